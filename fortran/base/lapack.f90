!> Interfaces to the BLAS and LAPACK routines in use. The Python extension forwards them to SciPy's library.
module pysumt_lapack
    use pysumt_kinds, only: dp
    implicit none (type, external)
    private
    public :: dgemv, dsymv, dger, dsyr, dsyr2, dtrsv, dgemm, dsyrk, dtrsm
    public :: dpotrf, dpotrs, dsytrf, dsytf2, dlasyf, dsytrs, dsyev

    ! allow(assumed-size)
    interface
        subroutine dgemv(trans, m, n, alpha, a, lda, x, incx, beta, y, incy)
            import :: dp
            implicit none (type, external)
            character, intent(in) :: trans
            integer, intent(in) :: m, n, lda, incx, incy
            real(dp), intent(in) :: alpha, a(*), x(*), beta
            real(dp), intent(inout) :: y(*)
        end subroutine dgemv

        subroutine dsymv(uplo, n, alpha, a, lda, x, incx, beta, y, incy)
            import :: dp
            implicit none (type, external)
            character, intent(in) :: uplo
            integer, intent(in) :: n, lda, incx, incy
            real(dp), intent(in) :: alpha, a(*), x(*), beta
            real(dp), intent(inout) :: y(*)
        end subroutine dsymv

        subroutine dger(m, n, alpha, x, incx, y, incy, a, lda)
            import :: dp
            implicit none (type, external)
            integer, intent(in) :: m, n, incx, incy, lda
            real(dp), intent(in) :: alpha, x(*), y(*)
            real(dp), intent(inout) :: a(*)
        end subroutine dger

        subroutine dsyr(uplo, n, alpha, x, incx, a, lda)
            import :: dp
            implicit none (type, external)
            character, intent(in) :: uplo
            integer, intent(in) :: n, incx, lda
            real(dp), intent(in) :: alpha, x(*)
            real(dp), intent(inout) :: a(*)
        end subroutine dsyr

        subroutine dsyr2(uplo, n, alpha, x, incx, y, incy, a, lda)
            import :: dp
            implicit none (type, external)
            character, intent(in) :: uplo
            integer, intent(in) :: n, incx, incy, lda
            real(dp), intent(in) :: alpha, x(*), y(*)
            real(dp), intent(inout) :: a(*)
        end subroutine dsyr2

        subroutine dtrsv(uplo, trans, diag, n, a, lda, x, incx)
            import :: dp
            implicit none (type, external)
            character, intent(in) :: uplo, trans, diag
            integer, intent(in) :: n, lda, incx
            real(dp), intent(in) :: a(*)
            real(dp), intent(inout) :: x(*)
        end subroutine dtrsv

        subroutine dgemm(transa, transb, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc)
            import :: dp
            implicit none (type, external)
            character, intent(in) :: transa, transb
            integer, intent(in) :: m, n, k, lda, ldb, ldc
            real(dp), intent(in) :: alpha, a(*), b(*), beta
            real(dp), intent(inout) :: c(*)
        end subroutine dgemm

        subroutine dsyrk(uplo, trans, n, k, alpha, a, lda, beta, c, ldc)
            import :: dp
            implicit none (type, external)
            character, intent(in) :: uplo, trans
            integer, intent(in) :: n, k, lda, ldc
            real(dp), intent(in) :: alpha, a(*), beta
            real(dp), intent(inout) :: c(*)
        end subroutine dsyrk

        subroutine dtrsm(side, uplo, transa, diag, m, n, alpha, a, lda, b, ldb)
            import :: dp
            implicit none (type, external)
            character, intent(in) :: side, uplo, transa, diag
            integer, intent(in) :: m, n, lda, ldb
            real(dp), intent(in) :: alpha, a(*)
            real(dp), intent(inout) :: b(*)
        end subroutine dtrsm

        subroutine dpotrf(uplo, n, a, lda, info)
            import :: dp
            implicit none (type, external)
            character, intent(in) :: uplo
            integer, intent(in) :: n, lda
            real(dp), intent(inout) :: a(*)
            integer, intent(out) :: info
        end subroutine dpotrf

        subroutine dpotrs(uplo, n, nrhs, a, lda, b, ldb, info)
            import :: dp
            implicit none (type, external)
            character, intent(in) :: uplo
            integer, intent(in) :: n, nrhs, lda, ldb
            real(dp), intent(in) :: a(*)
            real(dp), intent(inout) :: b(*)
            integer, intent(out) :: info
        end subroutine dpotrs

        subroutine dsytrf(uplo, n, a, lda, ipiv, work, lwork, info)
            import :: dp
            implicit none (type, external)
            character, intent(in) :: uplo
            integer, intent(in) :: n, lda, lwork
            real(dp), intent(inout) :: a(*), work(*)
            integer, intent(inout) :: ipiv(*)
            integer, intent(out) :: info
        end subroutine dsytrf

        subroutine dsytf2(uplo, n, a, lda, ipiv, info)
            import :: dp
            implicit none (type, external)
            character, intent(in) :: uplo
            integer, intent(in) :: n, lda
            real(dp), intent(inout) :: a(*)
            integer, intent(inout) :: ipiv(*)
            integer, intent(out) :: info
        end subroutine dsytf2

        subroutine dlasyf(uplo, n, nb, kb, a, lda, ipiv, w, ldw, info)
            import :: dp
            implicit none (type, external)
            character, intent(in) :: uplo
            integer, intent(in) :: n, nb, lda, ldw
            integer, intent(out) :: kb, info
            real(dp), intent(inout) :: a(*), w(*)
            integer, intent(inout) :: ipiv(*)
        end subroutine dlasyf

        subroutine dsytrs(uplo, n, nrhs, a, lda, ipiv, b, ldb, info)
            import :: dp
            implicit none (type, external)
            character, intent(in) :: uplo
            integer, intent(in) :: n, nrhs, lda, ipiv(*), ldb
            real(dp), intent(in) :: a(*)
            real(dp), intent(inout) :: b(*)
            integer, intent(out) :: info
        end subroutine dsytrs

        subroutine dsyev(jobz, uplo, n, a, lda, w, work, lwork, info)
            import :: dp
            implicit none (type, external)
            character, intent(in) :: jobz, uplo
            integer, intent(in) :: n, lda, lwork
            real(dp), intent(inout) :: a(*), w(*), work(*)
            integer, intent(out) :: info
        end subroutine dsyev
    end interface
end module pysumt_lapack

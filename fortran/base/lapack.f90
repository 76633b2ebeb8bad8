!> Interfaces to the BLAS and LAPACK routines in use. The Python extension forwards them to SciPy's library.
module pysumt_lapack
    use pysumt_kinds, only: dp
    implicit none (type, external)
    private
    public :: dgemm, dgemv, dlasyf, dpotrf, dsyev, dsyrk, dtrsm, dtrsv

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

        subroutine dgemm(transa, transb, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc)
            import :: dp
            implicit none (type, external)
            character, intent(in) :: transa, transb
            integer, intent(in) :: m, n, k, lda, ldb, ldc
            real(dp), intent(in) :: alpha, a(*), b(*), beta
            real(dp), intent(inout) :: c(*)
        end subroutine dgemm

        subroutine dtrsv(uplo, trans, diag, n, a, lda, x, incx)
            import :: dp
            implicit none (type, external)
            character, intent(in) :: uplo, trans, diag
            integer, intent(in) :: n, lda, incx
            real(dp), intent(in) :: a(*)
            real(dp), intent(inout) :: x(*)
        end subroutine dtrsv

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

        subroutine dlasyf(uplo, n, nb, kb, a, lda, ipiv, w, ldw, info)
            import :: dp
            implicit none (type, external)
            character, intent(in) :: uplo
            integer, intent(in) :: n, nb, lda, ldw
            integer, intent(out) :: kb, info
            real(dp), intent(inout) :: a(*), w(*)
            integer, intent(inout) :: ipiv(*)
        end subroutine dlasyf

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

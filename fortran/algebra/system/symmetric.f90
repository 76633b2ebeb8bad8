!> Factors a symmetric indefinite matrix as L D L^T with the pivoting of Bunch and Kaufman (1977), and counts its
!> negative eigenvalues. Only the lower triangle is used.
module pysumt_symmetric
    use pysumt_kinds, only: dp, is_finite
    use pysumt_lapack, only: dlasyf
    use pysumt_model, only: model_type
    implicit none (type, external)
    private
    public :: factor_symmetric, solve_symmetric

    integer, parameter :: panel = 48  !! columns that LAPACK eliminates between two polls
    integer, parameter :: small = 150  !! the order up to which our own loops, which skip zeros, are faster

contains

    !> The factors are stored as LAPACK's dsytrf stores them. `negative` is -1 if the matrix is singular.
    subroutine factor_symmetric(n, stride, a, pivots, negative, model)
        integer, intent(in) :: n, stride
        real(dp), intent(inout) :: a(stride, n)
        integer, intent(out) :: pivots(n), negative
        type(model_type), intent(inout), optional :: model  !! to be polled
        real(dp), allocatable :: work(:, :)
        integer :: k, done, info, failure

        negative = -1
        k = 1
        failure = 0
        if (n > small) allocate (work(n, panel), stat=failure)  ! without it, the plain elimination does all
        do while (n > small .and. failure == 0 .and. n - k + 1 > panel)
            call dlasyf("L", n - k + 1, panel, done, a(k, k), stride, pivots(k), work, n, info)
            pivots(k:k + done - 1) = pivots(k:k + done - 1) + sign(k - 1, pivots(k:k + done - 1))
            k = k + done
            if (.not. present(model)) cycle
            call model%poll()
            if (model%halted()) return
        end do
        call eliminate(n, stride, a, pivots, k)
        negative = 0
        k = 1
        do while (k <= n)
            if (pivots(k) < 0) then
                negative = negative + 1
                k = k + 1
                if (.not. is_finite(a(k, k - 1))) exit
            else
                if (a(k, k) == 0 .or. .not. is_finite(a(k, k))) exit
                if (a(k, k) < 0) negative = negative + 1
            end if
            k = k + 1
        end do
        if (k <= n) negative = -1
    end subroutine factor_symmetric

    pure subroutine eliminate(n, stride, a, pivots, first)
        integer, intent(in) :: n, stride, first
        real(dp), intent(inout) :: a(stride, n)
        integer, intent(inout) :: pivots(n)
        integer :: k, row, order

        k = first
        do while (k <= n)
            call choose_pivot(n, stride, a, k, row, order)
            if (row /= k + order - 1) call interchange(n, stride, a, k, k + order - 1, row)
            if (order == 1) then
                pivots(k) = row
                if (a(k, k) /= 0) call eliminate_one(n, stride, a, k)
            else
                pivots(k:k + 1) = -row
                call eliminate_two(n, stride, a, k)
            end if
            k = k + order
        end do
    end subroutine eliminate

    !> The row to bring forward, and the order of the pivot. A small threshold keeps more of the zeros.
    pure subroutine choose_pivot(n, stride, a, k, row, order)
        integer, intent(in) :: n, stride, k
        real(dp), intent(in) :: a(stride, n)
        integer, intent(out) :: row, order
        real(dp), parameter :: threshold = 0.1_dp
        real(dp) :: in_column, in_row
        integer :: i

        order = 1
        row = k
        in_column = 0
        do i = k + 1, n
            in_column = max(in_column, abs(a(i, k)))
        end do
        if (.not. abs(a(k, k)) < threshold*in_column) return
        do row = k + 1, n - 1
            if (abs(a(row, k)) == in_column) exit
        end do
        in_row = 0
        do i = k, row - 1
            in_row = max(in_row, abs(a(row, i)))
        end do
        do i = row + 1, n
            in_row = max(in_row, abs(a(i, row)))
        end do
        if (abs(a(k, k)) >= threshold*in_column*(in_column/in_row)) then
            row = k
        else if (abs(a(row, row)) < threshold*in_row) then
            order = 2
        end if
    end subroutine choose_pivot

    !> Exchanges rows and columns p < q of the part that starts at column k.
    pure subroutine interchange(n, stride, a, k, p, q)
        integer, intent(in) :: n, stride, k, p, q
        real(dp), intent(inout) :: a(stride, n)
        integer :: i

        do i = q + 1, n
            call swap(a(i, p), a(i, q))
        end do
        do i = p + 1, q - 1
            call swap(a(i, p), a(q, i))
        end do
        call swap(a(p, p), a(q, q))
        if (p > k) call swap(a(p, k), a(q, k))
    end subroutine interchange

    pure subroutine swap(first, second)
        real(dp), intent(inout) :: first, second
        real(dp) :: kept

        kept = first
        first = second
        second = kept
    end subroutine swap

    pure subroutine eliminate_one(n, stride, a, k)
        integer, intent(in) :: n, stride, k
        real(dp), intent(inout) :: a(stride, n)
        real(dp) :: inverse, factor
        integer :: i, j

        inverse = 1/a(k, k)
        do j = k + 1, n
            if (a(j, k) == 0) cycle
            factor = inverse*a(j, k)
            !GCC$ ivdep
            do i = j, n
                a(i, j) = a(i, j) - factor*a(i, k)
            end do
            a(j, k) = factor
        end do
    end subroutine eliminate_one

    pure subroutine eliminate_two(n, stride, a, k)
        integer, intent(in) :: n, stride, k
        real(dp), intent(inout) :: a(stride, n)
        real(dp) :: first, second
        integer :: i, j

        do j = k + 2, n
            if (a(j, k) == 0 .and. a(j, k + 1) == 0) cycle
            first = a(j, k)
            second = a(j, k + 1)
            call divide_by_block(a(k, k), a(k + 1, k), a(k + 1, k + 1), first, second)
            !GCC$ ivdep
            do i = j, n
                a(i, j) = a(i, j) - first*a(i, k) - second*a(i, k + 1)
            end do
            a(j, k) = first
            a(j, k + 1) = second
        end do
    end subroutine eliminate_two

    !> Solves with the block [p, off; off, q], whose off-diagonal entry dominates.
    pure subroutine divide_by_block(p, off, q, first, second)
        real(dp), intent(in) :: p, off, q
        real(dp), intent(inout) :: first, second
        real(dp) :: inverse, scale, kept

        inverse = 1/off
        scale = inverse/((p*inverse)*(q*inverse) - 1)
        kept = first
        first = scale*(q*inverse*kept - second)
        second = scale*(p*inverse*second - kept)
    end subroutine divide_by_block

    pure subroutine solve_symmetric(n, stride, a, pivots, b)
        integer, intent(in) :: n, stride, pivots(n)
        real(dp), intent(in) :: a(stride, n)
        real(dp), intent(inout) :: b(n)
        real(dp) :: first, second
        integer :: k

        k = 1
        do while (k <= n)
            if (pivots(k) > 0) then
                first = b(pivots(k))
                b(pivots(k)) = b(k)
                b(k + 1:n) = b(k + 1:n) - first*a(k + 1:n, k)
                b(k) = first/a(k, k)
                k = k + 1
            else
                first = b(k)
                second = b(-pivots(k))
                b(-pivots(k)) = b(k + 1)
                b(k + 2:n) = b(k + 2:n) - first*a(k + 2:n, k) - second*a(k + 2:n, k + 1)
                call divide_by_block(a(k, k), a(k + 1, k), a(k + 1, k + 1), first, second)
                b(k) = first
                b(k + 1) = second
                k = k + 2
            end if
        end do
        k = n
        do while (k >= 1)
            first = b(k) - inner(n - k, a(k + 1:n, k), b(k + 1:n))
            if (pivots(k) < 0) b(k - 1) = b(k - 1) - inner(n - k, a(k + 1:n, k - 1), b(k + 1:n))
            b(k) = b(abs(pivots(k)))
            b(abs(pivots(k))) = first
            k = k - merge(1, 2, pivots(k) > 0)
        end do
    end subroutine solve_symmetric

    !> A dot product in four running sums, which the compiler may vectorize.
    pure real(dp) function inner(n, u, v)
        integer, intent(in) :: n
        real(dp), intent(in) :: u(n), v(n)
        real(dp) :: sums(4)
        integer :: i

        sums = 0
        do i = 1, n - 3, 4
            sums = sums + u(i:i + 3)*v(i:i + 3)
        end do
        inner = (sums(1) + sums(3)) + (sums(2) + sums(4))
        do i = n - mod(n, 4) + 1, n
            inner = inner + u(i)*v(i)
        end do
    end function inner

end module pysumt_symmetric

!> Solves with the factors: down through L, across D, and up through L transposed.
module pysumt_sweeps
    use, intrinsic :: iso_fortran_env, only: int64
    use pysumt_kinds, only: dp
    use pysumt_lapack, only: dgemv
    use pysumt_factors, only: factors_type, is_blocked, block_width
    use pysumt_plan, only: plan_type
    implicit none (type, external)
    private
    public :: solve_one

contains

    !> x and y are room for the solution and for one front's part of it.
    subroutine solve_one(plan, factors, b, x, y)
        type(plan_type), intent(in) :: plan
        type(factors_type), intent(in) :: factors
        real(dp), intent(inout), contiguous :: b(:)
        real(dp), intent(out) :: x(size(b)), y(factors%tallest)
        real(dp) :: first, second
        integer :: j

        associate (order => plan%tree%order)
            do j = 1, size(b)
                x(j) = b(order(j))*factors%scales(j)
            end do
            call leaves_down(plan%starts, plan%rows, factors%values, factors%leaf_inverse, x)
            call fronts_down(factors%height, factors%width, factors%labels, factors%l, x, y)
            do j = 1, factors%paired
                associate (pair => factors%pairs(j))
                    first = x(pair%first)
                    second = x(pair%second)
                    x(pair%first) = pair%a*first + pair%b*second
                    x(pair%second) = pair%b*first + pair%c*second
                end associate
            end do
            call fronts_up(factors%height, factors%width, factors%labels(:factors%labelled), &
                           factors%l(:factors%entries), factors%inverse, x, y)
            call leaves_up(plan%starts, plan%rows, factors%values, factors%leaf_inverse, x)
            do j = 1, size(b)
                b(order(j)) = x(j)*factors%scales(j)
            end do
        end associate
    end subroutine solve_one

    pure subroutine leaves_down(starts, rows, values, inverse, x)
        integer, intent(in), contiguous :: starts(:), rows(:)
        real(dp), intent(in), contiguous :: values(:), inverse(:)
        real(dp), intent(inout), contiguous :: x(:)
        real(dp) :: known
        integer :: j, entry

        do j = 1, size(inverse)
            known = x(j)*inverse(j)
            do entry = starts(j) + 1, starts(j + 1) - 1
                x(rows(entry)) = x(rows(entry)) - known*values(entry)
            end do
        end do
    end subroutine leaves_down

    pure subroutine leaves_up(starts, rows, values, inverse, x)
        integer, intent(in), contiguous :: starts(:), rows(:)
        real(dp), intent(in), contiguous :: values(:), inverse(:)
        real(dp), intent(inout), contiguous :: x(:)
        real(dp) :: total
        integer :: j, entry

        do j = 1, size(inverse)
            if (inverse(j) == 0) cycle
            total = x(j)
            !GCC$ novector
            do entry = starts(j) + 1, starts(j + 1) - 1
                total = total - values(entry)*x(rows(entry))
            end do
            x(j) = total*inverse(j)
        end do
    end subroutine leaves_up

    subroutine fronts_down(heights, widths, labels, l, x, y)
        integer, intent(in), contiguous :: heights(:), widths(:), labels(:)
        real(dp), intent(in), contiguous :: l(:)
        real(dp), intent(inout), contiguous :: x(:), y(:)
        integer(int64) :: at, row
        integer :: front, n, width, i, j, first, last
        real(dp) :: known

        at = 0
        row = 0
        do front = 1, size(heights)
            n = heights(front)
            width = widths(front)
            if (is_blocked(n, width)) then
                do i = 1, n
                    y(i) = x(labels(row + i))
                end do
                do first = 1, width, block_width
                    last = min(first + block_width - 1, width)
                    do j = first, last - 1
                        known = y(j)
                        !GCC$ novector
                        do i = j + 1, last
                            y(i) = y(i) - known*l(at + i - j)
                        end do
                        at = at + last - j
                    end do
                    if (last == n) exit
                    call dgemv("N", n - last, last - first + 1, -1.0_dp, l(at + 1:), n - last, y(first:last), 1, &
                               1.0_dp, y(last + 1:), 1)
                    at = at + (n - last)*(last - first + 1)
                end do
                do i = 1, n
                    x(labels(row + i)) = y(i)
                end do
            else
                do j = 1, width
                    known = x(labels(row + j))
                    do i = j + 1, n
                        x(labels(row + i)) = x(labels(row + i)) - known*l(at + i - j)
                    end do
                    at = at + n - j
                end do
            end if
            row = row + n
        end do
    end subroutine fronts_down

    !> Also divides by the 1 by 1 pivots.
    subroutine fronts_up(heights, widths, labels, l, inverse, x, y)
        integer, intent(in), contiguous :: heights(:), widths(:), labels(:)
        real(dp), intent(in), contiguous :: l(:), inverse(:)
        real(dp), intent(inout), contiguous :: x(:), y(:)
        integer(int64) :: at, row
        integer :: front, n, width, i, j, first, last
        real(dp) :: total

        at = size(l, kind=int64)
        row = size(labels, kind=int64)
        do front = size(heights), 1, -1
            n = heights(front)
            width = widths(front)
            row = row - n
            if (is_blocked(n, width)) then
                do i = 1, width
                    y(i) = x(labels(row + i))*inverse(labels(row + i))
                end do
                do i = width + 1, n
                    y(i) = x(labels(row + i))
                end do
                do first = width - mod(width - 1, block_width), 1, -block_width
                    last = min(first + block_width - 1, width)
                    at = at - (n - last)*(last - first + 1)
                    if (last < n) call dgemv("T", n - last, last - first + 1, -1.0_dp, l(at + 1:), n - last, &
                                             y(last + 1:), 1, 1.0_dp, y(first:last), 1)
                    do j = last, first, -1
                        at = at - (last - j)
                        total = y(j)
                        !GCC$ novector
                        do i = last, j + 1, -1
                            total = total - l(at + i - j)*y(i)
                        end do
                        y(j) = total
                        x(labels(row + j)) = total
                    end do
                end do
            else
                do j = width, 1, -1
                    at = at - (n - j)
                    total = x(labels(row + j))*inverse(labels(row + j))
                    ! Backwards, so that the unknown which was found last is needed last.
                    !GCC$ novector
                    do i = n, j + 1, -1
                        total = total - l(at + i - j)*x(labels(row + i))
                    end do
                    x(labels(row + j)) = total
                end do
            end if
        end do
    end subroutine fronts_up

end module pysumt_sweeps

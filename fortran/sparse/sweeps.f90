!> Solves with the factors: down through L, across D, and up through L transposed.
module pysumt_sweeps
    use, intrinsic :: iso_fortran_env, only: int64
    use pysumt_kinds, only: dp
    use pysumt_lapack, only: dgemm, dgemv
    use pysumt_factors, only: factors_type, is_blocked, block_width
    use pysumt_plan, only: plan_type
    implicit none (type, external)
    private
    public :: solve_one, solve_many

contains

    subroutine solve_one(plan, factors, b)
        type(plan_type), intent(in) :: plan
        type(factors_type), intent(inout) :: factors
        real(dp), intent(inout), contiguous :: b(:)
        real(dp) :: first, second
        integer :: j

        associate (x => factors%x, order => plan%tree%order)
            do j = 1, size(b)
                x(j) = b(order(j))*factors%scales(j)
            end do
            call leaves_down(plan%starts, plan%rows, factors%values, factors%leaf_inverse, x)
            call fronts_down(factors%height, factors%width, factors%labels, factors%l, x, factors%y)
            do j = 1, factors%paired
                associate (pair => factors%pairs(j))
                    first = x(pair%first)
                    second = x(pair%second)
                    x(pair%first) = pair%a*first + pair%b*second
                    x(pair%second) = pair%b*first + pair%c*second
                end associate
            end do
            call fronts_up(factors%height, factors%width, factors%labels(:factors%labelled), &
                           factors%l(:factors%entries), factors%inverse, x, factors%y)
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

    !> x and y are room for all the right sides, which lie side by side so that each entry of L is read once.
    subroutine solve_many(plan, factors, b, x, y)
        type(plan_type), intent(in) :: plan
        type(factors_type), intent(in) :: factors
        real(dp), intent(inout), contiguous :: b(:, :)
        real(dp), intent(out) :: x(size(b, 2), size(b, 1)), y(size(b, 2), factors%tallest)
        real(dp) :: kept(size(b, 2))
        integer :: j, entry, sides

        sides = size(b, 2)
        do j = 1, size(b, 1)
            x(:, j) = b(plan%tree%order(j), :)*factors%scales(j)
        end do
        do j = 1, plan%tree%leaves
            kept = x(:, j)*factors%leaf_inverse(j)
            do entry = plan%starts(j) + 1, plan%starts(j + 1) - 1
                x(:, plan%rows(entry)) = x(:, plan%rows(entry)) - factors%values(entry)*kept
            end do
        end do
        call many_down(factors, sides, size(b, 1), x, y)
        do j = 1, factors%paired
            associate (pair => factors%pairs(j))
                kept = x(:, pair%first)
                x(:, pair%first) = pair%a*kept + pair%b*x(:, pair%second)
                x(:, pair%second) = pair%b*kept + pair%c*x(:, pair%second)
            end associate
        end do
        call many_up(factors, sides, size(b, 1), x, y)
        do j = 1, plan%tree%leaves
            if (factors%leaf_inverse(j) == 0) cycle
            kept = x(:, j)
            do entry = plan%starts(j) + 1, plan%starts(j + 1) - 1
                kept = kept - factors%values(entry)*x(:, plan%rows(entry))
            end do
            x(:, j) = kept*factors%leaf_inverse(j)
        end do
        do j = 1, size(b, 1)
            b(plan%tree%order(j), :) = x(:, j)*factors%scales(j)
        end do
    end subroutine solve_many

    subroutine many_down(factors, sides, order, x, y)
        type(factors_type), intent(in) :: factors
        integer, intent(in) :: sides, order
        real(dp), intent(inout) :: x(sides, order), y(sides, factors%tallest)
        integer(int64) :: at, row
        integer :: front, n, width, i, j, first, last

        at = 0
        row = 0
        do front = 1, size(factors%height)
            n = factors%height(front)
            width = factors%width(front)
            if (is_blocked(n, width)) then
                do i = 1, n
                    y(:, i) = x(:, factors%labels(row + i))
                end do
                do first = 1, width, block_width
                    last = min(first + block_width - 1, width)
                    do j = first, last - 1
                        do i = j + 1, last
                            call subtract_multiple(sides, factors%l(at + i - j), y(:, j), y(:, i))
                        end do
                        at = at + last - j
                    end do
                    if (last == n) exit
                    call dgemm("N", "T", sides, n - last, last - first + 1, -1.0_dp, y(1, first), sides, &
                               factors%l(at + 1:), n - last, 1.0_dp, y(1, last + 1), sides)
                    at = at + (n - last)*(last - first + 1)
                end do
                do i = 1, n
                    x(:, factors%labels(row + i)) = y(:, i)
                end do
            else
                do j = 1, width
                    do i = j + 1, n
                        call subtract_multiple(sides, factors%l(at + i - j), x(:, factors%labels(row + j)), &
                                               x(:, factors%labels(row + i)))
                    end do
                    at = at + n - j
                end do
            end if
            row = row + n
        end do
    end subroutine many_down

    !> Also divides by the 1 by 1 pivots.
    subroutine many_up(factors, sides, order, x, y)
        type(factors_type), intent(in) :: factors
        integer, intent(in) :: sides, order
        real(dp), intent(inout) :: x(sides, order), y(sides, factors%tallest)
        integer(int64) :: at, row
        integer :: front, n, width, i, j, first, last

        at = factors%entries
        row = factors%labelled
        do front = size(factors%height), 1, -1
            n = factors%height(front)
            width = factors%width(front)
            row = row - n
            do j = 1, width
                i = factors%labels(row + j)
                x(:, i) = x(:, i)*factors%inverse(i)
            end do
            if (is_blocked(n, width)) then
                do i = 1, n
                    y(:, i) = x(:, factors%labels(row + i))
                end do
                do first = width - mod(width - 1, block_width), 1, -block_width
                    last = min(first + block_width - 1, width)
                    at = at - (n - last)*(last - first + 1)
                    if (last < n) call dgemm("N", "N", sides, last - first + 1, n - last, -1.0_dp, y(1, last + 1), &
                                             sides, factors%l(at + 1:), n - last, 1.0_dp, y(1, first), sides)
                    do j = last, first, -1
                        at = at - (last - j)
                        do i = last, j + 1, -1
                            call subtract_multiple(sides, factors%l(at + i - j), y(:, i), y(:, j))
                        end do
                        x(:, factors%labels(row + j)) = y(:, j)
                    end do
                end do
            else
                do j = width, 1, -1
                    at = at - (n - j)
                    do i = n, j + 1, -1
                        call subtract_multiple(sides, factors%l(at + i - j), x(:, factors%labels(row + i)), &
                                               x(:, factors%labels(row + j)))
                    end do
                end do
            end if
        end do
    end subroutine many_up

    pure subroutine subtract_multiple(n, factor, from, to)
        integer, intent(in) :: n
        real(dp), intent(in) :: factor, from(n)
        real(dp), intent(inout) :: to(n)

        to = to - factor*from
    end subroutine subtract_multiple

end module pysumt_sweeps

!> The sweeps of pysumt_sweeps for several right sides at once. They lie side by side, in a fixed number of lanes, so
!> that each entry of L is read once and then used in straight code.
module pysumt_wide_sweeps
    use, intrinsic :: iso_fortran_env, only: int64
    use pysumt_kinds, only: dp
    use pysumt_lapack, only: dgemm
    use pysumt_factors, only: factors_type, is_blocked, block_width, lanes
    use pysumt_plan, only: plan_type
    implicit none (type, external)
    private
    public :: solve_lanes

contains

    !> b has no more columns than there are lanes. x and y are room for the solution and for one front's part of it.
    subroutine solve_lanes(plan, factors, b, x, y)
        type(plan_type), intent(in) :: plan
        type(factors_type), intent(in) :: factors
        real(dp), intent(inout), contiguous :: b(:, :)
        real(dp), intent(out) :: x(lanes, size(b, 1)), y(lanes, factors%tallest)
        real(dp) :: known(lanes)
        integer :: order, sides, j, entry, side, row

        order = size(b, 1)
        sides = size(b, 2)
        do j = 1, order
            do side = 1, lanes
                x(side, j) = b(plan%tree%order(j), min(side, sides))*factors%scales(j)
            end do
        end do
        do j = 1, plan%tree%leaves
            known = x(:, j)*factors%leaf_inverse(j)
            do entry = plan%starts(j) + 1, plan%starts(j + 1) - 1
                row = plan%rows(entry)
                x(:, row) = x(:, row) - factors%values(entry)*known
            end do
        end do
        call fronts_down(factors%height, factors%width, factors%labels, factors%l, order, x, factors%tallest, y)
        do j = 1, factors%paired
            associate (pair => factors%pairs(j))
                known = x(:, pair%first)
                x(:, pair%first) = pair%a*known + pair%b*x(:, pair%second)
                x(:, pair%second) = pair%b*known + pair%c*x(:, pair%second)
            end associate
        end do
        call fronts_up(factors%height, factors%width, factors%labels(:factors%labelled), factors%l(:factors%entries), &
                       factors%inverse, order, x, factors%tallest, y)
        do j = 1, plan%tree%leaves
            if (factors%leaf_inverse(j) == 0) cycle
            known = x(:, j)
            do entry = plan%starts(j) + 1, plan%starts(j + 1) - 1
                known = known - factors%values(entry)*x(:, plan%rows(entry))
            end do
            x(:, j) = known*factors%leaf_inverse(j)
        end do
        do j = 1, order
            do side = 1, lanes
                b(plan%tree%order(j), min(side, sides)) = x(side, j)*factors%scales(j)
            end do
        end do
    end subroutine solve_lanes

    subroutine fronts_down(heights, widths, labels, l, order, x, tallest, y)
        integer, intent(in), contiguous :: heights(:), widths(:), labels(:)
        real(dp), intent(in), contiguous :: l(:)
        integer, intent(in) :: order, tallest
        real(dp), intent(inout) :: x(lanes, order), y(lanes, tallest)
        real(dp) :: known(lanes)
        integer(int64) :: at, row
        integer :: front, n, width, i, j, first, last, label

        at = 0
        row = 0
        do front = 1, size(heights)
            n = heights(front)
            width = widths(front)
            if (is_blocked(n, width)) then
                do i = 1, n
                    y(:, i) = x(:, labels(row + i))
                end do
                do first = 1, width, block_width
                    last = min(first + block_width - 1, width)
                    do j = first, last - 1
                        known = y(:, j)
                        do i = j + 1, last
                            y(:, i) = y(:, i) - l(at + i - j)*known
                        end do
                        at = at + last - j
                    end do
                    if (last == n) exit
                    call dgemm("N", "T", lanes, n - last, last - first + 1, -1.0_dp, y(1, first), lanes, l(at + 1:), &
                               n - last, 1.0_dp, y(1, last + 1), lanes)
                    at = at + (n - last)*(last - first + 1)
                end do
                do i = 1, n
                    x(:, labels(row + i)) = y(:, i)
                end do
            else
                do j = 1, width
                    known = x(:, labels(row + j))
                    do i = j + 1, n
                        label = labels(row + i)
                        x(:, label) = x(:, label) - l(at + i - j)*known
                    end do
                    at = at + n - j
                end do
            end if
            row = row + n
        end do
    end subroutine fronts_down

    !> Also divides by the 1 by 1 pivots.
    subroutine fronts_up(heights, widths, labels, l, inverse, order, x, tallest, y)
        integer, intent(in), contiguous :: heights(:), widths(:), labels(:)
        real(dp), intent(in), contiguous :: l(:), inverse(:)
        integer, intent(in) :: order, tallest
        real(dp), intent(inout) :: x(lanes, order), y(lanes, tallest)
        real(dp) :: total(lanes)
        integer(int64) :: at, row
        integer :: front, n, width, i, j, first, last

        at = size(l, kind=int64)
        row = size(labels, kind=int64)
        do front = size(heights), 1, -1
            n = heights(front)
            width = widths(front)
            row = row - n
            if (is_blocked(n, width)) then
                do i = 1, width
                    y(:, i) = x(:, labels(row + i))*inverse(labels(row + i))
                end do
                do i = width + 1, n
                    y(:, i) = x(:, labels(row + i))
                end do
                do first = width - mod(width - 1, block_width), 1, -block_width
                    last = min(first + block_width - 1, width)
                    at = at - (n - last)*(last - first + 1)
                    if (last < n) call dgemm("N", "N", lanes, last - first + 1, n - last, -1.0_dp, y(1, last + 1), &
                                             lanes, l(at + 1:), n - last, 1.0_dp, y(1, first), lanes)
                    do j = last, first, -1
                        at = at - (last - j)
                        total = y(:, j)
                        do i = last, j + 1, -1
                            total = total - l(at + i - j)*y(:, i)
                        end do
                        y(:, j) = total
                        x(:, labels(row + j)) = total
                    end do
                end do
            else
                do j = width, 1, -1
                    at = at - (n - j)
                    total = x(:, labels(row + j))*inverse(labels(row + j))
                    do i = n, j + 1, -1
                        total = total - l(at + i - j)*x(:, labels(row + i))
                    end do
                    x(:, labels(row + j)) = total
                end do
            end if
        end do
    end subroutine fronts_up

end module pysumt_wide_sweeps

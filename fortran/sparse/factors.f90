!> The factors L and D as they are kept.
!>
!> A leaf's column stays among the scaled entries of the matrix. The fronts' columns follow one another in `l`, without
!> their unit diagonal: one by one for a small front, and for a large one in blocks, each a triangle and then the
!> rectangle below it.
module pysumt_factors
    use, intrinsic :: iso_fortran_env, only: int64
    use pysumt_kinds, only: dp
    implicit none (type, external)
    private
    public :: factors_type, keep_front, is_blocked, block_width, lanes

    integer, parameter :: block_width = 16  !! the triangles are solved by plain loops, so they should be small
    integer, parameter :: blocked_from = 128  !! the entries of a front from which the BLAS repay their call
    integer, parameter :: lanes = 6  !! right sides in one pass: with more, the solution falls out of the cache

    !> The inverse [a, b; b, c] of a 2 by 2 pivot.
    type :: pair_type
        integer :: first, second
        real(dp) :: a, b, c
    end type pair_type

    type :: factors_type
        real(dp), allocatable :: scales(:), values(:)  !! of the matrix, in the plan's order
        real(dp), allocatable :: leaf_inverse(:)  !! of each leaf's pivot, or 0 if it was delayed into a front
        real(dp), allocatable :: inverse(:)  !! of each other column's pivot, or 1 if it is in a pair
        type(pair_type), allocatable :: pairs(:)
        integer, allocatable :: height(:), width(:)  !! of each front, with its delayed columns
        integer, allocatable :: labels(:)  !! the rows of front after front, pivots first
        real(dp), allocatable :: l(:)
        integer(int64) :: entries = 0, labelled = 0
        integer :: paired = 0, negative = 0, tallest = 0
    end type factors_type

contains

    pure logical function is_blocked(height, width)
        integer, intent(in) :: height, width

        is_blocked = width > 1 .and. int(height - width/2, int64)*width >= blocked_from
    end function is_blocked

    !> Keeps the first `width` columns of a front, whose labels are in place already, and counts their inertia.
    pure subroutine keep_front(self, front, n, width, f, d, off)
        type(factors_type), intent(inout) :: self
        integer, intent(in) :: front, n, width
        real(dp), intent(in) :: f(n, n), d(n), off(n)
        integer(int64) :: at
        integer :: i, j, first, last

        at = self%entries
        if (is_blocked(n, width)) then
            do first = 1, width, block_width
                last = min(first + block_width - 1, width)
                do j = first, last - 1
                    self%l(at + 1:at + last - j) = f(j + 1:last, j)
                    at = at + last - j
                end do
                do j = first, last
                    self%l(at + 1:at + n - last) = f(last + 1:, j)
                    at = at + n - last
                end do
            end do
        else
            do j = 1, width
                !GCC$ novector
                do i = j + 1, n
                    at = at + 1
                    self%l(at) = f(i, j)
                end do
            end do
        end if
        self%entries = at
        j = 1
        do while (j <= width)
            first = self%labels(self%labelled + j)
            if (off(j) == 0) then
                self%inverse(first) = d(j)
                self%negative = self%negative + merge(1, 0, d(j) < 0)
                j = j + 1
            else
                last = self%labels(self%labelled + j + 1)
                self%inverse(first) = 1
                self%inverse(last) = 1
                self%paired = self%paired + 1
                self%pairs(self%paired) = pair_type(first, last, d(j), off(j), d(j + 1))
                self%negative = self%negative + merge(1, merge(2, 0, d(j) < 0), d(j)*d(j + 1) < off(j)**2)
                j = j + 2
            end if
        end do
        self%height(front) = n
        self%width(front) = width
        self%labelled = self%labelled + n
        self%tallest = max(self%tallest, n)
    end subroutine keep_front

end module pysumt_factors

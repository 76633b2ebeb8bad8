!> What a factorization costs, whether foreseen or counted.
module pysumt_cost
    use, intrinsic :: iso_fortran_env, only: int64
    use pysumt_kinds, only: dp
    implicit none (type, external)
    private
    public :: cost_type, count_front, front_effort, triangle, flops_per_touch

    !> Time is reckoned in *touches*: what it takes to clear, add to and copy one entry of a front. dgemm does about
    !> this many flops in that time.
    real(dp), parameter :: flops_per_touch = 64

    type :: cost_type
        real(dp) :: flops = 0
        real(dp) :: effort = 0  !! in touches
        integer(int64) :: entries = 0, labels = 0  !! kept from the fronts
        integer(int64) :: stack = 0  !! the most entries that wait for their parents, with room for a whole front more
        integer :: height = 0  !! of the largest front
    end type cost_type

contains

    pure subroutine count_front(cost, height, width)
        type(cost_type), intent(inout) :: cost
        integer, intent(in) :: height, width

        cost%flops = cost%flops + front_flops(height, width)
        cost%effort = cost%effort + front_effort(height, width)
        cost%entries = cost%entries + triangle(height) - triangle(height - width) - width
        cost%labels = cost%labels + height
        cost%height = max(cost%height, height)
    end subroutine count_front

    pure real(dp) function front_flops(height, width)
        integer, intent(in) :: height, width

        front_flops = (real(height, dp)**3 - real(height - width, dp)**3)/3
    end function front_flops

    pure real(dp) function front_effort(height, width)
        integer, intent(in) :: height, width

        front_effort = triangle(height) + front_flops(height, width)/flops_per_touch
    end function front_effort

    !> The entries of a triangle of order n, with its diagonal.
    elemental integer(int64) function triangle(n)
        integer, intent(in) :: n

        triangle = int(n, int64)*(n + 1)/2
    end function triangle

end module pysumt_cost

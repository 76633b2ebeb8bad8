!> The step sizes of a pattern search, under Hilleary's (1966) rules.
module pysumt_steps
    use pysumt_kinds, only: dp
    implicit none (type, external)
    private
    public :: steps_type, first_share

    real(dp), parameter :: first_share = 0.1_dp  !! of a variable's size, for its first step

    type :: steps_type
        real(dp), allocatable :: first(:), least(:), now(:)
        real(dp) :: factor = 0.375_dp  !! his r
        !> His proposal, which gives no formula: r starts small and grows near the solution. Here it goes from 0.25 to
        !> 0.5 as the steps shrink a thousandfold.
        logical :: adaptive = .false.
    contains
        procedure, non_overridable :: reduction, reduce, extend, keep_up_with, are_spent
    end type steps_type

contains

    pure real(dp) function reduction(self)
        class(steps_type), intent(in) :: self

        reduction = self%factor
        if (self%adaptive) reduction = 0.25_dp + 0.25_dp*min(max(log10(self%first(1)/self%now(1))/3, 0.0_dp), 1.0_dp)
    end function reduction

    pure subroutine reduce(self)
        class(steps_type), intent(inout) :: self

        self%now(:) = self%reduction()*self%now
    end subroutine reduce

    pure subroutine extend(self)
        class(steps_type), intent(inout) :: self

        self%now(:) = min((1 + self%reduction())*self%now, 4*self%first)
    end subroutine extend

    !> Where x has grown so large that rounding would swallow a first step, the steps begin afresh from its size.
    pure subroutine keep_up_with(self, x)
        class(steps_type), intent(inout) :: self
        real(dp), intent(in) :: x(:)
        real(dp), parameter :: swallowed = 1e-13_dp  !! a few hundred roundings of x

        where (self%first < swallowed*abs(x) .and. self%least < self%first)
            self%least = self%least/self%first*first_share*abs(x)
            self%first = first_share*abs(x)
        end where
    end subroutine keep_up_with

    pure logical function are_spent(self)
        class(steps_type), intent(in) :: self

        are_spent = all(self%now < self%least)
    end function are_spent

end module pysumt_steps

!> Chooses the barrier parameter r.
!>
!> While the error keeps falling, r is free and follows Mehrotra's (1992) probe. Otherwise it is held until its
!> subproblem is solved, as in SUMT (Nocedal, Wachter and Waltz 2009). The constants are theirs.
module pysumt_barrier
    use pysumt_kinds, only: dp, largest
    use pysumt_optimality, only: errors_type
    use pysumt_workspace, only: workspace_type
    implicit none (type, external)
    private
    public :: barrier_type

    integer, parameter :: memory = 4  !! errors, the worst of which a free step must beat: one bad step is forgiven
    real(dp), parameter :: beaten = 0.9999_dp  !! any real fall will do
    real(dp), parameter :: first_held = 0.8_dp  !! of the mean s z, so that the point is near its subproblem's solution
    real(dp), parameter :: subproblem_error = 10  !! times r; solving it more exactly would be wasted
    real(dp), parameter :: centred = 0.1_dp  !! times r: so small a decrement says the same, in any units
    real(dp), parameter :: held_fall = 0.2_dp, held_power = 1.5_dp  !! linear at first, and superlinear at the end

    type :: barrier_type
        logical :: free = .true.
        logical :: cautious = .false.  !! whether r may never be free
        real(dp) :: history(memory) = huge(1.0_dp)  !! the last errors while it was
    contains
        procedure, non_overridable :: review
    end type barrier_type

contains

    !> Changes the mode, or a held r, if the time has come.
    subroutine review(self, work, errors, changed)
        class(barrier_type), intent(inout) :: self
        type(workspace_type), intent(inout) :: work
        type(errors_type), intent(in) :: errors
        logical, intent(out) :: changed
        real(dp) :: error

        error = max(errors%primal, errors%dual, errors%complementarity)
        associate (point => work%point)
            if (self%free) then
                changed = error > beaten*maxval(self%history) .and. size(point%s) > 0
                self%free = .not. changed
                if (changed) work%r = max(first_held*point%mean_complementarity(), errors%least_r)
            else
                changed = max(errors%primal, errors%dual, largest(point%s*point%z - work%r)) <= subproblem_error*work%r
                changed = changed .or. (errors%primal <= subproblem_error*work%r .and. work%decrement <= centred*work%r)
                self%free = changed .and. error < maxval(self%history) .and. .not. self%cautious
                if (changed) work%r = max(min(held_fall*work%r, work%r**held_power), errors%least_r)
            end if
        end associate
        if (self%free) self%history = [self%history(2:), error]
    end subroutine review

end module pysumt_barrier

!> Chooses the barrier parameter r.
!>
!> While the error keeps falling, r is free and follows Mehrotra's (1992) probe. Otherwise it is held until its
!> subproblem is solved, as in SUMT (Nocedal, Wachter and Waltz 2009).
module pysumt_barrier
    use pysumt_kinds, only: dp, largest
    use pysumt_optimality, only: errors_type
    use pysumt_workspace, only: workspace_type
    implicit none (type, external)
    private
    public :: barrier_type

    type :: barrier_type
        logical :: free = .true.
        logical :: cautious = .false.  !! whether r may never be free
        real(dp) :: history(4) = huge(1.0_dp)  !! the last errors while it was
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
                changed = error > 0.9999_dp*maxval(self%history) .and. size(point%s) > 0
                self%free = .not. changed
                if (changed) work%r = max(0.8_dp*point%mean_complementarity(), errors%least_r)
            else
                changed = max(errors%primal, errors%dual, largest(point%s*point%z - work%r)) <= 10.0_dp*work%r
                self%free = changed .and. error < maxval(self%history) .and. .not. self%cautious
                if (changed) work%r = max(min(0.2_dp*work%r, work%r**1.5_dp), errors%least_r)
            end if
        end associate
        if (self%free) self%history = [self%history(2:), error]
    end subroutine review

end module pysumt_barrier

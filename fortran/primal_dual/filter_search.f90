!> Chooses the step length by the filter rules of Wachter and Biegler (2006): a point must lower either the
!> infeasibility or the barrier function, against the present point and against those that the filter remembers.
module pysumt_filter_search
    use pysumt_iterate, only: step_to_boundary, sum_of_logs
    use pysumt_kinds, only: dp, is_finite, largest
    use pysumt_model, only: model_type
    use pysumt_trial, only: bend_trial, keep_inside, place_trial
    use pysumt_workspace, only: workspace_type
    implicit none (type, external)
    private
    public :: filter_type, barrier_slope

    integer, parameter :: capacity = 32
    integer, parameter :: corrections = 2  !! of second order, at the first trial

    !> The barrier function is f - r logs, kept in two parts because r changes.
    type :: entry_type
        real(dp) :: infeasibility = 0, f = 0, logs = 0
    end type entry_type

    type :: filter_type
        real(dp) :: ceiling = 0  !! no point may be more infeasible
        real(dp) :: nearly_feasible = 0  !! below this, a descent step must lower the barrier function
        real(dp) :: reach = 0  !! the longest step, relative to the size of x
        integer :: trials = 0  !! in the last search
        type(entry_type), private :: entries(capacity)
        integer, private :: added = 0
    contains
        procedure, non_overridable :: start
        procedure, non_overridable :: clear => clear_filter
        procedure, non_overridable :: search
    end type filter_type

contains

    subroutine start(self, infeasibility)
        class(filter_type), intent(out) :: self
        real(dp), intent(in) :: infeasibility

        self%ceiling = 30.0_dp*max(1.0_dp, infeasibility)
        self%nearly_feasible = 1e-4_dp*max(1.0_dp, infeasibility)
        self%reach = 10.0_dp
    end subroutine start

    subroutine clear_filter(self)
        class(filter_type), intent(inout) :: self

        self%added = 0
    end subroutine clear_filter

    pure real(dp) function barrier_slope(work)
        type(workspace_type), intent(in) :: work

        barrier_slope = dot_product(work%point%gradient, work%move%x) - work%r*sum(work%move%s/work%point%s)
    end function barrier_slope

    !> Leaves the accepted point, without its derivatives and multipliers, in `work%trial`.
    subroutine search(self, work, model, fraction, max_trials, found)
        class(filter_type), intent(inout) :: self
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        real(dp), intent(in) :: fraction  !! of the way to a boundary
        integer, intent(in) :: max_trials
        logical, intent(out) :: found
        type(entry_type) :: here, there
        real(dp) :: step, slope, capped, shortest, rounding, change, previous, floor
        logical :: clear, moved, descent
        integer :: pass, trial

        here = entry_type(work%point%infeasibility(), work%point%f, sum_of_logs(work%point%s))
        slope = barrier_slope(work)
        rounding = 10*model%precision%noise()*(abs(here%f) + work%r*abs(here%logs))
        floor = 1e-3_dp*work%tolerance
        capped = self%reach*max(1.0_dp, largest(work%point%x))/max(largest(work%move%x), tiny(1.0_dp))
        step = min(step_to_boundary(work%point%s, work%move%s, fraction), capped)
        shortest = 1e-14_dp*step
        if (here%infeasibility > work%tolerance) shortest = min(1e-4_dp*step, 1e-2_dp*capped)
        found = .false.
        do trial = 1, max_trials
            self%trials = trial
            call place_trial(work, model, step, clear)
            call keep_inside(work, model, step, clear)
            change = huge(1.0_dp)
            descent = slope < 0 .and. here%infeasibility <= self%nearly_feasible
            if (descent) descent = here%infeasibility <= floor .or. step*(-slope)**2.3_dp > here%infeasibility**1.1_dp
            previous = huge(1.0_dp)
            do pass = 0, corrections
                if (.not. clear) exit
                found = acceptable()
                if (found .or. trial > 1 .or. there%infeasibility < max(here%infeasibility, floor)) exit
                if (there%infeasibility > 0.9_dp*previous .or. pass == corrections) exit
                previous = there%infeasibility
                call bend_trial(work, model, step, clear, moved)
            end do
            if (found .or. model%halted() .or. step < shortest) exit
            if (step*largest(work%move%x) < epsilon(1.0_dp)*1e-3_dp*largest(work%point%x) .and. trial > 3) exit
            if (descent .and. change < huge(1.0_dp) .and. change > 0) then
                step = step*min(0.5_dp, max(0.1_dp, -slope*step/(2*(change - slope*step))))
            else
                step = step/2
            end if
        end do
        if (.not. found) return
        work%step = step
        if (step == capped) self%reach = 4*self%reach
        work%trial%s(:) = work%slacks
        if (descent) return
        self%entries(mod(self%added, capacity) + 1) = here
        self%added = self%added + 1

    contains

        logical function acceptable() result(accepted)
            integer :: k

            work%slacks(:) = settled_slack(work%trial%g, work%trial%s, model%guards%held)
            there%infeasibility = sum(abs(work%trial%h)) + sum(work%slacks - work%trial%g)
            accepted = there%infeasibility <= self%ceiling
            if (.not. accepted) return
            work%trial%f = model%objective(work%trial%x)
            accepted = is_finite(work%trial%f)
            if (.not. accepted) return
            there%f = work%trial%f
            there%logs = sum_of_logs(work%slacks)
            change = rise(here)
            if (descent) then
                accepted = change <= 1e-4_dp*step*slope + rounding
            else
                accepted = improves_on(here)
            end if
            if (change > 1e5_dp*max(1.0_dp, abs(here%f))) accepted = .false.
            do k = 1, min(self%added, capacity)
                if (accepted) accepted = improves_on(self%entries(k))
            end do
        end function acceptable

        pure real(dp) function rise(other)
            type(entry_type), intent(in) :: other

            rise = (there%f - other%f) - work%r*(there%logs - other%logs)
        end function rise

        pure logical function improves_on(other)
            type(entry_type), intent(in) :: other

            improves_on = (there%infeasibility < (1 - 1e-5_dp)*other%infeasibility .and. other%infeasibility > floor) &
                          .or. rise(other) <= rounding - 1e-8_dp*other%infeasibility
        end function improves_on

    end subroutine search

    !> A slack takes its inequality's value, unless that is negative or has fallen far below it.
    elemental real(dp) function settled_slack(value, slack, guarded)
        real(dp), intent(in) :: value, slack
        logical, intent(in) :: guarded

        settled_slack = merge(value, slack, guarded .or. value > 0.1_dp*slack)
    end function settled_slack

end module pysumt_filter_search

!> Chooses the step length by the filter rules of Wachter and Biegler (2006): a point must lower either the
!> infeasibility or the barrier function, against the present point and against those that the filter remembers.
module pysumt_filter_search
    use pysumt_knobs
    use pysumt_iterate, only: step_to_boundary, sum_of_logs
    use pysumt_kinds, only: dp, is_finite, largest
    use pysumt_model, only: model_type
    use pysumt_trial, only: bend_trial, keep_inside, place_trial
    use pysumt_workspace, only: workspace_type
    implicit none (type, external)
    private
    public :: filter_type, barrier_slope

    integer, parameter :: capacity = 32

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

        self%ceiling = knob(30, 30.)*max(1.0_dp, infeasibility)
        self%nearly_feasible = 1e-4_dp*max(1.0_dp, infeasibility)
        self%reach = knob(31, 10.)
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
        rounding = 10*model%differences%noise*(abs(here%f) + work%r*abs(here%logs))
        floor = 1e-3_dp*work%tolerance
        capped = self%reach*max(1.0_dp, largest(work%point%x))/max(largest(work%move%x), tiny(1.0_dp))
        step = min(step_to_boundary(work%point%s, work%move%s, fraction), capped)
        shortest = 1e-14_dp*step
        if (here%infeasibility > work%tolerance) shortest = min(knob(32, 1e-4)*step, 1e-2_dp*capped)
        found = .false.
        do trial = 1, max_trials
            self%trials = trial
            call place_trial(work, model, step, clear)
            call keep_inside(work, model, step, clear)
            change = huge(1.0_dp)
            descent = slope < 0 .and. here%infeasibility <= self%nearly_feasible
            if (descent) descent = here%infeasibility <= floor .or. step*(-slope)**2.3_dp > here%infeasibility**1.1_dp
            previous = huge(1.0_dp)
            do pass = 0, nint(knob(33, 2.))
                if (.not. clear) exit
                found = acceptable()
                if (found .or. trial > knob(34, 1.) .or. there%infeasibility < max(here%infeasibility, floor)) exit
                if (there%infeasibility > 0.9_dp*previous .or. pass == nint(knob(33, 2.))) exit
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
        call settle_slacks(work, model)
        if (descent) return
        self%entries(mod(self%added, capacity) + 1) = here
        self%added = self%added + 1

    contains

        logical function acceptable() result(accepted)
            real(dp) :: slacks(model%inequalities)
            integer :: k

            slacks = merge(work%trial%g, max(work%trial%g, work%trial%s), model%guarded)
            if (on(35, 1)) where (work%trial%g > knob(35, 0.1)*work%trial%s) slacks = work%trial%g
            there%infeasibility = sum(abs(work%trial%h)) + sum(slacks - work%trial%g)
            accepted = there%infeasibility <= self%ceiling
            if (.not. accepted) return
            work%trial%f = model%objective(work%trial%x)
            accepted = is_finite(work%trial%f)
            if (.not. accepted) return
            there%f = work%trial%f
            there%logs = sum_of_logs(slacks)
            change = rise(here)
            if (descent) then
                accepted = change <= 1e-4_dp*step*slope + rounding
            else
                accepted = improves_on(here)
            end if
            if (change > knob(36, 1e5)*max(1.0_dp, abs(here%f))) accepted = .false.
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

    !> A slack below its inequality's value is raised to it, which lowers both measures.
    subroutine settle_slacks(work, model)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(in) :: model

        if (on(35, 1)) where (work%trial%g > knob(35, 0.1)*work%trial%s) work%trial%s = work%trial%g
        work%trial%s(:) = merge(work%trial%g, max(work%trial%g, work%trial%s), model%guarded)
    end subroutine settle_slacks

end module pysumt_filter_search

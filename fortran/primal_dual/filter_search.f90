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
    public :: filter_type

    integer, parameter :: capacity = 32  !! older entries are far above the path by then
    integer, parameter :: corrections = 2  !! of second order, at the first trial; more seldom succeed
    real(dp), parameter :: correction_gain = 0.9_dp  !! of the last infeasibility, or the corrections have failed

    ! These are Wachter and Biegler's.
    real(dp), parameter :: feasible_share = 1e-4_dp  !! of the first infeasibility, below which f must fall
    real(dp), parameter :: armijo = 1e-4_dp  !! of the fall that the slope predicts
    real(dp), parameter :: infeasibility_margin = 1e-5_dp, f_margin = 1e-8_dp  !! that keep entries from crowding
    real(dp), parameter :: slope_power = 2.3_dp, infeasibility_power = 1.1_dp  !! so that a full step passes at the end

    real(dp), parameter :: ceiling_factor = 10  !! on the first infeasibility; farther out, linear models mislead
    real(dp), parameter :: first_reach = 10, reach_growth = 4  !! times x: a longer first step leaps over the valley
    real(dp), parameter :: blurred = 10  !! times the rounding: a smaller rise is none
    real(dp), parameter :: noise_allowance = 2  !! times a measured noise: the error of a difference of two values
    real(dp), parameter :: no_infeasibility = 1e-3_dp  !! of the tolerance: lowering it further earns no step
    real(dp), parameter :: shortest_feasible = 1e-14_dp  !! of the first trial, which is rounding
    real(dp), parameter :: shortest_infeasible = 1e-4_dp, shortest_capped = 1e-2_dp  !! the restoration does better
    real(dp), parameter :: unseen = 1e-3_dp*epsilon(1.0_dp)  !! of the largest x: it hardly moves a small one either
    integer, parameter :: halvings = 4  !! after which a step from a feasible point is quartered, as it is far too long
    integer, parameter :: least_trials = 3  !! even for a move as short as that
    real(dp), parameter :: least_cut = 0.5_dp, most_cut = 0.1_dp  !! the usual guards on a parabola's minimum
    real(dp), parameter :: agreement = 0.5_dp  !! relative, between their minima
    real(dp), parameter :: fallen = 0.1_dp  !! of a slack: a value below it would let the barrier explode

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

        self%ceiling = ceiling_factor*max(1.0_dp, infeasibility)
        self%nearly_feasible = feasible_share*max(1.0_dp, infeasibility)
        self%reach = first_reach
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
        real(dp) :: step, slope, capped, shortest, rounding, change, previous, floor, best, last_best
        logical :: clear, moved, descent, only_multipliers
        integer :: pass, trial

        here = entry_type(work%point%infeasibility(), work%point%f, sum_of_logs(work%point%s))
        slope = barrier_slope(work)
        work%decrement = abs(slope)
        rounding = blurred*model%precision%noise()*(abs(here%f) + work%r*abs(here%logs)) &
                   + noise_allowance*work%noise*model%scales%f
        ! Mending the last of the infeasibility has its price in f, which must not stop the step.
        if (here%infeasibility <= work%tolerance) then
            rounding = rounding + 2*(sum(abs((work%point%y + work%move%y)*work%point%h)) &
                                     + sum(work%point%z*abs(work%point%g - work%point%s)))
        end if
        floor = max(no_infeasibility*work%tolerance, blurred*epsilon(floor)*model%form%rows)
        capped = self%reach*max(1.0_dp, largest(work%point%x))/max(largest(work%move%x), tiny(1.0_dp))
        step = min(step_to_boundary(work%point%s, work%move%s, fraction), capped)
        shortest = shortest_feasible*step
        if (here%infeasibility > work%tolerance) shortest = min(shortest_infeasible*step, shortest_capped*capped)
        ! Where x has arrived and the multipliers have not, f and the infeasibility can show no gain.
        only_multipliers = here%infeasibility <= work%tolerance .and. model%form%rows > 0 &
                           .and. largest(work%move%x) <= work%tolerance .and. slope > -rounding - epsilon(slope)
        last_best = 0
        found = .false.
        do trial = 1, max_trials
            self%trials = trial
            call place_trial(work, model, step, clear)
            call keep_inside(work, model, step, clear)
            change = huge(1.0_dp)
            descent = slope < 0 .and. here%infeasibility <= self%nearly_feasible
            if (descent) descent = here%infeasibility <= floor &
                .or. step*(-slope)**slope_power > here%infeasibility**infeasibility_power
            previous = huge(1.0_dp)
            do pass = 0, corrections
                if (.not. clear) exit
                found = acceptable()
                if (found .or. trial > 1 .or. there%infeasibility < max(here%infeasibility, floor)) exit
                if (there%infeasibility > correction_gain*previous .or. pass == corrections) exit
                previous = there%infeasibility
                call bend_trial(work, model, step, clear, moved)
            end do
            if (found .or. model%halted() .or. step < shortest) exit
            if (step*largest(work%move%x) < unseen*largest(work%point%x) .and. trial > least_trials) exit
            if (descent .and. trial > least_trials .and. -step*slope < epsilon(step)*abs(here%f)) exit
            if (descent .and. change < huge(1.0_dp) .and. change > 0) then
                best = -slope*step**2/(2*(change - slope*step))
                ! Two parabolas that agree can be trusted with a deeper cut.
                step = min(least_cut*step, &
                    merge(best, max(most_cut*step, best), abs(best - last_best) < agreement*best))
                last_best = best
            else
                step = step/merge(2, 4, trial < halvings .or. here%infeasibility > work%tolerance)
            end if
        end do
        if (.not. found) return
        work%step = step
        if (step == capped) self%reach = reach_growth*self%reach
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
                accepted = change <= armijo*step*slope + rounding
            else
                accepted = improves_on(here)
            end if
            if (only_multipliers .and. .not. accepted) then
                accepted = there%infeasibility <= work%tolerance .and. change <= rounding + epsilon(change)
                if (accepted) return
            end if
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

            improves_on = (there%infeasibility < (1 - infeasibility_margin)*other%infeasibility &
                .and. other%infeasibility > floor) &
                          .or. rise(other) <= rounding - f_margin*other%infeasibility
        end function improves_on

    end subroutine search

    !> A slack takes its inequality's value, unless that is negative or has fallen far below it.
    elemental real(dp) function settled_slack(value, slack, guarded)
        real(dp), intent(in) :: value, slack
        logical, intent(in) :: guarded

        settled_slack = merge(value, slack, guarded .or. value > fallen*slack)
    end function settled_slack

end module pysumt_filter_search

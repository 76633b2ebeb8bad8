!> Lowers the violation without calling the objective, and without leaving the guarded inequalities.
!>
!> It minimizes |c|^2/(2 weight) - r sum(log s), where c holds h and g - s, by damped Newton steps. The slack of an
!> unguarded inequality is always the best one for its value.
module pysumt_restoration
    use pysumt_derivatives, only: take_derivatives
    use pysumt_iterate, only: iterate_type, step_to_boundary, sum_of_logs
    use pysumt_kinds, only: dp, all_finite, largest, not_a_number
    use pysumt_model, only: model_type
    use pysumt_optimality, only: relative_violation
    use pysumt_status, only: INFEASIBLE, ITERATION_LIMIT, RUNNING, STALLED
    use pysumt_trial, only: keep_inside, place_trial
    use pysumt_workspace, only: negligible_violation, workspace_type
    implicit none (type, external)
    private
    public :: restore, violation_norm

    real(dp), parameter :: least_weight = 1e-8_dp  !! keeps the system regular at a point that is all but feasible
    real(dp), parameter :: least_inward_weight = 1e-3_dp  !! so that a start on the boundary is pushed clearly inside
    real(dp), parameter :: barrier_share = 0.1_dp  !! of the penalty: the barrier must not rival it
    real(dp), parameter :: r_fall = 0.1_dp  !! at most, in one step, so that the point stays centred
    real(dp), parameter :: first_damping = 1e-2_dp, least_damping = 1e-20_dp  !! Levenberg's, relative to the violation
    real(dp), parameter :: damping_fall = 0.2_dp, damping_rise = 10, failed_rise = 100  !! after a full, cut or no step
    real(dp), parameter :: fraction = 0.99_dp  !! of the way to a boundary, as in the main iteration
    real(dp), parameter :: poor_gain = 0.9_dp  !! of the violation: Gauss-Newton does far better where it works at all
    integer, parameter :: first_order_steps = 3  !! before a poor gain calls for the rows' Hessians
    real(dp), parameter :: centred = 1e-3_dp  !! of the penalty: a smaller promise means that r should fall
    real(dp), parameter :: no_gain = 1e-6_dp  !! of the violation, in one step
    real(dp), parameter :: late_gain = 0.999_dp  !! after `late` steps, this too is none: it would take thousands more
    integer, parameter :: late = 100
    integer, parameter :: few_idle = 5, many_idle = 20  !! steps without gain: if the barrier has faded, and if not
    real(dp), parameter :: faded_barrier = 1e-5_dp  !! of the penalty: too little to be what holds the point
    real(dp), parameter :: reach = 2  !! times x, the longest step, as there is no objective to hold it back
    real(dp), parameter :: armijo = 1e-4_dp  !! of the fall that the slope predicts
    integer, parameter :: most_trials = 30  !! halvings; a shorter step is better had by more damping
    real(dp), parameter :: least_product = 1e-3_dp, most_product = 1e6_dp  !! times r, for s z, so that d stays sane

contains

    pure real(dp) function violation_norm(point, counted)
        type(iterate_type), intent(in) :: point
        logical, intent(in), optional :: counted(:)  !! the only inequalities that count, and then no equality does

        if (present(counted)) then
            violation_norm = sqrt(sum(min(point%g, 0.0_dp)**2, mask=counted))
        else
            violation_norm = sqrt(sum(point%h**2) + sum(min(point%g, 0.0_dp)**2))
        end if
    end function violation_norm

    !> Runs until the violation is at most `goal`; or, if `wanted` is given, until those inequalities hold strictly.
    !> The status is RUNNING on success. The point's constraint values and the Jacobian are current on entry and exit.
    subroutine restore(work, model, goal, status, wanted)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        real(dp), intent(in) :: goal
        integer, intent(out) :: status
        logical, intent(in), optional :: wanted(:)
        real(dp) :: weight, r, damping, violation, decrease, penalty, before, scaled, strict
        logical :: found, second_order, defined
        integer :: slow, steps

        associate (point => work%point)
            point%f = not_a_number
            call work%report(model)
            weight = max(violation_norm(point), least_weight)
            if (present(wanted)) weight = max(weight, least_inward_weight)
            r = barrier_share*weight/max(1, model%form%inequalities)
            damping = first_damping
            point%z(:) = r/max(point%g, sqrt(r*weight))
            slow = 0
            steps = 0
            second_order = .false.
            do
                violation = violation_norm(point)
                status = RUNNING
                if (present(wanted)) then
                    if (all(point%g > 0 .or. .not. wanted)) return
                else if (violation <= goal .and. steps > 0) then
                    return
                end if
                status = ITERATION_LIMIT
                if (work%iterations >= work%max_iterations .or. model%halted()) return
                status = STALLED
                if (work%effort(model) >= work%allowance) return
                penalty = violation**2/(2*weight)
                r = max(min(r, barrier_share*2*penalty/max(1, model%form%inequalities)), r_fall*r)
                call newton_move(work, model, weight, r, damping*violation/weight, second_order, decrease, found)
                if (found) call backtrack(work, model, weight, r, decrease, found)
                if (found) then
                    call take_derivatives(model, work%trial%x, defined)
                    if (.not. defined) then
                        call take_derivatives(model, point%x, defined)
                        found = .false.
                    end if
                end if
                before = violation
                if (found) then
                    call take_step(work, model, r)
                    call work%report(model)
                    call relative_violation(model, point, scaled, strict)
                    if (strict > negligible_violation*work%tolerance) call work%note_point(model, strict)
                    steps = steps + 1
                    violation = violation_norm(point)
                    damping = max(damping*merge(damping_fall, min(damping_rise, 1/work%step), work%step == 1), &
                        least_damping)
                    if (work%step >= step_to_boundary(point%s, work%move%s, fraction)) damping = damping*work%step
                else
                    damping = failed_rise*damping
                end if
                if (violation > poor_gain*before .and. steps > first_order_steps) then
                    second_order = work%curvature%affords_differences(model)
                end if
                if (.not. found .or. decrease < max(centred*penalty, r*model%form%inequalities*barrier_share)) then
                    if (violation > poor_gain*before) r = r_fall*r
                end if
                slow = merge(slow + 1, 0, abs(violation - before) <= no_gain*before .or. (steps > late &
                    .and. violation > late_gain*before))
                if (slow >= few_idle .and. r*model%form%inequalities <= faded_barrier*penalty &
                    .or. slow >= many_idle) then
                    status = merge(INFEASIBLE, STALLED, violation > negligible_violation*work%tolerance)
                    return
                end if
            end do
        end associate
    end subroutine restore

    pure subroutine best_slacks(model, point, weight, r)
        type(model_type), intent(in) :: model
        type(iterate_type), intent(inout) :: point
        real(dp), intent(in) :: weight, r
        real(dp) :: root
        integer :: k

        do k = 1, model%form%inequalities
            point%s(k) = point%g(k)
            if (model%guards%held(k)) cycle
            root = sqrt(point%g(k)**2 + 4*r*weight)
            point%s(k) = merge((point%g(k) + root)/2, 2*r*weight/(root + abs(point%g(k))), point%g(k) > 0)
        end do
    end subroutine best_slacks

    pure real(dp) function merit(point, weight, r)
        type(iterate_type), intent(in) :: point
        real(dp), intent(in) :: weight, r

        merit = (sum(point%h**2) + sum((point%g - point%s)**2))/(2*weight) - r*sum_of_logs(point%s)
    end function merit

    subroutine newton_move(work, model, weight, r, damping, second_order, decrease, found)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        real(dp), intent(in) :: weight, r, damping
        logical, intent(in) :: second_order
        real(dp), intent(out) :: decrease
        logical, intent(out) :: found

        associate (point => work%point, system => work%system, move => work%move)
            call best_slacks(model, point, weight, r)
            where (.not. model%guards%held) point%z = r/point%s
            point%y(:) = -point%h/weight
            call work%curvature%clear()
            if (second_order) call work%curvature%evaluate_rows(model, point%x, point%z, point%y)
            system%d(:) = point%s/point%z + merge(0.0_dp, weight, model%guards%held)
            decrease = 0
            call system%factor(model, work%curvature, weight, damping, found)
            if (.not. found) return
            system%a(:) = 0
            call model%add_gradients(point%z, point%y, system%a)
            system%b(:) = r/point%z - point%s
            system%c(:) = 0
            call system%solve(model, work%curvature, move, refined=.true.)
            call model%slopes(move%x, move%s, work%h_slopes)
            decrease = r*sum(move%s/point%s) + dot_product(point%y, work%h_slopes)
            where (.not. model%guards%held) move%s = 0
            found = decrease > 0 .and. all_finite(move%x)
        end associate
    end subroutine newton_move

    subroutine backtrack(work, model, weight, r, decrease, found)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        real(dp), intent(in) :: weight, r, decrease
        logical, intent(out) :: found
        real(dp) :: before
        integer :: trial

        before = merit(work%point, weight, r)
        work%step = min(step_to_boundary(work%point%s, work%move%s, fraction), &
                        reach*max(1.0_dp, largest(work%point%x))/largest(work%move%x))
        do trial = 1, most_trials
            call place_trial(work, model, work%step, found)
            call keep_inside(work, model, work%step, found)
            if (found) then
                call best_slacks(model, work%trial, weight, r)
                found = merit(work%trial, weight, r) <= before - armijo*work%step*decrease
            end if
            if (found .or. model%halted()) return
            work%step = work%step/2
        end do
    end subroutine backtrack

    subroutine take_step(work, model, r)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        real(dp), intent(in) :: r

        associate (point => work%point, trial => work%trial, move => work%move)
            where (.not. model%guards%held) move%z = 0
            point%z(:) = point%z + step_to_boundary(point%z, move%z, fraction)*move%z
            point%x(:) = trial%x
            point%g(:) = trial%g
            point%h(:) = trial%h
            point%s(:) = trial%s
            point%z(:) = min(max(point%z, least_product*r/point%s), most_product*r/point%s)
        end associate
        work%iterations = work%iterations + 1
    end subroutine take_step

end module pysumt_restoration

!> Takes a solution from just inside its active constraints to the exact answer.
!>
!> The Newton system, with d tiny for the active inequalities and huge for the others, gives the step for r = 0 and the
!> multipliers. A bound whose multiplier is clearly positive, and stays so on the way, is then landed on exactly.
!> That is the only call on a bound, and no derivative is taken there. If it fails, the inner point stands.
module pysumt_finish
    use pysumt_amounts, only: are_small, refine_amounts
    use pysumt_derivatives, only: take_derivatives
    use pysumt_diagnosis, only: NO_PROGRESS
    use pysumt_kinds, only: dp, all_finite, is_finite, largest
    use pysumt_model, only: model_type
    use pysumt_optimality, only: errors_type, measure, relative_violation
    use pysumt_step, only: equality_blur, factor_with_estimate, limp, steady_change, stiff
    use pysumt_texture, only: objective_inside
    use pysumt_workspace, only: AT_CORNER, STATIONARY, workspace_type
    implicit none (type, external)
    private
    public :: finish

    integer, parameter :: most_guesses = 5  !! of the active set; from a solution, the second is nearly always right
    real(dp), parameter :: doubtful = 1e-6_dp  !! if both s and z exceed this, the barrier has moved x by more than that
    integer, parameter :: most_rounds = 6  !! of Newton's method on the active set, each of which takes a gradient
    real(dp), parameter :: clear_multiplier = 10  !! times the error of the gradient
    real(dp), parameter :: wrong_sign = 0.02_dp  !! of its last value: less is the error of a step towards zero
    real(dp), parameter :: most_of_the_way = 0.99_dp  !! to the bound, if there is no room to look the other way
    real(dp), parameter :: probe_distance = 3e-7_dp, probe_factor = 10  !! of x, and times s: unlike any difference step
    real(dp), parameter :: kept_slack = 1e-4_dp  !! of its last slack, by which an active constraint is still cleared
    real(dp), parameter :: least_slack = 1e-13_dp  !! in a scaled row, so that the user's own sum is inside too
    real(dp), parameter :: blurred = 10  !! times the rounding: a smaller rise in f is none

contains

    !> `inner` is the last point at which derivatives may be taken.
    subroutine finish(work, model, diagnosis, active, inner)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        integer, intent(inout) :: diagnosis  !! SOLVED, unless the objective proves to fall without end towards a bound
        logical, intent(out) :: active(:)
        real(dp), intent(out) :: inner(:)
        type(errors_type) :: errors
        logical :: soft(size(active)), landing(model%form%last_bound), done, suspects(model%form%last_bound)

        associate (point => work%point, bounds => model%form%last_bound)
            inner = point%x
            if (size(active) == 0) return
            errors = measure(model, point, work%tolerance)
            active = point%z > errors%level*point%s .or. (point%z > 0 .and. point%g <= work%tolerance)
            soft = .false.
            if (work%grounds == AT_CORNER) then
                active = point%z > 0
                work%spare%z(:) = point%z
                landing = active(:bounds) .and. point%g(:bounds) <= work%tolerance
                soft(:bounds) = landing
                if (any(landing)) call keep_steady(work, model, soft(:bounds))
                soft(:bounds) = are_small(work, model) .and. .not. soft(:bounds)
                if (any(soft)) call refine_amounts(work, model, soft(:bounds), errors%level)
                active = active .and. .not. soft
                inner = point%x
                work%move%x(:) = 0
                call land(work, model, landing .and. active(:bounds), errors)
                return
            end if
            suspects = are_small(work, model)
            if (any(active) .or. any(suspects) .or. is_doubtful(work, errors, soft)) then
                call find_landing(work, model, errors, soft, active, landing, done, last=.false.)
                if (work%grounds == STATIONARY) then
                    if (any(landing .and. .not. work%steady)) call keep_steady(work, model, landing)
                    soft(:bounds) = suspects .and. .not. landing
                    if (any(soft)) call refine_amounts(work, model, soft(:bounds), errors%level)
                    if (any(soft) .or. is_doubtful(work, errors, soft)) call close_in(work, model, errors, soft, active)
                    if (any(suspects .and. .not. landing) .or. any(point%x /= inner)) then
                        call find_landing(work, model, errors, soft, active, landing, done, last=.true.)
                    end if
                end if
                inner = point%x
                if (done) then
                    point%z(:) = work%spare%z
                    point%y(:) = work%spare%y
                end if
                where (.not. active) point%z = 0
                call point%update_residual(model)
                if (done .and. any(active)) call land(work, model, landing, errors)
                if (work%grounds /= STATIONARY .or. model%form%has_gradient) return
                if (still_falls(work, model, suspects .and. .not. soft(:bounds), errors)) diagnosis = NO_PROGRESS
            else
                point%z(:) = 0
                call point%update_residual(model)
            end if
        end associate
    end subroutine finish

    !> Whether the objective is clearly lower half way to the marked bounds, as log(x) is however near it has come.
    !> A difference step that is longer than the way there cannot see that.
    logical function still_falls(work, model, marked, errors)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        logical, intent(in) :: marked(:)
        type(errors_type), intent(in) :: errors
        real(dp) :: probe(model%form%n)
        integer :: k

        probe = work%point%x
        do k = 1, size(marked)
            if (.not. (marked(k) .and. work%point%g(k) < probe_distance)) cycle
            probe(model%form%source(k)) = (probe(model%form%source(k)) + model%form%limit(k))/2
        end do
        still_falls = any(probe /= work%point%x) .and. all(work%point%g(:size(marked)) > 0)
        if (still_falls) then
            still_falls = objective_inside(work, model, probe) < work%point%f - sqrt(work%tolerance)*errors%level
        end if
    end function still_falls

    pure logical function is_doubtful(work, errors, soft)
        type(workspace_type), intent(in) :: work
        type(errors_type), intent(in) :: errors
        logical, intent(in) :: soft(:)

        is_doubtful = any(min(work%point%s, work%point%z/errors%level) > doubtful .and. .not. soft)
    end function is_doubtful

    !> Corrects the active set until the signs agree. The step is left in the move, and its multipliers in `spare`.
    !> The variables of `soft` bounds stay where they are.
    subroutine solve_on_active_set(work, model, soft, active, done)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        logical, intent(in) :: soft(:)
        logical, intent(inout) :: active(:)
        logical, intent(out) :: done
        logical :: guess(size(active)), wrong(size(active))
        integer :: attempt

        associate (point => work%point, system => work%system, move => work%move)
            active = active .and. .not. soft
            guess = active
            if (.not. (work%curvature%with_given .or. work%curvature%with_estimate)) then
                call work%curvature%evaluate(model, point%x, point%z, point%y)
            end if
            do attempt = 1, most_guesses
                system%d(:) = merge(stiff, limp, guess .or. soft)
                call factor_with_estimate(work, model, equality_blur(work), 0.0_dp, done)
                if (.not. done) return
                system%a(:) = -point%residual
                system%b(:) = merge(-point%g, merge(0.0_dp, -limp*point%z, soft), guess)
                system%c(:) = -point%h
                call system%solve(model, work%curvature, move, refined=.true.)
                done = all_finite(move%x) .and. all_finite(move%z)
                if (.not. done) return
                work%spare%z(:) = merge(point%z + move%z, 0.0_dp, guess)
                work%spare%y(:) = point%y + move%y
                wrong = merge(work%spare%z < -wrong_sign*point%z, point%g + move%s < -wrong_sign*point%s, guess) &
                    .and. .not. soft
                done = .not. any(wrong)
                if (done) exit
                guess = guess .neqv. wrong
            end do
            if (.not. done) return
            active = guess
            work%spare%z(:) = max(work%spare%z, 0.0_dp)
        end associate
    end subroutine solve_on_active_set

    !> As `solve_on_active_set`, but the move is then only the part that meets the constraints, so that the gradient
    !> stays true. It clears each active one by a little, except for the bounds that are marked for landing.
    subroutine find_landing(work, model, errors, soft, active, landing, done, last)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        type(errors_type), intent(in) :: errors
        logical, intent(in) :: soft(:)
        logical, intent(inout) :: active(:)
        logical, intent(out) :: landing(:), done
        logical, intent(in) :: last  !! whether a bound that is already all but met may do without a multiplier

        call solve_on_active_set(work, model, soft, active, done)
        associate (point => work%point, system => work%system, bounds => size(landing), z => work%spare%z)
            landing = done .and. active(:bounds) .and. z(:bounds) > point%z(:bounds)/2 .and. z(:bounds) &
                      > clear_multiplier*max(work%tolerance, &
                          merge(0.0_dp, doubtful/10, model%form%has_gradient))*errors%level
            if (.not. done) return
            if (last) landing = landing .or. (active(:bounds) .and. point%g(:bounds) <= work%tolerance)
            system%a(:) = 0
            system%b(:) = merge(clearances(work, model) - point%g, 0.0_dp, active)
            where (landing) system%b(:bounds) = -point%g(:bounds)
            call system%solve(model, work%curvature, work%move, refined=.true.)
        end associate
    end subroutine find_landing

    pure function clearances(work, model)
        type(workspace_type), intent(in) :: work
        type(model_type), intent(in) :: model
        real(dp) :: clearances(model%form%inequalities)

        clearances = max(kept_slack*work%point%s, min(work%point%s, least_slack*max(1.0_dp, abs(model%form%limit))))
        where (.not. model%guards%held) clearances = min(clearances, least_slack)
    end function clearances

    !> Where a multiplier is nearly zero, the barrier keeps x off the answer by the root of r. Newton's method on the
    !> active set has no such limit.
    subroutine close_in(work, model, errors, soft, active)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        type(errors_type), intent(in) :: errors
        logical, intent(in) :: soft(:)
        logical, intent(inout) :: active(:)
        real(dp) :: length, last_length
        logical :: done
        integer :: round

        associate (point => work%point, trial => work%trial, system => work%system, move => work%move)
            last_length = 1
            do round = 1, most_rounds
                call solve_on_active_set(work, model, soft, active, done)
                if (.not. done) return
                length = largest(move%x/max(1.0_dp, abs(point%x)))
                if (length <= merge(work%tolerance, doubtful, model%form%exact_first) .or. length > last_length) return
                last_length = length
                where (active) system%b = clearances(work, model) + merge(length**2, 0.0_dp, is_curved(model)) - point%g
                call system%solve(model, work%curvature, move, refined=.true.)
                call place(work, model, spread(.false., 1, model%form%last_bound), 1.0_dp)
                trial%f = objective_inside(work, model, trial%x)
                if (.not. is_no_worse(work, model, errors, length**2)) return
                trial%s(:) = merge(trial%g, max(trial%g, least_slack), model%guards%held)
                trial%z(:) = work%spare%z
                trial%y(:) = work%spare%y
                call work%curvature%before_step(model, point%x, point%gradient, trial%x, trial%z, trial%y)
                call take_derivatives(model, trial%x, done, trial%gradient)
                if (.not. done) then
                    call take_derivatives(model, point%x, done)
                    return
                end if
                call work%curvature%after_step(model, trial%gradient)
                call point%copy(trial)
                call point%update_residual(model)
            end do
        end associate
    end subroutine close_in

    pure function is_curved(model)
        type(model_type), intent(in) :: model
        logical :: is_curved(model%form%inequalities)

        is_curved = model%guards%held
        is_curved(:model%form%last_linear) = .false.
    end function is_curved

    !> Takes the mark off each bound whose multiplier changes with the distance from it, as that of x log(x) does.
    !> Without a gradient one value has to judge them all.
    subroutine keep_steady(work, model, landing)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        logical, intent(inout) :: landing(:)
        real(dp) :: change, full(model%form%variables), distances(size(landing))
        logical :: inside
        integer :: k, side

        associate (point => work%point, trial => work%trial, form => model%form, z => work%spare%z(:size(landing)))
            do side = 1, 2
                distances = point%g(:size(landing))
                if (side == 1) distances = -max(probe_factor*distances, &
                    probe_distance*max(1.0_dp, abs(form%limit(:size(landing)))))
                trial%x(:) = point%x
                do k = 1, size(landing)
                    if (landing(k)) trial%x(form%source(k)) = point%x(form%source(k)) &
                        - form%sense(k)*most_of_the_way*distances(k)
                end do
                call model%constraints(trial%x, trial%g, trial%h, inside, remember=.false.)
                if (inside) inside = .not. any(model%guards%held .and. trial%g == 0)
                if (inside) exit
            end do
            if (.not. inside) return
            if (form%has_gradient) then
                call model%calls%gradient(model%user_point(trial%x), full)
                trial%gradient(:) = abs(full(form%free)*model%scales%x*model%scales%f - point%gradient)
                landing = landing .and. trial%gradient(form%source(:size(landing))) <= steady_change*z
            else
                change = model%objective(trial%x, remember=.false.) - point%f - dot_product(point%gradient, &
                    trial%x - point%x)
                if (.not. abs(change) <= steady_change*minval(z*abs(distances), mask=landing) &
                    + blurred*work%rounding(model)) then
                    landing = .false.
                end if
            end if
        end associate
    end subroutine keep_steady

    !> Sets the trial's x to a step along the move, exactly on the marked bounds and strictly within the others.
    subroutine place(work, model, landing, step)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(in) :: model
        logical, intent(in) :: landing(:)
        real(dp), intent(in) :: step
        integer :: k

        work%trial%x(:) = work%point%x + step*work%move%x
        do k = 1, size(landing)
            associate (x => work%trial%x(model%form%source(k)), limit => model%form%limit(k), &
                       sense => model%form%sense(k))
                if (landing(k)) then
                    x = limit
                else if (sense*(x - limit) <= 0) then
                    x = limit + sense*max(kept_slack*work%point%g(k), spacing(limit))
                end if
            end associate
        end do
    end subroutine place

    subroutine land(work, model, landing, errors)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        logical, intent(in) :: landing(:)
        type(errors_type), intent(in) :: errors
        logical :: defined

        associate (point => work%point, trial => work%trial)
            ! Where a gradient costs n calls, one more is a small price for the last digits.
            if (.not. any(landing) .and. largest(work%move%x/max(1.0_dp, abs(point%x))) &
                <= merge(work%tolerance, 0.0_dp, model%form%has_gradient)) return
            call place(work, model, landing, 1.0_dp)
            call model%try_point(trial%x, trial%g, trial%h, trial%f, defined)
            if (.not. defined) return
            if (.not. is_no_worse(work, model, errors, 0.0_dp)) return
            point%x(:) = trial%x
            point%f = trial%f
            point%g(:) = trial%g
            point%h(:) = trial%h
        end associate
    end subroutine land

    !> Whether the trial is as feasible as the point, and as low once the price of their violations is allowed for.
    logical function is_no_worse(work, model, errors, curved)
        type(workspace_type), intent(in) :: work
        type(model_type), intent(in) :: model
        type(errors_type), intent(in) :: errors
        real(dp), intent(in) :: curved  !! how far a curved row may have been left
        real(dp) :: scaled, strict

        associate (point => work%point, trial => work%trial)
            call relative_violation(model, trial, scaled, strict)
            is_no_worse = is_finite(trial%f) .and. strict <= max(errors%strict%violation, work%tolerance) &
                .and. trial%f <= point%f + blurred*work%rounding(model) + kept_slack*work%tolerance*errors%level &
                + dot_product(abs(point%y), abs(point%h) + abs(trial%h)) &
                + dot_product(point%z, max(-point%g, 0.0_dp) + merge(curved, 0.0_dp, is_curved(model)))
        end associate
    end function is_no_worse

end module pysumt_finish

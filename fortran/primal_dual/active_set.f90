!> Newton's method with r = 0, on the inequalities that are active.
!>
!> The Newton system, with d tiny for those and huge for the others, gives the step and the multipliers. So this holds
!> for any form of the matrices.
module pysumt_active_set
    use pysumt_derivatives, only: take_derivatives
    use pysumt_kinds, only: dp, all_finite, is_finite, largest
    use pysumt_model, only: model_type
    use pysumt_optimality, only: errors_type, relative_violation
    use pysumt_step, only: equality_blur, factor_with_estimate, limp, stiff
    use pysumt_texture, only: objective_inside
    use pysumt_workspace, only: workspace_type
    implicit none (type, external)
    private
    public :: solve_on_active_set, close_in, clearances, place, is_no_worse, doubtful, blurred

    real(dp), parameter :: wrong_sign = 0.02_dp  !! of its last value: less is the error of a step towards zero
    integer, parameter :: most_guesses = 5  !! of the active set; from a solution, the second is nearly always right
    real(dp), parameter :: doubtful = 1e-6_dp  !! if both s and z exceed this, the barrier has moved x by more than that
    integer, parameter :: most_rounds = 6  !! of Newton's method on the active set, each of which takes a gradient
    real(dp), parameter :: kept_slack = 1e-4_dp  !! of its last slack, by which an active constraint is still cleared
    real(dp), parameter :: least_slack = 1e-13_dp  !! in a scaled row, so that the user's own sum is inside too
    real(dp), parameter :: blurred = 10  !! times the rounding: a smaller rise in f is none
    real(dp), parameter :: noisy_rise = 2  !! times a measured noise, which is already near the largest error
    real(dp), parameter :: few_wrong = 0.01_dp  !! of the active set: too few to change the other multipliers

contains

    !> Corrects the active set until the signs agree. The step is left in the move, and its multipliers in `spare`.
    !> The variables of `soft` bounds stay where they are.
    subroutine solve_on_active_set(work, model, soft, active, done)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        logical, intent(in) :: soft(:)
        logical, intent(inout) :: active(:)
        logical, intent(out) :: done
        logical :: guess(size(active)), wrong(size(active))
        integer :: attempt, last_wrong

        associate (point => work%point, system => work%system, move => work%move)
            active = active .and. .not. soft
            guess = active
            last_wrong = size(active)
            if (.not. (work%curvature%with_given .or. work%curvature%with_estimate)) then
                call work%curvature%evaluate(model, point%x, point%z, point%y)
            end if
            do attempt = 1, most_guesses
                system%d(:) = merge(stiff, limp, guess .or. soft)
                call factor_with_estimate(work, model, equality_blur(work), done)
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
                ! Among thousands, a few can go round for ever. The landing itself will judge the rest.
                done = count(wrong) >= last_wrong .and. count(wrong) < few_wrong*count(guess)
                if (done) guess = guess .and. .not. wrong
                if (done) where (wrong) work%spare%z = 0
                if (done) exit
                last_wrong = count(wrong)
                guess = guess .neqv. wrong
            end do
            if (.not. done) return
            active = guess
            work%spare%z(:) = max(work%spare%z, 0.0_dp)
        end associate
    end subroutine solve_on_active_set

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
                .and. trial%f <= point%f + merge(noisy_rise, blurred, work%noise > 0)*work%rounding(model) &
                + kept_slack*work%tolerance*errors%level &
                + dot_product(abs(point%y), abs(point%h) + abs(trial%h)) &
                + dot_product(point%z, max(-point%g, 0.0_dp) + merge(curved, 0.0_dp, is_curved(model)))
        end associate
    end function is_no_worse

end module pysumt_active_set

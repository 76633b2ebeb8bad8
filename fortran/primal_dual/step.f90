!> One step of the primal-dual method: the Newton system, the direction, the filter search and the new multipliers.
module pysumt_step
    use pysumt_centring, only: centre_move, is_crowded, least_centring
    use pysumt_derivatives, only: take_derivatives
    use pysumt_filter_search, only: filter_type
    use pysumt_iterate, only: step_to_boundary
    use pysumt_kinds, only: dp, all_finite, largest
    use pysumt_model, only: model_type
    use pysumt_optimality, only: errors_type
    use pysumt_workspace, only: workspace_type
    implicit none (type, external)
    private
    public :: find_direction, take_step, factor_with_estimate, equality_blur, steady_change, stiff, limp

    real(dp), parameter :: blur = 1e-9_dp  !! SUMT's h**2/r with this r makes redundant equalities harmless
    real(dp), parameter :: redundant_blur = 1e-4_dp  !! or the errors of their differences would pass for a constraint
    real(dp), parameter :: coarse_mesh = 1e4_dp  !! equalities; with p more, eigenvalues fall as 1/p**2
    real(dp), parameter :: least_blur = 1e-14_dp  !! a smaller one is lost in rounding
    !> The d of an active inequality, and of an inactive one. A stiffer one would cost the multiplier its digits.
    real(dp), parameter :: stiff = 1e-10_dp, limp = 1e20_dp
    real(dp), parameter :: most_margin = 0.01_dp, least_margin = 1e-6_dp  !! of a slack, that a step must leave
    real(dp), parameter :: trusted_reach = 0.3_dp  !! a probe that gets less far gives a poor second-order term
    real(dp), parameter :: kept_reach = 0.9_dp  !! of the probe's, or the corrector has done harm
    real(dp), parameter :: r_per_noise = 0.5_dp  !! with less, a noisy slope can pin a variable to the wrong bound
    integer, parameter :: most_trials = 60  !! halvings enough to use up every digit
    real(dp), parameter :: least_product = 1e-3_dp  !! of r; a smaller s z would let one step multiply s without limit
    real(dp), parameter :: most_product = 1e10_dp  !! of r (Wachter and Biegler 2006)
    real(dp), parameter :: clear_approach = 3  !! a factor on a slack, over which a logarithm changes by one
    real(dp), parameter :: steady_change = 0.01_dp  !! of a multiplier; a logarithm's changes by more, down to 1e-43

contains

    !> Factors the system, and sets the move. With `free`, r is chosen here, and `reach` says how far its probe went.
    !> It also predicts how much the objective can still fall.
    subroutine find_direction(work, model, errors, free, reach, found)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        type(errors_type), intent(in) :: errors
        logical, intent(in) :: free
        real(dp), intent(out) :: reach
        logical, intent(out) :: found
        real(dp) :: delta, gap

        associate (point => work%point)
            reach = 0
            delta = equality_blur(work)
            work%system%d(:) = point%s/point%z + merge(0.0_dp, delta, model%guards%held)
            call work%curvature%evaluate(model, point%x, point%z, point%y)
            call factor_with_estimate(work, model, delta, found)
            if (.not. found) return
            gap = sum(abs(point%z*point%g))
            if (free .and. model%form%inequalities > 0) then
                call probe_barrier(work, model, reach)
                gap = sum(point%z*max(-point%g, min(abs(point%g), abs(work%spare%s))))  ! a far slack does not close
                work%r = max(work%r, errors%least_r, r_per_noise*work%noise*model%scales%f)
            end if
            if (reach > trusted_reach) then
                call aim_at(work, model, work%r, corrected=.true.)
                if (.not. step_to_boundary(point%s, work%move%s, 1.0_dp) >= kept_reach*reach) reach = 0
                if (.not. all_finite(work%move%x)) reach = 0
            end if
            if (.not. reach > trusted_reach) call aim_at(work, model, work%r, corrected=.false.)
            found = all_finite(work%move%x)
            if (found .and. is_crowded(model)) call centre_move(work, model)
            if (errors%strict%gap <= work%tolerance) gap = 0  ! it is left to the finish
            work%gain = (abs(dot_product(point%residual, work%move%x))/2 + gap + sum(abs(point%y*point%h))) &
                        /model%scales%f
        end associate
    end subroutine find_direction

    !> Searches along the move. If no step is `found`, the point and the Jacobian are as they were.
    subroutine take_step(work, model, filter, errors, reach, found)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        type(filter_type), intent(inout) :: filter
        type(errors_type), intent(in) :: errors
        real(dp), intent(in) :: reach
        logical, intent(out) :: found
        real(dp) :: fraction

        fraction = 1 - max(min(most_margin, work%r, max(errors%primal, errors%dual, errors%complementarity)), &
                           least_margin)
        if (model%form%inequalities == 0) fraction = 1
        found = .false.
        if (reach > trusted_reach) then
            call filter%search(work, model, fraction, 1, found)
            if (.not. found) call aim_at(work, model, work%r, corrected=.false.)
        end if
        if (.not. found .and. all_finite(work%move%x)) call filter%search(work, model, fraction, most_trials, found)
        if (found) call move_to_trial(work, model, fraction, found)
    end subroutine take_step

    pure real(dp) function equality_blur(work)
        type(workspace_type), intent(in) :: work

        equality_blur = max(merge(redundant_blur, blur, work%redundant)*min(1.0_dp, &
            coarse_mesh/max(1, size(work%point%y)))**2, least_blur) &
                        /max(1.0_dp, largest(work%point%y))
    end function equality_blur

    !> A bold estimate of the curvature is used only where it needs no shift.
    subroutine factor_with_estimate(work, model, delta, done)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        real(dp), intent(in) :: delta
        logical, intent(out) :: done

        if (work%curvature%with_estimate) then
            if (work%curvature%estimate%bold) then
                call work%system%factor(model, work%curvature, delta, 0.0_dp, done, fixed=.true.)
                if (done) return
                work%curvature%estimate%bold = .false.
            end if
        end if
        call work%system%factor(model, work%curvature, delta, 0.0_dp, done)
    end subroutine factor_with_estimate

    !> Sets the move to the Newton direction towards s z = r. With `corrected`, the second-order term of the probe in
    !> `work%spare` is allowed for.
    subroutine aim_at(work, model, r, corrected)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        real(dp), intent(in) :: r
        logical, intent(in) :: corrected

        associate (point => work%point, system => work%system, move => work%move)
            system%a(:) = -point%residual
            system%b(:) = r/point%z - point%g
            if (corrected) system%b(:) = system%b - work%spare%s*work%spare%z/point%z
            system%c(:) = -point%h
            if (r > 0) then
                call system%solve(model, work%curvature, move, refined=.true.)
            else
                call system%solve_affine(model, point%gradient, point%g, point, move)
            end if
            work%h_slopes(:) = -point%h - system%delta*move%y
            where (.not. model%guards%held) move%s = move%s + (point%g - point%s) + (system%d - point%s/point%z)*move%z
        end associate
    end subroutine aim_at

    !> Tries the direction for r = 0, and asks for a small r if that would go far. The direction stays in `work%spare`.
    subroutine probe_barrier(work, model, reach)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        real(dp), intent(out) :: reach
        real(dp) :: primal, dual, mean

        call aim_at(work, model, 0.0_dp, corrected=.false.)
        associate (point => work%point, move => work%move)
            primal = step_to_boundary(point%s, move%s, 1.0_dp)
            dual = step_to_boundary(point%z, move%z, 1.0_dp)
            mean = point%mean_complementarity()
            work%r = mean*min(1.0_dp, sum((point%s + primal*move%s)*(point%z + dual*move%z))/(mean*size(point%s)))**3
            if (is_crowded(model)) work%r = max(work%r, least_centring*mean)
            reach = min(primal, dual)
        end associate
        call work%spare%copy_variables(work%move)
    end subroutine probe_barrier

    subroutine move_to_trial(work, model, fraction, defined)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        real(dp), intent(in) :: fraction
        logical, intent(out) :: defined
        real(dp) :: dual_step
        logical :: restored

        associate (point => work%point, trial => work%trial, move => work%move)
            dual_step = step_to_boundary(point%z, move%z, fraction)
            trial%z(:) = point%z + dual_step*move%z
            trial%z(:) = min(max(trial%z, least_product*work%r/trial%s), most_product*work%r/trial%s)
            trial%y(:) = point%y + dual_step*move%y
            call work%curvature%before_step(model, point%x, point%gradient, trial%x, trial%z, trial%y)
            call take_derivatives(model, trial%x, defined, trial%gradient)
            if (.not. defined) then
                call take_derivatives(model, point%x, restored)
                return
            end if
            call work%curvature%after_step(model, trial%gradient)
            if (model%form%has_gradient) call note_steady_slopes(work, model)
            work%distance = maxval(abs(trial%x - point%x)/max(1.0_dp, abs(point%x)))
            call point%copy(trial)
            call point%update_residual(model)
            if (model%form%equalities > model%form%linear_equalities) call rein_in_multipliers(work, model)
            work%iterations = work%iterations + 1
        end associate
    end subroutine move_to_trial

    !> A shift inflates y, which inflates the Hessian, and so the next shift. Once the equalities' term dwarfs the
    !> gradient, y is shrunk to the multiple that leaves the least residual.
    subroutine rein_in_multipliers(work, model)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        real(dp), parameter :: runaway = 1e4_dp  !! times the gradient; a passing error of 100 times mends itself
        real(dp) :: excess

        associate (point => work%point, term => work%trial%residual)
            if (.not. largest(point%residual) > runaway*max(1.0_dp, largest(point%gradient))) return
            term = 0
            call model%add_gradients(0*point%z, point%y, term)
            excess = -dot_product(point%residual, term)/dot_product(term, term)
            if (.not. excess > 0) return
            point%y(:) = (1 - min(excess, 1.0_dp))*point%y
            call point%update_residual(model)
        end associate
    end subroutine rein_in_multipliers

    !> A slope that goes with the logarithm of the distance to a bound says that the function may be undefined on it.
    pure subroutine note_steady_slopes(work, model)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(in) :: model
        integer :: k

        do k = 1, model%form%last_bound
            if (work%trial%s(k) > work%point%s(k)/clear_approach) cycle
            associate (j => model%form%source(k))
                work%steady(k) = abs(work%trial%gradient(j) - work%point%gradient(j)) <= steady_change*work%trial%z(k)
            end associate
        end do
    end subroutine note_steady_slopes

end module pysumt_step

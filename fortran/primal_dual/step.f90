!> One step of the primal-dual method: the Newton system, the direction, the filter search and the new multipliers.
module pysumt_step
    use pysumt_derivatives, only: take_derivatives
    use pysumt_filter_search, only: filter_type
    use pysumt_iterate, only: step_to_boundary
    use pysumt_kinds, only: dp, all_finite, largest
    use pysumt_model, only: model_type
    use pysumt_optimality, only: errors_type
    use pysumt_workspace, only: workspace_type
    implicit none (type, external)
    private
    public :: take_step

contains

    !> With `free`, r is chosen here. If no step is `found`, the point and the Jacobian are as they were.
    subroutine take_step(work, model, filter, errors, free, found)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        type(filter_type), intent(inout) :: filter
        type(errors_type), intent(in) :: errors
        logical, intent(in) :: free
        logical, intent(out) :: found
        real(dp) :: reach, fraction

        call factor_newton_system(work, model, found)
        if (.not. found) return
        reach = 0
        if (free .and. model%form%inequalities > 0) then
            call probe_barrier(work, model, reach)
            work%r = max(work%r, errors%least_r, &
                         min(3e-4_dp*max(errors%primal, errors%dual), 0.2_dp*work%point%mean_complementarity()))
            call filter%clear()
        end if
        fraction = 1 - max(min(0.01_dp, work%r, max(errors%primal, errors%dual, errors%complementarity)), 1e-6_dp)
        if (model%form%inequalities == 0) fraction = 1
        found = .false.
        if (reach > 0.3_dp) then
            call aim_at(work, model, work%r, corrected=.true.)
            if (all_finite(work%move%x) .and. step_to_boundary(work%point%s, work%move%s, 1.0_dp) >= 0.9_dp*reach) then
                call filter%search(work, model, fraction, 1, found)
            end if
        end if
        if (.not. found) then
            call aim_at(work, model, work%r, corrected=.false.)
            if (all_finite(work%move%x)) call filter%search(work, model, fraction, 60, found)
        end if
        if (found) call move_to_trial(work, model, fraction, found)
        ! A step that had to be cut short asks for a shorter direction next time, as a trust region would.
        if (filter%trials > 3) then
            work%least_shift = max(work%system%shift, 1e-4_dp)
        else
            work%least_shift = merge(work%least_shift/4.0_dp, 0.0_dp, work%least_shift > 1e-6_dp)
        end if
    end subroutine take_step

    subroutine factor_newton_system(work, model, done)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        logical, intent(out) :: done
        real(dp) :: delta

        ! This is SUMT's h**2/r with a tiny r, and makes redundant equalities harmless.
        delta = 1e-9_dp/max(1.0_dp, largest(work%point%y))
        work%system%d(:) = work%point%s/work%point%z + merge(0.0_dp, delta, model%guards%held)
        call work%curvature%evaluate(model, work%point%x, work%point%z, work%point%y)
        call work%system%factor(model, work%curvature, delta, work%least_shift, done)
    end subroutine factor_newton_system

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
            ! A multiplier far below r/s would let the next step multiply its slack without limit.
            trial%z(:) = min(max(trial%z, 1e-3_dp*work%r/trial%s), 1e10_dp*work%r/trial%s)
            trial%y(:) = point%y + dual_step*move%y
            call work%curvature%before_step(model, point%x, point%gradient, trial%x, trial%z, trial%y)
            call take_derivatives(model, trial%x, defined, trial%gradient)
            if (.not. defined) then
                call take_derivatives(model, point%x, restored)
                work%least_shift = max(10*work%system%shift, 1.0_dp)
                return
            end if
            call work%curvature%after_step(model, trial%gradient)
            work%distance = maxval(abs(trial%x - point%x)/max(1.0_dp, abs(point%x)))
            call point%copy(trial)
            call point%update_residual(model)
            work%iterations = work%iterations + 1
        end associate
    end subroutine move_to_trial

end module pysumt_step

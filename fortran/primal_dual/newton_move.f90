!> The primal-dual Newton direction, and Mehrotra's (1992) choice of the barrier parameter.
module pysumt_newton_move
    use pysumt_knobs
    use pysumt_iterate, only: move_type, step_to_boundary
    use pysumt_kinds, only: dp, largest
    use pysumt_model, only: model_type
    use pysumt_workspace, only: workspace_type
    implicit none (type, external)
    private
    public :: factor_newton_system, aim_at, probe_barrier

contains

    subroutine factor_newton_system(work, model, least_shift, done)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        real(dp), intent(in) :: least_shift
        logical, intent(out) :: done
        real(dp) :: delta

        delta = knob(61, 1e-9)/max(1.0_dp, knob(62, 1.)*largest(work%point%y))
        work%system%d(:) = work%point%s/work%point%z + merge(0.0_dp, knob(63, 1.)*delta, model%guarded)
        if (work%curvature%estimated .and. on(12, 0) .and. work%curvature%updates > 1) then
            call work%curvature%evaluate(model, work%point, work%system%w, .true.)
            call work%system%factor(model, delta, least_shift, done, fixed=.true.)
            if (done) return
        end if
        call work%curvature%evaluate(model, work%point, work%system%w, .false.)
        call work%system%factor(model, delta, least_shift, done)
    end subroutine factor_newton_system

    !> Sets the move to the Newton direction towards s z = r. With `corrected`, the second-order term of the probe in
    !> `work%spare` is allowed for.
    subroutine aim_at(work, model, r, corrected, refined)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        real(dp), intent(in) :: r
        logical, intent(in) :: corrected, refined

        associate (point => work%point, system => work%system, move => work%move)
            system%a(:) = -point%residual
            system%b(:) = r/point%z - point%g
            if (corrected) system%b(:) = system%b - work%spare%s*work%spare%z/point%z
            system%c(:) = -point%h
            call system%solve(model, move, refined)
            work%h_slopes(:) = -point%h - system%delta*move%y
            where (.not. model%guarded) move%s = move%s + (point%g - point%s) + (system%d - point%s/point%z)*move%z
        end associate
    end subroutine aim_at

    !> Tries the direction for r = 0, and asks for a small r if that would go far. The direction stays in `work%spare`.
    subroutine probe_barrier(work, model, r, reach)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        real(dp), intent(out) :: r, reach
        real(dp) :: primal, dual, mean

        call aim_at(work, model, 0.0_dp, corrected=.false., refined=.false.)
        associate (point => work%point, move => work%move)
            primal = step_to_boundary(point%s, move%s, 1.0_dp)
            dual = step_to_boundary(point%z, move%z, 1.0_dp)
            mean = point%mean_complementarity()
            r = mean*min(knob(64, 1.), sum((point%s + primal*move%s)*(point%z + dual*move%z))/(mean*size(point%s)))**knob(65, 3.)
            reach = min(primal, dual)
        end associate
        call work%spare%copy_variables(work%move)
        if (reach < knob(66, 0.)) then
            work%spare%s(:) = primal*work%spare%s
            work%spare%z(:) = dual*work%spare%z
        end if
    end subroutine probe_barrier

end module pysumt_newton_move

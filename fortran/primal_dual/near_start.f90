!> Recognizes a start that is at or near the answer, such as yesterday's, and keeps the barrier from dragging it away.
module pysumt_near_start
    use pysumt_centring, only: is_crowded
    use pysumt_first_point, only: push_inside
    use pysumt_kinds, only: dp, largest
    use pysumt_model, only: model_type
    use pysumt_start, only: evaluate_objective, step_off_walls
    use pysumt_step, only: equality_blur, limp, stiff
    use pysumt_workspace, only: workspace_type
    implicit none (type, external)
    private
    public :: starts_near_answer

    real(dp), parameter :: near = 1e-2_dp  !! in a scaled constraint: the start may have been meant to meet it
    real(dp), parameter :: near_level = 0.05_dp  !! the largest slope left on the active set; a scaled start has 1 to 10
    real(dp), parameter :: back_push = 1e-7_dp  !! off the bounds: near enough to end from, at the next step
    real(dp), parameter :: r_per_square = 0.01_dp  !! of the slope that is left, which is about what can be gained
    real(dp), parameter :: least_r = 1e-12_dp  !! the iteration raises it to suit the tolerance
    real(dp), parameter :: arrived = 1e-6_dp  !! a slope that needs no step along a wall
    real(dp), parameter :: wall_push = 1e-4_dp  !! otherwise room for steps as long as the root of this

contains

    !> Fits multipliers to the constraints that the given start all but meets. If they have the right signs and leave
    !> little slope, the point goes back from its push off the bounds, and takes them with a small r.
    logical function starts_near_answer(work, model) result(is_near)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        logical :: active(model%form%inequalities), defined
        real(dp) :: slope

        associate (point => work%point, trial => work%trial, system => work%system, move => work%move)
            move%x(:) = work%given/model%scales%x - point%x
            call model%slopes(move%x, move%s, work%h_slopes)
            active = point%g + move%s < near
            active(:model%form%last_bound) = point%g(:model%form%last_bound) + move%s(:model%form%last_bound) &
                <= back_push
            is_near = largest(point%h + work%h_slopes) < near .and. all(point%g + move%s > -near) .and. size(active) > 0
            if (.not. is_near) return
            if (model%form%rows == 0) then
                move%z(:) = merge(max(model%form%sense*point%gradient(model%form%source), 0.0_dp), 0.0_dp, active)
            else
                call work%curvature%clear()
                system%d(:) = merge(stiff, limp, active)
                call system%factor(model, work%curvature, equality_blur(work), 1.0_dp, is_near, fixed=.true.)
                if (.not. is_near) return
                system%a(:) = -point%gradient
                system%b(:) = 0
                system%c(:) = 0
                call system%solve(model, work%curvature, move, refined=.true.)
            end if
            point%z(:) = merge(max(move%z, 0.0_dp), 0.0_dp, active)
            point%y(:) = move%y
            call point%update_residual(model)
            slope = largest(point%residual*max(1.0_dp, abs(point%x)))
            ! Among thousands of inequalities a wrong guess costs dozens of steps, and small slopes can still lead far.
            is_near = slope <= merge(arrived, near_level, is_crowded(model))
            if (.not. is_near) return

            call trial%copy(point)
            trial%x(:) = work%given/model%scales%x
            call model%constraints(trial%x, trial%g, trial%h, is_near)
            call push_inside(model, trial%x, trial%g, trial%h, back_push, is_near)
            if (is_near .and. any(trial%x /= point%x)) then
                call evaluate_objective(model, trial, is_near)
                if (.not. is_near) call evaluate_objective(model, point, defined)
                if (is_near) call point%copy(trial)
            end if
            if (.not. is_near) return
            call point%update_residual(model)
            slope = largest(point%residual)
            if (slope > arrived) call step_off_walls(work, model, min(wall_push, slope))
            work%r = max(r_per_square*slope**2, least_r)
            point%s(:) = merge(point%g, max(abs(point%g), work%r/max(point%z, sqrt(work%r))), model%guards%held)
            point%z(:) = max(point%z, min(work%r/point%s, 1.0_dp))
            call point%update_residual(model)
        end associate
    end function starts_near_answer

end module pysumt_near_start

!> Places a trial point along the move, and bends the path where a curved boundary is in the way.
module pysumt_trial
    use pysumt_iterate, only: step_to_boundary
    use pysumt_kinds, only: dp, all_finite, largest
    use pysumt_model, only: model_type
    use pysumt_workspace, only: workspace_type
    implicit none (type, external)
    private
    public :: place_trial, bend_trial, keep_inside

    real(dp), parameter :: clearance = 0.1_dp  !! of the value predicted for a guard; nearer, the next steps would creep
    real(dp), parameter :: bend_fraction = 0.9_dp  !! of the way to a boundary, which a correction may go
    real(dp), parameter :: least_bend = 0.1_dp  !! of a correction; less would not be worth an evaluation
    integer, parameter :: most_bends = 4  !! each gains a power of the step, so more mean that it is too long
    real(dp), parameter :: bend_gain = 0.7_dp  !! of the last shortfall, or the corrections do not converge

contains

    !> Evaluates the constraints, but not the objective, a step along the move. `clear` says that the point is inside,
    !> and that no guarded inequality has fallen far below the value predicted for it.
    subroutine place_trial(work, model, step, clear)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        real(dp), intent(in) :: step
        logical, intent(out) :: clear

        work%trial%x(:) = work%point%x + step*work%move%x
        work%trial%s(:) = work%point%s + step*work%move%s
        call examine(work, model, clear)
    end subroutine place_trial

    subroutine examine(work, model, clear)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        logical, intent(out) :: clear
        integer :: k

        associate (trial => work%trial)
            ! Rounding must not put a variable on its bound.
            do k = 1, model%form%last_bound
                associate (x => trial%x(model%form%source(k)))
                    if (model%form%sense(k)*(x - model%form%limit(k)) <= 0) x = work%point%x(model%form%source(k))
                end associate
            end do
            call model%constraints(trial%x, trial%g, trial%h, clear)
            do k = model%form%last_bound + 1, model%form%inequalities
                if (.not. model%guards%held(k)) cycle
                if (.not. trial%g(k) > clearance*min(trial%s(k), work%point%s(k))) clear = .false.
            end do
        end associate
    end subroutine examine

    !> A second-order correction: moves the trial point so as to cancel the error of the constraints' linear model.
    !> `moved` is false if that cannot be done.
    subroutine bend_trial(work, model, step, clear, moved)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        real(dp), intent(in) :: step
        logical, intent(out) :: clear, moved
        real(dp) :: length

        clear = .false.
        associate (trial => work%trial, point => work%point, system => work%system, bend => work%spare)
            moved = model%form%rows > model%form%linear_rows .and. all_finite(trial%g) .and. all_finite(trial%h)
            if (.not. moved) return
            system%a(:) = 0
            system%b(:) = (1 - step)*(point%g - point%s) - (trial%g - trial%s)
            system%c(:) = point%h + step*work%h_slopes - trial%h
            call system%solve(model, work%curvature, bend, refined=.false.)
            moved = largest(bend%x) <= step*largest(work%move%x) .and. all_finite(bend%x)
            if (.not. moved) return
            bend%s(:) = bend%s - system%b
            ! A guarded nonlinear inequality is to regain the value predicted for it, which stays as it is.
            where (model%guards%held(model%form%last_linear + 1:)) bend%s(model%form%last_linear + 1:) = 0
            length = step_to_boundary(trial%s, bend%s, bend_fraction)
            moved = length > least_bend
            if (.not. moved) return
            trial%x(:) = trial%x + length*bend%x
            trial%s(:) = trial%s + length*bend%s
        end associate
        call examine(work, model, clear)
    end subroutine bend_trial

    !> Bends a trial point that is not clear, for as long as that brings it nearer to being so.
    subroutine keep_inside(work, model, step, clear)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        real(dp), intent(in) :: step
        logical, intent(inout) :: clear
        real(dp) :: shortfall, before
        logical :: moved
        integer :: pass

        before = huge(1.0_dp)
        do pass = 1, most_bends
            if (clear) return
            if (.not. all_finite(work%trial%g)) return
            shortfall = maxval(work%trial%s - work%trial%g, mask=model%guards%held)
            if (.not. shortfall < bend_gain*before) return
            before = shortfall
            call bend_trial(work, model, step, clear, moved)
            if (.not. moved) return
        end do
    end subroutine keep_inside

end module pysumt_trial

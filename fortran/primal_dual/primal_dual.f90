!> The default solver: Newton's method on SUMT's penalty-barrier function, in primal and dual variables.
module pysumt_primal_dual
    use pysumt_derivatives, only: take_derivatives
    use pysumt_first_point, only: push_inside
    use pysumt_iterate, only: iterate_type
    use pysumt_iteration, only: iterate
    use pysumt_kinds, only: dp, not_a_number
    use pysumt_model, only: model_type
    use pysumt_optimality, only: errors_type, measure, optimality
    use pysumt_restoration, only: restore
    use pysumt_saddle, only: falls_when_parted
    use pysumt_solver, only: result_type, solver_type
    use pysumt_start, only: approach, choose_guards, evaluate_objective, guess_multipliers, leave_walls, &
        prepare_start, &
        take_multipliers
    use pysumt_status, only: CONVERGED, INFEASIBLE, RUNNING, STALLED, STOPPED, UNBOUNDED, UNDEFINED
    use pysumt_workspace, only: workspace_type
    implicit none (type, external)
    private
    public :: primal_dual_type

    type, extends(solver_type) :: primal_dual_type
        logical :: stay_inside = .true.  !! whether to guard the inequalities that hold strictly at the start
        !> For a warm start: `x`, `row_multipliers` and `bound_multipliers` of an earlier result.
        real(dp), allocatable :: warm_x(:), warm_rows(:), warm_bounds(:)
    contains
        procedure :: solve
        procedure, nopass :: accepts_sparse
    end type primal_dual_type

    integer, parameter :: retries = 3

contains

    logical function accepts_sparse()
        accepts_sparse = .true.
    end function accepts_sparse

    subroutine solve(self, model, x, result)
        class(primal_dual_type), intent(in) :: self
        type(model_type), intent(inout), target :: model
        real(dp), intent(inout), contiguous :: x(:)
        type(result_type), intent(inout) :: result
        type(workspace_type) :: work
        real(dp) :: start(size(x))
        integer :: attempt

        call work%reserve(model)
        if (model%halted()) return
        work%tolerance = merge(self%tolerance, 1e-8_dp, self%tolerance > 0)
        work%max_iterations = merge(self%max_iterations, 3000, self%max_iterations >= 0)
        call begin(self, work, model, x, result%status)
        if (result%status == RUNNING) then
            start = work%point%x
            call iterate(work, model, .false., result%status)
            if (result%status == CONVERGED .and. .not. allocated(self%warm_x)) then
                call leave_saddle(work, model, result%status)
            end if
            do attempt = 1, retries
                if (model%halted() .or. all(result%status /= [STALLED, INFEASIBLE])) exit
                if (result%status == INFEASIBLE .and. model%form%rows == model%form%linear_rows &
                    .and. work%best_violation > 0) exit
                call try_again(work, model, start, attempt, result%status)
            end do
            do attempt = 1, retries
                if (model%halted() .or. result%status /= CONVERGED) exit
                if (.not. gains_in_new_scales(work, model, result%status)) exit
            end do
        end if
        call conclude(work, model, x, result)
    end subroutine solve

    subroutine begin(self, work, model, x, status)
        type(primal_dual_type), intent(in) :: self
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        real(dp), intent(in) :: x(:)
        integer, intent(out) :: status
        integer :: attempt

        work%point%x(:) = x
        call choose_guards(work%point, model, self%stay_inside)
        if (allocated(self%warm_x)) then
            call approach(work, model, self%warm_x(model%form%free))
            call prepare_start(work, model, 1e-4_dp, status)
            if (status == RUNNING) call take_multipliers(work, model, self%warm_rows, self%warm_bounds, 1e-5_dp)
            return
        end if
        call prepare_start(work, model, 1e-2_dp, status)
        do attempt = 1, retries
            if (all(status /= [INFEASIBLE, STALLED, UNDEFINED]) .or. model%halted()) exit
            if (status == INFEASIBLE .and. model%form%rows == model%form%linear_rows) exit
            if (attempt > 1 .or. status == UNDEFINED) work%point%x(:) = x/model%scales%x
            call choose_guards(work%point, model, .false.)
            if (status == UNDEFINED .and. work%iterations == 0) then
                ! The push off the bounds, or the start itself, may have hit a singular point.
                call approach(work, model, jolted(work%point%x, attempt, 1e-8_dp*100**attempt))
                call prepare_start(work, model, 1e-6_dp, status)
            else
                ! The search for the inside of keep_feasible inequalities has ended in a bad place.
                call approach(work, model, jolted(work%point%x, attempt, 0.1_dp*attempt))
                call prepare_start(work, model, 0.1_dp, status)
            end if
        end do
        if (status == RUNNING) call guess_multipliers(work, model, 1.0_dp)
        if (status == UNDEFINED) work%point%x(:) = x/model%scales%x
        if (status == UNDEFINED) work%point%f = not_a_number
    end subroutine begin

    !> An irregular change of up to `amount` times each variable's size, different for each attempt.
    pure function jolted(x, attempt, amount)
        real(dp), intent(in) :: x(:), amount
        integer, intent(in) :: attempt
        real(dp) :: jolted(size(x))
        integer :: j

        jolted = [(x(j) + amount*sin(real(j*(j + 6*attempt), dp))*max(1.0_dp, abs(x(j))), j=1, size(x))]
    end function jolted

    !> Symmetry can hold a run at a saddle point or a maximum. If the start was stationary, or there is a sign of
    !> negative curvature, a second run starts nearby, and counts if it ends lower.
    subroutine leave_saddle(work, model, verdict)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        integer, intent(inout) :: verdict
        type(iterate_type) :: stationary
        real(dp), allocatable :: row_scale(:)
        logical :: defined
        integer :: status

        if (work%iterations > 0 .and. model%form%exact_second) then
            if (.not. work%system%shift > max(4*work%least_shift, 1e-3_dp)) return
        else if (work%iterations > 0) then
            if (.not. falls_when_parted(work, model)) return
        end if
        stationary = work%point
        row_scale = model%scales%rows
        call approach(work, model, jolted(stationary%x, 1, 1e-2_dp))
        call evaluate_objective(model, work%point, defined)
        status = STALLED
        if (defined) then
            call leave_walls(work, model, 1e-3_dp)
            call guess_multipliers(work, model, 1e-3_dp)
            call iterate(work, model, .false., status)
        end if
        if (status == UNBOUNDED) then
            verdict = UNBOUNDED
        else if (status /= CONVERGED .or. work%point%f > stationary%f - 1e-6_dp*max(1.0_dp, abs(stationary%f))) then
            call work%scale_rows(model, row_scale/model%scales%rows)
            call work%point%copy(stationary)
        end if
    end subroutine leave_saddle

    !> A run that is stuck is judged in the scales of its start, which may be far too coarse for where it ended. Then
    !> a second run starts from there, in new scales, and counts if it ends lower.
    logical function gains_in_new_scales(work, model, verdict) result(gains)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        integer, intent(inout) :: verdict
        type(iterate_type) :: earlier
        type(errors_type) :: errors
        real(dp), allocatable :: x_unit(:), row_scale(:)
        real(dp) :: f_scale, f
        integer :: status

        gains = .false.
        if (model%scales%f > 1e-3_dp) return
        errors = measure(model, work%point, work%tolerance)
        if (errors%worst < 1e3_dp*work%tolerance) return
        earlier = work%point
        x_unit = model%scales%x
        f_scale = model%scales%f
        row_scale = model%scales%rows
        f = earlier%f/f_scale
        call model%rescale(work%point%x, 1/x_unit, 1/f_scale, 1/row_scale)
        call prepare_start(work, model, 1e-2_dp, status)
        if (status == RUNNING) then
            call work%curvature%use_differences(model, .false.)
            work%system%last_shift = 0
            call guess_multipliers(work, model, 1.0_dp)
            call iterate(work, model, .false., status)
            gains = work%best_violation == 0 .and. work%best%f/model%scales%f < f - 1e-6_dp*max(1.0_dp, abs(f))
        end if
        if (gains) then
            verdict = status
            return
        end if
        call model%rescale(work%point%x, x_unit/model%scales%x, f_scale/model%scales%f, row_scale/model%scales%rows)
        call work%point%copy(earlier)
        work%best_violation = huge(1.0_dp)
    end function gains_in_new_scales

    !> A feasible point is polished, with a differenced Hessian in place of the estimate. Otherwise the run starts over:
    !> first with a cautious r, and then from other points, with the violation lowered before anything else.
    subroutine try_again(work, model, start, attempt, status)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        real(dp), intent(in) :: start(:)
        integer, intent(in) :: attempt
        integer, intent(inout) :: status
        real(dp) :: r
        logical :: polish, defined
        integer :: outcome

        polish = work%best_violation == 0 .and. attempt == 1
        associate (point => work%point)
            point%x(:) = merge(work%best%x, start, polish)
            call model%constraints(point%x, point%g, point%h, defined)
            if (attempt > 1) call approach(work, model, jolted(start, attempt, 0.1_dp*(attempt - 1)))
            r = merge(1e-3_dp, 1.0_dp, polish)
            call push_inside(model, point%x, point%g, point%h, min(r, 0.1_dp), defined)
            if (defined .and. attempt == 2) then
                call take_derivatives(model, point%x, defined)
                if (defined) call restore(work, model, 1e-2_dp, outcome)
            end if
            if (defined) call evaluate_objective(model, point, defined)
        end associate
        if (.not. defined) return
        call leave_walls(work, model, min(r, 0.01_dp))
        call work%curvature%use_differences(model, .true.)
        work%system%last_shift = 0
        call guess_multipliers(work, model, r)
        call iterate(work, model, attempt < retries, status)
    end subroutine try_again

    !> A run that fails returns the best point that it met.
    subroutine conclude(work, model, x, result)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        real(dp), intent(out) :: x(:)
        type(result_type), intent(inout) :: result
        logical :: inside

        if (model%halted()) result%status = model%calls%status()
        if (all(result%status /= [CONVERGED, UNBOUNDED, STOPPED]) .and. work%best_violation < huge(1.0_dp)) then
            call work%point%copy(work%best)
            if (result%status == INFEASIBLE .and. work%best_violation == 0) result%status = STALLED
        end if
        x = work%point%x
        result%f = work%point%f
        result%iterations = work%iterations
        if (result%f == result%f) then
            result%g_multipliers = work%point%z
            result%h_multipliers = work%point%y
            result%optimality = optimality(model, work%point)
        else if (work%reported >= 0 .and. all(model%guards%held .or. .not. model%guards%asked)) then
            call model%constraints(x, work%point%g, work%point%h, inside)
            if (inside) result%f = model%objective(x)
        end if
    end subroutine conclude

end module pysumt_primal_dual

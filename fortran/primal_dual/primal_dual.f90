!> The default solver: Newton's method on SUMT's penalty-barrier function, in primal and dual variables.
module pysumt_primal_dual
    use pysumt_knobs
    use pysumt_iteration, only: iterate
    use pysumt_kinds, only: dp, is_finite
    use pysumt_model, only: model_type
    use pysumt_solver, only: result_type, solver_type
    use pysumt_start, only: guess_multipliers, prepare_start
    use pysumt_status, only: RUNNING
    use pysumt_workspace, only: workspace_type
    implicit none (type, external)
    private
    public :: primal_dual_type

    type, extends(solver_type) :: primal_dual_type
        logical :: stay_inside = .true.  !! whether to guard the inequalities that hold strictly at the start
    contains
        procedure :: solve
    end type primal_dual_type

contains

    subroutine solve(self, model, x, result)
        class(primal_dual_type), intent(in) :: self
        type(model_type), intent(inout), target :: model
        real(dp), intent(inout), contiguous :: x(:)
        type(result_type), intent(inout) :: result
        type(workspace_type) :: work

        call work%reserve(model)
        if (model%halted()) return
        work%tolerance = merge(self%tolerance, 1e-8_dp, self%tolerance > 0)
        work%max_iterations = merge(self%max_iterations, 3000, self%max_iterations >= 0)
        work%point%x(:) = x
        call prepare_start(work, model, self%stay_inside, knob(96, 1e-2), result%status)
        if (result%status == RUNNING) then
            call guess_multipliers(work, model, 1.0_dp)
            call iterate(work, model, result%status)
        end if
        x = work%point%x
        result%f = work%point%f
        result%iterations = work%iterations
        result%g_multipliers = work%point%z
        result%h_multipliers = work%point%y
        result%optimality = maxval(abs(work%point%residual)/model%x_unit)/model%f_scale
    end subroutine solve

end module pysumt_primal_dual

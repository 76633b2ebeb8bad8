!> The default solver: Newton's method on SUMT's penalty-barrier function, in primal and dual variables.
!>
!> A solve has three parts: start.f90 prepares the first point, supervisor.f90 takes it to an end, and finish.f90 makes
!> a solution exact.
module pysumt_primal_dual
    use pysumt_box_phase, only: run_box_phase, suits_box_phase
    use pysumt_diagnosis, only: PLATEAU, PROCEEDING, SOLVED, UNDEFINED_START, status_of
    use pysumt_finish, only: finish
    use pysumt_kinds, only: dp, not_a_number
    use pysumt_model, only: model_type
    use pysumt_near_start, only: starts_near_answer
    use pysumt_optimality, only: optimality
    use pysumt_solver, only: result_type, solver_type
    use pysumt_start, only: approach, choose_guards, first_push, guess_multipliers, prepare_start, step_off_walls, &
        take_multipliers, touching
    use pysumt_status, only: CONVERGED, INFEASIBLE, STALLED
    use pysumt_supervisor, only: supervise
    use pysumt_workspace, only: AT_CORNER, LOOSELY, WITHIN_NOISE, usual_tolerance, workspace_type
    implicit none (type, external)
    private
    public :: primal_dual_type

    type, extends(solver_type) :: primal_dual_type
        logical :: stay_inside = .true.  !! whether to guard the inequalities that hold strictly at the start
        !> For a warm start: `x`, `row_multipliers` and `bound_multipliers` of an earlier result.
        real(dp), allocatable :: warm_x(:), warm_rows(:), warm_bounds(:)
        real(dp), allocatable :: least_step(:)  !! for each variable; no difference step is shorter
        !> Looser ends for a feasible point, if positive: on the largest entry of the Lagrangian's gradient, and on the
        !> last and the next fall in the objective, relative to max(1, |f|).
        real(dp) :: gradient_tolerance = 0, value_tolerance = 0
    contains
        procedure :: solve
        procedure, nopass :: accepts_sparse
    end type primal_dual_type

    integer, parameter :: default_iterations = 3000  !! as in IPOPT
    real(dp), parameter :: warm_push = 1e-4_dp, warm_r = 1e-5_dp  !! room for a small change in the active set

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
        integer :: diagnosis

        call work%reserve(model)
        if (model%halted()) return
        work%tolerance = merge(self%tolerance, usual_tolerance, self%tolerance > 0)
        work%gradient_tolerance = self%gradient_tolerance
        work%value_tolerance = self%value_tolerance
        work%max_iterations = merge(self%max_iterations, default_iterations, self%max_iterations >= 0)
        if (allocated(self%least_step)) call model%precision%widen(self%least_step(model%form%free), central=.false.)
        diagnosis = begin(self, work, model, x)
        if (diagnosis == PROCEEDING .and. suits_box_phase(model)) call run_box_phase(work, model)
        call supervise(work, model, diagnosis, result%remedies)
        if (diagnosis == SOLVED .and. .not. model%halted()) then
            allocate (result%g_active(model%form%inequalities), result%inner_x(size(x)))
            call finish(work, model, diagnosis, result%g_active, result%inner_x)
        end if
        call conclude(work, model, diagnosis, x, result)
    end subroutine solve

    integer function begin(self, work, model, x) result(diagnosis)
        type(primal_dual_type), intent(in) :: self
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        real(dp), intent(in) :: x(:)

        work%given = x
        work%point%x(:) = x
        work%warm = allocated(self%warm_x)
        call choose_guards(work%point, model, self%stay_inside)
        if (work%warm) call approach(work, model, self%warm_x(model%form%free))
        diagnosis = prepare_start(work, model, merge(warm_push, first_push, work%warm))
        if (diagnosis /= PROCEEDING) return
        if (work%warm) then
            call step_off_walls(work, model, touching*warm_push)
            call take_multipliers(work, model, self%warm_rows, self%warm_bounds, warm_r)
        else if (.not. starts_near_answer(work, model)) then
            call step_off_walls(work, model, touching*first_push)
            call guess_multipliers(work, model, 1.0_dp)
        end if
    end function begin

    subroutine conclude(work, model, diagnosis, x, result)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        integer, intent(in) :: diagnosis
        real(dp), intent(out) :: x(:)
        type(result_type), intent(inout) :: result
        logical :: inside

        result%status = merge(CONVERGED, status_of(diagnosis), diagnosis == SOLVED)
        if (result%status == INFEASIBLE .and. work%best%violation == 0) result%status = STALLED
        result%iterations = work%iterations
        x = work%point%x
        result%f = work%point%f
        if (diagnosis == UNDEFINED_START .and. .not. model%halted()) then
            x = work%given/model%scales%x
            result%f = not_a_number
        else if (work%best%exists() .and. result%f == result%f) then
            result%g_multipliers = work%point%z
            result%h_multipliers = work%point%y
            result%gradient = work%point%gradient
            result%optimality = optimality(model, work%point)
        else if (work%reported >= 0 .and. all(model%guards%held .or. .not. model%guards%asked)) then
            call model%constraints(x, work%point%g, work%point%h, inside)
            if (inside) result%f = model%objective(x)
        end if
        if (diagnosis == SOLVED) then
            result%accuracy = max(work%gain*model%scales%f + sum(abs(work%point%z*work%point%g)), work%rounding(model))
            select case (work%grounds)
            case (AT_CORNER)
                result%message = "Converged at a corner: the point is feasible, and gradients from its sides balance."
            case (WITHIN_NOISE)
                result%message = "Converged within the noise: the objective is too noisy to show any further gain. " &
                                 //"See result.accuracy."
            case (LOOSELY)
                result%message = "Converged: the point is feasible, and within the tolerance that was asked for."
            case default
                if (work%relaxed) result%message = "Converged: the point is feasible and stationary, as nearly as " &
                                                   //"the functions' rounding allows, which is less than tol asks."
            end select
        else if (diagnosis == PLATEAU) then
            result%message = "The objective has the same value everywhere near the start, so there is no way down to " &
                             //"follow. Start where it varies."
        end if
    end subroutine conclude

end module pysumt_primal_dual

!> Runs a solver on a problem, checks its verdict, and states the result in the user's terms.
module pysumt_minimize
    use pysumt_final_check, only: check_verdict, expose_stale_rows, is_feasible
    use pysumt_kinds, only: dp, is_finite
    use pysumt_ledger, only: ledger_type
    use pysumt_model, only: model_type
    use pysumt_order, only: OBJECTIVE_FIRST, OUT_OF_ORDER
    use pysumt_problem, only: problem_type
    use pysumt_solver, only: result_type, solver_type
    use pysumt_status, only: ABORTED, CONVERGED, INFEASIBLE, OUT_OF_MEMORY, STALLED, UNDEFINED
    use pysumt_user_terms, only: convert_result
    implicit none (type, external)
    private
    public :: minimize

contains

    !> A run that finds a function stale has been misled by it, so it begins again, with what is left of the limits.
    subroutine minimize(problem, x0, solver, result)
        class(problem_type), intent(inout), target :: problem
        real(dp), intent(in) :: x0(:)
        class(solver_type), intent(in) :: solver
        type(result_type), intent(out) :: result
        type(ledger_type) :: ledger
        integer :: order

        order = solver%call_order
        call ledger%limit(solver%max_objective_calls, solver%max_seconds)
        do
            call run(problem, x0, solver, order, ledger, result)
            if (result%status /= OUT_OF_ORDER) exit
        end do
        result%objective_first = order == OBJECTIVE_FIRST .and. size(problem%blocks) > 0
    end subroutine minimize

    subroutine run(problem, x0, solver, order, ledger, result)
        class(problem_type), intent(inout), target :: problem
        real(dp), intent(in) :: x0(:)
        class(solver_type), intent(in) :: solver
        integer, intent(inout) :: order
        type(ledger_type), intent(inout) :: ledger
        type(result_type), intent(out) :: result
        integer, parameter :: without_result(3) = [ABORTED, OUT_OF_MEMORY, OUT_OF_ORDER]
        type(model_type), target :: model
        real(dp), allocatable :: x(:)

        call model%start(problem, x0, x, solver%trace, solver%accepts_sparse(), solver%max_memory, order, &
                         solver%unclaimed)
        if (.not. model%halted()) then
            call model%calls%open_account(ledger)
            if (model%form%n > 0) then
                call solver%solve(model, x, result)
            else
                call judge_fixed_point(model, x, solver%tolerance, result)
            end if
        end if
        if (model%halted()) then
            result%status = model%calls%status()
            if (allocated(result%message)) deallocate (result%message)
        end if
        if (all(result%status /= without_result)) call finish(model, problem, x0, x, solver%tolerance, result)
        if (any(model%calls%status() == without_result)) result%status = model%calls%status()
        if (result%status == OUT_OF_MEMORY) call model%memory%refusal(result%message)
        if (result%status == OUT_OF_ORDER) then
            call model%announce("a function reads what the objective left: starting again")
        end if
        order = model%calls%needed_order()
        ledger = model%calls%account()
    end subroutine run

    !> With every variable fixed there is one point to judge.
    subroutine judge_fixed_point(model, x, tolerance, result)
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(in) :: tolerance
        type(result_type), intent(inout) :: result
        real(dp) :: g(model%form%inequalities), h(model%form%equalities)
        logical :: inside

        call model%guards%hold(model%guards%asked)
        call model%constraints(x, g, h, inside, complete=.true.)
        if (.not. is_finite(model%violation(g, h))) then
            result%status = UNDEFINED
        else if (.not. (inside .and. is_feasible(model, g, h, tolerance))) then
            result%status = INFEASIBLE
        else
            result%f = model%objective(x)
            result%status = CONVERGED
            result%optimality = 0
            allocate (result%g_multipliers(size(g)), result%h_multipliers(size(h)), source=0.0_dp)
        end if
        call model%report(0, x, result%f, g, h, result%optimality)
    end subroutine judge_fixed_point

    subroutine finish(model, problem, x0, x, tolerance, result)
        type(model_type), intent(inout) :: model
        class(problem_type), intent(inout), target :: problem
        real(dp), intent(in) :: x0(:), tolerance
        real(dp), intent(in), contiguous :: x(:)
        type(result_type), intent(inout) :: result
        real(dp) :: g(model%form%inequalities), h(model%form%equalities)
        logical :: inside, tried, afresh

        ! The limits bound the search, not this last look at the constraints.
        afresh = model%halted() .and. model%calls%needed_order() == OBJECTIVE_FIRST
        call model%calls%lift_limits()
        call model%constraints(x, g, h, inside, complete=.true., remember=.not. (afresh &
            .or. model%calls%may_be_stale()))
        result%violation = model%violation(g, h)
        if (.not. is_finite(result%f)) result%f = model%known_objective(x)
        call check_verdict(model, x, g, h, tolerance, result)
        if (model%calls%may_be_stale() .and. any(result%status == [INFEASIBLE, STALLED, UNDEFINED])) then
            associate (form => model%form)
                call expose_stale_rows(model, min(max(x0(form%free)/model%scales%x, form%lower), form%upper), tried)
            end associate
            if (.not. tried) call expose_stale_rows(model, x, tried)
        end if
        call convert_result(model, problem, x, g, result)
    end subroutine finish

end module pysumt_minimize

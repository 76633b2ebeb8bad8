!> Runs a solver on a problem, and states the result in the user's terms.
module pysumt_minimize
    use pysumt_calls, only: counts_type
    use pysumt_derivatives, only: lagrangian_gradient
    use pysumt_kinds, only: dp, is_finite, not_a_number
    use pysumt_model, only: model_type
    use pysumt_problem, only: problem_type
    use pysumt_solver, only: result_type, solver_type
    use pysumt_status, only: ABORTED, CONVERGED, INFEASIBLE, OUT_OF_MEMORY, UNDEFINED
    use pysumt_table, only: table_type
    implicit none (type, external)
    private
    public :: minimize

contains

    subroutine minimize(problem, x0, solver, result)
        class(problem_type), intent(inout), target :: problem
        real(dp), intent(in) :: x0(:)
        class(solver_type), intent(in) :: solver
        type(result_type), intent(out) :: result
        type(model_type), target :: model
        real(dp), allocatable :: x(:)

        call model%start(problem, x0, x, solver%trace, solver%accepts_sparse(), solver%max_memory)
        call model%calls%limit(solver%max_objective_calls, solver%max_seconds)
        if (.not. model%halted()) then
            if (model%form%n > 0) then
                call solver%solve(model, x, result)
            else
                call judge_fixed_point(model, x, result)
            end if
        end if
        if (model%halted()) then
            result%status = model%calls%status()
            call model%memory%refusal(result%message)
        end if
        if (result%status /= ABORTED .and. result%status /= OUT_OF_MEMORY) call finish(model, problem, x, result)
    end subroutine minimize

    !> With every variable fixed there is one point to judge.
    subroutine judge_fixed_point(model, x, result)
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:)
        type(result_type), intent(inout) :: result
        real(dp), parameter :: rounding = 1e-9_dp
        real(dp) :: g(model%form%inequalities), h(model%form%equalities)
        logical :: inside

        call model%guards%hold(model%guards%asked)
        call model%constraints(x, g, h, inside, complete=.true.)
        if (.not. is_finite(model%violation(g, h))) then
            result%status = UNDEFINED
        else if (.not. inside .or. any(g < -rounding*max(1.0_dp, abs(model%form%limit))) &
                 .or. any(abs(h) > rounding*max(1.0_dp, abs(model%form%equality_limit)))) then
            result%status = INFEASIBLE
        else
            result%f = model%objective(x)
            result%status = merge(CONVERGED, UNDEFINED, is_finite(result%f))
            result%optimality = 0
            allocate (result%g_multipliers(size(g)), result%h_multipliers(size(h)), source=0.0_dp)
        end if
        call model%report(0, x, result%f, g, h, result%optimality)
    end subroutine judge_fixed_point

    subroutine finish(model, problem, x, result)
        type(model_type), intent(inout) :: model
        class(problem_type), intent(inout), target :: problem
        real(dp), intent(in), contiguous :: x(:)
        type(result_type), intent(inout) :: result
        real(dp) :: g(model%form%inequalities), h(model%form%equalities)
        type(counts_type) :: counts
        logical :: inside

        ! The limits bound the search, not this last look at the constraints.
        call model%calls%lift_limits()
        call model%constraints(x, g, h, inside, complete=.true.)
        result%violation = model%violation(g, h)
        if (.not. is_finite(result%f)) result%f = model%known_objective(x)
        if (result%status == CONVERGED .and. .not. (is_finite(result%violation) .and. is_finite(result%f))) then
            result%status = UNDEFINED
        end if
        call convert_multipliers(model, problem, x, result)
        result%x = model%user_point(x)
        result%f = merge(result%f/model%scales%f, not_a_number, is_finite(result%f))
        counts = model%calls%counts()
        result%objective_calls = counts%objective
        result%gradient_calls = counts%gradient
        result%hessian_calls = counts%hessian
        if (.not. (result%counts_differences .or. model%form%has_gradient)) result%gradient_calls = 0
        if (model%tracing) call put_first(model%iterations, result%tables)
        if (allocated(result%tables)) then
            if (any(result%tables%out_of_memory)) result%status = OUT_OF_MEMORY
        end if
        if (model%calls%status() == ABORTED) result%status = ABORTED
    end subroutine finish

    subroutine put_first(table, tables)
        type(table_type), intent(in) :: table
        type(table_type), allocatable, intent(inout) :: tables(:)
        type(table_type), allocatable :: longer(:)

        if (.not. allocated(tables)) allocate (tables(0))
        allocate (longer(size(tables) + 1))
        longer(1) = table
        longer(2:) = tables
        call move_alloc(longer, tables)
    end subroutine put_first

    subroutine convert_multipliers(model, problem, x, result)
        type(model_type), intent(inout) :: model
        class(problem_type), intent(inout), target :: problem
        real(dp), intent(in), contiguous :: x(:)
        type(result_type), intent(inout) :: result
        integer :: k

        allocate (result%row_multipliers(model%form%rows), result%bound_multipliers(model%form%variables), &
            source=not_a_number)
        if (.not. allocated(result%g_multipliers)) return
        if (.not. allocated(result%h_multipliers)) allocate (result%h_multipliers(model%form%equalities), source=0.0_dp)
        call model%form%row_weights(result%g_multipliers, result%h_multipliers, result%row_multipliers)
        result%row_multipliers = result%row_multipliers*model%scales%rows/model%scales%f
        if (model%form%n < model%form%variables .and. model%form%exact_first .and. result%status == CONVERGED) then
            call lagrangian_gradient(model, problem, x, result%row_multipliers, result%bound_multipliers)
        end if
        result%bound_multipliers(model%form%free) = 0
        do k = 1, model%form%last_bound
            associate (multiplier => result%bound_multipliers(model%form%free(model%form%source(k))))
                multiplier = multiplier &
                             + model%form%sense(k)*result%g_multipliers(k)*model%inequality_scale(k)/model%scales%f
            end associate
        end do
    end subroutine convert_multipliers

end module pysumt_minimize

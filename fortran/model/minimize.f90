!> Runs a solver on a problem, and states the result in the user's terms.
module pysumt_minimize
    use pysumt_kinds, only: dp, is_finite, not_a_number
    use pysumt_model, only: model_type
    use pysumt_problem, only: problem_type
    use pysumt_products, only: add_columns
    use pysumt_solver, only: result_type, solver_type
    use pysumt_status, only: ABORTED, CONVERGED, INFEASIBLE, OUT_OF_MEMORY, RUNNING, UNDEFINED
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

        call model%start(problem, x0, x, solver%trace)
        model%max_objective_calls = solver%max_objective_calls
        call model%limit_time(solver%max_seconds)
        if (.not. model%halted()) then
            if (model%n > 0) then
                call solver%solve(model, x, result)
            else
                call judge_fixed_point(model, x, result)
            end if
        end if
        if (model%halted()) then
            result%status = model%status
            if (allocated(result%message)) deallocate (result%message)
        end if
        if (result%status /= ABORTED .and. result%status /= OUT_OF_MEMORY) call finish(model, x, result)
    end subroutine minimize

    !> With every variable fixed there is one point to judge.
    subroutine judge_fixed_point(model, x, result)
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:)
        type(result_type), intent(inout) :: result
        real(dp), parameter :: rounding = 1e-9_dp
        real(dp) :: g(model%inequalities), h(model%equalities)
        logical :: inside

        model%guarded = model%keep_feasible
        call model%constraints(x, g, h, inside, complete=.true.)
        if (.not. is_finite(model%violation(g, h))) then
            result%status = UNDEFINED
        else if (.not. inside .or. any(g < -rounding*max(1.0_dp, abs(model%limit))) &
                 .or. any(abs(h) > rounding*max(1.0_dp, abs(model%equality_limit)))) then
            result%status = INFEASIBLE
        else
            result%f = model%objective(x)
            result%status = merge(CONVERGED, UNDEFINED, is_finite(result%f))
            result%optimality = 0
            allocate (result%g_multipliers(size(g)), result%h_multipliers(size(h)), source=0.0_dp)
        end if
        call model%report(0, x, result%f, g, h, result%optimality)
    end subroutine judge_fixed_point

    subroutine finish(model, x, result)
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:)
        type(result_type), intent(inout) :: result
        real(dp) :: g(model%inequalities), h(model%equalities)
        logical :: inside

        ! The limits bound the search, not this last look at the constraints.
        model%status = RUNNING
        model%deadline = huge(1.0_dp)
        call model%constraints(x, g, h, inside, complete=.true.)
        result%violation = model%violation(g, h)
        if (.not. is_finite(result%f)) result%f = model%known_objective(x)
        if (result%status == CONVERGED .and. .not. (is_finite(result%violation) .and. is_finite(result%f))) then
            result%status = UNDEFINED
        end if
        call convert_multipliers(model, x, result)
        call model%expand(x)
        result%x = model%full_x
        result%f = merge(result%f/model%f_scale, not_a_number, is_finite(result%f))
        result%objective_calls = model%objective_calls
        result%gradient_calls = model%gradient_calls
        result%hessian_calls = model%hessian_calls
        if (model%tracing) call put_first(model%iterations, result%tables)
        if (allocated(result%tables)) then
            if (any(result%tables%out_of_memory)) result%status = OUT_OF_MEMORY
        end if
        if (model%status == ABORTED) result%status = ABORTED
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

    subroutine convert_multipliers(model, x, result)
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:)
        type(result_type), intent(inout) :: result
        integer :: k

        allocate (result%row_multipliers(model%rows), result%bound_multipliers(size(model%full_x)), source=not_a_number)
        if (.not. allocated(result%g_multipliers)) return
        if (.not. allocated(result%h_multipliers)) allocate (result%h_multipliers(model%equalities), source=0.0_dp)
        call model%row_weights(result%g_multipliers, result%h_multipliers, result%row_multipliers)
        result%row_multipliers = result%row_multipliers*model%row_scale/model%f_scale
        if (model%n < size(model%full_x) .and. model%exact_first .and. result%status == CONVERGED) then
            call lagrangian_gradient(model, x, result%row_multipliers, result%bound_multipliers)
        end if
        result%bound_multipliers(model%free) = 0
        do k = 1, model%last_bound
            associate (multiplier => result%bound_multipliers(model%free(model%source(k))))
                multiplier = multiplier + model%sense(k)*result%g_multipliers(k)*model%inequality_scale(k)/model%f_scale
            end associate
        end do
    end subroutine convert_multipliers

    !> A fixed variable's multiplier is its entry in this gradient. Differences cannot find it within the bounds.
    subroutine lagrangian_gradient(model, x, row_multipliers, gradient)
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:), row_multipliers(:)
        real(dp), intent(out), contiguous :: gradient(:)
        real(dp) :: free_part(model%n)
        integer :: k

        call model%given_gradient(x, free_part, gradient)
        do k = 1, model%linear_rows
            gradient = gradient - row_multipliers(k)*model%problem%linear(:, k)
        end do
        do k = 1, size(model%problem%blocks)
            associate (first => model%first_row(k), last => model%first_row(k + 1) - 1)
                call model%given_jacobian(k, x, model%jacobian(:, first:last))
                if (model%halted()) return
                call add_columns(model%full_jacobian(:, :last - first + 1), -row_multipliers(first:last), gradient)
            end associate
        end do
    end subroutine lagrangian_gradient

end module pysumt_minimize

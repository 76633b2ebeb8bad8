!> States a solver's result in the user's terms: all the variables, the rows as they were given, and no scales.
module pysumt_user_terms
    use pysumt_calls, only: counts_type
    use pysumt_derivatives, only: lagrangian_gradient
    use pysumt_kinds, only: dp, is_finite, not_a_number
    use pysumt_model, only: model_type
    use pysumt_problem, only: problem_type
    use pysumt_solver, only: result_type
    use pysumt_status, only: CONVERGED, OUT_OF_MEMORY
    use pysumt_table, only: table_type
    implicit none (type, external)
    private
    public :: convert_result

contains

    !> g belongs to x.
    subroutine convert_result(model, problem, x, g, result)
        type(model_type), intent(inout) :: model
        class(problem_type), intent(inout), target :: problem
        real(dp), intent(in), contiguous :: x(:), g(:)
        type(result_type), intent(inout) :: result
        type(counts_type) :: counts

        result%x = model%user_point(x)
        call convert_multipliers(model, problem, x, result)
        call convert_gradient(model, result)
        call convert_activity(model, g, result)
        if (is_finite(result%f)) call model%calls%leave_at(result%x)
        result%f = merge(result%f/model%scales%f, not_a_number, is_finite(result%f))
        result%accuracy = result%accuracy/model%scales%f
        counts = model%calls%counts()
        result%objective_calls = counts%objective
        result%gradient_calls = counts%gradient
        result%hessian_calls = counts%hessian
        if (.not. (result%counts_differences .or. model%form%has_gradient)) result%gradient_calls = 0
        if (model%tracing) call put_first(model%iterations, result%tables)
        if (allocated(result%tables)) then
            if (any(result%tables%out_of_memory)) result%status = OUT_OF_MEMORY
        end if
    end subroutine convert_result

    subroutine put_first(table, tables)
        type(table_type), intent(inout) :: table
        type(table_type), allocatable, intent(inout) :: tables(:)
        type(table_type), allocatable :: longer(:)
        integer :: k

        if (.not. allocated(tables)) allocate (tables(0))
        allocate (longer(size(tables) + 1))
        call table%move_to(longer(1))
        do k = 1, size(tables)
            call tables(k)%move_to(longer(k + 1))
        end do
        call move_alloc(longer, tables)
    end subroutine put_first

    subroutine convert_multipliers(model, problem, x, result)
        type(model_type), intent(inout) :: model
        class(problem_type), intent(inout), target :: problem
        real(dp), intent(in), contiguous :: x(:)
        type(result_type), intent(inout) :: result
        integer :: k

        associate (form => model%form)
            allocate (result%row_multipliers(form%rows), result%bound_multipliers(form%variables), source=not_a_number)
            if (.not. allocated(result%g_multipliers)) return
            if (.not. allocated(result%h_multipliers)) allocate (result%h_multipliers(form%equalities), source=0.0_dp)
            call form%row_weights(result%g_multipliers, result%h_multipliers, result%row_multipliers)
            result%row_multipliers(:) = result%row_multipliers*model%scales%rows/model%scales%f
            if (form%n < form%variables .and. form%exact_first .and. result%status == CONVERGED) then
                if (.not. allocated(result%inner_x)) result%inner_x = x
                call lagrangian_gradient(model, problem, result%inner_x, result%row_multipliers, &
                    result%bound_multipliers)
            end if
            result%bound_multipliers(form%free) = 0
            do k = 1, form%last_bound
                associate (multiplier => result%bound_multipliers(form%free(form%source(k))))
                    multiplier = multiplier &
                                 + form%sense(k)*result%g_multipliers(k)*model%inequality_scale(k)/model%scales%f
                end associate
            end do
        end associate
    end subroutine convert_multipliers

    !> No function is called. What the solver does not give comes from the last gradient, if that was taken here.
    subroutine convert_gradient(model, result)
        type(model_type), intent(in) :: model
        type(result_type), intent(inout) :: result
        real(dp), allocatable :: full(:)

        allocate (full, mold=result%x)
        if (allocated(result%inner_x)) then
            call model%calls%known_gradient(model%user_point(result%inner_x), full)
        else
            call model%calls%known_gradient(result%x, full)
        end if
        if (allocated(result%gradient)) full(model%form%free) = result%gradient/(model%scales%f*model%scales%x)
        call move_alloc(full, result%gradient)
    end subroutine convert_gradient

    subroutine convert_activity(model, g, result)
        type(model_type), intent(in) :: model
        real(dp), intent(in), contiguous :: g(:)
        type(result_type), intent(inout) :: result
        integer :: k

        associate (form => model%form)
            if (.not. allocated(result%g_active)) call guess_activity(model, g, result)
            allocate (result%active_rows(form%rows), source=.false.)
            result%active_bounds = merge(1, -1, result%bound_multipliers < 0)
            result%active_bounds(form%free) = 0
            result%active_rows(form%equality_row) = .true.
            do k = 1, form%inequalities
                if (.not. result%g_active(k)) cycle
                if (k > form%last_bound) then
                    result%active_rows(form%source(k)) = .true.
                else if (result%active_bounds(form%free(form%source(k))) == 0 .or. g(k) < g(max(k - 1, 1))) then
                    ! Of a narrow pair, whose lower bound comes just before its upper, the nearer one.
                    result%active_bounds(form%free(form%source(k))) = -nint(form%sense(k))
                end if
            end do
        end associate
    end subroutine convert_activity

    !> For a method that does not say: an inequality is active if x touches it, or is near and pressed against it.
    subroutine guess_activity(model, g, result)
        type(model_type), intent(in) :: model
        real(dp), intent(in), contiguous :: g(:)
        type(result_type), intent(inout) :: result
        real(dp), parameter :: touching = 1e-6_dp  !! a little above what the methods' default tolerances leave
        real(dp), parameter :: near = 1e-3_dp  !! as far as a barrier at those tolerances holds x off a weak constraint

        result%g_active = g <= touching*max(1.0_dp, abs(model%form%limit))
        if (.not. allocated(result%g_multipliers)) return
        where (g <= near*max(1.0_dp, abs(model%form%limit)) .and. result%g_multipliers > g) result%g_active = .true.
    end subroutine guess_activity

end module pysumt_user_terms

!> The interior feasible direction method of Vermeulen and Snyman (1992), for linear inequalities.
module pysumt_feasible_direction
    use pysumt_cycles, only: memory_type, run_cycle
    use pysumt_faces, only: finish_on_faces, test_type
    use pysumt_interior_start, only: find_interior_start
    use pysumt_kinds, only: all_finite, dp, largest
    use pysumt_model, only: model_type
    use pysumt_polytope, only: walker_type
    use pysumt_solver, only: figure_type, result_type, solver_type
    use pysumt_status, only: CONVERGED, ITERATION_LIMIT, UNDEFINED
    implicit none (type, external)
    private
    public :: feasible_direction_type

    type, extends(solver_type) :: feasible_direction_type
        integer :: max_cycles = -1  !! before the faces are followed to the end; negative for n + 5
    contains
        procedure :: solve
    end type feasible_direction_type

contains

    subroutine solve(self, model, x, result)
        class(feasible_direction_type), intent(in) :: self
        type(model_type), intent(inout), target :: model
        real(dp), intent(inout), contiguous :: x(:)
        type(result_type), intent(inout) :: result
        type(walker_type) :: walker
        type(test_type) :: test
        real(dp) :: none(0)
        logical :: optimal

        call walker%begin(model, x)
        walker%max_steps = merge(self%max_iterations, 100000, self%max_iterations >= 0)
        walker%scale = min(1.0_dp, maxval(model%form%upper - model%form%lower))
        if (largest(x) > 1e-30_dp) walker%scale = min(walker%scale, 1e3_dp*largest(x))
        call find_interior_start(walker)
        call model%guards%hold(spread(walker%inset > 0, 1, model%form%inequalities))
        if (.not. walker%is_over()) then
            if (walker%try(walker%here%x)) then
                walker%here = walker%trial
                test%tolerance = merge(self%tolerance, merge(1e-9_dp, 1e-7_dp, model%form%exact_first), &
                    self%tolerance > 0)
                test%first_slope = largest(walker%here%gradient)*max(1.0_dp, largest(walker%here%x))
                test%unit = min(1.0_dp, max(largest(walker%here%gradient), abs(walker%here%f), tiny(1.0_dp)))
                call model%report(0, walker%here%x, walker%here%f, walker%here%g, none)
                call walk(self, walker, test)
                optimal = test%passes(walker, walker%here)
                if (optimal .and. model%form%exact_first .and. walker%status == ITERATION_LIMIT) then
                    walker%status = CONVERGED
                end if
                result%g_multipliers = test%multipliers
                if (all_finite(test%way_down)) result%optimality = largest(test%way_down)
            else
                walker%status = UNDEFINED
            end if
        end if
        x = walker%here%x
        result%f = walker%here%f
        result%status = walker%status
        result%iterations = walker%steps
        result%figures = [figure_type("cycles", walker%cycles, .true.)]
        if (.not. model%tracing) return
        allocate (result%tables(1))
        call walker%trace%move_to(result%tables(1))
    end subroutine solve

    subroutine walk(self, walker, test)
        type(feasible_direction_type), intent(in) :: self
        type(walker_type), intent(inout) :: walker
        type(test_type), intent(inout) :: test
        type(memory_type) :: memory

        if (walker%max_steps == 0) walker%status = ITERATION_LIMIT
        do while (walker%cycles < merge(self%max_cycles, walker%model%form%n + 5, self%max_cycles >= 0))
            if (walker%is_over() .or. memory%finished .or. walker%inset == 0) exit
            call run_cycle(walker, test, memory)
        end do
        call finish_on_faces(walker, test)
    end subroutine walk

end module pysumt_feasible_direction

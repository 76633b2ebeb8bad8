!> A program written against the Fortran interface of release 0.1.0. It overrides every procedure of a problem, and
!> names every component of a problem, a solver and a result. It must compile unchanged against each later version.
!>
!> Minimize (x - 2)**2 + (y - 1)**2 with x + y <= 2 and x**2 + y**2 <= 9. The minimum is 0.5, at (1.5, 0.5).
module released_problem
    use pysumt_kinds, only: dp
    use pysumt_problem, only: problem_type, progress_type
    implicit none (type, external)
    private
    public :: bowl_type

    type, extends(problem_type) :: bowl_type
        type(progress_type) :: last = progress_type()
        integer :: calls(4) = 0  !! of the Hessian, the Jacobian, the rows' Hessian and the paired function
        logical :: aborts = .false.
    contains
        procedure :: objective, objective_and_gradient, gradient, hessian
        procedure :: constraints, jacobian, constraint_hessian, progress, poll
    end type bowl_type

contains

    subroutine objective(self, x, f)
        class(bowl_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out) :: f

        f = sum((x - [2, 1])**2)
        self%aborted = self%aborts
    end subroutine objective

    subroutine objective_and_gradient(self, x, f, values)
        class(bowl_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out) :: f
        real(dp), intent(out), contiguous :: values(:)

        self%calls(4) = self%calls(4) + 1
        call self%objective(x, f)
        call self%gradient(x, values)
    end subroutine objective_and_gradient

    subroutine gradient(self, x, values)
        class(bowl_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out), contiguous :: values(:)

        values = 2*(x - [2, 1])
    end subroutine gradient

    subroutine hessian(self, x, values)
        class(bowl_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out), contiguous :: values(:, :)

        self%calls(1) = self%calls(1) + 1
        values = reshape([2, 0, 0, 2], [2, 2])
    end subroutine hessian

    subroutine constraints(self, which, x, values)
        class(bowl_type), intent(inout) :: self
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out), contiguous :: values(:)

        values = sum(x**2)
    end subroutine constraints

    subroutine jacobian(self, which, x, values)
        class(bowl_type), intent(inout) :: self
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out), contiguous :: values(:, :)

        self%calls(2) = self%calls(2) + 1
        values(:, 1) = 2*x
    end subroutine jacobian

    subroutine constraint_hessian(self, which, x, weights, values)
        class(bowl_type), intent(inout) :: self
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: x(:), weights(:)
        real(dp), intent(out), contiguous :: values(:, :)

        self%calls(3) = self%calls(3) + 1
        values = weights(1)*reshape([2, 0, 0, 2], [2, 2])
    end subroutine constraint_hessian

    subroutine progress(self, x, state, halt)
        class(bowl_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        type(progress_type), intent(in) :: state
        logical, intent(out) :: halt

        self%last = progress_type(state%iteration, state%objective_calls, state%f, state%violation, &
                                  state%optimality, state%r, state%step, state%dual_bound)
        halt = .false.
    end subroutine progress

    subroutine poll(self)
        class(bowl_type), intent(inout) :: self
    end subroutine poll

end module released_problem

program released
    use pysumt_direct, only: direct_names, direct_type
    use pysumt_feasible_direction, only: feasible_direction_type
    use pysumt_kinds, only: all_finite, dp, infinity, is_finite, largest, not_a_number, remote
    use pysumt_minimize, only: minimize
    use pysumt_primal_dual, only: primal_dual_type
    use pysumt_problem, only: block_type
    use pysumt_solver, only: figure_type, result_type, solver_type
    use pysumt_status, only: ABORTED, CONVERGED, EVALUATION_LIMIT, INFEASIBLE, ITERATION_LIMIT, OUT_OF_MEMORY, &
                             RUNNING, STALLED, STOPPED, TIME_LIMIT, UNBOUNDED, UNDEFINED
    use pysumt_sumt, only: sumt_type
    use released_problem, only: bowl_type
    implicit none (type, external)
    real(dp), target :: row(2, 1)
    type(result_type) :: result
    type(figure_type) :: figure
    type(sumt_type) :: classic
    type(direct_type) :: direct
    type(bowl_type) :: problem
    integer :: method

    if (any([OUT_OF_MEMORY, ABORTED, RUNNING, CONVERGED, ITERATION_LIMIT, EVALUATION_LIMIT, TIME_LIMIT, INFEASIBLE, &
             UNBOUNDED, STALLED, UNDEFINED, STOPPED] /= [(method, method=-3, 8)])) error stop "statuses"
    if (is_finite(not_a_number) .or. all_finite([infinity]) .or. largest([-remote]) /= 1e100_dp) error stop "kinds"

    row = 1
    call solve(primal_dual_type(max_iterations=99, tolerance=1e-8_dp, max_objective_calls=999, max_seconds=999.0_dp, &
                                trace=.true., stay_inside=.true.), curved=.true.)
    if (any(problem%calls == 0) .or. problem%last%iteration == 0) error stop "a procedure was not called"
    if (largest([result%row_multipliers - [-1, 0], result%bound_multipliers]) > 1e-6_dp) error stop "multipliers"
    if (max(result%violation, result%optimality) > 1e-6_dp) error stop "measures"
    if (min(result%iterations, result%objective_calls, result%gradient_calls, result%hessian_calls) < 1) error stop "counts"
    associate (table => result%tables(1))
        if (table%name /= "iterations" .or. table%rows > size(table%values, 2) .or. table%layout == "") error stop "trace"
    end associate
    call solve(primal_dual_type(warm_x=result%x, warm_rows=result%row_multipliers, &
                                warm_bounds=result%bound_multipliers), curved=.true.)

    classic = sumt_type(direction=2, penalty=1, first_r=1.0_dp, reduction=8.0_dp, extrapolate=.true., restart=.false.)
    classic%search%method = 2
    classic%search%as_listed = .false.
    classic%search%tolerance = 1e-7_dp
    classic%search%grow = 2
    classic%search%shrink = 0.5_dp
    call solve(classic, curved=.true.)
    figure = result%figures(1)
    if (figure%name == "" .or. .not. figure%is_count .or. figure%value < 1) error stop "figures"

    do method = 1, size(direct_names)
        direct = direct_type(method=method, first_steps=[0.1_dp, 0.1_dp], reduction=0.5_dp, adaptive=.false., &
                             objective_first=.false., separate_bounds=.false., restarts=30)
        direct%vertex_search%reflection = 1.3_dp
        direct%vertex_search%vertices = 4
        direct%vertex_search%seed = 1
        call solve(direct, curved=.true.)
    end do
    call solve(feasible_direction_type(max_cycles=7), curved=.false.)

    problem%aborts = .true.
    call minimize(problem=problem, x0=[0.5_dp, 0.5_dp], solver=primal_dual_type(), result=result)
    if (result%status /= ABORTED .or. allocated(result%message)) error stop "abort"
    print "(a)", "as released"

contains

    subroutine solve(solver, curved)
        class(solver_type), intent(in) :: solver
        logical, intent(in) :: curved

        problem = bowl_type(lower=[0.0_dp, 0.0_dp], upper=[3.0_dp, infinity], has_gradient=.true., has_hessian=.true., &
                            paired=.true., wants_progress=.true., single_precision=.false.)
        problem%linear => row
        problem%row_upper = [2.0_dp]
        if (curved) then
            problem%blocks = [block_type(1, .true., .true.)]
            problem%row_lower = [-infinity, -infinity]
            problem%row_upper = [2.0_dp, 9.0_dp]
            problem%keep_feasible = [.false., .true.]
            problem%start_rows = [0.5_dp]
        end if
        call minimize(problem, [0.5_dp, 0.5_dp], solver, result)
        if (result%status /= CONVERGED .or. abs(result%f - 0.5_dp) > 1e-5_dp) error stop "not solved"
        if (largest(result%x - [1.5_dp, 0.5_dp]) > 1e-3_dp) error stop "wrong point"
    end subroutine solve

end program released

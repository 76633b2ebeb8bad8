!> The entry point behind `pysumt.minimize`.
! allow(procedure-not-in-module)
subroutine run_minimize(id)
    use, intrinsic :: iso_fortran_env, only: int64
    use pysumt_callback, only: acquire_interpreter, release_interpreter
    use pysumt_direct_options, only: read_direct_options
    use pysumt_feasible_direction_options, only: read_feasible_direction_options
    use pysumt_minimize, only: minimize
    use pysumt_order, only: OBJECTIVE_FIRST
    use pysumt_primal_dual_options, only: read_primal_dual_options
    use pysumt_python_problem, only: python_problem_type
    use pysumt_request, only: raise_memory_error, request_at, request_type
    use pysumt_solver, only: result_type, solver_type
    use pysumt_status, only: ABORTED, OUT_OF_MEMORY
    use pysumt_sumt_options, only: read_sumt_options
    implicit none (type, external)
    integer(int64), intent(in) :: id
    type(request_type) :: request, options, answer
    type(python_problem_type), target :: problem
    class(solver_type), allocatable :: solver
    type(result_type) :: result
    character(32) :: method
    logical :: release
    integer :: i

    request = request_at(id)
    call problem%load(request)
    if (problem%aborted) return
    options = request%section("options")
    call request%get("method", method)
    select case (method)
    case ("primal-dual")
        call read_primal_dual_options(options, solver)
    case ("sumt")
        call read_sumt_options(options, solver)
    case ("feasible-direction")
        call read_feasible_direction_options(options, solver)
    case default
        call read_direct_options(request, options, solver)
    end select
    if (.not. allocated(solver)) return
    call options%get("tol", solver%tolerance)
    call options%get("maxiter", solver%max_iterations)
    call options%get("maxfev", solver%max_objective_calls)
    call options%get("maxtime", solver%max_seconds)
    call options%get("trace", solver%trace)
    call request%get("max_memory", solver%max_memory)
    call request%get("storage", solver%unclaimed)
    if (request%has("objective_first")) solver%call_order = OBJECTIVE_FIRST

    release = .false.
    call request%get("release_gil", release)
    if (release) call release_interpreter(problem%session)
    call minimize(problem, problem%x0, solver, result)
    call acquire_interpreter(problem%session)

    if (result%status == OUT_OF_MEMORY) call raise_memory_error(result%message)
    if (result%status == OUT_OF_MEMORY .or. result%status == ABORTED) return
    answer = request%section("answer")
    call answer%put("x", result%x)
    call answer%put("fun", result%f)
    call answer%put("jac", result%gradient)
    call answer%put("status", result%status)
    call answer%put("nit", result%iterations)
    call answer%put("nfev", result%objective_calls)
    call answer%put("njev", result%gradient_calls)
    call answer%put("nhev", result%hessian_calls)
    call answer%put("maxcv", result%violation)
    call answer%put("optimality", result%optimality)
    call answer%put("multipliers", result%row_multipliers)
    call answer%put("bound_multipliers", result%bound_multipliers)
    call answer%put("active", result%active_rows)
    call answer%put("active_bounds", result%active_bounds)
    if (method == "primal-dual") call answer%put("accuracy", result%accuracy)
    if (allocated(result%remedies)) call answer%put("remedies", result%remedies)
    if (result%objective_first) call answer%put("objective_first", .true.)
    if (allocated(result%message)) call answer%put("message", result%message)
    if (allocated(result%figures)) then
        do i = 1, size(result%figures)
            associate (figure => result%figures(i))
                if (figure%is_count) then
                    call answer%put(trim(figure%name), nint(figure%value))
                else
                    call answer%put(trim(figure%name), figure%value)
                end if
            end associate
        end do
    end if
    if (.not. allocated(result%tables)) return
    do i = 1, size(result%tables)
        call answer%put("trace", result%tables(i))
    end do
end subroutine run_minimize

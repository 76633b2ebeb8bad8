!> Builds SUMT, and its line search, from the options that Python has checked.
module pysumt_sumt_options
    use pysumt_directions, only: direction_names
    use pysumt_kinds, only: dp
    use pysumt_penalty, only: penalty_names
    use pysumt_python_search, only: read_python_search
    use pysumt_request, only: request_type
    use pysumt_search_rules, only: search_names
    use pysumt_solver, only: solver_type
    use pysumt_sumt, only: sumt_type
    implicit none (type, external)
    private
    public :: read_sumt_options, read_sumt

contains

    subroutine read_sumt_options(options, solver)
        type(request_type), intent(in) :: options
        class(solver_type), allocatable, intent(out) :: solver
        type(sumt_type), allocatable :: method

        allocate (method)
        call read_sumt(options, method)
        call move_alloc(method, solver)
    end subroutine read_sumt_options

    subroutine read_sumt(options, method)
        type(request_type), intent(in) :: options
        type(sumt_type), intent(out) :: method
        real(dp), allocatable :: factors(:)

        call read_python_search(options, method%own_search)
        if (.not. allocated(method%own_search)) then
            call options%get_choice("line_search", search_names, method%search%method)
        end if
        call options%get_choice("direction", direction_names, method%direction)
        call options%get_choice("penalty", penalty_names, method%penalty)
        call options%get("as_listed", method%search%as_listed)
        call options%get("search_tol", method%search%tolerance)
        call options%get("r0", method%first_r)
        call options%get("r_reduction", method%reduction)
        call options%get("extrapolate", method%extrapolate)
        call options%get("restart", method%restart)
        call options%get("curves", method%curves)
        call options%get("step_factors", factors)
        if (.not. allocated(factors)) return
        method%search%grow = factors(1)
        method%search%shrink = factors(2)
    end subroutine read_sumt

end module pysumt_sumt_options

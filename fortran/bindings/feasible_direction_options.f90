!> Builds the feasible direction method from the options that Python has checked.
module pysumt_feasible_direction_options
    use pysumt_feasible_direction, only: feasible_direction_type
    use pysumt_request, only: request_type
    use pysumt_solver, only: solver_type
    implicit none (type, external)
    private
    public :: read_feasible_direction_options

contains

    subroutine read_feasible_direction_options(options, solver)
        type(request_type), intent(in) :: options
        class(solver_type), allocatable, intent(out) :: solver
        type(feasible_direction_type) :: method

        call options%get("cycles", method%max_cycles)
        allocate (solver, source=method)
    end subroutine read_feasible_direction_options

end module pysumt_feasible_direction_options

!> Builds a direct search from the options that Python has checked.
module pysumt_direct_options
    use pysumt_direct, only: direct_names, direct_type
    use pysumt_request, only: request_type
    use pysumt_solver, only: solver_type
    implicit none (type, external)
    private
    public :: read_direct_options

contains

    subroutine read_direct_options(request, options, solver)
        type(request_type), intent(in) :: request, options
        class(solver_type), allocatable, intent(out) :: solver
        type(direct_type) :: method
        integer :: seed

        call request%get_choice("method", direct_names, method%method)
        call options%get("steps", method%first_steps)
        call options%get("reduction", method%reduction)
        call options%get("adaptive_reduction", method%adaptive)
        call options%get("objective_first", method%objective_first)
        call options%get("separate_bounds", method%separate_bounds)
        call options%get("restarts", method%restarts)
        call options%get("reflection", method%vertex_search%reflection)
        call options%get("vertices", method%vertex_search%vertices)
        seed = 0
        call options%get("seed", seed)
        method%vertex_search%seed = seed
        allocate (solver, source=method)
    end subroutine read_direct_options

end module pysumt_direct_options

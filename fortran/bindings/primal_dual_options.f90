!> Builds the default solver from the options that Python has checked.
module pysumt_primal_dual_options
    use pysumt_primal_dual, only: primal_dual_type
    use pysumt_request, only: request_type
    use pysumt_solver, only: solver_type
    implicit none (type, external)
    private
    public :: read_primal_dual_options

contains

    subroutine read_primal_dual_options(options, solver)
        type(request_type), intent(in) :: options
        class(solver_type), allocatable, intent(out) :: solver
        type(primal_dual_type) :: method

        call options%get("stay_inside", method%stay_inside)
        call options%get("warm_x", method%warm_x)
        call options%get("warm_rows", method%warm_rows)
        call options%get("warm_bounds", method%warm_bounds)
        allocate (solver, source=method)
    end subroutine read_primal_dual_options

end module pysumt_primal_dual_options

!> Builds the default solver from the options that Python has checked.
module pysumt_primal_dual_options
    use pysumt_order, only: AS_ASKED, WATCH_ALL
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
        call options%get("gradient_tolerance", method%gradient_tolerance)
        call options%get("value_tolerance", method%value_tolerance)
        call options%get("least_step", method%least_step)
        call options%get("warm_x", method%warm_x)
        call options%get("warm_rows", method%warm_rows)
        call options%get("warm_bounds", method%warm_bounds)
        ! Python turns a true objective_first into the order of that name, and a false one leaves nothing to watch for.
        method%call_order = merge(AS_ASKED, WATCH_ALL, options%has("objective_first"))
        allocate (solver, source=method)
    end subroutine read_primal_dual_options

end module pysumt_primal_dual_options

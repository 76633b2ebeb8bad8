!> Builds the solver from the options that Python has checked.
module pysumt_primal_dual_options
    use pysumt_request, only: request_type
    use pysumt_solver, only: solver_type
    implicit none (type, external)
    private
    public :: read_primal_dual_options

contains

    subroutine read_primal_dual_options(options, solver)
        type(request_type), intent(in) :: options
        class(solver_type), allocatable, intent(out) :: solver
    end subroutine read_primal_dual_options

end module pysumt_primal_dual_options

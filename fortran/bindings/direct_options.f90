!> Builds the solver from the options that Python has checked.
module pysumt_direct_options
    use pysumt_request, only: request_type
    use pysumt_solver, only: solver_type
    implicit none (type, external)
    private
    public :: read_direct_options

contains

    subroutine read_direct_options(method, options, solver)
        character(*), intent(in) :: method
        type(request_type), intent(in) :: options
        class(solver_type), allocatable, intent(out) :: solver
    end subroutine read_direct_options

end module pysumt_direct_options

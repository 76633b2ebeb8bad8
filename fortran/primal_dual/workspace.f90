!> Everything that one primal-dual solve keeps between its steps.
module pysumt_workspace
    use pysumt_curvature, only: curvature_type
    use pysumt_iterate, only: iterate_type, move_type
    use pysumt_kinds, only: dp
    use pysumt_model, only: model_type
    use pysumt_newton_system, only: newton_system_type
    implicit none (type, external)
    private
    public :: workspace_type

    type :: workspace_type
        type(iterate_type) :: point, trial
        type(move_type) :: move, spare
        type(newton_system_type) :: system
        type(curvature_type) :: curvature
        real(dp) :: r = 0  !! the barrier parameter
        real(dp) :: step = 0  !! the fraction of the last move that was taken
        real(dp) :: tolerance = 0
        integer :: iterations = 0, max_iterations = 0
        real(dp), allocatable :: h_slopes(:)
    contains
        procedure, non_overridable :: reserve
    end type workspace_type

contains

    subroutine reserve(self, model)
        class(workspace_type), intent(inout) :: self
        type(model_type), intent(inout) :: model

        call self%system%reserve(model)
        call self%curvature%reserve(model)
        if (model%halted()) return
        call self%point%reserve(model)
        call self%trial%reserve(model)
        call self%move%reserve_variables(model)
        call self%spare%reserve_variables(model)
        allocate (self%h_slopes(model%equalities))
    end subroutine reserve

end module pysumt_workspace

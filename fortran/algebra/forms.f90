!> Chooses the forms of the curvature and the Newton system, once for a solve.
module pysumt_forms
    use pysumt_bfgs, only: bfgs_type
    use pysumt_curvature, only: curvature_type
    use pysumt_dense_given, only: dense_given_type
    use pysumt_dense_system, only: dense_system_type
    use pysumt_model, only: model_type
    use pysumt_newton_system, only: newton_system_type
    implicit none (type, external)
    private
    public :: choose_forms

contains

    !> The model halts if memory runs out.
    subroutine choose_forms(model, curvature, system)
        type(model_type), intent(inout) :: model
        type(curvature_type), intent(out) :: curvature
        class(newton_system_type), allocatable, intent(out) :: system
        type(dense_system_type), allocatable :: dense
        type(bfgs_type), allocatable :: bfgs

        allocate (dense)
        call dense%reserve(model)
        call move_alloc(dense, system)
        allocate (dense_given_type :: curvature%given)
        if (model%form%exact_second) return
        allocate (bfgs)
        call bfgs%reserve(model)
        call move_alloc(bfgs, curvature%estimate)
    end subroutine choose_forms

end module pysumt_forms

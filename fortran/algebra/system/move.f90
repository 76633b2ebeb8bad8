!> The primal and dual variables of an interior method, or a change in them.
module pysumt_move
    use pysumt_kinds, only: dp
    use pysumt_model, only: model_type
    implicit none (type, external)
    private
    public :: move_type

    !> Each inequality has a slack s and a multiplier z, and each equality a multiplier y.
    type :: move_type
        real(dp), allocatable :: x(:), s(:), z(:), y(:)
    contains
        procedure, non_overridable :: reserve_variables
        procedure, non_overridable :: copy_variables
        procedure, non_overridable :: add_multiple
    end type move_type

contains

    subroutine reserve_variables(self, model)
        class(move_type), intent(inout) :: self
        type(model_type), intent(in) :: model

        associate (m => model%form%inequalities)
            allocate (self%x(model%form%n), self%s(m), self%z(m), self%y(model%form%equalities), source=0.0_dp)
        end associate
    end subroutine reserve_variables

    !> An assignment would allocate every array afresh.
    pure subroutine copy_variables(self, other)
        class(move_type), intent(inout) :: self
        class(move_type), intent(in) :: other

        self%x(:) = other%x
        self%s(:) = other%s
        self%z(:) = other%z
        self%y(:) = other%y
    end subroutine copy_variables

    pure subroutine add_multiple(self, factor, other)
        class(move_type), intent(inout) :: self
        real(dp), intent(in) :: factor
        type(move_type), intent(in) :: other

        self%x(:) = self%x + factor*other%x
        self%s(:) = self%s + factor*other%s
        self%z(:) = self%z + factor*other%z
        self%y(:) = self%y + factor*other%y
    end subroutine add_multiple

end module pysumt_move

!> One term of the Lagrangian's Hessian, as operations. How it is stored is up to each form.
module pysumt_curvature_part
    use pysumt_kinds, only: dp
    implicit none (type, external)
    private
    public :: part_type, estimate_type

    type, abstract :: part_type
    contains
        procedure(add_product_interface), deferred :: add_product
        procedure(add_diagonal_interface), deferred :: add_diagonal
        procedure(add_to_interface), deferred :: add_to
    end type part_type

    !> A positive definite term that learns from the change in the gradient over each step.
    type, abstract, extends(part_type) :: estimate_type
        !> A form may set this in `update`, and then acts as a bolder estimate that can be indefinite. A solver clears
        !> it to get the definite one back.
        logical :: bold = .false.
    contains
        procedure(reset_interface), deferred :: reset
        procedure(update_interface), deferred :: update
    end type estimate_type

    abstract interface
        subroutine add_product_interface(self, vector, total)
            import :: dp, part_type
            implicit none (type, external)
            class(part_type), intent(in) :: self
            real(dp), intent(in), contiguous :: vector(:)
            real(dp), intent(inout), contiguous :: total(:)
        end subroutine add_product_interface

        pure subroutine add_diagonal_interface(self, total)
            import :: dp, part_type
            implicit none (type, external)
            class(part_type), intent(in) :: self
            real(dp), intent(inout), contiguous :: total(:)
        end subroutine add_diagonal_interface

        !> Adds at least the lower triangle to a dense matrix.
        subroutine add_to_interface(self, matrix)
            import :: dp, part_type
            implicit none (type, external)
            class(part_type), intent(in) :: self
            real(dp), intent(inout), contiguous :: matrix(:, :)
        end subroutine add_to_interface

        !> Forgets all that was learnt, and becomes a multiple of the identity.
        subroutine reset_interface(self, diagonal)
            import :: dp, estimate_type
            implicit none (type, external)
            class(estimate_type), intent(inout) :: self
            real(dp), intent(in) :: diagonal
        end subroutine reset_interface

        !> The step is not zero, and the change is finite. The change may be overwritten.
        subroutine update_interface(self, step, change)
            import :: dp, estimate_type
            implicit none (type, external)
            class(estimate_type), intent(inout) :: self
            real(dp), intent(in), contiguous :: step(:)
            real(dp), intent(inout), contiguous :: change(:)
        end subroutine update_interface
    end interface

end module pysumt_curvature_part

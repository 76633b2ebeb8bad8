!> The term of the Lagrangian's Hessian that is evaluated at each point: what the user gave, and what is differenced.
module pysumt_given_part
    use pysumt_curvature_part, only: part_type
    use pysumt_kinds, only: dp
    use pysumt_model, only: model_type
    implicit none (type, external)
    private
    public :: given_type

    type, abstract, extends(part_type) :: given_type
    contains
        procedure(evaluate_interface), deferred :: evaluate
    end type given_type

    abstract interface
        !> Becomes the Hessian of f_weight f + sum(g_weights g) + sum(h_weights h) at x, to which the Jacobian belongs.
        !> What the user did not give is `differenced`, or else left out.
        subroutine evaluate_interface(self, model, x, f_weight, g_weights, h_weights, differenced, defined)
            import :: dp, given_type, model_type
            implicit none (type, external)
            class(given_type), intent(inout) :: self
            type(model_type), intent(inout) :: model
            real(dp), intent(in), contiguous :: x(:), g_weights(:), h_weights(:)
            real(dp), intent(in) :: f_weight
            logical, intent(in) :: differenced
            logical, intent(out) :: defined
        end subroutine evaluate_interface
    end interface

end module pysumt_given_part

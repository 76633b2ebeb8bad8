!> The Hessian of the Lagrangian f - z g - y h: the parts that the user gave, plus an estimate of the rest.
module pysumt_curvature
    use pysumt_curvature_part, only: estimate_type
    use pysumt_given_part, only: given_type
    use pysumt_kinds, only: dp, all_finite, largest
    use pysumt_model, only: model_type
    implicit none (type, external)
    private
    public :: curvature_type

    type :: curvature_type
        !> The terms, which a Newton system may read. One that is `with_` the sum belongs to the last `evaluate`.
        class(given_type), allocatable :: given
        class(estimate_type), allocatable :: estimate  !! not allocated if the user gave every Hessian
        logical :: with_given = .false., with_estimate = .false.
        logical, private :: differenced = .false.  !! whether the missing parts are differenced, not estimated
        real(dp), allocatable, private :: weights(:), change(:), step(:)
    contains
        procedure, non_overridable :: reset, use_differences, affords_differences
        procedure, non_overridable :: evaluate, evaluate_rows, clear, before_step, after_step
        procedure, non_overridable :: add_product, diagonal, add_to
    end type curvature_type

contains

    !> Starts the estimate afresh, as a multiple of the identity.
    subroutine reset(self, diagonal)
        class(curvature_type), intent(inout) :: self
        real(dp), intent(in) :: diagonal

        if (allocated(self%estimate)) call self%estimate%reset(diagonal)
    end subroutine reset

    !> Whether a Hessian at each step, differenced if need be, is a fair price for getting out of trouble.
    pure logical function affords_differences(self, model)
        class(curvature_type), intent(in) :: self
        type(model_type), intent(in) :: model
        integer, parameter :: most_gradients = 200, most_without = 30  !! variables: some hundreds of calls a step

        affords_differences = model%form%exact_second &
                              .or. model%form%n <= merge(most_gradients, most_without, model%form%exact_first)
    end function affords_differences

    !> From now on, differences the missing parts if that is `wanted` and can be afforded, or else estimates them.
    pure subroutine use_differences(self, model, wanted)
        class(curvature_type), intent(inout) :: self
        type(model_type), intent(in) :: model
        logical, intent(in) :: wanted

        self%differenced = wanted .and. allocated(self%estimate) .and. self%affords_differences(model)
    end subroutine use_differences

    !> At x, to which the Jacobian must belong. A part that is not defined there is left out.
    subroutine evaluate(self, model, x, z, y)
        class(curvature_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:), z(:), y(:)

        self%with_given = self%differenced .or. model%form%has_hessian .or. any(model%form%blocks%has_hessian)
        if (self%with_given) call self%given%evaluate(model, x, 1.0_dp, -z, -y, self%differenced, self%with_given)
        self%with_estimate = allocated(self%estimate) .and. .not. (self%differenced .and. self%with_given)
    end subroutine evaluate

    !> As `evaluate`, for the constraints alone and with no estimate. The objective is not called.
    subroutine evaluate_rows(self, model, x, z, y)
        class(curvature_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:), z(:), y(:)

        call self%given%evaluate(model, x, 0.0_dp, -z, -y, .true., self%with_given)
        self%with_estimate = .false.
    end subroutine evaluate_rows

    !> Makes the sum zero until the next `evaluate`. The estimate keeps what it has learnt.
    pure subroutine clear(self)
        class(curvature_type), intent(inout) :: self

        self%with_given = .false.
        self%with_estimate = .false.
    end subroutine clear

    !> Notes the old point's gradients, with the new point's multipliers, while the Jacobian is still the old one.
    subroutine before_step(self, model, old_x, old_gradient, new_x, z, y)
        class(curvature_type), intent(inout) :: self
        type(model_type), intent(in) :: model
        real(dp), intent(in), contiguous :: old_x(:), old_gradient(:), new_x(:), z(:), y(:)
        integer :: k

        if (.not. allocated(self%estimate)) return
        associate (form => model%form)
            if (.not. allocated(self%step)) allocate (self%weights(form%rows), self%change(form%n), self%step(form%n))
            call form%row_weights(z, y, self%weights)
            do k = 1, size(form%blocks)
                if (form%blocks(k)%has_hessian) self%weights(form%blocks(k)%first:form%blocks(k)%last) = 0
            end do
            self%step(:) = new_x - old_x
            self%change(:) = 0
            if (.not. form%has_hessian) self%change(:) = -old_gradient
            call model%jacobian%add_rows(form%linear_rows + 1, self%weights(form%linear_rows + 1:), self%change)
        end associate
    end subroutine before_step

    !> Updates the estimate, once the Jacobian belongs to the new point.
    subroutine after_step(self, model, new_gradient)
        class(curvature_type), intent(inout) :: self
        type(model_type), intent(in) :: model
        real(dp), intent(in), contiguous :: new_gradient(:)

        if (.not. allocated(self%estimate)) return
        if (.not. model%form%has_hessian) self%change(:) = self%change + new_gradient
        self%weights(:) = -self%weights
        associate (first => model%form%linear_rows + 1)
            call model%jacobian%add_rows(first, self%weights(first:), self%change)
        end associate
        if (largest(self%step) > 0 .and. all_finite(self%change)) call self%estimate%update(self%step, self%change)
    end subroutine after_step

    subroutine add_product(self, vector, total)
        class(curvature_type), intent(in) :: self
        real(dp), intent(in), contiguous :: vector(:)
        real(dp), intent(inout), contiguous :: total(:)

        if (self%with_given) call self%given%add_product(vector, total)
        if (self%with_estimate) call self%estimate%add_product(vector, total)
    end subroutine add_product

    pure function diagonal(self, n)
        class(curvature_type), intent(in) :: self
        integer, intent(in) :: n
        real(dp) :: diagonal(n)

        diagonal = 0
        if (self%with_given) call self%given%add_diagonal(diagonal)
        if (self%with_estimate) call self%estimate%add_diagonal(diagonal)
    end function diagonal

    !> Adds at least the lower triangle to a dense matrix.
    subroutine add_to(self, matrix)
        class(curvature_type), intent(in) :: self
        real(dp), intent(inout), contiguous :: matrix(:, :)

        if (self%with_given) call self%given%add_to(matrix)
        if (self%with_estimate) call self%estimate%add_to(matrix)
    end subroutine add_to

end module pysumt_curvature

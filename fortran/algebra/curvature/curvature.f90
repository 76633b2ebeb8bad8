!> The Hessian of the Lagrangian f - z g - y h: the parts that the user gave, plus an estimate of the rest.
module pysumt_curvature
    use pysumt_curvature_part, only: estimate_type
    use pysumt_given_part, only: given_type
    use pysumt_kinds, only: dp, all_finite, largest
    use pysumt_limited_memory, only: limited_memory_type
    use pysumt_model, only: model_type
    use pysumt_sparse_given, only: sparse_given_type
    implicit none (type, external)
    private
    public :: curvature_type

    !> Steps on a limited-memory estimate, after which the Hessian is searched for a sparse pattern. By then the point
    !> has left any zeros of the start, and an easy problem has shown itself to be one.
    integer, parameter :: steps_before_survey = 4
    !> A dense Hessian costs a gradient for each variable. It is differenced once the estimate has taken as many steps,
    !> but within these limits, which leave room under the default limit on iterations.
    integer, parameter :: least_patience = 200, most_patience = 1200
    !> A differenced Hessian serves again if it predicted the last change in the gradient this well.
    real(dp), parameter :: close_fit = 0.05_dp
    integer, parameter :: cheap_differences = 30  !! variables, up to which a fresh one is worth its calls

    type :: curvature_type
        !> The terms, which a Newton system may read. One that is `with_` the sum belongs to the last `evaluate`.
        class(given_type), allocatable :: given
        class(estimate_type), allocatable :: estimate  !! not allocated if the user gave every Hessian as a matrix
        logical :: with_given = .false., with_estimate = .false.
        logical, private :: differenced = .false.  !! whether the missing parts are differenced, not estimated
        logical, private :: coloured = .false.  !! whether that is so for good, in place of limited memory
        logical, private :: surveyed = .false., tried_dense = .false., still_fits = .false.
        integer, private :: steps = 0
        real(dp), allocatable, private :: weights(:), change(:), step(:)
    contains
        procedure, non_overridable :: reset, use_differences, affords_differences, finds_pattern
        procedure, non_overridable :: evaluate, evaluate_rows, clear, before_step, after_step
        procedure, non_overridable :: add_product, diagonal, add_to, has_operator, add_operator_error
    end type curvature_type

contains

    !> Starts the estimate afresh, as a multiple of the identity.
    subroutine reset(self, diagonal)
        class(curvature_type), intent(inout) :: self
        real(dp), intent(in) :: diagonal

        if (allocated(self%estimate)) call self%estimate%reset(diagonal)
        self%still_fits = .false.
    end subroutine reset

    !> Whether a Hessian at each step, differenced if need be, is a fair price for getting out of trouble.
    pure logical function affords_differences(self, model)
        class(curvature_type), intent(in) :: self
        type(model_type), intent(in) :: model
        integer, parameter :: most_gradients = 200, most_without = 30  !! variables: some hundreds of calls a step

        affords_differences = model%form%exact_second .or. self%coloured
        if (affords_differences .or. self%has_operator()) return
        affords_differences = model%form%n <= merge(most_gradients, most_without, model%form%exact_first)
    end function affords_differences

    !> From now on, differences the missing parts if that is `wanted` and can be afforded, or else estimates them.
    pure subroutine use_differences(self, model, wanted)
        class(curvature_type), intent(inout) :: self
        type(model_type), intent(in) :: model
        logical, intent(in) :: wanted

        self%differenced = self%coloured .or. (wanted .and. .not. model%form%exact_second &
            .and. self%affords_differences(model))
        if (wanted) self%steps = max(self%steps, most_patience)
    end subroutine use_differences

    !> At x, to which the Jacobian must belong. A part that is not defined there is left out.
    subroutine evaluate(self, model, x, z, y)
        class(curvature_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:), z(:), y(:)

        if (self%still_fits) then
            self%still_fits = .false.
            return
        end if
        if (self%finds_pattern(model, x, (self%steps))) self%differenced = .true.
        self%with_given = self%differenced .or. model%form%has_hessian .or. any(model%form%blocks%has_hessian)
        if (self%with_given) call self%given%evaluate(model, x, 1.0_dp, -z, -y, self%differenced, self%with_given)
        self%with_estimate = allocated(self%estimate) .and. .not. (self%differenced .and. self%with_given)
    end subroutine evaluate

    !> Limited memory takes hundreds of steps where Newton's method takes twenty. So the missing Hessians are
    !> differenced from now on, and this is true, if they prove to be sparse, or if so many `steps` have been taken
    !> that dense ones are the cheaper.
    logical function finds_pattern(self, model, x, steps)
        class(curvature_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:)
        integer, intent(in), optional :: steps  !! if absent, only a sparse pattern is sought
        type(limited_memory_type) :: limited
        integer :: taken

        finds_pattern = self%coloured
        taken = steps_before_survey
        if (present(steps)) taken = steps
        if (self%coloured .or. taken < steps_before_survey .or. .not. allocated(self%estimate)) return
        if (.not. (same_type_as(self%estimate, limited) .and. model%form%exact_first) .or. self%has_operator()) return
        select type (given => self%given)
        type is (sparse_given_type)
            if (.not. self%surveyed) call given%differences%survey(model, x)
            self%surveyed = .true.
            if (taken >= min(max(size(x), least_patience), most_patience) .and. .not. self%tried_dense) then
                if (.not. given%differences%is_ready()) call given%differences%take_as_dense(model)
                self%tried_dense = .true.
            end if
            self%coloured = given%differences%is_ready()
        end select
        finds_pattern = self%coloured
        if (self%coloured) call self%estimate%reset(1.0_dp)
    end function finds_pattern

    !> As `evaluate`, for the constraints alone and with no estimate. The objective is not called.
    subroutine evaluate_rows(self, model, x, z, y)
        class(curvature_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:), z(:), y(:)

        call self%given%evaluate(model, x, 0.0_dp, -z, -y, .true., self%with_given)
        self%with_estimate = .false.
        self%still_fits = .false.
    end subroutine evaluate_rows

    !> Makes the sum zero until the next `evaluate`. The estimate keeps what it has learnt.
    pure subroutine clear(self)
        class(curvature_type), intent(inout) :: self

        self%with_given = .false.
        self%with_estimate = .false.
        self%still_fits = .false.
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
                if (has_matrix(self, model, k)) self%weights(form%blocks(k)%first:form%blocks(k)%last) = 0
            end do
            self%step(:) = new_x - old_x
            self%change(:) = 0
            if (.not. has_matrix(self, model, 0)) self%change(:) = -old_gradient
            call model%jacobian%add_rows(form%linear_rows + 1, self%weights(form%linear_rows + 1:), self%change)
        end associate
    end subroutine before_step

    !> Updates the estimate, once the Jacobian belongs to the new point.
    subroutine after_step(self, model, new_gradient)
        class(curvature_type), intent(inout) :: self
        type(model_type), intent(in) :: model
        real(dp), intent(in), contiguous :: new_gradient(:)

        if (.not. allocated(self%estimate)) return
        self%steps = self%steps + 1
        if (.not. has_matrix(self, model, 0)) self%change(:) = self%change + new_gradient
        self%weights(:) = -self%weights
        associate (first => model%form%linear_rows + 1)
            call model%jacobian%add_rows(first, self%weights(first:), self%change)
        end associate
        if (.not. (largest(self%step) > 0 .and. all_finite(self%change))) return
        if (self%differenced .and. self%with_given .and. model%form%n > cheap_differences) then
            self%still_fits = .not. (model%form%has_hessian .or. any(model%form%blocks%has_hessian))
            if (self%still_fits) self%still_fits = has_predicted(self)
        end if
        if (.not. self%coloured) call self%estimate%update(self%step, self%change)
    end subroutine after_step

    !> Whether the given term foretold the change over the last step, in length and in its part along the step.
    logical function has_predicted(self)
        type(curvature_type), intent(in) :: self
        real(dp) :: miss(size(self%step))

        miss = -self%change
        call self%given%add_product(self%step, miss)
        has_predicted = norm2(miss) <= close_fit*norm2(self%change) &
                        .and. abs(dot_product(miss, self%step)) <= close_fit*abs(dot_product(self%change, self%step))
    end function has_predicted

    !> Whether the user gives a block's Hessian, or for block 0 the objective's, as a matrix.
    pure logical function has_matrix(self, model, which)
        type(curvature_type), intent(in) :: self
        type(model_type), intent(in) :: model
        integer, intent(in) :: which

        has_matrix = model%form%has_hessian
        if (which > 0) has_matrix = model%form%blocks(which)%has_hessian
        select type (given => self%given)
        type is (sparse_given_type)
            has_matrix = has_matrix .and. .not. given%by_products(which)
        end select
    end function has_matrix

    !> Whether some Hessian is known by its products alone. The estimate then stands in for it in the sum.
    pure logical function has_operator(self)
        class(curvature_type), intent(in) :: self

        has_operator = .false.
        select type (given => self%given)
        type is (sparse_given_type)
            has_operator = any(given%by_products)
        end select
    end function has_operator

    !> Adds what `add_product` misses by letting the estimate stand in for the user's products.
    subroutine add_operator_error(self, model, vector, total)
        class(curvature_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: vector(:)
        real(dp), intent(inout), contiguous :: total(:)

        select type (given => self%given)
        type is (sparse_given_type)
            call given%add_operator_product(model, vector, total)
        end select
        call self%estimate%add_product(-vector, total)
    end subroutine add_operator_error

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

!> Given second derivatives in compressed rows. A Hessian that is known only by its products stays out of the matrix.
module pysumt_sparse_given
    use pysumt_compressed, only: compressed_type
    use pysumt_given_part, only: given_type
    use pysumt_growing, only: growing_type
    use pysumt_hessian, only: gradient_step, sample_gradient, user_weights
    use pysumt_hessian_differences, only: hessian_differences_type
    use pysumt_kinds, only: dp, all_finite, largest, not_a_number
    use pysumt_model, only: model_type
    use pysumt_status, only: OUT_OF_MEMORY
    implicit none (type, external)
    private
    public :: sparse_given_type

    type, extends(given_type) :: sparse_given_type
        type(growing_type) :: upper  !! the triangle, which the sparse Newton system reads
        !> For the objective and each block: whether it has ever answered with products in place of a matrix.
        logical, allocatable :: by_products(:)
        type(hessian_differences_type) :: differences  !! for the parts that the user did not give
        real(dp), allocatable, private :: product_weights(:)  !! of each part in the last `evaluate`, if by products
        !> For products with the missing parts: the point, their weights, and their gradient once it is needed.
        real(dp), allocatable, private :: x(:), missing_rows(:), base(:)
        real(dp), private :: missing_f = 0
        integer, allocatable, private :: places(:)
        type(compressed_type), private :: answer
    contains
        procedure :: reserve, evaluate, add_product, add_diagonal, add_to, add_operator_product
    end type sparse_given_type

contains

    subroutine reserve(self, model)
        class(sparse_given_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        logical :: failed

        self%places = model%form%places()
        allocate (self%by_products(0:size(model%form%blocks)), source=.false.)
        allocate (self%product_weights(0:size(model%form%blocks)), source=0.0_dp)
        call self%upper%start(model%form%n, model%form%n, .true., failed)
        if (failed) call model%calls%halt(OUT_OF_MEMORY)
    end subroutine reserve

    subroutine evaluate(self, model, x, f_weight, g_weights, h_weights, differenced, defined)
        class(sparse_given_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:), g_weights(:), h_weights(:)
        real(dp), intent(in) :: f_weight
        logical, intent(in) :: differenced
        logical, intent(out) :: defined
        real(dp) :: weights(model%form%rows), full(model%form%variables)
        integer :: k

        call model%form%row_weights(g_weights, h_weights, weights)
        full = model%user_point(x)
        self%upper%matrix%values(:) = 0
        self%product_weights(:) = 0
        defined = model%within_bounds(x)
        if (f_weight /= 0 .and. model%form%has_hessian) call add_part(0, [1.0_dp], f_weight*model%scales%f)
        do k = 1, size(model%form%blocks)
            associate (block => model%form%blocks(k))
                if (.not. block%has_hessian) cycle
                if (any(weights(block%first:block%last) /= 0)) then
                    call add_part(k, user_weights(model, k, weights), model%scales%f)
                end if
                weights(block%first:block%last) = 0
            end associate
        end do
        if (any(self%by_products) .and. .not. model%form%exact_second) then
            self%x = x
            self%missing_rows = weights
            self%missing_f = merge(0.0_dp, f_weight, model%form%has_hessian)
            if (allocated(self%base)) deallocate (self%base)
        end if
        if (model%scales%has_units) call convert(self%upper%matrix, model%scales%x)
        if (defined .and. differenced .and. .not. model%form%exact_second) then
            call self%differences%add(model, x, merge(0.0_dp, f_weight, model%form%has_hessian), weights, self%upper, &
                                      defined)
        end if
        associate (matrix => self%upper%matrix)
            defined = defined .and. all_finite(matrix%values(:matrix%entry_count())) .and. .not. model%halted()
        end associate

    contains

        subroutine add_part(which, of_rows, factor)
            integer, intent(in) :: which
            real(dp), intent(in), contiguous :: of_rows(:)
            real(dp), intent(in) :: factor
            logical :: by_products, failed

            if (defined) call model%calls%sparse_hessian(which, full, of_rows, self%answer, by_products, defined)
            if (.not. defined) return
            if (by_products) then
                self%by_products(which) = .true.
                self%product_weights(which) = factor
                return
            end if
            call self%upper%add(factor, self%answer, self%places, self%places, failed)
            if (failed) call model%calls%halt(OUT_OF_MEMORY)
        end subroutine add_part

    end subroutine evaluate

    pure subroutine convert(matrix, units)
        type(compressed_type), intent(inout) :: matrix
        real(dp), intent(in), contiguous :: units(:)
        integer :: i, k

        do i = 1, size(units)
            do k = matrix%starts(i), matrix%starts(i + 1) - 1
                matrix%values(k) = matrix%values(k)*units(i)*units(matrix%columns(k))
            end do
        end do
    end subroutine convert

    !> Adds the product with the parts that are not in the matrix, at the cost of a call for each. Those that the
    !> user did not give are differenced along the vector.
    subroutine add_operator_product(self, model, vector, total)
        class(sparse_given_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: vector(:)
        real(dp), intent(inout), contiguous :: total(:)
        real(dp), dimension(model%form%variables) :: full, image
        integer :: which

        full = 0
        full(model%form%free) = model%scales%x*vector
        do which = 0, size(model%form%blocks)
            if (self%product_weights(which) == 0) cycle
            call model%calls%hessian_product(which, full, image)
            total = total + self%product_weights(which)*model%scales%x*image(model%form%free)
        end do
        if (.not. model%form%exact_second) call add_differenced_product(self, model, vector, total)
    end subroutine add_operator_product

    !> The total becomes NaN if neither side of the point is inside.
    subroutine add_differenced_product(self, model, vector, total)
        type(sparse_given_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: vector(:)
        real(dp), intent(inout), contiguous :: total(:)
        real(dp) :: changed(size(vector)), step
        logical :: found, failed
        integer :: side

        step = largest(vector/max(1.0_dp, abs(self%x)))
        if (step == 0) return
        step = gradient_step(model)/step
        call model%jacobian%save(failed)
        found = .not. failed
        if (found .and. .not. allocated(self%base)) then
            found = sample_gradient(model, self%x, self%missing_f, self%missing_rows, changed)
            if (found) self%base = changed
        end if
        do side = 1, merge(2, 0, found)
            step = -step
            found = sample_gradient(model, self%x + step*vector, self%missing_f, self%missing_rows, changed)
            if (found) exit
        end do
        if (found) total = total + (changed - self%base)/step
        if (.not. found) total = not_a_number
        if (.not. failed) call model%jacobian%restore(failed)
        if (failed) call model%calls%halt(OUT_OF_MEMORY)
    end subroutine add_differenced_product

    subroutine add_product(self, vector, total)
        class(sparse_given_type), intent(in) :: self
        real(dp), intent(in), contiguous :: vector(:)
        real(dp), intent(inout), contiguous :: total(:)
        integer :: i, k

        associate (starts => self%upper%matrix%starts, at => self%upper%matrix%columns, &
                   values => self%upper%matrix%values)
            do i = 1, size(vector)
                total(i) = total(i) + values(starts(i))*vector(i)
                do k = starts(i) + 1, starts(i + 1) - 1
                    total(i) = total(i) + values(k)*vector(at(k))
                    total(at(k)) = total(at(k)) + values(k)*vector(i)
                end do
            end do
        end associate
    end subroutine add_product

    pure subroutine add_diagonal(self, total)
        class(sparse_given_type), intent(in) :: self
        real(dp), intent(inout), contiguous :: total(:)

        total = total + self%upper%matrix%values(self%upper%matrix%starts(:size(total)))
    end subroutine add_diagonal

    subroutine add_to(self, matrix)
        class(sparse_given_type), intent(in) :: self
        real(dp), intent(inout), contiguous :: matrix(:, :)
        integer :: j, k

        associate (upper => self%upper%matrix)
            do j = 1, upper%row_count()
                do k = upper%starts(j), upper%starts(j + 1) - 1
                    matrix(upper%columns(k), j) = matrix(upper%columns(k), j) + upper%values(k)
                end do
            end do
        end associate
    end subroutine add_to

end module pysumt_sparse_given

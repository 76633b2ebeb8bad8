!> First derivatives, whether the user gave them or they are differenced.
module pysumt_derivatives
    use pysumt_coloured_differences, only: coloured_jacobians
    use pysumt_compressed, only: compressed_type
    use pysumt_dense_jacobian, only: dense_jacobian_type
    use pysumt_differences, only: estimate
    use pysumt_kinds, only: dp, all_finite, not_a_number
    use pysumt_model, only: model_type
    use pysumt_noise, only: measured_noise
    use pysumt_problem, only: problem_type
    use pysumt_products, only: add_columns
    use pysumt_sparse_jacobian, only: sparse_jacobian_type
    use pysumt_status, only: OUT_OF_MEMORY
    implicit none (type, external)
    private
    public :: take_derivatives, sharpen_derivatives, lagrangian_gradient

contains

    !> Updates the Jacobian, and finds the objective's gradient if it is asked for. Then x must be inside the guards.
    subroutine take_derivatives(model, x, defined, gradient)
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:)
        logical, intent(out) :: defined  !! whether all are finite
        real(dp), intent(out), contiguous, optional :: gradient(:)
        real(dp) :: full(model%form%variables)
        integer :: k

        defined = model%within_bounds(x)
        if (.not. defined) then
            if (present(gradient)) gradient = not_a_number
            return
        end if
        full = model%user_point(x)
        ! SciPy's order, on which a Jacobian that reads what the gradient left relies.
        if (present(gradient) .and. model%form%has_gradient) call given_gradient(model, full, gradient)
        do k = 1, size(model%form%blocks)
            if (model%form%blocks(k)%has_jacobian) call given_jacobian(model, k, full)
        end do
        if (model%calls%is_single_precision()) call model%precision%assume_single()
        if (any(model%form%blocks%is_coloured)) call differenced_in_groups(model, x)
        if (present(gradient) .and. .not. model%form%has_gradient) then
            call model%calls%count_gradient()
            call estimate(model, x, gradient)
            call model%note_gradient(x, gradient)
        else if (.not. all(model%form%blocks%has_jacobian .or. model%form%blocks%is_coloured)) then
            call estimate(model, x)
        end if
        defined = .not. model%halted() .and. model%jacobian%is_finite()
        if (present(gradient)) defined = defined .and. all_finite(gradient)
    end subroutine take_derivatives

    subroutine given_gradient(model, full, gradient)
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: full(:)
        real(dp), intent(out), contiguous :: gradient(:)
        real(dp), allocatable :: of_all(:)

        if (model%form%n == size(full)) then
            call model%calls%gradient(full, gradient)
        else
            allocate (of_all(size(full)))
            call model%calls%gradient(full, of_all)
            gradient = of_all(model%form%free)
        end if
        gradient = model%scales%f*model%scales%x*gradient
    end subroutine given_gradient

    subroutine given_jacobian(model, which, full)
        type(model_type), intent(inout) :: model
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: full(:)
        real(dp), allocatable :: of_all(:, :)
        type(compressed_type) :: given
        logical :: valid
        integer :: i

        associate (first => model%form%blocks(which)%first, last => model%form%blocks(which)%last, &
                   scales => model%scales)
            select type (jacobian => model%jacobian)
            type is (dense_jacobian_type)
                if (model%form%n == size(full)) then
                    call model%calls%jacobian(which, full, jacobian%gradients(:, first:last))
                else
                    call whole_jacobian(model, which, full, of_all)
                    if (.not. allocated(of_all)) return
                    jacobian%gradients(:, first:last) = of_all(model%form%free, :)
                end if
                do i = first, last
                    if (.not. scales%has_units .and. scales%rows(i) == 1) cycle
                    jacobian%gradients(:, i) = jacobian%gradients(:, i)*scales%x*scales%rows(i)
                end do
            type is (sparse_jacobian_type)
                if (last < first) return
                call model%calls%sparse_jacobian(which, full, given, valid)
                if (.not. valid) given = compressed_type([1, 2], model%form%free(:1), [not_a_number])
                call take_rows(model, which, given)
            end select
        end associate
    end subroutine given_jacobian

    subroutine differenced_in_groups(model, x)
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:)
        type(compressed_type) :: matrices(size(model%form%blocks))
        integer :: k

        call coloured_jacobians(model, x, matrices)
        do k = 1, size(matrices)
            if (model%halted() .or. .not. model%form%blocks(k)%is_coloured) cycle
            call take_rows(model, k, matrices(k))
        end do
    end subroutine differenced_in_groups

    !> Puts a block's Jacobian, in the user's terms and compressed, into ours.
    subroutine take_rows(model, which, given)
        type(model_type), intent(inout) :: model
        integer, intent(in) :: which
        type(compressed_type), intent(in) :: given
        real(dp) :: row(model%form%variables)
        logical :: failed
        integer :: i

        associate (first => model%form%blocks(which)%first, scales => model%scales)
            select type (jacobian => model%jacobian)
            type is (sparse_jacobian_type)
                call jacobian%take_rows(first, given, failed, scales%x, scales%rows)
                if (failed) call model%calls%halt(OUT_OF_MEMORY)
            type is (dense_jacobian_type)
                do i = 1, given%row_count()
                    row = 0
                    call given%add_transposed(i, [scales%rows(first + i - 1)], row)
                    jacobian%gradients(:, first + i - 1) = row(model%form%free)*scales%x
                end do
            end select
        end associate
    end subroutine take_rows

    !> A block's dense Jacobian as the user gives it. It is left unallocated if memory ran out.
    subroutine whole_jacobian(model, which, full, columns)
        type(model_type), intent(inout) :: model
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: full(:)
        real(dp), allocatable, intent(out) :: columns(:, :)
        integer :: failure

        allocate (columns(size(full), model%form%blocks(which)%last - model%form%blocks(which)%first + 1), stat=failure)
        if (failure == 0) call model%calls%jacobian(which, full, columns)
        if (failure /= 0) call model%calls%halt(OUT_OF_MEMORY)
    end subroutine whole_jacobian

    !> Measures the functions' noise near x, and makes later differences of second order.
    !> True if values or derivatives are now to be taken differently.
    logical function sharpen_derivatives(model, x, with_objective) result(changed)
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:)
        logical, intent(in), optional :: with_objective  !! false where the objective may not be called
        real(dp) :: noise, f
        logical :: callable, is_news

        changed = .false.
        if (.not. model%precision%may_measure()) return
        callable = .true.
        if (present(with_objective)) callable = with_objective
        noise = measured_noise(model, x, callable, model%precision%sharpened() + 1)
        f = not_a_number
        if (callable .and. .not. model%form%has_gradient) f = model%objective(x)
        changed = .not. (model%form%exact_first .or. model%precision%is_central())
        call model%precision%take_measurement(noise, f, is_news)
        changed = changed .or. is_news
    end function sharpen_derivatives

    !> In the user's terms, and for the fixed variables too, whose multipliers are its entries. Differences cannot
    !> find those within the bounds, so every first derivative must be given.
    subroutine lagrangian_gradient(model, problem, x, row_multipliers, gradient)
        type(model_type), intent(inout) :: model
        class(problem_type), intent(inout), target :: problem
        real(dp), intent(in), contiguous :: x(:), row_multipliers(:)
        real(dp), intent(out), contiguous :: gradient(:)
        real(dp), allocatable :: columns(:, :)
        type(compressed_type) :: given
        real(dp) :: full(size(gradient))
        logical :: valid
        integer :: k

        full = model%user_point(x)
        call model%calls%gradient(full, gradient)
        if (allocated(problem%sparse_linear)) then
            call problem%sparse_linear%add_transposed(1, -row_multipliers(:model%form%linear_rows), gradient)
        else
            do k = 1, model%form%linear_rows
                gradient = gradient - row_multipliers(k)*problem%linear(:, k)
            end do
        end if
        do k = 1, size(model%form%blocks)
            associate (weights => -row_multipliers(model%form%blocks(k)%first:model%form%blocks(k)%last))
                select type (jacobian => model%jacobian)
                type is (dense_jacobian_type)
                    call whole_jacobian(model, k, full, columns)
                    if (.not. model%halted()) call add_columns(columns, weights, gradient)
                class default
                    call model%calls%sparse_jacobian(k, full, given, valid)
                    if (valid) call given%add_transposed(1, weights, gradient)
                end select
            end associate
        end do
    end subroutine lagrangian_gradient

end module pysumt_derivatives

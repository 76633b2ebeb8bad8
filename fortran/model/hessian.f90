!> Second derivatives as dense matrices: the Hessians that the user gave, differences for the rest, and the outer
!> products of the constraints' gradients.
module pysumt_hessian
    use pysumt_derivatives, only: take_derivatives
    use pysumt_kinds, only: dp, all_finite
    use pysumt_model, only: model_type
    use pysumt_status, only: OUT_OF_MEMORY
    use pysumt_stencil, only: axis_steps, inward_direction
    implicit none (type, external)
    private
    public :: dense_hessian, add_outer_products, user_weights, gradient_step, inward_steps, sample_gradient

contains

    !> The Hessian of f_weight f + sum(g_weights g) + sum(h_weights h). With f_weight zero the objective is not called.
    !>
    !> Parts that the user did not give are differenced, which needs the Jacobian to belong to x and leaves it so.
    !> With `given_only` they are left out.
    subroutine dense_hessian(model, x, f_weight, g_weights, h_weights, total, defined, given_only)
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:), g_weights(:), h_weights(:)
        real(dp), intent(in) :: f_weight
        real(dp), intent(out), contiguous :: total(:, :)
        logical, intent(out) :: defined
        logical, intent(in), optional :: given_only
        real(dp) :: weights(model%form%rows)
        logical :: differenced
        integer :: k

        total = 0
        call model%form%row_weights(g_weights, h_weights, weights)
        differenced = .not. model%form%exact_second
        if (present(given_only)) differenced = differenced .and. .not. given_only
        call add_given(model, x, f_weight, weights, total)
        defined = .true.
        if (differenced) call add_differenced(model, x, merge(0.0_dp, f_weight, model%form%has_hessian), weights, &
                                              total, defined)
        do k = 1, model%form%n
            defined = defined .and. all_finite(total(:, k))
        end do
        defined = defined .and. .not. model%halted()
    end subroutine dense_hessian

    !> Adds the Hessians that the user gave, and sets the weights of their rows to zero.
    subroutine add_given(model, x, f_weight, weights, total)
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(in) :: f_weight
        real(dp), intent(inout), contiguous :: weights(:), total(:, :)
        real(dp), allocatable :: part(:, :)
        real(dp) :: full(model%form%variables)
        integer :: k

        if (.not. model%within_bounds(x)) return
        full = model%user_point(x)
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

    contains

        subroutine add_part(which, of_rows, factor)
            integer, intent(in) :: which
            real(dp), intent(in), contiguous :: of_rows(:)
            real(dp), intent(in) :: factor
            integer :: j, failure

            if (.not. allocated(part)) then
                allocate (part(size(full), size(full)), stat=failure)
                if (failure /= 0) call model%calls%halt(OUT_OF_MEMORY)
            end if
            if (model%halted()) return
            call model%calls%hessian(which, full, of_rows, part)
            associate (units => model%scales%x, free => model%form%free)
                do j = 1, size(free)
                    if (size(free) == size(full)) then
                        total(:, j) = total(:, j) + factor*units(j)*units*part(:, j)
                    else
                        total(:, j) = total(:, j) + factor*units(j)*units*part(free, free(j))
                    end if
                end do
            end associate
        end subroutine add_part

    end subroutine add_given

    !> A block's part of the rows' weights. The user is given them in the units of the objective, as multipliers are.
    pure function user_weights(model, which, weights)
        type(model_type), intent(in) :: model
        integer, intent(in) :: which
        real(dp), intent(in) :: weights(:)
        real(dp) :: user_weights(model%form%blocks(which)%last - model%form%blocks(which)%first + 1)

        associate (first => model%form%blocks(which)%first, last => model%form%blocks(which)%last)
            user_weights = weights(first:last)*model%scales%rows(first:last)/model%scales%f
        end associate
    end function user_weights

    !> The relative step for a difference of gradients.
    pure real(dp) function gradient_step(model)
        type(model_type), intent(in) :: model

        gradient_step = sqrt(model%precision%noise())
        if (model%calls%is_single_precision()) gradient_step = sqrt(real(epsilon(1.0), dp))
        if (.not. model%form%exact_first) gradient_step = sqrt(model%precision%noise()/model%precision%relative_step())
    end function gradient_step

    !> A step along each axis, of about `relative` times the variable's size, towards the farther bound. All may be
    !> taken at once. Beside a bound a function may have a pole, so there the step is shorter.
    pure function inward_steps(model, x, relative) result(steps)
        type(model_type), intent(in) :: model
        real(dp), intent(in) :: x(:), relative
        real(dp), parameter :: of_distance = 1e-2_dp, shortest = 1e-3_dp  !! to the bound; of the usual step
        real(dp) :: steps(size(x))

        call axis_steps(model, x, relative, steps)
        associate (above => x - model%form%lower, below => model%form%upper - x)
            steps = sign(min(steps, max(of_distance*min(above, below), shortest*steps, spacing(x))), &
                         merge(1.0_dp, -1.0_dp, below >= above))
        end associate
    end function inward_steps

    !> The gradient of f_weight f plus the nonlinear rows times their weights. False if the point is outside, or the
    !> gradient is not defined there. The Jacobian may be left at the point.
    logical function sample_gradient(model, point, f_weight, weights, gradient) result(good)
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: point(:), weights(:)
        real(dp), intent(in) :: f_weight
        real(dp), intent(out), contiguous :: gradient(:)
        real(dp) :: g(model%form%inequalities), h(model%form%equalities)
        integer :: i

        gradient = 0
        good = model%within_bounds(point)
        if (good .and. f_weight /= 0) then
            if (any(model%guards%held(model%form%last_bound + 1:)) .or. .not. model%form%exact_first) then
                call model%constraints(point, g, h, good)
            end if
            if (good) call take_derivatives(model, point, good, gradient)
            gradient = f_weight*gradient
        else if (good) then
            call take_derivatives(model, point, good)
        end if
        do i = model%form%linear_rows + 1, model%form%rows
            if (weights(i) /= 0) call model%jacobian%add_row(i, weights(i), gradient)
        end do
    end function sample_gradient

    !> Differences the gradient of f_weight f plus the nonlinear rows times `weights`, at points that stay inside.
    subroutine add_differenced(model, x, f_weight, weights, total, defined)
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:), weights(:)
        real(dp), intent(in) :: f_weight
        real(dp), intent(inout), contiguous :: total(:, :)
        logical, intent(out) :: defined
        integer, parameter :: attempts = 8  !! each with steps an eighth as long, to fit into a narrow region
        real(dp), parameter :: tilt = 1.5_dp  !! inward steps, which leave room for one step along any axis
        real(dp), dimension(model%form%n) :: base, changed, tilted_base, steps, inward, probe
        real(dp) :: g(model%form%inequalities), h(model%form%equalities)
        logical :: pending(model%form%n), tilted, failed
        integer :: j, attempt

        defined = .true.
        if (f_weight == 0 .and. all(weights(model%form%linear_rows + 1:) == 0)) return
        call model%jacobian%save(failed)
        if (failed) call model%calls%halt(OUT_OF_MEMORY)
        if (model%halted()) return
        call axis_steps(model, x, gradient_step(model), steps)
        pending = .true.
        defined = sample_gradient(model, x, f_weight, weights, base)
        do attempt = 1, merge(attempts, 0, defined)
            do j = 1, model%form%n
                if (pending(j)) call try_axis(j, x, base, steps(j))
                if (pending(j)) call try_axis(j, x, base, -steps(j))
            end do
            if (model%halted() .or. .not. any(pending)) exit
            call model%jacobian%restore(failed)
            call model%constraints(x, g, h, tilted)
            call inward_direction(model, g, steps, inward, tilted)
            if (tilted) tilted = sample_gradient(model, x + tilt*inward, f_weight, weights, tilted_base)
            do j = 1, model%form%n
                if (tilted .and. pending(j)) call try_axis(j, x + tilt*inward, tilted_base, steps(j))
            end do
            steps = steps/8
        end do
        defined = .not. any(pending)
        call model%jacobian%restore(failed)
        if (failed) call model%calls%halt(OUT_OF_MEMORY)

    contains

        subroutine try_axis(axis, origin, at_origin, step)
            integer, intent(in) :: axis
            real(dp), intent(in) :: origin(:), at_origin(:), step

            probe = origin
            probe(axis) = probe(axis) + step
            if (probe(axis) == origin(axis)) return
            if (.not. sample_gradient(model, probe, f_weight, weights, changed)) return
            changed = (changed - at_origin)/(2*(probe(axis) - origin(axis)))
            total(:, axis) = total(:, axis) + changed
            total(axis, :) = total(axis, :) + changed
            pending(axis) = .false.
        end subroutine try_axis

    end subroutine add_differenced

    !> Adds the outer product of each gradient of g and h, times a weight >= 0, to a leading lower triangle.
    subroutine add_outer_products(model, g_weights, h_weights, matrix)
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: g_weights(:), h_weights(:)
        real(dp), intent(inout), contiguous :: matrix(:, :)
        real(dp), parameter :: between_polls = 2e8_dp  !! multiplications, which take a few hundredths of a second
        real(dp), parameter :: least_share = 128  !! rows, which fill one panel of the product
        real(dp) :: weights(model%form%rows)
        integer :: k, share

        associate (form => model%form)
            do k = 1, form%last_bound
                matrix(form%source(k), form%source(k)) = matrix(form%source(k), form%source(k)) + g_weights(k)
            end do
            weights = 0
            do k = form%last_bound + 1, form%inequalities
                weights(form%source(k)) = weights(form%source(k)) + g_weights(k)
            end do
            weights(form%equality_row) = h_weights
            share = int(max(least_share, between_polls/real(form%n, dp)**2))
        end associate
        do k = 1, size(weights), share
            if (k > 1) call model%poll()
            if (k > 1 .and. model%halted()) return
            call model%jacobian%add_outer_products(k, weights(k:k - 1 + min(share, size(weights) - k + 1)), matrix)
        end do
    end subroutine add_outer_products

end module pysumt_hessian

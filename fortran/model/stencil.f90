!> Chooses the points of a difference formula so that all of them lie inside the region.
!>
!> At a corner both x + h e and x - h e can be outside. The axis is then tilted along a direction w into the region,
!> and the derivative along w, measured apart, is taken off again.
module pysumt_stencil
    use pysumt_kinds, only: dp, is_finite
    use pysumt_model, only: model_type
    use pysumt_nonnegative, only: nonnegative_least_squares
    implicit none (type, external)
    private
    public :: inward_direction, axis_steps

    !> The least-distance problem is dense. With more multiplications than this, it would cost more than the solve.
    real(dp), parameter :: most_work = 1e9_dp
    integer, parameter :: least_passes = 20  !! over its matrix, however few the variables

contains

    !> The length of a difference step along each axis, for a step of `relative` times the variable's size.
    pure subroutine axis_steps(model, x, relative, steps)
        type(model_type), intent(in) :: model
        real(dp), intent(in) :: x(:), relative
        real(dp), intent(out) :: steps(:)

        steps = min(relative*model%precision%sizes(x), (model%form%upper - model%form%lower)/8)
        steps = max(steps, min(spacing(x), model%form%upper - model%form%lower))
        call model%precision%lengthen(steps, (model%form%upper - model%form%lower)/8)
    end subroutine axis_steps

    !> The shortest direction, measured in `steps`, along which each guarded inequality that is within a few steps
    !> rises at least as fast as any one step can lower it. It needs the Jacobian at the point where g was evaluated.
    subroutine inward_direction(model, g, steps, direction, found)
        type(model_type), intent(in) :: model
        real(dp), intent(in) :: g(:)
        real(dp), intent(in), contiguous :: steps(:)
        real(dp), intent(out) :: direction(:)
        logical, intent(out) :: found
        real(dp), allocatable :: normals(:, :), weights(:)
        real(dp) :: right(model%form%n + 1), normal(model%form%n), reach(size(g)), horizon
        integer :: k, near, n, pass

        n = model%form%n
        reach = 0
        do k = 1, size(g)
            if (.not. model%guards%held(k)) cycle
            if (k <= model%form%last_bound) then
                reach(k) = abs(steps(model%form%source(k)))
            else
                reach(k) = model%jacobian%row_norm(model%form%source(k), steps)
            end if
            if (.not. is_finite(reach(k))) reach(k) = 0
        end do
        ! A long direction brings more inequalities within reach, so the horizon is widened once to match it.
        horizon = 8
        do pass = 1, 2
            near = count(g < horizon*reach)
            if (real(n, dp)*near*max(min(n, near), least_passes) > most_work) then
                call leave_bounds(model, g, steps, direction, found)
                return
            end if
            allocate (normals(n + 1, near), weights(near))
            near = 0
            do k = 1, size(g)
                if (.not. g(k) < horizon*reach(k)) cycle
                near = near + 1
                call model%inequality_gradient(k, normal)
                normals(:n, near) = normal*steps/reach(k)
                normals(n + 1, near) = 1 - g(k)/(4*reach(k))
            end do
            ! The least-distance problem, solved through its dual (Lawson and Hanson 1974, chapter 23).
            right = 0
            right(n + 1) = 1
            call nonnegative_least_squares(normals, right, weights)
            do k = 1, near
                right = right - weights(k)*normals(:, k)
            end do
            found = right(n + 1) > 1e-9_dp .and. any(right(:n) /= 0)
            if (.not. found) return
            direction = -right(:n)/right(n + 1)
            horizon = 8*(1 + sum(abs(direction)))
            deallocate (normals, weights)
        end do
        direction = direction*steps
    end subroutine inward_direction

    !> As `inward_direction`, for the bounds alone, which needs no matrix.
    pure subroutine leave_bounds(model, g, steps, direction, found)
        type(model_type), intent(in) :: model
        real(dp), intent(in) :: g(:), steps(:)
        real(dp), intent(out) :: direction(:)
        logical, intent(out) :: found
        integer :: k

        direction = 0
        do k = 1, model%form%last_bound
            associate (j => model%form%source(k))
                direction(j) = direction(j) + model%form%sense(k)*max(steps(j) - g(k)/4, 0.0_dp)
            end associate
        end do
        found = any(direction /= 0)
    end subroutine leave_bounds

end module pysumt_stencil

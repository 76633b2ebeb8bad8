!> Chooses the points of a difference formula so that all of them lie inside the region.
!>
!> At a corner both x + h e and x - h e can be outside. The axis is then tilted along a direction w into the region,
!> and the derivative along w, measured apart, is taken off again.
module pysumt_stencil
    use pysumt_gateway, only: gateway_type
    use pysumt_kinds, only: dp, is_finite
    use pysumt_nonnegative, only: nonnegative_least_squares
    implicit none (type, external)
    private
    public :: inward_direction, axis_steps

contains

    !> The length of a difference step along each axis, for a step of `relative` times the variable's size.
    pure subroutine axis_steps(model, x, relative, steps)
        class(gateway_type), intent(in) :: model
        real(dp), intent(in) :: x(:), relative
        real(dp), intent(out) :: steps(:)

        steps = min(relative*min(max(1.0_dp, abs(x)), model%lengths), (model%upper - model%lower)/8)
        steps = max(steps, min(spacing(x), model%upper - model%lower))
    end subroutine axis_steps

    !> The shortest direction, measured in `steps`, along which each guarded inequality that is within a few steps
    !> rises at least as fast as any one step can lower it. It needs the Jacobian at the point where g was evaluated.
    subroutine inward_direction(model, g, steps, direction, found)
        class(gateway_type), intent(in) :: model
        real(dp), intent(in) :: g(:), steps(:)
        real(dp), intent(out) :: direction(:)
        logical, intent(out) :: found
        real(dp), allocatable :: normals(:, :), weights(:)
        real(dp) :: right(model%n + 1), normal(model%n), reach(size(g)), horizon
        integer :: k, near, n, pass

        n = model%n
        reach = 0
        do k = 1, size(g)
            if (.not. model%guarded(k)) cycle
            call model%inequality_gradient(k, normal)
            reach(k) = maxval(abs(normal*steps))
            if (.not. is_finite(reach(k))) reach(k) = 0
        end do
        ! A long direction brings more inequalities within reach, so the horizon is widened once to match it.
        horizon = 8
        do pass = 1, 2
            near = count(g < horizon*reach)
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

end module pysumt_stencil

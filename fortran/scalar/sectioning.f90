!> The four methods of Horla (2013) that compare two interior points and keep the part around the lower.
!>
!> The tolerance is relative to the first interval, and fixes the number of iterations in advance.
module pysumt_sectioning
    use pysumt_interpolation, only: golden_ratio
    use pysumt_kinds, only: dp, is_finite
    use pysumt_scalar_function, only: scalar_function_type
    use pysumt_status, only: CONVERGED, ITERATION_LIMIT
    implicit none (type, external)
    private
    public :: section

    integer, parameter, public :: EQUAL_DIVISION = 2, GOLDEN = 3, DICHOTOMY = 4, FIBONACCI = 5

contains

    pure real(dp) function fibonacci_number(k) result(number)
        integer, intent(in) :: k  !! numbers 0 and 1 are both 1
        real(dp) :: before
        integer :: i

        before = 0
        number = 1
        do i = 1, k
            number = number + before
            before = number - before
        end do
    end function fibonacci_number

    !> Horla's bound. The slack keeps a tolerance such as 0.1, which is not exact in binary, from adding one.
    pure integer function iterations_needed(method, tolerance, delta) result(needed)
        integer, intent(in) :: method
        real(dp), intent(in) :: tolerance, delta
        real(dp), parameter :: slack = 1e-9_dp

        select case (method)
        case (EQUAL_DIVISION)
            needed = ceiling(min(1/tolerance - 1 - slack, 2e9_dp))
        case (GOLDEN)
            needed = ceiling(log(tolerance)/log(1 - golden_ratio) - slack)
        case (DICHOTOMY)
            needed = ceiling(log((1 - delta)/(tolerance - delta))/log(2.0_dp) - slack)
        case default
            needed = 0
            do while (fibonacci_number(needed + 1) < 1/tolerance - slack)
                needed = needed + 1
            end do
        end select
        needed = max(needed, 0)
    end function iterations_needed

    !> `delta` is the distance between two points that would coincide, relative to the first interval. Horla's
    !> dichotomy points take it from the current interval, but his bound holds only this way.
    subroutine section(f, method, lower, upper, tolerance, delta, max_iterations, status)
        class(scalar_function_type), intent(inout) :: f
        integer, intent(in) :: method, max_iterations
        real(dp), intent(inout) :: lower, upper
        real(dp), intent(in) :: tolerance, delta
        integer, intent(out) :: status
        real(dp) :: first_width, inset, x(2), fx(2)
        logical :: known(2), keep_left
        integer :: needed, k, side

        first_width = upper - lower
        needed = iterations_needed(method, tolerance, delta)
        known = .false.
        do k = 1, needed
            status = ITERATION_LIMIT
            if (f%iterations >= max_iterations .or. f%halted()) return
            select case (method)
            case (EQUAL_DIVISION)
                inset = tolerance*first_width
            case (GOLDEN)
                inset = golden_ratio*(upper - lower)
            case (FIBONACCI)
                inset = fibonacci_number(needed - k)/fibonacci_number(needed - k + 2)*(upper - lower)
            case default
                inset = upper - lower
            end select
            inset = min(inset, (upper - lower - min(delta*first_width, (upper - lower)/merge(1, 2, &
                method == DICHOTOMY)))/2)
            do side = 1, 2
                if (known(side)) cycle
                x(side) = merge(lower + inset, upper - inset, side == 1)
                fx(side) = f%value(x(side))
            end do
            keep_left = fx(1) < fx(2)
            if (.not. any(is_finite(fx))) keep_left = f%best_x < x(2)
            side = merge(1, 2, keep_left)
            if (keep_left) upper = x(2)
            if (.not. keep_left) lower = x(1)
            call f%report(x(side), fx(side), lower, upper)
            ! The point that stays inside is one of the next two, or for equal division stays the same one.
            known = .false.
            if (method == DICHOTOMY .or. (method == EQUAL_DIVISION .and. k >= needed - 2)) cycle
            known(merge(side, 3 - side, method == EQUAL_DIVISION)) = .true.
            x = x(side)
            fx = fx(side)
        end do
        status = CONVERGED
    end subroutine section

end module pysumt_sectioning

!> The four methods of Horla (2013) that step to a zero of the slope: Newton, difference quasi-Newton, secant, and
!> tangents, which is Newton's iteration stopped by the slope in place of the change in value.
!>
!> Two safeguards are ours: a negative second derivative is reflected, and a step to an undefined point is halved.
module pysumt_scalar_newton
    use pysumt_bracket, only: is_far
    use pysumt_kinds, only: dp, is_finite, not_a_number
    use pysumt_scalar_function, only: scalar_function_type
    use pysumt_status, only: CONVERGED, ITERATION_LIMIT, STALLED, UNBOUNDED, UNDEFINED
    implicit none (type, external)
    private
    public :: step_to_zero_slope

    integer, parameter, public :: NEWTON = 6, QUASI_NEWTON = 7, SECANT = 8, TANGENTS = 9

    type :: point_type
        real(dp) :: x = 0, f = 0, slope = not_a_number, curvature = not_a_number
        real(dp) :: blur = 0  !! the rounding error of a differenced slope
    end type point_type

contains

    !> Stops when x changes by at most `x_tolerance` and the value by at most `f_tolerance`. The secant method also
    !> needs an earlier point.
    subroutine step_to_zero_slope(f, method, x, fx, earlier, x_tolerance, f_tolerance, delta, max_iterations, status)
        class(scalar_function_type), intent(inout) :: f
        integer, intent(in) :: method, max_iterations
        real(dp), intent(inout) :: x
        real(dp), intent(out) :: fx
        real(dp), intent(in) :: earlier, x_tolerance, f_tolerance, delta
        integer, intent(out) :: status
        type(point_type) :: here, last
        real(dp) :: start, step, next
        integer :: halving

        start = x
        here = point_type(x, f%value(x))
        fx = here%f
        status = UNDEFINED
        if (.not. is_finite(fx)) return
        if (method == SECANT) then
            last = point_type(earlier, f%value(earlier))
            if (is_finite(last%f)) call differentiate(f, method, delta, last)
        end if
        do
            status = ITERATION_LIMIT
            if (f%iterations >= max_iterations .or. f%halted()) return
            call differentiate(f, method, delta, here)
            if (method == SECANT) here%curvature = (here%slope - last%slope)/(here%x - last%x)
            status = merge(UNDEFINED, STALLED, f%iterations == 0)
            if (.not. (is_finite(here%slope) .and. is_finite(here%curvature))) return
            step = -sign(min(abs(here%slope)/max(abs(here%curvature), tiny(x)), 1e3_dp*max(1.0_dp, abs(x))), here%slope)
            if (method == SECANT .and. here%curvature < 0) step = -step
            last = here
            do halving = 1, 60
                next = min(max(last%x + step, f%lower), f%upper)
                here = point_type(next, f%value(next))
                if (is_finite(here%f)) exit
                step = (next - last%x)/2
            end do
            status = STALLED
            if (.not. is_finite(here%f)) return
            x = here%x
            fx = here%f
            call f%report(x, fx, f%lower, f%upper)
            status = UNBOUNDED
            if (f%is_open(x - start) .and. is_far(x, start) .and. fx == f%best) return
            if (abs(x - last%x) > max(x_tolerance, 4*spacing(x)) .and. abs(last%slope) > last%blur) cycle
            if (merge(abs(last%slope), abs(fx - last%f), method == TANGENTS) > f_tolerance .and. x /= last%x) cycle
            ! A bound that cut short a step down holds a minimum whatever the curvature. The secant may step up.
            status = merge(CONVERGED, STALLED, last%curvature >= 0 &
                           .or. (x /= last%x + step .and. halving == 1 .and. .not. step*last%slope > 0))
            return
        end do
    end subroutine step_to_zero_slope

    !> What the user did not give is differenced, about a centre moved within the bounds.
    subroutine differentiate(f, method, delta, point)
        class(scalar_function_type), intent(inout) :: f
        integer, intent(in) :: method
        real(dp), intent(in) :: delta
        type(point_type), intent(inout) :: point
        real(dp) :: h, centre, left, middle, right
        logical :: given(2)

        given = f%has_derivative .and. method /= QUASI_NEWTON
        if (given(1)) point%slope = f%derivative(1, point%x)
        if (given(2) .and. method /= SECANT) point%curvature = f%derivative(2, point%x)
        if (given(1) .and. (given(2) .or. method == SECANT)) return
        h = min(merge(delta, 1e-4_dp*max(1.0_dp, abs(point%x)), delta > 0), (f%upper - f%lower)/4)
        centre = min(max(point%x, f%lower + 1.000001_dp*h), f%upper - 1.000001_dp*h)
        left = f%value(centre - h)
        right = f%value(centre + h)
        middle = point%f
        if (centre /= point%x) middle = f%value(centre)
        if (.not. (given(2) .and. method /= SECANT)) point%curvature = (right - 2*middle + left)/h**2
        if (given(1)) return
        point%slope = (right - left)/(2*h) + (point%x - centre)*point%curvature
        point%blur = 2*epsilon(h)*abs(middle)/h
    end subroutine differentiate

end module pysumt_scalar_newton

!> Finds an interval that holds a minimum of a function of one variable, around a point where it is defined.
module pysumt_bracket
    use pysumt_kinds, only: dp, is_finite
    use pysumt_scalar_function, only: scalar_function_type
    use pysumt_status, only: RUNNING, UNBOUNDED, UNDEFINED
    implicit none (type, external)
    private
    public :: find_defined_point, find_bracket, size_of, is_far, absurd

    real(dp), parameter :: absurd = -1e250_dp  !! no model means a value this low, and it will soon overflow

contains

    !> The length that counts as 1 near x.
    pure real(dp) function size_of(x)
        real(dp), intent(in) :: x

        size_of = merge(abs(x), 1.0_dp, x /= 0)
    end function size_of

    !> Whether x has gone further from the start than any choice of units explains.
    pure logical function is_far(x, start)
        real(dp), intent(in) :: x, start
        real(dp), parameter :: growth = 1e30_dp

        is_far = abs(x) > growth*max(1.0_dp, abs(start))
    end function is_far

    !> Tries x, and then points that halve a finite interval ever more finely, or spread out from x.
    subroutine find_defined_point(f, x, fx, status)
        class(scalar_function_type), intent(inout) :: f
        real(dp), intent(inout) :: x
        real(dp), intent(out) :: fx
        integer, intent(out) :: status
        real(dp) :: probe, fraction
        integer :: k, level

        probe = x
        do k = 1, 128
            fx = f%value(probe)
            if (is_finite(fx) .or. f%halted()) exit
            if (is_finite(f%upper - f%lower)) then
                level = exponent(real(k, dp))
                fraction = (2*k + 1 - 2**level)/2.0_dp**level
                probe = f%lower + fraction*(f%upper - f%lower)
            else
                probe = x + (-1)**k*size_of(x)*2.0_dp**((k - 1)/2 - 10)
            end if
        end do
        status = merge(RUNNING, UNDEFINED, is_finite(fx))
        if (status == RUNNING) x = probe
    end subroutine find_defined_point

    !> Walks downhill by growing steps. x(2) comes in defined, and goes out lowest, between x(1) and x(3).
    !> An end that is a bound has not been evaluated, and its value is huge.
    subroutine find_bracket(f, x, values, length, status)
        class(scalar_function_type), intent(inout) :: f
        real(dp), intent(inout) :: x(3), values(3)
        real(dp), intent(in) :: length  !! of the first step
        integer, intent(out) :: status
        real(dp) :: step, start, growth
        integer :: side, k

        status = RUNNING
        start = x(2)
        step = length
        do k = 1, 40
            call probe(3, step)
            if (.not. values(3) < values(2)) call probe(1, -step)
            ! A step too short to change the value says nothing.
            if (values(3) /= values(2) .or. step > 1e13_dp*max(1.0_dp, abs(start)) .or. f%halted()) exit
            if (values(1) /= values(2)) exit
            step = 16*step
        end do
        side = merge(3, 1, values(3) < values(2))
        growth = 2
        do while (values(side) < values(2))
            x(4 - side) = x(2)
            values(4 - side) = values(2)
            step = growth*(x(side) - x(2))
            growth = min(1.2_dp*growth, 10.0_dp)
            x(2) = x(side)
            values(2) = values(side)
            call f%report(x(2), values(2), f%lower, f%upper)
            if (f%is_open(step) .and. (is_far(x(2), start) .or. values(2) < absurd)) status = UNBOUNDED
            if (status /= RUNNING) return
            call probe(side, step)
        end do

    contains

        subroutine probe(place, offset)
            integer, intent(in) :: place
            real(dp), intent(in) :: offset

            x(place) = min(max(x(2) + offset, f%lower), f%upper)
            values(place) = huge(1.0_dp)
            if (x(place) > f%lower .and. x(place) < f%upper) values(place) = f%value(x(place))
        end subroutine probe

    end subroutine find_bracket

end module pysumt_bracket

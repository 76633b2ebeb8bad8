!> The exact line search of the feasible direction method, between a point and the nearest face.
module pysumt_segment
    use pysumt_kinds, only: dp, is_finite
    use pysumt_polytope, only: walker_type
    implicit none (type, external)
    private
    public :: descend, AT_FACE, AT_MINIMUM, NOWHERE

    integer, parameter :: AT_FACE = 1, AT_MINIMUM = 2, NOWHERE = 3

    type :: end_type
        real(dp) :: step, f, slope
    end type end_type

contains

    !> Leaves its answer in the walker's trial point. `which` is the face ahead, or zero if there is none.
    subroutine descend(walker, direction, which, ending)
        type(walker_type), intent(inout) :: walker
        real(dp), intent(in), contiguous :: direction(:)
        integer, intent(out) :: which, ending
        type(end_type) :: start, low, high, new
        real(dp) :: reach, step, noise, far
        logical :: bracketed, defined
        integer :: k, stale

        call walker%nearest(direction, which, reach)
        start = end_type(0, walker%here%f, dot_product(walker%here%gradient, direction))
        ending = NOWHERE
        if (.not. start%slope < 0) return
        noise = 8*walker%model%precision%noise()*abs(start%f)
        far = max(walker%scale, norm2(walker%here%x))/norm2(direction)
        step = min(reach, merge(100.0_dp, 1.0_dp, is_finite(reach))*far)
        low = start
        bracketed = .false.
        stale = 0
        do k = 1, 100
            defined = walker%try(walker%here%x + step*direction)
            if (walker%model%halted()) return
            new = end_type(step, walker%trial%f, huge(1.0_dp))
            if (defined) new%slope = dot_product(walker%trial%gradient, direction)
            if (defined .and. new%f <= low%f + noise) then
                ending = merge(AT_FACE, AT_MINIMUM, step == reach .and. new%slope <= 0)
                if (ending == AT_FACE .or. step*norm2(direction) > 1e21_dp) return
                if (abs(new%slope) <= flatness(walker)*abs(start%slope)) return
            end if
            if (new%slope < 0 .and. new%f <= low%f + noise) then
                low = new
                stale = max(stale, 0) + 1
            else
                high = new
                bracketed = .true.
                stale = min(stale, 0) - 1
            end if
            if (.not. bracketed) then
                step = min(reach, 10*step)
            else if (high%step - low%step <= 1e-12_dp*high%step .or. high%step < 1e-17_dp*far) then
                exit
            else
                step = interpolated(low, high, noise)
                if (abs(stale) > 2 .and. mod(stale, 2) /= 0) step = (low%step + high%step)/2
            end if
        end do
        ending = NOWHERE
        if (low%step == 0) return
        if (walker%try(walker%here%x + low%step*direction)) ending = AT_MINIMUM
    end subroutine descend

    pure real(dp) function flatness(walker)
        type(walker_type), intent(in) :: walker

        flatness = merge(1e-7_dp, 1e-3_dp, walker%model%form%exact_first)
    end function flatness

    !> The minimum of the cubic through both ends; or, where the values are only noise, the zero of the slopes' chord.
    pure real(dp) function interpolated(low, high, noise) result(step)
        type(end_type), intent(in) :: low, high
        real(dp), intent(in) :: noise
        real(dp) :: width, z, q

        width = high%step - low%step
        if (-low%slope*width < 1e6_dp*noise .and. high%slope > 0) then
            step = low%step - width*low%slope/(high%slope - low%slope)
        else
            z = low%slope + high%slope - 3*(high%f - low%f)/width
            q = sqrt(z*z - low%slope*high%slope)
            ! For a negative z, this form of z + q does not cancel.
            step = merge(-low%slope*high%slope/(q - z), z + q, z < 0)
            step = low%step + width*(step - low%slope)/(high%slope - low%slope + 2*q)
        end if
        if (.not. (step > low%step .and. step < high%step) .or. high%slope == huge(1.0_dp)) step = low%step + width/2
    end function interpolated

end module pysumt_segment

!> The default scalar method: parabolas, guarded by golden section as in Brent (1973).
!>
!> An undefined point counts as infinitely high. Where the function keeps falling towards a bound, the point beside
!> the bound is tried at once, in place of some thirty sections.
module pysumt_interpolation
    use pysumt_kinds, only: dp
    use pysumt_scalar_function, only: scalar_function_type
    use pysumt_status, only: CONVERGED, ITERATION_LIMIT
    implicit none (type, external)
    private
    public :: interpolate, golden_ratio

    real(dp), parameter :: golden_ratio = (3 - sqrt(5.0_dp))/2

contains

    !> The bracket is as `find_bracket` leaves it. The answer goes into its middle.
    subroutine interpolate(f, bracket, values, tolerance, max_iterations, status)
        class(scalar_function_type), intent(inout) :: f
        real(dp), intent(inout) :: bracket(3), values(3)
        real(dp), intent(in) :: tolerance
        integer, intent(in) :: max_iterations
        integer, intent(out) :: status
        real(dp) :: x(3), fx(3)  ! the three lowest points, in order
        real(dp) :: least, step, earlier, trial, far, value
        logical :: bound_tried
        integer :: place

        x = bracket(2)
        fx = [values(2), huge(1.0_dp), huge(1.0_dp)]
        call rank_point(bracket(1), values(1), place)
        call rank_point(bracket(3), values(3), place)
        step = bracket(3) - bracket(1)
        earlier = step
        bound_tried = .false.
        associate (lower => bracket(1), upper => bracket(3))
            do
                least = sqrt(epsilon(least))*abs(x(1)) + tolerance/3
                far = merge(lower, upper, x(1) - lower > upper - x(1))
                status = merge(CONVERGED, ITERATION_LIMIT, abs(far - x(1)) <= 2*least)
                if (status == CONVERGED .or. f%iterations >= max_iterations .or. f%halted()) exit
                trial = vertex()
                if (abs(trial - x(1)) < abs(earlier)/2 .and. trial > lower .and. trial < upper) then
                    earlier = step
                    if (min(trial - lower, upper - trial) < 2*least) trial = x(1) + sign(least, far - x(1))
                else if (falls_to_bound(trial)) then
                    earlier = 0
                else
                    earlier = far - x(1)
                    trial = x(1) + golden_ratio*earlier
                end if
                step = trial - x(1)
                if (abs(step) < least) trial = x(1) + sign(least, step)
                value = f%value(trial)
                call narrow(trial, value)
                call f%report(x(1), fx(1), lower, upper)
            end do
        end associate
        bracket(2) = x(1)
        values(2) = fx(1)

    contains

        !> The minimum of the parabola, or something huge if it has none.
        pure real(dp) function vertex()
            real(dp) :: chord, bend

            vertex = huge(1.0_dp)
            if (.not. fx(3) < huge(1.0_dp)) return
            chord = (fx(2) - fx(1))/(x(2) - x(1))
            bend = ((fx(3) - fx(1))/(x(3) - x(1)) - chord)/(x(3) - x(2))
            if (bend > 0) vertex = (x(1) + x(2) - chord/bend)/2
        end function vertex

        !> Proposes the point beside a bound that no trial has cut off, and then the one beside that.
        logical function falls_to_bound(proposal) result(falls)
            real(dp), intent(out) :: proposal
            real(dp) :: bound

            bound = merge(f%lower, f%upper, x(1) < x(2))
            falls = fx(3) < huge(1.0_dp) .and. any(bracket([1, 3]) == bound) .and. (x(1) < x(2) .eqv. x(1) < x(3))
            proposal = x(1)
            if (.not. falls) return
            associate (margin => sqrt(epsilon(least))*abs(bound) + tolerance/3)
                if (abs(bound - x(1)) <= 2*least) then
                    proposal = x(1) + sign(1.5_dp*least, x(2) - x(1))
                else
                    falls = .not. bound_tried
                    bound_tried = .true.
                    proposal = bound + sign(margin, x(2) - x(1))
                end if
            end associate
        end function falls_to_bound

        subroutine narrow(point, height)
            real(dp), intent(in) :: point, height
            real(dp) :: former

            former = x(1)
            call rank_point(point, height, place)
            if (place == 1) then
                bracket(merge(1, 3, point > former)) = former
            else
                bracket(merge(3, 1, point > former)) = point
            end if
        end subroutine narrow

        subroutine rank_point(point, height, rank)
            real(dp), intent(in) :: point, height
            integer, intent(out) :: rank

            rank = 1 + count(fx <= height)
            if (rank > 3) return
            x(rank:) = [point, x(rank:2)]
            fx(rank:) = [height, fx(rank:2)]
        end subroutine rank_point

    end subroutine interpolate

end module pysumt_interpolation

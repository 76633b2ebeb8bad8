!> The default scalar method: interpolation, guarded by golden section as in Brent (1973).
!>
!> It fits a cubic where he fits a parabola, and two lines where the function seems to have a corner. An undefined point
!> counts as infinitely high. Where the function keeps falling towards a bound, the point beside the bound is tried at
!> once, in place of some thirty sections.
module pysumt_interpolation
    use pysumt_kinds, only: dp
    use pysumt_scalar_function, only: scalar_function_type
    use pysumt_status, only: CONVERGED, ITERATION_LIMIT
    implicit none (type, external)
    private
    public :: interpolate, golden_ratio

    real(dp), parameter :: golden_ratio = (3 - sqrt(5.0_dp))/2
    real(dp), parameter :: unknown = huge(1.0_dp)

    type :: points_type
        real(dp) :: x(4) = 0, f(4) = unknown  !! the lowest points, in order
        !> The lowest point in place 0, between its nearest neighbours. Those in places -1 and 1 are the bracket.
        real(dp) :: around(-2:2) = 0, heights(-2:2) = unknown
    end type points_type

contains

    !> The bracket is as `find_bracket` leaves it. The answer goes into its middle.
    subroutine interpolate(f, bracket, values, tolerance, max_iterations, status)
        class(scalar_function_type), intent(inout) :: f
        real(dp), intent(inout) :: bracket(3), values(3)
        real(dp), intent(in) :: tolerance
        integer, intent(in) :: max_iterations
        integer, intent(out) :: status
        type(points_type) :: points
        real(dp) :: least, step, earlier, trial, far
        logical :: bound_tried, corner_tried
        integer :: k

        points%around(-1:1) = bracket
        points%heights(-1:1) = values
        do k = 2, 4
            call rank_point(points, bracket(mod(k - 1, 3) + 1), values(mod(k - 1, 3) + 1))
        end do
        step = bracket(3) - bracket(1)
        earlier = step
        bound_tried = .false.
        corner_tried = .false.
        associate (lower => points%around(-1), x => points%around(0), upper => points%around(1))
            do
                least = sqrt(epsilon(least))*abs(x) + tolerance/3
                far = merge(lower, upper, x - lower > upper - x)
                status = merge(CONVERGED, ITERATION_LIMIT, abs(far - x) <= 2*least)
                if (status == CONVERGED .or. f%iterations >= max_iterations .or. f%halted()) exit
                trial = smooth_minimum(points)
                if (abs(trial - x) < abs(earlier)/2 .and. trial > lower .and. trial < upper) then
                    earlier = step
                else if (falls_to_bound(f, points, tolerance, bound_tried, trial)) then
                    earlier = 0
                else
                    ! A corner is tried at every other section at most, so the bracket still shrinks.
                    earlier = far - x
                    trial = corner(points)
                    corner_tried = .not. corner_tried .and. trial < unknown
                    if (.not. corner_tried) trial = x + golden_ratio*earlier
                end if
                step = trial - x
                if (abs(step) < least) trial = x + sign(1.9_dp*least, step)
                if (min(trial - lower, upper - trial) < least/2) trial = x + sign(1.9_dp*least, far - x)
                call take(points, trial, f%value(trial))
                call f%report(x, points%heights(0), lower, upper)
            end do
        end associate
        bracket(2) = points%around(0)
        values(2) = points%heights(0)
    end subroutine interpolate

    !> The minimum of the parabola through the three lowest points; or of the cubic through four, if that is only a
    !> correction to it. Huge if there is none.
    pure real(dp) function smooth_minimum(points) result(place)
        type(points_type), intent(in) :: points
        real(dp) :: t(2:4), chord(2:4), bend, twist, slope, half_curvature, root

        place = unknown
        if (.not. points%f(3) < unknown) return
        t = points%x(2:) - points%x(1)
        chord = (points%f(2:) - points%f(1))/t
        bend = (chord(3) - chord(2))/(t(3) - t(2))
        if (.not. bend > 0) return
        place = points%x(1) + (t(2) - chord(2)/bend)/2
        if (.not. points%f(4) < unknown) return
        twist = ((chord(4) - chord(2))/(t(4) - t(2)) - bend)/(t(4) - t(3))
        if (.not. abs(twist)*max(abs(t(2)), abs(t(3))) < bend/10) return
        slope = chord(2) - bend*t(2) + twist*t(2)*t(3)
        half_curvature = bend - twist*(t(2) + t(3))
        root = half_curvature + sqrt(half_curvature**2 - 3*twist*slope)
        if (root > 0) place = points%x(1) - slope/root
    end function smooth_minimum

    !> The lowest meeting point of a line through two points on the left with one through two on the right.
    pure real(dp) function corner(points) result(place)
        type(points_type), intent(in) :: points
        real(dp) :: slopes(-2:1), meeting, height, lowest
        integer :: k

        place = unknown
        if (.not. all(points%heights < unknown)) return
        slopes = (points%heights(-1:) - points%heights(:1))/(points%around(-1:) - points%around(:1))
        ! Beside a corner the slope hardly changes. Beside a flat minimum it fades.
        if (min(slopes(-1)/slopes(-2), slopes(0)/slopes(1)) < 0.3_dp) return
        lowest = points%heights(0)
        do k = -1, 0
            meeting = (points%around(k + 1) - points%around(k))*(slopes(k + 1) - slopes(k))/(slopes(k &
                + 1) - slopes(k - 1))
            height = points%heights(k) + meeting*slopes(k - 1)
            meeting = points%around(k) + meeting
            if (.not. (meeting > points%around(k) .and. meeting < points%around(k + 1) .and. height < lowest)) cycle
            place = meeting
            lowest = height
        end do
    end function corner

    !> Proposes the point beside a bound that no trial has cut off, and then the one beside that.
    logical function falls_to_bound(f, points, tolerance, tried, proposal) result(falls)
        class(scalar_function_type), intent(in) :: f
        type(points_type), intent(in) :: points
        real(dp), intent(in) :: tolerance
        logical, intent(inout) :: tried
        real(dp), intent(out) :: proposal
        real(dp) :: bound, margin

        associate (x => points%x)
            bound = merge(f%lower, f%upper, x(1) < x(2))
            falls = points%f(4) < unknown .and. any(points%around(-1:1:2) == bound)
            margin = sign(sqrt(epsilon(bound))*abs(bound) + tolerance/3, x(2) - x(1))
            proposal = x(1) + 1.5_dp*margin
            if (.not. falls .or. abs(bound - x(1)) <= 2*abs(margin)) return
            falls = .not. tried
            tried = .true.
            proposal = bound + margin
        end associate
    end function falls_to_bound

    pure subroutine take(points, x, height)
        type(points_type), intent(inout) :: points
        real(dp), intent(in) :: x, height
        integer :: side

        side = merge(1, -1, x > points%around(0))
        associate (around => points%around, heights => points%heights)
            if (height < heights(0)) then
                around(-2*side:0:side) = [around(-side), around(0), x]
                heights(-2*side:0:side) = [heights(-side), heights(0), height]
            else
                around(side:2*side:side) = [x, around(side)]
                heights(side:2*side:side) = [height, heights(side)]
            end if
        end associate
        call rank_point(points, x, height)
    end subroutine take

    pure subroutine rank_point(points, x, height)
        type(points_type), intent(inout) :: points
        real(dp), intent(in) :: x, height
        integer :: rank

        rank = 1 + count(points%f <= height)
        if (rank > 4) return
        points%x(rank:) = [x, points%x(rank:3)]
        points%f(rank:) = [height, points%f(rank:3)]
    end subroutine rank_point

end module pysumt_interpolation

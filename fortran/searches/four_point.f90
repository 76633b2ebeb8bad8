!> The search of Fox, Lasdon, Tamir and Ratner (1975): a parabola through three values, then cubics through four.
!>
!> The paper's flow charts are lost. This is rebuilt from its text, which does not give `too_large` or `most_fits`.
module pysumt_four_point
    use pysumt_kinds, only: dp, largest
    use pysumt_quadratic, only: triple_type, vertex
    use pysumt_ray, only: BRACKETING, CUBIC_FIT, ray_type, sample_type
    use pysumt_search_rules, only: COUNT_LIMIT, ends_search, MINIMUM, NO_DESCENT, outcome_type, runs_away, search_type
    use pysumt_stepping, only: try_near
    implicit none (type, external)
    private
    public :: four_point_search, opening_step

    real(dp), parameter :: too_large = 20  !! a rise from B to C, as a multiple of the fall from A to B
    integer, parameter :: most_fits = 10

contains

    !> The paper's first step along minus the gradient, its rule (2.1). At x = 0 the size of x is taken as 1.
    pure real(dp) function opening_step(x, direction)
        real(dp), intent(in), contiguous :: x(:), direction(:)

        opening_step = 0.1_dp*merge(largest(x), 1.0_dp, largest(x) > 1e-6_dp)/max(largest(direction), 1e-150_dp)
    end function opening_step

    subroutine four_point_search(search, ray, outcome)
        type(search_type), intent(in) :: search
        class(ray_type), intent(inout) :: ray
        type(outcome_type), intent(inout) :: outcome
        type(triple_type) :: points

        if (.not. found_descent(ray, points, outcome)) return
        if (.not. found_bracket(ray, points, outcome)) return
        call interpolate(search, ray, points, outcome)
    end subroutine four_point_search

    !> Halves the step until B is no higher than A. Unless the ray is known to go downhill, -B is tried as well.
    logical function found_descent(ray, points, outcome) result(found)
        class(ray_type), intent(inout) :: ray
        type(triple_type), intent(out) :: points
        type(outcome_type), intent(inout) :: outcome
        type(sample_type) :: higher(-1:1)  ! the last trial that failed on each side: the paper's K1 and K2
        real(dp) :: step, noise
        integer :: side

        found = .false.
        step = 1
        do while (.not. ray%is_negligible(step))
            noise = 0
            if (ray%start%slope < 0) noise = min(1e-7_dp*abs(ray%start%value), -1e-3_dp*step*ray%start%slope)
            do side = 1, merge(1, 2, ray%start%slope < 0 .or. outcome%reversals > 0)
                if (side == 2) call ray%reverse()
                points%middle = ray%try(step)
                if (ends_search(points%middle, outcome)) return
                found = points%middle%value < ray%start%value + noise
                if (found) then
                    if (side == 2) outcome%reversals = outcome%reversals + 1
                    points%lower = ray%start
                    points%upper = higher(nint(ray%sense))
                    return
                end if
                higher(nint(ray%sense)) = points%middle
                if (side == 2) call ray%reverse()
            end do
            outcome%reductions = outcome%reductions + 1
            call ray%note(BRACKETING, 0.0_dp, step)
            step = step/2
        end do
        outcome%ending = NO_DESCENT
    end function found_descent

    !> Doubles the step while P falls. A C that is too high moves to a third of its distance, and ends the doubling.
    logical function found_bracket(ray, points, outcome) result(found)
        class(ray_type), intent(inout) :: ray
        type(triple_type), intent(inout) :: points
        type(outcome_type), intent(inout) :: outcome
        real(dp) :: growth

        found = .false.
        growth = 2
        associate (a => points%lower, b => points%middle, c => points%upper)
            if (c%trial == 0) c = ray%try(2*b%step)
            do while (outcome%bracket_points < 300)
                if (ends_search(c, outcome)) return
                outcome%bracket_points = outcome%bracket_points + 1
                if (c%value - b%value > too_large*max(abs(a%value - b%value), epsilon(growth)*abs(b%value))) then
                    if (c%step - b%step <= 8*epsilon(growth)*c%step) exit
                    growth = 1
                    call ray%note(BRACKETING, a%step, c%step)
                    c = ray%try(b%step + (c%step - b%step)/3)
                else if (c%value < b%value) then
                    if (runs_away(ray, c%step, outcome)) return
                    a = b
                    b = c
                    ray%lower = a%step
                    c = ray%try(b%step + growth*(b%step - a%step))
                else
                    found = .true.
                    return
                end if
            end do
        end associate
        outcome%ending = COUNT_LIMIT
    end function found_bracket

    subroutine interpolate(search, ray, first, outcome)
        type(search_type), intent(in) :: search
        class(ray_type), intent(inout) :: ray
        type(triple_type), intent(in) :: first
        type(outcome_type), intent(inout) :: outcome
        type(sample_type) :: points(5), trial
        real(dp) :: step, predicted, previous

        points(:3) = [first%lower, first%middle, first%upper]
        step = vertex(search, ray, first)
        if (.not. is_new(points(:3), step)) step = wider_side(points(:3))
        if (.not. try_near(ray, step, first%middle%step, .false., trial, outcome)) return
        call insert(points(:4), trial)
        do while (outcome%refinements < most_fits)
            outcome%refinements = outcome%refinements + 1
            previous = trial%value
            call fit_cubic(ray, points(:4), step, predicted)
            if (search%same_place(ray, step, ray%best%step) .and. ray%has_descended()) exit
            if (.not. is_new(points(:4), step)) step = wider_side(points(:4))
            if (.not. try_near(ray, step, ray%best%step, .false., trial, outcome)) return
            if (search%same_value(ray, trial%value, previous) .and. search%same_value(ray, trial%value, predicted)) exit
            call insert(points, trial)
            ! Drop the higher end, unless the lowest point would then have no neighbour on that side.
            associate (lowest => minloc(points%value, dim=1))
                if (lowest >= 4 .or. (lowest == 3 .and. points(1)%value > points(5)%value)) points(:4) = points(2:)
            end associate
        end do
        outcome%ending = merge(COUNT_LIMIT, MINIMUM, outcome%refinements >= most_fits)
    end subroutine interpolate

    !> Whether a step lies between the neighbours of the lowest point, and has not been tried.
    pure logical function is_new(points, step)
        type(sample_type), intent(in) :: points(:)
        real(dp), intent(in) :: step
        integer :: k

        k = minloc(points%value, dim=1)
        is_new = step > points(max(1, k - 1))%step .and. step < points(min(size(points), k + 1))%step &
                 .and. abs(step - points(k)%step) > 1e-9_dp*step
    end function is_new

    pure real(dp) function wider_side(points) result(step)
        type(sample_type), intent(in) :: points(:)
        integer :: k

        k = minloc(points%value, dim=1)
        associate (a => points(max(1, k - 1))%step, b => points(k)%step, c => points(min(size(points), k + 1))%step)
            step = b + (merge(a, c, b - a > c - b) - b)/3
        end associate
    end function wider_side

    !> Puts a trial in its place among the points, of which the last is spare.
    pure subroutine insert(points, trial)
        type(sample_type), intent(inout) :: points(:)
        type(sample_type), intent(in) :: trial
        integer :: k

        do k = size(points), 2, -1
            if (points(k - 1)%step <= trial%step) exit
            points(k) = points(k - 1)
        end do
        points(k) = trial
    end subroutine insert

    !> The local minimum of the cubic through four points, or NaN.
    subroutine fit_cubic(ray, points, step, predicted)
        class(ray_type), intent(inout) :: ray
        type(sample_type), intent(in) :: points(4)
        real(dp), intent(out) :: step, predicted
        real(dp) :: c(0:3), t(0:3), centre, root
        integer :: i, j

        centre = points(minloc(points%value, dim=1))%step
        t = points%step - centre
        c = points%value
        do j = 1, 3
            do i = 3, j, -1
                c(i) = (c(i) - c(i - 1))/(t(i) - t(i - j))
            end do
        end do
        ! From divided differences to powers of step - centre.
        do j = 2, 0, -1
            do i = j, 2
                c(i) = c(i) - t(j)*c(i + 1)
            end do
        end do
        call ray%note(CUBIC_FIT, points(1)%step, points(4)%step)
        call ray%sketch(centre, c)
        root = -c(1)/(c(2) + sqrt(c(2)**2 - 3*c(1)*c(3)))
        step = centre + root
        predicted = c(0) + root*(c(1) + root*(c(2) + root*c(3)))
    end subroutine fit_cubic

end module pysumt_four_point

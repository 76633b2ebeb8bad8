!> Wick's (1976) quadratic search: brackets the minimum with three values, then fits parabolas.
module pysumt_quadratic
    use pysumt_kinds, only: dp, is_finite
    use pysumt_ray, only: BRACKETING, PARABOLA, ray_type, sample_type
    use pysumt_search_rules, only: COUNT_LIMIT, MINIMUM, NO_DESCENT, outcome_type, search_type, SEARCHING
    use pysumt_stepping, only: step_out, try_near, walk_type
    implicit none (type, external)
    private
    public :: quadratic_search, triple_type, bracket_by_values, refine_by_parabolas, vertex

    !> The listing tests KTR > 20 after each fit, which allows one more than the text says.
    integer, parameter :: most_fits = 21

    type :: triple_type
        type(sample_type) :: lower, middle, upper
    end type triple_type

contains

    subroutine quadratic_search(search, ray, outcome)
        type(search_type), intent(in) :: search
        class(ray_type), intent(inout) :: ray
        type(outcome_type), intent(inout) :: outcome
        type(triple_type) :: points
        type(sample_type) :: least

        if (.not. bracket_by_values(search, ray, points, outcome)) return
        call refine_by_parabolas(search, ray, points, most_fits, outcome)
        if (outcome%ending == MINIMUM .and. outcome%refinements == most_fits) outcome%ending = COUNT_LIMIT
        if (outcome%ending == SEARCHING) outcome%ending = COUNT_LIMIT
        least = merge(points%lower, points%middle, points%lower%value < points%middle%value)
        outcome%step = least%step
        outcome%value = least%value
    end subroutine quadratic_search

    !> False if the search has ended instead.
    logical function bracket_by_values(search, ray, points, outcome) result(found)
        type(search_type), intent(in) :: search
        class(ray_type), intent(inout) :: ray
        type(triple_type), intent(out) :: points
        type(outcome_type), intent(inout) :: outcome
        type(walk_type) :: walk
        integer :: halving

        associate (lower => points%lower, middle => points%middle, upper => points%upper)
            lower = ray%start
            middle = ray%start
            do
                found = step_out(search, ray, walk, middle, .false., upper, outcome)
                if (.not. found) return
                if (upper%value >= middle%value) exit
                lower = middle
                middle = upper
            end do
            if (middle%trial > 0) return
            ! The first feasible point was no lower than the start. The listing steps back once, and hopes.
            do halving = 1, 120
                call ray%note(BRACKETING, 0.0_dp, upper%step)
                found = try_near(ray, upper%step - search%shrink*upper%step, 0.0_dp, .false., middle, outcome)
                if (.not. found .or. search%as_listed .or. middle%value < lower%value) return
                if (ray%is_negligible(middle%step)) exit
                upper = middle
            end do
            found = .false.
            outcome%ending = NO_DESCENT
        end associate
    end function bracket_by_values

    !> The search is still open if `limit` fits have not ended it.
    subroutine refine_by_parabolas(search, ray, points, limit, outcome)
        type(search_type), intent(in) :: search
        class(ray_type), intent(inout) :: ray
        type(triple_type), intent(inout) :: points
        integer, intent(in) :: limit
        type(outcome_type), intent(inout) :: outcome
        type(sample_type) :: trial
        real(dp) :: step, widths(2)
        logical :: settled, forced

        associate (lower => points%lower, middle => points%middle, upper => points%upper)
            widths = huge(1.0_dp)
            settled = .false.
            do while (.not. (settled .or. has_converged(search, ray, points)))
                if (outcome%refinements >= limit) return
                if (search%as_listed) outcome%bracket_points = 0
                step = vertex(search, ray, points)
                if (step == middle%step .or. (search%as_listed .and. .not. is_finite(step))) exit
                forced = .not. search%as_listed
                if (forced) call safeguard(points, widths, step, forced)
                outcome%refinements = outcome%refinements + 1
                outcome%bracket_points = 0
                if (.not. try_near(ray, step, middle%step, .false., trial, outcome)) return
                ! Two points far apart can be equally high, on either side of the minimum.
                settled = .not. (search%as_listed .or. forced) .and. abs(trial%step - middle%step) < 0.05_dp*middle%step
                if (settled) settled = search%same_value(ray, trial%value, middle%value)
                call discard(points, trial)
            end do
            outcome%ending = MINIMUM
        end associate
    end subroutine refine_by_parabolas

    pure logical function has_converged(search, ray, points)
        type(search_type), intent(in) :: search
        class(ray_type), intent(in) :: ray
        type(triple_type), intent(in) :: points

        has_converged = search%same_value(ray, points%middle%value, points%lower%value)
        if (.not. search%as_listed) then
            has_converged = has_converged .and. search%same_value(ray, points%middle%value, points%upper%value)
        end if
        has_converged = has_converged .or. search%same_place(ray, points%lower%step, points%upper%step)
    end function has_converged

    !> The step at which the parabola through three points is level.
    real(dp) function vertex(search, ray, points) result(step)
        type(search_type), intent(in) :: search
        class(ray_type), intent(inout) :: ray
        type(triple_type), intent(in) :: points
        real(dp) :: chord, bend

        associate (a => points%lower%step, b => points%middle%step, c => points%upper%step, &
                   pa => points%lower%value, pb => points%middle%value, pc => points%upper%value)
            chord = (pb - pa)/(b - a)
            bend = ((pc - pb)/(c - b) - chord)/(c - a)
            call ray%note(PARABOLA, a, c)
            call ray%sketch(a, [pa, chord - bend*(b - a), bend, 0.0_dp])
            if (search%as_listed) then
                step = 0.5_dp*((b*b - c*c)*pa + (c*c - a*a)*pb + (a*a - b*b)*pc)/((b - c)*pa + (c - a)*pb + (a - b)*pc)
            else
                step = (a + b - chord/bend)/2
            end if
        end associate
    end function vertex

    !> Beside a barrier one end stays put and the fits creep. A golden section of the wider side then takes their place.
    pure subroutine safeguard(points, widths, step, forced)
        type(triple_type), intent(in) :: points
        real(dp), intent(inout) :: widths(2), step  !! the bracket's last two widths, and the proposed step
        logical, intent(out) :: forced
        real(dp) :: far

        associate (a => points%lower%step, b => points%middle%step, c => points%upper%step)
            far = merge(a, c, b - a > c - b)
            forced = .not. (step > a .and. step < c) .or. (c - a > 0.7_dp*widths(1) .and. abs(step - b) > 1e-3_dp*b)
            widths = [widths(2), c - a]
            if (.not. forced) return
            step = b + 0.381966_dp*(far - b)
            widths(1) = huge(1.0_dp)
        end associate
    end subroutine safeguard

    !> The lower of the trial and the middle point becomes the middle one, and the other the end on its side.
    pure subroutine discard(points, trial)
        type(triple_type), intent(inout) :: points
        type(sample_type), intent(in) :: trial

        if (trial%value < points%middle%value) then
            if (trial%step > points%middle%step) then
                points%lower = points%middle
            else
                points%upper = points%middle
            end if
            points%middle = trial
        else if (trial%step > points%middle%step) then
            points%upper = trial
        else
            points%lower = trial
        end if
    end subroutine discard

end module pysumt_quadratic

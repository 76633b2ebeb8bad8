!> Wick's (1976) cubic search: brackets a change in the sign of the slope, then fits cubics to two values and slopes.
module pysumt_cubic
    use pysumt_kinds, only: dp
    use pysumt_ray, only: CUBIC_FIT, ray_type, sample_type, SECANT_FIT
    use pysumt_search_rules, only: COUNT_LIMIT, LASDON_FOX_RATNER, MINIMUM, NO_DESCENT, outcome_type, search_type, &
        SEARCHING
    use pysumt_stepping, only: step_out, try_near, walk_type
    implicit none (type, external)
    private
    public :: cubic_search, continue_by_cubics, refine_by_cubics, is_beyond

contains

    subroutine cubic_search(search, ray, outcome)
        type(search_type), intent(in) :: search
        class(ray_type), intent(inout) :: ray
        type(outcome_type), intent(inout) :: outcome

        if (ray%start%slope > 0) then
            outcome%ending = NO_DESCENT
        else
            call continue_by_cubics(search, ray, ray%start, walk_type(), outcome)
        end if
    end subroutine cubic_search

    !> Searches on from a point where P is falling.
    subroutine continue_by_cubics(search, ray, from, first_walk, outcome)
        type(search_type), intent(in) :: search
        class(ray_type), intent(inout) :: ray
        type(sample_type), intent(in) :: from
        type(walk_type), intent(in) :: first_walk
        type(outcome_type), intent(inout) :: outcome
        type(sample_type) :: lower, upper
        type(walk_type) :: walk

        lower = from
        walk = first_walk
        do
            if (.not. step_out(search, ray, walk, lower, .true., upper, outcome)) return
            if (.not. search%as_listed) then
                if (search%is_flat(ray, upper)) outcome%ending = MINIMUM
                if (upper%value == lower%value .and. upper%slope == 0) outcome%ending = MINIMUM
                if (outcome%ending /= SEARCHING) return
            end if
            if (is_beyond(search, upper, lower)) exit
            lower = upper
        end do
        call refine_by_cubics(search, ray, lower, upper, outcome)
    end subroutine continue_by_cubics

    !> Whether a minimum lies between `lower` and the trial. The listing asks only the slope, and so can cross a ridge.
    pure logical function is_beyond(search, trial, lower)
        type(search_type), intent(in) :: search
        type(sample_type), intent(in) :: trial, lower

        is_beyond = trial%slope > 0 .or. (trial%value > lower%value .and. .not. search%as_listed)
    end function is_beyond

    subroutine refine_by_cubics(search, ray, lower, upper, outcome)
        type(search_type), intent(in) :: search
        class(ray_type), intent(inout) :: ray
        type(sample_type), intent(inout) :: lower, upper
        type(outcome_type), intent(inout) :: outcome
        type(sample_type) :: trial, replaced
        logical :: flat

        flat = .false.
        do
            if (flat .or. has_converged(search, ray, lower, upper)) outcome%ending = MINIMUM
            if (outcome%refinements >= merge(10, 60, search%as_listed .or. ray%has_descended())) then
                outcome%ending = COUNT_LIMIT
            end if
            if (outcome%ending /= SEARCHING) exit
            outcome%refinements = outcome%refinements + 1
            if (.not. try_near(ray, interpolate(search, ray, lower, upper), lower%step, .true., trial, outcome)) return
            if (is_beyond(search, trial, lower)) then
                replaced = upper
                upper = trial
            else
                replaced = lower
                lower = trial
            end if
            flat = search%is_flat(ray, trial)
            if (search%as_listed .or. .not. ray%has_descended()) cycle
            ! One end often stays where it is, so the repaired search also compares successive estimates.
            if (outcome%refinements > 1 .and. abs(trial%slope) < 0.1_dp*abs(ray%start%slope)) then
                flat = flat .or. search%same_value(ray, trial%value, replaced%value)
            end if
        end do
        trial = merge(lower, upper, lower%value < upper%value)
        outcome%step = trial%step
        outcome%value = trial%value
    end subroutine refine_by_cubics

    pure logical function has_converged(search, ray, lower, upper)
        type(search_type), intent(in) :: search
        class(ray_type), intent(in) :: ray
        type(sample_type), intent(in) :: lower, upper

        has_converged = search%same_place(ray, lower%step, upper%step)
        if (search%as_listed) then
            has_converged = has_converged .or. search%same_value(ray, lower%value, upper%value)
        else
            ! Two ends of equal height may have a deep minimum between them. The slope says how deep it can be.
            has_converged = has_converged .or. ray%is_negligible(upper%step) .or. (lower%slope < 0 .and. &
                search%same_value(ray, lower%value, lower%value + lower%slope*(upper%step - lower%step)))
        end if
    end function has_converged

    real(dp) function interpolate(search, ray, lower, upper) result(step)
        type(search_type), intent(in) :: search
        class(ray_type), intent(inout) :: ray
        type(sample_type), intent(in) :: lower, upper
        real(dp) :: width, chord, z, q

        width = upper%step - lower%step
        chord = (lower%value - upper%value)/(lower%step - upper%step)
        if (search%method == LASDON_FOX_RATNER .and. upper%slope > 0 &
            .and. abs(upper%value - lower%value) <= 1e3_dp*epsilon(z)*abs(lower%value)) then
            ! The values say nothing any more, so Lasdon, Fox and Ratner take the zero of the slopes' chord.
            call ray%note(SECANT_FIT, lower%step, upper%step)
            step = (lower%slope*upper%step - upper%slope*lower%step)/(lower%slope - upper%slope)
        else
            call ray%note(CUBIC_FIT, lower%step, upper%step)
            call ray%sketch(lower%step, [lower%value, lower%slope, (3*chord - 2*lower%slope - upper%slope)/width, &
                                         (lower%slope + upper%slope - 2*chord)/width**2])
            z = lower%slope + upper%slope - 3*chord
            q = sqrt(z*z - lower%slope*upper%slope)
            step = upper%step - width*((upper%slope + q - z)/(upper%slope - lower%slope + 2*q))
        end if
        if (search%as_listed) return
        if (.not. (step > lower%step .and. step < upper%step)) step = lower%step + width/merge(2, 10, lower%step > 0)
    end function interpolate

end module pysumt_cubic

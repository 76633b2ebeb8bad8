!> The search of Fletcher and McCann (1969), from Wick's (1976) account. It fits a + b t + c t**2 + d/(pole - t) to the
!> slopes of the barrier and of the rest of P at two points.
!>
!> The account only names the fall-backs. Ours are a parabola where the barrier does not rise towards a pole, a longer
!> step where that has no minimum, and cubics if the fits do not settle.
module pysumt_fletcher_mccann
    use pysumt_cubic, only: continue_by_cubics, is_beyond, refine_by_cubics
    use pysumt_kinds, only: dp, infinity, is_finite, not_a_number
    use pysumt_ray, only: BRACKETING, PARABOLA, POLE_FIT, ray_type, sample_type
    use pysumt_search_rules, only: MINIMUM, outcome_type, search_type
    use pysumt_stepping, only: step_out, walk_type
    implicit none (type, external)
    private
    public :: fletcher_mccann_search

    integer, parameter :: most_fits = 8

contains

    subroutine fletcher_mccann_search(search, ray, outcome)
        type(search_type), intent(in) :: search
        class(ray_type), intent(inout) :: ray
        type(outcome_type), intent(inout) :: outcome
        type(sample_type) :: behind, lower, upper, trial
        type(walk_type) :: walk
        real(dp) :: step, wall
        integer :: fit

        lower = ray%start
        upper%step = infinity
        wall = infinity
        step = 1
        do fit = 0, most_fits
            walk = walk_type(step - lower%step)
            if (.not. step_out(search, ray, walk, lower, .true., trial, outcome, fitted=fit > 0)) return
            if (walk%blocked) wall = ray%upper
            if (search%is_flat(ray, trial)) then
                outcome%ending = MINIMUM
                return
            end if
            if (is_beyond(search, trial, lower)) then
                upper = trial
            else
                behind = lower
                lower = trial
            end if
            if (fit == most_fits) exit
            if (is_finite(upper%step)) then
                step = next_step(ray, lower, upper, lower%step, upper%step)
            else
                step = next_step(ray, behind, lower, lower%step, min(wall, 10*lower%step))
            end if
            if (search%same_place(ray, step, lower%step)) exit
        end do
        if (is_finite(upper%step)) then
            call refine_by_cubics(search, ray, lower, upper, outcome)
        else
            call continue_by_cubics(search, ray, lower, walk_type(min(lower%step, (wall - lower%step)/2)), outcome)
        end if
    end subroutine fletcher_mccann_search

    !> A step strictly between `low` and `high`, from two points with their slopes.
    real(dp) function next_step(ray, near, far, low, high) result(step)
        class(ray_type), intent(inout) :: ray
        type(sample_type), intent(in) :: near, far
        real(dp), intent(in) :: low, high
        real(dp) :: width, bend

        step = not_a_number
        if (far%barrier_slope > near%barrier_slope .and. near%barrier_slope > 0) then
            step = pole_minimum(ray, near, far, low, high)
        end if
        if (step > low .and. step < high) return
        width = far%step - near%step
        bend = ((far%value - near%value)/width - near%slope)/width
        if (far%value <= near%value) bend = (far%slope - near%slope)/(2*width)
        step = near%step - near%slope/(2*bend)
        if (step > low .and. step < high) then
            call ray%note(PARABOLA, near%step, max(far%step, step))
            call ray%sketch(near%step, [near%value, near%slope, bend, 0.0_dp])
        else
            call ray%note(BRACKETING, low, high)
            step = (low + high)/2
        end if
    end function next_step

    !> The minimum of the model, by Newton's method from the middle of the interval. NaN if it has none there.
    real(dp) function pole_minimum(ray, near, far, least, most) result(step)
        class(ray_type), intent(inout) :: ray
        type(sample_type), intent(in) :: near, far
        real(dp), intent(in) :: least, most
        real(dp) :: b, c, d, pole, low, high, slope, change
        integer :: k

        b = near%slope - near%barrier_slope
        c = (far%slope - far%barrier_slope - b)/(2*(far%step - near%step))
        pole = far%step + (far%step - near%step)/(sqrt(far%barrier_slope/near%barrier_slope) - 1)
        d = near%barrier_slope*(pole - near%step)**2
        low = least
        high = min(most, pole)
        step = not_a_number
        if (high < pole .and. b + 2*c*(high - near%step) + d/(pole - high)**2 <= 0) return
        step = (low + high)/2
        do k = 1, 60
            slope = b + 2*c*(step - near%step) + d/(pole - step)**2
            if (slope <= 0) then
                low = step
            else
                high = step
            end if
            change = -slope/(2*c + 2*d/(pole - step)**3)
            if (abs(change) < 1e-6_dp*min(step, pole - step)) exit
            step = step + change
            if (.not. (step > low .and. step < high)) step = (low + high)/2
        end do
        call ray%note(POLE_FIT, near%step, max(far%step, (step + min(most, pole))/2))
        call ray%sketch(near%step, [near%value - d/(pole - near%step), b, c, 0.0_dp], pole, d)
    end function pole_minimum

end module pysumt_fletcher_mccann

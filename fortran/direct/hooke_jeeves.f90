!> The pattern search of Hooke and Jeeves (1961), for which an infeasible point is a failed trial; and Hilleary's
!> (1966) variation of it that finds a feasible start.
module pysumt_hooke_jeeves
    use pysumt_kinds, only: dp, infinity
    use pysumt_site, only: EXPLORED, PATTERN, site_type, survey_type
    use pysumt_status, only: INFEASIBLE
    use pysumt_steps, only: steps_type
    implicit none (type, external)
    private
    public :: hooke_jeeves, find_feasible_start

contains

    subroutine hooke_jeeves(survey, steps, base)
        type(survey_type), intent(inout) :: survey
        type(steps_type), intent(inout) :: steps
        type(site_type), intent(inout) :: base
        type(site_type) :: point, trial
        integer :: move

        point = survey%new_site()
        trial = survey%new_site()
        do while (.not. (steps%are_spent() .or. survey%is_over()))
            call point%take(base)
            call explore(survey, steps, .false., point, trial)
            if (.not. point%f < base%f) call steps%reduce()
            move = EXPLORED
            ! A move that is lower by rounding alone, and far shorter than a step, would repeat for ever.
            do while (point%f < base%f .and. (move == EXPLORED .or. any(abs(point%x - base%x) > steps%now/2)))
                trial%x(:) = 2*point%x - base%x
                call base%take(point)
                call survey%report(move, base, maxval(steps%now))
                if (survey%is_over()) return
                point%x(:) = trial%x
                call survey%measure(point)
                call explore(survey, steps, .false., point, trial)
                move = PATTERN
            end do
        end do
    end subroutine hooke_jeeves

    !> Tries a step up, and then down, in each variable, and keeps those that lower the objective or the violation.
    subroutine explore(survey, steps, seeking, point, trial)
        type(survey_type), intent(inout) :: survey
        type(steps_type), intent(in) :: steps
        logical, intent(in) :: seeking
        type(site_type), intent(inout) :: point, trial
        integer :: i, side

        do i = 1, size(point%x)
            do side = 1, -1, -2
                trial%x(:) = point%x
                trial%x(i) = point%x(i) + side*steps%now(i)
                if (seeking) then
                    call measure_violation(survey, trial)
                else
                    call survey%measure(trial)
                end if
                if (trial%f < point%f) exit
            end do
            if (trial%f < point%f) call point%take(trial)
            if (seeking .and. point%feasible) return
        end do
    end subroutine explore

    !> Puts the root of the sum of the squared violations in the place of the objective.
    subroutine measure_violation(survey, site)
        type(survey_type), intent(inout) :: survey
        type(site_type), intent(inout) :: site

        call survey%check(site)
        site%f = norm2(min(site%g, 0.0_dp))
        if (any(site%g /= site%g) .or. (site%f == 0 .and. .not. site%feasible)) site%f = infinity
    end subroutine measure_violation

    !> Never calls the objective. The survey's status is INFEASIBLE if it fails.
    subroutine find_feasible_start(survey, given_steps, base)
        type(survey_type), intent(inout) :: survey
        type(steps_type), intent(in) :: given_steps
        type(site_type), intent(inout) :: base
        type(steps_type) :: steps
        type(site_type) :: point, trial
        integer :: attempt

        steps = given_steps
        point = survey%new_site()
        trial = survey%new_site()
        call measure_violation(survey, base)
        do attempt = 1, 5000
            if (base%feasible .or. survey%is_over()) return
            if (steps%are_spent()) exit
            call point%take(base)
            call explore(survey, steps, .true., point, trial)
            if (.not. point%f < base%f) call steps%reduce()
            do while (point%f < base%f)
                trial%x(:) = point%x + (1 + steps%reduction())*(point%x - base%x)
                call base%take(point)
                if (base%feasible) return
                point%x(:) = trial%x
                call measure_violation(survey, point)
                if (point%f < base%f) call steps%extend()
            end do
        end do
        survey%status = INFEASIBLE
    end subroutine find_feasible_start

end module pysumt_hooke_jeeves

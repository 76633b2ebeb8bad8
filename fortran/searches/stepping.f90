!> How Wick's (1976) two interpolating searches step out along the ray, and back from an infeasible point.
module pysumt_stepping
    use pysumt_kinds, only: dp, infinity
    use pysumt_ray, only: BRACKETING, FEASIBLE, ray_type, sample_type
    use pysumt_search_rules, only: ends_search, NO_DESCENT, outcome_type, runs_away, search_type
    implicit none (type, external)
    private
    public :: walk_type, step_out, try_near

    type :: walk_type
        real(dp) :: increment = 1  !! of the next step
        logical :: blocked = .false.  !! whether an infeasible point was met, after which the increment only shrinks
    end type walk_type

contains

    !> Finds the next feasible point beyond `base`. False if the search has ended instead.
    logical function step_out(search, ray, walk, base, with_slope, trial, outcome, fitted) result(found)
        type(search_type), intent(in) :: search
        class(ray_type), intent(inout) :: ray
        type(walk_type), intent(inout) :: walk
        type(sample_type), intent(in) :: base
        logical, intent(in) :: with_slope
        type(sample_type), intent(out) :: trial
        type(outcome_type), intent(inout) :: outcome
        logical, intent(in), optional :: fitted  !! whether a fit, which the ray has noted, chose the increment
        real(dp) :: step
        logical :: noted

        found = .false.
        step = base%step + walk%increment
        noted = .false.
        if (present(fitted)) noted = fitted
        if (.not. noted) call ray%note(BRACKETING, base%step, merge(ray%upper, infinity, walk%blocked))
        do
            outcome%bracket_points = outcome%bracket_points + 1
            if (outcome%bracket_points > merge(100, 300, search%as_listed)) exit
            trial = ray%try(step)
            if (ends_search(trial, outcome)) return
            if (trial%verdict == FEASIBLE .and. with_slope) call ray%differentiate(trial)
            if (trial%verdict == FEASIBLE .and. (trial%slope == trial%slope .or. .not. with_slope)) then
                outcome%reductions = 0
                walk%increment = merge(search%shrink, search%grow, walk%blocked)*walk%increment
                found = search%as_listed
                if (.not. found) found = .not. runs_away(ray, step, outcome)
                return
            end if
            walk%blocked = .true.
            call ray%note(BRACKETING, base%step, step)
            outcome%reductions = outcome%reductions + 1
            step = step - search%shrink*walk%increment
            walk%increment = step - base%step
            if (search%as_listed) then
                if (outcome%reductions > 20 .or. search%same_place(ray, step, 0.0_dp)) exit
            else if (walk%increment <= 4*epsilon(step)*step .or. ray%is_negligible(step)) then
                exit
            end if
        end do
        outcome%ending = NO_DESCENT
    end function step_out

    !> Tries an interpolated step, and while it is infeasible halves its distance from a feasible one.
    logical function try_near(ray, step, anchor, with_slope, trial, outcome) result(found)
        class(ray_type), intent(inout) :: ray
        real(dp), intent(in) :: step, anchor
        logical, intent(in) :: with_slope
        type(sample_type), intent(out) :: trial
        type(outcome_type), intent(inout) :: outcome

        trial%step = step
        do
            trial = ray%try((trial%step))
            found = .not. ends_search(trial, outcome)
            if (.not. found) return
            if (trial%verdict == FEASIBLE .and. with_slope) call ray%differentiate(trial)
            if (trial%verdict == FEASIBLE .and. (trial%slope == trial%slope .or. .not. with_slope)) exit
            outcome%reductions = outcome%reductions + 1
            if (outcome%reductions > 20) then
                outcome%ending = NO_DESCENT
                found = .false.
                return
            end if
            trial%step = 0.5_dp*(trial%step + anchor)
        end do
        outcome%reductions = 0
    end function try_near

end module pysumt_stepping

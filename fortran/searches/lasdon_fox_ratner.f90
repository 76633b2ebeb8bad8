!> The search of Lasdon, Fox and Ratner (1973), from Wick's (1976) account. It interpolates the objective and each
!> constraint, first by lines and then by parabolas, minimizes the penalty function of those, and ends with cubics.
!>
!> The ray builds that penalty function, so any barrier or penalty serves. Two things are ours: the objective stays
!> a line if the first trial is infeasible, since it may not be called there, and each stage has a longest step.
module pysumt_lasdon_fox_ratner
    use pysumt_cubic, only: continue_by_cubics, is_beyond, refine_by_cubics
    use pysumt_kinds, only: dp, infinity, is_finite
    use pysumt_ray, only: FEASIBLE, LINEAR_TERMS, QUADRATIC_TERMS, ray_type, sample_type, sketch_points
    use pysumt_search_rules, only: ends_search, MINIMUM, outcome_type, search_type
    use pysumt_stepping, only: walk_type
    implicit none (type, external)
    private
    public :: lasdon_fox_ratner_search

    integer, parameter :: most_models = 5  !! more than two are needed only after an infeasible trial

contains

    subroutine lasdon_fox_ratner_search(search, ray, outcome)
        type(search_type), intent(in) :: search
        class(ray_type), intent(inout) :: ray
        type(outcome_type), intent(inout) :: outcome
        type(sample_type) :: lower, upper, trial
        real(dp) :: reach, wall
        integer :: stage

        lower = ray%start
        upper%step = infinity
        wall = infinity
        reach = 1
        ray%bends(:) = 0
        do stage = 1, most_models
            trial = ray%try(model_minimum(ray, merge(LINEAR_TERMS, QUADRATIC_TERMS, stage == 1), reach))
            if (ends_search(trial, outcome)) return
            call fit_parabolas(ray, trial%step)
            if (trial%verdict == FEASIBLE) call ray%differentiate(trial)
            if (trial%slope /= trial%slope) then
                wall = min(wall, trial%step)
                reach = merge(0.9_dp, 0.25_dp, stage == 1)*wall
                cycle
            end if
            if (search%is_flat(ray, trial)) then
                outcome%ending = MINIMUM
                return
            end if
            if (trial%step > lower%step .and. trial%step < upper%step) then
                if (is_beyond(search, trial, lower)) then
                    upper = trial
                else
                    lower = trial
                end if
            end if
            if (stage > 1) exit
            reach = min(16*trial%step, upper%step)
        end do
        if (is_finite(upper%step)) then
            call refine_by_cubics(search, ray, lower, upper, outcome)
        else
            wall = min(wall, first_root(ray))
            if (.not. wall > lower%step) wall = infinity
            reach = min(merge(lower%step, 1.0_dp, lower%step > 0), (wall - lower%step)/2)
            call continue_by_cubics(search, ray, lower, walk_type(reach), outcome)
        end if
    end subroutine lasdon_fox_ratner_search

    !> Bends each term's line so that it passes through the term's value at the last trial, where that is known.
    pure subroutine fit_parabolas(ray, step)
        class(ray_type), intent(inout) :: ray
        real(dp), intent(in) :: step
        real(dp) :: bend
        integer :: k

        do k = 0, ubound(ray%terms, 1)
            bend = (ray%terms(k) - ray%start_terms(k) - step*ray%start_slopes(k))/step**2
            if (is_finite(bend)) ray%bends(k) = bend
        end do
    end subroutine fit_parabolas

    !> The least positive step at which the model of an inequality with a barrier is zero.
    pure real(dp) function first_root(ray) result(root)
        class(ray_type), intent(in) :: ray
        real(dp) :: denominator
        integer :: k

        root = infinity
        do k = 1, ubound(ray%walls, 1)
            if (.not. ray%walls(k)) cycle
            denominator = sqrt(ray%start_slopes(k)**2 - 4*ray%bends(k)*ray%start_terms(k)) - ray%start_slopes(k)
            if (denominator > 0) root = min(root, 2*ray%start_terms(k)/denominator)
        end do
    end function first_root

    !> Newton's method on the model, from half way to its pole, and kept within a shrinking interval.
    real(dp) function model_minimum(ray, stage, reach) result(step)
        class(ray_type), intent(inout) :: ray
        integer, intent(in) :: stage
        real(dp), intent(in) :: reach
        real(dp) :: pole, low, high, value, slope, curvature, change
        integer :: k

        pole = first_root(ray)
        low = 0
        high = min(pole, reach)
        call ray%note(stage, low, high)
        do k = 0, merge(sketch_points, -1, ray%detailed)
            call ray%model_of_terms(high*k/(sketch_points + 0.01_dp), value, slope, curvature)
            call ray%sketch_point(high*k/(sketch_points + 0.01_dp), value)
        end do
        step = merge(reach, pole/2, reach < pole)
        do k = 1, 60
            call ray%model_of_terms(step, value, slope, curvature)
            if (slope <= 0) then
                low = step
            else
                high = step
            end if
            change = -slope/curvature
            if (low == high .or. abs(change) < 1e-4_dp*min(step, pole - step)) return
            step = step + change
            if (.not. (step > low .and. step < high)) step = low + merge(0.9_dp, 0.5_dp, high == pole)*(high - low)
        end do
    end function model_minimum

end module pysumt_lasdon_fox_ratner

!> The golden-section OPT of SUMT Version 4, as Wick (1976) lists it.
!>
!> Like the listing it moves whole vectors. Place 0 of each holds the step.
module pysumt_golden
    use pysumt_kinds, only: dp, infinity
    use pysumt_ray, only: FEASIBLE, ray_type, sample_type, SECTION
    use pysumt_search_rules, only: COUNT_LIMIT, ends_search, MINIMUM, NO_DESCENT, outcome_type, runs_away, &
        search_type, SEARCHING
    implicit none (type, external)
    private
    public :: golden_search

    real(dp), parameter :: ratio = 0.38196601_dp, growth = 1.61803399_dp
    real(dp), parameter :: very_high = 1e36_dp  !! the listing's value of P at an infeasible point
    !> The listing stops at this many points. The repaired search goes on, and from here also compares their places.
    integer, parameter :: many_points = 25
    integer, parameter :: most_points = 40  !! by which the interval is 1e-8 of the first, as fine as values resolve
    !> The listing's limits on infeasible points in a row: before it looks at the interval, and before it gives up.
    integer, parameter :: patient_cuts = 30, most_cuts = 101

    ! Columns of the ray's marks. The four points lie in this order; `right` is also where a trial is built.
    integer, parameter :: lower = 1, left = 2, right = 3, upper = 4, stride = 5, kept = 6

    ! What to do next.
    integer, parameter :: ADVANCE = 1, CUT = 2, PLACE_RIGHT = 3, COMPARE = 4, DROP_RIGHT = 5, BISECT = 6, GIVE_UP = 7

    type :: state_type
        real(dp) :: values(lower:upper) = 0
        integer :: next = ADVANCE
        logical :: long = .false.  !! whether many points have been tried (KSW)
        logical :: turned_by_wall = .false., turned_by_rise = .false.  !! N405 and ISW
    end type state_type

contains

    subroutine golden_search(search, ray, outcome)
        type(search_type), intent(in) :: search
        class(ray_type), intent(inout) :: ray
        type(outcome_type), intent(inout) :: outcome
        type(state_type) :: state

        ray%marks(0, right) = 0
        ray%marks(1:, right) = ray%origin
        ray%marks(0, stride) = 1
        ray%marks(1:, stride) = ray%sense*ray%direction
        state%values(right) = ray%start%value
        do while (outcome%ending == SEARCHING)
            select case (state%next)
            case (ADVANCE)
                call bracket(search, ray, state, outcome)
            case (CUT)
                call cut_at_trial(search, ray, state, outcome)
            case (PLACE_RIGHT)
                call place(ray, left, upper)
                if (is_feasible(ray, state, outcome)) state%next = COMPARE
            case (COMPARE)
                call compare_interior(search, ray, state, outcome)
            case (DROP_RIGHT)
                call drop_right_part(ray, state, outcome)
            case (BISECT)
                call try_midpoint(search, ray, state, outcome)
            case default
                call turn_at_wall(search, ray, state, outcome)
            end select
        end do
        outcome%step = ray%marks(0, right)
        outcome%value = state%values(right)
    end subroutine golden_search

    pure subroutine copy(ray, state, from, to)
        class(ray_type), intent(inout) :: ray
        type(state_type), intent(inout) :: state
        integer, intent(in) :: from, to

        ray%marks(:, to) = ray%marks(:, from)
        state%values(to) = state%values(from)
    end subroutine copy

    pure subroutine place(ray, near, far)
        class(ray_type), intent(inout) :: ray
        integer, intent(in) :: near, far

        ray%marks(:, right) = ratio*(ray%marks(:, far) - ray%marks(:, near)) + ray%marks(:, near)
        ray%stage = SECTION
        ray%lower = ray%marks(0, lower)
        ray%upper = ray%marks(0, upper)
    end subroutine place

    !> Tries the point in `right`. If it is infeasible, the bracket is to be cut there.
    logical function is_feasible(ray, state, outcome)
        class(ray_type), intent(inout) :: ray
        type(state_type), intent(inout) :: state
        type(outcome_type), intent(inout) :: outcome
        type(sample_type) :: trial

        ray%x(:) = ray%marks(1:, right)
        trial = ray%try_point(ray%marks(0, right))
        state%values(right) = trial%value
        is_feasible = trial%verdict == FEASIBLE
        if (is_feasible) return
        if (ends_search(trial, outcome)) return
        state%next = CUT
        outcome%reductions = outcome%reductions + 1
    end function is_feasible

    !> Strides on from the point in `right`, by ever longer steps, until P rises or the point is infeasible.
    subroutine bracket(search, ray, state, outcome)
        type(search_type), intent(in) :: search
        class(ray_type), intent(inout) :: ray
        type(state_type), intent(inout) :: state
        type(outcome_type), intent(inout) :: outcome

        call copy(ray, state, right, left)
        call copy(ray, state, right, lower)
        outcome%refinements = 0
        do
            outcome%refinements = outcome%refinements + 1
            ray%marks(:, right) = ray%marks(:, left) + ray%marks(:, stride)
            ray%lower = ray%marks(0, lower)
            if (.not. is_feasible(ray, state, outcome)) exit
            if (state%values(left) <= state%values(right)) exit
            call copy(ray, state, left, lower)
            call copy(ray, state, right, left)
            ray%marks(:, stride) = growth*ray%marks(:, stride)
            if (search%as_listed) cycle
            if (runs_away(ray, ray%marks(0, left), outcome)) return
        end do
        outcome%reductions = 0
        state%next = CUT
        if (outcome%refinements < 2) return
        call copy(ray, state, right, upper)
        state%next = PLACE_RIGHT
    end subroutine bracket

    !> Makes the last trial the upper end, and looks for two feasible interior points.
    subroutine cut_at_trial(search, ray, state, outcome)
        type(search_type), intent(in) :: search
        class(ray_type), intent(inout) :: ray
        type(state_type), intent(inout) :: state
        type(outcome_type), intent(inout) :: outcome

        call copy(ray, state, right, upper)
        call place(ray, lower, upper)
        if (.not. is_feasible(ray, state, outcome)) then
            if (outcome%reductions <= patient_cuts) return
            state%values(right) = very_high
            if (outcome%reductions > most_cuts .or. has_collapsed(search, ray)) state%next = GIVE_UP
            return
        end if
        if (.not. (search%as_listed .or. ray%has_descended())) then
            ! The listing would go on to section an interval in which no point is known to be lower than the start.
            outcome%reductions = outcome%reductions + 1
            if (outcome%reductions > most_cuts .or. has_collapsed(search, ray)) state%next = GIVE_UP
            return
        end if
        outcome%reductions = 0
        call copy(ray, state, right, left)
        call place(ray, left, upper)
        if (is_feasible(ray, state, outcome)) then
            outcome%refinements = merge(outcome%refinements + 1, 1, search%as_listed)
            state%next = COMPARE
        else if (has_collapsed(search, ray)) then
            state%values(right) = state%values(left)  ! EVALU leaves P0 alone at an infeasible point
            state%next = GIVE_UP
        end if
    end subroutine cut_at_trial

    pure logical function has_collapsed(search, ray)
        type(search_type), intent(in) :: search
        class(ray_type), intent(in) :: ray

        if (search%as_listed) then
            has_collapsed = .not. any(abs(abs(ray%marks(1:, lower)/ray%marks(1:, upper)) - 1) > search%tolerance)
        else
            has_collapsed = search%same_place(ray, ray%marks(0, lower), ray%marks(0, upper)) &
                            .or. ray%is_negligible(ray%marks(0, upper))
        end if
    end function has_collapsed

    pure logical function is_at_limit(search, outcome)
        type(search_type), intent(in) :: search
        type(outcome_type), intent(in) :: outcome

        is_at_limit = outcome%refinements >= merge(many_points, most_points, search%as_listed)
    end function is_at_limit

    subroutine compare_interior(search, ray, state, outcome)
        type(search_type), intent(in) :: search
        class(ray_type), intent(inout) :: ray
        type(state_type), intent(inout) :: state
        type(outcome_type), intent(inout) :: outcome

        outcome%refinements = outcome%refinements + 1
        state%next = BISECT
        if (outcome%refinements >= many_points) state%long = .true.
        if (is_at_limit(search, outcome)) return
        if (search%as_listed) then
            if (.not. any(abs(ray%marks(1:, left)/ray%marks(1:, right) - 1) >= search%tolerance)) return
        else if (outcome%refinements >= many_points) then
            if (search%same_place(ray, ray%marks(0, left), ray%marks(0, right))) return
        end if
        if (search%same_value(ray, state%values(left), state%values(right))) return
        if (state%values(left) == state%values(right)) return
        state%next = DROP_RIGHT
        ! If P is not unimodal, the part next to a lower end that is no higher than `right` is the one to keep.
        if (state%values(left) < state%values(right) .or. state%values(lower) <= state%values(right)) return
        call copy(ray, state, left, lower)
        call copy(ray, state, right, left)
        state%next = PLACE_RIGHT
    end subroutine compare_interior

    subroutine drop_right_part(ray, state, outcome)
        class(ray_type), intent(inout) :: ray
        type(state_type), intent(inout) :: state
        type(outcome_type), intent(inout) :: outcome

        call copy(ray, state, right, upper)
        call place(ray, lower, upper)
        if (.not. is_feasible(ray, state, outcome)) return
        ray%marks(:, kept) = ray%marks(:, left)
        ray%marks(:, left) = ray%marks(:, right)
        ray%marks(:, right) = ray%marks(:, kept)
        state%values(left:right) = [state%values(right), state%values(left)]
        state%next = COMPARE
    end subroutine drop_right_part

    !> The interior points agree. If the point between them agrees too, it is the answer.
    subroutine try_midpoint(search, ray, state, outcome)
        type(search_type), intent(in) :: search
        class(ray_type), intent(inout) :: ray
        type(state_type), intent(inout) :: state
        type(outcome_type), intent(inout) :: outcome
        real(dp) :: right_value

        right_value = state%values(right)
        ray%marks(:, kept) = ray%marks(:, right)
        ray%marks(:, right) = (ray%marks(:, right) + ray%marks(:, left))*0.5_dp
        if (.not. is_feasible(ray, state, outcome)) return
        if (.not. (state%long .or. agrees())) then
            ray%marks(:, right) = ray%marks(:, kept)
            state%values(right) = right_value
            state%next = DROP_RIGHT
        else if (state%values(right) < ray%start%value .or. state%turned_by_rise .or. .not. search%as_listed) then
            outcome%ending = merge(COUNT_LIMIT, MINIMUM, is_at_limit(search, outcome))
        else
            state%turned_by_rise = .true.
            call turn(ray, state, outcome)
        end if

    contains

        pure logical function agrees()
            if (search%as_listed) then
                agrees = .not. abs(state%values(right)/state%values(left) - 1) > search%tolerance
            else
                agrees = search%same_value(ray, state%values(right), state%values(left))
            end if
        end function agrees

    end subroutine try_midpoint

    !> No feasible point lies beyond the lower end. The listing turns back once, from its last, infeasible trial.
    !> The second time it stops the program.
    subroutine turn_at_wall(search, ray, state, outcome)
        type(search_type), intent(in) :: search
        class(ray_type), intent(inout) :: ray
        type(state_type), intent(inout) :: state
        type(outcome_type), intent(inout) :: outcome

        outcome%reductions = outcome%reductions - 1
        if (state%turned_by_wall .or. .not. search%as_listed) then
            outcome%ending = NO_DESCENT
            return
        end if
        state%turned_by_wall = .true.
        call turn(ray, state, outcome)
    end subroutine turn_at_wall

    subroutine turn(ray, state, outcome)
        class(ray_type), intent(inout) :: ray
        type(state_type), intent(inout) :: state
        type(outcome_type), intent(inout) :: outcome

        call ray%reverse()
        ray%marks(0, right) = -ray%marks(0, right)
        ray%marks(1:, stride) = -ray%marks(1:, stride)
        ray%upper = infinity
        outcome%reversals = outcome%reversals + 1
        state%next = ADVANCE
    end subroutine turn

end module pysumt_golden

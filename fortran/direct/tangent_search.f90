!> The main procedure of Hilleary's (1966) tangent search. His flow charts are lost, so it follows his notes on them.
module pysumt_tangent_search
    use pysumt_hyperplane, only: planes_type
    use pysumt_kinds, only: dp, infinity, is_finite
    use pysumt_site, only: EXPLORED, JUMP, PATTERN, site_type, survey_type, TANGENT
    use pysumt_steps, only: steps_type
    implicit none (type, external)
    private
    public :: tangent_search

    type :: state_type
        type(site_type) :: point  !! the move being made
        type(site_type) :: trial
        type(site_type) :: failed  !! a trial that crossed a constraint
        type(site_type) :: before_jump
        logical, allocatable :: crossed(:)
        logical :: objective_first = .false.
    end type state_type

contains

    !> With `objective_first`, the paper's order, only a move that has lowered the objective is checked.
    subroutine tangent_search(survey, steps, planes, objective_first, base)
        type(survey_type), intent(inout) :: survey
        type(steps_type), intent(inout) :: steps
        type(planes_type), intent(inout) :: planes
        logical, intent(in) :: objective_first
        type(site_type), intent(inout) :: base
        type(state_type) :: state
        integer :: move

        state = state_type(survey%new_site(), survey%new_site(), survey%new_site(), survey%new_site(), &
                           spread(.false., 1, size(base%g)), objective_first)
        do while (.not. (steps%are_spent() .or. survey%is_over()))
            call explore(survey, steps, planes%separate_bounds, base, state)
            move = EXPLORED
            if (.not. state%point%f < base%f) call steps%reduce()
            do while (.not. survey%is_over())
                if (state%point%f < base%f) then
                    call follow_pattern(survey, steps, planes%separate_bounds, move, base, state)
                end if
                if (.not. any(state%crossed)) exit
                if (.not. found_tangent_move(survey, steps, planes, base, state)) exit
                move = TANGENT
            end do
        end do
    end subroutine tangent_search

    !> The exploratory move. If it fails for a constraint's sake, `crossed` and `failed` say which and where.
    subroutine explore(survey, steps, clipped, base, state)
        type(survey_type), intent(inout) :: survey
        type(steps_type), intent(in) :: steps
        logical, intent(in) :: clipped
        type(site_type), intent(in) :: base
        type(state_type), intent(inout) :: state
        integer :: i, side

        associate (point => state%point, trial => state%trial, model => survey%model)
            call point%take(base)
            state%crossed(:) = .false.
            do i = 1, size(base%x)
                do side = 1, -1, -2
                    trial%x(:) = point%x
                    trial%x(i) = point%x(i) + side*steps%now(i)
                    if (clipped) trial%x(i) = min(max(trial%x(i), model%form%lower(i)), model%form%upper(i))
                    if (trial%x(i) == point%x(i)) cycle
                    call evaluate(survey, state)
                    if (.not. trial%f < point%f) cycle
                    call point%take(trial)
                    exit
                end do
            end do
            if (state%objective_first .and. point%f < base%f) then
                call trial%take(point)
                call confirm(survey, state)
                call point%take(trial)
            end if
        end associate
    end subroutine explore

    !> Evaluates the trial. In the paper's order its constraints wait, unless it is outside the bounds, where no
    !> function may be called.
    subroutine evaluate(survey, state)
        type(survey_type), intent(inout) :: survey
        type(state_type), intent(inout) :: state

        state%trial%f = infinity
        if (state%objective_first .and. survey%model%within_bounds(state%trial%x)) then
            state%trial%f = survey%model%objective(state%trial%x, remember=.false.)
        else
            call confirm(survey, state)
            if (state%trial%feasible) state%trial%f = survey%model%objective(state%trial%x, remember=.false.)
        end if
    end subroutine evaluate

    subroutine confirm(survey, state)
        type(survey_type), intent(inout) :: survey
        type(state_type), intent(inout) :: state

        call survey%check(state%trial)
        if (state%trial%feasible) return
        state%trial%f = infinity
        state%crossed(:) = state%crossed .or. state%trial%g < 0
        call state%failed%take(state%trial)
    end subroutine confirm

    !> Makes the move's end the base, and goes on in the same direction by ever longer moves until one fails.
    subroutine follow_pattern(survey, steps, clipped, first_move, base, state)
        type(survey_type), intent(inout) :: survey
        type(steps_type), intent(inout) :: steps
        logical, intent(in) :: clipped
        integer, intent(in) :: first_move
        type(site_type), intent(inout) :: base
        type(state_type), intent(inout) :: state
        integer :: move

        move = first_move
        associate (point => state%point, trial => state%trial)
            do while (point%f < base%f)
                trial%x(:) = point%x + (1 + steps%reduction())*(point%x - base%x)
                if (clipped) trial%x(:) = min(max(trial%x, survey%model%form%lower), survey%model%form%upper)
                call base%take(point)
                call survey%report(move, base, maxval(steps%now))
                state%crossed(:) = .false.
                if (survey%is_over()) return
                call evaluate(survey, state)
                if (.not. trial%f < base%f) return
                call steps%extend()
                if (state%objective_first) call confirm(survey, state)
                call point%take(trial)
                move = PATTERN
            end do
        end associate
    end subroutine follow_pattern

    !> Explores the tangent planes with ever smaller steps. After n failures the base jumps to the best feasible trial,
    !> higher though it is; unless the last jump has not paid, in which case that one is taken back.
    logical function found_tangent_move(survey, steps, planes, base, state) result(found)
        type(survey_type), intent(inout) :: survey
        type(steps_type), intent(inout) :: steps
        type(planes_type), intent(inout) :: planes
        type(site_type), intent(inout) :: base
        type(state_type), intent(inout) :: state
        integer :: failures

        do
            call planes%estimate(survey, steps%now, base, state%failed, state%crossed)
            do failures = 1, size(base%x) + 1
                call planes%explore(survey, steps%now, base, state%point)
                found = state%point%f < base%f
                if (found) return
                call steps%reduce()
                if (steps%are_spent() .or. survey%is_over()) return
                if (failures >= size(base%x) .and. is_finite(planes%fallback%f)) exit
            end do
            if (.not. is_finite(planes%fallback%f)) return
            if (.not. base%f < state%before_jump%f) then
                call base%take(state%before_jump)
                return
            end if
            call state%before_jump%take(base)
            call state%failed%take(base)
            call base%take(planes%fallback)
            call survey%report(JUMP, base, maxval(steps%now))
        end do
    end function found_tangent_move

end module pysumt_tangent_search

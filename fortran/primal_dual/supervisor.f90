!> The whole life of a run. The iteration goes on until it has a diagnosis. The table gives a remedy for that, and the
!> iteration goes on again. When no remedy is left, or their one budget is spent, the best end stands.
module pysumt_supervisor
    use pysumt_course, only: course_type
    use pysumt_diagnosis, only: BLOCKED, COARSE, CORNER, FADED_OBJECTIVE, FADED_ROWS, LEAST_VIOLATION, NO_PROGRESS, &
        NO_WAY_IN, NOISE, OVERTAKEN, PLATEAU, PROCEEDING, RAN_AWAY, SADDLE, SOLVED, TOO_FINE, UNDEFINED_START, &
        diagnosis_name, is_solved
    use pysumt_ends, only: ends_type
    use pysumt_iteration, only: iterate
    use pysumt_model, only: model_type
    use pysumt_remedies, only: ANOTHER_START, CAUTIOUS_START, CENTRAL_DIFFERENCES, CUTTING_PLANES, &
        LONG_PROBES, LOWEST_POINT, NEARBY_START, NEW_SCALES, NUDGE, RESTORATION, ROWS_RESCALED, SECOND_DIFFERENCES, &
        USERS_UNITS, USUAL_ACCURACY, WIDE_DIFFERENCES, apply, can_help, remedy_names
    use pysumt_workspace, only: workspace_type
    implicit none (type, external)
    private
    public :: supervise

    type :: rule_type
        integer :: diagnosis, remedy
        integer :: uses  !! in one run, of this remedy for any diagnosis
        logical :: reruns  !! whether it starts a new course, and so draws on the budget
    end type rule_type

    !> The first rule that fits, and has a use left, is followed. docs/default-solver.md says what each is worth.
    type(rule_type), parameter :: rules(*) = [ &
        rule_type(UNDEFINED_START, USERS_UNITS, 1, .false.), &
        rule_type(UNDEFINED_START, NEARBY_START, 3, .false.), &
        rule_type(NO_WAY_IN, NEARBY_START, 3, .false.), &
        rule_type(FADED_ROWS, ROWS_RESCALED, 100, .false.), &
        rule_type(COARSE, CENTRAL_DIFFERENCES, 3, .false.), &
        rule_type(NOISE, WIDE_DIFFERENCES, 6, .true.), &
        rule_type(PLATEAU, LONG_PROBES, 3, .false.), &
        rule_type(BLOCKED, RESTORATION, 30, .false.), &
        rule_type(TOO_FINE, USUAL_ACCURACY, 1, .false.), &
        rule_type(CORNER, CUTTING_PLANES, 2, .true.), &
        rule_type(SADDLE, NUDGE, 1, .true.), &
        rule_type(FADED_OBJECTIVE, NEW_SCALES, 3, .true.), &
        rule_type(OVERTAKEN, LOWEST_POINT, 1, .true.), &
        rule_type(NO_PROGRESS, SECOND_DIFFERENCES, 1, .true.), &
        rule_type(NO_PROGRESS, USERS_UNITS, 1, .true.), &
        rule_type(NO_PROGRESS, CAUTIOUS_START, 1, .true.), &
        rule_type(NO_PROGRESS, ANOTHER_START, 5, .true.), &
        rule_type(LEAST_VIOLATION, USERS_UNITS, 1, .true.), &
        rule_type(LEAST_VIOLATION, CAUTIOUS_START, 1, .true.), &
        rule_type(LEAST_VIOLATION, ANOTHER_START, 5, .true.)]

    !> All reruns together may take this much `effort`, and some more for each variable, as a corner needs.
    integer, parameter :: budget = 1500, budget_per_variable = 10

contains

    !> Takes a run from its first `diagnosis` to its last, and leaves the point that is to be returned in `work`.
    subroutine supervise(work, model, diagnosis, applied)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        integer, intent(inout) :: diagnosis
        character(:), allocatable, intent(out) :: applied  !! the remedies' names, joined by semicolons
        type(course_type) :: course
        type(ends_type) :: ends
        integer :: used(size(remedy_names)), k

        used = 0
        applied = ""
        if (diagnosis == PROCEEDING) call course%begin(work, model, cautious=.false.)
        do
            if (diagnosis == PROCEEDING) diagnosis = iterate(work, course, model)
            if (model%halted()) exit
            call ends%weigh(work, model, diagnosis)
            k = first_rule(diagnosis, used, work, model)
            if (k == 0 .and. any(diagnosis == [COARSE, NOISE, BLOCKED, CORNER])) then
                diagnosis = NO_PROGRESS
                k = first_rule(diagnosis, used, work, model)
            end if
            if (k == 0) exit
            if (rules(k)%reruns) then
                if (.not. is_solved(diagnosis) .and. ends%is_final(work)) exit
                if (work%allowance == huge(1)) then
                    work%allowance = work%effort(model) + budget + budget_per_variable*min(model%form%n, budget)
                end if
                if (work%effort(model) >= work%allowance) exit
            end if
            associate (remedy => rules(k)%remedy)
                used(remedy) = used(remedy) + 1
                if (used(remedy) == 1) applied = applied//repeat(";", min(1, len(applied)))//trim(remedy_names(remedy))
                call model%announce(diagnosis_name(diagnosis)//": "//trim(remedy_names(remedy)))
                call apply(remedy, used(remedy), work, course, model, diagnosis)
            end associate
        end do
        if (diagnosis /= RAN_AWAY) call ends%choose(work, model, diagnosis)
    end subroutine supervise

    !> Zero if there is none.
    pure integer function first_rule(diagnosis, used, work, model) result(k)
        integer, intent(in) :: diagnosis, used(:)
        type(workspace_type), intent(in) :: work
        type(model_type), intent(in) :: model

        do k = 1, size(rules)
            if (rules(k)%diagnosis /= diagnosis) cycle
            if (used(rules(k)%remedy) < rules(k)%uses .and. can_help(rules(k)%remedy, work, model)) return
        end do
        k = 0
    end function first_rule

end module pysumt_supervisor

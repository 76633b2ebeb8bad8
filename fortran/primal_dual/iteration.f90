!> The main loop of the primal-dual method. It takes steps until there is something to report, and mends nothing.
module pysumt_iteration
    use pysumt_course, only: course_type
    use pysumt_diagnosis, only: GIVEN_UP, PROCEEDING
    use pysumt_kinds, only: dp
    use pysumt_model, only: model_type
    use pysumt_optimality, only: errors_type, measure, optimality
    use pysumt_step, only: find_direction, take_step
    use pysumt_symptoms, only: diagnose_direction, diagnose_point, diagnose_step
    use pysumt_workspace, only: workspace_type
    implicit none (type, external)
    private
    public :: iterate

contains

    integer function iterate(work, course, model) result(diagnosis)
        type(workspace_type), intent(inout) :: work
        type(course_type), intent(inout) :: course
        type(model_type), intent(inout) :: model
        type(errors_type) :: errors
        real(dp) :: reach
        logical :: found, changed

        do
            errors = measure(model, work%point, work%tolerance)
            call work%note_point(model, errors%strict%violation)
            call work%report(model, optimality(model, work%point))
            call course%observe_point(work, errors)
            if (model%halted()) exit
            diagnosis = diagnose_point(work, course, model, errors)
            if (diagnosis /= PROCEEDING) return

            call course%barrier%review(work, errors, changed)
            if (changed .or. (course%barrier%free .and. model%form%inequalities > 0)) call course%filter%clear()
            call find_direction(work, model, errors, course%barrier%free, reach, found)
            if (found) then
                diagnosis = diagnose_direction(work, course, model, errors)
                if (diagnosis /= PROCEEDING) return
                course%last_f = work%point%f
                call take_step(work, model, course%filter, errors, reach, found)
            end if
            if (model%halted()) exit
            call course%observe_step(work, errors, found)
            diagnosis = diagnose_step(work, course, model)
            if (diagnosis /= PROCEEDING) return
        end do
        diagnosis = GIVEN_UP
    end function iterate

end module pysumt_iteration

!> Turns what the iteration sees into a diagnosis: at each point, once its direction is known, and after each search.
module pysumt_symptoms
    use pysumt_course, only: course_type
    use pysumt_diagnosis, only: BLOCKED, COARSE, CORNER, FADED_OBJECTIVE, FADED_ROWS, GIVEN_UP, NO_PROGRESS, NOISE, &
        OUT_OF_ITERATIONS, PLATEAU, PROCEEDING, RAN_AWAY, SADDLE, SOLVED, TOO_FINE
    use pysumt_kinds, only: dp, largest
    use pysumt_model, only: model_type
    use pysumt_noisy, only: is_within_noise, noise_has_faded
    use pysumt_optimality, only: acceptable_error, errors_type, is_acceptable, is_feasible, is_solution, measure, &
        optimality
    use pysumt_plateau, only: may_be_plateau
    use pysumt_saddle, only: may_be_saddle
    use pysumt_scaling, only: has_outgrown_rows
    use pysumt_texture, only: examine, examine_rows, gradient_holds, irregular
    use pysumt_workspace, only: LOOSELY, STATIONARY, WITHIN_NOISE, usual_tolerance, workspace_type
    implicit none (type, external)
    private
    public :: diagnose_point, diagnose_direction, diagnose_step, diagnose_failure, doubts

    integer, parameter :: slow_steps = 3  !! after each such run without a record, the looser test is tried
    real(dp), parameter :: unbounded_multiplier = 1e8_dp  !! as at a cusp, where it is tried at every step
    integer, parameter :: few_variables = 100  !! for which it costs no more than a step does
    integer, parameter :: patience = 100  !! idle steps; a curved valley can take dozens between two records
    integer, parameter :: most_short = 8, most_tiny = 6  !! in a row; fewer often mend themselves
    integer, parameter :: most_fine = 6  !! before the functions are examined; it doubles each time they prove smooth
    integer, parameter :: most_slow = 8  !! likewise for the rows alone, whose corners can make long steps zigzag
    integer, parameter :: most_widenings = 2  !! of steps that were fitted to the noise, and still mislead
    real(dp), parameter :: near_end = 1e-5_dp  !! an error at which forward differences may be what slows the run
    real(dp), parameter :: difference_distance = 1e-7_dp  !! forward differences cannot steer a step hardly longer
    integer, parameter :: fine_trials = 2, coarse_trials = 10  !! a search that needs more has a wrong slope
    real(dp), parameter :: far_from_feasible = 1e-2_dp  !! a violation that is to be lowered whatever else is wrong
    real(dp), parameter :: exactly_far = 1e-5_dp  !! likewise, if no differences can be to blame
    real(dp), parameter :: far = 1e20_dp  !! no model means an x this large
    real(dp), parameter :: clear_fall = 10  !! in the scaled objective, more than its whole slope at the start
    real(dp), parameter :: far_violation = 1e-6_dp  !! relative to an x that has run away, this is feasible
    real(dp), parameter :: last_digits = 1e-12_dp  !! of f: a finer tolerance can buy no more than this
    real(dp), parameter :: settled_gain = 0.03_dp  !! tolerances, relative to f: not worth a differenced gradient
    real(dp), parameter :: last_gain = 100  !! times the next, which a step gains where convergence is fast
    real(dp), parameter :: sharpest = 100  !! the most by which curvature excuses a slope, since a corner inflates it
    real(dp), parameter :: failed_gain = 3  !! times the noise: a search can miss that much by bad luck
    real(dp), parameter :: faded_scale = 1e-3_dp, faded_error = 1e3_dp  !! both far beyond what is acceptable anyway

contains

    integer function diagnose_point(work, course, model, errors) result(diagnosis)
        type(workspace_type), intent(inout) :: work
        type(course_type), intent(inout) :: course
        type(model_type), intent(inout) :: model
        type(errors_type), intent(in) :: errors
        logical :: passes

        diagnosis = FADED_ROWS
        if (has_outgrown_rows(model, work%point%x, work%point%g, work%point%h)) return
        passes = is_solution(errors, model, work%tolerance)
        if (.not. passes .and. is_time_for_looser_test(work, course, model)) then
            passes = is_acceptable(work, model, errors, stuck=course%tiny == 2)
        end if
        if (passes) then
            diagnosis = doubts(work, model, STATIONARY)
        else if (meets_gradient_tolerance(work, model, errors)) then
            diagnosis = doubts(work, model, LOOSELY)
        else if (model%has_run_away(work%point%x, work%point%f, work%point%gradient, far)) then
            diagnosis = merge(RAN_AWAY, NO_PROGRESS, work%point%f < course%first_f - clear_fall &
                              .and. errors%scaled%violation <= far_violation*max(1.0_dp, largest(work%point%x)))
        else if (course%idle > patience) then
            diagnosis = diagnose_failure(work, course, model, NO_PROGRESS)
        else if (work%iterations >= work%max_iterations) then
            diagnosis = OUT_OF_ITERATIONS
        else if (work%effort(model) >= work%allowance) then
            diagnosis = GIVEN_UP
        else if (work%tolerance < usual_tolerance .and. course%slow > slow_steps .and. errors%worst < near_end &
                 .and. .not. is_forward(model)) then
            diagnosis = TOO_FINE
        else if (is_forward(model) .and. course%slow >= slow_steps .and. errors%worst < near_end) then
            diagnosis = coarse_or_rough(work, course, model)
        else
            diagnosis = PROCEEDING
        end if
    end function diagnose_point

    !> A step is not worth its calls if it promises less than the objective can show, or than the user cares for.
    integer function diagnose_direction(work, course, model, errors) result(diagnosis)
        type(workspace_type), intent(inout) :: work
        type(course_type), intent(inout) :: course
        type(model_type), intent(inout) :: model
        type(errors_type), intent(in) :: errors
        real(dp) :: f, gain, settled

        diagnosis = PROCEEDING
        if (.not. errors%strict%violation <= work%tolerance) return
        f = abs(work%point%f)/model%scales%f
        gain = max(work%gain, abs(course%last_f - work%point%f)/model%scales%f)
        if (gain <= work%value_tolerance*max(min(1.0_dp, 1/model%scales%f), f)) then
            diagnosis = doubts(work, model, LOOSELY)
        else if (work%tolerance < usual_tolerance .and. course%slow > slow_steps &
                 .and. gain <= last_digits*f) then
            diagnosis = TOO_FINE
        else if (is_within_noise(work, course, model, errors%slope)) then
            diagnosis = NOISE
            if (.not. noise_has_faded(work, model)) diagnosis = doubts(work, model, WITHIN_NOISE)
        else
            settled = settled_gain*work%tolerance*f
            if (.not. (work%gain <= settled .and. gain <= last_gain*settled)) return
            if (.not. is_level(work, model, errors)) return
            if (errors%slope > sqrt(work%tolerance)*abs(work%point%f)) diagnosis = roughness(work, course, model)
            if (diagnosis == PROCEEDING) diagnosis = doubts(work, model, STATIONARY)
        end if
    end function diagnose_direction

    integer function diagnose_step(work, course, model) result(diagnosis)
        type(workspace_type), intent(inout) :: work
        type(course_type), intent(inout) :: course
        type(model_type), intent(inout) :: model
        logical :: crawling

        diagnosis = PROCEEDING
        crawling = course%filter%trials &
                   > merge(fine_trials, coarse_trials, work%distance < difference_distance .and. is_forward(model))
        if (.not. is_forward(model)) crawling = crawling .and. work%point%infeasibility() < far_from_feasible
        if (.not. model%form%exact_first .and. model%precision%may_measure() .and. work%noise == 0 &
            .and. (is_forward(model) .and. course%failed .or. course%tiny > 1 .or. crawling)) then
            diagnosis = coarse_or_rough(work, course, model)
        else if (course%failed .or. course%short >= most_short .or. course%tiny >= most_tiny) then
            diagnosis = diagnose_failure(work, course, model, BLOCKED)
        else if (course%fine >= most_fine*2.0_dp**course%examinations) then
            diagnosis = roughness(work, course, model)
        else if (course%slow >= most_slow*2.0_dp**course%row_examinations) then
            course%row_examinations = course%row_examinations + 1
            diagnosis = examine_rows(work, model, work%move%x, work%distance)
        end if
    end function diagnose_step

    !> The iteration cannot go on. The point may be a solution after all, or the functions may be to blame.
    integer function diagnose_failure(work, course, model, if_infeasible) result(diagnosis)
        type(workspace_type), intent(inout) :: work
        type(course_type), intent(inout) :: course
        type(model_type), intent(inout) :: model
        integer, intent(in) :: if_infeasible  !! the diagnosis then, where nothing else explains the failure
        type(errors_type) :: errors

        errors = measure(model, work%point, work%tolerance)
        if (is_acceptable(work, model, errors, stuck=.true.)) then
            diagnosis = doubts(work, model, STATIONARY)
            return
        end if
        if (work%gain < failed_gain*work%noise .and. is_feasible(errors, model, work%tolerance) &
            .and. .not. model%form%has_gradient) then
            diagnosis = doubts(work, model, WITHIN_NOISE)
            return
        end if
        diagnosis = TOO_FINE
        if (work%tolerance < usual_tolerance .and. errors%scaled%violation <= usual_tolerance) return
        if (errors%scaled%violation > merge(exactly_far, far_from_feasible, model%form%exact_first)) then
            diagnosis = examine_rows(work, model, work%move%x, work%distance)
        else
            diagnosis = examine(work, model, work%move%x, merge(0.0_dp, work%distance, course%failed), thorough=.true.)
            if (diagnosis == PROCEEDING .and. .not. model%form%has_gradient) then
                diagnosis = examine(work, model, irregular(model%form%n, work%iterations), &
                                    model%precision%relative_step(), thorough=.true.)
            end if
            if (diagnosis == PROCEEDING .and. model%precision%may_measure() .and. work%noise == 0) then
                if (model%precision%sharpened() == 0 .or. .not. model%form%exact_first) diagnosis = COARSE
            end if
        end if
        if (diagnosis /= PROCEEDING) return
        diagnosis = NO_PROGRESS
        if (work%noise > 0 .and. .not. model%form%has_gradient .and. work%widenings < most_widenings) then
            work%widenings = work%widenings + 1
            diagnosis = NOISE
            return
        end if
        if (errors%scaled%violation > work%tolerance .or. .not. is_feasible(errors, model, work%tolerance)) then
            diagnosis = if_infeasible
        end if
    end function diagnose_failure

    !> What remains to be settled about a point that has passed on the given grounds.
    integer function doubts(work, model, grounds) result(diagnosis)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        integer, intent(in) :: grounds
        type(errors_type) :: errors

        work%grounds = grounds
        if (grounds == STATIONARY .and. work%noise > 0 .and. .not. model%form%has_gradient) work%grounds = WITHIN_NOISE
        diagnosis = PLATEAU
        if (may_be_plateau(work, model)) return
        errors = measure(model, work%point, work%tolerance)
        if (work%grounds == STATIONARY) then
            work%gain = min(work%gain, errors%worst*errors%level/model%scales%f)
            if (is_forward(model)) then
                if (.not. gradient_holds(work, model, errors%level)) then
                    diagnosis = examine(work, model, irregular(model%form%n, 1), 0.0_dp, thorough=.false.)
                    if (diagnosis == PROCEEDING) diagnosis = COARSE
                    return
                end if
            end if
            diagnosis = FADED_OBJECTIVE
            if (model%scales%f <= faded_scale .and. errors%worst >= faded_error*work%tolerance &
                .and. .not. is_level(work, model, errors)) return
            diagnosis = SADDLE
            if (may_be_saddle(work, model)) return
        end if
        diagnosis = SOLVED
    end function doubts

    !> With many variables that test costs several steps, and is tried at doubling intervals.
    pure logical function is_time_for_looser_test(work, course, model) result(is_time)
        type(workspace_type), intent(in) :: work
        type(course_type), intent(in) :: course
        type(model_type), intent(in) :: model

        is_time = course%slow > 0 .and. mod(course%slow, slow_steps) == 0
        if (model%form%n > few_variables) then
            is_time = is_time .and. course%slow > slow_steps .and. popcnt(course%slow/slow_steps) == 1
        else if (course%slow > 0 .and. .not. is_time) then
            is_time = largest(work%point%z) > unbounded_multiplier
        end if
        is_time = is_time .or. course%tiny == 2
    end function is_time_for_looser_test

    integer function coarse_or_rough(work, course, model) result(diagnosis)
        type(workspace_type), intent(inout) :: work
        type(course_type), intent(inout) :: course
        type(model_type), intent(inout) :: model

        diagnosis = roughness(work, course, model)
        if (diagnosis == PROCEEDING) diagnosis = COARSE
    end function coarse_or_rough

    !> CORNER or NOISE if the functions show one along the last move, and otherwise PROCEEDING.
    integer function roughness(work, course, model) result(diagnosis)
        type(workspace_type), intent(inout) :: work
        type(course_type), intent(inout) :: course
        type(model_type), intent(inout) :: model

        diagnosis = examine(work, model, work%move%x, merge(0.0_dp, work%distance, course%failed), thorough=.false.)
        course%fine = 0
        course%examinations = course%examinations + 1
    end function roughness

    !> Whether differenced slopes are too small to change the objective, given the curvature. They must be small in the
    !> scaled units too, for most of the objective may be a constant.
    pure logical function is_level(work, model, errors)
        type(workspace_type), intent(in) :: work
        type(model_type), intent(in) :: model
        type(errors_type), intent(in) :: errors
        real(dp), allocatable :: slopes(:), curvatures(:)

        associate (f => abs(work%point%f), tolerance => work%tolerance, sizes => max(1.0_dp, abs(work%point%x)))
            is_level = .not. model%form%exact_first .and. errors%scaled%gap <= acceptable_error*tolerance &
                       .and. errors%slope <= sharpest*sqrt(tolerance)*f
            if (.not. is_level) return
            slopes = abs(work%point%residual)*sizes
            curvatures = work%curvature%diagonal(size(slopes))*sizes**2
            is_level = all(slopes**2 <= tolerance*f*max(f, curvatures) &
                           .and. slopes <= acceptable_error*tolerance*max(1.0_dp, curvatures))
        end associate
    end function is_level

    pure logical function is_forward(model)
        type(model_type), intent(in) :: model

        is_forward = .not. (model%form%exact_first .or. model%precision%is_central())
    end function is_forward

    pure logical function meets_gradient_tolerance(work, model, errors) result(meets)
        type(workspace_type), intent(in) :: work
        type(model_type), intent(in) :: model
        type(errors_type), intent(in) :: errors

        meets = work%gradient_tolerance > 0 .and. errors%strict%violation <= work%tolerance
        if (meets) meets = optimality(model, work%point) <= work%gradient_tolerance
        if (meets) meets = largest(work%point%z*work%point%g) <= work%gradient_tolerance*model%scales%f
    end function meets_gradient_tolerance

end module pysumt_symptoms

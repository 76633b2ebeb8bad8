!> What each remedy does. One leaves PROCEEDING if the iteration is to go on, and otherwise a new diagnosis.
module pysumt_remedies
    use pysumt_barrier, only: barrier_type
    use pysumt_corner, only: descend_to_corner
    use pysumt_course, only: course_type
    use pysumt_derivatives, only: sharpen_derivatives, take_derivatives
    use pysumt_diagnosis, only: NO_PROGRESS, NOISE, PLATEAU, PROCEEDING, SOLVED, UNDEFINED_START, diagnosis_of
    use pysumt_first_point, only: push_inside
    use pysumt_kinds, only: dp
    use pysumt_model, only: model_type
    use pysumt_noise, only: measured_noise
    use pysumt_noisy, only: widen_differences
    use pysumt_plateau, only: probe_plateau
    use pysumt_restoration, only: restore, violation_norm
    use pysumt_scaling, only: outgrown_rows
    use pysumt_start, only: approach, choose_guards, evaluate_objective, first_push, fit_equality_multipliers, &
        guess_multipliers, prepare_start, step_off_walls, touching
    use pysumt_symptoms, only: doubts
    use pysumt_texture, only: examine, irregular
    use pysumt_workspace, only: usual_tolerance, workspace_type
    implicit none (type, external)
    private
    public :: apply, can_help, remedy_names

    integer, parameter, public :: NEARBY_START = 1, ROWS_RESCALED = 2, CENTRAL_DIFFERENCES = 3, WIDE_DIFFERENCES = 4, &
        LONG_PROBES = 5, RESTORATION = 6, USERS_UNITS = 7, CUTTING_PLANES = 8, NUDGE = 9, NEW_SCALES = 10, &
        LOWEST_POINT = 11, SECOND_DIFFERENCES = 12, CAUTIOUS_START = 13, ANOTHER_START = 14, USUAL_ACCURACY = 15
    character(*), parameter :: remedy_names(USUAL_ACCURACY) = [character(19) :: "nearby start", "rows rescaled", &
        "central differences", "wide differences", "long probes", "restoration", "user's units", "cutting planes", &
        "nudge", "new scales", "lowest point", "second differences", "cautious start", "another start", &
        "usual tolerance"]

    real(dp), parameter :: polishing_r = 1e-3_dp  !! small enough to stay near, and large enough to leave a wall
    real(dp), parameter :: most_push = 0.1_dp  !! off the bounds, relative to their size
    real(dp), parameter :: nudge_size = 1e-2_dp  !! of x: clear of a saddle, but in the same valley
    real(dp), parameter :: jolt_size = 0.1_dp, jolt_growth = 2  !! of x: at first just enough to change the path
    real(dp), parameter :: first_sidestep = 1e-6_dp, sidestep_growth = 100  !! of x: a singular point may be isolated
    real(dp), parameter :: restored_share = 0.1_dp  !! of the violation; the iteration is better at the rest
    real(dp), parameter :: restored_start = 1e-2_dp  !! a violation from which a new start seldom strays
    real(dp), parameter :: r_per_error = 0.01_dp  !! a barrier to suit the error that is left
    real(dp), parameter :: most_multiplier = 1e3_dp  !! beside a scaled gradient, a larger guess would swamp it
    real(dp), parameter :: spoiling_noise = 1e-12_dp  !! forward differences in this have taught the estimate nonsense
    real(dp), parameter :: noise_distance = 1e-6_dp  !! of x: about that over which the noise has just been measured
    real(dp), parameter :: noise_tolerance = 3  !! times the rows' noise, below which no violation can be seen
    real(dp), parameter :: suspect_unit = 1e-7_dp  !! as small as the error in an earlier answer's zero

contains

    subroutine apply(remedy, attempt, work, course, model, diagnosis)
        integer, intent(in) :: remedy, attempt
        type(workspace_type), intent(inout) :: work
        type(course_type), intent(inout) :: course
        type(model_type), intent(inout) :: model
        integer, intent(inout) :: diagnosis
        logical :: defined

        select case (remedy)
        case (NEARBY_START)
            call start_nearby(work, course, model, attempt, diagnosis)
        case (ROWS_RESCALED)
            call rescale_rows(work, course, model)
            diagnosis = PROCEEDING
        case (CENTRAL_DIFFERENCES)
            call sharpen(work, course, model, diagnosis)
        case (WIDE_DIFFERENCES)
            call widen_differences(work, course, model, defined)
            diagnosis = merge(PROCEEDING, NO_PROGRESS, defined)
        case (LONG_PROBES)
            call leave_plateau(work, course, model, diagnosis)
        case (RESTORATION)
            call lower_violation(work, course, model, diagnosis)
        case (CUTTING_PLANES)
            if (work%tolerance < usual_tolerance) call relax(work)
            diagnosis = descend_to_corner(work, model)
            work%seeks_corners = attempt == 1 .and. diagnosis /= PROCEEDING
        case (NUDGE)
            call rerun(work, course, model, (work%point%x), nudge_size, polishing_r, diagnosis)
        case (NEW_SCALES)
            call start_in_new_scales(work, course, model, diagnosis)
        case (LOWEST_POINT, SECOND_DIFFERENCES)
            call work%best%bring_back(model, work%point)
            call work%curvature%use_differences(model, remedy == SECOND_DIFFERENCES)
            call rerun(work, course, model, (work%point%x), 0.0_dp, polishing_r, diagnosis, cautious=.true.)
        case (CAUTIOUS_START)
            call work%curvature%use_differences(model, .true.)
            call rerun(work, course, model, work%start/model%scales%x, 0.0_dp, 1.0_dp, diagnosis, cautious=.true.)
        case (USUAL_ACCURACY)
            call relax(work)
            diagnosis = PROCEEDING
        case (USERS_UNITS)
            call start_in_users_units(work, course, model, diagnosis)
        case default
            call rerun(work, course, model, work%start/model%scales%x, jolt_size*jolt_growth**(attempt - 1), 1.0_dp, &
                       diagnosis, &
                       cautious=attempt == 1, restored=mod(attempt, 2) == 1)
        end select
    end subroutine apply

    !> False where a remedy would change nothing.
    pure logical function can_help(remedy, work, model)
        integer, intent(in) :: remedy
        type(workspace_type), intent(in) :: work
        type(model_type), intent(in) :: model

        select case (remedy)
        case (USERS_UNITS)
            can_help = any(model%scales%x < suspect_unit)
        case (LOWEST_POINT, SECOND_DIFFERENCES)
            can_help = work%best%violation == 0
        case (LONG_PROBES)
            can_help = .not. work%probed
        case default
            can_help = .true.
        end select
    end function can_help

    pure subroutine relax(work)
        type(workspace_type), intent(inout) :: work

        work%tolerance = usual_tolerance
        work%relaxed = .true.
    end subroutine relax

    !> Starts a new course, with the barrier parameter r, from a point inside that is first moved by up to `jolt`
    !> times its size. With `restored`, the violation is lowered before anything else.
    subroutine rerun(work, course, model, from, jolt, r, diagnosis, cautious, restored)
        type(workspace_type), intent(inout) :: work
        type(course_type), intent(inout) :: course
        type(model_type), intent(inout) :: model
        real(dp), intent(in) :: from(:), jolt, r
        integer, intent(out) :: diagnosis
        logical, intent(in), optional :: cautious, restored
        logical :: defined
        integer :: status

        associate (point => work%point)
            point%x(:) = from
            call model%constraints(point%x, point%g, point%h, defined)
            if (jolt > 0) call approach(work, model, jolted(point%x, work%iterations, jolt))
            call push_inside(model, point%x, point%g, point%h, min(r, most_push), defined)
            if (defined .and. is_set(restored)) then
                call take_derivatives(model, point%x, defined)
                if (defined) call restore(work, model, restored_start, status)
            end if
            if (defined) call evaluate_objective(model, point, defined)
        end associate
        diagnosis = merge(PROCEEDING, NO_PROGRESS, defined)
        if (.not. defined) return
        call step_off_walls(work, model, min(r, first_push))
        call guess_multipliers(work, model, r)
        call course%begin(work, model, is_set(cautious))
    end subroutine rerun

    pure logical function is_set(switch)
        logical, intent(in), optional :: switch

        is_set = .false.
        if (present(switch)) is_set = switch
    end function is_set

    pure function jolted(x, seed, amount)
        real(dp), intent(in) :: x(:), amount
        integer, intent(in) :: seed
        real(dp) :: jolted(size(x))

        jolted = x + amount*irregular(size(x), seed)*max(1.0_dp, abs(x))
    end function jolted

    !> The start, or its push off the bounds, has hit a singular point; or the search for the inside of keep_feasible
    !> inequalities has ended in a bad place.
    subroutine start_nearby(work, course, model, attempt, diagnosis)
        type(workspace_type), intent(inout) :: work
        type(course_type), intent(inout) :: course
        type(model_type), intent(inout) :: model
        integer, intent(in) :: attempt
        integer, intent(inout) :: diagnosis
        logical :: singular, defined

        singular = diagnosis == UNDEFINED_START .and. work%iterations == 0
        if (attempt > 1 .or. diagnosis == UNDEFINED_START) work%point%x(:) = work%given/model%scales%x
        call choose_guards(work%point, model, .false.)
        if (singular .and. .not. model%form%exact_first) then
            ! Differences find no room where several guards all but touch.
            call take_derivatives(model, work%point%x, defined)
            if (defined) call step_off_walls(work, model, touching*first_push)
        end if
        call approach(work, model, jolted(work%point%x, attempt, &
                      merge(first_sidestep*sidestep_growth**(attempt - 1), jolt_size*attempt, singular)))
        call start_afresh(work, course, model, merge(first_sidestep, most_push, singular), diagnosis)
    end subroutine start_nearby

    subroutine start_in_new_scales(work, course, model, diagnosis)
        type(workspace_type), intent(inout) :: work
        type(course_type), intent(inout) :: course
        type(model_type), intent(inout) :: model
        integer, intent(out) :: diagnosis

        call model%rescale(work%point%x, 1/model%scales%x, 1/model%scales%f, 1/model%scales%rows)
        call work%curvature%use_differences(model, .false.)
        call start_afresh(work, course, model, first_push, diagnosis)
        if (diagnosis /= PROCEEDING) diagnosis = NO_PROGRESS
    end subroutine start_in_new_scales

    !> A tiny entry of the start was taken for its variable's size, but may have been a zero with a rounding error.
    subroutine start_in_users_units(work, course, model, diagnosis)
        type(workspace_type), intent(inout) :: work
        type(course_type), intent(inout) :: course
        type(model_type), intent(inout) :: model
        integer, intent(out) :: diagnosis
        logical :: inside

        call model%rescale(work%point%x, 1/model%scales%x, 1/model%scales%f, 1/model%scales%rows)
        work%point%x(:) = work%given
        call model%constraints(work%point%x, work%point%g, work%point%h, inside, complete=.true.)
        call approach(work, model, merge(0.0_dp, work%given, abs(work%given) < suspect_unit))
        work%trusts_tiny_start = .false.
        call start_afresh(work, course, model, first_push, diagnosis)
    end subroutine start_in_users_units

    subroutine start_afresh(work, course, model, push, diagnosis)
        type(workspace_type), intent(inout) :: work
        type(course_type), intent(inout) :: course
        type(model_type), intent(inout) :: model
        real(dp), intent(in) :: push
        integer, intent(out) :: diagnosis

        diagnosis = prepare_start(work, model, push)
        if (diagnosis /= PROCEEDING) return
        call step_off_walls(work, model, touching*push)
        call guess_multipliers(work, model, 1.0_dp)
        call course%begin(work, model, cautious=.false.)
    end subroutine start_afresh

    subroutine leave_plateau(work, course, model, diagnosis)
        type(workspace_type), intent(inout) :: work
        type(course_type), intent(inout) :: course
        type(model_type), intent(inout) :: model
        integer, intent(out) :: diagnosis

        diagnosis = probe_plateau(work, model)
        work%probed = diagnosis == SOLVED .or. diagnosis == PLATEAU
        if (diagnosis == SOLVED) diagnosis = doubts(work, model, work%grounds)
        if (diagnosis == PROCEEDING) call start_in_new_scales(work, course, model, diagnosis)
    end subroutine leave_plateau

    subroutine rescale_rows(work, course, model)
        type(workspace_type), intent(inout) :: work
        type(course_type), intent(inout) :: course
        type(model_type), intent(inout) :: model
        real(dp) :: factors(model%form%rows)

        factors = outgrown_rows(model, work%point%x, work%point%g, work%point%h)
        call model%rescale(work%point%x, row_factors=factors)
        call work%point%scale_rows(model, factors)
        call course%filter%start(work%point%infeasibility())
        call course%forget_records()
    end subroutine rescale_rows

    !> Measures the noise at the scale of a difference step, and makes differences central.
    subroutine sharpen(work, course, model, diagnosis)
        type(workspace_type), intent(inout) :: work
        type(course_type), intent(inout) :: course
        type(model_type), intent(inout) :: model
        integer, intent(out) :: diagnosis
        real(dp) :: before
        logical :: defined

        diagnosis = PROCEEDING
        before = model%precision%noise()
        if (.not. sharpen_derivatives(model, work%point%x)) return
        if (model%precision%noise() > before .and. .not. model%form%has_gradient) then
            ! The objective's noise is dealt with apart, so that it loosens no tolerance.
            if (examine(work, model, irregular(model%form%n, 1), noise_distance, thorough=.true.) == NOISE) then
                call model%precision%assume_noise(max(before, measured_noise(model, work%point%x, .false., 1)))
                diagnosis = NOISE
            end if
        end if
        work%tolerance = max(work%tolerance, noise_tolerance*model%precision%noise())
        if (diagnosis == NOISE) return
        call take_derivatives(model, work%point%x, defined, work%trial%gradient)
        if (defined) work%point%gradient(:) = work%trial%gradient
        call work%point%update_residual(model)
        if (model%precision%noise()*max(1.0_dp, abs(work%point%f)) > spoiling_noise) call work%curvature%reset(1.0_dp)
        call course%filter%clear()
    end subroutine sharpen

    !> The same course then goes on, with r held, and with the multipliers and the curvature found afresh.
    subroutine lower_violation(work, course, model, diagnosis)
        type(workspace_type), intent(inout) :: work
        type(course_type), intent(inout) :: course
        type(model_type), intent(inout) :: model
        integer, intent(out) :: diagnosis
        logical :: defined
        integer :: status

        associate (point => work%point)
            call restore(work, model, restored_share*violation_norm(point), status)
            diagnosis = diagnosis_of(status, model%form%rows == model%form%linear_rows .and. work%best%violation > 0)
            if (diagnosis /= PROCEEDING) return
            call evaluate_objective(model, point, defined)
            if (.not. defined) diagnosis = NO_PROGRESS
            if (.not. defined) return
            point%s(:) = merge(point%g, max(point%g, point%s), model%guards%held)
            work%r = max(min(work%r, 1.0_dp), r_per_error*violation_norm(point))
            point%z(:) = min(work%r/point%s, most_multiplier)
        end associate
        call fit_equality_multipliers(work, model)
        call work%curvature%reset(1.0_dp)
        work%system%last_shift = 0
        call course%filter%clear()
        course%barrier = barrier_type(.false., course%barrier%cautious)
        course%short = 0
        course%tiny = 0
    end subroutine lower_violation

end module pysumt_remedies

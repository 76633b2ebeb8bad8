!> With many variables, bounds alone and no Hessian, a projected step costs far less than a barrier's, and fewer are
!> needed. So such a run begins with those. The main iteration takes over at a solution, to judge and finish it, or as
!> soon as there is trouble, for which it has the remedies.
module pysumt_box_phase
    use pysumt_box_descent, only: box_descent_type
    use pysumt_derivatives, only: take_derivatives
    use pysumt_first_point, only: push_inside
    use pysumt_forms, only: takes_limited_memory
    use pysumt_kinds, only: dp, infinity, is_finite, largest
    use pysumt_model, only: model_type
    use pysumt_optimality, only: errors_type, is_solution, measure, optimality
    use pysumt_workspace, only: workspace_type
    implicit none (type, external)
    private
    public :: suits_box_phase, run_box_phase

    !> Steps after which a sparse Hessian is worth the few hundred gradients that it takes to look for one.
    integer, parameter :: steps_before_survey = 600
    !> Steps without a record in the error or a fall in f that the tolerance can see.
    integer, parameter :: patience = 30
    !> A smooth function seldom rejects a step. So many more rejections than steps point to corners or noise.
    integer, parameter :: most_rejections = 12
    real(dp), parameter :: far = 1e10_dp  !! an x that is running away, with room left for the main iteration to see it
    real(dp), parameter :: negligible = 1e-3_dp  !! tolerances: the multiplier of a bound that holds nothing
    real(dp), parameter :: fresh_push = 1e-4_dp, fresh_r = 1e-5_dp  !! for a barrier to go on from, as in a warm start

contains

    pure logical function suits_box_phase(model)
        type(model_type), intent(in) :: model

        suits_box_phase = model%form%rows == 0 .and. .not. model%form%has_hessian .and. takes_limited_memory(model)
    end function suits_box_phase

    !> From a prepared start. It leaves a point with all its multipliers, unless the model has halted.
    subroutine run_box_phase(work, model)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        type(box_descent_type) :: descent
        type(errors_type) :: errors
        real(dp) :: least_error, last_f, earlier_f(2)
        integer :: idle, rejections
        logical :: found, solved

        call descent%start(model, work%point%x, work%point%gradient)
        if (model%halted()) return
        least_error = infinity
        last_f = infinity
        earlier_f = infinity
        idle = 0
        rejections = 0
        work%r = 0
        associate (point => work%point)
            do
                call read_multipliers(work, model, descent%free)
                errors = measure(model, point, work%tolerance)
                call work%note_point(model, 0.0_dp)
                call work%report(model, optimality(model, point))
                solved = is_solution(errors, model, work%tolerance) .or. is_good_enough(work, model, earlier_f(2))
                if (solved .or. model%halted() .or. work%iterations >= work%max_iterations) exit
                idle = idle + 1
                if (errors%worst < least_error .or. point%f < last_f - work%tolerance*errors%level) then
                    least_error = min(least_error, errors%worst)
                    last_f = point%f
                    idle = 0
                end if
                if (idle > patience .or. rejections > most_rejections .or. largest(point%x) > far) exit
                if (work%iterations >= steps_before_survey) then
                    if (work%curvature%finds_pattern(model, point%x, work%iterations)) exit
                end if
                earlier_f = [point%f, earlier_f(1)]
                call descent%descend(model, point%x, point%f, point%gradient, found)
                if (.not. found) exit
                rejections = max(0, rejections + descent%trials - 2)
                work%iterations = work%iterations + 1
                work%step = descent%step
            end do
        end associate
        call descent%finish(model)
        work%r = errors%least_r
        if (.not. (solved .or. model%halted() .or. work%iterations >= work%max_iterations)) call centre(work, model)
    end subroutine run_box_phase

    !> By the user's looser tolerances, if any.
    pure logical function is_good_enough(work, model, two_steps_ago)
        type(workspace_type), intent(in) :: work
        type(model_type), intent(in) :: model
        real(dp), intent(in) :: two_steps_ago  !! the objective then

        associate (point => work%point, unit => model%scales%f)
            is_good_enough = two_steps_ago - point%f <= work%value_tolerance*max(unit, abs(point%f)) &
                             .and. work%value_tolerance > 0
            if (is_good_enough .or. work%gradient_tolerance <= 0) return
            is_good_enough = max(optimality(model, point), largest(point%z*point%g)/unit) <= work%gradient_tolerance
        end associate
    end function is_good_enough

    !> The multiplier of the bound that holds a variable is its slope. The others are as good as zero.
    subroutine read_multipliers(work, model, free)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: free(:)
        real(dp) :: least
        integer :: k, j

        least = negligible*work%tolerance*min(1.0_dp, model%scales%f)/max(1, model%form%inequalities)
        associate (point => work%point, form => model%form)
            point%residual(:) = point%gradient
            do k = 1, form%inequalities
                j = form%source(k)
                point%g(k) = form%sense(k)*(point%x(j) - form%limit(k))
                point%s(k) = point%g(k)
                point%z(k) = max((1 - free(j))*form%sense(k)*point%gradient(j), least/max(1.0_dp, point%g(k)))
                point%residual(j) = point%residual(j) - form%sense(k)*point%z(k)
            end do
        end associate
    end subroutine read_multipliers

    !> A barrier cannot move a variable that all but touches its bound, so this leaves it room.
    subroutine centre(work, model)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        logical :: defined

        call work%trial%copy(work%point)
        associate (trial => work%trial)
            call push_inside(model, trial%x, trial%g, trial%h, fresh_push, defined)
            if (any(trial%x /= work%point%x)) then
                if (defined) trial%f = model%objective(trial%x)
                if (defined) defined = is_finite(trial%f)
                if (defined) call take_derivatives(model, trial%x, defined, trial%gradient)
                if (defined) call work%point%copy(trial)
            end if
        end associate
        work%r = fresh_r
        work%point%s(:) = work%point%g
        work%point%z(:) = max(work%point%z, min(fresh_r/work%point%s, 1.0_dp))
        call work%point%update_residual(model)
    end subroutine centre

end module pysumt_box_phase

!> Measures how far a point is from the Kuhn-Tucker conditions, and says when that is near enough.
module pysumt_optimality
    use pysumt_certificate, only: improve_multipliers, objective_size
    use pysumt_iterate, only: iterate_type
    use pysumt_kinds, only: dp, all_finite, infinity, largest
    use pysumt_model, only: model_type
    use pysumt_workspace, only: workspace_type
    implicit none (type, external)
    private
    public :: errors_type, measure, relative_violation, optimality, is_feasible, is_solution, is_acceptable
    public :: acceptable_error

    ! Multiples of the tolerance.
    real(dp), parameter :: with_gradients = 30, with_differences = 100  !! stationarity, whose square shows in f
    real(dp), parameter :: acceptable_error = 100  !! for a run that has slowed down
    real(dp), parameter :: acceptable_violation = 30  !! likewise; by default still well below the customary 1e-6
    real(dp), parameter :: rounded_violation = 1e-4_dp  !! in a scaled row, this is rounding
    real(dp), parameter :: least_gap = 0.1_dp  !! r stops where it leaves the gap safely within the tolerance

    real(dp), parameter :: noise_margin = 10  !! a measurement of noise is good only to its order of magnitude
    real(dp), parameter :: usual_multiplier = 100  !! a larger mean scales the dual errors (Wachter and Biegler 2006)
    real(dp), parameter :: scaled_limit_share = 1e-2_dp, strict_limit_share = 1e-4_dp  !! a huge limit has few decimals
    real(dp), parameter :: steepest_excuse = 10  !! a huge f excuses no residual beyond this times the largest slope

    !> The relative errors that end the iteration.
    type :: relative_type
        real(dp) :: violation = 0, stationarity = 0, gap = 0
    end type relative_type

    type :: errors_type
        real(dp) :: primal = 0, dual = 0, complementarity = 0  !! these steer the iteration
        type(relative_type) :: scaled
        type(relative_type) :: strict  !! in the user's units, where those are the finer
        real(dp) :: level = 1  !! the change in the objective to which the strict gap is relative
        real(dp) :: slope = 0  !! the largest change in the Lagrangian over the size of one variable
        real(dp) :: least_r = 0  !! small enough for the strict gap
        real(dp) :: worst = 0  !! of the strict errors
    end type errors_type

contains

    function measure(model, point, tolerance) result(errors)
        type(model_type), intent(in) :: model
        type(iterate_type), intent(in) :: point
        real(dp), intent(in) :: tolerance
        type(errors_type) :: errors
        real(dp) :: unit, size, residual, level, gap, multipliers, crowd, steepest
        integer :: j

        multipliers = (sum(point%z) + sum(abs(point%y)))/max(1, model%form%inequalities + model%form%equalities)
        multipliers = max(1.0_dp, multipliers/usual_multiplier)
        errors%primal = point%largest_infeasibility()
        errors%dual = largest(point%residual)/multipliers
        errors%complementarity = max(0.0_dp, maxval(point%s*point%z))/multipliers
        call relative_violation(model, point, errors%scaled%violation, errors%strict%violation)

        unit = min(1.0_dp, model%scales%f)
        level = objective_size(model, point%x, point%f, point%gradient, point%z)
        steepest = steepest_excuse*largest(point%gradient)
        do j = 1, model%form%n
            size = max(1.0_dp, abs(point%x(j)))
            residual = size*abs(point%residual(j))
            errors%slope = max(errors%slope, residual)
            size = max(min(level, size*steepest), size*abs(point%gradient(j)))
            errors%scaled%stationarity = max(errors%scaled%stationarity, residual/max(1.0_dp, size))
            errors%strict%stationarity = max(errors%strict%stationarity, residual/max(unit, size))
        end do
        crowd = sqrt(real(max(1, model%form%inequalities), dp))
        gap = sum(point%z*max(point%g, 0.0_dp))/crowd
        size = max(level, min(abs(point%f), largest(point%gradient)))
        errors%level = max(unit, size)
        errors%scaled%gap = gap/max(1.0_dp, size)
        errors%strict%gap = gap/errors%level
        errors%least_r = least_gap*tolerance*errors%level/crowd
        if (.not. (errors%dual < infinity .and. gap < infinity .and. errors%level < infinity)) then
            errors%scaled%stationarity = infinity
            errors%strict%stationarity = infinity
        end if
        errors%worst = max(errors%strict%violation, errors%strict%stationarity, errors%strict%gap)
    end function measure

    pure subroutine relative_violation(model, point, scaled, strict)
        type(model_type), intent(in) :: model
        type(iterate_type), intent(in) :: point
        real(dp), intent(out) :: scaled, strict
        integer :: k

        scaled = merge(0.0_dp, infinity, all_finite(point%g) .and. all_finite(point%h))
        strict = scaled
        if (scaled > 0) return
        associate (form => model%form)
            do k = form%last_bound + 1, form%inequalities
                if (point%g(k) < 0) call take(-point%g(k), form%limit(k), form%source(k), scaled, strict)
            end do
            do k = 1, form%equalities
                call take(abs(point%h(k)), form%equality_limit(k), form%equality_row(k), scaled, strict)
            end do
        end associate

    contains

        pure subroutine take(amount, limit, row, scaled, strict)
            real(dp), intent(in) :: amount, limit
            integer, intent(in) :: row
            real(dp), intent(inout) :: scaled, strict

            scaled = max(scaled, amount/max(1.0_dp, scaled_limit_share*abs(limit)))
            strict = max(strict, amount/max(min(1.0_dp, model%scales%rows(row)), strict_limit_share*abs(limit)))
        end subroutine take

    end subroutine relative_violation

    !> The largest entry of the Lagrangian's gradient, in the user's units.
    pure real(dp) function optimality(model, point)
        type(model_type), intent(in) :: model
        type(iterate_type), intent(in) :: point

        optimality = infinity
        if (all_finite(point%residual)) optimality = maxval(abs(point%residual)/model%scales%x)/model%scales%f
    end function optimality

    !> Feasible enough for a run that is stuck: in the user's units, or else down to rounding.
    pure logical function is_feasible(errors, model, tolerance)
        type(errors_type), intent(in) :: errors
        type(model_type), intent(in) :: model
        real(dp), intent(in) :: tolerance

        is_feasible = errors%strict%violation <= acceptable_violation*tolerance .or. errors%scaled%violation &
                      <= max(rounded_violation*tolerance, noise_margin*model%precision%noise())
    end function is_feasible

    !> The usual end. Less is asked of the gradient where less is known about the functions.
    pure logical function is_solution(errors, model, tolerance)
        type(errors_type), intent(in) :: errors
        type(model_type), intent(in) :: model
        real(dp), intent(in) :: tolerance
        real(dp) :: allowed

        allowed = tolerance*merge(with_gradients, with_differences, model%form%exact_first)
        if (model%form%exact_second) allowed = tolerance
        is_solution = errors%strict%violation <= tolerance .and. errors%strict%gap <= tolerance &
                      .and. errors%strict%stationarity <= max(allowed, noise_margin*model%gradient_noise())
    end function is_solution

    !> The end of a run that has slowed down, or is `stuck`: a looser test, with the best multipliers there are.
    !>
    !> A run that is stuck may have met rounding, and is judged in the scaled units alone.
    logical function is_acceptable(work, model, errors, stuck)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        type(errors_type), intent(in) :: errors
        logical, intent(in) :: stuck
        real(dp) :: allowed, unit, error

        allowed = acceptable_error*max(work%tolerance, model%gradient_noise())
        unit = min(1.0_dp, model%scales%f)
        if (stuck) then
            is_acceptable = is_feasible(errors, model, work%tolerance)
            unit = 1
        else
            is_acceptable = errors%strict%violation <= acceptable_violation*work%tolerance &
                            .and. errors%strict%gap <= allowed
        end if
        if (.not. is_acceptable) return
        associate (point => work%point, spare => work%spare)
            spare%z(:) = point%z
            spare%y(:) = point%y
            call improve_multipliers(model, point%x, point%f, point%g, point%gradient, spare%z, spare%y, unit, &
                error, enough=allowed, steepest_excuse=steepest_excuse)
            is_acceptable = error <= allowed
            ! Huge multipliers can make any gradient out of the errors of redundant rows.
            if (work%redundant .and. largest(spare%y) > usual_multiplier*max(1.0_dp, largest(point%y))) then
                is_acceptable = .false.
            end if
            if (.not. is_acceptable) return
            point%z(:) = spare%z
            point%y(:) = spare%y
            call point%update_residual(model)
        end associate
    end function is_acceptable

end module pysumt_optimality

!> Measures how far a point is from the Kuhn-Tucker conditions.
module pysumt_optimality
    use pysumt_certificate, only: improve_multipliers, objective_size
    use pysumt_iterate, only: iterate_type
    use pysumt_kinds, only: dp, largest
    use pysumt_model, only: model_type
    use pysumt_workspace, only: workspace_type
    implicit none (type, external)
    private
    public :: errors_type, measure, relative_violation, is_feasible, is_solution, is_acceptable, optimality

    !> The relative errors that end the iteration.
    type :: relative_type
        real(dp) :: violation = 0, stationarity = 0, gap = 0
    end type relative_type

    type :: errors_type
        real(dp) :: primal = 0, dual = 0, complementarity = 0  !! these steer the iteration
        type(relative_type) :: scaled
        type(relative_type) :: strict  !! in the user's units, where those are the finer
        real(dp) :: least_r = 0  !! small enough for the strict gap
        real(dp) :: worst = 0  !! of the strict errors
    end type errors_type

contains

    function measure(model, point, tolerance) result(errors)
        type(model_type), intent(in) :: model
        type(iterate_type), intent(in) :: point
        real(dp), intent(in) :: tolerance
        type(errors_type) :: errors
        real(dp) :: unit, size, residual, level, gap, multipliers, crowd
        integer :: j

        multipliers = max(1.0_dp, (sum(point%z) + sum(abs(point%y)))/(100*max(1, model%form%inequalities &
            + model%form%equalities)))
        errors%primal = point%largest_infeasibility()
        errors%dual = largest(point%residual)/multipliers
        errors%complementarity = max(0.0_dp, maxval(point%s*point%z))/multipliers
        call relative_violation(model, point, errors%scaled%violation, errors%strict%violation)

        unit = min(1.0_dp, model%scales%f)
        level = objective_size(model, point%x, point%f, point%gradient, point%z)
        do j = 1, model%form%n
            size = max(1.0_dp, abs(point%x(j)))
            residual = size*abs(point%residual(j))
            size = max(level, size*abs(point%gradient(j)))
            errors%scaled%stationarity = max(errors%scaled%stationarity, residual/max(1.0_dp, size))
            errors%strict%stationarity = max(errors%strict%stationarity, residual/max(unit, size))
        end do
        crowd = sqrt(real(max(1, model%form%inequalities), dp))
        gap = sum(point%z*max(point%g, 0.0_dp))/crowd
        size = max(level, min(abs(point%f), largest(point%gradient)))
        errors%scaled%gap = gap/max(1.0_dp, size)
        errors%strict%gap = gap/max(unit, size)
        errors%least_r = 0.1_dp*tolerance*max(unit, size)/crowd
        errors%worst = max(errors%strict%violation, errors%strict%stationarity, errors%strict%gap)
    end function measure

    pure subroutine relative_violation(model, point, scaled, strict)
        type(model_type), intent(in) :: model
        type(iterate_type), intent(in) :: point
        real(dp), intent(out) :: scaled, strict
        integer :: k

        scaled = 0
        strict = 0
        do k = model%form%last_bound + 1, model%form%inequalities
            if (point%g(k) < 0) call take(-point%g(k), model%form%limit(k), model%form%source(k), scaled, strict)
        end do
        do k = 1, model%form%equalities
            call take(abs(point%h(k)), model%form%equality_limit(k), model%form%equality_row(k), scaled, strict)
        end do

    contains

        pure subroutine take(amount, limit, row, scaled, strict)
            real(dp), intent(in) :: amount, limit
            integer, intent(in) :: row
            real(dp), intent(inout) :: scaled, strict

            scaled = max(scaled, amount/max(1.0_dp, 1e-2_dp*abs(limit)))
            strict = max(strict, amount/max(min(1.0_dp, model%scales%rows(row)), 1e-4_dp*abs(limit)))
        end subroutine take

    end subroutine relative_violation

    !> The largest entry of the Lagrangian's gradient, in the user's units.
    pure real(dp) function optimality(model, point)
        type(model_type), intent(in) :: model
        type(iterate_type), intent(in) :: point

        optimality = maxval(abs(point%residual)/model%scales%x)/model%scales%f
    end function optimality

    !> Feasible enough for a run that is stuck: in the user's units, or else down to rounding.
    pure logical function is_feasible(errors, model, tolerance)
        type(errors_type), intent(in) :: errors
        type(model_type), intent(in) :: model
        real(dp), intent(in) :: tolerance

        is_feasible = errors%strict%violation <= 30*tolerance &
                      .or. errors%scaled%violation <= max(1e-4_dp*tolerance, 10*model%precision%noise())
    end function is_feasible

    !> The usual end. Less is asked of the gradient where less is known about the functions.
    pure logical function is_solution(errors, model, tolerance)
        type(errors_type), intent(in) :: errors
        type(model_type), intent(in) :: model
        real(dp), intent(in) :: tolerance

        is_solution = max(errors%strict%violation, errors%strict%gap) <= tolerance .and. errors%strict%stationarity &
                      <= max(tolerance*merge(1, merge(10, 100, model%form%exact_first), model%form%exact_second), &
                      10*model%gradient_noise())
    end function is_solution

    !> The end of a run that has slowed down, or is `stuck`: a hundred times the tolerance, with the best multipliers.
    !>
    !> A run that is stuck may have met rounding, and is judged in the scaled units alone. If it started so near a
    !> minimum that the objective was scaled up, the curvature takes that scaling back.
    logical function is_acceptable(work, model, errors, stuck)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        type(errors_type), intent(in) :: errors
        logical, intent(in) :: stuck
        real(dp) :: allowed, unit, error

        allowed = max(100*work%tolerance, 100*model%gradient_noise())
        unit = min(1.0_dp, model%scales%f)
        if (stuck) then
            is_acceptable = is_feasible(errors, model, work%tolerance)
            unit = largest(work%curvature%diagonal(model%form%n)*max(1.0_dp, abs(work%point%x))**2)
            unit = max(1.0_dp, min(unit/10, model%scales%f))
        else
            is_acceptable = errors%strict%violation <= 30*work%tolerance .and. errors%strict%gap <= allowed
        end if
        if (.not. is_acceptable) return
        associate (point => work%point, spare => work%spare)
            spare%z(:) = point%z
            spare%y(:) = point%y
            call improve_multipliers(model, point%x, point%f, point%g, point%gradient, spare%z, spare%y, unit, &
                error, enough=allowed)
            is_acceptable = error <= allowed
            if (.not. is_acceptable) return
            point%z(:) = spare%z
            point%y(:) = spare%y
            call point%update_residual(model)
        end associate
    end function is_acceptable

end module pysumt_optimality

!> Prepares the first point: chooses the guards, moves off the bounds, scales the problem and guesses the multipliers.
module pysumt_start
    use pysumt_knobs
    use pysumt_iterate, only: iterate_type
    use pysumt_kinds, only: dp, all_finite, is_finite, largest
    use pysumt_model, only: model_type
    use pysumt_restoration, only: restore
    use pysumt_scaling, only: power_of_two, rescale
    use pysumt_status, only: RUNNING, UNDEFINED
    use pysumt_stencil, only: inward_direction
    use pysumt_workspace, only: workspace_type
    implicit none (type, external)
    private
    public :: prepare_start, guess_multipliers, evaluate_objective, push_inside, fit_equality_multipliers

contains

    subroutine prepare_start(work, model, protect, push, status)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        logical, intent(in) :: protect
        real(dp), intent(in) :: push
        integer, intent(out) :: status
        real(dp) :: factors(model%rows), units(model%n), size
        logical :: defined
        integer :: i

        associate (point => work%point)
            units = max(abs(point%x), min(1.0_dp, model%upper - model%lower))
            units = merge(power_of_two(units), 1.0_dp, units < knob(50, 1e-2) .or. units > knob(51, 1e2))
            call rescale(model, point%x, units=units)
            call model%constraints(point%x, point%g, point%h, defined)
            where (protect .or. model%keep_feasible) model%guarded = model%guarded .or. point%g > 0
            call push_inside(work, model, push, defined)
            status = UNDEFINED
            if (.not. defined) return
            if (any(model%keep_feasible .and. .not. model%guarded)) then
                call model%derivatives(point%x, defined)
                if (.not. defined) return
                call scale_rows(work, model)
                call restore(work, model, 0.0_dp, status, wanted=model%keep_feasible)
                if (status /= RUNNING) return
                model%guarded = model%guarded .or. model%keep_feasible
                status = UNDEFINED
            end if
            call evaluate_objective(model, point, defined)
            if (.not. defined) return
            call scale_rows(work, model)
            size = factor_for(largest(point%gradient), abs(point%f), knob(52, 100.), knob(53, 1.))
            call rescale(model, point%x, f_factor=size)
            point%f = size*point%f
            point%gradient(:) = size*point%gradient
            status = RUNNING
        end associate
    end subroutine prepare_start

    subroutine evaluate_objective(model, point, defined)
        type(model_type), intent(inout) :: model
        type(iterate_type), intent(inout) :: point
        logical, intent(out) :: defined

        point%f = model%objective(point%x)
        defined = is_finite(point%f)
        if (defined) call model%derivatives(point%x, defined, point%gradient)
    end subroutine evaluate_objective

    pure real(dp) function factor_for(slope, value, high, low)
        real(dp), intent(in) :: slope, value, high, low

        factor_for = 1
        if (slope > high) then
            factor_for = 1/power_of_two(2*slope/high)
        else if (max(slope, value) < low) then
            factor_for = 1/power_of_two(max(slope, value)/low)
        else if (value > 1e6_dp*max(1.0_dp, slope) .and. slope == 0) then
            factor_for = 1/power_of_two(value)
        end if
    end function factor_for

    subroutine scale_rows(work, model)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        real(dp) :: factors(model%rows)
        logical :: inside
        integer :: k

        factors = 0
        do k = model%last_bound + 1, model%inequalities
            factors(model%source(k)) = max(factors(model%source(k)), abs(work%point%g(k)))
        end do
        factors(model%equality_row) = abs(work%point%h)
        factors(:model%linear_rows) = 0
        do k = 1, model%rows
            factors(k) = factor_for(largest(model%jacobian(:, k)), factors(k), knob(54, 100.), knob(55, 1.))
        end do
        if (all(factors == 1)) return
        call rescale(model, work%point%x, row_factors=factors)
        call model%constraints(work%point%x, work%point%g, work%point%h, inside)
    end subroutine scale_rows

    !> Moves x off its bounds, by less if the full push would break a guarded inequality.
    subroutine push_inside(work, model, push, done)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        real(dp), intent(in) :: push
        logical, intent(out) :: done
        real(dp) :: margin
        integer :: attempt, k

        associate (point => work%point, trial => work%trial, direction => work%move%x)
            direction = 0
            do k = 1, model%last_bound
                associate (j => model%source(k))
                    margin = push*min(max(1.0_dp, abs(model%limit(k))), model%upper(j) - model%lower(j))
                    if (point%g(k) < margin) direction(j) = model%sense(k)*(margin - point%g(k))
                end associate
            end do
            do attempt = 1, 24
                trial%x(:) = point%x + direction
                call model%constraints(trial%x, trial%g, trial%h, done)
                done = done .and. all(trial%g > 0 .and. .not. trial%g < 0.1_dp*point%g .or. .not. model%guarded)
                if (done .or. model%halted()) exit
                direction = direction/4
                if (attempt == 20) where (point%g(model%last_bound + 1:) < 1e-12_dp) model%guarded(model%last_bound + 1:) = .false.
                if (attempt == 20) direction = direction*4.0_dp**10
            end do
            if (.not. done) return
            point%x(:) = trial%x
            point%g(:) = trial%g
            point%h(:) = trial%h
        end associate
    end subroutine push_inside

    subroutine guess_multipliers(work, model, r)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        real(dp), intent(in) :: r

        associate (point => work%point)
            point%s(:) = merge(point%g, max(point%g, knob(56, 1e-2)*r, knob(57, 0.)*abs(point%g)), model%guarded)
            point%z(:) = min(knob(58, 1.), knob(59, 1e10)*r/point%s)
        end associate
        call fit_equality_multipliers(work, model)
    end subroutine guess_multipliers

    !> The least-squares multipliers of the equalities, or zeros if those are very large.
    subroutine fit_equality_multipliers(work, model)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        logical :: done

        associate (point => work%point, system => work%system)
            point%y(:) = 0
            call point%update_residual(model)
            if (model%equalities == model%linear_equalities .and. on(60, 0)) return
            if (model%equalities == 0) return
            system%w(:, :) = 0
            system%d(:) = 1
            call system%factor(model, 1e-8_dp, 1.0_dp, done, fixed=.true.)
            if (.not. done) return
            system%a(:) = -point%residual
            system%b(:) = 0
            system%c(:) = 0
            call system%solve(model, work%spare, refined=.false.)
            if (largest(work%spare%y) <= 1e3_dp*max(1.0_dp, largest(point%gradient))) point%y(:) = work%spare%y
            call point%update_residual(model)
        end associate
    end subroutine fit_equality_multipliers

end module pysumt_start

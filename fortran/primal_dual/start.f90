!> Prepares the first point: chooses the guards, moves off the bounds, scales the problem and guesses the multipliers.
module pysumt_start
    use pysumt_knobs
    use pysumt_iterate, only: iterate_type
    use pysumt_kinds, only: dp, all_finite, is_finite, largest
    use pysumt_model, only: model_type
    use pysumt_restoration, only: restore
    use pysumt_scaling, only: scale_functions
    use pysumt_status, only: RUNNING, UNDEFINED
    use pysumt_units, only: guess_units
    use pysumt_first_point, only: settle_start
    use pysumt_workspace, only: workspace_type
    implicit none (type, external)
    private
    public :: prepare_start, guess_multipliers, evaluate_objective, fit_equality_multipliers

contains

    subroutine prepare_start(work, model, protect, push, status)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        logical, intent(in) :: protect
        real(dp), intent(in) :: push
        integer, intent(out) :: status
        logical :: defined

        associate (point => work%point)
            call guess_units(model, point%x, knob(51, 1e2))
            call model%constraints(point%x, point%g, point%h, defined)
            where (protect .or. model%keep_feasible) model%guarded = model%guarded .or. point%g > 0
            status = UNDEFINED
            if (any(model%keep_feasible .and. .not. model%guarded)) then
                call settle_start(model, point%x, point%g, point%h, push, defined)
                if (.not. defined) return
                call scale_functions(model, point%x, point%g, point%h, knob(55, 1.), knob(54, 100.))
                call restore(work, model, 0.0_dp, status, wanted=model%keep_feasible)
                if (status /= RUNNING) return
                model%guarded = model%guarded .or. model%keep_feasible
                call settle_start(model, point%x, point%g, point%h, 0.0_dp, defined, point%f, point%gradient)
            else
                call settle_start(model, point%x, point%g, point%h, push, defined, point%f, point%gradient)
            end if
            status = merge(RUNNING, UNDEFINED, defined)
            if (defined) call scale_functions(model, point%x, point%g, point%h, knob(55, 1.), knob(54, 100.), point%f, point%gradient)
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

!> The main loop of the primal-dual method, and what it does when a step fails.
module pysumt_iteration
    use pysumt_barrier, only: barrier_type
    use pysumt_derivatives, only: take_derivatives, sharpen_derivatives
    use pysumt_filter_search, only: filter_type
    use pysumt_kinds, only: dp, largest
    use pysumt_model, only: model_type
    use pysumt_optimality, only: errors_type, is_acceptable, is_feasible, is_solution, measure, optimality
    use pysumt_restoration, only: restore, violation_norm
    use pysumt_scaling, only: outgrown_rows
    use pysumt_start, only: evaluate_objective, fit_equality_multipliers
    use pysumt_status, only: CONVERGED, ITERATION_LIMIT, RUNNING, STALLED, UNBOUNDED
    use pysumt_step, only: take_step
    use pysumt_workspace, only: workspace_type
    implicit none (type, external)
    private
    public :: iterate

    !> Signs that the iteration is getting nowhere.
    type :: watch_type
        real(dp) :: least_error = huge(1.0_dp), least_f = huge(1.0_dp), least_violation = huge(1.0_dp)
        integer :: slow = 0  !! steps since the error was last cut to a quarter
        integer :: idle = 0  !! steps since the error, the objective or the violation last set a clear record
        integer :: short = 0, tiny = 0  !! steps in a row that were cut very short, or hardly moved x
        integer :: failures = 0
    end type watch_type

contains

    !> Runs from a point whose multipliers are set. With `cautious`, r is only ever lowered, and slowly.
    subroutine iterate(work, model, cautious, status)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        logical, intent(in) :: cautious
        integer, intent(out) :: status
        type(filter_type) :: filter
        type(barrier_type) :: barrier
        type(errors_type) :: errors
        type(watch_type) :: watch
        real(dp) :: first_f
        logical :: found, changed, crawling

        call filter%start(work%point%infeasibility())
        call work%curvature%reset(max(1.0_dp, largest(work%point%gradient)/max(1.0_dp, largest(work%point%x))))
        barrier = barrier_type(.not. cautious, cautious)
        work%least_shift = 0
        call model%precision%resume_fitting()
        first_f = work%point%f
        do
            work%tolerance = max(work%tolerance, 3*model%precision%noise())
            if (any(model%scales%rows(model%form%linear_rows + 1:) < 1e-2_dp)) then
                call restore_rows(work, model, filter, watch)
            end if
            errors = measure(model, work%point, work%tolerance)
            call work%note_point(errors%strict%violation)
            call work%report(model, optimality(model, work%point))
            call observe(watch, work, errors)
            status = verdict(work, model, errors, watch, first_f)
            if (.not. model%form%exact_first .and. model%precision%sharpened() == 0 &
                .and. (status == CONVERGED .or. (watch%slow > 2 .and. errors%worst < 1e-3_dp))) then
                if (has_sharpened(work, model, filter)) cycle
            end if
            if (status /= RUNNING .or. model%halted()) return
            call barrier%review(work, errors, changed)
            if (changed) call filter%clear()
            call take_step(work, model, filter, errors, barrier%free, found)
            if (model%halted()) return
            watch%short = merge(watch%short + 1, 0, work%step < 0.02_dp &
                .and. errors%scaled%violation > 100*work%tolerance)
            watch%tiny = merge(watch%tiny + 1, 0, work%distance <= merge(1e-10_dp, 1e-13_dp, filter%trials > 6))
            ! Forward differences cannot steer a step that is hardly longer than their own.
            crawling = filter%trials > merge(2, 10, work%distance < 1e-7_dp .and. model%precision%sharpened() == 0)
            if (.not. found .or. watch%tiny > 1 .or. (crawling .and. .not. model%form%exact_first)) then
                if (has_sharpened(work, model, filter)) cycle
            end if
            if (found .and. watch%short < 8 .and. watch%tiny < 6) cycle
            call recover(work, model, watch, status)
            if (status /= RUNNING) return
            call filter%clear()
            barrier = barrier_type(.false., cautious)
        end do
    end subroutine iterate

    subroutine restore_rows(work, model, filter, watch)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        type(filter_type), intent(inout) :: filter
        type(watch_type), intent(inout) :: watch
        real(dp) :: factors(model%form%rows)

        factors = outgrown_rows(model, work%point%x, work%point%g, work%point%h)
        if (all(factors == 1)) return
        call work%scale_rows(model, factors)
        call filter%start(work%point%infeasibility())
        watch = watch_type(failures=watch%failures)
    end subroutine restore_rows

    pure subroutine observe(watch, work, errors)
        type(watch_type), intent(inout) :: watch
        type(workspace_type), intent(in) :: work
        type(errors_type), intent(in) :: errors

        watch%slow = watch%slow + 1
        watch%idle = watch%idle + 1
        if (errors%worst < watch%least_error/4) then
            watch = watch_type(errors%worst, watch%least_f, watch%least_violation, 0, 0, watch%short, watch%tiny, &
                watch%failures)
        end if
        if (errors%scaled%violation > 100*work%tolerance &
            .and. errors%scaled%violation < 0.9_dp*watch%least_violation) then
            watch%least_violation = errors%scaled%violation
            watch%idle = 0
        end if
        if (errors%scaled%violation <= max(1e-4_dp, watch%least_violation) &
            .and. work%point%f < watch%least_f - 1e-4_dp*abs(work%point%f) - 1e3_dp*errors%least_r) then
            watch%least_f = work%point%f
            watch%idle = 0
        end if
    end subroutine observe

    integer function verdict(work, model, errors, watch, first_f) result(status)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        type(errors_type), intent(in) :: errors
        type(watch_type), intent(in) :: watch
        real(dp), intent(in) :: first_f

        status = CONVERGED
        if (is_solution(errors, model, work%tolerance)) return
        if (watch%tiny == 2 .or. (watch%slow > 0 .and. mod(watch%slow, 3) == 0)) then
            if (is_acceptable(work, model, errors, stuck=watch%tiny == 2)) return
        end if
        associate (point => work%point)
            status = RUNNING
            if (watch%idle > 100) status = STALLED
            if (model%has_run_away(point%x, point%f, 1e20_dp)) then
                status = merge(UNBOUNDED, STALLED, point%f < first_f - 10 &
                               .and. errors%scaled%violation <= 1e-6_dp*max(1.0_dp, largest(point%x)))
            end if
        end associate
        if (status == STALLED) then
            if (is_acceptable(work, model, errors, stuck=.true.)) status = CONVERGED
        end if
        if (status == RUNNING .and. work%iterations >= work%max_iterations) status = ITERATION_LIMIT
    end function verdict

    !> Whether the point's derivatives have just been made more accurate, or its noise found.
    logical function has_sharpened(work, model, filter)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        type(filter_type), intent(inout) :: filter
        logical :: defined

        has_sharpened = sharpen_derivatives(model, work%point%x)
        if (.not. has_sharpened) return
        call take_derivatives(model, work%point%x, defined, work%trial%gradient)
        if (defined) work%point%gradient(:) = work%trial%gradient
        call work%point%update_residual(model)
        if (model%precision%noise() > 1e-12_dp) call work%curvature%reset(1.0_dp)
        work%least_shift = 0
        call filter%clear()
    end function has_sharpened

    !> After a failed step: lowers the violation if there is any, and starts the multipliers and the curvature afresh.
    subroutine recover(work, model, watch, status)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        type(watch_type), intent(inout) :: watch
        integer, intent(out) :: status
        type(errors_type) :: errors
        logical :: defined

        watch%failures = watch%failures + 1
        watch%short = 0
        watch%tiny = 0
        associate (point => work%point)
            errors = measure(model, point, work%tolerance)
            status = CONVERGED
            if (is_acceptable(work, model, errors, stuck=.true.)) return
            status = STALLED
            if (watch%failures > 12) return
            if (watch%failures == 2) then
                defined = .true.
                if (model%precision%round_corners()) call evaluate_objective(model, point, defined)
                if (.not. defined) return
            end if
            work%least_shift = 0
            if (errors%scaled%violation > work%tolerance .or. .not. is_feasible(errors, model, work%tolerance)) then
                call restore(work, model, 0.1_dp*violation_norm(point), status)
                if (status /= RUNNING) return
                call evaluate_objective(model, point, defined)
                status = STALLED
                if (.not. defined) return
                point%s(:) = merge(point%g, max(point%g, point%s), model%guards%held)
                work%r = max(min(work%r, 1.0_dp), 0.01_dp*violation_norm(point))
                point%z(:) = min(work%r/point%s, 1e3_dp)
            else
                point%s(:) = merge(point%g, max(point%g, min(point%s, work%tolerance)), model%guards%held)
                work%r = max(work%r, min(0.01_dp*errors%dual, 0.1_dp))
                point%z(:) = min(work%r/point%s, max(point%z, 1.0_dp))
                work%least_shift = 1e-4_dp*10.0_dp**min(watch%failures, 6)
            end if
        end associate
        call fit_equality_multipliers(work, model)
        call work%curvature%reset(1.0_dp)
        work%system%last_shift = 0
        status = RUNNING
    end subroutine recover

end module pysumt_iteration

!> The main loop of the primal-dual method.
module pysumt_iteration
    use pysumt_knobs
    use pysumt_filter_search, only: barrier_slope, filter_type
    use pysumt_iterate, only: iterate_type, step_to_boundary
    use pysumt_kinds, only: dp, all_finite, is_finite, largest
    use pysumt_model, only: model_type
    use pysumt_newton_move, only: aim_at, factor_newton_system, probe_barrier
    use pysumt_optimality, only: errors_type, measure
    use pysumt_restoration, only: restore, violation_norm
    use pysumt_start, only: evaluate_objective, fit_equality_multipliers, guess_multipliers
    use pysumt_status
    use pysumt_workspace, only: workspace_type
    implicit none (type, external)
    private
    public :: iterate

contains

    subroutine iterate(work, model, status)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        integer, intent(out) :: status
        type(filter_type) :: filter
        type(errors_type) :: errors
        real(dp) :: history(4), error, fraction, reach, least_shift, dual_step, tol, dual_tol, best_error, old_step, theta
        logical :: free, found, corrected, tiny_move
        integer :: failures, short, stagnant, tiny_moves

        associate (point => work%point, trial => work%trial, move => work%move)
            call filter%start(point%infeasibility())
            call work%curvature%reset(max(knob(17, 1.), knob(18, 0.)*largest(point%gradient)))
            free = on(70, 1)
            work%r = 0.1_dp
            history = huge(1.0_dp)
            best_error = huge(1.0_dp)
            failures = 0
            short = 0
            stagnant = 0
            tiny_moves = 0
            least_shift = 0
            tol = work%tolerance
            dual_tol = tol*merge(knob(71, 1.), merge(knob(72, 10.), knob(73, 100.), model%exact_first), model%exact_second)
            do
                errors = measure(model, point, tol)
                if (on(99, 0)) print '(i4,es16.8,12es9.1,l2,i3)', work%iterations, point%f/model%f_scale, errors%primal, errors%dual, &
                    errors%complementarity, work%r, work%step, dual_step, work%system%shift, largest(move%x), largest(point%y), largest(point%z), errors%strict_stationarity, errors%strict_gap, free, filter%trials
                call model%report(work%iterations, point%x, point%f, point%g, point%h, &
                                  maxval(abs(point%residual)/model%x_unit)/model%f_scale, work%r, work%step)
                status = CONVERGED
                if (errors%strict_violation <= tol .and. errors%strict_stationarity <= dual_tol .and. errors%strict_gap <= tol) return
                error = max(errors%strict_violation, errors%strict_stationarity, errors%strict_gap)
                stagnant = merge(0, stagnant + 1, error < 0.5_dp*best_error)
                if (stagnant == 0) best_error = error
                if (stagnant >= 8 .and. error <= 100*tol) return
                if (tiny_moves >= 2 .and. acceptable()) return
                status = ITERATION_LIMIT
                if (work%iterations >= work%max_iterations .or. model%halted()) return
                status = UNBOUNDED
                if (largest(point%x) > 1e20_dp .or. point%f < -1e30_dp) return

                error = max(errors%primal, errors%dual, errors%complementarity)
                if (free) then
                    if (error > 0.9999_dp*maxval(history) .and. model%inequalities > 0) then
                        free = .false.
                        work%r = max(knob(74, 0.8)*point%mean_complementarity(), errors%least_r, min(knob(75, 0.)*error, 0.1_dp))
                        call filter%clear()
                    else
                        history = [history(2:), error]
                    end if
                else if (max(errors%primal, errors%dual, largest(point%s*point%z - work%r)) <= knob(76, 10.)*work%r) then
                    free = on(70, 1) .and. (error < maxval(history) .or. on(77, 0))
                    if (free) history = [history(2:), error]
                    work%r = max(min(0.2_dp*work%r, work%r**1.5_dp), errors%least_r)
                    call filter%clear()
                end if

                call factor_newton_system(work, model, least_shift, found)
                if (found) then
                    corrected = .false.
                    if (free .and. model%inequalities > 0) then
                        call probe_barrier(work, model, work%r, reach)
                        work%r = max(work%r, errors%least_r, &
                                     min(knob(78, 0.01)*max(errors%primal, errors%dual), knob(79, 0.2)*point%mean_complementarity()))
                        corrected = reach > knob(80, 0.1)
                        if (on(81, 1)) call filter%clear()
                    end if
                    fraction = max(knob(82, 0.99), 1 - min(error, work%r))
                    fraction = min(fraction, 1 - knob(83, 1e-6))
                    if (model%inequalities == 0) fraction = 1
                    found = .false.
                    if (corrected) then
                        call aim_at(work, model, work%r, .true., .true.)
                        if (all_finite(move%x) .and. step_to_boundary(point%s, move%s, 1.0_dp) >= knob(84, 0.9)*reach) then
                            call filter%search(work, model, fraction, 1.0_dp, 1, found)
                        end if
                    end if
                    if (.not. found) then
                        call aim_at(work, model, work%r, .false., .true.)
                        if (all_finite(move%x)) call filter%search(work, model, fraction, 1.0_dp, 60, found)
                    end if
                end if
                if (found) then
                    dual_step = step_to_boundary(point%z, move%z, fraction)
                    if (on(85, 0)) dual_step = min(dual_step, max(work%step, knob(85, 0.)))
                    trial%z(:) = point%z + dual_step*move%z
                    trial%z(:) = min(max(trial%z, knob(86, 1e-10)*work%r/trial%s), 1e10_dp*work%r/trial%s)
                    trial%y(:) = point%y + merge(dual_step, work%step, on(87, 0))*move%y
                    call work%curvature%before_step(model, point, trial)
                    call model%derivatives(trial%x, found, trial%gradient)
                    if (found) then
                        call work%curvature%after_step(model, trial)
                        tiny_move = all(abs(trial%x - point%x) <= 1e-13_dp*max(1.0_dp, abs(point%x)))
                        tiny_moves = merge(tiny_moves + 1, 0, tiny_move)
                        theta = point%infeasibility()
                        call point%copy(trial)
                        call point%update_residual(model)
                        work%iterations = work%iterations + 1
                        short = merge(short + 1, 0, work%step < knob(88, 0.02) .and. errors%violation > 100*tol)
                        if (filter%trials > knob(89, 3.)) then
                            least_shift = knob(90, 0.)*max(work%system%shift, 1e-4_dp)
                        else
                            least_shift = merge(least_shift/4, 0.0_dp, least_shift > 1e-6_dp)
                        end if
                        if (short < knob(91, 8.) .and. tiny_moves < 6) cycle
                    else
                        call model%derivatives(point%x, found, point%gradient)
                    end if
                end if
                if (model%halted()) return

                ! No step was found.
                if (on(99, 0)) print *, "failure", short, tiny_moves, filter%trials
                failures = failures + 1
                short = 0
                tiny_moves = 0
                errors = measure(model, point, tol)
                status = CONVERGED
                if (max(errors%strict_violation, errors%strict_stationarity, errors%strict_gap) <= 100*tol) return
                if (errors%violation <= 1e3_dp*tol) then
                    if (model%sharpen()) then
                        call model%derivatives(point%x, found, point%gradient)
                        call point%update_residual(model)
                        call filter%clear()
                        cycle
                    end if
                end if
                if (acceptable()) return
                status = STALLED
                if (failures > 30) return
                if (errors%violation > tol) then
                    call restore(work, model, max(knob(92, 0.1)*violation_norm(point), 0.1_dp*tol), status)
                    if (status /= RUNNING) return
                    call evaluate_objective(model, point, found)
                    status = STALLED
                    if (.not. found) return
                    point%s(:) = merge(point%g, max(point%g, point%s), model%guarded)
                    work%r = max(min(work%r, 1.0_dp), knob(93, 0.01)*violation_norm(point))
                    point%z(:) = min(work%r/point%s, 1e3_dp)
                    call fit_equality_multipliers(work, model)
                    if (on(94, 1)) call work%curvature%reset(1.0_dp)
                else
                    point%s(:) = merge(point%g, max(point%g, min(point%s, tol)), model%guarded)
                    work%r = max(work%r, min(0.01_dp*errors%dual, 0.1_dp))
                    point%z(:) = min(work%r/point%s, max(point%z, 1.0_dp))
                    call fit_equality_multipliers(work, model)
                    call work%curvature%reset(1.0_dp)
                    least_shift = 1e-4_dp*10.0_dp**min(failures, 6)
                end if
                call filter%clear()
                history = huge(1.0_dp)
                free = on(95, 0)
                work%system%last_shift = 0
            end do
        end associate

    contains

        logical function acceptable()
            acceptable = errors%violation <= tol .and. max(errors%stationarity, errors%gap) <= 100*tol
        end function acceptable

    end subroutine iterate

end module pysumt_iteration

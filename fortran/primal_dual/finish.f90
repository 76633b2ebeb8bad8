!> Takes a solution from just inside its active constraints to the exact answer.
!>
!> A bound whose multiplier is clearly positive, and stays so on the way, is landed on exactly.
!> That is the only call on a bound, and no derivative is taken there. If it fails, the inner point stands.
module pysumt_finish
    use pysumt_active_set, only: blurred, clearances, close_in, doubtful, is_no_worse, place, solve_on_active_set
    use pysumt_amounts, only: are_small, refine_amounts
    use pysumt_diagnosis, only: NO_PROGRESS
    use pysumt_kinds, only: dp, largest
    use pysumt_model, only: model_type
    use pysumt_optimality, only: errors_type, measure
    use pysumt_step, only: steady_change
    use pysumt_texture, only: objective_inside
    use pysumt_workspace, only: AT_CORNER, STATIONARY, workspace_type
    implicit none (type, external)
    private
    public :: finish

    real(dp), parameter :: clear_multiplier = 10  !! times the error of the gradient
    real(dp), parameter :: farthest = 0.02_dp  !! of x: only noise can call a farther bound active, and hide the harm
    real(dp), parameter :: most_of_the_way = 0.99_dp  !! to the bound, if there is no room to look the other way
    real(dp), parameter :: probe_distance = 3e-7_dp, probe_factor = 10  !! of x, and times s: a logarithm shows by then

contains

    !> `inner` is the last point at which derivatives may be taken.
    subroutine finish(work, model, diagnosis, active, inner)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        integer, intent(inout) :: diagnosis  !! SOLVED, unless the objective proves to fall without end towards a bound
        logical, intent(out) :: active(:)
        real(dp), intent(out) :: inner(:)
        type(errors_type) :: errors

        inner = work%point%x
        if (size(active) == 0) return
        errors = measure(model, work%point, work%tolerance)
        if (work%grounds == AT_CORNER) then
            call finish_at_corner(work, model, errors, active, inner)
        else
            call finish_smoothly(work, model, errors, diagnosis, active, inner)
        end if
    end subroutine finish

    subroutine finish_smoothly(work, model, errors, diagnosis, active, inner)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        type(errors_type), intent(in) :: errors
        integer, intent(inout) :: diagnosis
        logical, intent(out) :: active(:)
        real(dp), intent(inout) :: inner(:)
        logical, dimension(model%form%last_bound) :: landing, suspects
        logical :: soft(size(active)), done

        associate (point => work%point, bounds => model%form%last_bound)
            active = point%z > errors%level*point%s .or. (point%z > 0 .and. point%g <= work%tolerance)
            suspects = are_small(work, model)
            soft = .false.
            done = any(active) .or. any(suspects) .or. is_doubtful(work, errors, soft)
            landing = .false.
            if (done) call find_landing(work, model, errors, soft, active, landing, done, last=.false.)
            if (work%grounds == STATIONARY) then
                if (any(landing .and. .not. work%steady)) call keep_steady(work, model, landing)
                soft(:bounds) = suspects .and. .not. landing
                if (any(soft)) call refine_amounts(work, model, soft(:bounds), errors%level)
                if (any(soft) .or. (done .and. is_doubtful(work, errors, soft))) then
                    call close_in(work, model, errors, soft, active)
                end if
                if (any(point%x /= inner) .or. (done .and. any(suspects .and. .not. landing))) then
                    call find_landing(work, model, errors, soft, active, landing, done, last=.true.)
                end if
            end if
            inner = point%x
            if (done) point%z(:) = work%spare%z
            if (done) point%y(:) = work%spare%y
            where (.not. active) point%z = 0
            call point%update_residual(model)
            if (done .and. any(active)) call land(work, model, landing, errors)
            if (work%grounds /= STATIONARY .or. model%form%has_gradient) return
            if (still_falls(work, model, suspects .and. .not. soft(:bounds), errors)) diagnosis = NO_PROGRESS
        end associate
    end subroutine finish_smoothly

    !> The bundle has left exact multipliers, and the point a hair's breadth from its active bounds.
    subroutine finish_at_corner(work, model, errors, active, inner)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        type(errors_type), intent(in) :: errors
        logical, intent(out) :: active(:)
        real(dp), intent(inout) :: inner(:)
        logical, dimension(model%form%last_bound) :: landing, steady, soft

        associate (point => work%point, bounds => model%form%last_bound)
            active = point%z > 0
            landing = active(:bounds) .and. point%g(:bounds) <= work%tolerance
            steady = landing
            work%spare%z(:) = point%z
            if (any(steady)) call keep_steady(work, model, steady)
            soft = are_small(work, model) .and. .not. steady
            if (any(soft)) call refine_amounts(work, model, soft, errors%level)
            active(:bounds) = active(:bounds) .and. .not. soft
            inner = point%x
            work%move%x(:) = 0
            call land(work, model, landing .and. .not. soft, errors)
        end associate
    end subroutine finish_at_corner

    !> Whether the objective is clearly lower half way to the marked bounds, as log(x) is however near it has come.
    !> A difference step that is longer than the way there cannot see that.
    logical function still_falls(work, model, marked, errors)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        logical, intent(in) :: marked(:)
        type(errors_type), intent(in) :: errors
        real(dp) :: probe(model%form%n)
        integer :: k

        probe = work%point%x
        do k = 1, size(marked)
            if (.not. (marked(k) .and. work%point%g(k) < probe_distance)) cycle
            probe(model%form%source(k)) = (probe(model%form%source(k)) + model%form%limit(k))/2
        end do
        still_falls = any(probe /= work%point%x) .and. all(work%point%g(:size(marked)) > 0)
        if (still_falls) then
            still_falls = objective_inside(work, model, probe) < work%point%f - sqrt(work%tolerance)*errors%level
        end if
    end function still_falls

    pure logical function is_doubtful(work, errors, soft)
        type(workspace_type), intent(in) :: work
        type(errors_type), intent(in) :: errors
        logical, intent(in) :: soft(:)

        is_doubtful = any(min(work%point%s, work%point%z/errors%level) > doubtful .and. .not. soft)
    end function is_doubtful

    !> As `solve_on_active_set`, but the move is then only the part that meets the constraints, so that the gradient
    !> stays true. It clears each active one by a little, except for the bounds that are marked for landing.
    subroutine find_landing(work, model, errors, soft, active, landing, done, last)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        type(errors_type), intent(in) :: errors
        logical, intent(in) :: soft(:)
        logical, intent(inout) :: active(:)
        logical, intent(out) :: landing(:), done
        logical, intent(in) :: last  !! whether a bound that is already all but met may do without a multiplier

        call solve_on_active_set(work, model, soft, active, done)
        associate (point => work%point, system => work%system, bounds => size(landing), z => work%spare%z)
            landing = done .and. active(:bounds) .and. z(:bounds) > point%z(:bounds)/2 .and. z(:bounds) &
                      > clear_multiplier*max(work%tolerance, &
                          merge(0.0_dp, doubtful/10, model%form%has_gradient))*errors%level
            if (.not. done) return
            if (last) landing = landing .or. (active(:bounds) .and. point%g(:bounds) <= work%tolerance)
            system%a(:) = 0
            system%b(:) = merge(clearances(work, model) - point%g, 0.0_dp, active)
            where (landing) system%b(:bounds) = -point%g(:bounds)
            call system%solve(model, work%curvature, work%move, refined=.true.)
        end associate
    end subroutine find_landing

    !> Takes the mark off each bound whose multiplier changes with the distance from it, as that of x log(x) does.
    !> Without a gradient, two secants have to judge them all.
    subroutine keep_steady(work, model, landing)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        logical, intent(inout) :: landing(:)
        real(dp) :: near, far, full(model%form%variables), offsets(size(landing))

        associate (point => work%point, trial => work%trial, form => model%form, z => work%spare%z(:size(landing)))
            offsets = probe_distance*max(1.0_dp, abs(form%limit(:size(landing))))
            offsets = max(offsets, probe_factor*point%g(:size(landing)))
            if (.not. is_inside(offsets)) then
                offsets = -most_of_the_way*point%g(:size(landing))
                if (.not. is_inside(offsets)) return
            end if
            if (form%has_gradient) then
                call model%calls%gradient(model%user_point(trial%x), full)
                trial%gradient(:) = abs(full(form%free)*model%scales%x*model%scales%f - point%gradient)
                landing = landing .and. trial%gradient(form%source(:size(landing))) <= steady_change*z
                return
            end if
            far = model%objective(trial%x, remember=.false.) - point%f
            if (.not. is_inside(offsets/probe_factor)) return
            near = probe_factor*(model%objective(trial%x, remember=.false.) - point%f)
            landing = landing .and. abs(far - near) <= steady_change*minval(z*abs(offsets), mask=landing) &
                      + probe_factor*blurred*work%rounding(model)
        end associate

    contains

        !> Sets the trial, with each marked variable moved away from its bound.
        logical function is_inside(by) result(inside)
            real(dp), intent(in) :: by(:)
            integer :: k

            associate (trial => work%trial, form => model%form)
                trial%x(:) = work%point%x
                do k = 1, size(landing)
                    if (landing(k)) trial%x(form%source(k)) = trial%x(form%source(k)) + form%sense(k)*by(k)
                end do
                call model%constraints(trial%x, trial%g, trial%h, inside, remember=.false.)
                if (inside) inside = .not. any(model%guards%held .and. trial%g == 0)
            end associate
        end function is_inside

    end subroutine keep_steady

    subroutine land(work, model, landing, errors)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        logical, intent(in) :: landing(:)
        type(errors_type), intent(in) :: errors
        logical :: defined

        associate (point => work%point, trial => work%trial)
            ! Where a gradient costs n calls, one more is a small price for the last digits.
            if (.not. any(landing) .and. largest(work%move%x/max(1.0_dp, abs(point%x))) &
                <= merge(work%tolerance, 0.0_dp, model%form%has_gradient)) return
            if (largest(work%move%x/max(1.0_dp, abs(point%x))) > farthest) return
            call place(work, model, landing, 1.0_dp)
            call model%try_point(trial%x, trial%g, trial%h, trial%f, defined)
            if (.not. defined) return
            if (.not. is_no_worse(work, model, errors, 0.0_dp)) return
            point%x(:) = trial%x
            point%f = trial%f
            point%g(:) = trial%g
            point%h(:) = trial%h
        end associate
    end subroutine land

end module pysumt_finish

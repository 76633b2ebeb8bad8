!> Prepares the first point: chooses the guards, moves off the boundary, scales the problem and guesses the multipliers.
module pysumt_start
    use pysumt_box_phase, only: suits_box_phase
    use pysumt_derivatives, only: take_derivatives
    use pysumt_diagnosis, only: LEAST_VIOLATION, NO_PROGRESS, NO_WAY_IN, PROCEEDING, UNDEFINED_START, diagnosis_of
    use pysumt_first_point, only: settle_start
    use pysumt_iterate, only: iterate_type
    use pysumt_kinds, only: dp, is_finite, largest
    use pysumt_model, only: model_type
    use pysumt_restoration, only: restore
    use pysumt_scaling, only: scale_functions
    use pysumt_stencil, only: axis_steps, inward_direction
    use pysumt_texture, only: irregular, objective_inside
    use pysumt_units, only: guess_units
    use pysumt_workspace, only: workspace_type
    implicit none (type, external)
    private
    public :: choose_guards, approach, prepare_start, step_off_walls, evaluate_objective, first_push, touching, &
        least_size, &
        most_size
    public :: guess_multipliers, take_multipliers, fit_equality_multipliers

    real(dp), parameter :: first_push = 1e-2_dp  !! off the bounds, relative to their size (Wachter and Biegler 2006)
    real(dp), parameter :: usual_spread = 1e2_dp  !! a variable within this factor of 1 is served by the user's unit
    real(dp), parameter :: least_size = 1, most_size = 10  !! of a scaled function, which the thresholds here assume
    !> How far short of a target each try stops. The first are near, since an earlier solution may be barely outside.
    real(dp), parameter :: short(8) = [0.0_dp, 1e-4_dp, 1e-3_dp, 1e-2_dp, 0.1_dp, 0.5_dp, 0.9_dp, 0.99_dp]
    real(dp), parameter :: touching = 0.1_dp  !! of the push: a point farther from a wall leaves it by itself
    real(dp), parameter :: most_work = 1e8_dp  !! multiplications; with more, the way in costs more than it saves
    integer, parameter :: wall_tries = 4
    real(dp), parameter :: wall_retreat = 8  !! together these reach a push too small to be worth it
    real(dp), parameter :: least_slack = 1e-2_dp  !! times r, for an inequality that is not guarded
    real(dp), parameter :: most_product = 10  !! times r, for s z: a far inequality must not pull on the first step
    real(dp), parameter :: fitting_blur = 1e-8_dp  !! makes redundant equalities harmless in the least squares
    real(dp), parameter :: unreached = 1e-3_dp  !! of a right side: far more than the blur leaves of independent rows
    real(dp), parameter :: most_multiplier = 1e3_dp  !! times the gradient; a larger fit means nearly dependent rows
    real(dp), parameter :: suspiciously_small = 1e-3_dp  !! scaling up by less than its inverse does no harm
    real(dp), parameter :: curvature_step = 1e-3_dp  !! of x: its square is far above rounding
    real(dp), parameter :: curvature_share = 0.1_dp  !! of x'Hx: the change in f over about half of x

contains

    !> Guards the inequalities that hold strictly at the point: all of them if `protect`, or those the user asked for.
    subroutine choose_guards(point, model, protect)
        type(iterate_type), intent(inout) :: point
        type(model_type), intent(inout) :: model
        logical, intent(in) :: protect
        logical :: inside

        call model%constraints(point%x, point%g, point%h, inside, complete=.true.)
        call model%guards%hold(merge(point%g > 0, model%guards%held .or. (protect .and. point%g > 0), &
            model%guards%asked))
    end subroutine choose_guards

    !> Moves the point to a target, or as near to it along the way as the guards allow.
    subroutine approach(work, model, target)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        real(dp), intent(in) :: target(:)
        logical :: inside
        integer :: k

        associate (point => work%point, trial => work%trial)
            do k = 1, size(short)
                trial%x(:) = min(max(target + short(k)*(point%x - target), model%form%lower), model%form%upper)
                call model%constraints(trial%x, trial%g, trial%h, inside)
                if (.not. inside .or. any(model%guards%held .and. point%g > 0 .and. .not. trial%g > 0)) cycle
                point%x(:) = trial%x
                point%g(:) = trial%g
                point%h(:) = trial%h
                return
            end do
        end associate
    end subroutine approach

    !> Gives PROCEEDING once the point is inside, scaled, and has its values and derivatives.
    integer function prepare_start(work, model, push) result(diagnosis)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        real(dp), intent(in) :: push  !! off the bounds, relative to their size
        logical :: defined
        integer :: status

        associate (point => work%point)
            call guess_units(model, point%x, usual_spread, work%trusts_tiny_start)
            work%first_units = model%scales%x
            diagnosis = UNDEFINED_START
            if (any(model%guards%asked .and. .not. model%guards%held)) then
                call settle_start(model, point%x, point%g, point%h, push, defined)
                if (.not. defined) return
                call scale_functions(model, point%x, point%g, point%h, least_size, most_size)
                call work%reserve_matrices(model, with_objective=.false.)
                if (model%halted()) return
                call restore(work, model, 0.0_dp, status, wanted=model%guards%asked)
                diagnosis = diagnosis_of(status, model%form%rows == model%form%linear_rows)
                if (diagnosis == LEAST_VIOLATION .or. diagnosis == NO_PROGRESS) diagnosis = NO_WAY_IN
                if (diagnosis /= PROCEEDING) return
                call model%guards%hold(model%guards%held .or. model%guards%asked)
                call settle_start(model, point%x, point%g, point%h, 0.0_dp, defined, point%f, point%gradient)
            else
                call settle_start(model, point%x, point%g, point%h, push, defined, point%f, point%gradient)
            end if
            diagnosis = UNDEFINED_START
            if (.not. defined) return
            call scale_functions(model, point%x, point%g, point%h, least_size, most_size, point%f, point%gradient, &
                                 objective_size(work, model)*share_of_terms(model, point%gradient))
            call work%reserve_matrices(model, with_objective=.true.)
            if (model%halted()) return
            work%start = point%x*model%scales%x
            diagnosis = PROCEEDING
        end associate
    end function prepare_start

    !> An objective that is small, with its slope, may be so only because the start is its minimum. Before it is scaled
    !> far up, one probe measures its curvature.
    real(dp) function objective_size(work, model) result(size)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        real(dp) :: along(model%form%n), bend
        integer :: side

        associate (point => work%point)
            size = abs(point%f)
            if (max(size, largest(point%gradient)) > suspiciously_small) return
            if (size == 0 .and. all(point%gradient == 0)) return
            along = curvature_step*max(1.0_dp, abs(point%x))*irregular(model%form%n, 1)
            where (abs(along) >= min(point%x - model%form%lower, model%form%upper - point%x)) along = 0
            do side = 1, -1, -2
                bend = objective_inside(work, model, point%x + side*along) - point%f &
                    - side*dot_product(point%gradient, along)
                if (is_finite(bend)) exit
            end do
            if (is_finite(bend)) size = max(size, abs(bend)/curvature_step**2/model%form%n*curvature_share)
        end associate
    end function objective_size

    !> A mean or an integral over many variables has slopes far below its value, and tests of the largest slope would
    !> pass long before the end. So only the share of the value that a few of its slopes make counts as its size.
    pure real(dp) function share_of_terms(model, gradient)
        type(model_type), intent(in) :: model
        real(dp), intent(in), contiguous :: gradient(:)
        real(dp), parameter :: usual_slopes = 200  !! as many as the problems have on which the thresholds were chosen
        real(dp), parameter :: without_barrier = 1000  !! there the error in f goes with the square of the slopes
        real(dp) :: few

        few = merge(without_barrier, usual_slopes, suits_box_phase(model))*largest(gradient)
        share_of_terms = 1
        if (sum(abs(gradient)) > few) share_of_terms = few/sum(abs(gradient))
    end function share_of_terms

    !> A point that all but touches a guarded inequality would creep along it. This moves it about `push` inwards.
    subroutine step_off_walls(work, model, push)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        real(dp), intent(in) :: push
        real(dp) :: steps(model%form%n), inward(model%form%n)
        logical :: found
        integer :: attempt

        associate (point => work%point, trial => work%trial, first => model%form%last_bound + 1)
            if (.not. any(model%guards%held(first:) .and. point%g(first:) < touching*push)) return
            if (real(model%form%n, dp)*real(min(model%form%n, count(point%g < push/touching)), dp)**2 > most_work) then
                return
            end if
            call axis_steps(model, point%x, push, steps)
            call inward_direction(model, point%g, steps, inward, found)
            if (.not. found) return
            inward = inward/max(1.0_dp, touching*largest(inward/steps))
            do attempt = 1, wall_tries
                trial%x(:) = point%x + inward
                call model%constraints(trial%x, trial%g, trial%h, found)
                if (found) found = all(trial%g > point%g/2 .or. .not. model%guards%held)
                if (found) exit
                inward = inward/wall_retreat
            end do
            if (.not. found) return
            trial%z(:) = point%z
            trial%y(:) = point%y
            call evaluate_objective(model, trial, found)
            if (found) call point%copy(trial)
            if (.not. found) call take_derivatives(model, point%x, found)
        end associate
    end subroutine step_off_walls

    subroutine evaluate_objective(model, point, defined)
        type(model_type), intent(inout) :: model
        type(iterate_type), intent(inout) :: point
        logical, intent(out) :: defined

        point%f = model%objective(point%x)
        defined = is_finite(point%f)
        if (defined) call take_derivatives(model, point%x, defined, point%gradient)
    end subroutine evaluate_objective

    subroutine guess_multipliers(work, model, r)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        real(dp), intent(in) :: r

        associate (point => work%point)
            point%s(:) = merge(point%g, max(point%g, least_slack*r, abs(point%g)), model%guards%held)
            point%z(:) = min(1.0_dp, most_product*r/point%s)
        end associate
        work%r = r
        call fit_equality_multipliers(work, model)
    end subroutine guess_multipliers

    !> Starts from the user's multipliers of the rows and the bounds, with no product s z below r.
    subroutine take_multipliers(work, model, of_rows, of_bounds, r)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        real(dp), intent(in) :: of_rows(:), of_bounds(:), r
        integer :: k

        associate (point => work%point)
            do k = 1, model%form%inequalities
                if (k <= model%form%last_bound) then
                    point%z(k) = of_bounds(model%form%free(model%form%source(k)))
                else
                    point%z(k) = of_rows(model%form%source(k))
                end if
                point%z(k) = max(model%form%sense(k)*point%z(k)*model%scales%f/model%inequality_scale(k), 0.0_dp)
            end do
            point%s(:) = merge(point%g, max(abs(point%g), r/max(point%z, sqrt(r))), model%guards%held)
            point%z(:) = max(point%z, min(r/point%s, 1.0_dp))
            point%y(:) = of_rows(model%form%equality_row)*model%scales%f/model%scales%rows(model%form%equality_row)
            call point%update_residual(model)
        end associate
        work%r = r
    end subroutine take_multipliers

    !> The least-squares multipliers of the equalities, or zeros if those are very large.
    subroutine fit_equality_multipliers(work, model)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        logical :: done

        associate (point => work%point, system => work%system)
            point%y(:) = 0
            call point%update_residual(model)
            ! Those of linear equalities are not in the Hessian, and the first step finds them.
            if (model%form%equalities == model%form%linear_equalities) return
            call work%curvature%clear()
            system%d(:) = 1
            call system%factor(model, work%curvature, fitting_blur, 1.0_dp, done, fixed=.true.)
            if (.not. done) return
            system%b(:) = 0
            if (model%form%equalities > 1 .and. .not. all(model%form%blocks%has_jacobian)) then
                ! Only the blur can answer for a right side that the rows cannot reach.
                system%a(:) = 0
                system%c(:) = irregular(model%form%equalities, 1)
                call system%solve(model, work%curvature, work%spare, refined=.false.)
                work%redundant = fitting_blur*largest(work%spare%y) > unreached
            end if
            system%a(:) = -point%residual
            system%c(:) = 0
            call system%solve(model, work%curvature, work%spare, refined=.false.)
            if (largest(work%spare%y) <= most_multiplier*max(1.0_dp, largest(point%gradient))) point%y(:) = work%spare%y
            call point%update_residual(model)
        end associate
    end subroutine fit_equality_multipliers

end module pysumt_start

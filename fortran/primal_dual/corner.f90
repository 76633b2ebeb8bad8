!> Minimizes where the objective or the constraints have corners, by a proximal bundle method (Kiwiel 1990).
!>
!> Each step minimizes the bundle's model. If the objective is no lower there, the point stays, and the cut from the
!> trial improves the model. It ends on a certificate: a convex combination of gradients from nearby, which with the
!> constraints' gradients sums to nearly zero (Curtis, Mitchell and Overton 2017).
module pysumt_corner
    use pysumt_derivatives, only: take_derivatives
    use pysumt_diagnosis, only: BLOCKED, GIVEN_UP, NO_PROGRESS, OUT_OF_ITERATIONS, PROCEEDING, SOLVED
    use pysumt_iterate, only: iterate_type
    use pysumt_kinds, only: dp, all_finite, infinity, is_finite, largest
    use pysumt_model, only: model_type
    use pysumt_optimality, only: optimality, relative_violation
    use pysumt_precision, only: precision_type
    use pysumt_sampling, only: row_margin, sampler_type
    use pysumt_workspace, only: AT_CORNER, STATIONARY, workspace_type
    implicit none (type, external)
    private
    public :: descend_to_corner

    integer, parameter :: most_variables = 300  !! each step is dense, and a corner takes a step for each variable
    real(dp), parameter :: corner_gap = 30  !! tolerances; each further digit costs as much as the first
    real(dp), parameter :: corner_slope = 0.3_dp  !! times the root of the tolerance: its square shows in f
    real(dp), parameter :: least_depth = 1e-3_dp, depth_growth = 100  !! of the level, and of the last fall: ample
    real(dp), parameter :: longest = 0.5_dp  !! of x: cuts know nothing of what lies farther
    real(dp), parameter :: good_fall = 0.5_dp  !! of the promise: the model may be trusted farther
    real(dp), parameter :: widening = 2, narrowing = 2, searching = 10  !! factors on the reach of the model
    real(dp), parameter :: useless_cut = 3  !! times the promise: a cut so loose at the centre was taken too far off
    real(dp), parameter :: costly_violation = 0.1_dp  !! of the promise; a smaller one is mended, not modelled
    integer, parameter :: cuts_per_variable = 4, spare_cuts = 10  !! of the rows, for one step
    integer, parameter :: most_misses = 30  !! steps in a row that teach nothing
    real(dp), parameter :: smooth_change = 30  !! times what the metric expects: a larger change in slope is a corner
    real(dp), parameter :: smooth_curvature = 5  !! times the metric's: more is a corner, which the cuts already model
    real(dp), parameter :: correcting = 10  !! times the metric: a move can then reach a corner, but hardly slide on it
    real(dp), parameter :: worth_correcting = 0.1_dp  !! of the promise; a smaller fall would only hide a poor model
    real(dp), parameter :: least_kept = 0.2_dp  !! of the metric's curvature along a step (Powell 1978)
    real(dp), parameter :: first_stiffness = 10  !! times the slope: the first step goes a tenth of x at most

contains

    integer function descend_to_corner(work, model) result(diagnosis)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        type(sampler_type) :: sampler
        type(precision_type) :: usual

        diagnosis = PROCEEDING
        if (model%form%n > most_variables .or. model%form%equalities > most_variables) return
        call sampler%bundle%reserve(model, work%point%y)
        if (model%halted()) return
        call sampler%probe%reserve(model)
        sampler%tolerance = work%tolerance
        usual = model%precision
        call model%precision%use_short_steps(abs(work%point%f))
        call first_metric(work, model, sampler)
        diagnosis = descend(work, model, sampler)
        model%precision = usual
    end function descend_to_corner

    subroutine first_metric(work, model, sampler)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(in) :: model
        type(sampler_type), intent(inout) :: sampler
        integer :: j

        sampler%level = level_at(work, model, 0*work%point%gradient)
        associate (metric => sampler%bundle%metric)
            metric = 0
            do j = 1, model%form%n
                metric(j, j) = first_stiffness*max(sampler%level, largest(work%point%gradient)) &
                               /max(1.0_dp, abs(work%point%x(j)))**2
            end do
        end associate
        call sampler%bundle%factor()
    end subroutine first_metric

    !> The change in the objective to which the gap is relative: the lesser of its size and its rise over the size of
    !> x, so that it does not depend on the units of x.
    pure real(dp) function level_at(work, model, gradient) result(level)
        type(workspace_type), intent(in) :: work
        type(model_type), intent(in) :: model
        real(dp), intent(in) :: gradient(:)  !! of a face nearby

        level = max(1.0_dp, largest(gradient*max(1.0_dp, abs(work%point%x))))
        level = max(min(1.0_dp, model%scales%f), min(level, abs(work%point%f)))
    end function level_at

    integer function descend(work, model, sampler) result(diagnosis)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        type(sampler_type), intent(inout) :: sampler
        real(dp) :: promise, fall, allowed, loose, concavity
        real(dp), dimension(model%form%n) :: change, last_x, last_gradient
        logical :: found, defined
        integer :: misses

        associate (point => work%point, trial => work%trial, bundle => sampler%bundle, probe => sampler%probe)
            diagnosis = BLOCKED
            call trial%copy(point)
            call evaluate_trial(found)
            if (.not. found) call take_derivatives(model, point%x, defined)
            if (.not. found) return
            diagnosis = NO_PROGRESS
            call move_to_trial()
            call sampler%cut_objective(model, point, infinity, point%z*0, point%x*0, found)
            if (.not. found) return
            last_x = probe%x
            last_gradient = probe%gradient
            promise = sampler%level
            misses = 0
            do while (misses < most_misses)
                sampler%level = level_at(work, model, last_gradient)
                allowed = corner_gap*work%tolerance*sampler%level
                call propose(work, model, sampler, max(depth_growth*promise, least_depth*sampler%level), allowed)
                call work%report(model, optimality(model, point))
                if (is_certified(work, model, sampler, allowed)) then
                    call bundle%verify(model, point, allowed, found)
                    misses = misses + 1
                    if (.not. found) cycle
                    work%gain = max(bundle%gap, bundle%fall)/model%scales%f
                    work%grounds = merge(AT_CORNER, STATIONARY, bundle%has_corner())
                    diagnosis = SOLVED
                    return
                end if
                if (work%iterations >= work%max_iterations) diagnosis = OUT_OF_ITERATIONS
                if (work%effort(model) >= work%allowance .or. model%halted()) diagnosis = GIVEN_UP
                if (diagnosis /= NO_PROGRESS) return
                promise = bundle%fall
                concavity = bundle%concavity
                misses = misses + 1
                if (promise <= allowed) then
                    call reach_farther(searching)
                    cycle
                end if
                call evaluate_trial(found)
                fall = point%f - trial%f
                if (found) call sampler%cut_objective(model, trial, abs(promise - fall), point%z, &
                                                      merge(0.0_dp, trial%x - point%x, fall > 0), found)
                if (.not. found) then
                    call reach_farther(1/searching)
                    cycle
                end if
                work%iterations = work%iterations + 1
                loose = max(abs(probe%f + dot_product(probe%gradient, point%x - probe%x) - point%f), &
                            concavity*sum(((probe%x - point%x)/max(1.0_dp, abs(point%x)))**2))
                if (fall <= 0) call return_to_corner()
                work%step = merge(1, 0, fall > 0)
                if (fall > 0) then
                    misses = 0
                    call move_to_trial()
                    if (fall > good_fall*promise) call reach_farther(widening)
                    change = probe%gradient - last_gradient
                    call learn(sampler, probe%x - last_x, change)
                    last_x = probe%x
                    last_gradient = probe%gradient
                else if (dot_product(probe%gradient, trial%x - point%x) - loose < -good_fall*promise) then
                    call reach_farther(1/narrowing**2)
                else
                    misses = 0
                    if (loose > useless_cut*promise .and. promise > searching*allowed) call reach_farther(1/narrowing)
                end if
            end do
        end associate

    contains

        subroutine evaluate_trial(inside)
            logical, intent(out) :: inside

            work%trial%f = infinity
            call sampler%come_inside(model, work%trial, row_margin, .true., inside)
            if (inside) work%trial%f = model%objective(work%trial%x)
            inside = is_finite(work%trial%f)
        end subroutine evaluate_trial

        !> A straight step leaves a corner that curves, and so rises. The new cut shows the short way back, which
        !> costs one call to try: a second-order correction.
        subroutine return_to_corner()
            type(iterate_type) :: missed
            logical :: inside

            associate (trial => work%trial, bundle => sampler%bundle)
                call bundle%stiffen(correcting)
                call bundle%solve(model, trial, depth_growth*(promise - fall), row_margin, sampler%level)
                call bundle%stiffen(1/correcting)
                if (.not. fall + bundle%fall > worth_correcting*promise) return
                missed = trial
                trial%x(:) = trial%x + bundle%move
                call evaluate_trial(inside)
                if (inside .and. work%point%f - trial%f > worth_correcting*promise) then
                    fall = work%point%f - trial%f
                else
                    call trial%copy(missed)
                end if
            end associate
        end subroutine return_to_corner

        subroutine move_to_trial()
            work%point%x(:) = work%trial%x
            work%point%g(:) = work%trial%g
            work%point%h(:) = work%trial%h
            work%point%s(:) = max(work%trial%g, row_margin)
            work%point%f = work%trial%f
            call work%note_point(model, 0.0_dp)
        end subroutine move_to_trial

        subroutine reach_farther(factor)
            real(dp), intent(in) :: factor

            call sampler%bundle%stiffen(1/factor)
        end subroutine reach_farther

    end function descend

    !> Puts the model's minimum in the trial point, and its multipliers in the point. The rows are cut again for as
    !> long as they are violated enough to matter, which needs no call of the objective.
    subroutine propose(work, model, sampler, depth, allowed)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        type(sampler_type), intent(inout) :: sampler
        real(dp), intent(in) :: depth, allowed
        real(dp) :: length, scaled, strict, last_x(model%form%n)
        logical :: inside, found
        integer :: pass

        associate (point => work%point, trial => work%trial, bundle => sampler%bundle)
            last_x = infinity
            do pass = 1, cuts_per_variable*model%form%n + spare_cuts
                call bundle%solve(model, point, depth, row_margin, sampler%level)
                call bundle%aggregate(point)
                trial%x(:) = point%x + bundle%move
                length = largest(bundle%move/max(1.0_dp, abs(point%x)))
                if (.not. all_finite(bundle%move) .or. is_certified(work, model, sampler, allowed)) return
                call model%constraints(trial%x, trial%g, trial%h, inside)
                if (length > longest .and. all(trial%g(:model%form%last_linear) > 0)) then
                    call bundle%stiffen(narrowing*length/longest)
                    cycle
                end if
                call relative_violation(model, trial, scaled, strict)
                if (all(trial%g(:model%form%last_bound) > 0)) then
                    if (scaled*max(1.0_dp, largest(point%z(model%form%last_bound + 1:)), largest(point%y)) &
                        <= costly_violation*max(bundle%fall, allowed)) return
                    if (largest(trial%x - last_x) <= costly_violation**3*largest(bundle%move)) return
                end if
                last_x = trial%x
                call sampler%cut_violated(model, trial, row_margin, .true., found)
                if (.not. found) return
            end do
        end associate
    end subroutine propose

    pure logical function is_certified(work, model, sampler, allowed)
        type(workspace_type), intent(in) :: work
        type(model_type), intent(in) :: model
        type(sampler_type), intent(in) :: sampler
        real(dp), intent(in) :: allowed

        is_certified = sampler%bundle%gap <= allowed .and. largest(work%point%residual*max(1.0_dp, abs(work%point%x))) &
                       <= corner_slope*sqrt(work%tolerance)*sampler%level
    end function is_certified

    !> Powell's (1978) damped BFGS update.
    subroutine learn(sampler, step, change)
        type(sampler_type), intent(inout) :: sampler
        real(dp), intent(in) :: step(:)
        real(dp), intent(inout) :: change(:)
        real(dp) :: image(size(step)), observed, modelled, blend
        integer :: j

        associate (metric => sampler%bundle%metric)
            image = matmul(metric, step)
            modelled = dot_product(step, image)
            observed = dot_product(step, change)
            if (.not. modelled > 0) return
            if (observed < least_kept*modelled) then
                if (norm2(change) > smooth_change*norm2(image)) return
                blend = (1 - least_kept)*modelled/(modelled - observed)
                change = blend*change + (1 - blend)*image
                observed = least_kept*modelled
            else if (sum(change**2)/observed > smooth_curvature*sum(image**2)/modelled) then
                return
            end if
            do j = 1, size(step)
                metric(:, j) = metric(:, j) + change(j)*change/observed - image(j)*image/modelled
            end do
        end associate
        call sampler%bundle%factor()
    end subroutine learn

end module pysumt_corner

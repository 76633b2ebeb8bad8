!> Finds the variables that end very near a bound, but not on it, each to a few digits of its own distance.
!>
!> A trace species is the usual case. The barrier props it up, and its slope goes with the logarithm of its amount,
!> which neither an estimate of the curvature nor a difference step of the usual length can follow. So its slope and
!> curvature are measured over a share of that amount, and Newton's method works on the logarithm.
module pysumt_amounts
    use pysumt_derivatives, only: take_derivatives
    use pysumt_iterate, only: iterate_type
    use pysumt_kinds, only: dp, all_finite, is_finite, largest
    use pysumt_model, only: model_type
    use pysumt_optimality, only: relative_violation
    use pysumt_texture, only: objective_inside
    use pysumt_workspace, only: workspace_type
    implicit none (type, external)
    private
    public :: refine_amounts, are_small

    real(dp), parameter :: small = 1e-3_dp  !! of x: a greater distance is already right to a few digits
    real(dp), parameter :: smallish = 0.1_dp, propping = 1e-4_dp  !! unless its scaled multiplier shifts it that much
    real(dp), parameter :: least_share = 0.02_dp, most_share = 0.5_dp  !! of the distance, over which slopes are taken
    real(dp), parameter :: clear_bend = 300  !! times the rounding: the curvature is then known to about one per cent
    real(dp), parameter :: faint_bend = 3  !! times the rounding: below it, the function cannot resolve the amount
    real(dp), parameter :: resolvable = 1e4_dp  !! times the rounding: a smaller amount is first raised to this
    real(dp), parameter :: sharp = 30  !! times the usual curvature; short of it, the estimate can be trusted
    real(dp), parameter :: logarithmic = 0.03_dp  !! or so large a change in the scaled slope, for each factor of e
    real(dp), parameter :: within_reach = 200  !! the logarithm of the most by which an amount can sensibly fall
    real(dp), parameter :: most_fall = 14, most_rise = 3  !! of the logarithm, in one step
    real(dp), parameter :: settled = 1e-4_dp  !! a change in the logarithm that ends the steps
    integer, parameter :: most_steps = 25  !! amounts that balance one another fall by only a factor e in each
    real(dp), parameter :: blur = 1e-14_dp  !! of the equalities, far below the amounts that they must balance
    real(dp), parameter :: held = 1e-10_dp  !! the d of an inequality that is not to move

contains

    !> For each bound, whether its variable is near enough to need more care than the iteration has taken.
    pure function are_small(work, model)
        type(workspace_type), intent(in) :: work
        type(model_type), intent(in) :: model
        logical :: are_small(model%form%last_bound)

        associate (form => model%form, bounds => model%form%last_bound)
            are_small = work%point%g(:bounds) < merge(smallish, small, work%point%z(:bounds) > propping) &
                *min(max(1.0_dp, abs(form%limit(:bounds))), &
                form%upper(form%source(:bounds)) - form%lower(form%source(:bounds)))
        end associate
    end function are_small

    !> `soft` comes in with the bounds that are suspected, and goes out with those that proved to be of this kind.
    !> Their variables have been refined, and their multipliers are zero.
    subroutine refine_amounts(work, model, soft, level)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        logical, intent(inout) :: soft(:)
        real(dp), intent(in) :: level  !! the size of a change in the objective
        type(iterate_type) :: before
        real(dp), dimension(size(soft)) :: slopes, bends, logs
        logical :: resolved(size(soft)), done
        real(dp) :: scaled, strict, allowed
        integer :: step

        associate (point => work%point, bounds => size(soft))
            before = point
            call relative_violation(model, point, scaled, allowed)
            bends = logarithmic*min(1.0_dp, level)  ! too low a guess only lengthens the first probes
            if (.not. model%form%has_gradient) then
                logs = log(max(1.0_dp, resolvable*work%rounding(model)/(level*point%g(:bounds))))
                work%move%x(:) = 0
                work%move%z(:) = 0
                work%move%y(:) = 0
                if (any(soft .and. logs > 0)) call move(work, model, soft .and. logs > 0, logs, done)
            end if
            resolved = soft
            call measure_slopes(work, model, resolved, slopes, bends)
            soft = resolved .and. bends > min(sharp*level*point%g(:bounds), logarithmic*min(1.0_dp, level)) &
                   .and. slopes < within_reach*bends
            done = any(soft)
            resolved = soft
            do step = 1, merge(most_steps, 0, done)
                call find_logs(work, model, soft, resolved, slopes, bends, logs, done)
                if (done) call move(work, model, soft, min(max(logs, -most_fall), most_rise), done)
                if (.not. done .or. largest(logs) <= settled) exit
                resolved = soft
                call measure_slopes(work, model, resolved, slopes, bends)
                if (step > 1 .and. all(abs(logs) <= max(settled, &
                    faint_bend*work%rounding(model)/(least_share*bends*point%g(:bounds))))) exit
            end do
            ! The last change in the logarithms has left its square in the equalities.
            resolved = .false.
            if (done) call find_logs(work, model, soft, resolved, slopes, bends/held, logs, done)
            if (done) call move(work, model, soft, logs, done)
            call relative_violation(model, point, scaled, strict)
            if (done) done = strict <= max(allowed, work%tolerance) .and. point%f - dot_product(point%y, point%h) &
                             <= before%f - dot_product(point%y, before%h) + clear_bend*work%rounding(model)
            if (done) return
            soft = .false.
            call point%copy(before)
        end associate
    end subroutine refine_amounts

    !> The Lagrangian's slope away from each marked bound, and its change with the logarithm of the distance.
    !> A mark is taken off where the function cannot resolve those. The point's gradient takes the new slopes.
    subroutine measure_slopes(work, model, marked, slopes, bends)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        logical, intent(inout) :: marked(:)
        real(dp), intent(out) :: slopes(:)
        real(dp), intent(inout) :: bends(:)
        real(dp) :: share, up, down, probe(model%form%n), bend
        logical :: defined
        integer :: k

        associate (point => work%point, trial => work%trial, form => model%form)
            where (marked) point%z(:size(marked)) = 0
            probe = point%x
            if (form%has_gradient) then
                do k = 1, size(marked)
                    if (marked(k)) probe(form%source(k)) = probe(form%source(k)) + form%sense(k)*least_share*point%g(k)
                end do
                call model%constraints(probe, trial%g, trial%h, defined)
                if (defined) call take_derivatives(model, probe, defined, trial%gradient)
                marked = marked .and. defined
                if (defined) call trial%copy_variables(point)
                if (defined) call trial%update_residual(model)
                call take_derivatives(model, point%x, defined, point%gradient)
                marked = marked .and. defined
                call point%update_residual(model)
                where (marked) bends = form%sense(:size(marked))*(trial%residual(form%source(:size(marked))) &
                                       - point%residual(form%source(:size(marked))))/log(1 + least_share)
                marked = marked .and. bends > 0
            else
                do k = 1, size(marked)
                    if (.not. marked(k)) cycle
                    associate (j => form%source(k), distance => point%g(k), sense => form%sense(k))
                        share = sqrt(clear_bend*work%rounding(model)/(bends(k)*distance))
                        share = min(max(share, least_share), most_share)
                        probe(j) = point%x(j) + sense*share*distance
                        up = objective_inside(work, model, probe) - point%f
                        probe(j) = point%x(j) - sense*share*distance
                        down = objective_inside(work, model, probe) - point%f
                        probe(j) = point%x(j)
                        marked(k) = up + down > faint_bend*work%rounding(model) .and. is_finite(up + down)
                        if (.not. marked(k)) cycle
                        ! These are exact for a s + b s log(s).
                        bend = (up + down)/(distance*((1 + share)*log(1 + share) + (1 - share)*log(1 - share)))
                        point%gradient(j) = sense*(up/distance - bend*((1 + share)*log(1 + share) - share))/share
                        bends(k) = bend
                    end associate
                end do
                call point%update_residual(model)
            end if
            slopes = form%sense(:size(marked))*point%residual(form%source(:size(marked)))
        end associate
    end subroutine measure_slopes

    !> The Newton step, for the logarithms. The other variables are at their best, and move only to keep the balance.
    subroutine find_logs(work, model, soft, resolved, slopes, bends, logs, done)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        logical, intent(in) :: soft(:), resolved(:)
        real(dp), intent(in) :: slopes(:), bends(:)
        real(dp), intent(out) :: logs(:)
        logical, intent(out) :: done
        integer :: k

        associate (point => work%point, system => work%system, form => model%form)
            system%d(:) = max(point%s/max(point%z, tiny(1.0_dp)**0.25_dp), held)
            system%a(:) = 0
            system%b(:) = 0
            system%c(:) = -point%h
            do k = 1, size(soft)
                if (soft(k)) system%d(k) = point%g(k)/bends(k)
                if (resolved(k)) system%a(form%source(k)) = -form%sense(k)*slopes(k)
            end do
            call work%curvature%clear()
            call system%factor(model, work%curvature, blur, 1.0_dp, done, fixed=.true.)
            if (done) call system%solve(model, work%curvature, work%move, refined=.true.)
            if (done) done = all_finite(work%move%x)
            logs = 0
            if (done) where (resolved) logs = work%move%s(:size(soft))/point%g(:size(soft))
        end associate
    end subroutine find_logs

    subroutine move(work, model, soft, logs, done)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        logical, intent(in) :: soft(:)
        real(dp), intent(in) :: logs(:)
        logical, intent(out) :: done
        real(dp) :: distance
        integer :: k

        associate (point => work%point, trial => work%trial, form => model%form)
            trial%x(:) = point%x + work%move%x
            do k = 1, size(soft)
                associate (j => form%source(k))
                    if (soft(k)) then
                        distance = point%g(k)*exp(logs(k))
                        trial%x(j) = form%limit(k) + form%sense(k)*distance
                    end if
                    if (form%sense(k)*(trial%x(j) - form%limit(k)) <= 0) trial%x(j) = point%x(j)
                end associate
            end do
            trial%f = objective_inside(work, model, trial%x)
            done = is_finite(trial%f)
            if (.not. done) return
            point%x(:) = trial%x
            point%f = trial%f
            point%g(:) = trial%g
            point%h(:) = trial%h
            point%s(:) = merge(point%g, point%s, model%guards%held)
            point%y(:) = point%y + work%move%y
            point%z(:) = max(point%z + work%move%z, 0.0_dp)
            where (soft) point%z(:size(soft)) = 0
        end associate
    end subroutine move

end module pysumt_amounts

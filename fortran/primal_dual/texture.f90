!> Tells a smooth function from one with a corner, or with noise, by a few values along a line.
!>
!> A segment is halved again and again, each time keeping the half that bends most. On a smooth function the second
!> difference then falls to a quarter each time, at a corner to about a half, and in noise or at a jump not at all.
module pysumt_texture
    use pysumt_diagnosis, only: CORNER, NOISE, PROCEEDING
    use pysumt_kinds, only: dp, all_finite, is_finite, largest, not_a_number
    use pysumt_model, only: model_type
    use pysumt_stencil, only: axis_steps, inward_direction
    use pysumt_workspace, only: workspace_type
    implicit none (type, external)
    private
    public :: examine, examine_rows, bisect, is_noise, gradient_holds, irregular, objective_inside

    real(dp), parameter :: shortest = 1e-6_dp  !! of x: a segment whose last half still shows a corner above rounding
    real(dp), parameter :: longest = 1e-2_dp  !! of x: over more, many smooth functions look like corners
    real(dp), parameter :: ahead = 10  !! times the last step, so that the trial which failed before it is covered
    integer, parameter :: halvings = 8  !! by then a corner and noise differ a hundredfold
    real(dp), parameter :: smooth_fall = 11  !! over two halvings: 16 if smooth, and at most 8 at a corner
    real(dp), parameter :: noise_fall = 12  !! over six: at least 32 at a corner
    real(dp), parameter :: late_noise_fall = 3  !! over the last three: at least 4 at a corner
    real(dp), parameter :: corner_fall = 1.8_dp  !! over any two halvings: at least 2 at a corner
    real(dp), parameter :: faint = 5  !! a bend that has halved steadily may end this far below what is visible
    real(dp), parameter :: even = 0.1_dp  !! three bends that agree this well are those of a parabola
    real(dp), parameter :: visible = 30  !! times the rounding: a smaller bend shows nothing
    real(dp), parameter :: beyond_rounding = 10  !! times that: less is a long sum, which differences can bear
    real(dp), parameter :: noise_per_bend = 0.4_dp  !! the largest of several bends is a few times the noise
    real(dp), parameter :: most_noise = 0.1_dp  !! of f: a larger jump is a cliff that was meant
    real(dp), parameter :: check_step = 1e-6_dp  !! of x: long beside a forward difference, but short beside curvature
    real(dp), parameter :: check_error = 3e-6_dp  !! the relative error of a gradient that is good enough to end on
    real(dp), parameter :: curvature_margin = 4  !! the estimate of the curvature may be this far out

contains

    !> Looks along a direction from the point, over a few times a relative `distance`. Gives CORNER, or NOISE with its
    !> size in `work%noise`, or else PROCEEDING. The rows are looked at first, which needs no call of the objective.
    integer function examine(work, model, direction, distance, thorough) result(diagnosis)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        real(dp), intent(in) :: direction(:), distance
        logical, intent(in) :: thorough  !! whether to go on halving after the function has begun to look smooth
        real(dp), dimension(size(direction)) :: span, first, last, inward
        real(dp) :: bend, length
        logical :: found

        length = min(max(ahead*distance, shortest), longest)
        diagnosis = examine_rows(work, model, direction, length/ahead)
        span = span_along(work, model, direction, length)
        if (diagnosis == CORNER .or. all(span == 0)) return
        associate (x => work%point%x)
            first = farthest_inside(work, model, -span)
            last = farthest_inside(work, model, span)
            if (all(first == last)) then
                call axis_steps(model, x, length/ahead, first)
                call inward_direction(model, work%point%g, first, inward, found)
                if (.not. found) return
                first = farthest_inside(work, model, inward - span/ahead)
                last = farthest_inside(work, model, inward + span/ahead)
            end if
            diagnosis = bisect(work, model, first, last, .true., thorough, bend)
            if (diagnosis == CORNER .and. (work%noise > 0 .or. .not. work%seeks_corners)) diagnosis = PROCEEDING
            if (diagnosis /= NOISE) return
            if (.not. is_noise(work, model, bend)) diagnosis = PROCEEDING
        end associate
    end function examine

    !> As `examine`, for corners in the rows alone, and over any distance.
    integer function examine_rows(work, model, direction, distance) result(diagnosis)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        real(dp), intent(in) :: direction(:), distance
        real(dp) :: span(size(direction)), bend

        diagnosis = PROCEEDING
        if (model%form%rows == model%form%linear_rows .or. .not. work%seeks_corners .or. work%noise > 0) return
        span = span_along(work, model, direction, max(ahead*min(distance, longest), distance, shortest))
        if (all(span == 0)) return
        if (bisect(work, model, work%point%x - span, work%point%x + span, .false., .false., bend) == CORNER) then
            diagnosis = CORNER
        end if
    end function examine_rows

    !> The direction at a length relative to x, without the variables that have no room for that on both sides.
    pure function span_along(work, model, direction, length) result(span)
        type(workspace_type), intent(in) :: work
        type(model_type), intent(in) :: model
        real(dp), intent(in) :: direction(:), length
        real(dp) :: span(size(direction))

        associate (x => work%point%x)
            span = direction*(length/largest(direction/max(1.0_dp, abs(x))))
            where (.not. abs(span) < min(x - model%form%lower, model%form%upper - x)) span = 0
        end associate
    end function span_along

    !> Whether a bend that would not fall is small enough to be noise. If so, it is noted.
    logical function is_noise(work, model, bend)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(in) :: model
        real(dp), intent(in) :: bend

        is_noise = noise_per_bend*bend <= most_noise*max(abs(work%point%f), min(1.0_dp, model%scales%f))
        if (.not. is_noise) return
        work%noise = noise_per_bend*bend/model%scales%f
        work%noisy_f = work%point%f/model%scales%f
    end function is_noise

    !> The point moved by the whole span or a part of it, or else the point itself.
    function farthest_inside(work, model, span) result(x)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        real(dp), intent(in) :: span(:)
        real(dp) :: x(size(span))
        real(dp), parameter :: parts(3) = [1.0_dp, 0.4_dp, 0.15_dp]  !! all beyond the last step
        logical :: inside
        integer :: k

        do k = 1, size(parts)
            x = work%point%x + parts(k)*span
            call model%constraints(x, work%trial%g, work%trial%h, inside, remember=.false.)
            if (inside .and. .not. any(model%guards%held .and. work%trial%g == 0)) return
        end do
        x = work%point%x
    end function farthest_inside

    !> The texture, between two points, of the objective or else of the nonlinear rows times their multipliers.
    !> `bend` is the last second difference.
    integer function bisect(work, model, first, last, of_objective, thorough, bend) result(diagnosis)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        real(dp), intent(in) :: first(:), last(:)
        logical, intent(in) :: of_objective, thorough
        real(dp), intent(out) :: bend
        real(dp) :: values(5), bends(3), history(0:2*halvings), low, width, floor, terms
        integer :: level, levels, k

        diagnosis = PROCEEDING
        terms = 0
        low = 0
        width = 1
        do k = 1, 5, 2
            values(k) = value_at((k - 1)/4.0_dp)
        end do
        bend = abs(values(1) - 2*values(3) + values(5))
        history(0) = bend
        floor = visible*max(model%precision%noise()*terms, merge(work%noise*model%scales%f, 0.0_dp, of_objective))
        levels = halvings + exponent(largest((last - first)/max(1.0_dp, abs(work%point%x)))/(4*longest))
        levels = min(max(levels, halvings), 2*halvings)
        do level = 1, levels
            if (.not. is_finite(bend)) return
            values(2) = value_at(low + width/4)
            values(4) = value_at(low + 3*width/4)
            bends = abs(values(1:3) - 2*values(2:4) + values(3:5))
            if (.not. all_finite(bends)) return
            k = maxloc(bends, 1)
            bend = bends(k)
            history(level) = bend
            if (bend <= floor .and. level <= levels - halvings/2) return
            if (.not. thorough .and. minval(bends) > (1 - even)*bend .and. bend < history(level - 1)/3) return
            if (level >= merge(levels, 3, thorough) .and. bend > floor) then
                if (bend < history(level - 2)/smooth_fall) return
            end if
            low = low + (k - 1)*width/4
            width = width/2
            values(1:5:2) = values(k:k + 2)
        end do
        if (bend > history(levels - 6)/noise_fall .or. bend > history(levels - 3)/late_noise_fall) then
            if (bend > merge(floor, beyond_rounding*floor, work%noise > 0)) diagnosis = NOISE
        else if (bend > floor/faint &
            .and. all(history(levels - 4:levels - 2) > corner_fall*history(levels - 2:levels))) then
            diagnosis = CORNER
            ! A corner that shows only where the curvature has fallen below the tolerance is as harmless as noise.
            level = findloc(history(2:levels) > history(:levels - 2)/smooth_fall, .true., 1)
            if (level > 1 .and. .not. model%form%has_gradient &
                .and. history(level) <= work%tolerance*abs(work%point%f)) then
                diagnosis = NOISE
                bend = history(level)
            end if
        end if

    contains

        real(dp) function value_at(t) result(value)
            real(dp), intent(in) :: t
            logical :: inside

            associate (trial => work%trial, point => work%point, nonlinear => model%form%last_linear + 1, &
                       curved => model%form%linear_equalities + 1)
                trial%x(:) = first + t*(last - first)
                if (of_objective) then
                    value = objective_inside(work, model, trial%x)
                    terms = abs(point%f) + sum(abs(point%gradient*point%x))
                else
                    call model%constraints(trial%x, trial%g, trial%h, inside, remember=.false.)
                    value = dot_product(point%z(nonlinear:), trial%g(nonlinear:)) &
                            + dot_product(point%y(curved:), trial%h(curved:))
                    terms = dot_product(point%z(nonlinear:), abs(point%g(nonlinear:)) + largest(point%x) + 1) &
                            + sum(abs(point%y(curved:)))*(largest(point%x) + 1)
                end if
            end associate
        end function value_at

    end function bisect

    !> The objective at a probe, or NaN outside the guards. The constraints there are left in the trial point.
    real(dp) function objective_inside(work, model, x) result(f)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:)
        logical :: inside

        f = not_a_number
        call model%constraints(x, work%trial%g, work%trial%h, inside, remember=.false.)
        if (inside .and. .not. any(model%guards%held .and. work%trial%g == 0)) f = model%objective(x, remember=.false.)
    end function objective_inside

    !> Whether a forward-differenced Lagrangian predicts one further value. That spares making the differences central.
    logical function gradient_holds(work, model, level) result(holds)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        real(dp), intent(in) :: level  !! the change in the objective to which errors are relative
        real(dp), dimension(model%form%n) :: steps, along, inward, image
        real(dp) :: miss, curvature

        associate (point => work%point, trial => work%trial)
            ! The rounding of a large constant can cancel by luck, but its size is known.
            holds = sqrt(epsilon(level))*abs(point%f) <= check_error*max(1.0_dp, level)
            if (.not. holds) return
            call axis_steps(model, point%x, check_step, steps)
            along = steps*irregular(size(steps), 1)
            where (point%x + along <= model%form%lower .or. point%x + along >= model%form%upper) along = -along
            call model%constraints(point%x + along, trial%g, trial%h, holds, remember=.false.)
            if (.not. holds) then
                call inward_direction(model, point%g, steps, inward, holds)
                if (.not. holds) return
                along = (inward + along/size(steps))/max(1.0_dp, largest(inward/steps))
                call model%constraints(point%x + along, trial%g, trial%h, holds, remember=.false.)
                if (.not. holds) return
            end if
            along = (point%x + along) - point%x
            miss = dot_product(point%gradient, along)
            if (.not. model%form%has_gradient) miss = model%objective(point%x + along, remember=.false.) - point%f
            miss = miss - dot_product(point%z, trial%g - point%g) - dot_product(point%y, trial%h - point%h) &
                   - dot_product(point%residual, along)
            image = 0
            call work%curvature%add_product(along, image)
            curvature = dot_product(along, image)/2
            holds = abs(miss) <= check_error*check_step*level &
                    + min(curvature_margin*abs(curvature), check_step*max(level, min(1.0_dp, abs(point%f))))
        end associate
    end function gradient_holds

    !> Numbers of either sign and of sizes from a half to one, with no pattern that a problem would share.
    pure function irregular(n, seed) result(values)
        integer, intent(in) :: n, seed
        real(dp) :: values(n)
        real(dp), parameter :: golden = 0.6180339887498949_dp, silver = 0.41421356237309503_dp
        integer :: j

        do j = 1, n
            values(j) = 2*modulo(golden*real(j + seed, dp)**2 + silver*real(j, dp)*seed, 1.0_dp) - 1
        end do
        values = sign(0.5_dp, values) + values/2
    end function irregular

end module pysumt_texture

!> Goes on in noise with differences that are wide enough to see through it, and stops where it hides all further gain.
module pysumt_noisy
    use pysumt_course, only: course_type
    use pysumt_derivatives, only: take_derivatives
    use pysumt_diagnosis, only: NOISE
    use pysumt_first_point, only: push_inside
    use pysumt_kinds, only: dp, infinity, is_finite, largest
    use pysumt_model, only: model_type
    use pysumt_scaling, only: scale_functions
    use pysumt_start, only: evaluate_objective, first_push, guess_multipliers, least_size, most_size
    use pysumt_stencil, only: axis_steps
    use pysumt_texture, only: examine, irregular, objective_inside
    use pysumt_workspace, only: workspace_type
    implicit none (type, external)
    private
    public :: widen_differences, is_within_noise, noise_has_faded

    real(dp), parameter :: clear_bend = 100  !! times the noise: the curvature is then known to a few per cent
    real(dp), parameter :: bend_band = 4  !! a bend within this factor of that will do
    real(dp), parameter :: widest = 0.25_dp  !! of x; beyond it the third derivative spoils more than the noise does
    real(dp), parameter :: linear_rise = 1e5_dp  !! times the noise: a slope known this well needs no wider step
    real(dp), parameter :: most_change = 30  !! the most by which one try shortens a step, as it may have met a wall
    integer, parameter :: most_tries = 8  !! enough to get from a forward difference to the widest
    integer, parameter :: most_fed = 200  !! variables whose curvatures are fed to the estimate, at n**2 work for each
    real(dp), parameter :: misleading = 1e-9_dp  !! a scaled noise that can pass for the slope of a forward difference
    real(dp), parameter :: fresh_r = 1e-3_dp  !! small, as the point may be near the end already
    real(dp), parameter :: hidden_gain = 0.5_dp  !! of the noise: no single value could confirm it
    real(dp), parameter :: confirmed = 0.3_dp  !! the relative error of a curvature that needs no more probes
    integer, parameter :: most_probes = 10  !! of the curvature, each a gradient
    real(dp), parameter :: false_promise = 3  !! times the noise, for each variable: what noisy slopes can promise
    real(dp), parameter :: level_band = 5  !! times the noise, within which the values at one point lie
    integer, parameter :: least_level = 3  !! steps in that band, beyond those that the estimate needs to learn
    real(dp), parameter :: heavy = 1e-3_dp  !! of f: with so much noise, any factor in it shows in the answer
    real(dp), parameter :: rounding_probe = 1e-7_dp  !! of x: enough to change a value that has all its digits
    real(dp), parameter :: clear_fall = 4  !! a factor that a rough measurement can show

contains

    !> Gives each axis the step over which the objective bends clearly more than `work%noise`, and starts a new course.
    subroutine widen_differences(work, course, model, defined)
        type(workspace_type), intent(inout) :: work
        type(course_type), intent(inout) :: course
        type(model_type), intent(inout) :: model
        logical, intent(out) :: defined
        real(dp), dimension(model%form%n) :: steps, bends, along, change
        real(dp) :: before
        logical :: misled
        integer :: j, texture

        defined = .true.
        call course%forget_records()
        call course%filter%clear()
        if (model%form%has_gradient) return
        associate (point => work%point)
            ! The units, and the objective's scale, may have come from slopes that were all noise.
            misled = any(model%scales%x < work%first_units)
            if (misled) then
                call model%rescale(point%x, units=max(1.0_dp, work%first_units/model%scales%x))
                call model%constraints(point%x, point%g, point%h, defined)
                call push_inside(model, point%x, point%g, point%h, first_push, defined)
                if (defined) point%f = model%objective(point%x)
                ! Noise that is in proportion to x has grown with that push.
                before = work%noise
                if (defined) texture = examine(work, model, irregular(model%form%n, 1), 0.0_dp, thorough=.true.)
                work%noise = max(work%noise, before)
            end if
            do j = 1, model%form%n
                call fit_axis(work, model, j, steps(j), bends(j))
            end do
            call model%precision%widen(steps, central=.true.)
            bends = bends/model%scales%f
            call model%constraints(point%x, point%g, point%h, defined)
            if (defined) call evaluate_objective(model, point, defined)
            if (.not. defined) return
            if (misled .or. work%iterations <= 1 .or. work%noise*model%scales%f > misleading) then
                call scale_functions(model, point%x, point%g, point%h, least_size, most_size, point%f, point%gradient)
            end if
            call guess_multipliers(work, model, fresh_r)
            call course%begin(work, model, cautious=.false.)
            if (.not. allocated(work%curvature%estimate) .or. model%form%n > most_fed) return
            bends = bends*model%scales%f
            call work%curvature%reset(minval(bends))
            do j = 1, model%form%n
                along = 0
                along(j) = 1
                change = bends(j)*along
                call work%curvature%estimate%update(along, change)
            end do
        end associate
    end subroutine widen_differences

    !> `curvature` is at least what the noise could hide.
    subroutine fit_axis(work, model, axis, step, curvature)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        integer, intent(in) :: axis
        real(dp), intent(out) :: step, curvature
        real(dp) :: error, limit, size, bend, rise, factor
        integer :: try

        ! Slight noise leaves room for the usual cube-root rule, whose longer steps see better through it.
        error = work%noise*model%scales%f*clear_bend**work%widenings
        error = max(error, (error**2*min(1.0_dp, abs(work%point%f)))**(1/3.0_dp)/clear_bend)
        size = max(1.0_dp, abs(work%point%x(axis)))
        limit = widest*min(size, (model%form%upper(axis) - model%form%lower(axis))/2)
        step = min(size*sqrt(clear_bend*error/max(abs(work%point%f), error))/bend_band, limit)
        curvature = error/limit**2
        do try = 1, most_tries
            call second_difference(work, model, axis, step, bend, rise)
            if (is_finite(bend)) then
                curvature = max(bend, error)/step**2
                if (bend >= clear_bend*error/bend_band .and. bend <= clear_bend*error*bend_band) return
                factor = max(sqrt(clear_bend*error/max(bend, error)), 1/most_change)
                if (factor > 1 .and. (step == limit .or. rise > linear_rise*error)) return
            else
                factor = 1/bend_band
                limit = factor*step
            end if
            step = min(factor*step, limit)
        end do
    end subroutine fit_axis

    !> About the point, or else on whichever side is inside. `bend` is infinite if neither is.
    subroutine second_difference(work, model, axis, step, bend, rise)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        integer, intent(in) :: axis
        real(dp), intent(in) :: step
        real(dp), intent(out) :: bend, rise
        real(dp) :: up, down

        up = change_at(step)
        down = change_at(-step)
        if (is_finite(up) .and. is_finite(down)) then
            bend = abs(up + down)
        else if (is_finite(up)) then
            bend = abs(change_at(2*step) - 2*up)
        else if (is_finite(down)) then
            bend = abs(change_at(-2*step) - 2*down)
        else
            bend = infinity
        end if
        rise = abs(merge(up, down, is_finite(up)))

    contains

        real(dp) function change_at(offset)
            real(dp), intent(in) :: offset
            real(dp) :: probe(model%form%n)

            probe = work%point%x
            probe(axis) = probe(axis) + offset
            change_at = objective_inside(work, model, probe) - work%point%f
        end function change_at

    end subroutine second_difference

    !> Whether the noise hides all that is left to gain. An estimate that is too stiff along the move promises too
    !> little, so it is first tested there, over a length that the noise cannot spoil (Shi, Xie, Byrd and Nocedal 2022).
    !> That teaches it, and the question is asked again at the next step.
    logical function is_within_noise(work, course, model, slope) result(within)
        type(workspace_type), intent(inout) :: work
        type(course_type), intent(inout) :: course
        type(model_type), intent(inout) :: model
        real(dp), intent(in) :: slope  !! the largest change in the Lagrangian over the size of one variable
        real(dp), dimension(model%form%n) :: along, image
        real(dp) :: modelled, observed
        logical :: inside
        integer :: side

        within = work%gain < hidden_gain*work%noise
        if (within .and. model%form%has_gradient) then
            within = slope**2 <= clear_bend*work%noise*model%scales%f*max(1.0_dp, abs(work%point%f))
        end if
        if (has_levelled(work, course, model)) then
            within = .true.
            return
        end if
        if (.not. within) course%quiet = 0
        if (.not. (within .and. work%curvature%with_estimate)) return
        course%quiet = course%quiet + 1
        if (course%quiet > min(model%form%n, most_probes)) return
        associate (point => work%point, trial => work%trial)
            along = work%move%x
            where (min(point%x - model%form%lower, model%form%upper - point%x) < 10*abs(along)) along = 0
            image = 0
            call work%curvature%add_product(along, image)
            modelled = dot_product(along, image)
            if (.not. modelled > 0) return
            along = along*min(sqrt(clear_bend*work%noise*model%scales%f/modelled), &
                              widest/largest(along/max(1.0_dp, abs(point%x))))
            do side = 1, -1, -2
                trial%x(:) = point%x + side*along
                call model%constraints(trial%x, trial%g, trial%h, inside)
                if (inside) exit
            end do
            if (.not. inside) return
            call work%curvature%before_step(model, point%x, point%gradient, trial%x, point%z, point%y)
            call evaluate_objective(model, trial, inside)
            if (inside) then
                image = 0
                call work%curvature%add_product(along, image)
                modelled = dot_product(along, image)
                call work%curvature%after_step(model, trial%gradient)
                image = 0
                call work%curvature%add_product(along, image)
                observed = dot_product(along, image)
                within = observed > (1 - confirmed)*modelled .and. course%quiet >= min(model%form%n, 2)
            end if
            if (model%form%rows > model%form%linear_rows) call take_derivatives(model, point%x, inside)
        end associate
    end function is_within_noise

    !> With many variables, the noise in the gradient alone promises more than the noise in f. Such promises count for
    !> nothing once enough steps have failed to keep them.
    logical function has_levelled(work, course, model)
        type(workspace_type), intent(in) :: work
        type(course_type), intent(inout) :: course
        type(model_type), intent(in) :: model

        has_levelled = .false.
        if (work%noise == 0 .or. model%form%has_gradient) return
        if (work%gain > false_promise*model%form%n*work%noise &
            .or. abs(work%point%f - course%level_f) > level_band*work%noise*model%scales%f) then
            course%level_f = work%point%f
            course%level = 0
        end if
        course%level = course%level + 1
        has_levelled = course%level > least_level + min(model%form%n, most_probes)
    end function has_levelled

    !> Noise is often in proportion to the objective. If that has fallen far since the noise was measured, it is
    !> measured again, and the answer says whether it is now much less.
    logical function noise_has_faded(work, model) result(faded)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        real(dp) :: before, steps(model%form%n)
        logical :: shrunk

        shrunk = abs(work%point%f/model%scales%f) < abs(work%noisy_f)/clear_fall
        faded = shrunk .or. (work%noise > heavy*abs(work%noisy_f) &
                             .and. work%point%f/model%scales%f < work%noisy_f - level_band*work%noise)
        if (.not. faded) return
        ! An objective that is rounded to a number of decimals stays so.
        steps = rounding_probe*max(1.0_dp, abs(work%point%x))*irregular(size(steps), 1)
        faded = objective_inside(work, model, work%point%x + steps) /= work%point%f
        if (.not. faded) return
        before = work%noise
        work%noise = 0
        call axis_steps(model, work%point%x, model%precision%relative_step(), steps)
        steps = steps*irregular(size(steps), work%iterations)
        if (examine(work, model, steps, largest(steps/max(1.0_dp, abs(work%point%x)))/clear_bend, .true.) /= NOISE) then
            work%noise = before
            if (shrunk) work%noise = before*abs(work%point%f/model%scales%f/work%noisy_f)/clear_fall
        end if
        work%noise = max(work%noise, epsilon(before)*before)
        work%noisy_f = work%point%f/model%scales%f
        faded = work%noise < before/2
    end function noise_has_faded

end module pysumt_noisy

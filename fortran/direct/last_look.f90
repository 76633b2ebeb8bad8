!> Checks the end point of a direct search, which may only be stuck against a boundary. This is in neither paper.
!>
!> A differenced gradient suggests a feasible way down. Only a lower point counts as proof, so a kink is no false alarm.
module pysumt_last_look
    use pysumt_certificate, only: improve_multipliers
    use pysumt_derivatives, only: take_derivatives, sharpen_derivatives
    use pysumt_kinds, only: all_finite, dp, is_finite, largest
    use pysumt_site, only: site_type, survey_type
    use pysumt_stencil, only: inward_direction
    implicit none (type, external)
    private
    public :: finds_lower

contains

    !> Moves the base if it can be lowered by more than `margin`. The multipliers belong to the point that came in.
    logical function finds_lower(survey, steps, margin, base, z, optimality, blind) result(found)
        type(survey_type), intent(inout) :: survey
        real(dp), intent(in) :: steps(:), margin
        type(site_type), intent(inout) :: base
        real(dp), allocatable, intent(out) :: z(:)
        real(dp), intent(inout) :: optimality
        logical, intent(out) :: blind  !! whether undefined values kept the look from telling
        real(dp), parameter :: reaches(3) = [1e-7_dp, 1e-4_dp, 1e-2_dp]  !! within which a constraint counts as active
        real(dp), dimension(size(steps)) :: gradient, down, inward
        real(dp) :: none(0), error
        logical :: defined, tilted, was_guarded(size(base%g))
        integer :: k

        found = .false.
        associate (model => survey%model)
            was_guarded = model%guards%held
            call model%guards%hold(spread(.true., 1, size(base%g)))
            call take_derivatives(model, base%x, defined, gradient)
            if (defined) then
                if (sharpen_derivatives(model, base%x)) call take_derivatives(model, base%x, defined, gradient)
            end if
            if (defined) call inward_direction(model, base%g, 1e-4_dp*steps, inward, tilted)
            call model%guards%hold(was_guarded)
            blind = .not. defined
            if (blind) return
            inward = merge(inward/max(largest(inward/steps), tiny(1.0_dp)), 0.0_dp, tilted)
            allocate (z(size(base%g)))
            do k = 1, size(reaches)
                z = 0
                call improve_multipliers(model, base%x, base%f, base%g, gradient, z, none, tiny(1.0_dp), error, &
                    reach=reaches(k))
                optimality = model%stationarity(gradient, z, none)
                down = -gradient
                call model%add_gradients(z, none, down)
                if (.not. all_finite(down*max(1.0_dp, abs(base%x))**2/steps)) down = down/largest(down)
                down = down*max(1.0_dp, abs(base%x))**2
                if (largest(down) == 0) return
                down = down/largest(down/steps)
                found = is_lowered(survey, down, inward, dot_product(gradient, down), margin, base, blind)
                if (found .or. blind .or. size(z) == 0) return
            end do
        end associate
    end function finds_lower

    !> Tries ever shorter steps down, each tilted inwards as little as will make it feasible.
    logical function is_lowered(survey, down, inward, slope, margin, base, blind)
        type(survey_type), intent(inout) :: survey
        real(dp), intent(in) :: down(:), inward(:), slope, margin
        type(site_type), intent(inout) :: base
        logical, intent(inout) :: blind
        real(dp), parameter :: tilts(5) = [0.0_dp, 1e-3_dp, 0.01_dp, 0.1_dp, 0.5_dp]
        type(site_type) :: trial, lowest
        real(dp) :: length
        integer :: cut, k

        trial = base
        lowest = base
        do cut = 0, 15
            length = 4.0_dp**(1 - cut)
            if (-length*slope < margin .and. .not. blind) exit
            do k = 1, merge(size(tilts), 1, any(inward /= 0))
                trial%x(:) = min(max(base%x + length*(down + tilts(k)*inward), survey%model%form%lower), &
                    survey%model%form%upper)
                call survey%measure(trial)
                if (trial%feasible) exit
            end do
            blind = trial%feasible .and. .not. is_finite(trial%f)
            if (trial%f < lowest%f) then
                call lowest%take(trial)
            else if (lowest%f < base%f - margin) then
                exit
            end if
        end do
        is_lowered = lowest%f < base%f - margin
        if (is_lowered) call base%take(lowest)
    end function is_lowered

end module pysumt_last_look

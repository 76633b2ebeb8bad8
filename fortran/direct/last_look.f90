!> Checks the end point of a direct search, which may only be stuck against a boundary. This is in neither paper.
!>
!> A differenced gradient suggests a feasible way down. Only a lower point counts as proof, so a kink is no false alarm.
module pysumt_last_look
    use pysumt_certificate, only: improve_multipliers
    use pysumt_kinds, only: dp, largest
    use pysumt_site, only: site_type, survey_type
    use pysumt_stencil, only: inward_direction
    implicit none (type, external)
    private
    public :: finds_lower

contains

    !> Moves the base if it can be lowered by more than `margin`. The multipliers belong to the point that came in.
    logical function finds_lower(survey, steps, margin, base, z, optimality) result(found)
        type(survey_type), intent(inout) :: survey
        real(dp), intent(in) :: steps(:), margin
        type(site_type), intent(inout) :: base
        real(dp), allocatable, intent(out) :: z(:)
        real(dp), intent(inout) :: optimality
        real(dp), parameter :: tilts(4) = [0.0_dp, 0.01_dp, 0.1_dp, 0.5_dp]
        real(dp), dimension(size(steps)) :: gradient, down, inward
        real(dp) :: none(0), error, length, goal
        type(site_type) :: trial, lowest
        logical :: defined, tilted, was_guarded(size(base%g))
        integer :: halving, k

        found = .false.
        associate (model => survey%model)
            was_guarded = model%guarded
            model%guarded(:) = .true.
            call model%derivatives(base%x, defined, gradient)
            if (defined) then
                if (model%sharpen(base%x)) call model%derivatives(base%x, defined, gradient)
            end if
            if (defined) call inward_direction(model, base%g, 1e-4_dp*steps, inward, tilted)
            model%guarded(:) = was_guarded
            if (.not. defined) return
            allocate (z(size(base%g)), source=0.0_dp)
            call improve_multipliers(model, base%x, base%g, gradient, z, none, tiny(1.0_dp), error)
            optimality = model%stationarity(gradient, z, none)
            down = -gradient
            call model%add_gradients(z, none, down)
            down = down*max(1.0_dp, abs(base%x))**2
            if (largest(down) == 0) return
            down = down/largest(down/steps)
            inward = merge(inward/max(largest(inward/steps), tiny(1.0_dp)), 0.0_dp, tilted)
            trial = survey%new_site()
            lowest = base
            goal = base%f - margin
            do halving = 0, 15
                length = 4.0_dp**(1 - halving)
                if (-length*dot_product(gradient, down) < margin) exit
                do k = 1, merge(size(tilts), 1, tilted)
                    trial%x(:) = min(max(base%x + length*(down + tilts(k)*inward), model%lower), model%upper)
                    call survey%measure(trial)
                    if (trial%feasible) exit
                end do
                if (trial%f < lowest%f) then
                    call lowest%take(trial)
                else if (lowest%f < goal) then
                    exit
                end if
            end do
            found = lowest%f < goal
            if (found) call base%take(lowest)
        end associate
    end function finds_lower

end module pysumt_last_look

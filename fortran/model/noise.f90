!> Measures the noise in the user's functions from their fourth differences (More and Wild 2011).
module pysumt_noise
    use pysumt_kinds, only: dp, all_finite
    use pysumt_model, only: model_type
    use pysumt_stencil, only: axis_steps, inward_direction
    implicit none (type, external)
    private
    public :: measured_noise

    integer, parameter :: points = 10  !! they give six fourth differences
    real(dp), parameter :: spacing = 2e-6_dp  !! of x: a smooth function's fourth difference is then far below rounding
    integer, parameter :: least_turns = 3  !! changes of sign among the differences
    real(dp), parameter :: straight = 1e-3_dp  !! of the largest second difference: noise seldom gives a smaller one
    real(dp), parameter :: variance_gain = 70  !! of a fourth difference: the sum of its squared weights
    real(dp), parameter :: deviations = 3  !! so that the noise is a bound, and not a typical error

contains

    !> The largest relative noise near x, or zero if the region leaves no room to tell. The Jacobian must belong to x.
    real(dp) function measured_noise(model, x, with_objective, attempt) result(noise)
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:)
        logical, intent(in) :: with_objective
        integer, intent(in) :: attempt  !! each takes another direction
        real(dp) :: values(points, model%form%linear_rows:model%form%rows), &
            sizes(model%form%linear_rows:model%form%rows)
        real(dp) :: g(model%form%inequalities), h(model%form%equalities), steps(size(x)), direction(size(x)), level
        logical :: inside, tilted, cornered
        integer :: j, k

        noise = 0
        call axis_steps(model, x, spacing*attempt, steps)
        call model%constraints(x, g, h, inside)
        call inward_direction(model, g, 2*steps, direction, tilted)
        if (.not. tilted) direction = 0
        if (tilted) steps = steps/size(x)
        direction = direction + steps*[(0.5_dp + 0.4_dp*sin(real(j*attempt + attempt, dp)), j=1, size(x))]
        values = 0
        do k = 1, points
            call model%constraints(x + k*direction, g, h, inside, remember=.false.)
            if (.not. inside) return
            call model%latest_rows(values(k, model%form%linear_rows + 1:))
            if (with_objective) values(k, model%form%linear_rows) = model%objective(x + k*direction, remember=.false.)
        end do
        do j = model%form%linear_rows, model%form%rows
            if (.not. all_finite(values(:, j))) cycle
            sizes(j) = max(1.0_dp, maxval(abs(values(:, j))))
            do k = 1, 4
                values(:points - k, j) = values(2:points - k + 1, j) - values(:points - k, j)
                if (k == 2) cornered = are_corners(values(:points - 2, j))
            end do
            if (cornered) cycle
            ! A kink or a pole spoils only some of the differences, or gives them all one sign. Noise does neither.
            associate (fourth => values(:points - 4, j))
                if (count(fourth(2:)*fourth(:points - 5) < 0) < least_turns) cycle
                level = sqrt(sum(fourth**2)/(variance_gain*size(fourth)))
            end associate
            noise = max(noise, deviations*level/sizes(j))
        end do
    end function measured_noise

    !> Whether second differences are those of a few corners: straight between them, and all bent the same way.
    pure logical function are_corners(bends)
        real(dp), intent(in) :: bends(:)
        logical :: bent(size(bends))

        bent = abs(bends) > straight*maxval(abs(bends))
        are_corners = .not. (all(bent) .or. (any(bent .and. bends > 0) .and. any(bent .and. bends < 0)))
    end function are_corners

end module pysumt_noise

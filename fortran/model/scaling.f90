!> The rules by which the objective and the rows are scaled, in powers of two.
module pysumt_scaling
    use pysumt_kinds, only: dp, is_finite, largest
    use pysumt_model, only: model_type
    implicit none (type, external)
    private
    public :: power_of_two, scale_functions, has_outgrown_rows, outgrown_rows, row_sizes

    real(dp), parameter :: most_slope = 100  !! of a function that has been scaled down, whatever a solver allows
    real(dp), parameter :: huge_constant = 1e6_dp  !! a level function above this would drown the barrier in rounding
    real(dp), parameter :: scaled_down = 1e-2_dp  !! a row with a larger scale has too little to regain
    real(dp), parameter :: faded = 1e-3_dp  !! in value and slope, so that its tolerance has become that much looser
    integer, parameter :: most_exponent = 300  !! of two: the product of three such scales still cannot overflow

contains

    !> Brings each function whose size is outside [low, high] to the nearer end, and converts the values given.
    !> The size is that of the gradient, or of the value too if that is small. The Jacobian must belong to x.
    subroutine scale_functions(model, x, g, h, low, high, f, gradient, f_size)
        type(model_type), intent(inout) :: model
        real(dp), intent(inout), contiguous :: x(:), g(:), h(:)
        real(dp), intent(in) :: low, high
        real(dp), intent(inout), optional :: f
        real(dp), intent(inout), contiguous, optional :: gradient(:)
        real(dp), intent(in), optional :: f_size  !! in place of the objective's value
        real(dp) :: factors(model%form%rows), factor
        integer :: k

        if (present(f)) then
            factor = remedy(largest(gradient), abs(f), low, high)
            if (present(f_size)) factor = remedy(largest(gradient), f_size, low, high)
            call model%rescale(x, f_factor=factor)
            f = factor*f
            gradient = factor*gradient
        end if
        factors = row_sizes(model, g, h)
        factors(:model%form%linear_rows) = 0  ! a linear row is scaled by its slope alone
        do k = 1, model%form%rows
            factors(k) = remedy(model%jacobian%row_norm(k), factors(k), low, high)
        end do
        if (all(factors == 1)) return
        call model%rescale(x, row_factors=factors)
        g(model%form%last_bound + 1:) = g(model%form%last_bound + 1:)*factors(model%form%source(model%form%last_bound &
            + 1:))
        h = h*factors(model%form%equality_row)
    end subroutine scale_functions

    !> A row that was scaled down at a far start can fade, in value and slope, until it hardly constrains. This gives
    !> the factors that restore such rows, up to the user's units, and 1 for the others. The Jacobian must belong to x.
    pure function outgrown_rows(model, x, g, h) result(factors)
        type(model_type), intent(in) :: model
        real(dp), intent(in), contiguous :: x(:), g(:), h(:)
        real(dp) :: factors(model%form%rows), sizes(model%form%rows), x_sizes(size(x)), left
        integer :: k

        factors = 1
        sizes = row_sizes(model, g, h)
        x_sizes = max(1.0_dp, abs(x))
        do k = model%form%linear_rows + 1, model%form%rows
            if (model%scales%rows(k) > scaled_down .or. sizes(k) > faded) cycle
            left = max(sizes(k), model%jacobian%row_norm(k, x_sizes))
            if (left < faded) factors(k) = 1/max(power_of_two(left), model%scales%rows(k))
        end do
    end function outgrown_rows

    pure logical function has_outgrown_rows(model, x, g, h)
        type(model_type), intent(in) :: model
        real(dp), intent(in), contiguous :: x(:), g(:), h(:)

        has_outgrown_rows = any(model%scales%rows(model%form%linear_rows + 1:) < scaled_down)
        if (has_outgrown_rows) has_outgrown_rows = any(outgrown_rows(model, x, g, h) /= 1)
    end function has_outgrown_rows

    !> How far each row is from its farther limit.
    pure function row_sizes(model, g, h) result(sizes)
        type(model_type), intent(in) :: model
        real(dp), intent(in), contiguous :: g(:), h(:)
        real(dp) :: sizes(model%form%rows)
        integer :: k

        sizes = 0
        do k = model%form%last_bound + 1, model%form%inequalities
            sizes(model%form%source(k)) = max(sizes(model%form%source(k)), abs(g(k)))
        end do
        do k = 1, model%form%equalities
            sizes(model%form%equality_row(k)) = abs(h(k))
        end do
    end function row_sizes

    pure real(dp) function remedy(slope, value, low, high)
        real(dp), intent(in) :: slope, value, low, high

        remedy = 1
        if (slope > high) then
            remedy = 1/power_of_two(2*slope/min(high, most_slope))
        else if (max(slope, value) < low) then
            remedy = 1/power_of_two(max(slope, value))
        else if (value > huge_constant .and. slope == 0) then
            remedy = 1/power_of_two(value)
        end if
    end function remedy

    !> The largest power of two that does not exceed a positive magnitude, and otherwise 1.
    elemental real(dp) function power_of_two(magnitude)
        real(dp), intent(in) :: magnitude

        power_of_two = 1
        if (magnitude > 0 .and. is_finite(magnitude)) then
            power_of_two = set_exponent(1.0_dp, min(max(exponent(magnitude), -most_exponent), most_exponent))
        end if
    end function power_of_two

end module pysumt_scaling

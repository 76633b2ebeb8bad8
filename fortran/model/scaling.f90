!> Rescales the variables, the objective and the rows, by powers of two.
module pysumt_scaling
    use pysumt_kinds, only: dp, is_finite, largest
    use pysumt_model, only: model_type
    implicit none (type, external)
    private
    public :: rescale, power_of_two, scale_functions, outgrown_rows, row_sizes

contains

    !> Brings each function whose size is outside [low, high] to the nearer end, and converts the values given.
    !> The size is that of the gradient, or of the value too if that is small. The Jacobian must belong to x.
    subroutine scale_functions(model, x, g, h, low, high, f, gradient)
        type(model_type), intent(inout) :: model
        real(dp), intent(inout), contiguous :: x(:), g(:), h(:)
        real(dp), intent(in) :: low, high
        real(dp), intent(inout), optional :: f
        real(dp), intent(inout), contiguous, optional :: gradient(:)
        real(dp) :: factors(model%rows), factor
        integer :: k

        if (present(f)) then
            factor = remedy(largest(gradient), abs(f), low, high)
            call rescale(model, x, f_factor=factor)
            f = factor*f
            gradient = factor*gradient
        end if
        factors = row_sizes(model, g, h)
        factors(:model%linear_rows) = 0  ! a linear row is scaled by its slope alone
        do k = 1, model%rows
            factors(k) = remedy(largest(model%jacobian(:, k)), factors(k), low, high)
        end do
        if (all(factors == 1)) return
        call rescale(model, x, row_factors=factors)
        g(model%last_bound + 1:) = g(model%last_bound + 1:)*factors(model%source(model%last_bound + 1:))
        h = h*factors(model%equality_row)
    end subroutine scale_functions

    !> A row that was scaled down at a far start can fade, in value and slope, until it hardly constrains. This gives
    !> the factors that restore such rows, up to the user's units, and 1 for the others. The Jacobian must belong to x.
    pure function outgrown_rows(model, x, g, h) result(factors)
        type(model_type), intent(in) :: model
        real(dp), intent(in), contiguous :: x(:), g(:), h(:)
        real(dp) :: factors(model%rows), sizes(model%rows), left
        integer :: k

        factors = 1
        sizes = row_sizes(model, g, h)
        do k = model%linear_rows + 1, model%rows
            if (model%row_scale(k) > 1e-2_dp .or. sizes(k) > 1e-3_dp) cycle
            left = max(sizes(k), maxval(abs(model%jacobian(:, k))*max(1.0_dp, abs(x))))
            if (left < 1e-3_dp) factors(k) = 1/max(power_of_two(left), model%row_scale(k))
        end do
    end function outgrown_rows

    !> How far each row is from its farther limit.
    pure function row_sizes(model, g, h) result(sizes)
        type(model_type), intent(in) :: model
        real(dp), intent(in), contiguous :: g(:), h(:)
        real(dp) :: sizes(model%rows)
        integer :: k

        sizes = 0
        do k = model%last_bound + 1, model%inequalities
            sizes(model%source(k)) = max(sizes(model%source(k)), abs(g(k)))
        end do
        do k = 1, model%equalities
            sizes(model%equality_row(k)) = abs(h(k))
        end do
    end function row_sizes

    pure real(dp) function remedy(slope, value, low, high)
        real(dp), intent(in) :: slope, value, low, high

        remedy = 1
        if (slope > high) then
            remedy = 1/power_of_two(2*slope/min(high, 100.0_dp))
        else if (max(slope, value) < low) then
            remedy = 1/power_of_two(max(slope, value))
        else if (value > 1e6_dp .and. slope == 0) then
            remedy = 1/power_of_two(value)
        end if
    end function remedy

    !> The largest power of two that does not exceed a positive magnitude, and otherwise 1.
    elemental real(dp) function power_of_two(magnitude)
        real(dp), intent(in) :: magnitude

        power_of_two = 1
        if (magnitude > 0 .and. is_finite(magnitude)) then
            power_of_two = set_exponent(1.0_dp, min(max(exponent(magnitude), -300), 300))
        end if
    end function power_of_two

    !> Measures x in new units, and multiplies the objective and the rows by factors. All are powers of two.
    !> The Jacobian is converted too.
    subroutine rescale(model, x, units, f_factor, row_factors)
        type(model_type), intent(inout) :: model
        real(dp), intent(inout) :: x(:)
        real(dp), intent(in), optional :: units(:), f_factor, row_factors(:)
        integer :: i, bounds

        bounds = model%last_bound
        if (present(f_factor)) model%f_scale = model%f_scale*f_factor
        if (present(units)) then
            x = x/units
            model%has_units = .true.
            model%x_unit = model%x_unit*units
            model%lengths = model%lengths/units
            model%lower = model%lower/units
            model%upper = model%upper/units
            model%limit(:bounds) = model%limit(:bounds)/units(model%source(:bounds))
            do i = 1, model%rows
                model%jacobian(:, i) = model%jacobian(:, i)*units
            end do
        end if
        if (.not. present(row_factors)) return
        model%row_scale = model%row_scale*row_factors
        model%offset = model%offset*row_factors(:model%linear_rows)
        model%limit(bounds + 1:) = model%limit(bounds + 1:)*row_factors(model%source(bounds + 1:))
        model%equality_limit = model%equality_limit*row_factors(model%equality_row)
        do i = 1, model%rows
            if (row_factors(i) /= 1) model%jacobian(:, i) = model%jacobian(:, i)*row_factors(i)
        end do
    end subroutine rescale

end module pysumt_scaling

!> Brings a badly scaled problem into a range where absolute tolerances and unit steps make sense.
module pysumt_scaling
    use pysumt_kinds, only: dp, is_finite, largest
    use pysumt_model, only: model_type
    implicit none (type, external)
    private
    public :: normalize, rescale, power_of_two

    real(dp), parameter :: too_small = 1e-4_dp, too_large = 1e6_dp

contains

    !> Rescales only what is far from 1, and converts x. Values and derivatives from before are out of date.
    subroutine normalize(model, x, with_objective)
        type(model_type), intent(inout) :: model
        real(dp), intent(inout), contiguous :: x(:)
        logical, intent(in) :: with_objective  !! whether x is inside the guards, so that f may be called
        real(dp) :: gradient(model%n), units(model%n), factors(model%rows)
        logical :: defined
        integer :: i

        units = max(abs(x), min(1.0_dp, model%upper - model%lower))
        units = merge(power_of_two(units), 1.0_dp, units < too_small .or. units > too_large)
        call rescale(model, x, units=units)
        gradient = 0
        if (with_objective) then
            call model%derivatives(x, defined, gradient)
        else
            call model%derivatives(x, defined)
        end if
        if (.not. defined) return
        do i = 1, model%rows
            factors(i) = remedy(largest(model%jacobian(:, i)))
        end do
        call rescale(model, x, f_factor=remedy(largest(gradient)), row_factors=factors)
    end subroutine normalize

    elemental real(dp) function remedy(magnitude)
        real(dp), intent(in) :: magnitude

        remedy = 1
        if (magnitude < too_small .or. magnitude > too_large) remedy = 1/power_of_two(magnitude)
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
            model%x_unit = model%x_unit*units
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

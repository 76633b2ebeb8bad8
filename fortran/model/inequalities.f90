!> From the variables and the rows to g and h, as the form lists them, and back. It belongs to model.f90.
module pysumt_inequalities
    use pysumt_form, only: form_type
    use pysumt_jacobian, only: jacobian_type
    use pysumt_kinds, only: dp, infinity
    use pysumt_scales, only: scales_type
    implicit none (type, external)
    private
    public :: compare_bounds, compare_rows, largest_violation, scale_of_inequality
    public :: gather_slopes, add_weighted_gradients, gradient_of_inequality

contains

    pure subroutine compare_bounds(form, x, g)
        type(form_type), intent(in) :: form
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(inout), contiguous :: g(:)
        integer :: k

        do k = 1, form%last_bound
            g(k) = form%sense(k)*(x(form%source(k)) - form%limit(k))
        end do
    end subroutine compare_bounds

    !> Sets g(first:last), and clears `inside` if one that is guarded is negative.
    pure subroutine compare_rows(form, first, last, rows, guarded, g, inside)
        type(form_type), intent(in) :: form
        integer, intent(in) :: first, last
        real(dp), intent(in), contiguous :: rows(:)
        logical, intent(in), contiguous :: guarded(:)
        real(dp), intent(inout), contiguous :: g(:)
        logical, intent(inout) :: inside
        integer :: k

        do k = first, last
            g(k) = form%sense(k)*(rows(form%source(k)) - form%limit(k))
            if (guarded(k) .and. g(k) < 0) inside = .false.
        end do
    end subroutine compare_rows

    pure real(dp) function largest_violation(form, scales, g, h) result(violation)
        type(form_type), intent(in) :: form
        type(scales_type), intent(in) :: scales
        real(dp), intent(in), contiguous :: g(:), h(:)
        integer :: k

        violation = infinity
        if (any(g /= g) .or. any(h /= h)) return
        violation = 0
        do k = 1, form%inequalities
            if (g(k) < 0) violation = max(violation, -g(k)/scale_of_inequality(form, scales, k))
        end do
        do k = 1, form%equalities
            violation = max(violation, abs(h(k))/scales%rows(form%equality_row(k)))
        end do
    end function largest_violation

    pure real(dp) function scale_of_inequality(form, scales, k) result(scale)
        type(form_type), intent(in) :: form
        type(scales_type), intent(in) :: scales
        integer, intent(in) :: k

        if (k <= form%last_bound) then
            scale = 1/scales%x(form%source(k))
        else
            scale = scales%rows(form%source(k))
        end if
    end function scale_of_inequality

    pure subroutine gather_slopes(form, direction, row_slopes, g_slopes, h_slopes)
        type(form_type), intent(in) :: form
        real(dp), intent(in), contiguous :: direction(:), row_slopes(:)
        real(dp), intent(out), contiguous :: g_slopes(:), h_slopes(:)
        integer :: k

        do k = 1, form%last_bound
            g_slopes(k) = form%sense(k)*direction(form%source(k))
        end do
        do k = form%last_bound + 1, form%inequalities
            g_slopes(k) = form%sense(k)*row_slopes(form%source(k))
        end do
        do k = 1, form%equalities
            h_slopes(k) = row_slopes(form%equality_row(k))
        end do
    end subroutine gather_slopes

    subroutine add_weighted_gradients(form, jacobian, g_weights, h_weights, row_weights, vector)
        type(form_type), intent(in) :: form
        class(jacobian_type), intent(in) :: jacobian
        real(dp), intent(in), contiguous :: g_weights(:), h_weights(:)
        real(dp), intent(out), contiguous :: row_weights(:)  !! work
        real(dp), intent(inout), contiguous :: vector(:)
        integer :: k

        do k = 1, form%last_bound
            vector(form%source(k)) = vector(form%source(k)) + form%sense(k)*g_weights(k)
        end do
        if (form%rows == 0) return
        call form%row_weights(g_weights, h_weights, row_weights)
        call jacobian%add_rows(1, row_weights, vector)
    end subroutine add_weighted_gradients

    pure subroutine gradient_of_inequality(form, jacobian, k, gradient)
        type(form_type), intent(in) :: form
        class(jacobian_type), intent(in) :: jacobian
        integer, intent(in) :: k
        real(dp), intent(out), contiguous :: gradient(:)

        if (k <= form%last_bound) then
            gradient = 0
            gradient(form%source(k)) = form%sense(k)
        else
            call jacobian%get_row(form%source(k), gradient)
            gradient = form%sense(k)*gradient
        end if
    end subroutine gradient_of_inequality

end module pysumt_inequalities

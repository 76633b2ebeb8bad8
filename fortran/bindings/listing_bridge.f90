!> What the 1976 listings call for the user's functions, and to record their trials.
!>
!> The listings pass no context, so this module has the one pointer that the project keeps between calls. Like their
!> COMMON blocks it is protected by a lock in Python. Nothing here computes any part of P.
module pysumt_listing_bridge
    use, intrinsic :: iso_c_binding, only: c_double, c_int
    use pysumt_derivatives, only: take_derivatives
    use pysumt_kinds, only: dp, infinity, not_a_number
    use pysumt_model, only: model_type
    use pysumt_table, only: table_type
    implicit none (type, external)
    private
    public :: bridge_type, bridge, user_value, user_gradient, note_trial, note_gradient, note_stop

    type :: bridge_type
        type(model_type), pointer :: model => null()
        logical :: seeking = .false., stopped = .false., defined = .false.
        real(dp), allocatable :: constraints(:)
        type(table_type) :: trials  !! the start comes first
    end type bridge_type

    type(bridge_type), pointer :: bridge => null()

contains

    !> The listings ask for the constraints in order, so all are evaluated when the first is wanted.
    subroutine user_value(n, x, which, value) bind(c, name="userf_")
        integer(c_int), intent(in) :: n, which
        real(c_double), intent(in) :: x(n)
        real(c_double), intent(out) :: value
        logical :: inside

        associate (model => bridge%model, m => bridge%model%form%inequalities)
            if (which == 0) then
                value = model%objective(x)
                return
            end if
            if (which == 1) then
                call model%poll()
                call model%constraints(x, bridge%constraints(:m), bridge%constraints(m + 1:), inside)
                if (model%halted() .or. .not. model%within_bounds(x)) bridge%constraints(:) = not_a_number
            end if
            value = bridge%constraints(which)
        end associate
    end subroutine user_value

    subroutine user_gradient(n, x, which, gradient) bind(c, name="userg_")
        integer(c_int), intent(in) :: n, which
        real(c_double), intent(in) :: x(n)
        real(c_double), intent(out) :: gradient(n)

        associate (model => bridge%model, m => bridge%model%form%inequalities)
            if (which == 0) then
                call take_derivatives(model, x, bridge%defined, gradient)
            else
                if (which == 1 .and. bridge%seeking) call take_derivatives(model, x, bridge%defined)
                if (which <= m) call model%inequality_gradient(which, gradient)
                if (which > m) call model%jacobian%get_row(model%form%equality_row(which - m), gradient)
            end if
            if (.not. bridge%defined) gradient = not_a_number
        end associate
    end subroutine user_gradient

    subroutine note_trial(n, x, value, nsatis) bind(c, name="trial_")
        integer(c_int), intent(in) :: n, nsatis
        real(c_double), intent(in) :: x(n), value

        call bridge%trials%append([merge(infinity, value, nsatis == 3), real(nsatis, dp), x])
    end subroutine note_trial

    subroutine note_gradient(n, gradient) bind(c, name="slope_")
        integer(c_int), intent(in) :: n
        real(c_double), intent(in) :: gradient(n)

        call bridge%trials%amend(bridge%trials%rows, n + 3, gradient)
    end subroutine note_gradient

    subroutine note_stop(code) bind(c, name="halt_")
        integer(c_int), intent(in) :: code

        bridge%stopped = code /= 0
    end subroutine note_stop

end module pysumt_listing_bridge

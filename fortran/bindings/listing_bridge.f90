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
    public :: bridge_type, bridge, user_value, user_gradient, note_trial, note_gradient, note_state, note_stop

    !> COMMON /WORK/, in its order, and for each listing which of those variables it uses.
    character(*), parameter :: variables(25) = [character(9) :: "TAL", "TAL1", "TAL2", "AL", "BL", "TINC", "D", "XX", &
        "PREV3", "PX1", "PX2", "P1", "P31", "DOTTA", "DOTTB", "COTES", "NFIRS:int", "KTER:int", "KTR:int", "NRED:int", &
        "N401:int", "N404:int", "N405:int", "ISW:int", "KSW:int"]
    character(*), parameter :: used(3) = [character(80) :: "PREV3 PX1 PX2 P1 P31 N401 N404 N405 ISW KSW", &
        "TAL AL BL TINC D PX1 PX2 DOTTA DOTTB COTES KTER KTR NRED N405", &
        "TAL TAL1 TAL2 AL TINC D XX PX1 PX2 NFIRS KTER KTR NRED N405"]
    integer, parameter :: reals = 16

    type :: bridge_type
        type(model_type), pointer :: model => null()
        logical :: seeking = .false., stopped = .false., defined = .false.
        real(dp), allocatable :: constraints(:)
        type(table_type) :: trials  !! the start comes first
        logical :: shown(size(variables)) = .false.
    contains
        procedure :: start_trials
    end type bridge_type

    type(bridge_type), pointer :: bridge => null()

contains

    !> Each trial is recorded with the line that called EVALU, and the listing's variables as they stood there.
    subroutine start_trials(self, method, n)
        class(bridge_type), intent(inout) :: self
        integer, intent(in) :: method, n
        character(:), allocatable :: layout
        integer :: k

        layout = "value verdict:gained|feasible|infeasible x:* gradient:* line:int"
        do k = 1, size(variables)
            self%shown(k) = index(" "//used(method), " "//variables(k)(:scan(variables(k), ": ") - 1)//" ") > 0
            if (self%shown(k)) layout = layout//" "//trim(variables(k))
        end do
        call self%trials%start("trials", layout//" X1:* X2:* X3:*", spread(n, 1, 5))
    end subroutine start_trials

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

    subroutine note_state(line, words, counts, n, x1, x2, x3) bind(c, name="state_")
        integer(c_int), intent(in) :: line, counts(size(variables) - reals), n
        real(c_double), intent(in) :: words(reals), x1(n), x2(n), x3(n)

        call bridge%trials%amend(bridge%trials%rows, 2*n + 3, &
                                 [real(line, dp), pack([words, real(counts, dp)], bridge%shown), x1, x2, x3])
    end subroutine note_state

    subroutine note_stop(code) bind(c, name="halt_")
        integer(c_int), intent(in) :: code

        bridge%stopped = code /= 0
    end subroutine note_stop

end module pysumt_listing_bridge

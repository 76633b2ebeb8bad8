!> Opens fortran/sparse/ to ctypes, for its tests.
module sparse_probe
    use, intrinsic :: iso_c_binding, only: c_double, c_f_pointer, c_int, c_loc, c_ptr
    use pysumt_colouring, only: colour_columns
    use pysumt_ldl, only: ldl_type, watcher_type
    implicit none (type, external)
    private
    public :: create, destroy, analyse, predicted, factor, tighten, solve, colour

    !> Interrupts when it has been asked so many times.
    type, extends(watcher_type) :: countdown_type
        integer :: polls
    contains
        procedure :: interrupted
    end type countdown_type

contains

    logical function interrupted(self)
        class(countdown_type), intent(inout) :: self

        self%polls = self%polls - 1
        interrupted = self%polls < 0
    end function interrupted

    function at(handle) result(ldl)
        type(c_ptr), intent(in) :: handle
        type(ldl_type), pointer :: ldl

        call c_f_pointer(handle, ldl)
    end function at

    subroutine create(handle) bind(c, name="probe_create")
        type(c_ptr), intent(out) :: handle
        type(ldl_type), pointer :: ldl

        allocate (ldl)
        handle = c_loc(ldl)
    end subroutine create

    subroutine destroy(handle) bind(c, name="probe_destroy")
        type(c_ptr), value :: handle
        type(ldl_type), pointer :: ldl

        ldl => at(handle)
        deallocate (ldl)
    end subroutine destroy

    integer(c_int) function analyse(handle, n, starts, rows, primal, polls) result(status) bind(c, name="probe_analyse")
        type(c_ptr), value :: handle
        integer(c_int), value :: n, primal, polls
        integer(c_int), intent(in) :: starts(n + 1), rows(starts(n + 1) - 1)
        type(ldl_type), pointer :: ldl
        type(countdown_type) :: watcher

        ldl => at(handle)
        watcher%polls = polls
        call ldl%analyse(starts, rows, primal, watcher, status)
    end function analyse

    subroutine predicted(handle, figures) bind(c, name="probe_predicted")
        type(c_ptr), value :: handle
        real(c_double), intent(out) :: figures(2)
        type(ldl_type), pointer :: ldl

        ldl => at(handle)
        figures = [ldl%predicted_bytes(), ldl%predicted_flops()]
    end subroutine predicted

    integer(c_int) function factor(handle, n, values, bytes, polls, negative) result(status) &
        bind(c, name="probe_factor")
        type(c_ptr), value :: handle
        integer(c_int), value :: n, polls
        real(c_double), intent(in) :: values(n)
        real(c_double), value :: bytes
        integer(c_int), intent(out) :: negative
        type(ldl_type), pointer :: ldl
        type(countdown_type) :: watcher

        ldl => at(handle)
        watcher%polls = polls
        call ldl%factor(values, bytes, watcher, negative, status)
    end function factor

    integer(c_int) function tighten(handle) bind(c, name="probe_tighten")
        type(c_ptr), value :: handle
        type(ldl_type), pointer :: ldl

        ldl => at(handle)
        tighten = merge(1, 0, ldl%tighten())
    end function tighten

    subroutine solve(handle, n, sides, b) bind(c, name="probe_solve")
        type(c_ptr), value :: handle
        integer(c_int), value :: n, sides
        real(c_double), intent(inout) :: b(n, sides)
        type(ldl_type), pointer :: ldl

        ldl => at(handle)
        if (sides == 1) then
            call ldl%solve(b(:, 1))
        else
            call ldl%solve(b)
        end if
    end subroutine solve

    integer(c_int) function colour(m, n, starts, columns, colours) result(status) bind(c, name="probe_colour")
        integer(c_int), value :: m, n
        integer(c_int), intent(in) :: starts(m + 1), columns(starts(m + 1) - 1)
        integer(c_int), intent(out) :: colours(n)
        type(countdown_type) :: watcher

        watcher%polls = huge(1)
        call colour_columns(starts, columns, watcher, colours, status)
    end function colour

end module sparse_probe

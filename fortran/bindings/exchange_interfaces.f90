!> The interfaces of exchange.c, for request.f90.
module pysumt_exchange
    use, intrinsic :: iso_c_binding, only: c_char, c_double, c_int, c_intptr_t, c_ptr
    implicit none (type, external)
    private
    public :: pysumt_address, pysumt_array, pysumt_find, pysumt_item, pysumt_length, pysumt_no_memory, &
        pysumt_put_array, pysumt_put_integer, pysumt_put_integers, pysumt_put_real, pysumt_put_text, pysumt_real, &
        pysumt_section, pysumt_stack, pysumt_text

    ! allow(assumed-size)
    interface
        type(c_ptr) function pysumt_find(dict, name, length) bind(c)
            import :: c_char, c_int, c_ptr
            implicit none (type, external)
            type(c_ptr), value :: dict
            integer(c_int), value :: length
            character(kind=c_char), intent(in) :: name(*)
        end function pysumt_find

        real(c_double) function pysumt_real(object) bind(c)
            import :: c_double, c_ptr
            implicit none (type, external)
            type(c_ptr), value :: object
        end function pysumt_real

        integer(c_intptr_t) function pysumt_length(list) bind(c)
            import :: c_intptr_t, c_ptr
            implicit none (type, external)
            type(c_ptr), value :: list
        end function pysumt_length

        type(c_ptr) function pysumt_item(list, index) bind(c)
            import :: c_intptr_t, c_ptr
            implicit none (type, external)
            type(c_ptr), value :: list
            integer(c_intptr_t), value :: index
        end function pysumt_item

        type(c_ptr) function pysumt_address(object) bind(c)
            import :: c_ptr
            implicit none (type, external)
            type(c_ptr), value :: object
        end function pysumt_address

        type(c_ptr) function pysumt_text(object, length) bind(c)
            import :: c_intptr_t, c_ptr
            implicit none (type, external)
            type(c_ptr), value :: object
            integer(c_intptr_t), intent(out) :: length
        end function pysumt_text

        type(c_ptr) function pysumt_array(object, length) bind(c)
            import :: c_intptr_t, c_ptr
            implicit none (type, external)
            type(c_ptr), value :: object
            integer(c_intptr_t), intent(out) :: length
        end function pysumt_array

        subroutine pysumt_no_memory(reason) bind(c)
            import :: c_char
            implicit none (type, external)
            character(kind=c_char), intent(in) :: reason(*)
        end subroutine pysumt_no_memory

        integer(c_int) function pysumt_stack(list, columns, compressed) bind(c)
            import :: c_int, c_ptr
            implicit none (type, external)
            type(c_ptr), value :: list, compressed
            integer(c_int), value :: columns
        end function pysumt_stack

        subroutine pysumt_put_real(dict, name, length, number) bind(c)
            import :: c_char, c_double, c_int, c_ptr
            implicit none (type, external)
            type(c_ptr), value :: dict
            integer(c_int), value :: length
            character(kind=c_char), intent(in) :: name(*)
            real(c_double), value :: number
        end subroutine pysumt_put_real

        subroutine pysumt_put_integer(dict, name, length, number, is_logical) bind(c)
            import :: c_char, c_int, c_ptr
            implicit none (type, external)
            type(c_ptr), value :: dict
            integer(c_int), value :: length
            character(kind=c_char), intent(in) :: name(*)
            integer(c_int), value :: number, is_logical
        end subroutine pysumt_put_integer

        subroutine pysumt_put_text(dict, name, length, text) bind(c)
            import :: c_char, c_int, c_ptr
            implicit none (type, external)
            type(c_ptr), value :: dict
            integer(c_int), value :: length
            character(kind=c_char), intent(in) :: name(*), text(*)
        end subroutine pysumt_put_text

        subroutine pysumt_put_array(dict, name, length, values, rank, extents) bind(c)
            import :: c_char, c_double, c_int, c_intptr_t, c_ptr
            implicit none (type, external)
            type(c_ptr), value :: dict
            integer(c_int), value :: length
            character(kind=c_char), intent(in) :: name(*)
            real(c_double), intent(in) :: values(*)
            integer(c_int), value :: rank
            integer(c_intptr_t), intent(in) :: extents(*)
        end subroutine pysumt_put_array

        subroutine pysumt_put_integers(dict, name, length, values, entries, are_flags) bind(c)
            import :: c_char, c_int, c_ptr
            implicit none (type, external)
            type(c_ptr), value :: dict
            character(kind=c_char), intent(in) :: name(*)
            integer(c_int), value :: length, entries, are_flags
            integer(c_int), intent(in) :: values(*)
        end subroutine pysumt_put_integers

        type(c_ptr) function pysumt_section(dict, name, length) bind(c)
            import :: c_char, c_int, c_ptr
            implicit none (type, external)
            type(c_ptr), value :: dict
            integer(c_int), value :: length
            character(kind=c_char), intent(in) :: name(*)
        end function pysumt_section
    end interface

end module pysumt_exchange

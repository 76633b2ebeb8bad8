!> The Python dict from which an entry point reads its arguments, and to which it writes its results.
!>
!> Python has checked the values. `get` leaves its target alone if the name is absent or None, so defaults live in
!> Fortran. None of this may be used while the GIL is released.
module pysumt_request
    use, intrinsic :: iso_c_binding, only: c_associated, c_char, c_f_pointer, c_int, c_intptr_t, &
        c_loc, c_null_char, c_null_ptr, c_ptr
    use, intrinsic :: iso_fortran_env, only: int64
    use pysumt_compressed, only: compressed_type
    use pysumt_exchange, only: pysumt_address, pysumt_array, pysumt_find, pysumt_item, pysumt_length, &
        pysumt_no_memory, pysumt_put_array, pysumt_put_integer, pysumt_put_integers, pysumt_put_real, &
        pysumt_put_text, pysumt_real, pysumt_section, pysumt_stack, pysumt_text
    use pysumt_kinds, only: dp
    use pysumt_table, only: table_type
    implicit none (type, external)
    private
    public :: request_type, request_at, raise_memory_error, make_room

    type :: request_type
        type(c_ptr) :: dict = c_null_ptr
    contains
        procedure :: find, has, address, view, length, item, section, get_choice, get_matrix
        procedure, private :: get_real, get_integer, get_logical, get_text, get_vector
        generic :: get => get_real, get_integer, get_logical, get_text, get_vector
        procedure, private :: put_real, put_integer, put_logical, put_text, put_vector, put_matrix, put_table
        procedure, private :: put_integers, put_flags
        generic :: put => put_real, put_integer, put_logical, put_text, put_vector, put_matrix, put_table, &
            put_integers, put_flags
    end type request_type

contains

    subroutine raise_memory_error(reason)
        character(*), intent(in), optional :: reason

        if (present(reason)) call pysumt_no_memory(reason//c_null_char)
        call pysumt_no_memory(c_null_char)
    end subroutine raise_memory_error

    !> Lets matrices.c size the compressed_type that it is to fill. The result is not zero if memory ran out.
    integer(c_int) function make_room(compressed, rows, entries, starts, columns, values) bind(c, name="pysumt_room")
        type(c_ptr), value :: compressed
        integer(c_intptr_t), value :: rows, entries
        type(c_ptr), intent(out) :: starts, columns, values
        type(compressed_type), pointer :: matrix
        logical :: failed

        call c_f_pointer(compressed, matrix)
        call matrix%make_room(int(rows), max(1_int64, int(entries, int64)), failed)
        make_room = merge(1, 0, failed)
        if (failed) return
        starts = c_loc(matrix%starts)
        columns = c_loc(matrix%columns)
        values = c_loc(matrix%values)
    end function make_room

    !> The dict whose id() an entry point was given.
    type(request_type) function request_at(id)
        integer(int64), intent(in) :: id

        request_at%dict = transfer(int(id, c_intptr_t), c_null_ptr)
    end function request_at

    !> The Python object under a name, or a null pointer.
    type(c_ptr) function find(self, name)
        class(request_type), intent(in) :: self
        character(*), intent(in) :: name

        find = pysumt_find(self%dict, name, len(name))
    end function find

    logical function has(self, name)
        class(request_type), intent(in) :: self
        character(*), intent(in) :: name

        has = c_associated(self%find(name))
    end function has

    !> The pointer that an integer stands for, or a null pointer.
    type(c_ptr) function address(self, name)
        class(request_type), intent(in) :: self
        character(*), intent(in) :: name

        address = self%find(name)
        if (c_associated(address)) address = pysumt_address(address)
    end function address

    !> Points at the entries of a contiguous float64 array, without a copy. Null if there is none.
    subroutine view(self, name, values)
        class(request_type), intent(in) :: self
        character(*), intent(in) :: name
        real(dp), pointer, contiguous, intent(out) :: values(:)
        type(c_ptr) :: object
        integer(c_intptr_t) :: entries

        values => null()
        object = self%find(name)
        if (c_associated(object)) object = pysumt_array(object, entries)
        if (c_associated(object)) call c_f_pointer(object, values, [entries])
    end subroutine view

    !> The length of a list of dicts, which is zero if there is none.
    integer function length(self, name)
        class(request_type), intent(in) :: self
        character(*), intent(in) :: name
        type(c_ptr) :: list

        length = 0
        list = self%find(name)
        if (c_associated(list)) length = int(pysumt_length(list))
    end function length

    type(request_type) function item(self, name, position)
        class(request_type), intent(in) :: self
        character(*), intent(in) :: name
        integer, intent(in) :: position  !! from 1

        item%dict = pysumt_item(self%find(name), int(position - 1, c_intptr_t))
    end function item

    !> The dict under a name, which is made if it is absent.
    type(request_type) function section(self, name)
        class(request_type), intent(in) :: self
        character(*), intent(in) :: name

        section%dict = pysumt_section(self%dict, name, len(name))
        if (.not. c_associated(section%dict)) section%dict = self%dict
    end function section

    subroutine get_real(self, name, number)
        class(request_type), intent(in) :: self
        character(*), intent(in) :: name
        real(dp), intent(inout) :: number
        type(c_ptr) :: object

        object = self%find(name)
        if (c_associated(object)) number = pysumt_real(object)
    end subroutine get_real

    !> A number beyond the integers' range becomes the nearest within it.
    subroutine get_integer(self, name, number)
        class(request_type), intent(in) :: self
        character(*), intent(in) :: name
        integer, intent(inout) :: number
        real(dp) :: wide

        wide = number
        call self%get(name, wide)
        number = int(min(max(wide, -real(huge(1), dp)), real(huge(1), dp)))
    end subroutine get_integer

    subroutine get_logical(self, name, flag)
        class(request_type), intent(in) :: self
        character(*), intent(in) :: name
        logical, intent(inout) :: flag
        real(dp) :: wide

        wide = merge(1, 0, flag)
        call self%get(name, wide)
        flag = wide /= 0
    end subroutine get_logical

    subroutine get_text(self, name, text)
        class(request_type), intent(in) :: self
        character(*), intent(in) :: name
        ! allow(assumed-size-character-intent)
        character(len=*), intent(inout) :: text
        character(kind=c_char), pointer :: letters(:)
        type(c_ptr) :: object
        integer(c_intptr_t) :: entries
        integer :: i

        object = self%find(name)
        if (c_associated(object)) object = pysumt_text(object, entries)
        if (.not. c_associated(object)) return
        call c_f_pointer(object, letters, [entries])
        text = ""
        do i = 1, min(len(text), size(letters))
            text(i:i) = letters(i)
        end do
    end subroutine get_text

    !> The position of a text among some names.
    subroutine get_choice(self, name, names, position)
        class(request_type), intent(in) :: self
        character(*), intent(in) :: name, names(:)
        integer, intent(inout) :: position
        character(32) :: text
        integer :: i

        text = ""
        call self%get(name, text)
        do i = 1, size(names)
            if (names(i) == text) position = i
        end do
    end subroutine get_choice

    subroutine get_vector(self, name, values)
        class(request_type), intent(in) :: self
        character(*), intent(in) :: name
        real(dp), allocatable, intent(inout) :: values(:)
        real(dp), pointer, contiguous :: shared(:)

        call self%view(name, shared)
        if (associated(shared)) values = shared
    end subroutine get_vector

    !> The matrices in a list, one below the other. If one is malformed, its exception is set.
    subroutine get_matrix(self, name, width, matrix, failed)
        class(request_type), intent(in) :: self
        character(*), intent(in) :: name
        integer, intent(in) :: width
        type(compressed_type), allocatable, target, intent(out) :: matrix
        logical, intent(inout) :: failed

        if (.not. self%has(name)) return
        allocate (matrix)
        if (pysumt_stack(self%find(name), width, c_loc(matrix)) /= 0) failed = .true.
    end subroutine get_matrix

    subroutine put_real(self, name, number)
        class(request_type), intent(in) :: self
        character(*), intent(in) :: name
        real(dp), intent(in) :: number

        call pysumt_put_real(self%dict, name, len(name), number)
    end subroutine put_real

    subroutine put_integer(self, name, number)
        class(request_type), intent(in) :: self
        character(*), intent(in) :: name
        integer, intent(in) :: number

        call pysumt_put_integer(self%dict, name, len(name), number, 0)
    end subroutine put_integer

    subroutine put_logical(self, name, flag)
        class(request_type), intent(in) :: self
        character(*), intent(in) :: name
        logical, intent(in) :: flag

        call pysumt_put_integer(self%dict, name, len(name), merge(1, 0, flag), 1)
    end subroutine put_logical

    subroutine put_text(self, name, text)
        class(request_type), intent(in) :: self
        character(*), intent(in) :: name, text

        call pysumt_put_text(self%dict, name, len(name), text//c_null_char)
    end subroutine put_text

    subroutine put_vector(self, name, values)
        class(request_type), intent(in) :: self
        character(*), intent(in) :: name
        real(dp), intent(in), contiguous :: values(:)

        call pysumt_put_array(self%dict, name, len(name), values, 1, shape(values, c_intptr_t))
    end subroutine put_vector

    subroutine put_integers(self, name, values)
        class(request_type), intent(in) :: self
        character(*), intent(in) :: name
        integer, intent(in), contiguous :: values(:)

        call pysumt_put_integers(self%dict, name, len(name), values, size(values), 0)
    end subroutine put_integers

    subroutine put_flags(self, name, flags)
        class(request_type), intent(in) :: self
        character(*), intent(in) :: name
        logical, intent(in), contiguous :: flags(:)

        call pysumt_put_integers(self%dict, name, len(name), merge(1, 0, flags), size(flags), 1)
    end subroutine put_flags

    !> Each column becomes a row of the NumPy array.
    subroutine put_matrix(self, name, values)
        class(request_type), intent(in) :: self
        character(*), intent(in) :: name
        real(dp), intent(in), contiguous :: values(:, :)

        call pysumt_put_array(self%dict, name, len(name), values, 2, &
                              [size(values, 2, c_intptr_t), size(values, 1, c_intptr_t)])
    end subroutine put_matrix

    !> Adds a table to the dict of tables under a name. `split_tables` in Python turns them into columns.
    subroutine put_table(self, name, table)
        class(request_type), intent(in) :: self
        character(*), intent(in) :: name
        type(table_type), intent(in) :: table
        type(request_type) :: place

        if (table%out_of_memory) call raise_memory_error()
        place = self%section(name)
        place = place%section(table%name)
        call place%put("layout", table%layout)
        call place%put("widths", real(table%widths, dp))
        call place%put("values", table%values(:, :table%rows))
    end subroutine put_table

end module pysumt_request

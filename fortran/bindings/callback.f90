!> A user's function as Fortran calls it: a Python callable through the trampoline, or compiled code directly.
module pysumt_callback
    use, intrinsic :: iso_c_binding, only: c_associated, c_char, c_double, c_f_procpointer, c_funptr, c_int, c_loc, &
        c_null_char, c_null_funptr, c_null_ptr, c_ptr
    use pysumt_compressed, only: compressed_type
    use pysumt_kinds, only: dp, not_a_number
    use pysumt_request, only: request_type
    implicit none (type, external)
    private
    public :: session_type, begin_session, release_interpreter, acquire_interpreter, poll_interpreter
    public :: callback_type, callback_named, multiply_kept, call_with_text

    !> The state of one entry from Python. Once `failed` is not zero an exception is pending, and no call is made.
    type, bind(c) :: session_type
        type(c_ptr) :: released
        real(c_double) :: next_poll, max_memory
        integer(c_int) :: failed, single_precision, tentative
    end type session_type

    type :: callback_type
        type(c_ptr) :: python = c_null_ptr
        type(c_funptr) :: compiled = c_null_funptr
    contains
        procedure, non_overridable :: given, of_scalar, number, vector, matrix, sparse_matrix, pair
    end type callback_type

    ! allow(assumed-size)
    interface
        subroutine begin_session(session) bind(c, name="pysumt_begin")
            import :: session_type
            implicit none (type, external)
            type(session_type), intent(out) :: session
        end subroutine begin_session

        !> Gives up the GIL. Callbacks take it back for as long as they run.
        subroutine release_interpreter(session) bind(c, name="pysumt_release")
            import :: session_type
            implicit none (type, external)
            type(session_type), intent(inout) :: session
        end subroutine release_interpreter

        subroutine acquire_interpreter(session) bind(c, name="pysumt_acquire")
            import :: session_type
            implicit none (type, external)
            type(session_type), intent(inout) :: session
        end subroutine acquire_interpreter

        subroutine poll_interpreter(session) bind(c, name="pysumt_poll")
            import :: session_type
            implicit none (type, external)
            type(session_type), intent(inout) :: session
        end subroutine poll_interpreter

        subroutine pysumt_call(session, python, n, x, m, weights, rank, rows, columns, values) bind(c)
            import :: c_double, c_int, c_ptr, session_type
            implicit none (type, external)
            type(session_type), intent(inout) :: session
            type(c_ptr), value :: python
            integer(c_int), value :: n, m, rank, rows, columns
            real(c_double), intent(in) :: x(*)
            real(c_double), intent(in), optional :: weights(*)
            real(c_double), intent(out) :: values(*)
        end subroutine pysumt_call

        subroutine pysumt_call_paired(session, python, n, x, f, gradient) bind(c)
            import :: c_double, c_int, c_ptr, session_type
            implicit none (type, external)
            type(session_type), intent(inout) :: session
            type(c_ptr), value :: python
            integer(c_int), value :: n
            real(c_double), intent(in) :: x(*)
            real(c_double), intent(out) :: f, gradient(*)
        end subroutine pysumt_call_paired

        integer(c_int) function pysumt_call_sparse(session, python, n, x, m, weights, rows, compressed, keeper) bind(c)
            import :: c_double, c_int, c_ptr, session_type
            implicit none (type, external)
            type(session_type), intent(inout) :: session
            type(c_ptr), value :: python, compressed, keeper
            integer(c_int), value :: n, m, rows
            real(c_double), intent(in) :: x(*)
            real(c_double), intent(in), optional :: weights(*)
        end function pysumt_call_sparse

        subroutine pysumt_multiply(session, keeper, n, vector, values) bind(c)
            import :: c_double, c_int, c_ptr, session_type
            implicit none (type, external)
            type(session_type), intent(inout) :: session
            type(c_ptr), value :: keeper
            integer(c_int), value :: n
            real(c_double), intent(in) :: vector(*)
            real(c_double), intent(out) :: values(*)
        end subroutine pysumt_multiply

        subroutine call_with_text(session, python, text, length) bind(c, name="pysumt_call_with_text")
            import :: c_char, c_int, c_ptr, session_type
            implicit none (type, external)
            type(session_type), intent(inout) :: session
            type(c_ptr), value :: python
            character(kind=c_char), intent(in) :: text(*)
            integer(c_int), value :: length
        end subroutine call_with_text

        subroutine pysumt_refuse(session, reason) bind(c)
            import :: c_char, session_type
            implicit none (type, external)
            type(session_type), intent(inout) :: session
            character(kind=c_char), intent(in) :: reason(*)
        end subroutine pysumt_refuse
    end interface

    ! allow(assumed-size)
    abstract interface
        real(c_double) function compiled_of_scalar(x) bind(c)
            import :: c_double
            implicit none (type, external)
            real(c_double), value :: x
        end function compiled_of_scalar

        real(c_double) function compiled_number(n, x) bind(c)
            import :: c_double, c_int
            implicit none (type, external)
            integer(c_int), value :: n
            real(c_double), intent(in) :: x(*)
        end function compiled_number

        subroutine compiled_array(n, x, values) bind(c)
            import :: c_double, c_int
            implicit none (type, external)
            integer(c_int), value :: n
            real(c_double), intent(in) :: x(*)
            real(c_double), intent(inout) :: values(*)
        end subroutine compiled_array

        subroutine compiled_weighted(n, x, weights, values) bind(c)
            import :: c_double, c_int
            implicit none (type, external)
            integer(c_int), value :: n
            real(c_double), intent(in) :: x(*), weights(*)
            real(c_double), intent(inout) :: values(*)
        end subroutine compiled_weighted
    end interface

contains

    !> Reads what `add_function` in Python put under a name.
    type(callback_type) function callback_named(request, name) result(callback)
        type(request_type), intent(in) :: request
        character(*), intent(in) :: name

        callback%python = request%find(name)
        if (c_associated(callback%python)) return
        callback%compiled = transfer(request%address("compiled_"//name), c_null_funptr)
    end function callback_named

    pure logical function given(self)
        class(callback_type), intent(in) :: self

        given = c_associated(self%python) .or. c_associated(self%compiled)
    end function given

    !> A number from a number.
    real(dp) function of_scalar(self, session, x)
        class(callback_type), intent(in) :: self
        type(session_type), intent(inout) :: session
        real(dp), intent(in) :: x
        procedure(compiled_of_scalar), pointer :: compiled
        real(dp) :: answer(1)

        if (c_associated(self%python)) then
            call pysumt_call(session, self%python, -1, [x], 0, rank=0, rows=1, columns=1, values=answer)
        else
            call c_f_procpointer(self%compiled, compiled)
            answer = compiled(x)
            call poll_interpreter(session)
        end if
        of_scalar = merge(answer(1), not_a_number, session%failed == 0)
    end function of_scalar

    real(dp) function number(self, session, x)
        class(callback_type), intent(in) :: self
        type(session_type), intent(inout) :: session
        real(dp), intent(in), contiguous :: x(:)
        procedure(compiled_number), pointer :: compiled
        real(dp) :: answer(1)
        real(dp), allocatable :: copy(:)

        if (c_associated(self%python)) then
            call pysumt_call(session, self%python, size(x), x, 0, rank=0, rows=1, columns=1, values=answer)
        else
            call c_f_procpointer(self%compiled, compiled)
            copy = x
            answer = compiled(size(x), copy)
            call poll_interpreter(session)
        end if
        number = merge(answer(1), not_a_number, session%failed == 0)
    end function number

    subroutine vector(self, session, x, values)
        class(callback_type), intent(in) :: self
        type(session_type), intent(inout) :: session
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out), contiguous :: values(:)

        call fill(self, session, x, 1, size(values), 1, values)
    end subroutine vector

    !> Each row of the user's matrix becomes a column of `values`.
    subroutine matrix(self, session, x, values, weights)
        class(callback_type), intent(in) :: self
        type(session_type), intent(inout) :: session
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out), contiguous :: values(:, :)
        real(dp), intent(in), contiguous, optional :: weights(:)

        call fill(self, session, x, 2, size(values, 2), size(values, 1), values, weights)
    end subroutine matrix

    !> With `keeper` and `by_products`, an answer that is an operator is kept in that dict for `multiply_kept`.
    subroutine sparse_matrix(self, session, x, rows, compressed, weights, keeper, by_products)
        class(callback_type), intent(in) :: self
        type(session_type), intent(inout) :: session
        real(dp), intent(in), contiguous :: x(:)
        integer, intent(in) :: rows
        type(compressed_type), intent(inout), target :: compressed
        real(dp), intent(in), contiguous, optional :: weights(:)
        type(request_type), intent(in), optional :: keeper
        logical, intent(inout), optional :: by_products
        type(c_ptr) :: dict
        integer :: m, kept

        if (c_associated(self%python)) then
            m = 0
            if (present(weights)) m = size(weights)
            dict = c_null_ptr
            if (present(keeper)) dict = keeper%dict
            kept = pysumt_call_sparse(session, self%python, size(x), x, m, weights, rows, c_loc(compressed), dict)
            if (present(by_products)) by_products = kept /= 0
        else
            call compress_compiled(self, session, x, rows, compressed, weights)
        end if
        if (session%failed /= 0) compressed = compressed_type()
    end subroutine sparse_matrix

    subroutine compress_compiled(self, session, x, rows, compressed, weights)
        class(callback_type), intent(in) :: self
        type(session_type), intent(inout) :: session
        real(dp), intent(in), contiguous :: x(:)
        integer, intent(in) :: rows
        type(compressed_type), intent(inout) :: compressed
        real(dp), intent(in), contiguous, optional :: weights(:)
        real(dp), allocatable :: dense(:, :)
        integer :: failure
        logical :: failed

        failure = 1
        if (8.0_dp*size(x)*rows <= session%max_memory) allocate (dense(size(x), rows), stat=failure)
        failed = failure /= 0
        if (.not. failed) call self%matrix(session, x, dense, weights)
        if (.not. failed) call compressed%compress(dense, failed)
        if (failed) call pysumt_refuse(session, "a compiled jac or hess fills a dense matrix, which does not fit in " &
            //"memory or in options['max_memory']. Return a sparse matrix from Python instead."//c_null_char)
    end subroutine compress_compiled

    subroutine multiply_kept(session, keeper, vector, values)
        type(session_type), intent(inout) :: session
        type(request_type), intent(in) :: keeper
        real(dp), intent(in), contiguous :: vector(:)
        real(dp), intent(out), contiguous :: values(:)

        call pysumt_multiply(session, keeper%dict, size(vector), vector, values)
        if (session%failed /= 0) values = not_a_number
    end subroutine multiply_kept

    subroutine fill(self, session, x, rank, rows, columns, values, weights)
        class(callback_type), intent(in) :: self
        type(session_type), intent(inout) :: session
        real(dp), intent(in), contiguous :: x(:)
        integer, intent(in) :: rank, rows, columns
        real(dp), intent(out) :: values(columns, rows)
        real(dp), intent(in), contiguous, optional :: weights(:)
        procedure(compiled_array), pointer :: plain
        procedure(compiled_weighted), pointer :: weighted
        real(dp), allocatable :: copy(:)

        if (.not. c_associated(self%python)) then
            copy = x
            values = 0
            if (present(weights)) then
                call c_f_procpointer(self%compiled, weighted)
                call weighted(size(x), copy, weights, values)
            else
                call c_f_procpointer(self%compiled, plain)
                call plain(size(x), copy, values)
            end if
            call poll_interpreter(session)
        else if (present(weights)) then
            call pysumt_call(session, self%python, size(x), x, size(weights), weights, rank, rows, columns, values)
        else
            call pysumt_call(session, self%python, size(x), x, 0, rank=rank, rows=rows, columns=columns, values=values)
        end if
        if (session%failed /= 0) values = not_a_number
    end subroutine fill

    !> The value and the gradient from one Python call.
    subroutine pair(self, session, x, f, gradient)
        class(callback_type), intent(in) :: self
        type(session_type), intent(inout) :: session
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out) :: f
        real(dp), intent(out), contiguous :: gradient(:)

        call pysumt_call_paired(session, self%python, size(x), x, f, gradient)
        if (session%failed == 0) return
        f = not_a_number
        gradient = not_a_number
    end subroutine pair

end module pysumt_callback

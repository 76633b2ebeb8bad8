!> A line search that is written in Python. own_search.c calls it, and brings its questions back here.
module pysumt_python_search
    use, intrinsic :: iso_c_binding, only: c_char, c_double, c_f_pointer, c_int, c_loc, c_null_char, c_null_ptr, c_ptr
    use pysumt_kinds, only: dp
    use pysumt_own_search, only: own_search_type, probe_type
    use pysumt_request, only: request_type
    implicit none (type, external)
    private
    public :: read_python_search, answer_question

    type, extends(own_search_type) :: python_search_type
        type(c_ptr) :: python = c_null_ptr  !! an OwnSearch, which the request keeps alive
    contains
        procedure :: find_step, refused
    end type python_search_type

    ! allow(assumed-size)
    interface
        integer(c_int) function pysumt_find_step(python, probe, step) bind(c)
            import :: c_double, c_int, c_ptr
            implicit none (type, external)
            type(c_ptr), value :: python, probe
            real(c_double), intent(inout) :: step
        end function pysumt_find_step

        subroutine pysumt_refuse_search(python, complaint) bind(c)
            import :: c_char, c_ptr
            implicit none (type, external)
            type(c_ptr), value :: python
            character(kind=c_char), intent(in) :: complaint(*)
        end subroutine pysumt_refuse_search

        integer(c_int) function pysumt_is_callable(object) bind(c)
            import :: c_int, c_ptr
            implicit none (type, external)
            type(c_ptr), value :: object
        end function pysumt_is_callable
    end interface

contains

    !> The search stays unallocated if `line_search` is a name.
    subroutine read_python_search(options, search)
        type(request_type), intent(in) :: options
        class(own_search_type), allocatable, intent(out) :: search
        type(python_search_type) :: found

        found%python = options%find("line_search")
        if (pysumt_is_callable(found%python) /= 0) allocate (search, source=found)
    end subroutine read_python_search

    real(dp) function find_step(self, ray) result(step)
        class(python_search_type), intent(inout) :: self
        type(probe_type), intent(inout), target :: ray

        step = 0
        self%aborted = pysumt_find_step(self%python, c_loc(ray), step) == 0
    end function find_step

    subroutine refused(self, complaint)
        class(python_search_type), intent(inout) :: self
        character(*), intent(in) :: complaint

        call pysumt_refuse_search(self%python, complaint//c_null_char)
        self%aborted = .true.
    end subroutine refused

    !> Zero once the search is over.
    integer(c_int) function answer_question(address, step, wants_slope, answer) bind(c, name="pysumt_probe")
        type(c_ptr), value :: address
        real(c_double), value :: step
        integer(c_int), value :: wants_slope
        real(c_double), intent(out) :: answer
        type(probe_type), pointer :: probe

        call c_f_pointer(address, probe)
        if (wants_slope /= 0) then
            answer = probe%slope(step)
        else
            answer = probe%value(step)
        end if
        answer_question = merge(0, 1, probe%is_over())
    end function answer_question

end module pysumt_python_search

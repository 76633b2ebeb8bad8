!> Counts the matrices of a solve against the user's limit on memory, and makes sure that the rest will find room.
!>
!> gfortran checks no allocation that it makes by itself, for an automatic array, a temporary or an assignment. Those
!> are vectors, so their peak is known in advance. It is reserved on trial at the start, with each matrix and at each
!> iteration. A run that would not fit then ends as OUT_OF_MEMORY, before an unchecked allocation ends the process.
module pysumt_memory
    use, intrinsic :: iso_fortran_env, only: int64
    use pysumt_kinds, only: dp, infinity, is_finite
    use pysumt_problem, only: problem_type
    implicit none (type, external)
    private
    public :: memory_type, is_available

    real(dp), parameter :: number_bytes = 8

    type :: memory_type
        private
        real(dp) :: allowed = infinity, claimed = 0  !! in bytes
        real(dp) :: headroom = 0  !! the numbers for which there must always be room
        character(:), allocatable :: refused
    contains
        procedure, non_overridable :: limit, admits, has_room, numbers_left, grants, refusal
    end type memory_type

contains

    !> Whether so many numbers can be allocated now. They are never written to, so this takes microseconds.
    logical function is_available(numbers)
        real(dp), intent(in) :: numbers
        real(dp), parameter :: trifle = 2.0_dp**17  !! a process that cannot find a megabyte is lost anyway
        real(dp), parameter :: beyond_addresses = 2.0_dp**59
        real(dp), allocatable, volatile :: trial(:)  ! or the compiler would leave it out
        integer :: failure

        is_available = numbers < trifle
        if (is_available .or. .not. numbers < beyond_addresses) return
        allocate (trial(int(numbers, int64)), stat=failure)
        is_available = failure == 0
    end function is_available

    !> Whether there is room for all the vectors of a problem, and for the matrices that its method does not claim.
    logical function admits(self, problem, unclaimed)
        class(memory_type), intent(inout) :: self
        class(problem_type), intent(in) :: problem  !! with all its arrays allocated
        real(dp), intent(in), optional :: unclaimed
        !> The most vectors of each length that any method was measured to hold at once, with a margin.
        real(dp), parameter :: per_variable = 90, per_row = 50, per_inequality = 32
        !> The share of those that may still be to come, or may come and go, once a solver has made its workspace.
        real(dp), parameter :: passing_share = 0.5_dp
        real(dp) :: inequalities, vectors, matrices

        associate (lower => problem%row_lower, upper => problem%row_upper)
            inequalities = real(count(is_finite(problem%lower)), dp) + count(is_finite(problem%upper)) &
                           + count(is_finite(lower)) + count(is_finite(upper) .and. lower /= upper)
        end associate
        vectors = per_variable*size(problem%lower) + per_row*size(problem%row_lower) + per_inequality*inequalities
        matrices = 0
        if (associated(problem%linear)) matrices = product(real(shape(problem%linear), dp))
        if (allocated(problem%sparse_linear)) matrices = 2*real(problem%sparse_linear%entry_count(), dp)
        if (present(unclaimed)) matrices = max(matrices, unclaimed)
        admits = self%has_room(vectors + matrices)
        self%headroom = passing_share*vectors
    end function admits

    !> Whether so many numbers can be had, with the headroom to spare.
    logical function has_room(self, numbers)
        class(memory_type), intent(inout) :: self
        real(dp), intent(in) :: numbers

        has_room = is_available(numbers + self%headroom)
        if (has_room) return
        self%refused = "The solve needs about "//in_words(number_bytes*(numbers + self%headroom)) &
                       //" more, which is not available."
    end function has_room

    pure subroutine limit(self, bytes)
        class(memory_type), intent(inout) :: self
        real(dp), intent(in) :: bytes

        self%allowed = bytes
    end subroutine limit

    pure real(dp) function numbers_left(self)
        class(memory_type), intent(in) :: self

        numbers_left = (self%allowed - self%claimed)/number_bytes
    end function numbers_left

    !> Whether so many more numbers fit. If they do, they are counted.
    logical function grants(self, numbers, what)
        class(memory_type), intent(inout) :: self
        real(dp), intent(in) :: numbers  !! negative to give some back
        character(*), intent(in) :: what

        grants = numbers <= self%numbers_left()
        if (grants) then
            if (numbers > 0) grants = self%has_room(numbers)
            if (grants) self%claimed = self%claimed + number_bytes*numbers
        else
            self%refused = "With "//what//" the solve needs about "//in_words(self%claimed + number_bytes*numbers) &
                           //", above the limit of "//in_words(self%allowed) &
                           //". To allow it, raise options['max_memory'], which is in bytes."
        end if
    end function grants

    !> Why storage was refused. It is left unallocated if none was.
    pure subroutine refusal(self, message)
        class(memory_type), intent(in) :: self
        character(:), allocatable, intent(out) :: message

        if (allocated(self%refused)) message = self%refused
    end subroutine refusal

    pure function in_words(bytes) result(text)
        real(dp), intent(in) :: bytes
        character(:), allocatable :: text
        character(*), parameter :: units(0:3) = ["bytes", "KiB  ", "MiB  ", "GiB  "]
        character(32) :: digits
        integer :: power

        power = min(3, max(0, (exponent(bytes) - 1)/10))
        write (digits, "(f32.1)") bytes/1024.0_dp**power
        text = trim(adjustl(digits))//" "//trim(units(power))
    end function in_words

end module pysumt_memory

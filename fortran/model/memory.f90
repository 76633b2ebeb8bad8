!> Counts the matrices of a solve against the user's limit on memory, before they are allocated.
module pysumt_memory
    use pysumt_kinds, only: dp, infinity
    implicit none (type, external)
    private
    public :: memory_type

    real(dp), parameter :: number_bytes = 8

    type :: memory_type
        private
        real(dp) :: allowed = infinity, claimed = 0  !! in bytes
        character(:), allocatable :: refused
    contains
        procedure, non_overridable :: limit, numbers_left, grants, refusal
    end type memory_type

contains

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
            self%claimed = self%claimed + number_bytes*numbers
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

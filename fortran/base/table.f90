!> A growing table of numbers with named columns, from which traces are made.
module pysumt_table
    use pysumt_kinds, only: dp, not_a_number
    implicit none (type, external)
    private
    public :: table_type

    type :: table_type
        character(:), allocatable :: name
        !> Column names, separated by single blanks. A column is real unless its name is followed by `:int`, `:bool`,
        !> `:*` (a vector) or `:a|b|c` (labels, stored as 1, 2, 3).
        character(:), allocatable :: layout
        integer, allocatable :: widths(:)  !! the length of each vector column
        real(dp), allocatable :: values(:, :)  !! one record in each of the first `rows` columns
        integer :: rows = 0
        logical :: out_of_memory = .false.
    contains
        procedure :: start
        procedure :: append
        procedure :: amend
        procedure :: move_to
    end type table_type

contains

    subroutine start(self, name, layout, widths)
        class(table_type), intent(out) :: self
        character(*), intent(in) :: name, layout
        integer, intent(in), optional :: widths(:)
        integer, parameter :: first_rows = 16  !! which are doubled as needed
        integer :: i, width, failure

        self%name = name
        self%layout = layout
        if (present(widths)) then
            self%widths = widths
        else
            allocate (self%widths(0))
        end if
        width = 1 + sum(self%widths - 1)
        do i = 1, len(layout)
            if (layout(i:i) == " ") width = width + 1
        end do
        allocate (self%values(width, first_rows), stat=failure)
        self%out_of_memory = failure /= 0
    end subroutine start

    !> What a short record leaves out is NaN.
    subroutine append(self, record)
        class(table_type), intent(inout) :: self
        real(dp), intent(in) :: record(:)
        real(dp), allocatable :: larger(:, :)
        integer :: failure

        if (self%out_of_memory) return
        if (self%rows == size(self%values, 2)) then
            allocate (larger(size(self%values, 1), 2*self%rows), stat=failure)
            self%out_of_memory = failure /= 0
            if (self%out_of_memory) return
            larger(:, :self%rows) = self%values
            call move_alloc(larger, self%values)
        end if
        self%rows = self%rows + 1
        self%values(:size(record), self%rows) = record
        self%values(size(record) + 1:, self%rows) = not_a_number
    end subroutine append

    !> Overwrites part of an earlier record.
    subroutine amend(self, row, first, entries)
        class(table_type), intent(inout) :: self
        integer, intent(in) :: row, first
        real(dp), intent(in) :: entries(:)

        if (.not. self%out_of_memory) self%values(first:first + size(entries) - 1, row) = entries
    end subroutine amend

    !> Hands the table over. An assignment would copy it, and end the program if there were no room for that.
    subroutine move_to(self, other)
        class(table_type), intent(inout) :: self
        type(table_type), intent(out) :: other

        call move_alloc(self%name, other%name)
        call move_alloc(self%layout, other%layout)
        call move_alloc(self%widths, other%widths)
        call move_alloc(self%values, other%values)
        other%rows = self%rows
        other%out_of_memory = self%out_of_memory
        self%rows = 0
    end subroutine move_to

end module pysumt_table

!> The pattern of the blocks that have one in place of a Jacobian, and groups of variables that share no row of it.
!> One call evaluates all blocks, so they are coloured together.
module pysumt_groups
    use pysumt_colouring, only: colour_columns
    use pysumt_graph, only: counts_to_ends
    use pysumt_problem, only: block_type, problem_type
    use pysumt_watcher, only: watcher_type, LDL_DONE, LDL_NO_MEMORY
    implicit none (type, external)
    private
    public :: groups_type, is_coloured

    !> Rows count from the first nonlinear one, and variables are the free ones.
    type :: groups_type
        integer, allocatable :: row_starts(:), columns(:)  !! the pattern by rows, each entry once
        integer, allocatable :: starts(:), rows(:), entries(:)  !! by variables: the row, and the place in `columns`
        integer, allocatable :: group_starts(:), members(:)
    contains
        procedure, non_overridable :: arrange
    end type groups_type

    type, extends(watcher_type) :: poller_type
        class(problem_type), pointer :: problem => null()
    contains
        procedure :: interrupted
    end type poller_type

contains

    elemental logical function is_coloured(block)
        type(block_type), intent(in) :: block

        is_coloured = allocated(block%pattern) .and. .not. block%has_jacobian
    end function is_coloured

    logical function interrupted(self)
        class(poller_type), intent(inout) :: self

        call self%problem%poll()
        interrupted = self%problem%aborted
    end function interrupted

    !> There are no groups if the work was interrupted.
    subroutine arrange(self, problem, places, failed)
        class(groups_type), intent(out) :: self
        class(problem_type), intent(inout), target :: problem
        integer, intent(in) :: places(:)  !! of the user's variables among the free ones, or 0
        logical, intent(out) :: failed  !! whether memory ran out
        type(poller_type) :: poller
        integer, allocatable :: colours(:)
        integer :: n, entries, k, j, status

        n = count(places > 0)
        entries = 0
        do k = 1, size(problem%blocks)
            if (is_coloured(problem%blocks(k))) entries = entries + problem%blocks(k)%pattern%entry_count()
        end do
        allocate (self%row_starts(sum(problem%blocks%rows) + 1), self%columns(entries), self%starts(n + 1), &
                  self%rows(entries), self%entries(entries), self%members(n), colours(n), stat=status)
        failed = status /= 0
        if (failed) return
        call stack_patterns(self, problem%blocks, places, colours)
        call list_by_variables(self)
        poller%problem => problem
        call colour_columns(self%row_starts, self%columns, poller, colours, status)
        failed = status == LDL_NO_MEMORY
        if (status /= LDL_DONE) colours = 0
        allocate (self%group_starts(max(0, maxval(colours)) + 1), source=0)
        do j = 1, n
            if (colours(j) > 0) self%group_starts(colours(j)) = self%group_starts(colours(j)) + 1
        end do
        call counts_to_ends(self%group_starts)
        do j = n, 1, -1
            if (colours(j) == 0) cycle
            self%group_starts(colours(j)) = self%group_starts(colours(j)) - 1
            self%members(self%group_starts(colours(j))) = j
        end do
    end subroutine arrange

    pure subroutine stack_patterns(self, blocks, places, last_row)
        type(groups_type), intent(inout) :: self
        type(block_type), intent(in) :: blocks(:)
        integer, intent(in) :: places(:)
        integer, intent(out) :: last_row(:)
        integer :: k, i, j, at, row, next

        last_row = 0
        row = 0
        next = 1
        do k = 1, size(blocks)
            do i = 1, blocks(k)%rows
                row = row + 1
                self%row_starts(row) = next
                if (.not. is_coloured(blocks(k))) cycle
                do at = blocks(k)%pattern%starts(i), blocks(k)%pattern%starts(i + 1) - 1
                    j = places(blocks(k)%pattern%columns(at))
                    if (j == 0) cycle
                    if (last_row(j) == row) cycle
                    last_row(j) = row
                    self%columns(next) = j
                    next = next + 1
                end do
            end do
        end do
        self%row_starts(row + 1) = next
    end subroutine stack_patterns

    pure subroutine list_by_variables(self)
        type(groups_type), intent(inout) :: self
        integer :: row, entry, j

        self%starts = 0
        do entry = 1, self%row_starts(size(self%row_starts)) - 1
            self%starts(self%columns(entry)) = self%starts(self%columns(entry)) + 1
        end do
        call counts_to_ends(self%starts)
        do row = size(self%row_starts) - 1, 1, -1
            do entry = self%row_starts(row), self%row_starts(row + 1) - 1
                j = self%columns(entry)
                self%starts(j) = self%starts(j) - 1
                self%rows(self%starts(j)) = row
                self%entries(self%starts(j)) = entry
            end do
        end do
    end subroutine list_by_variables

end module pysumt_groups

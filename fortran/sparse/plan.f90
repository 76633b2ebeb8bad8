!> What a factorization needs of the pattern: the matrix in its new order, and the rows of each front.
module pysumt_plan
    use, intrinsic :: iso_fortran_env, only: int64
    use pysumt_kinds, only: dp
    use pysumt_graph, only: counts_to_ends
    use pysumt_tree, only: tree_type
    use pysumt_watcher, only: watcher_type, should_stop, LDL_DONE, LDL_NO_MEMORY, LDL_INTERRUPTED
    implicit none (type, external)
    private
    public :: plan_type, complete_plan, recover_pattern

    type :: plan_type
        type(tree_type), allocatable :: tree
        integer, allocatable :: starts(:), rows(:)  !! the lower triangle by columns; rows ascend from the diagonal
        integer, allocatable :: source(:)  !! where each entry is among the caller's values
        integer, allocatable :: borders(:)  !! front after front, the rows that it updates, ascending
    end type plan_type

contains

    !> Completes a plan whose tree is grown, from the lower triangle by columns.
    subroutine complete_plan(starts, rows, watcher, plan, status)
        integer, intent(in), contiguous :: starts(:), rows(:)
        class(watcher_type), intent(inout) :: watcher
        type(plan_type), intent(inout) :: plan
        integer, intent(out) :: status
        integer, allocatable :: row_starts(:), columns(:), source(:), place(:)
        integer :: n, entries, i, j, entry, row, at, failure

        n = plan%tree%n
        entries = starts(n + 1) - 1
        status = LDL_NO_MEMORY
        allocate (plan%starts(n + 1), plan%rows(entries), plan%source(entries), row_starts(n + 1), columns(entries), &
                  source(entries), place(n), stat=failure)
        if (failure /= 0) return
        do j = 1, n
            place(plan%tree%order(j)) = j
        end do
        row_starts = 0
        plan%starts = 0
        do j = 1, n
            do entry = starts(j), starts(j + 1) - 1
                i = place(rows(entry))
                row_starts(max(i, place(j))) = row_starts(max(i, place(j))) + 1
                plan%starts(min(i, place(j))) = plan%starts(min(i, place(j))) + 1
            end do
        end do
        call counts_to_ends(row_starts)
        call counts_to_ends(plan%starts)
        do j = n, 1, -1
            do entry = starts(j), starts(j + 1) - 1
                i = place(rows(entry))
                row = max(i, place(j))
                row_starts(row) = row_starts(row) - 1
                columns(row_starts(row)) = min(i, place(j))
                source(row_starts(row)) = entry
            end do
        end do
        status = LDL_INTERRUPTED
        if (watcher%interrupted()) return
        do row = n, 1, -1
            do entry = row_starts(row), row_starts(row + 1) - 1
                at = plan%starts(columns(entry)) - 1
                plan%starts(columns(entry)) = at
                plan%rows(at) = row
                plan%source(at) = source(entry)
            end do
        end do
        deallocate (source, place)
        call list_borders(plan%tree, row_starts, columns, watcher, plan%borders, status)
    end subroutine complete_plan

    !> A row lies in the border of every front on the way from one of its entries up to its own front.
    !> A collector may turn out to be lower than the tree allowed for.
    subroutine list_borders(tree, row_starts, columns, watcher, borders, status)
        type(tree_type), intent(inout) :: tree
        integer, intent(in), contiguous :: row_starts(:), columns(:)
        class(watcher_type), intent(inout) :: watcher
        integer, allocatable, intent(out) :: borders(:)
        integer, intent(out) :: status
        integer(int64), allocatable :: filled(:)
        integer, allocatable :: front(:), last_row(:)
        integer(int64) :: total, start, at
        integer :: f, width, row, entry, failure
        real(dp) :: work

        status = LDL_NO_MEMORY
        allocate (filled(tree%fronts), last_row(tree%fronts), front(tree%n), stat=failure)
        if (failure /= 0) return
        total = 0
        do f = 1, tree%fronts
            front(tree%first_leaf(f):tree%first_leaf(f + 1) - 1) = f
            front(tree%first_column(f):tree%first_column(f + 1) - 1) = f
            filled(f) = total
            total = total + tree%height(f) - (tree%first_column(f + 1) - tree%first_column(f))
        end do
        allocate (borders(total), stat=failure)
        if (failure /= 0) return
        status = LDL_INTERRUPTED
        last_row = 0
        work = 0
        do row = tree%leaves + 1, tree%n
            last_row(front(row)) = row
            do entry = row_starts(row), row_starts(row + 1) - 1
                f = front(columns(entry))
                do while (last_row(f) /= row)
                    last_row(f) = row
                    filled(f) = filled(f) + 1
                    borders(filled(f)) = row
                    f = tree%parent(f)
                    work = work + 1
                end do
            end do
            if (should_stop(watcher, work)) return
        end do
        start = 0
        total = 0
        do f = 1, tree%fronts
            do at = start + 1, filled(f)
                total = total + 1
                borders(total) = borders(at)
            end do
            width = tree%first_column(f + 1) - tree%first_column(f)
            at = start + tree%height(f) - width
            tree%height(f) = width + int(filled(f) - start)
            start = at
        end do
        status = LDL_DONE
    end subroutine list_borders

    !> The pattern that the plan was made from.
    subroutine recover_pattern(plan, starts, rows, status)
        type(plan_type), intent(in) :: plan
        integer, allocatable, intent(out) :: starts(:), rows(:)
        integer, intent(out) :: status
        integer :: j, entry, one, other, failure

        status = LDL_NO_MEMORY
        allocate (starts(size(plan%starts)), rows(size(plan%rows)), source=0, stat=failure)
        if (failure /= 0) return
        starts(1) = 1
        do j = 1, plan%tree%n
            one = plan%tree%order(j)
            do entry = plan%starts(j), plan%starts(j + 1) - 1
                other = plan%tree%order(plan%rows(entry))
                rows(plan%source(entry)) = max(one, other)
                starts(min(one, other) + 1) = max(starts(min(one, other) + 1), plan%source(entry) + 1)
            end do
        end do
        status = LDL_DONE
    end subroutine recover_pattern

end module pysumt_plan

!> All that can be known of a factorization from the pattern: the matrix in its new order, the rows of every front, and
!> what it will cost if no pivot is delayed.
module pysumt_plan
    use, intrinsic :: iso_fortran_env, only: int64
    use pysumt_kinds, only: dp
    use pysumt_graph, only: counts_to_ends
    use pysumt_tree, only: tree_type
    use pysumt_watcher, only: watcher_type, should_stop, LDL_DONE, LDL_NO_MEMORY, LDL_INTERRUPTED
    implicit none (type, external)
    private
    public :: plan_type, cost_type, complete_plan, count_front, triangle

    type :: cost_type
        real(dp) :: flops = 0
        real(dp) :: moved = 0  !! the entries of all fronts, each of which is cleared, added to and copied
        integer(int64) :: entries = 0, labels = 0  !! kept from the fronts
        integer(int64) :: stack = 0  !! the most entries that wait for their parents, with room for a whole front more
        integer :: height = 0  !! of the largest front
    end type cost_type

    type :: plan_type
        type(tree_type) :: tree
        integer, allocatable :: starts(:), rows(:)  !! the lower triangle by columns; rows ascend from the diagonal
        integer, allocatable :: source(:)  !! where each entry is among the caller's values
        integer, allocatable :: borders(:)  !! front after front, the rows that it updates, ascending
        type(cost_type) :: cost
    end type plan_type

contains

    !> Completes a plan whose tree is grown. The matrix may have each entry in either triangle.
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
        if (status == LDL_DONE) call predict_cost(plan, status)
    end subroutine complete_plan

    !> A row lies in the border of every front on the way from one of its entries up to its own front.
    subroutine list_borders(tree, row_starts, columns, watcher, borders, status)
        type(tree_type), intent(in) :: tree
        integer, intent(in), contiguous :: row_starts(:), columns(:)
        class(watcher_type), intent(inout) :: watcher
        integer, allocatable, intent(out) :: borders(:)
        integer, intent(out) :: status
        integer(int64), allocatable :: filled(:)
        integer, allocatable :: front(:), last_row(:)
        integer(int64) :: total
        integer :: f, row, entry, failure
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
        status = LDL_DONE
    end subroutine list_borders

    subroutine predict_cost(plan, status)
        type(plan_type), intent(inout) :: plan
        integer, intent(out) :: status
        integer(int64), allocatable :: waiting(:)
        integer(int64) :: stack
        integer :: f, j, width, failure

        status = LDL_NO_MEMORY
        allocate (waiting(0:plan%tree%fronts), source=0_int64, stat=failure)
        if (failure /= 0) return
        stack = 0
        associate (tree => plan%tree, cost => plan%cost)
            do f = 1, tree%fronts
                width = tree%first_column(f + 1) - tree%first_column(f)
                call count_front(cost, tree%height(f), width)
                cost%stack = max(cost%stack, stack + triangle(tree%height(f)))
                stack = stack - waiting(f) + triangle(tree%height(f) - width)
                waiting(tree%parent(f)) = waiting(tree%parent(f)) + triangle(tree%height(f) - width)
            end do
            do j = 1, tree%leaves
                cost%flops = cost%flops + real(plan%starts(j + 1) - plan%starts(j), dp)**2
            end do
        end associate
        status = LDL_DONE
    end subroutine predict_cost

    pure subroutine count_front(cost, height, width)
        type(cost_type), intent(inout) :: cost
        integer, intent(in) :: height, width

        cost%flops = cost%flops + (real(height, dp)**3 - real(height - width, dp)**3)/3
        cost%moved = cost%moved + real(triangle(height), dp)
        cost%entries = cost%entries + triangle(height) - triangle(height - width) - width
        cost%labels = cost%labels + height
        cost%height = max(cost%height, height)
    end subroutine count_front

    !> The entries of a triangle of order n, with its diagonal.
    elemental integer(int64) function triangle(n)
        integer, intent(in) :: n

        triangle = int(n, int64)*(n + 1)/2
    end function triangle

end module pysumt_plan

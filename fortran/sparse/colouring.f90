!> Gives the columns of a sparse matrix colours, so that no row meets a colour twice. One difference along all the
!> columns of a colour then finds each of their entries (Curtis, Powell and Reid 1974).
module pysumt_colouring
    use, intrinsic :: iso_fortran_env, only: int64
    use pysumt_kinds, only: dp
    use pysumt_graph, only: counts_to_ends
    use pysumt_watcher, only: watcher_type, should_stop, LDL_DONE, LDL_NO_MEMORY, LDL_INTERRUPTED
    implicit none (type, external)
    private
    public :: colour_columns

contains

    !> Row i has entries in columns(starts(i):starts(i + 1) - 1), in any order and perhaps repeated.
    !> Colours count from 1, and an empty column has the colour 0.
    subroutine colour_columns(starts, columns, watcher, colours, status)
        integer, intent(in), contiguous :: starts(:), columns(:)
        class(watcher_type), intent(inout) :: watcher
        integer, intent(out), contiguous :: colours(:)
        integer, intent(out) :: status
        integer, allocatable :: column_starts(:), rows(:), order(:), rival(:)
        integer(int64), allocatable :: taken(:)
        integer :: m, n, i, j, entry, failure

        m = size(starts) - 1
        n = size(colours)
        status = LDL_NO_MEMORY
        allocate (column_starts(n + 1), rows(starts(m + 1) - 1), order(n), rival(n), taken(m), stat=failure)
        if (failure /= 0) return
        column_starts = 0
        do entry = 1, size(rows)
            column_starts(columns(entry)) = column_starts(columns(entry)) + 1
        end do
        call counts_to_ends(column_starts)
        do i = m, 1, -1
            do entry = starts(i), starts(i + 1) - 1
                j = columns(entry)
                column_starts(j) = column_starts(j) - 1
                rows(column_starts(j)) = i
            end do
        end do
        ! The natural order is best for a band. Long columns are the hardest to place, so they go first in a second try.
        do j = 1, n
            order(j) = j
        end do
        call colour_in_order(column_starts, rows, order, taken, watcher, colours, status)
        if (status /= LDL_DONE .or. maxval(colours) <= max(0, maxval(starts(2:) - starts(:m)))) return
        call sort_by_length(column_starts, order, status)
        if (status == LDL_DONE) call colour_in_order(column_starts, rows, order, taken, watcher, rival, status)
        if (status /= LDL_DONE) return
        if (maxval(rival) < maxval(colours)) colours = rival
    end subroutine colour_columns

    !> Each column takes the first colour that its rows lack. A pass hands out as many colours as a word has bits, so
    !> even a full row costs far less here than the differences that it will need.
    subroutine colour_in_order(starts, rows, order, taken, watcher, colours, status)
        integer, intent(in), contiguous :: starts(:), rows(:)
        integer, intent(inout), contiguous :: order(:)
        integer(int64), intent(out), contiguous :: taken(:)
        class(watcher_type), intent(inout) :: watcher
        integer, intent(out), contiguous :: colours(:)
        integer, intent(out) :: status
        integer(int64) :: met
        integer :: left, passed_over, first, k, j, entry, bit
        real(dp) :: work

        status = LDL_INTERRUPTED
        colours = 0
        left = size(order)
        first = 1
        work = 0
        do while (left > 0)
            taken = 0
            passed_over = 0
            do k = 1, left
                j = order(k)
                if (starts(j + 1) == starts(j)) cycle
                met = 0
                do entry = starts(j), starts(j + 1) - 1
                    met = ior(met, taken(rows(entry)))
                end do
                bit = trailz(not(met))
                if (bit == bit_size(met)) then
                    passed_over = passed_over + 1
                    order(passed_over) = j
                    cycle
                end if
                colours(j) = first + bit
                do entry = starts(j), starts(j + 1) - 1
                    taken(rows(entry)) = ibset(taken(rows(entry)), bit)
                end do
            end do
            left = passed_over
            first = first + storage_size(met)
            work = work + size(rows)
            if (should_stop(watcher, work)) return
        end do
        status = LDL_DONE
    end subroutine colour_in_order

    !> The longest column first.
    subroutine sort_by_length(starts, order, status)
        integer, intent(in), contiguous :: starts(:)
        integer, intent(out), contiguous :: order(:)
        integer, intent(out) :: status
        integer, allocatable :: ends(:)
        integer :: longest, j, rank, failure

        longest = maxval(starts(2:) - starts(:size(order)))
        status = LDL_NO_MEMORY
        allocate (ends(longest + 1), source=0, stat=failure)
        if (failure /= 0) return
        do j = 1, size(order)
            rank = longest + 1 - (starts(j + 1) - starts(j))
            ends(rank) = ends(rank) + 1
        end do
        call counts_to_ends(ends)
        do j = size(order), 1, -1
            rank = longest + 1 - (starts(j + 1) - starts(j))
            ends(rank) = ends(rank) - 1
            order(ends(rank)) = j
        end do
        status = LDL_DONE
    end subroutine sort_by_length

end module pysumt_colouring

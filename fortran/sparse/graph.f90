!> The graph of a symmetric matrix: a node for each row, and an edge for each entry off the diagonal.
module pysumt_graph
    use, intrinsic :: iso_fortran_env, only: int64
    use pysumt_watcher, only: LDL_DONE, LDL_NO_MEMORY
    implicit none (type, external)
    private
    public :: graph_type, build_graph, join_pairs, counts_to_ends

    type :: graph_type
        integer :: n = 0
        integer, allocatable :: starts(:), neighbours(:)  !! node i touches neighbours(starts(i):starts(i + 1) - 1)
        integer, allocatable :: weights(:)  !! how many rows each node stands for
    end type graph_type

contains

    !> From one triangle by columns.
    subroutine build_graph(starts, rows, graph, status)
        integer, intent(in), contiguous :: starts(:), rows(:)
        type(graph_type), intent(out) :: graph
        integer, intent(out) :: status
        integer :: n, i, j, entry, failure

        n = size(starts) - 1
        graph%n = n
        status = LDL_NO_MEMORY
        if (2*int(starts(n + 1), int64) > huge(n)) return
        allocate (graph%starts(n + 1), graph%weights(n), graph%neighbours(2*(starts(n + 1) - 1 - n)), stat=failure)
        if (failure /= 0) return
        graph%weights = 1
        graph%starts = 0
        do j = 1, n
            graph%starts(j) = graph%starts(j) + starts(j + 1) - starts(j) - 1
            do entry = starts(j), starts(j + 1) - 1
                i = rows(entry)
                if (i /= j) graph%starts(i) = graph%starts(i) + 1
            end do
        end do
        call counts_to_ends(graph%starts)
        do j = n, 1, -1
            do entry = starts(j + 1) - 1, starts(j), -1
                i = rows(entry)
                if (i == j) cycle
                graph%starts(i) = graph%starts(i) - 1
                graph%neighbours(graph%starts(i)) = j
                graph%starts(j) = graph%starts(j) - 1
                graph%neighbours(graph%starts(j)) = i
            end do
        end do
        status = LDL_DONE
    end subroutine build_graph

    !> Makes one node of each row and its partner, if it has one. members(k) is the first row of node k.
    subroutine join_pairs(graph, partner, joined, members, status)
        type(graph_type), intent(in) :: graph
        integer, intent(in), contiguous :: partner(:)
        type(graph_type), intent(out) :: joined
        integer, allocatable, intent(out) :: members(:)
        integer, intent(out) :: status
        integer, allocatable :: node(:), seen_by(:)
        integer :: n, k, row, member, edge, other, at, failure

        n = graph%n - count(partner /= 0)/2
        joined%n = n
        status = LDL_NO_MEMORY
        allocate (joined%starts(n + 1), joined%weights(n), joined%neighbours(size(graph%neighbours)), members(n), &
                  node(graph%n), seen_by(n), stat=failure)
        if (failure /= 0) return
        k = 0
        do row = 1, graph%n
            if (partner(row) /= 0 .and. partner(row) < row) then
                node(row) = node(partner(row))
            else
                k = k + 1
                node(row) = k
                members(k) = row
                joined%weights(k) = merge(1, 2, partner(row) == 0)
            end if
        end do
        seen_by = 0
        at = 1
        do k = 1, n
            joined%starts(k) = at
            seen_by(k) = k
            row = members(k)
            do member = 1, joined%weights(k)
                do edge = graph%starts(row), graph%starts(row + 1) - 1
                    other = node(graph%neighbours(edge))
                    if (seen_by(other) == k) cycle
                    seen_by(other) = k
                    joined%neighbours(at) = other
                    at = at + 1
                end do
                row = partner(row)
            end do
        end do
        joined%starts(n + 1) = at
        status = LDL_DONE
    end subroutine join_pairs

    !> Turns the lengths of lists into the place after the end of each. Filling them backwards then leaves the starts.
    pure subroutine counts_to_ends(counts)
        integer, intent(inout), contiguous :: counts(:)
        integer :: i, total

        total = 1
        do i = 1, size(counts)
            total = total + counts(i)
            counts(i) = total
        end do
    end subroutine counts_to_ends

end module pysumt_graph

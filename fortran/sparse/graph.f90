!> The graph of a symmetric matrix: a node for each row, and an edge for each entry off the diagonal.
module pysumt_graph
    use, intrinsic :: iso_fortran_env, only: int64
    use pysumt_watcher, only: LDL_DONE, LDL_NO_MEMORY
    implicit none (type, external)
    private
    public :: graph_type, build_graph, counts_to_ends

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

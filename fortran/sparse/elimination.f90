!> The elimination tree of an order, and the length of each column of L, in time near linear in the matrix's entries.
!> order(j) is the row of the matrix that column j is, and `place` is the inverse of that.
module pysumt_elimination
    use pysumt_graph, only: graph_type
    implicit none (type, external)
    private
    public :: find_parents, sort_by_subtrees, count_columns

contains

    !> The elimination tree, by Liu's (1986) method with compressed paths.
    pure subroutine find_parents(graph, order, place, parent, ancestor)
        type(graph_type), intent(in) :: graph
        integer, intent(in), contiguous :: order(:)
        integer, intent(out), contiguous :: place(:), parent(:), ancestor(:)
        integer :: i, j, at, next

        do i = 1, graph%n
            place(order(i)) = i
        end do
        do i = 1, graph%n
            parent(i) = 0
            ancestor(i) = i
            do at = graph%starts(order(i)), graph%starts(order(i) + 1) - 1
                j = place(graph%neighbours(at))
                do while (j < i)
                    next = ancestor(j)
                    ancestor(j) = i
                    if (next == j) then
                        parent(j) = i
                        exit
                    end if
                    j = next
                end do
            end do
        end do
    end subroutine find_parents

    !> Renumbers the columns so that the subtree of j is first(j):j. The factor keeps its pattern.
    pure subroutine sort_by_subtrees(order, place, parent, first, sizes, new, free)
        integer, intent(inout), contiguous :: order(:), place(:), parent(:)
        integer, intent(out), contiguous :: first(:), sizes(:), new(:), free(:)
        integer :: j, last

        sizes = 1
        do j = 1, size(order)
            if (parent(j) /= 0) sizes(parent(j)) = sizes(parent(j)) + sizes(j)
        end do
        last = size(order)
        do j = size(order), 1, -1
            if (parent(j) == 0) then
                new(j) = last
                last = last - sizes(j)
            else
                new(j) = free(parent(j))
                free(parent(j)) = new(j) - sizes(j)
            end if
            free(j) = new(j) - 1
            first(new(j)) = new(j) - sizes(j) + 1
        end do
        do j = 1, size(order)
            place(order(j)) = new(j)
            free(new(j)) = 0
            if (parent(j) /= 0) free(new(j)) = new(parent(j))
        end do
        parent = free
        do j = 1, size(order)
            order(place(j)) = j
        end do
    end subroutine sort_by_subtrees

    !> The entries in each column of L, without forming it (Gilbert, Ng and Peyton 1994). Each row is a subtree:
    !> it adds one at each of its tips, and takes one off where two tips meet and above its root.
    pure subroutine count_columns(graph, order, place, parent, first, height, last_seen, last_tip, ancestor)
        type(graph_type), intent(in) :: graph
        integer, intent(in), contiguous :: order(:), place(:), parent(:), first(:)
        integer, intent(out), contiguous :: height(:), last_seen(:), last_tip(:), ancestor(:)
        integer :: i, j, at, meeting

        do j = 1, graph%n
            height(j) = merge(1, 0, first(j) == j)
            ancestor(j) = j
        end do
        last_seen = 0
        last_tip = 0
        do j = 1, graph%n
            do at = graph%starts(order(j)), graph%starts(order(j) + 1) - 1
                i = place(graph%neighbours(at))
                if (i < j) cycle
                if (last_seen(i) < first(j)) then
                    height(j) = height(j) + 1
                    meeting = last_tip(i)
                    if (meeting /= 0) then
                        do while (ancestor(meeting) /= meeting)
                            ancestor(meeting) = ancestor(ancestor(meeting))
                            meeting = ancestor(meeting)
                        end do
                        height(meeting) = height(meeting) - 1
                    end if
                    last_tip(i) = j
                end if
                last_seen(i) = j
            end do
            if (parent(j) == 0) cycle
            ancestor(j) = parent(j)
            height(parent(j)) = height(parent(j)) + height(j) - 1
        end do
    end subroutine count_columns

end module pysumt_elimination

!> Nested dissection by level sets (George and Liu 1978). The nodes at one distance from a far corner cut a mesh in two,
!> and each side is cut again. The cuts go last in the order, so that no fill crosses them.
module pysumt_dissection
    use pysumt_kinds, only: dp
    use pysumt_graph, only: graph_type
    use pysumt_watcher, only: watcher_type, should_stop, LDL_DONE, LDL_NO_MEMORY, LDL_INTERRUPTED
    implicit none (type, external)
    private
    public :: dissect

    integer, parameter :: smallest_part = 120  !! below this, minimum degree orders a part as well as cutting does
    real(dp), parameter :: least_side = 0.15_dp  !! the share of a part that must lie on each side, to bound the depth
    integer, parameter :: unseen = 0, in_cut = -1

    type :: search_type
        integer, allocatable :: level(:)  !! of each node, from 1; or `unseen`; or `in_cut`, which no search enters
        integer, allocatable :: queue(:)  !! the nodes found, level by level
        integer, allocatable :: ends(:)  !! where each level ends in the queue
        integer :: found = 0, depth = 0
    end type search_type

contains

    !> `cuts` lists the nodes of all cuts, inner cuts first. Nodes with more than `dense` neighbours are ignored.
    subroutine dissect(graph, dense, watcher, cuts, status)
        type(graph_type), intent(in) :: graph
        integer, intent(in) :: dense
        class(watcher_type), intent(inout) :: watcher
        integer, allocatable, intent(out) :: cuts(:)
        integer, intent(out) :: status
        type(search_type) :: search
        integer, allocatable :: taken(:)
        integer :: seed, first, level, at, node, failure
        real(dp) :: work

        status = LDL_NO_MEMORY
        allocate (search%level(graph%n), search%queue(graph%n), search%ends(0:graph%n), taken(graph%n), stat=failure)
        if (failure /= 0) return
        status = LDL_INTERRUPTED
        search%level = merge(in_cut, unseen, graph%starts(2:) - graph%starts(:graph%n) > dense)
        first = graph%n + 1
        work = 0
        do seed = 1, graph%n
            ! The part that holds the seed is cut until it is small. It then keeps its levels, as a sign that it is
            ! done.
            do while (search%level(seed) == unseen)
                call spread_from(graph, seed, search)
                if (search%found <= smallest_part) exit
                call spread_from_far_end(graph, search)
                work = work + real(search%found, dp)*size(graph%neighbours)/graph%n
                if (should_stop(watcher, work)) return
                level = best_level(graph, search)
                if (level == 0) exit
                do at = search%ends(level - 1) + 1, search%ends(level)
                    node = search%queue(at)
                    if (.not. leads_on(graph, search, node)) cycle
                    search%level(node) = in_cut
                    first = first - 1
                    taken(first) = node
                end do
                call forget(search)
            end do
        end do
        status = LDL_NO_MEMORY
        allocate (cuts, source=taken(first:), stat=failure)
        if (failure == 0) status = LDL_DONE
    end subroutine dissect

    !> A search by breadth, through the nodes that are unseen.
    pure subroutine spread_from(graph, root, search)
        type(graph_type), intent(in) :: graph
        integer, value :: root
        type(search_type), intent(inout) :: search
        integer :: at, edge, node, next, found, depth

        search%queue(1) = root
        search%level(root) = 1
        search%ends(0) = 0
        found = 1
        depth = 0
        do while (found > search%ends(depth))
            depth = depth + 1
            search%ends(depth) = found
            do at = search%ends(depth - 1) + 1, search%ends(depth)
                node = search%queue(at)
                do edge = graph%starts(node), graph%starts(node + 1) - 1
                    next = graph%neighbours(edge)
                    if (search%level(next) /= unseen) cycle
                    search%level(next) = depth + 1
                    found = found + 1
                    search%queue(found) = next
                end do
            end do
        end do
        search%found = found
        search%depth = depth
    end subroutine spread_from

    !> Searches again from the node of the last level that has the fewest neighbours, which makes the levels thin.
    pure subroutine spread_from_far_end(graph, search)
        type(graph_type), intent(in) :: graph
        type(search_type), intent(inout) :: search
        integer :: at, node, root, fewest, neighbours

        fewest = huge(fewest)
        do at = search%ends(search%depth - 1) + 1, search%found
            node = search%queue(at)
            neighbours = count(search%level(graph%neighbours(graph%starts(node):graph%starts(node + 1) - 1)) > 0)
            if (neighbours >= fewest) cycle
            fewest = neighbours
            root = node
        end do
        call forget(search)
        call spread_from(graph, root, search)
    end subroutine spread_from_far_end

    pure subroutine forget(search)
        type(search_type), intent(inout) :: search
        integer :: at

        do at = 1, search%found
            search%level(search%queue(at)) = min(search%level(search%queue(at)), unseen)
        end do
    end subroutine forget

    !> The level that is smallest for the pairs of nodes that it parts, or 0 if none is near enough to the middle.
    pure integer function best_level(graph, search)
        type(graph_type), intent(in) :: graph
        type(search_type), intent(in) :: search
        real(dp) :: before, after, ratio, best
        integer :: level

        best_level = 0
        best = huge(best)
        do level = 2, search%depth - 1
            before = search%ends(level - 1)
            after = search%found - search%ends(level)
            if (min(before, after) < least_side*search%found) cycle
            ratio = sum(graph%weights(search%queue(search%ends(level - 1) + 1:search%ends(level))))/(before*after)
            if (ratio >= best) cycle
            best = ratio
            best_level = level
        end do
    end function best_level

    !> Whether a node touches the next level. One that does not is not needed in the cut.
    pure logical function leads_on(graph, search, node)
        type(graph_type), intent(in) :: graph
        type(search_type), intent(in) :: search
        integer, intent(in) :: node

        leads_on = any(search%level(graph%neighbours(graph%starts(node):graph%starts(node + 1) - 1)) &
                       > search%level(node))
    end function leads_on

end module pysumt_dissection

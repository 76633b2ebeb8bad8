!> Chooses the order of elimination. The quickest method goes first, and a slower one is tried only if the
!> factorizations look dear enough to repay it. The tree that takes the least effort is kept.
module pysumt_ordering
    use pysumt_kinds, only: dp
    use pysumt_dissection, only: dissect
    use pysumt_graph, only: graph_type, build_graph, join_pairs
    use pysumt_minimum_degree, only: order_by_degree
    use pysumt_tree, only: tree_type, grow_tree
    use pysumt_watcher, only: watcher_type, LDL_DONE, LDL_NO_MEMORY, LDL_INTERRUPTED
    implicit none (type, external)
    private
    public :: choose_tree, ordering_effort

    !> Minimum degree reads a node's whole list each time that a neighbour goes, so nodes with long lists go last,
    !> unseen. A list is surely long at this many times sqrt(n), and perhaps at this many times the mean.
    real(dp), parameter :: long_ratio = 10
    !> What a better order may be hoped to save, in factorizations: a fifth of each of about twenty.
    real(dp), parameter :: hoped_saving = 4
    !> Touches that one analysis takes for each row and each entry, as measured on meshes and networks.
    real(dp), parameter :: effort_per_row = 60, effort_per_entry = 20
    real(dp), parameter :: dissection_price = 2  !! in analyses by minimum degree

contains

    pure real(dp) function ordering_effort(rows, entries)
        integer, intent(in) :: rows, entries

        ordering_effort = effort_per_row*rows + effort_per_entry*entries
    end function ordering_effort

    !> The pattern is a lower triangle by columns. A row stays beside its `partner`, if that is not 0.
    subroutine choose_tree(starts, rows, partner, watcher, tree, status)
        integer, intent(in), contiguous :: starts(:), rows(:), partner(:)
        class(watcher_type), intent(inout) :: watcher
        type(tree_type), allocatable, intent(out) :: tree
        integer, intent(out) :: status
        type(graph_type) :: graph, joined
        integer, allocatable :: members(:)

        call build_graph(starts, rows, graph, status)
        if (status /= LDL_DONE) return
        if (any(partner /= 0)) then
            call join_pairs(graph, partner, joined, members, status)
            if (status == LDL_DONE) call try_methods(joined)
        else
            call try_methods(graph)
        end if
    contains
        subroutine try_methods(nodes)
            type(graph_type), intent(in) :: nodes
            integer, allocatable :: cuts(:)
            integer :: surely_long, long
            real(dp) :: price, reading

            surely_long = int(long_ratio*sqrt(real(nodes%n, dp)))
            long = min(surely_long, int(long_ratio*nodes%starts(nodes%n + 1)/max(nodes%n, 1)))
            price = ordering_effort(graph%n, size(rows))
            reading = effort_of_reading(nodes, long, surely_long)
            if (reading <= price) long = surely_long
            call try(nodes, long, [integer ::])
            if (status /= LDL_DONE) return
            if (long < surely_long .and. hoped_saving*tree%cost%effort > price + reading) then
                call try(nodes, surely_long, [integer ::])
                if (status /= LDL_DONE) return
            end if
            if (hoped_saving*tree%cost%effort <= dissection_price*price) return
            call dissect(nodes, long, watcher, cuts, status)
            if (status /= LDL_DONE) return
            if (size(cuts) > 0) call try(nodes, long, cuts)
        end subroutine try_methods

        subroutine try(nodes, long, cuts)
            type(graph_type), intent(in) :: nodes
            integer, intent(in) :: long, cuts(:)
            type(tree_type), allocatable :: rival
            integer, allocatable :: order(:)

            call order_by_degree(nodes, long, cuts, watcher, order, status)
            if (status == LDL_DONE .and. allocated(members)) call part_pairs(members, partner, order, status)
            if (status /= LDL_DONE) return
            allocate (rival)
            call grow_tree(graph, order, partner, rival, status)
            if (status /= LDL_DONE) return
            if (watcher%interrupted()) status = LDL_INTERRUPTED
            if (allocated(tree)) then
                if (tree%cost%effort <= rival%cost%effort) return
            end if
            call move_alloc(rival, tree)
        end subroutine try
    end subroutine choose_tree

    !> What minimum degree would spend on the lists that are longer than `shortest`, up to `longest`.
    pure real(dp) function effort_of_reading(graph, shortest, longest) result(effort)
        type(graph_type), intent(in) :: graph
        integer, intent(in) :: shortest, longest
        integer :: i, length

        effort = 0
        do i = 1, graph%n
            length = graph%starts(i + 1) - graph%starts(i)
            if (length > shortest .and. length <= longest) effort = effort + real(length, dp)**2
        end do
    end function effort_of_reading

    !> Turns an order of joined nodes into one of rows.
    subroutine part_pairs(members, partner, order, status)
        integer, intent(in) :: members(:), partner(:)
        integer, allocatable, intent(inout) :: order(:)
        integer, intent(out) :: status
        integer, allocatable :: rows(:)
        integer :: k, placed, failure

        status = LDL_NO_MEMORY
        allocate (rows(size(partner)), stat=failure)
        if (failure /= 0) return
        placed = 0
        do k = 1, size(order)
            placed = placed + 1
            rows(placed) = members(order(k))
            if (partner(rows(placed)) == 0) cycle
            placed = placed + 1
            rows(placed) = partner(rows(placed - 1))
        end do
        call move_alloc(rows, order)
        status = LDL_DONE
    end subroutine part_pairs

end module pysumt_ordering

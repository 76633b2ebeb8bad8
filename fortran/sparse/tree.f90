!> From an order of elimination to a tree of fronts.
!>
!> A *leaf* is a column that nothing updates. Most columns of a Newton system are leaves, and they get no front of their
!> own: each is eliminated straight into its parent's. The other columns are gathered into fronts.
module pysumt_tree
    use pysumt_kinds, only: dp
    use pysumt_graph, only: graph_type, counts_to_ends
    use pysumt_watcher, only: LDL_DONE, LDL_NO_MEMORY
    implicit none (type, external)
    private
    public :: tree_type, grow_tree

    !> A front has a fixed cost, so a child joins its parent if that stores no more zeros than this.
    real(dp), parameter :: free_zeros = 12
    !> Or if this share of the joint front is zeros: wide fronts run at the speed of dgemm, and copy less.
    real(dp), parameter :: share_of_zeros = 0.08_dp

    !> Columns are numbered with the leaves first, by front, and then front by front. Children come before parents.
    type :: tree_type
        integer :: n = 0, leaves = 0, fronts = 0
        integer, allocatable :: order(:)  !! the row of the matrix that each column is
        integer, allocatable :: first_leaf(:), first_column(:)  !! of each front, and of one past the last
        integer, allocatable :: parent(:)  !! of each front, or 0
        integer, allocatable :: height(:)  !! its own columns and the rows that they update
    end type tree_type

contains

    !> A row whose `partner` comes next in the order shares a front with it.
    subroutine grow_tree(graph, order, partner, tree, status)
        type(graph_type), intent(in) :: graph
        integer, intent(inout), contiguous :: order(:)
        integer, intent(in), contiguous :: partner(:)
        type(tree_type), intent(out) :: tree
        integer, intent(out) :: status
        integer, allocatable :: place(:), parent(:), first(:), height(:), width(:), work(:, :)
        real(dp), allocatable :: zeros(:)
        integer :: n, failure

        n = graph%n
        status = LDL_NO_MEMORY
        allocate (place(n), parent(n), first(n), height(n), width(n), work(n, 3), zeros(n), stat=failure)
        if (failure /= 0) return
        call find_parents(graph, order, place, parent, work(:, 1))
        call sort_by_subtrees(order, place, parent, first, work(:, 1), work(:, 2), work(:, 3))
        call count_columns(graph, order, place, parent, first, height, work(:, 1), work(:, 2), work(:, 3))
        call gather_fronts(order, partner, parent, first, height, width, zeros)
        call number_columns(order, parent, height, width, place, tree, status)
    end subroutine grow_tree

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

    !> Gives the last column of each front its width and height. A leaf has the width -1, and any other column 0.
    pure subroutine gather_fronts(order, partner, parent, first, height, width, zeros)
        integer, intent(in), contiguous :: order(:), partner(:), parent(:), first(:)
        integer, intent(inout), contiguous :: height(:)
        integer, intent(out), contiguous :: width(:)
        real(dp), intent(out), contiguous :: zeros(:)
        real(dp) :: added, total, joint
        integer :: j, up

        width = 1
        zeros = 0
        do j = 1, size(order)
            up = parent(j)
            if (up == 0) cycle
            added = real(width(j), dp)*(height(up) - height(j) + width(j))
            total = added + zeros(j) + zeros(up)
            joint = width(j) + width(up)
            if (partner(order(j)) /= order(up)) then
                if (first(j) == j) then
                    width(j) = -1
                    cycle
                end if
                if (added > 0 .and. total > free_zeros + share_of_zeros*joint*(height(up) + width(j) - joint/2)) cycle
            end if
            zeros(up) = total
            height(up) = height(up) + width(j)
            width(up) = width(up) + width(j)
            width(j) = 0
        end do
    end subroutine gather_fronts

    subroutine number_columns(order, parent, height, width, front, tree, status)
        integer, intent(in), contiguous :: order(:), parent(:), height(:), width(:)
        integer, intent(out), contiguous :: front(:)
        type(tree_type), intent(inout) :: tree
        integer, intent(out) :: status
        integer :: j, f, failure

        tree%n = size(order)
        tree%leaves = count(width < 0)
        tree%fronts = count(width > 0)
        f = tree%fronts + 1
        status = LDL_NO_MEMORY
        allocate (tree%order(tree%n), tree%first_leaf(f), tree%first_column(f), tree%parent(f - 1), &
                  tree%height(f - 1), source=0, stat=failure)
        if (failure /= 0) return
        do j = tree%n, 1, -1
            if (width(j) > 0) then
                f = f - 1
                front(j) = f
                tree%first_column(f) = width(j)
                tree%height(f) = height(j)
                if (parent(j) /= 0) tree%parent(f) = front(parent(j))
            else
                front(j) = front(parent(j))
                if (width(j) < 0) tree%first_leaf(front(j)) = tree%first_leaf(front(j)) + 1
            end if
        end do
        tree%first_column(1) = tree%first_column(1) + tree%leaves
        call counts_to_ends(tree%first_column)
        call counts_to_ends(tree%first_leaf)
        do j = tree%n, 1, -1
            f = front(j)
            if (width(j) < 0) then
                tree%first_leaf(f) = tree%first_leaf(f) - 1
                tree%order(tree%first_leaf(f)) = order(j)
            else
                tree%first_column(f) = tree%first_column(f) - 1
                tree%order(tree%first_column(f)) = order(j)
            end if
        end do
        status = LDL_DONE
    end subroutine number_columns

end module pysumt_tree

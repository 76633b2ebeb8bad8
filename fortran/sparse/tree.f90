!> From an order of elimination to a tree of fronts.
!>
!> A *leaf* is a column that nothing updates. Most columns of a Newton system are leaves, and they get no front of their
!> own: each is eliminated straight into its parent's. The other columns are gathered into fronts.
module pysumt_tree
    use, intrinsic :: iso_fortran_env, only: int64
    use pysumt_kinds, only: dp
    use pysumt_cost, only: cost_type, count_front, triangle, flops_per_touch
    use pysumt_elimination, only: find_parents, sort_by_subtrees, count_columns
    use pysumt_graph, only: graph_type, counts_to_ends
    use pysumt_watcher, only: LDL_DONE, LDL_NO_MEMORY
    implicit none (type, external)
    private
    public :: tree_type, grow_tree

    !> A child joins its parent if that saves time. These are the touches that any front costs, and that a stored zero
    !> costs in one factorization and its solutions.
    real(dp), parameter :: effort_per_front = 48, effort_per_zero = 6
    !> What waits on the stack for one parent is added up once it exceeds this many entries, about a core's cache, and
    !> this many times the parent's own, so that adding it up costs little more.
    integer(int64), parameter :: most_waiting = 65536, waiting_per_parent = 8

    !> Columns are numbered with the leaves first, by front, and then front by front. Children come before parents.
    type :: tree_type
        integer :: n = 0, leaves = 0, fronts = 0
        integer, allocatable :: order(:)  !! the row of the matrix that each column is
        integer, allocatable :: first_leaf(:), first_column(:)  !! of each front, and of one past the last
        integer, allocatable :: parent(:)  !! of each front, or 0
        integer, allocatable :: height(:)  !! its own columns and the rows that they update
        type(cost_type) :: cost  !! if no pivot is delayed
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
        integer :: n, failure

        n = graph%n
        status = LDL_NO_MEMORY
        allocate (place(n), parent(n), first(n), height(n), width(n), work(n, 3), stat=failure)
        if (failure /= 0) return
        call find_parents(graph, order, place, parent, work(:, 1))
        call sort_by_subtrees(order, place, parent, first, work(:, 1), work(:, 2), work(:, 3))
        call count_columns(graph, order, place, parent, first, height, work(:, 1), work(:, 2), work(:, 3))
        call gather_fronts(order, partner, parent, first, height, width)
        call number_columns(order, parent, height, width, place, tree, status)
        if (status /= LDL_DONE) return
        call count_leaves(height, width, tree%cost)
        call add_collectors(tree, status)
        if (status == LDL_DONE) call count_fronts(tree, status)
    end subroutine grow_tree

    !> Gives the last column of each front its width and height. A leaf has the width -1, and any other column 0.
    pure subroutine gather_fronts(order, partner, parent, first, height, width)
        integer, intent(in), contiguous :: order(:), partner(:), first(:)
        integer, intent(inout), contiguous :: parent(:), height(:)
        integer, intent(out), contiguous :: width(:)
        real(dp) :: zeros, loss
        integer :: j, up, border

        width = 1
        do j = 1, size(order) - 1
            if (parent(j) == 0 .and. first(j) == j) parent(j) = size(order)  ! a lone diagonal is a leaf of any front
            up = parent(j)
            if (up == 0) cycle
            if (partner(order(j)) /= order(up)) then
                if (first(j) == j) then
                    width(j) = -1
                    cycle
                end if
                border = height(j) - width(j)
                zeros = real(width(j), dp)*(height(up) - border)
                loss = zeros*(effort_per_zero + (real(height(up), dp) + height(j))/flops_per_touch)
                if (loss > effort_per_front + triangle(border)) cycle
            end if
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

    !> A parent may have thousands of children, whose remains would all wait on the stack. A *collector* is a front with
    !> no columns, which adds up those that came before it, and waits in their place. Its height is at most the
    !> parent's.
    subroutine add_collectors(tree, status)
        type(tree_type), intent(inout) :: tree
        integer, intent(out) :: status
        integer(int64), allocatable :: waiting(:)
        integer, allocatable :: new(:), receiver(:), first_leaf(:), first_column(:), parent(:), height(:)
        integer :: f, up, fronts, collector, failure

        status = LDL_NO_MEMORY
        allocate (waiting(tree%fronts), new(tree%fronts + 1), stat=failure)
        if (failure /= 0) return
        waiting = 0
        new(1) = 1
        do f = 1, tree%fronts
            new(f + 1) = new(f) + 1
            up = tree%parent(f)
            if (up == 0 .or. up == f + 1) cycle
            waiting(up) = waiting(up) + triangle(tree%height(f) - (tree%first_column(f + 1) - tree%first_column(f)))
            if (waiting(up) <= max(most_waiting, waiting_per_parent*triangle(tree%height(up)))) cycle
            waiting(up) = 0
            new(f + 1) = new(f) + 2
        end do
        fronts = new(tree%fronts + 1) - 1
        if (fronts > tree%fronts) then
            allocate (receiver(0:tree%fronts), first_leaf(fronts + 1), first_column(fronts + 1), parent(fronts), &
                      height(fronts), stat=failure)
            if (failure /= 0) return
            receiver(0) = 0
            first_leaf(fronts + 1) = tree%leaves + 1
            first_column(fronts + 1) = tree%n + 1
            do f = tree%fronts, 1, -1
                up = tree%parent(f)
                collector = new(f) + 1
                if (collector < new(f + 1)) then
                    first_leaf(collector) = tree%first_leaf(f + 1)
                    first_column(collector) = tree%first_column(f + 1)
                    height(collector) = tree%height(up)
                    parent(collector) = receiver(up)
                    receiver(up) = collector
                end if
                first_leaf(new(f)) = tree%first_leaf(f)
                first_column(new(f)) = tree%first_column(f)
                height(new(f)) = tree%height(f)
                parent(new(f)) = receiver(up)
                receiver(f) = new(f)
            end do
            tree%fronts = fronts
            call move_alloc(first_leaf, tree%first_leaf)
            call move_alloc(first_column, tree%first_column)
            call move_alloc(height, tree%height)
            call move_alloc(parent, tree%parent)
        end if
        status = LDL_DONE
    end subroutine add_collectors

    !> A leaf's update is scattered, at about half a touch for each entry of its triangle. A long one goes by dgemm.
    pure subroutine count_leaves(height, width, cost)
        integer, intent(in), contiguous :: height(:), width(:)
        type(cost_type), intent(inout) :: cost
        integer, parameter :: longest_scattered = 32
        integer :: j

        do j = 1, size(height)
            if (width(j) >= 0) cycle
            cost%flops = cost%flops + real(height(j), dp)**2
            cost%effort = cost%effort + height(j)*(min(height(j), longest_scattered)/4.0_dp + height(j)/flops_per_touch)
        end do
    end subroutine count_leaves

    subroutine count_fronts(tree, status)
        type(tree_type), intent(inout) :: tree
        integer, intent(out) :: status
        integer(int64), allocatable :: waiting(:)
        integer(int64) :: stack, rest
        integer :: f, width, failure

        status = LDL_NO_MEMORY
        allocate (waiting(0:tree%fronts), source=0_int64, stat=failure)
        if (failure /= 0) return
        stack = 0
        do f = 1, tree%fronts
            width = tree%first_column(f + 1) - tree%first_column(f)
            call count_front(tree%cost, tree%height(f), width)
            tree%cost%stack = max(tree%cost%stack, stack + triangle(tree%height(f)))
            rest = triangle(tree%height(f) - width)
            stack = stack - waiting(f) + rest
            waiting(tree%parent(f)) = waiting(tree%parent(f)) + rest
        end do
        status = LDL_DONE
    end subroutine count_fronts

end module pysumt_tree

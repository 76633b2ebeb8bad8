!> Orders a graph by approximate minimum degree, after the method of Amestoy, Davis and Duff (1996).
!>
!> An eliminated node becomes an *element*, which lists the *variables* that its elimination joined into a clique. A
!> variable lists its elements and then its remaining neighbours, so the lists never need more room than the graph.
module pysumt_minimum_degree
    use, intrinsic :: iso_c_binding, only: c_bool
    use, intrinsic :: iso_fortran_env, only: int64
    use pysumt_kinds, only: dp
    use pysumt_graph, only: graph_type
    use pysumt_watcher, only: watcher_type, should_stop, LDL_DONE, LDL_NO_MEMORY, LDL_INTERRUPTED
    implicit none (type, external)
    private
    public :: order_by_degree

    integer, parameter :: absorbed = 0  !! the mark of an element that lies within a later one

    type :: node_type
        integer :: start, length  !! its list in the pool; of no length once the node is gone
        integer :: elements  !! how many of a variable's list are elements
        integer :: weight  !! the rows a variable stands for; negated while in the new element; 0 if not a variable
        integer :: degree  !! of a variable, a bound on the weight of its neighbours; of an element, its weight
        integer :: mark  !! less `base`, the weight that an element has outside the new one
        integer :: next, previous  !! among the variables of one degree; in the new element, of one hash, and that hash
    end type node_type

    type :: quotient_type
        type(node_type), allocatable :: nodes(:)
        integer, allocatable :: pool(:)
        integer, allocatable :: of_degree(:), of_hash(:)  !! the first variable of each
        integer, allocatable :: ring(:)  !! links the nodes that were merged into one variable
        logical(c_bool), allocatable :: held(:)  !! variables that count in degrees, but are never pivots
        integer, allocatable :: order(:)
        integer :: ordered = 0
        integer :: free  !! the first unused place in the pool
        integer :: remaining  !! the weight of all variables
        integer :: lowest = 0  !! no degree is less
        integer :: base = 2  !! above every mark left by earlier steps
        integer :: heaviest = 0  !! the largest weight that an element has had
        integer :: mask = 0  !! the bits of a hash in use: few for a small element, so that the table stays in cache
        real(dp) :: work = 0
    end type quotient_type

contains

    !> order(k) is the node to eliminate k-th. It ends with the `cuts`, as they are given, and then the nodes with more
    !> than `dense` neighbours, which are ignored until then.
    subroutine order_by_degree(graph, dense, cuts, watcher, order, status)
        type(graph_type), intent(in) :: graph
        integer, intent(in) :: dense, cuts(:)
        class(watcher_type), intent(inout) :: watcher
        integer, allocatable, intent(out) :: order(:)
        integer, intent(out) :: status
        type(quotient_type) :: self
        integer :: pivot, held_weight

        call set_up(self, graph, dense, cuts, status)
        if (status /= LDL_DONE) return
        status = LDL_INTERRUPTED
        held_weight = sum(graph%weights(cuts))
        do while (self%remaining > held_weight)
            do while (self%of_degree(self%lowest) == 0)
                self%lowest = self%lowest + 1
            end do
            pivot = self%of_degree(self%lowest)
            call form_element(self, pivot)
            call weigh_outsides(self, pivot)
            call update_variables(self, pivot)
            call merge_twins(self, pivot)
            call close_element(self, pivot)
            if (should_stop(watcher, self%work)) return
        end do
        self%order(self%ordered + 1:self%ordered + size(cuts)) = cuts
        call move_alloc(self%order, order)
        status = LDL_DONE
    end subroutine order_by_degree

    subroutine set_up(self, graph, dense, cuts, status)
        type(quotient_type), intent(inout) :: self
        type(graph_type), intent(in) :: graph
        integer, intent(in) :: dense, cuts(:)
        integer, intent(out) :: status
        integer(int64) :: room
        integer :: n, i, at, last, degree, failure

        n = graph%n
        self%free = graph%starts(n + 1)
        room = self%free + self%free/4 + 2*int(n, int64)  ! n would do, but the pool would be compacted often
        status = LDL_NO_MEMORY
        if (room + n > huge(n)) return
        allocate (self%nodes(n), self%pool(room), self%of_degree(0:sum(graph%weights)), self%of_hash(0:n), &
                  self%ring(n), self%held(n), self%order(n), stat=failure)
        if (failure /= 0) return
        self%pool(:self%free - 1) = graph%neighbours(:self%free - 1)
        self%of_degree = 0
        self%of_hash = 0
        self%remaining = 0
        self%held = .false.
        self%held(cuts) = .true.
        last = n
        do i = n, 1, -1
            self%ring(i) = i
            self%nodes(i) = node_type(graph%starts(i), graph%starts(i + 1) - graph%starts(i), 0, graph%weights(i), &
                                      0, 1, 0, 0)
            if (self%nodes(i)%length > dense) then
                self%nodes(i)%weight = 0
                self%nodes(i)%length = 0
                self%order(last) = i
                last = last - 1
            end if
            self%remaining = self%remaining + self%nodes(i)%weight
        end do
        do i = 1, n
            if (self%nodes(i)%weight == 0) cycle
            degree = 0
            do at = graph%starts(i), graph%starts(i + 1) - 1
                degree = degree + self%nodes(self%pool(at))%weight
            end do
            call enlist(self, i, degree)
        end do
        status = LDL_DONE
    end subroutine set_up

    pure subroutine enlist(self, i, degree)
        type(quotient_type), intent(inout) :: self
        integer, value :: i, degree
        integer :: next

        self%nodes(i)%degree = degree
        if (self%held(i)) return
        next = self%of_degree(degree)
        self%nodes(i)%next = next
        self%nodes(i)%previous = 0
        if (next /= 0) self%nodes(next)%previous = i
        self%of_degree(degree) = i
        self%lowest = min(self%lowest, degree)
    end subroutine enlist

    pure subroutine delist(self, i)
        type(quotient_type), intent(inout) :: self
        integer, value :: i
        integer :: next, previous

        if (self%held(i)) return
        next = self%nodes(i)%next
        previous = self%nodes(i)%previous
        if (next /= 0) self%nodes(next)%previous = previous
        if (previous /= 0) then
            self%nodes(previous)%next = next
        else
            self%of_degree(self%nodes(i)%degree) = next
        end if
    end subroutine delist

    !> Gives variable i, and all that were merged into it, the next places in the order.
    pure subroutine emit(self, i)
        type(quotient_type), intent(inout) :: self
        integer, value :: i
        integer :: member

        self%remaining = self%remaining - abs(self%nodes(i)%weight)
        self%nodes(i)%weight = 0
        member = i
        do
            self%ordered = self%ordered + 1
            self%order(self%ordered) = member
            member = self%ring(member)
            if (member == i) exit
        end do
    end subroutine emit

    !> The pivot's list becomes the union of its neighbours and of its elements, which it absorbs.
    pure subroutine form_element(self, pivot)
        type(quotient_type), intent(inout) :: self
        integer, value :: pivot
        type(node_type) :: old
        integer :: k, at, first, last, element, i, start, to, weight

        call delist(self, pivot)
        call emit(self, pivot)
        if (self%free + min(self%nodes(pivot)%degree, size(self%nodes)) > size(self%pool)) call compact(self)
        old = self%nodes(pivot)
        start = merge(old%start, self%free, old%elements == 0)
        to = start
        weight = 0
        do k = 0, old%elements
            if (k < old%elements) then
                element = self%pool(old%start + k)
                first = self%nodes(element)%start
                last = first + self%nodes(element)%length - 1
                self%nodes(element)%mark = absorbed
                self%nodes(element)%length = 0
            else
                first = old%start + old%elements
                last = old%start + old%length - 1
            end if
            do at = first, last
                i = self%pool(at)
                if (self%nodes(i)%weight <= 0) cycle
                weight = weight + self%nodes(i)%weight
                self%nodes(i)%weight = -self%nodes(i)%weight
                self%pool(to) = i
                to = to + 1
                call delist(self, i)
            end do
        end do
        if (old%elements > 0) self%free = to
        self%nodes(pivot)%start = start
        self%nodes(pivot)%length = to - start
        self%nodes(pivot)%degree = weight
        self%heaviest = max(self%heaviest, weight)
    end subroutine form_element

    !> Finds how much of each element that meets the new one lies outside it.
    pure subroutine weigh_outsides(self, pivot)
        type(quotient_type), intent(inout) :: self
        integer, value :: pivot
        integer :: member, i, at, element, mark, base, weight

        if (self%base > huge(base) - 2*size(self%of_degree)) then
            self%nodes%mark = min(self%nodes%mark, 1)
            self%base = 2
        end if
        base = self%base
        do member = self%nodes(pivot)%start, self%nodes(pivot)%start + self%nodes(pivot)%length - 1
            i = self%pool(member)
            weight = -self%nodes(i)%weight
            do at = self%nodes(i)%start, self%nodes(i)%start + self%nodes(i)%elements - 1
                element = self%pool(at)
                mark = self%nodes(element)%mark
                if (mark == absorbed) cycle
                self%nodes(element)%mark = merge(mark, base + self%nodes(element)%degree, mark >= base) - weight
            end do
        end do
    end subroutine weigh_outsides

    !> Prunes the list of each variable of the new element, bounds its degree outside it, and hashes it.
    !> One that has nothing outside is eliminated at once, which causes no fill.
    pure subroutine update_variables(self, pivot)
        type(quotient_type), intent(inout) :: self
        integer, value :: pivot
        integer(int64) :: hash, outside
        integer :: member, i, j, at, start, to, kept, slot, mask

        mask = ishft(1, bit_size(mask) - 1 - leadz(min(size(self%nodes), 8*self%nodes(pivot)%length + 1))) - 1
        do member = self%nodes(pivot)%start, self%nodes(pivot)%start + self%nodes(pivot)%length - 1
            i = self%pool(member)
            start = self%nodes(i)%start
            self%work = self%work + self%nodes(i)%length
            to = start
            outside = 0
            hash = 0
            do at = start, start + self%nodes(i)%elements - 1
                j = self%pool(at)
                if (self%nodes(j)%mark > self%base) then
                    outside = outside + (self%nodes(j)%mark - self%base)
                    hash = hash + j
                    self%pool(to) = j
                    to = to + 1
                else
                    self%nodes(j)%mark = absorbed
                    self%nodes(j)%length = 0
                end if
            end do
            kept = to - start
            do at = start + self%nodes(i)%elements, start + self%nodes(i)%length - 1
                j = self%pool(at)
                if (self%nodes(j)%weight <= 0) cycle
                outside = outside + self%nodes(j)%weight
                hash = hash + j
                self%pool(to) = j
                to = to + 1
            end do
            if (to == start .and. .not. self%held(i)) then
                self%nodes(pivot)%degree = self%nodes(pivot)%degree + self%nodes(i)%weight
                self%nodes(i)%length = 0
                call emit(self, i)
                cycle
            end if
            ! The list lost the pivot or one of its elements, so there is room for the new element, at its head.
            self%pool(to) = self%pool(start + kept)
            self%pool(start + kept) = self%pool(start)
            self%pool(start) = pivot
            self%nodes(i)%elements = kept + 1
            self%nodes(i)%length = to - start + 1
            self%nodes(i)%degree = int(min(int(self%nodes(i)%degree, int64), outside))
            self%nodes(i)%previous = int(iand(hash, int(huge(i), int64)))
            slot = iand(self%nodes(i)%previous, mask)
            self%nodes(i)%next = self%of_hash(slot)
            self%of_hash(slot) = i
        end do
        self%mask = mask
        self%base = self%base + self%heaviest + 1
    end subroutine update_variables

    !> Variables with the same list stay alike to the end, so one can stand for all.
    pure subroutine merge_twins(self, pivot)
        type(quotient_type), intent(inout) :: self
        integer, value :: pivot
        integer :: member, i, slot

        do member = self%nodes(pivot)%start, self%nodes(pivot)%start + self%nodes(pivot)%length - 1
            i = self%pool(member)
            if (self%nodes(i)%weight == 0) cycle
            slot = iand(self%nodes(i)%previous, self%mask)
            i = self%of_hash(slot)
            self%of_hash(slot) = 0
            do while (i /= 0)
                if (self%nodes(i)%next == 0) exit
                if (self%nodes(i)%weight /= 0) call absorb_twins(self, i)
                i = self%nodes(i)%next
            end do
        end do
    end subroutine merge_twins

    !> Compares variable i with those after it in its chain of hashes.
    pure subroutine absorb_twins(self, i)
        type(quotient_type), intent(inout) :: self
        integer, value :: i
        integer :: j, at, last, link
        logical :: marked

        marked = .false.
        j = i
        do
            j = self%nodes(j)%next
            if (j == 0) exit
            if (self%nodes(j)%previous /= self%nodes(i)%previous) cycle
            if (self%nodes(j)%length /= self%nodes(i)%length) cycle
            if (self%held(j) .neqv. self%held(i)) cycle
            if (.not. marked) then
                do at = self%nodes(i)%start + 1, self%nodes(i)%start + self%nodes(i)%length - 1
                    self%nodes(self%pool(at))%mark = self%base
                end do
                marked = .true.
            end if
            last = self%nodes(j)%start + self%nodes(j)%length - 1
            do at = self%nodes(j)%start + 1, last
                if (self%nodes(self%pool(at))%mark /= self%base) exit
            end do
            if (at <= last) cycle
            self%nodes(i)%weight = self%nodes(i)%weight + self%nodes(j)%weight
            self%nodes(j)%weight = 0
            self%nodes(j)%length = 0
            link = self%ring(i)
            self%ring(i) = self%ring(j)
            self%ring(j) = link
        end do
        if (marked) self%base = self%base + 1
    end subroutine absorb_twins

    !> Returns the new element's variables to the lists of degrees, and drops from it those that are gone.
    pure subroutine close_element(self, pivot)
        type(quotient_type), intent(inout) :: self
        integer, value :: pivot
        integer :: member, i, to, weight

        to = self%nodes(pivot)%start
        do member = self%nodes(pivot)%start, self%nodes(pivot)%start + self%nodes(pivot)%length - 1
            i = self%pool(member)
            weight = -self%nodes(i)%weight
            if (weight == 0) cycle
            self%nodes(i)%weight = weight
            call enlist(self, i, min(self%nodes(i)%degree + self%nodes(pivot)%degree, self%remaining) - weight)
            self%pool(to) = i
            to = to + 1
        end do
        self%nodes(pivot)%length = to - self%nodes(pivot)%start
    end subroutine close_element

    !> Closes the gaps in the pool. Each list's first entry is swapped for its owner, negated, to be found in one pass.
    pure subroutine compact(self)
        type(quotient_type), intent(inout) :: self
        integer :: i, k, from, to

        do i = 1, size(self%nodes)
            if (self%nodes(i)%length == 0) cycle
            from = self%nodes(i)%start
            self%nodes(i)%start = self%pool(from)
            self%pool(from) = -i
        end do
        from = 1
        to = 1
        do while (from < self%free)
            i = -self%pool(from)
            if (i > 0) then
                self%pool(from) = self%nodes(i)%start
                self%nodes(i)%start = to
                do k = 0, self%nodes(i)%length - 1
                    self%pool(to + k) = self%pool(from + k)
                end do
                to = to + self%nodes(i)%length
                from = from + self%nodes(i)%length
            else
                from = from + 1
            end if
        end do
        self%free = to
    end subroutine compact

end module pysumt_minimum_degree

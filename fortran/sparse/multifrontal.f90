!> Factors a planned matrix front by front (Duff and Reid 1983). A column with no safe pivot is delayed to the parent.
module pysumt_multifrontal
    use, intrinsic :: iso_fortran_env, only: int64
    use pysumt_kinds, only: dp
    use pysumt_assembly, only: clear_front, add_columns, add_leaves, add_child, pack_rest
    use pysumt_cost, only: front_effort, triangle, flops_per_touch
    use pysumt_equilibration, only: equilibrate
    use pysumt_factors, only: factors_type, keep_front
    use pysumt_front, only: eliminate_small, eliminate_panel, subtract_product, passes_alone, negligible, small_front, &
                            widest_panel
    use pysumt_plan, only: plan_type
    use pysumt_storage, only: workspace_type, prepare_storage, make_room
    use pysumt_watcher, only: watcher_type, should_stop, LDL_DONE, LDL_SINGULAR, LDL_INTERRUPTED
    implicit none (type, external)
    private
    public :: factor_fronts, pivoting_type, TOO_MANY_DELAYS

    !> Delays could gather every column into one front, as when a long row outweighs all the diagonals that it meets.
    !> But a front has partners for no more columns than it has rows. So each time that the columns delayed to it
    !> outnumber its rows and the `allowance` once more, the threshold falls by this factor: only the worst still wait.
    real(dp), parameter :: easing = 0.01_dp
    integer, parameter :: TOO_MANY_DELAYS = -1  !! a status

    type :: pivoting_type
        real(dp) :: threshold  !! multipliers stay below its inverse
        integer :: allowance  !! see `easing`
    end type pivoting_type

contains

    !> What delays add to the planned effort is taken from `patience`, and the work stops when that runs out.
    subroutine factor_fronts(plan, values, pivoting, max_bytes, watcher, factors, space, patience, status)
        type(plan_type), intent(in) :: plan
        real(dp), intent(in), contiguous :: values(:)
        type(pivoting_type), intent(in) :: pivoting
        real(dp), intent(in) :: max_bytes
        class(watcher_type), intent(inout) :: watcher
        type(factors_type), intent(inout) :: factors
        type(workspace_type), intent(inout) :: space
        real(dp), intent(inout) :: patience
        integer, intent(out) :: status
        integer :: front, n, candidates, done
        logical :: usable

        call prepare_storage(plan, max_bytes, factors, space, status)
        if (status /= LDL_DONE) return
        call equilibrate(plan%starts, plan%rows, plan%source, values, factors%values, factors%scales, &
                         space%x(:plan%tree%n), usable)
        status = LDL_SINGULAR
        if (.not. usable) return
        do front = 1, plan%tree%fronts
            call test_leaves(plan, front, pivoting, factors, space%delays(front))
            n = plan%tree%height(front) + space%delays(front)
            candidates = plan%tree%first_column(front + 1) - plan%tree%first_column(front) + space%delays(front)
            if (space%delays(front) > 0) then
                patience = patience - front_effort(n, candidates) &
                           + front_effort(plan%tree%height(front), candidates - space%delays(front))
                status = TOO_MANY_DELAYS
                if (patience < 0) return
            end if
            call make_room(plan, n, candidates, max_bytes, factors, space, status)
            if (status /= LDL_DONE) return
            call assemble(plan, front, n, candidates, watcher, factors, space, status)
            if (status /= LDL_DONE) return
            call eliminate(plan, front, n, candidates, pivoting, watcher, factors, space, done, status)
            if (status /= LDL_DONE) return
            if (done < n) then
                space%depth = space%depth + 1
                space%waiting(space%depth) = front
                space%rest_labels(space%depth) = factors%labelled + done
                call pack_rest(n - done, n, space%front, space%stack(space%top + 1:))
                space%top = space%top + triangle(n - done)
                space%delays(plan%tree%parent(front)) = space%delays(plan%tree%parent(front)) + candidates - done
            end if
            call keep_front(factors, front, n, done, space%front, space%d, space%off)
        end do
        status = LDL_DONE
    end subroutine factor_fronts

    !> The threshold for a column that would be delayed to a front of this height, after `delays` others.
    pure real(dp) function eased(pivoting, height, delays)
        type(pivoting_type), intent(in) :: pivoting
        integer, intent(in) :: height, delays

        eased = pivoting%threshold
        if (delays >= height + pivoting%allowance) eased = eased*easing**(delays/(height + pivoting%allowance))
    end function eased

    pure subroutine test_leaves(plan, front, pivoting, factors, delays)
        type(plan_type), intent(in) :: plan
        integer, intent(in) :: front
        type(pivoting_type), intent(in) :: pivoting
        type(factors_type), intent(inout) :: factors
        integer, intent(inout) :: delays
        real(dp) :: column, diagonal
        integer :: leaf, entry

        do leaf = plan%tree%first_leaf(front), plan%tree%first_leaf(front + 1) - 1
            diagonal = factors%values(plan%starts(leaf))
            column = 0
            !GCC$ novector
            do entry = plan%starts(leaf) + 1, plan%starts(leaf + 1) - 1
                column = max(column, abs(factors%values(entry)))
            end do
            if (passes_alone(diagonal, column, eased(pivoting, plan%tree%height(front), delays))) then
                factors%leaf_inverse(leaf) = 1/diagonal
                factors%negative = factors%negative + merge(1, 0, diagonal < 0)
            else
                factors%leaf_inverse(leaf) = 0
                delays = delays + 1
            end if
        end do
    end subroutine test_leaves

    !> Delayed columns go first, so that every part has its rows in the front's order.
    subroutine assemble(plan, front, n, candidates, watcher, factors, space, status)
        type(plan_type), intent(in) :: plan
        integer, intent(in) :: front, n, candidates
        class(watcher_type), intent(inout) :: watcher
        type(factors_type), intent(inout) :: factors
        type(workspace_type), intent(inout) :: space
        integer, intent(out) :: status
        integer, parameter :: leaves_per_poll = 256
        integer :: i, row, first, last, placed, child, m

        status = LDL_INTERRUPTED
        first = plan%tree%first_column(front)
        last = plan%tree%first_column(front + 1) - 1
        placed = space%delays(front)
        do row = first, last
            call place(row, placed + row - first + 1)
        end do
        do i = candidates + 1, n
            call place(plan%borders(space%bordered + i - candidates), i)
        end do
        space%bordered = space%bordered + n - candidates
        call clear_front(n, space%front)
        call add_columns(first, last, plan%starts, plan%rows, factors%values, space%places, n, space%front)
        placed = 0
        do while (space%depth > 0)
            child = space%waiting(space%depth)
            if (plan%tree%parent(child) /= front) exit
            m = factors%height(child) - factors%width(child)
            do i = 1, m
                row = factors%labels(space%rest_labels(space%depth) + i)
                if (row < first) then
                    placed = placed + 1
                    call place(row, placed)
                end if
                space%local(i) = space%places(row)
            end do
            space%depth = space%depth - 1
            space%top = space%top - triangle(m)
            call add_child(m, space%local, space%stack(space%top + 1:), n, space%front)
            space%work = space%work + triangle(m)
            if (should_stop(watcher, space%work)) return
        end do
        do first = plan%tree%first_leaf(front), plan%tree%first_leaf(front + 1) - 1, leaves_per_poll
            last = min(first + leaves_per_poll, plan%tree%first_leaf(front + 1)) - 1
            do row = first, last
                if (factors%leaf_inverse(row) /= 0) cycle
                placed = placed + 1
                call place(row, placed)
            end do
            call add_leaves(first, last, plan%starts, plan%rows, factors%values, factors%leaf_inverse, space%places, &
                            n, space%front, space%panel, space%local)
            space%work = space%work + real(plan%starts(last + 1) - plan%starts(first), dp)*n
            if (should_stop(watcher, space%work)) return
        end do
        status = LDL_DONE
    contains
        subroutine place(label, position)
            integer, value :: label, position

            factors%labels(factors%labelled + position) = label
            space%places(label) = position
        end subroutine place
    end subroutine assemble

    subroutine eliminate(plan, front, n, candidates, pivoting, watcher, factors, space, done, status)
        type(plan_type), intent(in) :: plan
        integer, intent(in) :: front, n, candidates
        type(pivoting_type), intent(in) :: pivoting
        class(watcher_type), intent(inout) :: watcher
        type(factors_type), intent(inout) :: factors
        type(workspace_type), intent(inout) :: space
        integer, intent(out) :: done, status
        real(dp) :: threshold, lower
        integer :: parent

        done = 0
        threshold = pivoting%threshold
        parent = plan%tree%parent(front)
        do
            status = LDL_INTERRUPTED
            if (n <= small_front) then
                call eliminate_small(n, candidates, threshold, space%front, factors%labels(factors%labelled + 1:), &
                                     space%d, space%off, done)
                space%work = space%work + n*n
                if (should_stop(watcher, space%work)) return
            else
                if (.not. eliminate_large(n, candidates, threshold, watcher, space%front, space%panel, &
                                          factors%labels(factors%labelled + 1:), space%d, space%off, done, &
                                          space%work)) return
            end if
            if (done == candidates) exit
            status = LDL_SINGULAR
            if (parent == 0 .or. is_hopeless(n, done, candidates, space%front)) return
            lower = eased(pivoting, plan%tree%height(parent), space%delays(parent) + candidates - done - 1)
            if (lower >= threshold .or. threshold < negligible) exit
            threshold = easing*threshold
        end do
        status = LDL_DONE
    end subroutine eliminate

    !> Whether a column that found no pivot is zero or has overflowed, which no delay can mend.
    pure logical function is_hopeless(n, done, candidates, f)
        integer, intent(in) :: n, done, candidates
        real(dp), intent(in) :: f(n, n)
        integer :: j

        is_hopeless = .true.
        do j = done + 1, candidates
            if (.not. abs(f(j, j)) <= huge(f)) return
            if (all(abs(f(j:, j)) < negligible) .and. all(abs(f(j, done + 1:j)) < negligible)) return
        end do
        is_hopeless = .false.
    end function is_hopeless

    !> False if interrupted.
    logical function eliminate_large(n, candidates, threshold, watcher, f, w, labels, d, off, done, work) result(ended)
        integer, intent(in) :: n, candidates
        real(dp), intent(in) :: threshold
        class(watcher_type), intent(inout) :: watcher
        real(dp), intent(inout) :: f(n, n), w(n, widest_panel + 1), d(n), off(n), work
        integer, intent(inout) :: labels(n), done
        integer, parameter :: columns_per_poll = 1024
        integer :: before, next, first
        logical :: stuck

        ended = .false.
        next = done
        do
            before = done
            call eliminate_panel(n, candidates, threshold, f, w, labels, d, off, done, next, stuck)
            if (done == before) exit
            do first = done + 1, n, columns_per_poll
                call subtract_product(n, done - before, f(:, before + 1:done), w, first, &
                                      min(first + columns_per_poll - 1, n), f)
                work = work + real(n - first, dp)*min(n - first, columns_per_poll)*(1 + (done - before)/flops_per_touch)
                if (should_stop(watcher, work)) return
            end do
            if (stuck) exit
        end do
        ended = .true.
    end function eliminate_large

end module pysumt_multifrontal

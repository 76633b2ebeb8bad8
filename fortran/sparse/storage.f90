!> The memory of a factorization: predicted, allocated once, and grown within a limit when pivots are delayed.
module pysumt_storage
    use, intrinsic :: iso_fortran_env, only: int64
    use pysumt_kinds, only: dp
    use pysumt_cost, only: cost_type, triangle
    use pysumt_factors, only: factors_type, lanes
    use pysumt_front, only: widest_panel
    use pysumt_plan, only: plan_type
    use pysumt_watcher, only: LDL_DONE, LDL_NO_MEMORY
    implicit none (type, external)
    private
    public :: workspace_type, bytes_needed, prepare_storage, make_room, release

    !> Room asked for, over that needed, where the limit allows. Pages that are never touched cost nothing.
    real(dp), parameter :: headroom = 1.5_dp

    type :: workspace_type
        type(cost_type) :: room  !! what is allocated
        real(dp), allocatable :: front(:), panel(:), d(:), off(:)
        real(dp), allocatable :: x(:), y(:)  !! for solutions; only the first lane is touched unless several are asked
        integer, allocatable :: places(:), local(:)  !! in the front, of each row of the matrix and of one part
        integer, allocatable :: delays(:)  !! columns delayed to each front
        real(dp), allocatable :: stack(:)  !! what is left of the fronts that wait for their parents, packed
        integer, allocatable :: waiting(:)  !! those fronts
        integer(int64), allocatable :: rest_labels(:)  !! the place before the labels of what is left of each
        integer(int64) :: top = 0, bordered = 0  !! entries used of the stack and of the plan's borders
        integer :: depth = 0
        real(dp) :: work = 0  !! since the last poll
    end type workspace_type

contains

    !> The memory of a plan and of its factorization, with this much room.
    pure real(dp) function bytes_needed(plan, room)
        type(plan_type), intent(in) :: plan
        type(cost_type), intent(in) :: room
        real(dp) :: reals, integers

        reals = real(room%entries + room%stack, dp) + real(room%height, dp)*(room%height + widest_panel + 3 + lanes) &
                + size(plan%rows) + (4.0_dp + lanes)*plan%tree%n + plan%tree%leaves + plan%tree%fronts
        integers = real(room%labels + size(plan%borders, kind=int64), dp) + room%height + 2.0_dp*size(plan%rows) &
                   + 3.0_dp*plan%tree%n + 8.0_dp*plan%tree%fronts
        bytes_needed = (reals*storage_size(reals) + integers*storage_size(room%height))/8
    end function bytes_needed

    !> Empties the factors and the stack, and allocates them the first time.
    subroutine prepare_storage(plan, max_bytes, factors, space, status)
        type(plan_type), intent(in) :: plan
        real(dp), intent(in) :: max_bytes
        type(factors_type), intent(inout) :: factors
        type(workspace_type), intent(inout) :: space
        integer, intent(out) :: status
        integer :: n, fronts, failure

        status = LDL_DONE
        if (.not. allocated(space%places)) then
            status = LDL_NO_MEMORY
            if (bytes_needed(plan, plan%tree%cost) > max_bytes) return
            n = plan%tree%n
            fronts = plan%tree%fronts
            allocate (factors%scales(n), factors%values(size(plan%rows)), factors%leaf_inverse(plan%tree%leaves), &
                      factors%inverse(n), factors%pairs(n/2), factors%height(fronts), factors%width(fronts), &
                      factors%l(0), factors%labels(0), space%x(lanes*int(n, int64)), space%stack(0), space%places(n), &
                      space%delays(fronts), space%waiting(fronts), space%rest_labels(fronts), stat=failure)
            if (failure == 0) call enlarge(plan, plan%tree%cost, max_bytes, factors, space, status)
            if (status /= LDL_DONE) then
                call release(factors, space)
                return
            end if
        end if
        factors%entries = 0
        factors%labelled = 0
        factors%paired = 0
        factors%negative = 0
        factors%tallest = 0
        space%delays = 0
        space%top = 0
        space%bordered = 0
        space%depth = 0
    end subroutine prepare_storage

    pure subroutine release(factors, space)
        type(factors_type), intent(out) :: factors
        type(workspace_type), intent(out) :: space
    end subroutine release

    !> Makes sure of the room for a front of height n, however many of its candidates become pivots.
    subroutine make_room(plan, n, candidates, max_bytes, factors, space, status)
        type(plan_type), intent(in) :: plan
        integer, intent(in) :: n, candidates
        real(dp), intent(in) :: max_bytes
        type(factors_type), intent(inout) :: factors
        type(workspace_type), intent(inout) :: space
        integer, intent(out) :: status
        type(cost_type) :: need

        need%entries = factors%entries + triangle(n) - triangle(n - candidates) - candidates
        need%labels = factors%labelled + n
        need%stack = space%top + triangle(n)
        need%height = n
        status = LDL_DONE
        if (need%entries <= space%room%entries .and. need%labels <= space%room%labels .and. &
            need%stack <= space%room%stack .and. n <= space%room%height) return
        call enlarge(plan, need, max_bytes, factors, space, status)
    end subroutine make_room

    subroutine enlarge(plan, need, max_bytes, factors, space, status)
        type(plan_type), intent(in) :: plan
        type(cost_type), intent(in) :: need
        real(dp), intent(in) :: max_bytes
        type(factors_type), intent(inout) :: factors
        type(workspace_type), intent(inout) :: space
        integer, intent(out) :: status
        type(cost_type) :: room
        real(dp) :: spare
        integer, allocatable :: labels(:)
        integer :: n, failure

        status = LDL_NO_MEMORY
        spare = headroom - 1
        do
            room = space%room
            if (need%entries > room%entries) room%entries = need%entries + int(spare*need%entries, int64)
            if (need%labels > room%labels) room%labels = need%labels + int(spare*need%labels, int64)
            if (need%stack > room%stack) room%stack = need%stack + int(spare*need%stack, int64)
            if (need%height > room%height) room%height = int(sqrt(1 + spare)*need%height)
            if (bytes_needed(plan, room) <= max_bytes) exit
            if (spare == 0) return
            spare = merge(spare/2, 0.0_dp, spare > epsilon(spare))
        end do
        call extend(factors%l, factors%entries, room%entries, failure)
        if (failure == 0) call extend(space%stack, space%top, room%stack, failure)
        if (failure == 0 .and. room%labels > space%room%labels) then
            allocate (labels(room%labels), stat=failure)
            if (failure == 0) then
                labels(:factors%labelled) = factors%labels(:factors%labelled)
                call move_alloc(labels, factors%labels)
            end if
        end if
        if (failure == 0 .and. room%height > space%room%height) then
            n = room%height
            if (space%room%height > 0) deallocate (space%front, space%panel, space%d, space%off, space%local, space%y)
            allocate (space%front(int(n, int64)*n), space%panel(int(n, int64)*(widest_panel + 1)), space%d(n), &
                      space%off(n), space%local(n), space%y(lanes*n), stat=failure)
        end if
        if (failure /= 0) then
            call release(factors, space)
            return
        end if
        space%room = room
        status = LDL_DONE
    end subroutine enlarge

    subroutine extend(array, used, length, failure)
        real(dp), allocatable, intent(inout) :: array(:)
        integer(int64), intent(in) :: used, length
        integer, intent(out) :: failure
        real(dp), allocatable :: longer(:)

        failure = 0
        if (length <= size(array, kind=int64)) return
        allocate (longer(length), stat=failure)
        if (failure /= 0) return
        longer(:used) = array(:used)
        call move_alloc(longer, array)
    end subroutine extend

end module pysumt_storage

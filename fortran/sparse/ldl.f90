!> Factors sparse symmetric indefinite matrices as L D L^T, counts their negative eigenvalues, and solves with them.
!> A pattern is analysed once, and then factored with any number of sets of values.
module pysumt_ldl
    use pysumt_kinds, only: dp
    use pysumt_factors, only: factors_type, lanes
    use pysumt_multifrontal, only: factor_fronts, pivoting_type, TOO_MANY_DELAYS
    use pysumt_ordering, only: choose_tree, ordering_effort
    use pysumt_pairing, only: pair_rows
    use pysumt_plan, only: plan_type, complete_plan, recover_pattern
    use pysumt_storage, only: workspace_type, bytes_needed, release
    use pysumt_sweeps, only: solve_one
    use pysumt_watcher, only: watcher_type, LDL_DONE, LDL_SINGULAR, LDL_NO_MEMORY, LDL_INTERRUPTED
    use pysumt_wide_sweeps, only: solve_lanes
    implicit none (type, external)
    private
    public :: ldl_type, watcher_type, LDL_DONE, LDL_SINGULAR, LDL_NO_MEMORY, LDL_INTERRUPTED

    !> From the fastest that refinement can usually mend, to one that is as stable as a dense factorization.
    type(pivoting_type), parameter :: strictness(3) = [pivoting_type(1e-4_dp, 8), pivoting_type(1e-2_dp, 64), &
                                                       pivoting_type(0.3_dp, 256)]
    !> A new order is sought once delays have wasted what it costs. Each next one waits this many times as long.
    real(dp), parameter :: backing_off = 4

    type :: ldl_type
        private
        type(plan_type), allocatable :: plan
        type(factors_type) :: factors
        type(workspace_type) :: space
        integer :: primal = 0
        real(dp) :: price = 0  !! the effort that delays may waste from one order to the next
        real(dp) :: patience = 0  !! what is left of it
        real(dp) :: waste = 0  !! the most that they have wasted in one factorization
        integer :: level = 1  !! of strictness
    contains
        procedure :: analyse, predicted_bytes, predicted_flops, factor, tighten
        procedure, private :: solve_vector, solve_matrix
        generic :: solve => solve_vector, solve_matrix
    end type ldl_type

contains

    !> Column j of the lower triangle holds rows(starts(j):starts(j + 1) - 1): its diagonal and others, in any order and
    !> each once. Rows after the first `primal` are constraints.
    subroutine analyse(self, starts, rows, primal, watcher, status)
        class(ldl_type), intent(inout) :: self
        integer, intent(in), contiguous :: starts(:), rows(:)
        integer, intent(in) :: primal
        class(watcher_type), intent(inout) :: watcher
        integer, intent(out) :: status
        integer, allocatable :: partner(:)
        integer :: failure

        call release(self%factors, self%space)
        if (allocated(self%plan)) deallocate (self%plan)
        self%primal = primal
        self%price = ordering_effort(size(starts) - 1, starts(size(starts)) - 1)
        self%patience = self%price
        self%waste = 0
        status = LDL_NO_MEMORY
        allocate (self%plan)
        allocate (partner(size(starts) - 1), source=0, stat=failure)
        if (failure == 0) call choose_tree(starts, rows, partner, watcher, self%plan%tree, status)
        if (status == LDL_DONE) call complete_plan(starts, rows, watcher, self%plan, status)
    end subroutine analyse

    !> The memory that factoring takes if no pivot is delayed. `analyse` allocates only the plan's part of it.
    pure real(dp) function predicted_bytes(self)
        class(ldl_type), intent(in) :: self

        predicted_bytes = bytes_needed(self%plan, self%plan%tree%cost)
    end function predicted_bytes

    pure real(dp) function predicted_flops(self)
        class(ldl_type), intent(in) :: self

        predicted_flops = self%plan%tree%cost%flops
    end function predicted_flops

    !> `values` are in the order of the rows that were analysed. `negative` is -1 unless the status is LDL_DONE.
    !> A matrix with an entry that is not finite counts as singular.
    subroutine factor(self, values, max_bytes, watcher, negative, status)
        class(ldl_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: values(:)
        real(dp), intent(in) :: max_bytes
        class(watcher_type), intent(inout) :: watcher
        integer, intent(out) :: negative, status
        real(dp) :: before

        do
            before = self%patience
            call factor_fronts(self%plan, values, strictness(self%level), max_bytes, watcher, self%factors, &
                               self%space, self%patience, status)
            self%waste = max(self%waste, before - self%patience)
            if (status /= TOO_MANY_DELAYS) exit
            call order_in_pairs(self, values, max_bytes, watcher, status)
            if (status /= LDL_DONE) exit
        end do
        negative = merge(self%factors%negative, -1, status == LDL_DONE)
    end subroutine factor

    !> Plans again with the pairs that these values suggest. The old plan stays if it is cheaper, delays and all.
    subroutine order_in_pairs(self, values, max_bytes, watcher, status)
        type(ldl_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: values(:)
        real(dp), intent(in) :: max_bytes
        class(watcher_type), intent(inout) :: watcher
        integer, intent(out) :: status
        type(plan_type), allocatable :: plan
        integer, allocatable :: starts(:), rows(:), partner(:)

        self%price = max(backing_off*self%price, self%plan%tree%cost%effort)
        self%patience = self%price
        call release(self%factors, self%space)
        allocate (plan)
        call recover_pattern(self%plan, starts, rows, status)
        if (status == LDL_DONE) call pair_rows(starts, rows, values, self%primal, partner, status)
        if (status /= LDL_DONE) return
        if (all(partner == 0)) return
        call choose_tree(starts, rows, partner, watcher, plan%tree, status)
        if (status /= LDL_DONE) return
        if (plan%tree%cost%effort > self%plan%tree%cost%effort + self%waste) return
        call complete_plan(starts, rows, watcher, plan, status)
        if (status /= LDL_DONE) return
        if (bytes_needed(plan, plan%tree%cost) > max_bytes) return
        call move_alloc(plan, self%plan)
        self%waste = 0
    end subroutine order_in_pairs

    !> Makes later factorizations more stable, and slower. False if they are as stable as can be.
    logical function tighten(self)
        class(ldl_type), intent(inout) :: self

        tighten = self%level < size(strictness)
        if (tighten) self%level = self%level + 1
    end function tighten

    subroutine solve_vector(self, b)
        class(ldl_type), intent(inout) :: self
        real(dp), intent(inout), contiguous :: b(:)

        call solve_one(self%plan, self%factors, b, self%space%x, self%space%y)
    end subroutine solve_vector

    subroutine solve_matrix(self, b)
        class(ldl_type), intent(inout) :: self
        real(dp), intent(inout), contiguous :: b(:, :)
        integer :: first, last

        do first = 1, size(b, 2), lanes
            last = min(first + lanes - 1, size(b, 2))
            if (last == first) then
                call self%solve(b(:, first))
            else
                call solve_lanes(self%plan, self%factors, b(:, first:last), self%space%x, self%space%y)
            end if
        end do
    end subroutine solve_matrix

end module pysumt_ldl

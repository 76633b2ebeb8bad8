!> The account of a run: how many calls it has made, its limits, and why it has halted. It belongs to calls.f90.
module pysumt_ledger
    use, intrinsic :: iso_fortran_env, only: int64
    use pysumt_kinds, only: dp, infinity, is_finite
    use pysumt_status, only: ABORTED, EVALUATION_LIMIT, RUNNING, TIME_LIMIT
    implicit none (type, external)
    private
    public :: ledger_type, counts_type

    type :: counts_type
        integer :: objective = 0, gradient = 0, hessian = 0
    end type counts_type

    type :: ledger_type
        integer :: ending = RUNNING
        type(counts_type) :: made
        integer :: max_objective_calls = huge(1)
        integer :: held_back = 0  !! of those calls, for a last look at the result
        real(dp) :: deadline = infinity
        logical :: is_timed = .false.
    contains
        procedure, non_overridable :: limit, resume, after_call, may_call_objective
    end type ledger_type

contains

    subroutine limit(self, objective_calls, seconds)
        class(ledger_type), intent(inout) :: self
        integer, intent(in) :: objective_calls
        real(dp), intent(in) :: seconds

        self%max_objective_calls = objective_calls
        if (is_finite(seconds)) self%deadline = now() + seconds
    end subroutine limit

    pure subroutine resume(self, timed, held_back)
        class(ledger_type), intent(inout) :: self
        logical, intent(in) :: timed
        integer, intent(in) :: held_back

        if (self%ending /= ABORTED) self%ending = RUNNING
        self%is_timed = timed .and. self%deadline < infinity
        self%held_back = merge(held_back, 0, self%max_objective_calls > held_back)
    end subroutine resume

    real(dp) function now()
        integer(int64) :: ticks, rate

        call system_clock(ticks, rate)
        now = real(ticks, dp)/real(rate, dp)
    end function now

    subroutine after_call(self, failed)
        class(ledger_type), intent(inout) :: self
        logical, intent(in) :: failed

        if (failed) then
            self%ending = ABORTED
        else if (self%is_timed .and. self%ending == RUNNING) then
            if (now() > self%deadline) self%ending = TIME_LIMIT
        end if
    end subroutine after_call

    !> Counts the call, or else halts the run.
    logical function may_call_objective(self)
        class(ledger_type), intent(inout) :: self

        may_call_objective = self%ending /= ABORTED .and. self%made%objective < self%max_objective_calls &
            - self%held_back
        if (may_call_objective) then
            self%made%objective = self%made%objective + 1
        else if (self%ending == RUNNING) then
            self%ending = EVALUATION_LIMIT
        end if
    end function may_call_objective

end module pysumt_ledger

!> Step 1 of SUMT: finds a point at which every inequality holds strictly, without calling the objective.
!>
!> It maximizes the sum of the violated inequalities inside a barrier on the others, and starts afresh whenever one more
!> comes to hold.
module pysumt_feasibility
    use pysumt_kinds, only: dp
    use pysumt_penalty, only: INVERSE, PULLED, WALL
    use pysumt_status, only: INFEASIBLE, RUNNING, UNBOUNDED, UNDEFINED
    use pysumt_subproblem, only: descent_type
    implicit none (type, external)
    private
    public :: find_interior

contains

    !> The status is RUNNING if such a point was found.
    subroutine find_interior(descent, status)
        type(descent_type), intent(inout) :: descent
        integer, intent(out) :: status
        real(dp) :: level, violation
        logical :: defined
        integer :: stage, nudges

        nudges = 0
        associate (evaluator => descent%ray%evaluator, penalty => descent%ray%evaluator%penalty)
            do
                call evaluator%choose_phase(descent%x)
                status = RUNNING
                if (.not. penalty%seeking) return
                call descent%director%restart()
                violation = -sum(evaluator%constraints, mask=penalty%roles == PULLED)
                level = 0.1_dp*max(violation, 1e-3_dp)/max(1, count(penalty%roles == WALL))
                do stage = 1, 14
                    penalty%r = merge(level**2, level, penalty%form == INVERSE)
                    call descent%move_to(descent%x, defined)
                    status = UNDEFINED
                    if (.not. defined) return
                    if (descent%ray%searches == 0 .and. stage == 1 .and. nudges == 0) call descent%report()
                    call descent%minimize(1e-3_dp*level, status)
                    if (status == UNBOUNDED) status = INFEASIBLE
                    if (status /= RUNNING .or. evaluator%model%halted()) return
                    if (descent%gained) exit
                    level = level/8
                end do
                if (descent%gained) cycle
                status = INFEASIBLE
                nudges = nudges + 1
                if (nudges > 2) return
                if (.not. is_nudged(descent, nudges)) return
            end do
        end associate
    end subroutine find_interior

    !> A violated inequality can be level here by symmetry alone. An irregular move, within the barrier, breaks that.
    logical function is_nudged(descent, attempt)
        type(descent_type), intent(inout) :: descent
        integer, intent(in) :: attempt
        real(dp) :: move(size(descent%x))
        integer :: j

        move = [(sin(real(7*j + attempt, dp))*max(1.0_dp, abs(descent%x(j))), j=1, size(move))]/10
        do j = 1, 6
            call descent%move_to(descent%x + move, is_nudged)
            if (is_nudged) return
            move = -move/2
        end do
    end function is_nudged

end module pysumt_feasibility

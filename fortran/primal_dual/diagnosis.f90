!> What the iteration, or a remedy, can report to the supervisor.
module pysumt_diagnosis
    use pysumt_status, only: INFEASIBLE, ITERATION_LIMIT, RUNNING, STALLED, UNBOUNDED, UNDEFINED
    implicit none (type, external)
    private
    public :: is_solved, diagnosis_name, diagnosis_of, status_of

    integer, parameter, public :: PROCEEDING = 0  !! nothing is wrong, and the iteration is to go on

    ! The point passes as a solution. All but the first leave a doubt.
    integer, parameter, public :: SOLVED = 1
    integer, parameter, public :: SADDLE = 2  !! there is a sign of negative curvature
    integer, parameter, public :: FADED_OBJECTIVE = 3  !! it passes only in scales that were set far away
    integer, parameter, public :: OVERTAKEN = 4  !! a lower feasible point was met on the way

    integer, parameter, public :: UNDEFINED_START = 5
    integer, parameter, public :: NO_WAY_IN = 6  !! to the inequalities that must hold before the objective is called
    integer, parameter, public :: FADED_ROWS = 7  !! a row that was scaled down hardly constrains any more
    integer, parameter, public :: COARSE = 8  !! the derivatives may be too inexact for what is left to do
    integer, parameter, public :: BLOCKED = 9  !! no step can be taken from an infeasible point
    integer, parameter, public :: NO_PROGRESS = 10  !! steps gain nothing, or none can be taken from a feasible point
    integer, parameter, public :: CORNER = 11
    integer, parameter, public :: NOISE = 12
    integer, parameter, public :: PLATEAU = 13  !! the objective has not been seen to change along some axis
    integer, parameter, public :: LEAST_VIOLATION = 14  !! the violation cannot be lowered from here
    integer, parameter, public :: CONTRADICTION = 15  !! nor from anywhere, as the constraints are linear
    integer, parameter, public :: RAN_AWAY = 16
    integer, parameter, public :: OUT_OF_ITERATIONS = 17
    integer, parameter, public :: TOO_FINE = 18  !! the tolerance is below what the functions can show
    integer, parameter, public :: GIVEN_UP = 19  !! the remedies' budget is spent, or the model has halted

    character(*), parameter :: names(GIVEN_UP) = [character(16) :: "solved", "saddle", "faded objective", &
        "overtaken", "undefined start", "no way in", "faded rows", "coarse", "blocked", "no progress", &
        "corner", "noise", "plateau", "infeasible", "contradiction", "ran away", "iteration limit", &
        "too fine", "given up"]

contains

    pure logical function is_solved(diagnosis)
        integer, intent(in) :: diagnosis

        is_solved = diagnosis >= SOLVED .and. diagnosis <= OVERTAKEN
    end function is_solved

    pure function diagnosis_name(diagnosis) result(name)
        integer, intent(in) :: diagnosis
        character(:), allocatable :: name

        name = trim(names(diagnosis))
    end function diagnosis_name

    !> Of a status that the restoration returned.
    pure integer function diagnosis_of(status, all_linear) result(diagnosis)
        integer, intent(in) :: status
        logical, intent(in) :: all_linear

        select case (status)
        case (RUNNING)
            diagnosis = PROCEEDING
        case (INFEASIBLE)
            diagnosis = merge(CONTRADICTION, LEAST_VIOLATION, all_linear)
        case (ITERATION_LIMIT)
            diagnosis = OUT_OF_ITERATIONS
        case default
            diagnosis = NO_PROGRESS
        end select
    end function diagnosis_of

    !> Of a run that has no solution, and no remedy left for this diagnosis.
    pure integer function status_of(diagnosis) result(status)
        integer, intent(in) :: diagnosis

        select case (diagnosis)
        case (UNDEFINED_START)
            status = UNDEFINED
        case (NO_WAY_IN, LEAST_VIOLATION, CONTRADICTION)
            status = INFEASIBLE
        case (RAN_AWAY)
            status = UNBOUNDED
        case (OUT_OF_ITERATIONS)
            status = ITERATION_LIMIT
        case default
            status = STALLED
        end select
    end function status_of

end module pysumt_diagnosis

!> Why a run ended. The values from zero up are those of `pysumt.Status`.
module pysumt_status
    implicit none (type, external)
    private

    integer, parameter, public :: CONVERGED = 0
    integer, parameter, public :: ITERATION_LIMIT = 1
    integer, parameter, public :: EVALUATION_LIMIT = 2
    integer, parameter, public :: TIME_LIMIT = 3
    integer, parameter, public :: INFEASIBLE = 4
    integer, parameter, public :: UNBOUNDED = 5
    integer, parameter, public :: STALLED = 6
    integer, parameter, public :: UNDEFINED = 7  !! a function is not finite at the start
    integer, parameter, public :: STOPPED = 8  !! the progress callback asked to stop

    integer, parameter, public :: RUNNING = -1
    integer, parameter, public :: ABORTED = -2  !! a user function failed; Python raises its exception
    integer, parameter, public :: OUT_OF_MEMORY = -3
end module pysumt_status

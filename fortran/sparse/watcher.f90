!> How a long piece of sparse algebra ends, and how it learns that it should stop.
module pysumt_watcher
    use pysumt_kinds, only: dp
    implicit none (type, external)
    private
    public :: watcher_type, should_stop, LDL_DONE, LDL_SINGULAR, LDL_NO_MEMORY, LDL_INTERRUPTED

    integer, parameter :: LDL_DONE = 0, LDL_SINGULAR = 1, LDL_NO_MEMORY = 2, LDL_INTERRUPTED = 3
    !> Numbers touched between two questions to the watcher: a few milliseconds' worth, so that asking costs nothing.
    real(dp), parameter :: work_between_polls = 1e6_dp

    type, abstract :: watcher_type
    contains
        procedure(interrupted_interface), deferred :: interrupted
    end type watcher_type

    abstract interface
        logical function interrupted_interface(self)
            import :: watcher_type
            implicit none (type, external)
            class(watcher_type), intent(inout) :: self
        end function interrupted_interface
    end interface

contains

    !> Asks the watcher once enough `work` has mounted up, and then starts the count again.
    logical function should_stop(watcher, work)
        class(watcher_type), intent(inout) :: watcher
        real(dp), intent(inout) :: work

        should_stop = .false.
        if (work < work_between_polls) return
        work = 0
        should_stop = watcher%interrupted()
    end function should_stop

end module pysumt_watcher

!> Lets the sparse routines, which know nothing of a model, notice an interrupt or the deadline.
module pysumt_model_watcher
    use pysumt_model, only: model_type
    use pysumt_watcher, only: watcher_type
    implicit none (type, external)
    private
    public :: model_watcher_type

    type, extends(watcher_type) :: model_watcher_type
        type(model_type), pointer :: model => null()
    contains
        procedure :: interrupted
    end type model_watcher_type

contains

    logical function interrupted(self)
        class(model_watcher_type), intent(inout) :: self

        call self%model%poll()
        interrupted = self%model%halted()
    end function interrupted

end module pysumt_model_watcher

!> A function of one variable that comes from Python.
module pysumt_python_scalar
    use pysumt_callback, only: callback_type, session_type
    use pysumt_kinds, only: dp
    use pysumt_scalar_function, only: scalar_function_type
    use pysumt_status, only: STOPPED
    implicit none (type, external)
    private
    public :: python_scalar_type

    type, extends(scalar_function_type) :: python_scalar_type
        type(session_type) :: session
        type(callback_type) :: functions(0:2), reporter
    contains
        procedure :: evaluate, progress
    end type python_scalar_type

contains

    real(dp) function evaluate(self, order, x)
        class(python_scalar_type), intent(inout) :: self
        integer, intent(in) :: order
        real(dp), intent(in) :: x

        evaluate = self%functions(order)%of_scalar(self%session, x)
        self%aborted = self%session%failed /= 0
    end function evaluate

    subroutine progress(self, x, f)
        class(python_scalar_type), intent(inout) :: self
        real(dp), intent(in) :: x, f

        if (.not. self%reporter%given()) return
        if (self%reporter%number(self%session, [real(dp) :: self%iterations, self%calls(0), f, x]) == 1) then
            self%status = STOPPED
        end if
        self%aborted = self%session%failed /= 0
    end subroutine progress

end module pysumt_python_scalar

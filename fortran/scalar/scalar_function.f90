!> A function of one variable, and the gateway through which the scalar methods call it.
module pysumt_scalar_function
    use pysumt_kinds, only: dp, infinity, is_finite, not_a_number
    use pysumt_status, only: ABORTED, EVALUATION_LIMIT, RUNNING
    use pysumt_table, only: table_type
    implicit none (type, external)
    private
    public :: scalar_function_type

    !> A program extends this type with `evaluate`, and sets the bounds and the flags that apply.
    type, abstract :: scalar_function_type
        real(dp) :: lower = -infinity, upper = infinity
        logical :: has_derivative(2) = .false.
        logical :: aborted = .false.  !! set by `evaluate` or `progress` to end the run at once
        integer :: status = RUNNING
        integer :: calls(0:2) = 0, iterations = 0
        integer :: max_calls = huge(1)
        real(dp) :: best_x = not_a_number, best = infinity
        logical :: met_undefined = .false., tracing = .false.
        type(table_type) :: trace
    contains
        procedure(evaluate_interface), deferred :: evaluate
        procedure :: progress
        procedure, non_overridable :: value, derivative, report, halted, is_open
    end type scalar_function_type

    abstract interface
        !> The function for order 0, and otherwise that derivative.
        real(dp) function evaluate_interface(self, order, x)
            import :: dp, scalar_function_type
            implicit none (type, external)
            class(scalar_function_type), intent(inout) :: self
            integer, intent(in) :: order
            real(dp), intent(in) :: x
        end function evaluate_interface
    end interface

contains

    !> Called after each iteration. It may set `status` to STOPPED.
    subroutine progress(self, x, f)
        class(scalar_function_type), intent(inout) :: self
        real(dp), intent(in) :: x, f
    end subroutine progress

    pure logical function halted(self)
        class(scalar_function_type), intent(in) :: self

        halted = self%status /= RUNNING
    end function halted

    !> Whether no bound lies in a direction. Only there can the function be called unbounded.
    pure logical function is_open(self, direction)
        class(scalar_function_type), intent(in) :: self
        real(dp), intent(in) :: direction

        is_open = .not. is_finite(merge(self%upper, self%lower, direction > 0))
    end function is_open

    !> Infinite outside the bounds, where the function is not finite, and after a halt.
    real(dp) function value(self, x) result(f)
        class(scalar_function_type), intent(inout) :: self
        real(dp), intent(in) :: x

        f = infinity
        if (self%calls(0) >= self%max_calls .and. .not. self%halted()) self%status = EVALUATION_LIMIT
        if (self%halted() .or. .not. (x >= self%lower .and. x <= self%upper .and. is_finite(x))) return
        f = self%derivative(0, x)
        if (.not. is_finite(f)) f = infinity
        if (.not. f < self%best) return
        self%best = f
        self%best_x = x
    end function value

    real(dp) function derivative(self, order, x) result(answer)
        class(scalar_function_type), intent(inout) :: self
        integer, intent(in) :: order
        real(dp), intent(in) :: x

        answer = not_a_number
        if (self%halted()) return
        self%calls(order) = self%calls(order) + 1
        answer = self%evaluate(order, x)
        if (self%aborted) self%status = ABORTED
        if (.not. is_finite(answer)) self%met_undefined = .true.
    end function derivative

    !> Ends an iteration, with its estimate and the interval that is known to hold the minimum.
    subroutine report(self, x, f, lower, upper)
        class(scalar_function_type), intent(inout) :: self
        real(dp), intent(in) :: x, f, lower, upper

        if (self%halted()) return
        self%iterations = self%iterations + 1
        if (self%tracing) call self%trace%append([real(dp) :: self%iterations, x, f, lower, upper, self%calls(0)])
        call self%progress(x, f)
        if (self%aborted) self%status = ABORTED
    end subroutine report

end module pysumt_scalar_function

!> Minimizes a function of one variable by any of the scalar methods.
module pysumt_scalar
    use pysumt_bracket, only: absurd, find_bracket, find_defined_point, size_of
    use pysumt_interpolation, only: golden_ratio, interpolate
    use pysumt_kinds, only: dp, infinity, is_finite, not_a_number
    use pysumt_scalar_function, only: scalar_function_type
    use pysumt_scalar_newton, only: NEWTON, step_to_zero_slope
    use pysumt_sectioning, only: DICHOTOMY, EQUAL_DIVISION, section
    use pysumt_status, only: CONVERGED, RUNNING, STALLED, UNBOUNDED, UNDEFINED
    implicit none (type, external)
    private
    public :: scalar_solver_type, scalar_names

    integer, parameter :: INTERPOLATION = 1
    character(14), parameter :: scalar_names(9) = [character(14) :: "interpolation", "equal-division", "golden", &
        "dichotomy", "fibonacci", "newton", "quasi-newton", "secant", "tangents"]

    !> A negative setting means the method's own default.
    type :: scalar_solver_type
        integer :: method = INTERPOLATION
        real(dp) :: start = not_a_number, earlier = not_a_number  !! the secant method's two points
        real(dp) :: tolerance = -1, f_tolerance = infinity, delta = -1
        integer :: max_iterations = -1
    contains
        procedure :: solve
    end type scalar_solver_type

contains

    subroutine solve(self, f, x, fx, status)
        class(scalar_solver_type), intent(in) :: self
        class(scalar_function_type), intent(inout) :: f
        real(dp), intent(out) :: x, fx
        integer, intent(out) :: status
        real(dp) :: accuracy

        if (f%tracing) call f%trace%start("iterations", "iteration:int x fun lower upper nfev:int")
        x = first_point(self, f)
        accuracy = 0
        if (f%lower == f%upper) then
            fx = f%value(x)
            status = CONVERGED
        else if (self%method == INTERPOLATION) then
            call by_interpolation(self, f, x, fx, accuracy, status)
        else if (self%method < NEWTON) then
            call by_sections(self, f, x, fx, accuracy, status)
        else
            call by_slopes(self, f, x, fx, accuracy, status)
        end if
        if (status == CONVERGED .and. f%met_undefined) call confirm(f, x, fx, accuracy, status)
        if (f%halted()) status = f%status
        if (status == CONVERGED .and. .not. is_finite(fx)) status = UNDEFINED
        if (status == CONVERGED) return
        if (is_finite(f%best)) x = f%best_x
        fx = merge(f%best, not_a_number, is_finite(f%best))
    end subroutine solve

    pure real(dp) function first_point(self, f) result(x)
        type(scalar_solver_type), intent(in) :: self
        class(scalar_function_type), intent(in) :: f

        x = self%start
        if (x > f%lower .and. x < f%upper) return
        if (is_finite(f%lower) .and. is_finite(f%upper)) then
            x = (1 - golden_ratio)*f%lower + golden_ratio*f%upper
            if (self%start == self%start .and. self%method >= NEWTON) x = min(max(self%start, f%lower), f%upper)
            x = min(max(x, f%lower), f%upper)
        else if (is_finite(f%lower)) then
            x = f%lower + max(1.0_dp, abs(f%lower))
        else if (is_finite(f%upper)) then
            x = f%upper - max(1.0_dp, abs(f%upper))
        else
            x = 0
        end if
    end function first_point

    !> The bounds, if they are finite and no start was given; and otherwise a bracket near the start.
    subroutine enclose(self, f, x, bracket, values, status)
        type(scalar_solver_type), intent(in) :: self
        class(scalar_function_type), intent(inout) :: f
        real(dp), intent(in) :: x
        real(dp), intent(out) :: bracket(3), values(3)
        integer, intent(out) :: status

        bracket = [f%lower, x, f%upper]
        values = huge(1.0_dp)
        call find_defined_point(f, bracket(2), values(2), status)
        if (status /= RUNNING .or. (is_finite(f%upper - f%lower) .and. x /= self%start)) return
        call find_bracket(f, bracket, values, merge(0.1_dp*abs(x), 1.0_dp, x /= 0), status)
    end subroutine enclose

    subroutine by_interpolation(self, f, x, fx, accuracy, status)
        type(scalar_solver_type), intent(in) :: self
        class(scalar_function_type), intent(inout) :: f
        real(dp), intent(inout) :: x
        real(dp), intent(out) :: fx, accuracy
        integer, intent(out) :: status
        real(dp) :: bracket(3), values(3)

        call enclose(self, f, x, bracket, values, status)
        accuracy = merge(self%tolerance, 1e-8_dp*min(1.0_dp, bracket(3) - bracket(1)), self%tolerance > 0)
        if (status == RUNNING) call interpolate(f, bracket, values, accuracy, limit(self, 2000), status)
        x = bracket(2)
        fx = values(2)
    end subroutine by_interpolation

    subroutine by_sections(self, f, x, fx, accuracy, status)
        type(scalar_solver_type), intent(in) :: self
        class(scalar_function_type), intent(inout) :: f
        real(dp), intent(inout) :: x
        real(dp), intent(out) :: fx, accuracy
        integer, intent(out) :: status
        real(dp) :: bracket(3), values(3), tolerance, delta

        bracket = [f%lower, x, f%upper]
        status = RUNNING
        accuracy = 0
        fx = not_a_number
        if (.not. is_finite(f%upper - f%lower)) call enclose(self, f, x, bracket, values, status)
        if (status /= RUNNING) return
        tolerance = merge(1e-3_dp, merge(1e-7_dp, 1e-8_dp, self%method == DICHOTOMY), self%method == EQUAL_DIVISION)
        if (self%tolerance > 0) tolerance = max(self%tolerance, epsilon(1.0_dp))
        delta = merge(self%delta, tolerance/10, self%delta > 0 .and. self%delta < tolerance)
        call section(f, self%method, bracket(1), bracket(3), tolerance, delta, limit(self, 1000000), status)
        if (status == CONVERGED .and. .not. is_finite(f%best)) then
            ! Every comparison was blind. One defined point will steer them.
            call enclose(self, f, x, bracket, values, status)
            if (status /= RUNNING) return
            call section(f, self%method, bracket(1), bracket(3), tolerance, delta, limit(self, 1000000), status)
        end if
        x = (bracket(1) + bracket(3))/2
        fx = f%value(x)
        accuracy = bracket(3) - bracket(1)
        if (is_finite(fx) .or. .not. is_finite(f%best)) return
        x = f%best_x
        fx = f%best
    end subroutine by_sections

    subroutine by_slopes(self, f, x, fx, accuracy, status)
        type(scalar_solver_type), intent(in) :: self
        class(scalar_function_type), intent(inout) :: f
        real(dp), intent(inout) :: x
        real(dp), intent(out) :: fx, accuracy
        integer, intent(out) :: status
        real(dp) :: earlier

        earlier = self%earlier
        if (.not. (earlier >= f%lower .and. earlier <= f%upper) .or. earlier == x) then
            earlier = x + sign(min(1e-2_dp*size_of(x), (f%upper - f%lower)/4), (f%upper - x) - (x - f%lower))
            if (earlier /= earlier) earlier = x + 1e-2_dp*size_of(x)
        end if
        accuracy = merge(self%tolerance, 1e-8_dp*min(1.0_dp, f%upper - f%lower), self%tolerance > 0)
        call step_to_zero_slope(f, self%method, x, fx, earlier, accuracy, self%f_tolerance, self%delta, &
                                limit(self, 200), status)
    end subroutine by_slopes

    pure integer function limit(self, usual)
        type(scalar_solver_type), intent(in) :: self
        integer, intent(in) :: usual

        limit = merge(self%max_iterations, usual, self%max_iterations >= 0)
    end function limit

    !> An undefined point can pose as a wall with lower values behind it. So x must be lower than its neighbours,
    !> and still give the value that it gave. Where the wall is overflow, the function was still falling.
    subroutine confirm(f, x, fx, accuracy, status)
        class(scalar_function_type), intent(inout) :: f
        real(dp), intent(in) :: x, fx, accuracy
        integer, intent(inout) :: status
        real(dp) :: distance, beside
        integer :: side

        if (.not. is_finite(f%value(x))) status = STALLED
        distance = max(4*accuracy, 1e-6_dp*abs(x))
        do side = -1, 1, 2
            beside = f%value(x + side*distance)
            if (beside < fx - 16*epsilon(fx)*abs(fx)) status = STALLED
            if (is_finite(beside) .or. fx > absurd) cycle
            if (x + side*distance < f%lower .or. x + side*distance > f%upper) cycle
            status = merge(UNBOUNDED, STALLED, f%is_open(real(side, dp)))
        end do
    end subroutine confirm

end module pysumt_scalar

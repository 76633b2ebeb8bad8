!> What a solver sees of a problem: scaled values of f, g and h at points that stay inside, products with their
!> Jacobian, and a way to report progress. derivatives.f90 and hessian.f90 build on this.
!>
!> Once `halted()` is true the objective is infinite, no point is inside, and no derivative is defined.
module pysumt_model
    use pysumt_calls, only: calls_type
    use pysumt_form, only: form_type
    use pysumt_guards, only: guards_type
    use pysumt_inequalities, only: add_weighted_gradients, compare_bounds, compare_rows, gather_slopes, &
        gradient_of_inequality, largest_violation, scale_of_inequality
    use pysumt_jacobian, only: jacobian_type
    use pysumt_jacobian_choice, only: first_jacobian
    use pysumt_kinds, only: dp, all_finite, infinity, is_finite, largest, not_a_number
    use pysumt_memory, only: memory_type
    use pysumt_precision, only: precision_type
    use pysumt_problem, only: problem_type
    use pysumt_progress, only: publish, start_iterations, state_of
    use pysumt_runaway, only: is_open
    use pysumt_scales, only: scales_type
    use pysumt_status, only: OUT_OF_MEMORY
    use pysumt_table, only: table_type
    implicit none (type, external)
    private
    public :: model_type

    type :: model_type
        type(form_type) :: form
        type(scales_type) :: scales
        type(calls_type) :: calls
        type(guards_type) :: guards
        type(precision_type) :: precision
        type(memory_type) :: memory
        !> Of the rows. Those that are nonlinear belong to the last point at which derivatives were taken.
        class(jacobian_type), allocatable :: jacobian
        logical :: tracing = .false.
        type(table_type) :: iterations
        real(dp), allocatable, private :: full_x(:), row_values(:), row_work(:)
        real(dp), allocatable, private :: first_x(:)  !! the free variables at the start, in the user's units
    contains
        procedure, non_overridable :: start, forget, rescale
        procedure, non_overridable :: halted, poll, claim
        procedure, non_overridable :: user_point, within_bounds, is_boxed, has_run_away, rows_bar
        procedure, non_overridable :: objective, known_objective, try_point, note_gradient
        procedure, non_overridable :: constraints, linear_constraints, evaluate_rows, latest_rows
        procedure, non_overridable :: violation, inequality_scale, gradient_noise
        procedure, non_overridable :: slopes, add_gradients, inequality_gradient, stationarity
        procedure, non_overridable :: report, announce
    end type model_type

contains

    !> Takes on a problem, and gives the free part of x0 after moving it within the bounds.
    subroutine start(self, problem, x0, x, tracing, may_be_sparse, max_bytes, order, unclaimed)
        class(model_type), intent(out) :: self
        class(problem_type), intent(inout), target :: problem
        real(dp), intent(in) :: x0(:)
        real(dp), allocatable, intent(out) :: x(:)
        logical, intent(in) :: tracing
        logical, intent(in), optional :: may_be_sparse  !! whether the solver can use a sparse Jacobian
        real(dp), intent(in), optional :: max_bytes
        integer, intent(in), optional :: order  !! of the calls; see order.f90
        real(dp), intent(in), optional :: unclaimed  !! the numbers in the matrices that the solver will not `claim`
        logical :: failed

        call problem%complete(size(x0))
        failed = .not. self%memory%admits(problem, unclaimed)
        if (failed) call self%calls%halt(OUT_OF_MEMORY)
        if (failed) return
        self%full_x = min(max(x0, problem%lower), problem%upper)
        call self%calls%connect(problem, self%full_x, order)
        call self%form%arrange(problem, failed)
        x = self%full_x(self%form%free)
        self%first_x = x
        if (present(max_bytes)) call self%memory%limit(max_bytes)
        if (.not. failed) then
            call first_jacobian(problem, self%form, is_on(may_be_sparse, .false.), self%memory, self%jacobian, failed)
        end if
        if (failed) call self%calls%halt(OUT_OF_MEMORY)
        if (failed) return
        call self%scales%start(self%form)
        call self%guards%start(self%form, problem%keep_feasible)
        call self%precision%start(self%form%n)
        allocate (self%row_values(self%form%rows), self%row_work(self%form%rows))
        self%tracing = tracing
        if (tracing) call start_iterations(self%iterations, size(x0))
    end subroutine start

    !> Leaves a model that has not been scaled as if no function had yet been called.
    subroutine forget(self)
        class(model_type), intent(inout) :: self

        call self%calls%forget()
        call self%precision%start(self%form%n)
    end subroutine forget

    pure logical function is_on(switch, otherwise)
        logical, intent(in), optional :: switch
        logical, intent(in) :: otherwise

        is_on = otherwise
        if (present(switch)) is_on = switch
    end function is_on

    !> Measures x in new units, and multiplies the objective and the rows by factors. All are powers of two.
    !> The Jacobian is converted too.
    subroutine rescale(self, x, units, f_factor, row_factors)
        class(model_type), intent(inout) :: self
        real(dp), intent(inout) :: x(:)
        real(dp), intent(in), contiguous, optional :: units(:), row_factors(:)
        real(dp), intent(in), optional :: f_factor

        call self%scales%multiply(units, f_factor, row_factors)
        call self%form%rescale(units, row_factors)
        if (present(units)) then
            x = x/units
            call self%precision%rescale(units)
            call self%jacobian%scale_columns(units)
        end if
        if (present(row_factors)) call self%jacobian%scale_rows(row_factors)
    end subroutine rescale

    pure logical function halted(self)
        class(model_type), intent(in) :: self

        halted = self%calls%halted()
    end function halted

    !> Notices an interrupt or the deadline. Any loop that can run long without a user function calls this.
    subroutine poll(self)
        class(model_type), intent(inout) :: self

        call self%calls%poll()
    end subroutine poll

    !> Counts storage that is about to be allocated, and halts the run if that passes the limit.
    subroutine claim(self, numbers, what)
        class(model_type), intent(inout) :: self
        real(dp), intent(in) :: numbers  !! negative to give some back
        character(*), intent(in) :: what

        if (.not. self%memory%grants(numbers, what)) call self%calls%halt(OUT_OF_MEMORY)
    end subroutine claim

    !> Sets `full_x` to the user's form of x.
    subroutine expand(self, x)
        type(model_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        integer :: i

        if (self%form%n == self%form%variables) then
            self%full_x(:) = self%scales%x*x
            return
        end if
        do i = 1, self%form%n
            self%full_x(self%form%free(i)) = self%scales%x(i)*x(i)
        end do
    end subroutine expand

    !> All of the user's variables, in their units.
    pure function user_point(self, x) result(full)
        class(model_type), intent(in) :: self
        real(dp), intent(in) :: x(:)
        real(dp) :: full(self%form%variables)

        if (self%form%n == self%form%variables) then
            full = self%scales%x*x
        else
            full = self%full_x
            full(self%form%free) = self%scales%x*x
        end if
    end function user_point

    !> False also if x is not finite.
    pure logical function within_bounds(self, x)
        class(model_type), intent(in) :: self
        real(dp), intent(in), contiguous :: x(:)

        within_bounds = all(x >= self%form%lower .and. x <= self%form%upper .and. abs(x)*self%scales%x <= huge(x))
    end function within_bounds

    !> Whether every bound is finite.
    pure logical function is_boxed(self)
        class(model_type), intent(in) :: self

        is_boxed = self%form%last_bound == 2*self%form%n
    end function is_boxed

    !> Whether x is beyond `far`, or f absurdly low, where no bound and no linear row lies ahead. A low f is put down to
    !> the variables that it depends on most. Both must hold in the user's units too, since ours may be far too small.
    logical function has_run_away(self, x, f, gradient, far)
        class(model_type), intent(inout) :: self
        real(dp), intent(in) :: x(:), f, gradient(:), far
        real(dp), parameter :: absurd = -1e30_dp  !! no model means an objective this low
        real(dp), parameter :: share = 1e-3_dp  !! of f or the largest effect, below which a variable is a bystander
        real(dp), allocatable :: cause(:)
        logical :: is_low

        is_low = f < absurd*max(1.0_dp, self%scales%f)
        has_run_away = is_low .or. any(abs(x)*min(1.0_dp, self%scales%x) > far)
        if (.not. has_run_away) return
        associate (lower => self%form%lower, upper => self%form%upper, effect => abs(gradient)*max(1.0_dp, abs(x)))
            cause = merge(x, 0.0_dp, abs(x)*min(1.0_dp, self%scales%x) > far .and. is_open(x, lower, upper))
            if (is_low .and. all(cause == 0)) then
                cause = merge(-gradient, 0.0_dp, effect >= share*max(-f, largest(effect)) &
                                                 .and. is_open(-gradient, lower, upper))
            end if
        end associate
        has_run_away = any(cause /= 0)
        if (has_run_away) has_run_away = .not. self%rows_bar(x - self%first_x/self%scales%x, cause)
    end function has_run_away

    !> Whether linear inequalities lie ahead both of a move and of its part that is taken to be its cause.
    logical function rows_bar(self, move, cause)
        class(model_type), intent(inout) :: self
        real(dp), intent(in) :: move(:), cause(:)
        real(dp), parameter :: grazing = 1e-9_dp  !! a slope that the start's distance from the row explains
        real(dp) :: g_slopes(self%form%inequalities), h_slopes(self%form%equalities)

        associate (linear => g_slopes(self%form%last_bound + 1:self%form%last_linear))
            call self%slopes(move, g_slopes, h_slopes)
            rows_bar = any(linear < -grazing*largest(move))
            call self%slopes(cause, g_slopes, h_slopes)
            rows_bar = rows_bar .and. any(linear < -grazing*largest(cause))
        end associate
    end function rows_bar

    !> The scaled objective, or infinity where it is not finite. The caller has checked the guards with `constraints`.
    real(dp) function objective(self, x, remember) result(f)
        class(model_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        logical, intent(in), optional :: remember  !! false for a point that will not be asked for again

        f = infinity
        if (self%halted() .or. .not. self%within_bounds(x)) return
        call expand(self, x)
        f = self%scales%f*self%calls%objective(self%full_x, is_on(remember, .true.))
        if (.not. is_finite(f)) f = infinity
    end function objective

    !> The scaled objective if it is remembered at x, and otherwise NaN. No function is called.
    real(dp) function known_objective(self, x) result(f)
        class(model_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)

        call expand(self, x)
        f = self%scales%f*self%calls%known_objective(self%full_x)
    end function known_objective

    !> Evaluates a point at which the functions may well be undefined, such as one on a bound. An error that says so
    !> is silent, and the point is then not `defined`.
    subroutine try_point(self, x, g, h, f, defined)
        class(model_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out), contiguous :: g(:), h(:)
        real(dp), intent(out) :: f
        logical, intent(out) :: defined

        f = infinity
        call self%calls%set_tentative(.true.)
        call self%constraints(x, g, h, defined)
        if (defined) f = self%objective(x)
        call self%calls%set_tentative(.false.)
        defined = is_finite(f) .and. .not. self%halted()
    end subroutine try_point

    !> Keeps a gradient that was differenced, for the callback and the result.
    subroutine note_gradient(self, x, gradient)
        class(model_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:), gradient(:)
        real(dp) :: full(self%form%variables)

        full = not_a_number
        full(self%form%free) = gradient/(self%scales%f*self%scales%x)
        call expand(self, x)
        call self%calls%note_gradient(self%full_x, full)
    end subroutine note_gradient

    !> Evaluates g and h. `inside` says that all are finite and that every guarded inequality is >= 0.
    !>
    !> The nonlinear ones are NaN, with no call made, outside the bounds; and outside a guarded linear inequality too,
    !> unless `complete` is true.
    subroutine constraints(self, x, g, h, inside, complete, remember)
        class(model_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out), contiguous :: g(:), h(:)
        logical, intent(out) :: inside
        logical, intent(in), optional :: complete, remember
        integer :: k
        logical :: may_call

        call self%linear_constraints(x, g, inside)
        if (self%form%rows == 0) return
        may_call = inside
        associate (form => self%form, rows => self%row_values, linear => self%form%linear_rows)
            if (is_on(complete, .false.) .and. .not. inside) may_call = self%within_bounds(x) .and. .not. self%halted()
            if (may_call .and. form%rows > linear) then
                call self%evaluate_rows(x, rows(linear + 1:), remember)
            else
                rows(linear + 1:) = not_a_number
            end if
            call compare_rows(form, form%last_linear + 1, form%inequalities, rows, self%guards%held, g, inside)
            do k = 1, form%equalities
                h(k) = rows(form%equality_row(k)) - form%equality_limit(k)
            end do
            inside = inside .and. all_finite(rows)
        end associate
    end subroutine constraints

    !> Evaluates g as far as `last_linear`, which calls no user function.
    subroutine linear_constraints(self, x, g, inside)
        class(model_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(inout), contiguous :: g(:)
        logical, intent(out) :: inside

        inside = self%within_bounds(x) .and. .not. self%halted()
        associate (form => self%form)
            call compare_bounds(form, x, g)
            if (form%linear_rows == 0) return
            call self%jacobian%multiply(x, self%row_values(:form%linear_rows))
            self%row_values(:form%linear_rows) = self%row_values(:form%linear_rows) + form%offset
            call compare_rows(form, form%last_bound + 1, form%last_linear, self%row_values, self%guards%held, g, inside)
        end associate
    end subroutine linear_constraints

    !> The scaled nonlinear rows at a point within the bounds.
    subroutine evaluate_rows(self, x, values, remember)
        class(model_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out), contiguous :: values(:)
        logical, intent(in), optional :: remember

        call expand(self, x)
        call self%calls%rows(self%full_x, values, is_on(remember, .true.))
        values = values*self%scales%rows(self%form%linear_rows + 1:)
    end subroutine evaluate_rows

    !> The scaled nonlinear rows from the last call of `constraints`.
    pure subroutine latest_rows(self, values)
        class(model_type), intent(in) :: self
        real(dp), intent(out) :: values(:)

        values = self%row_values(self%form%linear_rows + 1:)
    end subroutine latest_rows

    !> The largest violation in the user's units, or infinity if a constraint is not finite.
    pure real(dp) function violation(self, g, h)
        class(model_type), intent(in) :: self
        real(dp), intent(in), contiguous :: g(:), h(:)

        violation = largest_violation(self%form, self%scales, g, h)
    end function violation

    !> g(k) divided by its value in the user's units.
    pure real(dp) function inequality_scale(self, k)
        class(model_type), intent(in) :: self
        integer, intent(in) :: k

        inequality_scale = scale_of_inequality(self%form, self%scales, k)
    end function inequality_scale

    !> The relative accuracy to be expected of a gradient.
    pure real(dp) function gradient_noise(self)
        class(model_type), intent(in) :: self

        gradient_noise = self%precision%gradient_noise(self%form%exact_first)
    end function gradient_noise

    !> The derivatives of g and h along a direction.
    subroutine slopes(self, direction, g_slopes, h_slopes)
        class(model_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: direction(:)
        real(dp), intent(out), contiguous :: g_slopes(:), h_slopes(:)

        if (self%form%rows > 0) call self%jacobian%multiply(direction, self%row_work)
        call gather_slopes(self%form, direction, self%row_work, g_slopes, h_slopes)
    end subroutine slopes

    !> Adds the gradient of sum(g_weights g) + sum(h_weights h) to a vector.
    subroutine add_gradients(self, g_weights, h_weights, vector)
        class(model_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: g_weights(:), h_weights(:)
        real(dp), intent(inout), contiguous :: vector(:)

        call add_weighted_gradients(self%form, self%jacobian, g_weights, h_weights, self%row_work, vector)
    end subroutine add_gradients

    !> This costs a pass over all the variables.
    pure subroutine inequality_gradient(self, k, gradient)
        class(model_type), intent(in) :: self
        integer, intent(in) :: k
        real(dp), intent(out), contiguous :: gradient(:)

        call gradient_of_inequality(self%form, self%jacobian, k, gradient)
    end subroutine inequality_gradient

    !> The largest entry, in the user's units, of the gradient of f - sum(g_multipliers g) - sum(h_multipliers h).
    real(dp) function stationarity(self, gradient, g_multipliers, h_multipliers)
        class(model_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: gradient(:), g_multipliers(:), h_multipliers(:)
        real(dp) :: residual(self%form%n)

        residual = -gradient
        call self%add_gradients(g_multipliers, h_multipliers, residual)
        stationarity = largest(residual/self%scales%x)/self%scales%f
    end function stationarity

    !> Tells the callback, the log and the trace about an iteration; iteration 0 is the start. It also polls.
    !> `optimality` is in the user's units, and the rest are in the solver's.
    subroutine report(self, iteration, x, f, g, h, optimality, r, step, dual_bound)
        class(model_type), intent(inout) :: self
        integer, intent(in) :: iteration
        real(dp), intent(in), contiguous :: x(:), g(:), h(:)
        real(dp), intent(in) :: f
        real(dp), intent(in), optional :: optimality, r, step, dual_bound

        call self%poll()
        if (.not. self%memory%has_room(0.0_dp)) call self%calls%halt(OUT_OF_MEMORY)
        if (self%halted() .or. .not. (self%tracing .or. self%calls%wants_progress())) return
        call expand(self, x)
        call publish(self%calls, self%tracing, self%iterations, self%full_x, &
                     state_of(iteration, f, self%scales%f, self%violation(g, h), optimality, r, step, dual_bound))
    end subroutine report

    !> Adds a line to the log, if there is one.
    subroutine announce(self, text)
        class(model_type), intent(inout) :: self
        character(*), intent(in) :: text

        call self%calls%announce(text)
    end subroutine announce

end module pysumt_model

!> The only place that calls the user's functions. It counts the calls, enforces the limits and keeps to the bounds.
!>
!> Once `halted()` is true the objective is infinite, no point is inside, and no derivative is defined.
module pysumt_gateway
    use, intrinsic :: iso_fortran_env, only: int64
    use pysumt_kinds, only: dp, all_finite, infinity, is_finite, not_a_number
    use pysumt_layout, only: layout_type
    use pysumt_memo, only: memo_type
    use pysumt_problem, only: problem_type
    use pysumt_products, only: column_products
    use pysumt_status, only: ABORTED, EVALUATION_LIMIT, OUT_OF_MEMORY, RUNNING, TIME_LIMIT
    implicit none (type, external)
    private
    public :: gateway_type

    type, extends(layout_type) :: gateway_type
        class(problem_type), pointer :: problem => null()
        integer :: status = RUNNING
        integer :: objective_calls = 0, gradient_calls = 0, hessian_calls = 0
        integer :: max_objective_calls = huge(1)
        real(dp) :: deadline = infinity
        !> The inequalities outside which the objective must not be called. A solver sets all but the bounds'.
        logical, allocatable :: guarded(:)
        logical, allocatable :: keep_feasible(:)  !! for each inequality, whether the user asked for that guard
        logical :: guards_settled = .false.  !! whether the start has been left, after which no guard may be lifted
        integer, allocatable :: first_row(:)  !! of each block, and one past the last
        real(dp), allocatable :: row_values(:)  !! scaled, from the last call of `constraints`
        type(memo_type), private :: objectives, nonlinear_rows
        real(dp), allocatable :: full_jacobian(:, :)  !! the last block as the user gave it, if a variable is fixed
        real(dp), allocatable, private :: full_gradient(:), full_hessian(:, :)
    contains
        procedure, non_overridable :: connect
        procedure, non_overridable :: limit_time
        procedure, non_overridable :: halted
        procedure, non_overridable :: poll
        procedure :: interrupted
        procedure, non_overridable :: remember_latest
        procedure, non_overridable :: within_bounds
        procedure, non_overridable :: objective
        procedure, non_overridable :: known_objective
        procedure, non_overridable :: constraints
        procedure, non_overridable :: linear_constraints
        procedure, non_overridable :: evaluate_rows
        procedure, non_overridable :: given_gradient
        procedure, non_overridable :: given_jacobian
        procedure, non_overridable :: add_given_hessian
    end type gateway_type

contains

    !> Takes on a problem whose arrays are all allocated. x0 lies within its bounds.
    subroutine connect(self, problem, x0)
        class(gateway_type), intent(inout) :: self
        class(problem_type), intent(inout), target :: problem
        real(dp), intent(in), contiguous :: x0(:)
        integer :: k, slot
        logical :: failed, known

        self%problem => problem
        call self%arrange(problem, failed)
        if (failed) then
            self%status = OUT_OF_MEMORY
            return
        end if
        allocate (self%guarded(self%inequalities), self%keep_feasible(self%inequalities), self%row_values(self%rows), &
                  self%first_row(size(problem%blocks) + 1), self%full_gradient(size(x0)))
        self%guarded = .false.
        self%guarded(:self%last_bound) = .true.
        self%keep_feasible(:self%last_bound) = .true.
        self%keep_feasible(self%last_bound + 1:) = problem%keep_feasible(self%source(self%last_bound + 1:))
        self%first_row(1) = self%linear_rows + 1
        do k = 1, size(problem%blocks)
            self%first_row(k + 1) = self%first_row(k) + problem%blocks(k)%rows
        end do
        call self%objectives%start(size(x0), 1 + merge(size(x0), 0, problem%paired))
        call self%nonlinear_rows%start(size(x0), self%rows - self%linear_rows)
        if (.not. allocated(problem%start_rows)) return
        call self%nonlinear_rows%look_up(x0, slot, known)
        self%nonlinear_rows%values(:, slot) = problem%start_rows
    end subroutine connect

    subroutine limit_time(self, seconds)
        class(gateway_type), intent(inout) :: self
        real(dp), intent(in) :: seconds

        if (is_finite(seconds)) self%deadline = now() + seconds
    end subroutine limit_time

    real(dp) function now()
        integer(int64) :: ticks, rate

        call system_clock(ticks, rate)
        now = real(ticks, dp)/real(rate, dp)
    end function now

    pure logical function halted(self)
        class(gateway_type), intent(in) :: self

        halted = self%status /= RUNNING
    end function halted

    !> Notices an interrupt or the deadline. Any loop that can run long without a user function calls this.
    subroutine poll(self)
        class(gateway_type), intent(inout) :: self

        if (self%halted()) return
        call self%problem%poll()
        call after_call(self)
    end subroutine poll

    logical function interrupted(self)
        class(gateway_type), intent(inout) :: self

        call self%poll()
        interrupted = self%halted()
    end function interrupted

    !> Keeps the values at the point last evaluated, however many others follow.
    subroutine remember_latest(self)
        class(gateway_type), intent(inout) :: self

        self%objectives%pinned = self%objectives%latest
        self%nonlinear_rows%pinned = self%nonlinear_rows%latest
    end subroutine remember_latest

    subroutine after_call(self)
        class(gateway_type), intent(inout) :: self

        if (self%problem%aborted) then
            self%status = ABORTED
        else if (self%deadline < infinity .and. self%status == RUNNING) then
            if (now() > self%deadline) self%status = TIME_LIMIT
        end if
    end subroutine after_call

    !> False also if x is not finite.
    pure logical function within_bounds(self, x)
        class(gateway_type), intent(in) :: self
        real(dp), intent(in), contiguous :: x(:)

        within_bounds = all(x >= self%lower .and. x <= self%upper .and. abs(x)*self%x_unit <= huge(x))
    end function within_bounds

    !> The scaled objective, or infinity where it is not finite. The caller has checked the guards with `constraints`.
    real(dp) function objective(self, x, remember) result(f)
        class(gateway_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        logical, intent(in), optional :: remember  !! false for a point that will not be asked for again
        integer :: slot

        f = infinity
        if (self%halted() .or. .not. self%within_bounds(x)) return
        call self%expand(x)
        if (is_on(remember) .or. self%problem%paired) then
            call recall_objective(self, slot)
            f = self%objectives%values(1, slot)
        else if (may_call_objective(self)) then
            call self%problem%objective(self%full_x, f)
            call after_call(self)
        end if
        f = self%f_scale*f
        if (self%status == ABORTED .or. .not. is_finite(f)) f = infinity
    end function objective

    !> The scaled objective if it is remembered at x, and otherwise NaN. No function is called.
    real(dp) function known_objective(self, x) result(f)
        class(gateway_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        integer :: slot
        logical :: known

        call self%expand(x)
        call self%objectives%look_up(self%full_x, slot, known)
        if (.not. known) self%objectives%values(:, slot) = not_a_number
        f = self%f_scale*self%objectives%values(1, slot)
    end function known_objective

    pure logical function is_on(switch)
        logical, intent(in), optional :: switch

        is_on = .true.
        if (present(switch)) is_on = switch
    end function is_on

    logical function may_call_objective(self)
        class(gateway_type), intent(inout) :: self

        may_call_objective = self%objective_calls < self%max_objective_calls
        if (may_call_objective) then
            self%objective_calls = self%objective_calls + 1
        else
            self%status = EVALUATION_LIMIT
        end if
    end function may_call_objective

    subroutine recall_objective(self, slot)
        class(gateway_type), intent(inout) :: self
        integer, intent(out) :: slot
        logical :: known

        call self%objectives%look_up(self%full_x, slot, known)
        if (known) return
        associate (values => self%objectives%values)
            if (.not. may_call_objective(self)) then
                values(:, slot) = not_a_number
            else if (self%problem%paired) then
                call self%problem%objective_and_gradient(self%full_x, values(1, slot), values(2:, slot))
            else
                call self%problem%objective(self%full_x, values(1, slot))
            end if
        end associate
        call after_call(self)
    end subroutine recall_objective

    !> Evaluates g and h. `inside` says that all are finite and that every guarded inequality is >= 0.
    !>
    !> The nonlinear ones are NaN, with no call made, outside the bounds; and outside a guarded linear inequality too,
    !> unless `complete` is true.
    subroutine constraints(self, x, g, h, inside, complete, remember)
        class(gateway_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out), contiguous :: g(:), h(:)
        logical, intent(out) :: inside
        logical, intent(in), optional :: complete, remember
        integer :: k
        logical :: may_call

        call self%linear_constraints(x, g, inside)
        if (self%rows == 0) return
        may_call = inside
        associate (rows => self%row_values, linear => self%linear_rows)
            if (present(complete) .and. .not. inside) then
                may_call = complete .and. self%within_bounds(x) .and. .not. self%halted()
            end if
            if (may_call .and. self%rows > linear) then
                call self%evaluate_rows(x, rows(linear + 1:), remember)
            else
                rows(linear + 1:) = not_a_number
            end if
            call compare(self, self%last_linear + 1, self%inequalities, g, inside)
            do k = 1, self%equalities
                h(k) = rows(self%equality_row(k)) - self%equality_limit(k)
            end do
            inside = inside .and. all_finite(rows)
        end associate
    end subroutine constraints

    !> Evaluates g as far as `last_linear`, which calls no user function.
    subroutine linear_constraints(self, x, g, inside)
        class(gateway_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(inout), contiguous :: g(:)
        logical, intent(out) :: inside
        integer :: k

        inside = self%within_bounds(x) .and. .not. self%halted()
        do k = 1, self%last_bound
            g(k) = self%sense(k)*(x(self%source(k)) - self%limit(k))
        end do
        if (self%linear_rows == 0) return
        call column_products(self%jacobian(:, :self%linear_rows), x, self%row_values(:self%linear_rows))
        self%row_values(:self%linear_rows) = self%row_values(:self%linear_rows) + self%offset
        call compare(self, self%last_bound + 1, self%last_linear, g, inside)
    end subroutine linear_constraints

    subroutine compare(self, first, last, g, inside)
        class(gateway_type), intent(in) :: self
        integer, intent(in) :: first, last
        real(dp), intent(inout), contiguous :: g(:)
        logical, intent(inout) :: inside
        integer :: k

        do k = first, last
            g(k) = self%sense(k)*(self%row_values(self%source(k)) - self%limit(k))
            if (self%guarded(k) .and. g(k) < 0) inside = .false.
        end do
    end subroutine compare

    !> The scaled nonlinear rows at a point within the bounds.
    subroutine evaluate_rows(self, x, values, remember)
        class(gateway_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out), contiguous :: values(:)
        logical, intent(in), optional :: remember
        integer :: k, slot
        logical :: known

        call self%expand(x)
        known = .false.
        if (is_on(remember)) call self%nonlinear_rows%look_up(self%full_x, slot, known)
        if (known) then
            values = self%nonlinear_rows%values(:, slot)
        else
            do k = 1, size(self%problem%blocks)
                if (self%status == ABORTED) exit
                call self%problem%constraints(k, self%full_x, &
                    values(self%first_row(k) - self%linear_rows:self%first_row(k + 1) - 1 - self%linear_rows))
                call after_call(self)
            end do
            if (self%status == ABORTED) values = not_a_number
            if (is_on(remember)) self%nonlinear_rows%values(:, slot) = values
        end if
        values = values*self%row_scale(self%linear_rows + 1:)
    end subroutine evaluate_rows

    !> The user's own gradient of the objective, scaled.
    subroutine given_gradient(self, x, gradient, full)
        class(gateway_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out), contiguous :: gradient(:)
        real(dp), intent(out), optional :: full(:)  !! unscaled, for all of the user's variables
        integer :: slot, i

        self%full_gradient = not_a_number
        if (self%within_bounds(x) .and. .not. self%halted()) then
            call self%expand(x)
            self%gradient_calls = self%gradient_calls + 1
            if (self%problem%paired) then
                call recall_objective(self, slot)
                self%full_gradient = self%objectives%values(2:, slot)
            else
                call self%problem%gradient(self%full_x, self%full_gradient)
                call after_call(self)
            end if
        end if
        do i = 1, self%n
            gradient(i) = self%f_scale*self%x_unit(i)*self%full_gradient(self%free(i))
        end do
        if (present(full)) full = self%full_gradient
    end subroutine given_gradient

    !> The user's own Jacobian of one block, scaled, with a column for each row.
    subroutine given_jacobian(self, which, x, columns)
        class(gateway_type), intent(inout) :: self
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out), contiguous :: columns(:, :)
        integer :: j, failure

        if (self%n < size(self%full_x) .and. .not. allocated(self%full_jacobian)) then
            allocate (self%full_jacobian(size(self%full_x), maxval(self%problem%blocks%rows)), stat=failure)
            if (failure /= 0) self%status = OUT_OF_MEMORY
        end if
        if (self%halted() .or. .not. self%within_bounds(x)) then
            columns = not_a_number
            return
        end if
        call self%expand(x)
        if (allocated(self%full_jacobian)) then
            call self%problem%jacobian(which, self%full_x, self%full_jacobian(:, :size(columns, 2)))
            columns = self%full_jacobian(self%free, :size(columns, 2))
        else
            call self%problem%jacobian(which, self%full_x, columns)
        end if
        call after_call(self)
        do j = 1, size(columns, 2)
            associate (scale => self%row_scale(self%first_row(which) + j - 1))
                if (self%has_units .or. scale /= 1) columns(:, j) = columns(:, j)*self%x_unit*scale
            end associate
        end do
    end subroutine given_jacobian

    !> Adds the user's own Hessian of a block's weighted rows, or for block 0 of the objective times weights(1).
    subroutine add_given_hessian(self, which, x, weights, total)
        class(gateway_type), intent(inout) :: self
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: x(:), weights(:)
        real(dp), intent(inout), contiguous :: total(:, :)
        real(dp) :: factor
        integer :: i, j, failure

        if (.not. allocated(self%full_hessian)) then
            allocate (self%full_hessian(size(self%full_x), size(self%full_x)), stat=failure)
            if (failure /= 0) self%status = OUT_OF_MEMORY
        end if
        if (self%halted() .or. .not. self%within_bounds(x)) return
        call self%expand(x)
        if (which == 0) then
            self%hessian_calls = self%hessian_calls + 1
            call self%problem%hessian(self%full_x, self%full_hessian)
            factor = weights(1)*self%f_scale
        else
            ! The user is given weights in the units of the objective, as the multipliers are.
            associate (scaled => self%row_values(self%first_row(which):self%first_row(which + 1) - 1))
                scaled = weights*self%row_scale(self%first_row(which):self%first_row(which + 1) - 1)/self%f_scale
                call self%problem%constraint_hessian(which, self%full_x, scaled, self%full_hessian)
            end associate
            factor = self%f_scale
        end if
        call after_call(self)
        do j = 1, self%n
            associate (column => self%full_hessian(:, self%free(j)), scale => factor*self%x_unit(j))
                if (self%n == size(self%full_x)) then
                    total(:, j) = total(:, j) + scale*self%x_unit*column
                else
                    do i = 1, self%n
                        total(i, j) = total(i, j) + scale*self%x_unit(i)*column(self%free(i))
                    end do
                end if
            end associate
        end do
    end subroutine add_given_hessian

end module pysumt_gateway

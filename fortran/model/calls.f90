!> The only place that calls the user's functions. It counts the calls, remembers recent values and enforces the
!> limits. Everything here is in the user's terms: all the variables, and no scales.
!>
!> Once the run has `halted`, no derivative is called, and each comes back as NaN.
module pysumt_calls
    use, intrinsic :: iso_fortran_env, only: int64
    use pysumt_compressed, only: compressed_type
    use pysumt_kinds, only: dp, infinity, is_finite, not_a_number
    use pysumt_memo, only: memo_type
    use pysumt_problem, only: problem_type, progress_type
    use pysumt_status, only: ABORTED, EVALUATION_LIMIT, OUT_OF_MEMORY, RUNNING, STOPPED, TIME_LIMIT
    implicit none (type, external)
    private
    public :: calls_type, counts_type

    type :: counts_type
        integer :: objective = 0, gradient = 0, hessian = 0
    end type counts_type

    type :: calls_type
        private
        class(problem_type), pointer :: problem => null()
        integer :: ending = RUNNING
        type(counts_type) :: made
        integer :: max_objective_calls = huge(1)
        real(dp) :: deadline = infinity
        type(memo_type) :: objectives, nonlinear_rows
    contains
        procedure, non_overridable :: connect, limit, lift_limits
        procedure, non_overridable :: status, halted, halt, poll, counts, count_gradient, remember_latest
        procedure, non_overridable :: is_single_precision, wants_progress, has_sparse_derivatives
        procedure, non_overridable :: objective, known_objective, rows, gradient, jacobian, hessian, progress
        procedure, non_overridable :: sparse_jacobian, sparse_hessian, hessian_product
    end type calls_type

contains

    !> Takes on a problem whose arrays are all allocated. x0 lies within its bounds.
    subroutine connect(self, problem, x0)
        class(calls_type), intent(out) :: self
        class(problem_type), intent(inout), target :: problem
        real(dp), intent(in), contiguous :: x0(:)
        integer :: slot
        logical :: known

        self%problem => problem
        call self%objectives%start(size(x0), 1 + merge(size(x0), 0, problem%paired))
        call self%nonlinear_rows%start(merge(size(x0), 0, size(problem%blocks) > 0), sum(problem%blocks%rows))
        if (.not. allocated(problem%start_rows) .or. size(problem%blocks) == 0) return
        call self%nonlinear_rows%look_up(x0, slot, known)
        self%nonlinear_rows%values(:, slot) = problem%start_rows
    end subroutine connect

    subroutine limit(self, objective_calls, seconds)
        class(calls_type), intent(inout) :: self
        integer, intent(in) :: objective_calls
        real(dp), intent(in) :: seconds

        self%max_objective_calls = objective_calls
        if (is_finite(seconds)) self%deadline = now() + seconds
    end subroutine limit

    !> Lets a run that has ended take a last look at its point. The limit on objective calls still holds.
    subroutine lift_limits(self)
        class(calls_type), intent(inout) :: self

        self%ending = RUNNING
        self%deadline = infinity
    end subroutine lift_limits

    real(dp) function now()
        integer(int64) :: ticks, rate

        call system_clock(ticks, rate)
        now = real(ticks, dp)/real(rate, dp)
    end function now

    !> RUNNING, or why the run has halted.
    pure integer function status(self)
        class(calls_type), intent(in) :: self

        status = self%ending
    end function status

    pure logical function halted(self)
        class(calls_type), intent(in) :: self

        halted = self%ending /= RUNNING
    end function halted

    pure subroutine halt(self, status)
        class(calls_type), intent(inout) :: self
        integer, intent(in) :: status

        if (self%ending /= ABORTED) self%ending = status
    end subroutine halt

    !> Notices an interrupt or the deadline.
    subroutine poll(self)
        class(calls_type), intent(inout) :: self

        if (self%ending /= RUNNING) return
        call self%problem%poll()
        call after_call(self)
    end subroutine poll

    subroutine after_call(self)
        type(calls_type), intent(inout) :: self

        if (self%problem%aborted) then
            self%ending = ABORTED
        else if (self%deadline < infinity .and. self%ending == RUNNING) then
            if (now() > self%deadline) self%ending = TIME_LIMIT
        end if
    end subroutine after_call

    pure type(counts_type) function counts(self)
        class(calls_type), intent(in) :: self

        counts = self%made
    end function counts

    !> Counts a gradient that was differenced.
    pure subroutine count_gradient(self)
        class(calls_type), intent(inout) :: self

        self%made%gradient = self%made%gradient + 1
    end subroutine count_gradient

    !> Keeps the values at the point last evaluated, however many others follow.
    pure subroutine remember_latest(self)
        class(calls_type), intent(inout) :: self

        self%objectives%pinned = self%objectives%latest
        self%nonlinear_rows%pinned = self%nonlinear_rows%latest
    end subroutine remember_latest

    pure logical function is_single_precision(self)
        class(calls_type), intent(in) :: self

        is_single_precision = self%problem%single_precision
    end function is_single_precision

    pure logical function wants_progress(self)
        class(calls_type), intent(in) :: self

        wants_progress = self%problem%wants_progress
    end function wants_progress

    pure logical function has_sparse_derivatives(self)
        class(calls_type), intent(in) :: self

        has_sparse_derivatives = self%problem%has_sparse_derivatives
    end function has_sparse_derivatives

    !> NaN if the limit on calls has been reached, or the function failed.
    real(dp) function objective(self, x, remember) result(f)
        class(calls_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        logical, intent(in) :: remember  !! false for a point that will not be asked for again
        integer :: slot

        f = not_a_number
        if (remember .or. self%problem%paired) then
            call recall_objective(self, x, slot)
            f = self%objectives%values(1, slot)
        else if (may_call_objective(self)) then
            call self%problem%objective(x, f)
            call after_call(self)
        end if
        if (self%ending == ABORTED) f = not_a_number
    end function objective

    !> The objective if it is remembered at x, and otherwise NaN. No function is called.
    real(dp) function known_objective(self, x) result(f)
        class(calls_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        integer :: slot
        logical :: known

        call self%objectives%look_up(x, slot, known)
        if (.not. known) self%objectives%values(:, slot) = not_a_number
        f = self%objectives%values(1, slot)
    end function known_objective

    logical function may_call_objective(self)
        type(calls_type), intent(inout) :: self

        may_call_objective = self%made%objective < self%max_objective_calls
        if (may_call_objective) then
            self%made%objective = self%made%objective + 1
        else
            self%ending = EVALUATION_LIMIT
        end if
    end function may_call_objective

    subroutine recall_objective(self, x, slot)
        type(calls_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        integer, intent(out) :: slot
        logical :: known

        call self%objectives%look_up(x, slot, known)
        if (known) return
        associate (values => self%objectives%values)
            if (.not. may_call_objective(self)) then
                values(:, slot) = not_a_number
            else if (self%problem%paired) then
                call self%problem%objective_and_gradient(x, values(1, slot), values(2:, slot))
            else
                call self%problem%objective(x, values(1, slot))
            end if
        end associate
        call after_call(self)
    end subroutine recall_objective

    !> The values of all the nonlinear rows.
    subroutine rows(self, x, values, remember)
        class(calls_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out), contiguous :: values(:)
        logical, intent(in) :: remember
        integer :: k, slot, done
        logical :: known

        if (size(values) == 0) return
        known = .false.
        if (remember) call self%nonlinear_rows%look_up(x, slot, known)
        if (known) then
            values = self%nonlinear_rows%values(:, slot)
            return
        end if
        done = 0
        do k = 1, size(self%problem%blocks)
            if (self%ending == ABORTED) exit
            call self%problem%constraints(k, x, values(done + 1:done + self%problem%blocks(k)%rows))
            call after_call(self)
            done = done + self%problem%blocks(k)%rows
        end do
        if (self%ending == ABORTED) values = not_a_number
        if (remember) self%nonlinear_rows%values(:, slot) = values
    end subroutine rows

    subroutine gradient(self, x, values)
        class(calls_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out), contiguous :: values(:)
        integer :: slot

        if (self%ending /= RUNNING) then
            values = not_a_number
            return
        end if
        self%made%gradient = self%made%gradient + 1
        if (self%problem%paired) then
            call recall_objective(self, x, slot)
            values = self%objectives%values(2:, slot)
        else
            call self%problem%gradient(x, values)
            call after_call(self)
        end if
    end subroutine gradient

    !> A block's Jacobian, with a column for each row.
    subroutine jacobian(self, which, x, columns)
        class(calls_type), intent(inout) :: self
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out), contiguous :: columns(:, :)

        if (self%ending /= RUNNING) then
            columns = not_a_number
            return
        end if
        call self%problem%jacobian(which, x, columns)
        call after_call(self)
    end subroutine jacobian

    !> The Hessian of a block's weighted rows, or for block 0 of the objective.
    subroutine hessian(self, which, x, weights, values)
        class(calls_type), intent(inout) :: self
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: x(:), weights(:)
        real(dp), intent(out), contiguous :: values(:, :)

        if (self%ending /= RUNNING) then
            values = not_a_number
        else if (which == 0) then
            self%made%hessian = self%made%hessian + 1
            call self%problem%hessian(x, values)
        else
            call self%problem%constraint_hessian(which, x, weights, values)
        end if
        call after_call(self)
    end subroutine hessian

    !> As `jacobian`, by compressed rows, in whichever form the problem has it.
    subroutine sparse_jacobian(self, which, x, matrix, valid)
        class(calls_type), intent(inout) :: self
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: x(:)
        type(compressed_type), intent(inout) :: matrix
        logical, intent(out) :: valid
        real(dp), allocatable :: dense(:, :)
        integer :: failure

        if (self%problem%has_sparse_derivatives) then
            if (self%ending == RUNNING) call self%problem%sparse_jacobian(which, x, matrix)
            call after_call(self)
        else
            allocate (dense(size(x), self%problem%blocks(which)%rows), stat=failure)
            if (failure == 0) call self%jacobian(which, x, dense)
            call compress(self, dense, matrix)
        end if
        valid = self%ending == RUNNING
        if (valid) valid = matrix%is_valid(self%problem%blocks(which)%rows, size(x))
    end subroutine sparse_jacobian

    !> As `hessian`, by compressed rows; unless it is known `by_products` alone, which `hessian_product` then gives.
    subroutine sparse_hessian(self, which, x, weights, matrix, by_products, valid)
        class(calls_type), intent(inout) :: self
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: x(:), weights(:)
        type(compressed_type), intent(inout) :: matrix
        logical, intent(out) :: by_products, valid
        real(dp), allocatable :: dense(:, :)
        integer :: failure

        by_products = .false.
        if (self%problem%has_sparse_derivatives) then
            if (self%ending == RUNNING) then
                if (which == 0) self%made%hessian = self%made%hessian + 1
                call self%problem%sparse_hessian(which, x, weights, matrix, by_products)
            end if
            call after_call(self)
        else
            allocate (dense(size(x), size(x)), stat=failure)
            if (failure == 0) call self%hessian(which, x, weights, dense)
            call compress(self, dense, matrix)
        end if
        valid = self%ending == RUNNING
        if (valid .and. .not. by_products) valid = matrix%is_valid(size(x), size(x))
    end subroutine sparse_hessian

    subroutine compress(self, dense, matrix)
        type(calls_type), intent(inout) :: self
        real(dp), allocatable, intent(in) :: dense(:, :)  !! not allocated if memory ran out
        type(compressed_type), intent(inout) :: matrix
        logical :: failed

        failed = .not. allocated(dense)
        if (.not. failed) call matrix%compress(dense, failed)
        if (failed) call self%halt(OUT_OF_MEMORY)
    end subroutine compress

    subroutine hessian_product(self, which, vector, values)
        class(calls_type), intent(inout) :: self
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: vector(:)
        real(dp), intent(out), contiguous :: values(:)

        if (self%ending /= RUNNING) then
            values = not_a_number
            return
        end if
        call self%problem%hessian_product(which, vector, values)
        call after_call(self)
    end subroutine hessian_product

    subroutine progress(self, x, state)
        class(calls_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        type(progress_type), intent(in) :: state
        logical :: asked_to_stop

        call self%problem%progress(x, state, asked_to_stop)
        if (asked_to_stop) self%ending = STOPPED
        if (self%problem%aborted) self%ending = ABORTED
    end subroutine progress

end module pysumt_calls

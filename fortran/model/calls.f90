!> The only way to the user's functions. It counts the calls, remembers recent values, enforces the limits, and keeps
!> the order that the functions need. Everything here is in the user's terms: all the variables, and no scales.
!>
!> Once the run has `halted`, no derivative is called, and each comes back as NaN.
module pysumt_calls
    use pysumt_compressed, only: compressed_type
    use pysumt_kinds, only: dp, not_a_number
    use pysumt_ledger, only: counts_type, ledger_type
    use pysumt_matrix_calls, only: ask_hessian, ask_jacobian, ask_sparse_hessian, ask_sparse_jacobian
    use pysumt_memo, only: memo_type
    use pysumt_order, only: AS_ASKED, GRADIENT_FOLLOWS, OBJECTIVE_FIRST, order_type
    use pysumt_problem, only: batch_type, problem_type, progress_type
    use pysumt_status, only: ABORTED, RUNNING, STOPPED
    implicit none (type, external)
    private
    public :: calls_type, counts_type

    type :: calls_type
        private
        class(problem_type), pointer :: problem => null()
        type(ledger_type) :: ledger
        type(order_type) :: order
        type(memo_type) :: objectives, nonlinear_rows
    contains
        procedure, non_overridable :: connect, open_account, account, lift_limits, forget
        procedure, non_overridable :: status, halted, halt, poll, counts, remember_latest
        procedure, non_overridable :: is_single_precision, wants_progress, has_sparse_derivatives
        procedure, non_overridable :: needed_order, may_be_stale, test_rows, leave_at, set_tentative
        procedure, non_overridable :: objective, known_objective, rows, gradient, jacobian, hessian
        procedure, non_overridable :: count_gradient, note_gradient, known_gradient
        procedure, non_overridable :: sparse_jacobian, sparse_hessian, hessian_product, progress, announce
        procedure, non_overridable :: takes_batches, foresee
    end type calls_type

contains

    !> Takes on a problem whose arrays are all allocated. x0 lies within its bounds.
    subroutine connect(self, problem, x0, order)
        class(calls_type), intent(out) :: self
        class(problem_type), intent(inout), target :: problem
        real(dp), intent(in), contiguous :: x0(:)
        integer, intent(in), optional :: order
        integer :: slot, kind
        logical :: known

        self%problem => problem
        kind = AS_ASKED
        if (present(order)) kind = order
        call self%order%start(kind, problem, x0)
        call self%objectives%start(size(x0), 1 + merge(size(x0), 0, problem%paired))
        call self%nonlinear_rows%start(merge(size(x0), 0, size(problem%blocks) > 0), sum(problem%blocks%rows))
        if (.not. allocated(problem%start_rows) .or. size(problem%blocks) == 0 .or. kind == OBJECTIVE_FIRST) return
        call self%nonlinear_rows%look_up(x0, slot, known)
        self%nonlinear_rows%values(:, slot) = problem%start_rows
        if (self%order%row_watch%is_on) call self%order%row_watch%note_rows(x0, problem%start_rows)
    end subroutine connect

    !> Takes over the limits, and the calls made so far.
    subroutine open_account(self, ledger)
        class(calls_type), intent(inout) :: self
        type(ledger_type), intent(in) :: ledger

        self%ledger = ledger
        call self%ledger%resume(.true., merge(1, 0, self%order%kind == OBJECTIVE_FIRST))
    end subroutine open_account

    pure type(ledger_type) function account(self)
        class(calls_type), intent(in) :: self

        account = self%ledger
    end function account

    !> Lets a run that has ended take a last look at its point. The limit on objective calls still holds.
    subroutine lift_limits(self)
        class(calls_type), intent(inout) :: self

        call self%ledger%resume(.false., 0)
    end subroutine lift_limits

    !> Drops the values remembered, and the counts.
    subroutine forget(self)
        class(calls_type), intent(inout) :: self

        call self%objectives%clear()
        call self%nonlinear_rows%clear()
        self%ledger = ledger_type()
    end subroutine forget

    !> RUNNING, or why the run has halted.
    pure integer function status(self)
        class(calls_type), intent(in) :: self

        status = self%ledger%ending
    end function status

    pure logical function halted(self)
        class(calls_type), intent(in) :: self

        halted = self%ledger%ending /= RUNNING
    end function halted

    pure subroutine halt(self, status)
        class(calls_type), intent(inout) :: self
        integer, intent(in) :: status

        if (self%ledger%ending /= ABORTED) self%ledger%ending = status
    end subroutine halt

    !> Notices an interrupt or the deadline.
    subroutine poll(self)
        class(calls_type), intent(inout) :: self

        if (self%ledger%ending /= RUNNING) return
        call self%problem%poll()
        call after_call(self)
    end subroutine poll

    subroutine after_call(self)
        type(calls_type), intent(inout) :: self

        call self%ledger%after_call(self%problem%aborted)
    end subroutine after_call

    pure type(counts_type) function counts(self)
        class(calls_type), intent(in) :: self

        counts = self%ledger%made
    end function counts

    !> Counts a gradient that was differenced.
    pure subroutine count_gradient(self)
        class(calls_type), intent(inout) :: self

        self%ledger%made%gradient = self%ledger%made%gradient + 1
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

    !> The order of this run; or if it has halted as OUT_OF_ORDER, of the next.
    pure integer function needed_order(self)
        class(calls_type), intent(in) :: self

        needed_order = self%order%needed
    end function needed_order

    !> Whether one nonlinear row, or else any, has yet to show that it answers to x.
    pure logical function may_be_stale(self, row)
        class(calls_type), intent(in) :: self
        integer, intent(in), optional :: row

        may_be_stale = .not. self%order%row_watch%is_cleared(row)
    end function may_be_stale

    !> Has the next call of the objective, at the point of the last rows, followed by a test of them.
    pure subroutine test_rows(self)
        class(calls_type), intent(inout) :: self

        call self%order%row_watch%hasten()
    end subroutine test_rows

    !> A framework whose functions share a state reads the solution from that, so its last call must be at x.
    subroutine leave_at(self, x)
        class(calls_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)

        if (self%order%kind >= GRADIENT_FOLLOWS) call self%order%visit(self%problem, self%ledger, x)
    end subroutine leave_at

    !> While this is on, a function that fails for want of a value gives NaN, silently.
    subroutine set_tentative(self, on)
        class(calls_type), intent(inout) :: self
        logical, intent(in) :: on

        self%problem%tentative = on
    end subroutine set_tentative

    !> NaN if the limit on calls has been reached, or the function failed.
    real(dp) function objective(self, x, remember) result(f)
        class(calls_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        logical, intent(in) :: remember  !! false for a point that will not be asked for again
        real(dp) :: answer(1)
        integer :: slot

        if (remember .or. self%problem%paired) then
            call recall_objective(self, x, slot)
            answer = self%objectives%values(1, slot)
        else
            call self%order%objective(self%problem, self%ledger, x, answer)
        end if
        f = merge(not_a_number, answer(1), self%ledger%ending == ABORTED)
    end function objective

    !> The objective if it is remembered at x, and otherwise NaN. No function is called.
    pure real(dp) function known_objective(self, x) result(f)
        class(calls_type), intent(in) :: self
        real(dp), intent(in), contiguous :: x(:)
        integer :: slot

        f = not_a_number
        slot = self%objectives%slot_of(x)
        if (slot > 0) f = self%objectives%values(1, slot)
    end function known_objective

    subroutine recall_objective(self, x, slot)
        type(calls_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        integer, intent(out) :: slot
        logical :: known

        call self%objectives%look_up(x, slot, known)
        if (.not. known) call self%order%objective(self%problem, self%ledger, x, self%objectives%values(:, slot))
    end subroutine recall_objective

    !> The values of all the nonlinear rows.
    subroutine rows(self, x, values, remember)
        class(calls_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out), contiguous :: values(:)
        logical, intent(in) :: remember
        integer :: slot
        logical :: known

        if (size(values) == 0) return
        known = .false.
        if (remember) call self%nonlinear_rows%look_up(x, slot, known)
        if (known) then
            values = self%nonlinear_rows%values(:, slot)
            return
        end if
        call self%order%rows(self%problem, self%ledger, x, values)
        if (remember) self%nonlinear_rows%values(:, slot) = values
    end subroutine rows

    subroutine gradient(self, x, values)
        class(calls_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out), contiguous :: values(:)
        integer :: slot

        if (self%ledger%ending /= RUNNING) then
            values = not_a_number
        else if (self%problem%paired) then
            call self%count_gradient()
            call recall_objective(self, x, slot)
            values = self%objectives%values(2:, slot)
        else
            call self%order%gradient(self%problem, self%ledger, x, values)
        end if
    end subroutine gradient

    !> Keeps a gradient that was differenced, for the callback and the result.
    pure subroutine note_gradient(self, x, values)
        class(calls_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:), values(:)

        call self%order%note_gradient(x, values)
    end subroutine note_gradient

    !> The gradient if it is remembered at x, and otherwise NaN. No function is called.
    pure subroutine known_gradient(self, x, values)
        class(calls_type), intent(in) :: self
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out), contiguous :: values(:)
        integer :: slot

        if (all(x == self%order%gradient_x)) then
            values = self%order%last_gradient
            return
        end if
        values = not_a_number
        slot = 0
        if (self%problem%paired) slot = self%objectives%slot_of(x)
        if (slot > 0) values = self%objectives%values(2:, slot)
    end subroutine known_gradient

    ! matrix_calls.f90 describes these four.

    subroutine jacobian(self, which, x, columns)
        class(calls_type), intent(inout) :: self
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out), contiguous :: columns(:, :)

        call ask_jacobian(self%problem, self%ledger, self%order, which, x, columns)
    end subroutine jacobian

    subroutine hessian(self, which, x, weights, values)
        class(calls_type), intent(inout) :: self
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: x(:), weights(:)
        real(dp), intent(out), contiguous :: values(:, :)

        call ask_hessian(self%problem, self%ledger, self%order, which, x, weights, values)
    end subroutine hessian

    subroutine sparse_jacobian(self, which, x, matrix, valid)
        class(calls_type), intent(inout) :: self
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: x(:)
        type(compressed_type), intent(inout) :: matrix
        logical, intent(out) :: valid

        call ask_sparse_jacobian(self%problem, self%ledger, self%order, which, x, matrix, valid)
    end subroutine sparse_jacobian

    subroutine sparse_hessian(self, which, x, weights, matrix, by_products, valid)
        class(calls_type), intent(inout) :: self
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: x(:), weights(:)
        type(compressed_type), intent(inout) :: matrix
        logical, intent(out) :: by_products, valid

        call ask_sparse_hessian(self%problem, self%ledger, self%order, which, x, weights, matrix, by_products, valid)
    end subroutine sparse_hessian

    subroutine hessian_product(self, which, vector, values)
        class(calls_type), intent(inout) :: self
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: vector(:)
        real(dp), intent(out), contiguous :: values(:)

        if (self%ledger%ending /= RUNNING) then
            values = not_a_number
            return
        end if
        call self%problem%hessian_product(which, vector, values)
        call after_call(self)
    end subroutine hessian_product

    pure logical function takes_batches(self)
        class(calls_type), intent(in) :: self

        takes_batches = self%problem%takes_batches .and. self%ledger%ending == RUNNING
    end function takes_batches

    !> Announces points. They are counted when they are asked for.
    subroutine foresee(self, batch, points, usable)
        class(calls_type), intent(inout) :: self
        type(batch_type), intent(inout) :: batch
        real(dp), intent(in), contiguous :: points(:, :)
        logical, intent(out) :: usable(:)

        batch%objective_first = self%order%kind == OBJECTIVE_FIRST
        call self%problem%foresee(batch, points, usable)
        call after_call(self)
    end subroutine foresee

    subroutine progress(self, x, state)
        class(calls_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        type(progress_type), intent(inout) :: state
        logical :: asked_to_stop

        allocate (state%gradient, mold=x)
        call self%known_gradient(x, state%gradient)
        call self%problem%progress(x, state, asked_to_stop)
        if (asked_to_stop) self%ledger%ending = STOPPED
        if (self%problem%aborted) self%ledger%ending = ABORTED
    end subroutine progress

    !> A line for the log.
    subroutine announce(self, text)
        class(calls_type), intent(inout) :: self
        character(*), intent(in) :: text

        if (.not. self%problem%wants_progress .or. self%ledger%ending == ABORTED) return
        call self%problem%announce(text)
        call after_call(self)
    end subroutine announce

end module pysumt_calls

!> Calls the user's functions in the order that they need, and finds out what that is. It belongs to calls.f90.
module pysumt_order
    use pysumt_compressed, only: compressed_type
    use pysumt_kinds, only: dp, not_a_number
    use pysumt_ledger, only: ledger_type
    use pysumt_problem, only: problem_type
    use pysumt_staleness, only: derivative_watch_type, digest_compressed, digest_dense, digest_type, row_watch_type
    use pysumt_status, only: ABORTED, RUNNING
    implicit none (type, external)
    private
    public :: order_type

    !> The orders. Each of the middle three gives way to a later one if a function proves stale.
    integer, parameter, public :: AS_ASKED = 0  !! and nothing is watched
    !> As asked, while all are watched. The papers' methods ask for many gradients out of turn, and their counts are
    !> results. So a gradient is tested only after giving one answer all around a point, and the test is not counted.
    integer, parameter, public :: WATCH_QUIETLY = 1
    integer, parameter, public :: WATCH_ALL = 2
    integer, parameter, public :: GRADIENT_FOLLOWS = 3  !! the objective is called at a point before its derivatives
    integer, parameter, public :: OBJECTIVE_FIRST = 4  !! SciPy's order: objective, rows, gradient, Jacobians, Hessians

    !> The status with which a run halts, to begin again in another order.
    integer, parameter, public :: OUT_OF_ORDER = -100

    type :: order_type
        integer :: kind = AS_ASKED, needed = AS_ASKED  !! of this run, and of the next
        type(row_watch_type) :: row_watch
        real(dp), allocatable :: gradient_x(:), last_gradient(:)  !! NaN until there is one
        type(derivative_watch_type), private :: derivative_watch
        real(dp), allocatable, private :: objective_x(:), last_answer(:)
        integer, private :: free = 0  !! variables
        integer, private :: echoes = 0  !! gradients in a row that were out of turn, and equal to the one before
        logical, private :: rows_called = .false., gradient_called = .false.  !! since the objective was
    contains
        procedure, non_overridable :: start, objective, rows, gradient, note_gradient, visit, prepare, check_jacobian
    end type order_type

contains

    subroutine start(self, kind, problem, x0)
        class(order_type), intent(out) :: self
        integer, intent(in) :: kind
        class(problem_type), intent(in) :: problem
        real(dp), intent(in), contiguous :: x0(:)

        self%kind = kind
        self%needed = kind
        allocate (self%gradient_x(size(x0)), self%last_gradient(size(x0)), self%objective_x(size(x0)), &
                  source=not_a_number)
        if (kind >= GRADIENT_FOLLOWS) allocate (self%last_answer(1 + merge(size(x0), 0, problem%paired)))
        if (kind < GRADIENT_FOLLOWS .and. size(problem%blocks) == 0) then
            if (problem%paired .or. .not. problem%has_gradient) self%kind = AS_ASKED  ! one function cannot be stale
        end if
        if (self%kind == AS_ASKED .or. kind == OBJECTIVE_FIRST) return
        self%free = count(problem%lower < problem%upper)
        call self%row_watch%start(self%free, sum(problem%blocks%rows))
        call self%derivative_watch%start(problem%has_gradient .and. .not. problem%paired, problem%blocks%has_jacobian)
    end subroutine start

    !> The value, followed by the gradient if they come from one call. NaN if no more calls are allowed.
    subroutine objective(self, problem, ledger, x, answer)
        class(order_type), intent(inout) :: self
        class(problem_type), intent(inout) :: problem
        type(ledger_type), intent(inout) :: ledger
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out), contiguous :: answer(:)

        if (self%kind >= GRADIENT_FOLLOWS) then
            if (all(x == self%objective_x)) answer = self%last_answer
            if (all(x == self%objective_x)) return
        end if
        if (.not. ledger%may_call_objective()) then
            answer = not_a_number
            return
        end if
        if (problem%paired) then
            call problem%objective_and_gradient(x, answer(1), answer(2:))
        else
            call problem%objective(x, answer(1))
        end if
        call ledger%after_call(problem%aborted)
        if (self%kind == AS_ASKED) return
        if (allocated(self%last_answer)) self%last_answer(:) = answer
        if (self%row_watch%is_on .and. ledger%ending == RUNNING) then
            if (self%row_watch%is_test_due(x, self%objective_x)) call test_rows(self, problem, ledger, x)
        end if
        self%objective_x(:) = x
        self%rows_called = .false.
        self%gradient_called = .false.
    end subroutine objective

    !> Makes x the point at which the objective was last called.
    subroutine visit(self, problem, ledger, x)
        class(order_type), intent(inout) :: self
        class(problem_type), intent(inout) :: problem
        type(ledger_type), intent(inout) :: ledger
        real(dp), intent(in), contiguous :: x(:)
        real(dp) :: unused(size(self%last_answer))

        call self%objective(problem, ledger, x, unused)
    end subroutine visit

    subroutine rows(self, problem, ledger, x, values)
        class(order_type), intent(inout) :: self
        class(problem_type), intent(inout) :: problem
        type(ledger_type), intent(inout) :: ledger
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out), contiguous :: values(:)

        if (self%kind == OBJECTIVE_FIRST) then
            call self%visit(problem, ledger, x)
            values = not_a_number
            if (any(x /= self%objective_x)) return
            self%rows_called = .true.
        end if
        call call_blocks(problem, ledger, x, values)
        if (self%row_watch%is_on) call self%row_watch%note_rows(x, values)
    end subroutine rows

    subroutine call_blocks(problem, ledger, x, values)
        class(problem_type), intent(inout) :: problem
        type(ledger_type), intent(inout) :: ledger
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out), contiguous :: values(:)
        integer :: k, done

        done = 0
        do k = 1, size(problem%blocks)
            if (ledger%ending == ABORTED) exit
            call problem%constraints(k, x, values(done + 1:done + problem%blocks(k)%rows))
            call ledger%after_call(problem%aborted)
            done = done + problem%blocks(k)%rows
        end do
        if (ledger%ending == ABORTED) values = not_a_number
    end subroutine call_blocks

    !> Asks for the rows at x again, now that the objective has been there.
    subroutine test_rows(self, problem, ledger, x)
        type(order_type), intent(inout) :: self
        class(problem_type), intent(inout) :: problem
        type(ledger_type), intent(inout) :: ledger
        real(dp), intent(in), contiguous :: x(:)
        real(dp), allocatable :: again(:), third(:)

        allocate (again(sum(problem%blocks%rows)))
        call call_blocks(problem, ledger, x, again)
        if (self%row_watch%has_changed(again)) then
            allocate (third, mold=again)
            call call_blocks(problem, ledger, x, third)
            if (self%row_watch%is_stale(again, third)) call demand(self, ledger, OBJECTIVE_FIRST)
        end if
        call self%row_watch%pass(again)
    end subroutine test_rows

    subroutine demand(self, ledger, kind)
        type(order_type), intent(inout) :: self
        type(ledger_type), intent(inout) :: ledger
        integer, intent(in) :: kind

        if (ledger%ending /= RUNNING) return
        ledger%ending = OUT_OF_ORDER
        self%needed = kind
    end subroutine demand

    !> From a function of its own. NaN if the run halts first.
    subroutine gradient(self, problem, ledger, x, answer)
        class(order_type), intent(inout) :: self
        class(problem_type), intent(inout) :: problem
        type(ledger_type), intent(inout) :: ledger
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out), contiguous :: answer(:)
        real(dp), allocatable :: recalled(:)
        logical :: out_of_turn

        if (self%kind >= GRADIENT_FOLLOWS) then
            call self%visit(problem, ledger, x)
            answer = merge(self%last_gradient, not_a_number, ledger%ending == RUNNING)
            if (ledger%ending /= RUNNING .or. self%gradient_called) return
        end if
        ledger%made%gradient = ledger%made%gradient + 1
        call problem%gradient(x, answer)
        call ledger%after_call(problem%aborted)
        out_of_turn = any(x /= self%objective_x)
        if (self%kind == WATCH_QUIETLY) then
            self%echoes = merge(self%echoes + 1, 0, out_of_turn .and. all(answer == self%last_gradient))
            out_of_turn = self%echoes >= self%free
        end if
        call self%note_gradient(x, answer)
        self%gradient_called = .true.
        associate (watch => self%derivative_watch)
            if (ledger%ending /= RUNNING .or. .not. watch%watches(0)) return
            if (.not. watch%wants_answer(0, x, out_of_turn)) return
            if (.not. watch%is_recall_due(0, digest_dense(answer, size(x), 1))) return
            allocate (recalled, mold=x)
            call problem%gradient(watch%first_x, recalled)
        end associate
        call ledger%after_call(problem%aborted)
        if (all(recalled == answer)) call demand(self, ledger, GRADIENT_FOLLOWS)
        if (self%kind == WATCH_ALL .or. self%needed /= self%kind) ledger%made%gradient = ledger%made%gradient + 1
    end subroutine gradient

    !> Keeps a gradient that came some other way.
    pure subroutine note_gradient(self, x, values)
        class(order_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:), values(:)

        self%gradient_x(:) = x
        self%last_gradient(:) = values
    end subroutine note_gradient

    !> Makes the calls that must come before a block's derivatives, or for block 0 before the objective's Hessian.
    subroutine prepare(self, problem, ledger, which, x)
        class(order_type), intent(inout) :: self
        class(problem_type), intent(inout) :: problem
        type(ledger_type), intent(inout) :: ledger
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: x(:)
        real(dp), allocatable :: unused(:)

        if (self%kind < merge(GRADIENT_FOLLOWS, OBJECTIVE_FIRST, which == 0) .or. ledger%ending /= RUNNING) return
        call self%visit(problem, ledger, x)
        if (which > 0 .and. .not. self%rows_called .and. ledger%ending == RUNNING) then
            allocate (unused(sum(problem%blocks%rows)))
            call self%rows(problem, ledger, x, unused)
        end if
        if (problem%paired .or. .not. problem%has_gradient) return
        unused = x
        call self%gradient(problem, ledger, x, unused)
    end subroutine prepare

    !> Watches a block's Jacobian, which has just been given at x in one form or the other.
    subroutine check_jacobian(self, problem, ledger, which, x, dense, sparse)
        class(order_type), intent(inout) :: self
        class(problem_type), intent(inout) :: problem
        type(ledger_type), intent(inout) :: ledger
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(in), contiguous, optional :: dense(:, :)
        type(compressed_type), intent(in), optional :: sparse
        type(digest_type) :: answer, recalled
        logical :: out_of_turn

        associate (watch => self%derivative_watch)
            if (ledger%ending /= RUNNING .or. .not. watch%watches(which)) return
            out_of_turn = any(x /= self%objective_x)
            if (problem%has_gradient .and. .not. problem%paired) out_of_turn = out_of_turn &
                .or. any(x /= self%gradient_x)
            if (.not. watch%wants_answer(which, x, out_of_turn)) return
            if (present(dense)) answer = digest_dense(dense, size(dense, 1), size(dense, 2))
            if (present(sparse)) answer = digest_compressed(sparse)
            if (.not. watch%is_recall_due(which, answer)) return
            recalled = jacobian_digest(problem, which, watch%first_x, present(sparse))
        end associate
        call ledger%after_call(problem%aborted)
        if (recalled%sum == answer%sum) call demand(self, ledger, OBJECTIVE_FIRST)
    end subroutine check_jacobian

    !> NaN if the answer is malformed, or there is no room for it.
    type(digest_type) function jacobian_digest(problem, which, x, by_rows) result(total)
        class(problem_type), intent(inout) :: problem
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: x(:)
        logical, intent(in) :: by_rows
        type(compressed_type) :: sparse
        real(dp), allocatable :: dense(:, :)
        integer :: failure

        total = digest_type()
        if (by_rows) then
            call problem%sparse_jacobian(which, x, sparse)
            if (sparse%is_valid(problem%blocks(which)%rows, size(x))) total = digest_compressed(sparse)
            return
        end if
        allocate (dense(size(x), problem%blocks(which)%rows), stat=failure)
        if (failure /= 0) return
        call problem%jacobian(which, x, dense)
        total = digest_dense(dense, size(dense, 1), size(dense, 2))
    end function jacobian_digest

end module pysumt_order

!> Notices functions that ignore their argument, and read what the last call of the objective left behind.
!>
!> A framework such as OpenMDAO runs its one simulation inside the objective, and relies on being asked in SciPy's
!> order. We ask for the constraints first, and would get those of the point before. Such a function gives itself
!> away by answering differently at the same x, once the objective has been elsewhere. These types say when to ask
!> again, and judge the answers; order.f90 makes the calls.
module pysumt_staleness
    use pysumt_compressed, only: compressed_type
    use pysumt_kinds, only: dp, not_a_number
    implicit none (type, external)
    private
    public :: row_watch_type, derivative_watch_type, digest_type, digest_dense, digest_compressed

    !> A relative step that changes a function by more than its noise would. A difference step is shorter.
    real(dp), parameter :: long_step = 1e-4_dp
    !> One difference between answers is negligible beside another if it is below this share of it.
    real(dp), parameter :: negligible = 1e-2_dp
    !> A relative change, and an absolute one, that may be rounding, as in a sum whose order varies.
    real(dp), parameter :: jitter = 1e-8_dp, least_change = 1e-13_dp

    !> Usually one test, at the first step, clears every row and ends the watch.
    type :: row_watch_type
        private
        logical, public :: is_on = .false.
        real(dp), allocatable :: x(:), latest(:), earlier(:)  !! the last point, its rows, and those of the one before
        !> Whether each row has changed at all; and whether it has done so with no call of the objective to cause it.
        logical, allocatable :: responded(:), cleared(:)
        logical :: objective_called = .false.  !! since `latest`
        logical :: moved_everywhere = .false.  !! whether the step under test moved every free variable
        integer :: free = 0, steps = 0, next_test = 1, tests = 0
    contains
        procedure, non_overridable :: start => start_rows
        procedure, non_overridable :: note_rows, is_test_due, hasten, has_changed, is_stale, pass, is_cleared
    end type row_watch_type

    !> Stands for a matrix, in whichever form it came.
    type :: digest_type
        real(dp) :: sum = not_a_number, size = not_a_number
    end type digest_type

    !> A derivative is tested only if it has been asked for at some other point than the objective was last. It is
    !> then asked for at its first point again, and is stale if it repeats its latest answer.
    !> Place 0 is the gradient's, and the others are the blocks'.
    type :: derivative_watch_type
        private
        logical, allocatable :: is_on(:), doubted(:)
        real(dp), allocatable, public :: first_x(:)
        type(digest_type), allocatable :: first(:)
    contains
        procedure, non_overridable :: start => start_derivatives
        procedure, non_overridable :: watches, wants_answer, is_recall_due
    end type derivative_watch_type

contains

    pure logical function is_far(x, other)
        real(dp), intent(in), contiguous :: x(:), other(:)

        is_far = any(abs(x - other) > long_step*(abs(x) + abs(other)))
    end function is_far

    elemental logical function differ(a, b)
        real(dp), intent(in) :: a, b

        differ = a /= b .and. (a == a .or. b == b)
    end function differ

    subroutine start_rows(self, free, rows)
        class(row_watch_type), intent(out) :: self
        integer, intent(in) :: free, rows

        self%is_on = rows > 0
        self%free = free
    end subroutine start_rows

    subroutine note_rows(self, x, values)
        class(row_watch_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:), values(:)

        if (.not. allocated(self%x)) then
            allocate (self%x, source=x)
            allocate (self%latest, self%earlier, source=values)
            allocate (self%responded(size(values)), self%cleared(size(values)), source=.false.)
        else if (any(x /= self%x)) then
            self%x(:) = x
            self%earlier(:) = self%latest
            self%responded(:) = self%responded .or. differ(values, self%latest)
            if (.not. self%objective_called) self%cleared(:) = self%cleared .or. differ(values, self%latest)
        end if
        self%latest(:) = values
        self%objective_called = .false.
    end subroutine note_rows

    !> The objective has just been called at x, and before that at `last`. Tests grow rarer as a run goes on, except
    !> while a row has changed and may have done so a step late.
    logical function is_test_due(self, x, last)
        class(row_watch_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:), last(:)
        integer, parameter :: tests_per_variable = 4  !! a search along the axes has moved each by then

        is_test_due = allocated(self%x) .and. .not. self%objective_called
        self%objective_called = .true.
        if (is_test_due) is_test_due = all(x == self%x) .and. (is_far(x, last) .or. self%next_test == 0)
        if (.not. is_test_due) return
        self%steps = self%steps + 1
        is_test_due = self%steps >= self%next_test
        if (self%tests/tests_per_variable < self%free) then
            is_test_due = is_test_due .or. any(self%responded .and. .not. self%cleared)
        end if
        if (is_test_due) self%moved_everywhere = count(x /= last) >= self%free
    end function is_test_due

    !> Makes the next step a test.
    pure subroutine hasten(self)
        class(row_watch_type), intent(inout) :: self

        self%next_test = 0
    end subroutine hasten

    !> Whether asking again changed a row by an amount that matters beside what the step did to it. An iterative
    !> solver that starts from its last answer changes it by less.
    pure logical function has_changed(self, again)
        class(row_watch_type), intent(in) :: self
        real(dp), intent(in), contiguous :: again(:)

        has_changed = any(is_change(self%earlier, self%latest, again))
    end function has_changed

    elemental logical function is_change(earlier, first, again)
        real(dp), intent(in) :: earlier, first, again

        is_change = abs(again) <= huge(again)
        if (.not. (is_change .and. abs(first) <= huge(first))) return
        is_change = abs(again - first) > jitter*(abs(again) + abs(first)) + least_change &
                    .and. .not. abs(again - first) < negligible*abs(again - earlier)
    end function is_change

    !> Whether a third answer bears the change out. That of a row with random noise does not.
    pure logical function is_stale(self, again, third)
        class(row_watch_type), intent(in) :: self
        real(dp), intent(in), contiguous :: again(:), third(:)

        is_stale = any(is_change(self%earlier, self%latest, again) .and. third == again)
    end function is_stale

    !> Ends a test that found nothing.
    pure subroutine pass(self, again)
        class(row_watch_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: again(:)
        integer, parameter :: enough_tests = 3  !! to find a row that is stale in part, if no step moves everything

        if (self%moved_everywhere) self%cleared(:) = self%cleared .or. (self%responded .and. again == self%latest)
        self%tests = self%tests + 1
        self%next_test = 2*min(self%steps, ishft(huge(1), -1))
        self%latest(:) = again
        self%objective_called = .false.
        self%is_on = .not. (all(self%cleared) .and. (self%moved_everywhere .or. self%tests >= enough_tests))
    end subroutine pass

    pure logical function is_cleared(self, row)
        class(row_watch_type), intent(in) :: self
        integer, intent(in), optional :: row  !! among the nonlinear ones; all of them if it is absent

        is_cleared = .not. self%is_on
        if (is_cleared .or. .not. allocated(self%cleared)) return
        if (present(row)) is_cleared = self%cleared(row)
        if (.not. present(row)) is_cleared = all(self%cleared)
    end function is_cleared

    subroutine start_derivatives(self, gradient, jacobians)
        class(derivative_watch_type), intent(out) :: self
        logical, intent(in) :: gradient, jacobians(:)  !! whether each is to be watched

        if (.not. (gradient .or. any(jacobians))) return
        allocate (self%is_on(0:size(jacobians)), self%doubted(0:size(jacobians)), source=.false.)
        allocate (self%first(0:size(jacobians)))
        self%is_on(0) = gradient
        self%is_on(1:) = jacobians
    end subroutine start_derivatives

    pure logical function watches(self, which)
        class(derivative_watch_type), intent(in) :: self
        integer, intent(in) :: which

        watches = allocated(self%is_on)
        if (watches) watches = self%is_on(which)
    end function watches

    !> Whether the answer just given at x is worth a digest: it is the first, or this one or an earlier one was asked
    !> for out of turn.
    logical function wants_answer(self, which, x, out_of_turn)
        class(derivative_watch_type), intent(inout) :: self
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: x(:)
        logical, intent(in) :: out_of_turn

        if (.not. allocated(self%first_x)) allocate (self%first_x, source=x)
        self%doubted(which) = self%doubted(which) .or. out_of_turn
        wants_answer = self%doubted(which)
        if (self%first(which)%size >= 0) return
        wants_answer = all(x == self%first_x)
        self%is_on(which) = wants_answer
    end function wants_answer

    !> Whether to ask at the first point again, which tells something only once the answer has changed.
    logical function is_recall_due(self, which, answer)
        class(derivative_watch_type), intent(inout) :: self
        integer, intent(in) :: which
        type(digest_type), intent(in) :: answer

        if (.not. self%first(which)%size >= 0) self%first(which) = answer
        is_recall_due = abs(answer%sum - self%first(which)%sum) > jitter*answer%size
        if (is_recall_due) self%is_on(which) = .false.
    end function is_recall_due

    !> Irregular, so that changes in two entries do not cancel.
    elemental real(dp) function weight(row, column)
        integer, intent(in) :: row, column

        weight = 16 + mod(row, 13) + 0.7_dp*mod(column, 17)
    end function weight

    pure type(digest_type) function digest_dense(columns, n, rows) result(total)
        integer, intent(in) :: n, rows
        real(dp), intent(in) :: columns(n, rows)
        integer :: i, j

        total = digest_type(0, 0)
        do i = 1, rows
            do j = 1, n
                if (columns(j, i) /= 0) call add(total, weight(i, j)*columns(j, i))
            end do
        end do
    end function digest_dense

    pure type(digest_type) function digest_compressed(matrix) result(total)
        type(compressed_type), intent(in) :: matrix
        integer :: i, k

        total = digest_type(0, 0)
        do i = 1, matrix%row_count()
            do k = matrix%starts(i), matrix%starts(i + 1) - 1
                call add(total, weight(i, matrix%columns(k))*matrix%values(k))
            end do
        end do
    end function digest_compressed

    pure subroutine add(total, term)
        type(digest_type), intent(inout) :: total
        real(dp), intent(in) :: term

        total = digest_type(total%sum + term, total%size + abs(term))
    end subroutine add

end module pysumt_staleness

!> A problem as its user states it: minimize f(x) with lower <= x <= upper and row_lower <= c(x) <= row_upper.
!>
!> The rows of c are the linear ones first, then each block of nonlinear ones. A Fortran program extends this type,
!> overrides `objective` and whichever other functions it has, and sets the matching `has_` flags.
module pysumt_problem
    use pysumt_kinds, only: dp, infinity, not_a_number
    implicit none (type, external)
    private
    public :: problem_type, block_type, progress_type

    !> Nonlinear rows that one call evaluates.
    type :: block_type
        integer :: rows = 0
        logical :: has_jacobian = .false., has_hessian = .false.
    end type block_type

    !> One iteration, in the user's units. What a method lacks is NaN.
    type :: progress_type
        integer :: iteration = 0, objective_calls = 0
        real(dp) :: f = not_a_number, violation = not_a_number, optimality = not_a_number
        real(dp) :: r = not_a_number, step = not_a_number, dual_bound = not_a_number
    end type progress_type

    !> An array left unallocated means no bounds, no rows or no blocks.
    type, abstract :: problem_type
        real(dp), allocatable :: lower(:), upper(:)
        real(dp), pointer, contiguous :: linear(:, :) => null()  !! one column for each linear row
        real(dp), allocatable :: row_lower(:), row_upper(:)
        logical, allocatable :: keep_feasible(:)
        type(block_type), allocatable :: blocks(:)
        real(dp), allocatable :: start_rows(:)  !! the nonlinear rows at the start, if they are known already
        logical :: has_gradient = .false., has_hessian = .false.
        logical :: paired = .false.  !! whether the value and the gradient come from one call
        logical :: wants_progress = .false.
        logical :: single_precision = .false.  !! whether a function is known to compute in single precision
        logical :: aborted = .false.  !! set by a function to end the run at once
    contains
        procedure(objective_interface), deferred :: objective
        procedure :: objective_and_gradient
        procedure :: gradient
        procedure :: hessian
        procedure :: constraints
        procedure :: jacobian
        procedure :: constraint_hessian
        procedure :: progress
        procedure :: poll
        procedure, non_overridable :: complete
    end type problem_type

    abstract interface
        subroutine objective_interface(self, x, f)
            import :: dp, problem_type
            implicit none (type, external)
            class(problem_type), intent(inout) :: self
            real(dp), intent(in), contiguous :: x(:)
            real(dp), intent(out) :: f
        end subroutine objective_interface
    end interface

contains

    subroutine objective_and_gradient(self, x, f, values)
        class(problem_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out) :: f
        real(dp), intent(out), contiguous :: values(:)

        call self%objective(x, f)
        call self%gradient(x, values)
    end subroutine objective_and_gradient

    ! A function that is flagged but not overridden gives NaN, so that the run ends as UNDEFINED.

    subroutine gradient(self, x, values)
        class(problem_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out), contiguous :: values(:)

        values = not_a_number
    end subroutine gradient

    subroutine hessian(self, x, values)
        class(problem_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out), contiguous :: values(:, :)

        values = not_a_number
    end subroutine hessian

    subroutine constraints(self, which, x, values)
        class(problem_type), intent(inout) :: self
        integer, intent(in) :: which  !! the block
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out), contiguous :: values(:)

        values = not_a_number
    end subroutine constraints

    subroutine jacobian(self, which, x, values)
        class(problem_type), intent(inout) :: self
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out), contiguous :: values(:, :)  !! one column for each row's gradient

        values = not_a_number
    end subroutine jacobian

    !> The weighted sum of the Hessians of a block's rows.
    subroutine constraint_hessian(self, which, x, weights, values)
        class(problem_type), intent(inout) :: self
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: x(:), weights(:)
        real(dp), intent(out), contiguous :: values(:, :)

        values = not_a_number
    end subroutine constraint_hessian

    !> Called after each iteration if `wants_progress` is set.
    subroutine progress(self, x, state, halt)
        class(problem_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        type(progress_type), intent(in) :: state
        logical, intent(out) :: halt

        halt = .false.
    end subroutine progress

    !> Called often during long work, so that an interrupt can set `aborted`.
    subroutine poll(self)
        class(problem_type), intent(inout) :: self
    end subroutine poll

    !> Allocates what the user left out.
    subroutine complete(self, n)
        class(problem_type), intent(inout) :: self
        integer, intent(in) :: n
        integer :: rows

        if (.not. allocated(self%blocks)) allocate (self%blocks(0))
        rows = sum(self%blocks%rows)
        if (associated(self%linear)) rows = rows + size(self%linear, 2)
        if (.not. allocated(self%lower)) allocate (self%lower(n), source=-infinity)
        if (.not. allocated(self%upper)) allocate (self%upper(n), source=infinity)
        if (.not. allocated(self%row_lower)) allocate (self%row_lower(rows), source=-infinity)
        if (.not. allocated(self%row_upper)) allocate (self%row_upper(rows), source=infinity)
        if (.not. allocated(self%keep_feasible)) allocate (self%keep_feasible(rows), source=.false.)
    end subroutine complete

end module pysumt_problem

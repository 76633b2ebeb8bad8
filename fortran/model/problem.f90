!> A problem as its user states it: minimize f(x) with lower <= x <= upper and row_lower <= c(x) <= row_upper.
!>
!> The rows of c are the linear ones first, then each block of nonlinear ones. A Fortran program extends this type,
!> overrides `objective` and whichever other functions it has, and sets the matching `has_` flags.
!> A large problem gives `sparse_linear`, sets `has_sparse_derivatives`, and overrides `sparse_jacobian` and
!> `sparse_hessian` in place of the dense functions. A solver may ask for either form, whichever the problem has.
module pysumt_problem
    use pysumt_compressed, only: compressed_type
    use pysumt_kinds, only: dp, infinity, not_a_number, remote
    implicit none (type, external)
    private
    public :: problem_type, batch_type, block_type, progress_type, compressed_type, drop_remote

    !> Nonlinear rows that one call evaluates.
    type :: block_type
        integer :: rows = 0
        logical :: has_jacobian = .false., has_hessian = .false.
        !> Without a Jacobian: where its entries may be, if that is known. It needs no values.
        type(compressed_type), allocatable :: pattern
    end type block_type

    !> What is wanted at each point of a batch.
    type :: batch_type
        logical :: follows = .false.  !! whether the answers of the batch before are still to be asked for
        logical :: with_objective = .false., with_rows = .false.
        logical :: objective_first = .false.  !! whether the rows read what the objective leaves
        real(dp), allocatable :: lower(:), upper(:)  !! of the nonlinear rows: outside them, call no objective
    end type batch_type

    !> One iteration, in the user's units. What a method lacks is NaN.
    type :: progress_type
        integer :: iteration = 0, objective_calls = 0
        real(dp) :: f = not_a_number, violation = not_a_number, optimality = not_a_number
        real(dp) :: r = not_a_number, step = not_a_number, dual_bound = not_a_number
        real(dp), allocatable :: gradient(:)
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
        type(compressed_type), allocatable :: sparse_linear  !! the linear rows, in place of `linear`
        logical :: has_sparse_derivatives = .false.
        logical :: tentative = .false.  !! set while a function is called where it may well be undefined
        logical :: takes_batches = .false.
    contains
        procedure(objective_interface), deferred :: objective
        procedure :: objective_and_gradient
        procedure :: gradient
        procedure :: hessian
        procedure :: constraints
        procedure :: jacobian
        procedure :: constraint_hessian
        procedure :: sparse_jacobian
        procedure :: sparse_hessian
        procedure :: hessian_product
        procedure :: foresee
        procedure :: progress
        procedure :: announce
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

        call hessian_from_sparse(self, 0, x, [1.0_dp], values)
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
        type(compressed_type) :: matrix

        values = not_a_number
        if (.not. self%has_sparse_derivatives) return
        call self%sparse_jacobian(which, x, matrix)
        if (matrix%is_valid(size(values, 2), size(x))) call matrix%scatter(values)
    end subroutine jacobian

    !> The weighted sum of the Hessians of a block's rows.
    subroutine constraint_hessian(self, which, x, weights, values)
        class(problem_type), intent(inout) :: self
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: x(:), weights(:)
        real(dp), intent(out), contiguous :: values(:, :)

        call hessian_from_sparse(self, which, x, weights, values)
    end subroutine constraint_hessian

    subroutine hessian_from_sparse(self, which, x, weights, values)
        class(problem_type), intent(inout) :: self
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: x(:), weights(:)
        real(dp), intent(out), contiguous :: values(:, :)
        type(compressed_type) :: matrix
        real(dp) :: axis(size(x))
        logical :: by_products
        integer :: j

        values = not_a_number
        if (.not. self%has_sparse_derivatives) return
        by_products = .false.
        call self%sparse_hessian(which, x, weights, matrix, by_products)
        if (by_products) then
            do j = 1, size(x)
                axis = 0
                axis(j) = 1
                call self%hessian_product(which, axis, values(:, j))
            end do
        else if (matrix%is_valid(size(x), size(x))) then
            call matrix%scatter(values)
        end if
    end subroutine hessian_from_sparse

    ! The sparse functions are called only if `has_sparse_derivatives` is set. `matrix` comes with the storage of some
    ! earlier call, which may be used again. Its pattern may change between calls. A malformed one counts as NaN.

    !> A row of `matrix` for each of the block's.
    subroutine sparse_jacobian(self, which, x, matrix)
        class(problem_type), intent(inout) :: self
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: x(:)
        type(compressed_type), intent(inout) :: matrix

        matrix = compressed_type()
    end subroutine sparse_jacobian

    !> As `constraint_hessian`, with both triangles. Block 0 is the objective, whose one weight is 1.
    !> To give products in place of a matrix, set `by_products`, and keep what `hessian_product` will need.
    subroutine sparse_hessian(self, which, x, weights, matrix, by_products)
        class(problem_type), intent(inout) :: self
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: x(:), weights(:)
        type(compressed_type), intent(inout) :: matrix
        logical, intent(inout) :: by_products  !! false on entry

        matrix = compressed_type()
    end subroutine sparse_hessian

    !> Multiplies by the Hessian that `sparse_hessian` was last asked for with this block.
    subroutine hessian_product(self, which, vector, values)
        class(problem_type), intent(inout) :: self
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: vector(:)
        real(dp), intent(out), contiguous :: values(:)

        values = not_a_number
    end subroutine hessian_product

    !> Called if `takes_batches` is set, with points that the functions will be asked for next, one by one. A problem
    !> may evaluate them side by side, and keep the answers until then.
    subroutine foresee(self, batch, points, usable)
        class(problem_type), intent(inout) :: self
        type(batch_type), intent(in) :: batch
        real(dp), intent(in), contiguous :: points(:, :)  !! one in each column
        logical, intent(out) :: usable(:)  !! whether the values were finite, and the rows within the batch's limits

        usable = .true.
    end subroutine foresee

    !> Called after each iteration if `wants_progress` is set.
    subroutine progress(self, x, state, halt)
        class(problem_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        type(progress_type), intent(in) :: state
        logical, intent(out) :: halt

        halt = .false.
    end subroutine progress

    !> Called if `wants_progress` is set, with a line for the log.
    subroutine announce(self, text)
        class(problem_type), intent(inout) :: self
        character(*), intent(in) :: text
    end subroutine announce

    !> Called often during long work, so that an interrupt can set `aborted`.
    subroutine poll(self)
        class(problem_type), intent(inout) :: self
    end subroutine poll

    !> Allocates what the user left out, and makes remote limits infinite. No later code knows of those.
    subroutine complete(self, n)
        class(problem_type), intent(inout) :: self
        integer, intent(in) :: n
        integer :: rows

        if (.not. allocated(self%blocks)) allocate (self%blocks(0))
        rows = sum(self%blocks%rows)
        if (associated(self%linear)) rows = rows + size(self%linear, 2)
        if (allocated(self%sparse_linear)) rows = rows + self%sparse_linear%row_count()
        if (.not. allocated(self%lower)) allocate (self%lower(n), source=-infinity)
        if (.not. allocated(self%upper)) allocate (self%upper(n), source=infinity)
        if (.not. allocated(self%row_lower)) allocate (self%row_lower(rows), source=-infinity)
        if (.not. allocated(self%row_upper)) allocate (self%row_upper(rows), source=infinity)
        if (.not. allocated(self%keep_feasible)) allocate (self%keep_feasible(rows), source=.false.)
        call drop_remote(self%lower, self%upper)
        call drop_remote(self%row_lower, self%row_upper)
    end subroutine complete

    !> The one rule for remote limits. Python applies it too, as it reads them.
    elemental subroutine drop_remote(lower, upper)
        real(dp), intent(inout) :: lower, upper

        if (lower == upper) return
        if (lower <= -remote) lower = -infinity
        if (upper >= remote) upper = infinity
    end subroutine drop_remote

end module pysumt_problem

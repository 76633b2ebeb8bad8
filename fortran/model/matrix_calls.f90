!> Asks a problem for a Jacobian or a Hessian, dense or compressed, whichever form it has. It belongs to calls.f90.
module pysumt_matrix_calls
    use pysumt_compressed, only: compressed_type
    use pysumt_kinds, only: dp, not_a_number
    use pysumt_ledger, only: ledger_type
    use pysumt_order, only: order_type
    use pysumt_problem, only: problem_type
    use pysumt_status, only: ABORTED, OUT_OF_MEMORY, RUNNING
    implicit none (type, external)
    private
    public :: ask_jacobian, ask_hessian, ask_sparse_jacobian, ask_sparse_hessian

contains

    !> A block's Jacobian, with a column for each row.
    subroutine ask_jacobian(problem, ledger, order, which, x, columns)
        class(problem_type), intent(inout) :: problem
        type(ledger_type), intent(inout) :: ledger
        type(order_type), intent(inout) :: order
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out), contiguous :: columns(:, :)

        call order%prepare(problem, ledger, which, x)
        if (ledger%ending /= RUNNING) then
            columns = not_a_number
            return
        end if
        call problem%jacobian(which, x, columns)
        call ledger%after_call(problem%aborted)
        call order%check_jacobian(problem, ledger, which, x, dense=columns)
    end subroutine ask_jacobian

    !> The Hessian of a block's weighted rows, or for block 0 of the objective.
    subroutine ask_hessian(problem, ledger, order, which, x, weights, values)
        class(problem_type), intent(inout) :: problem
        type(ledger_type), intent(inout) :: ledger
        type(order_type), intent(inout) :: order
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: x(:), weights(:)
        real(dp), intent(out), contiguous :: values(:, :)

        call order%prepare(problem, ledger, which, x)
        if (ledger%ending /= RUNNING) then
            values = not_a_number
        else if (which == 0) then
            ledger%made%hessian = ledger%made%hessian + 1
            call problem%hessian(x, values)
        else
            call problem%constraint_hessian(which, x, weights, values)
        end if
        call ledger%after_call(problem%aborted)
    end subroutine ask_hessian

    !> As `ask_jacobian`, by compressed rows, in whichever form the problem has it.
    subroutine ask_sparse_jacobian(problem, ledger, order, which, x, matrix, valid)
        class(problem_type), intent(inout) :: problem
        type(ledger_type), intent(inout) :: ledger
        type(order_type), intent(inout) :: order
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: x(:)
        type(compressed_type), intent(inout) :: matrix
        logical, intent(out) :: valid
        real(dp), allocatable :: dense(:, :)
        integer :: failure

        if (problem%has_sparse_derivatives) then
            call order%prepare(problem, ledger, which, x)
            if (ledger%ending == RUNNING) call problem%sparse_jacobian(which, x, matrix)
            call ledger%after_call(problem%aborted)
        else
            allocate (dense(size(x), problem%blocks(which)%rows), stat=failure)
            if (failure == 0) call ask_jacobian(problem, ledger, order, which, x, dense)
            call compress(ledger, dense, matrix)
        end if
        valid = ledger%ending == RUNNING
        if (valid) valid = matrix%is_valid(problem%blocks(which)%rows, size(x))
        if (.not. (valid .and. problem%has_sparse_derivatives)) return
        call order%check_jacobian(problem, ledger, which, x, sparse=matrix)
    end subroutine ask_sparse_jacobian

    !> As `ask_hessian`, by compressed rows; unless it is known `by_products` alone, which `hessian_product` then gives.
    subroutine ask_sparse_hessian(problem, ledger, order, which, x, weights, matrix, by_products, valid)
        class(problem_type), intent(inout) :: problem
        type(ledger_type), intent(inout) :: ledger
        type(order_type), intent(inout) :: order
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: x(:), weights(:)
        type(compressed_type), intent(inout) :: matrix
        logical, intent(out) :: by_products, valid
        real(dp), allocatable :: dense(:, :)
        integer :: failure

        by_products = .false.
        if (problem%has_sparse_derivatives) then
            call order%prepare(problem, ledger, which, x)
            if (ledger%ending == RUNNING) then
                if (which == 0) ledger%made%hessian = ledger%made%hessian + 1
                call problem%sparse_hessian(which, x, weights, matrix, by_products)
            end if
            call ledger%after_call(problem%aborted)
        else
            allocate (dense(size(x), size(x)), stat=failure)
            if (failure == 0) call ask_hessian(problem, ledger, order, which, x, weights, dense)
            call compress(ledger, dense, matrix)
        end if
        valid = ledger%ending == RUNNING
        if (valid .and. .not. by_products) valid = matrix%is_valid(size(x), size(x))
    end subroutine ask_sparse_hessian

    subroutine compress(ledger, dense, matrix)
        type(ledger_type), intent(inout) :: ledger
        real(dp), allocatable, intent(in) :: dense(:, :)  !! not allocated if memory ran out
        type(compressed_type), intent(inout) :: matrix
        logical :: failed

        failed = .not. allocated(dense)
        if (.not. failed) call matrix%compress(dense, failed)
        if (failed .and. ledger%ending /= ABORTED) ledger%ending = OUT_OF_MEMORY
    end subroutine compress

end module pysumt_matrix_calls

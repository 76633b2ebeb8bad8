!> A sparse problem from plain Fortran: the least sum of 10,000 variables, where each product of neighbours is at
!> least 1 and the two ends are equal. All are 1 at the solution.
module chain_problem
    use pysumt_kinds, only: dp
    use pysumt_problem, only: compressed_type, problem_type
    implicit none (type, external)
    private
    public :: chain_type

    type, extends(problem_type) :: chain_type
    contains
        procedure :: objective, gradient, constraints, sparse_jacobian, sparse_hessian
    end type chain_type

contains

    subroutine objective(self, x, f)
        class(chain_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out) :: f

        f = sum(x)
    end subroutine objective

    subroutine gradient(self, x, values)
        class(chain_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out), contiguous :: values(:)

        values = 1
    end subroutine gradient

    !> The logarithm of each product.
    subroutine constraints(self, which, x, values)
        class(chain_type), intent(inout) :: self
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out), contiguous :: values(:)

        values = log(x(:size(x) - 1)*x(2:))
    end subroutine constraints

    subroutine sparse_jacobian(self, which, x, matrix)
        class(chain_type), intent(inout) :: self
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: x(:)
        type(compressed_type), intent(inout) :: matrix
        integer :: i

        matrix%starts = [(2*i - 1, i=1, size(x))]
        matrix%columns = [(i, i + 1, i=1, size(x) - 1)]
        matrix%values = 1/x(matrix%columns)
    end subroutine sparse_jacobian

    !> Both Hessians are diagonal, and the objective's is zero.
    subroutine sparse_hessian(self, which, x, weights, matrix, by_products)
        class(chain_type), intent(inout) :: self
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: x(:), weights(:)
        type(compressed_type), intent(inout) :: matrix
        logical, intent(inout) :: by_products
        integer :: i

        matrix%starts = [(i, i=1, size(x) + 1)]
        matrix%columns = [(i, i=1, size(x))]
        matrix%values = 0*x
        if (which == 1) matrix%values = -([weights, 0.0_dp] + [0.0_dp, weights])/x**2
    end subroutine sparse_hessian

end module chain_problem

program chain
    use chain_problem, only: chain_type
    use pysumt_kinds, only: dp
    use pysumt_minimize, only: minimize
    use pysumt_primal_dual, only: primal_dual_type
    use pysumt_problem, only: block_type, compressed_type
    use pysumt_solver, only: result_type
    use pysumt_status, only: CONVERGED
    implicit none (type, external)
    integer, parameter :: n = 10000
    type(chain_type) :: problem
    type(result_type) :: result

    problem%has_gradient = .true.
    problem%has_hessian = .true.
    problem%has_sparse_derivatives = .true.
    problem%lower = spread(0.0_dp, 1, n)
    problem%sparse_linear = compressed_type(starts=[1, 3], columns=[1, n], values=[1.0_dp, -1.0_dp])
    problem%blocks = [block_type(rows=n - 1, has_jacobian=.true., has_hessian=.true.)]
    problem%row_lower = spread(0.0_dp, 1, n)
    problem%row_upper = [0.0_dp, spread(huge(1.0_dp), 1, n - 1)]

    call minimize(problem, spread(3.0_dp, 1, n), primal_dual_type(), result)
    if (result%status /= CONVERGED) error stop "the chain failed"
    print "(f14.4)", result%f
end program chain

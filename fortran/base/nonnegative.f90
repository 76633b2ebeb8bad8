!> Least squares with non-negative unknowns, by the active-set method of Lawson and Hanson (1974).
module pysumt_nonnegative
    use pysumt_basis, only: add_column, basis_type, drop_column, reserve_basis
    use pysumt_kinds, only: dp
    implicit none (type, external)
    private
    public :: nonnegative_least_squares

contains

    !> Minimizes |matrix solution - right| over solution >= 0. The first `free` unknowns may take either sign.
    subroutine nonnegative_least_squares(matrix, right, solution, free)
        real(dp), intent(in) :: matrix(:, :), right(:)
        real(dp), intent(out) :: solution(:)
        integer, intent(in), optional :: free
        type(basis_type) :: basis
        real(dp) :: lengths(size(solution)), pull(size(solution)), residual(size(right))
        logical :: barred(size(solution)), added
        integer :: unsigned, capacity, pass, j

        solution = 0
        capacity = minval(shape(matrix))
        if (capacity == 0) return
        unsigned = 0
        if (present(free)) unsigned = free
        call reserve_basis(basis, size(right), capacity)
        lengths = max(norm2(matrix, dim=1), tiny(1.0_dp))
        do j = 1, unsigned
            call add_column(basis, matrix(:, j), j, added)
        end do
        call descend(basis, right, unsigned, solution)
        barred = .false.
        barred(:unsigned) = .true.
        do pass = 1, 3*size(solution) + 10
            residual = right
            do j = 1, basis%size
                residual = residual - solution(basis%column(j))*matrix(:, basis%column(j))
            end do
            do j = 1, size(solution)
                pull(j) = 0
                if (.not. (barred(j) .or. solution(j) > 0)) pull(j) = dot_product(residual, matrix(:, j))/lengths(j)
            end do
            j = maxloc(pull, dim=1)
            if (.not. pull(j) > 1e-14_dp*norm2(right)) exit
            call add_column(basis, matrix(:, j), j, added)
            if (added) call descend(basis, right, unsigned, solution)
            if (solution(j) > 0) barred(unsigned + 1:) = .false.
            barred(j) = .not. solution(j) > 0
        end do
    end subroutine nonnegative_least_squares

    !> Moves towards the least-squares solution on the basis, dropping each column whose unknown reaches zero.
    subroutine descend(basis, right, unsigned, solution)
        type(basis_type), intent(inout) :: basis
        real(dp), intent(in) :: right(:)
        integer, intent(in) :: unsigned
        real(dp), intent(inout) :: solution(:)
        real(dp) :: goal(basis%size), fraction, reach
        integer :: i, k, blocking

        do
            k = basis%size
            do i = k, 1, -1
                goal(i) = dot_product(basis%q(:, i), right) - dot_product(basis%r(i, i + 1:k), goal(i + 1:k))
                goal(i) = goal(i)/basis%r(i, i)
            end do
            fraction = 1
            blocking = 0
            do i = 1, k
                if (basis%column(i) <= unsigned .or. goal(i) > 0) cycle
                reach = solution(basis%column(i))/max(solution(basis%column(i)) - goal(i), tiny(1.0_dp))
                if (reach > fraction) cycle
                fraction = reach
                blocking = i
            end do
            solution(basis%column(:k)) = (1 - fraction)*solution(basis%column(:k)) + fraction*goal(:k)
            if (blocking == 0) return
            solution(basis%column(blocking)) = 0
            call drop_column(basis, blocking)
        end do
    end subroutine descend

end module pysumt_nonnegative

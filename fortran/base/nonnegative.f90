!> Least squares with non-negative unknowns, by the active-set method of Lawson and Hanson (1974).
module pysumt_nonnegative
    use pysumt_kinds, only: dp
    implicit none (type, external)
    private
    public :: nonnegative_least_squares

    !> A thin QR factorization of the columns in use.
    type :: basis_type
        real(dp), allocatable :: q(:, :), r(:, :)
        integer, allocatable :: column(:)
        integer :: size = 0
    end type basis_type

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
        allocate (basis%q(size(right), capacity), basis%r(capacity, capacity), basis%column(capacity))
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

    !> Gram-Schmidt, done twice. A column that depends on the basis is not added.
    subroutine add_column(basis, column, index, added)
        type(basis_type), intent(inout) :: basis
        real(dp), intent(in) :: column(:)
        integer, intent(in) :: index
        logical, intent(out) :: added
        real(dp) :: along
        integer :: i, k, pass

        k = basis%size + 1
        added = k <= size(basis%column)
        if (.not. added) return
        basis%q(:, k) = column
        basis%r(:, k) = 0
        do pass = 1, 2
            do i = 1, k - 1
                along = dot_product(basis%q(:, i), basis%q(:, k))
                basis%r(i, k) = basis%r(i, k) + along
                basis%q(:, k) = basis%q(:, k) - along*basis%q(:, i)
            end do
        end do
        basis%r(k, k) = norm2(basis%q(:, k))
        added = basis%r(k, k) > 1e-12_dp*norm2(column)
        if (.not. added) return
        basis%q(:, k) = basis%q(:, k)/basis%r(k, k)
        basis%column(k) = index
        basis%size = k
    end subroutine add_column

    !> Closes the gap, and restores the triangle by plane rotations.
    subroutine drop_column(basis, position)
        type(basis_type), intent(inout) :: basis
        integer, intent(in) :: position
        real(dp) :: length, cosine, sine
        integer :: i, k

        k = basis%size - 1
        basis%size = k
        basis%column(position:k) = basis%column(position + 1:k + 1)
        basis%r(:, position:k) = basis%r(:, position + 1:k + 1)
        do i = position, k
            length = hypot(basis%r(i, i), basis%r(i + 1, i))
            cosine = basis%r(i, i)/length
            sine = basis%r(i + 1, i)/length
            call rotate(basis%r(i, i:k), basis%r(i + 1, i:k), cosine, sine)
            call rotate(basis%q(:, i), basis%q(:, i + 1), cosine, sine)
        end do
    end subroutine drop_column

    elemental subroutine rotate(first, second, cosine, sine)
        real(dp), intent(inout) :: first, second
        real(dp), intent(in) :: cosine, sine
        real(dp) :: kept

        kept = first
        first = cosine*kept + sine*second
        second = cosine*second - sine*kept
    end subroutine rotate

end module pysumt_nonnegative

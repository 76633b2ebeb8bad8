!> A thin QR factorization to which columns can be added, and from which they can be dropped.
module pysumt_basis
    use pysumt_kinds, only: dp
    implicit none (type, external)
    private
    public :: basis_type, reserve_basis, add_column, drop_column, project_out, least_solution

    type :: basis_type
        real(dp), allocatable :: q(:, :), r(:, :)
        integer, allocatable :: column(:)  !! the caller's index of each column
        integer :: size = 0
    end type basis_type

contains

    subroutine reserve_basis(basis, length, capacity)
        type(basis_type), intent(out) :: basis
        integer, intent(in) :: length, capacity

        allocate (basis%q(length, capacity), basis%r(capacity, capacity), basis%column(capacity))
    end subroutine reserve_basis

    !> Takes from a vector its part in the span of the columns.
    pure subroutine project_out(basis, vector)
        type(basis_type), intent(in) :: basis
        real(dp), intent(inout) :: vector(:)
        integer :: i, pass

        do pass = 1, 2
            do i = 1, basis%size
                vector = vector - dot_product(basis%q(:, i), vector)*basis%q(:, i)
            end do
        end do
    end subroutine project_out

    !> The shortest vector whose products with the columns are those given.
    pure function least_solution(basis, products) result(vector)
        type(basis_type), intent(in) :: basis
        real(dp), intent(in) :: products(:)
        real(dp) :: vector(size(basis%q, 1)), parts(basis%size)
        integer :: i

        vector = 0
        do i = 1, basis%size
            parts(i) = (products(i) - dot_product(basis%r(:i - 1, i), parts(:i - 1)))/basis%r(i, i)
            vector = vector + parts(i)*basis%q(:, i)
        end do
    end function least_solution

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

end module pysumt_basis

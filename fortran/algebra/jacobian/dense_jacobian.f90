!> A Jacobian that stores every entry.
module pysumt_dense_jacobian
    use pysumt_compressed, only: compressed_type
    use pysumt_jacobian, only: jacobian_type
    use pysumt_kinds, only: dp, all_finite, largest
    use pysumt_products, only: add_columns, add_outer_columns, column_products
    implicit none (type, external)
    private
    public :: dense_jacobian_type

    type, extends(jacobian_type) :: dense_jacobian_type
        !> The gradient of each row, as a column. It is open so that a user's function can fill it without a copy.
        real(dp), allocatable :: gradients(:, :)
        integer :: linear_rows = 0
        real(dp), allocatable, private :: saved(:, :)
    contains
        procedure :: multiply, add_row, add_rows, add_outer_products, get_row, row_entries, row_norm, column_norms
        procedure :: entry_count, is_finite, scale_columns, scale_rows, set_rows, set_entries, save, restore
    end type dense_jacobian_type

contains

    subroutine multiply(self, vector, products)
        class(dense_jacobian_type), intent(in) :: self
        real(dp), intent(in), contiguous :: vector(:)
        real(dp), intent(out), contiguous :: products(:)

        call column_products(self%gradients(:, :size(products)), vector, products)
    end subroutine multiply

    pure subroutine add_row(self, row, weight, vector)
        class(dense_jacobian_type), intent(in) :: self
        integer, intent(in) :: row
        real(dp), intent(in) :: weight
        real(dp), intent(inout), contiguous :: vector(:)

        vector = vector + weight*self%gradients(:, row)
    end subroutine add_row

    subroutine add_rows(self, first, weights, vector)
        class(dense_jacobian_type), intent(in) :: self
        integer, intent(in) :: first
        real(dp), intent(in), contiguous :: weights(:)
        real(dp), intent(inout), contiguous :: vector(:)

        call add_columns(self%gradients(:, first:first + size(weights) - 1), weights, vector)
    end subroutine add_rows

    subroutine add_outer_products(self, first, weights, matrix)
        class(dense_jacobian_type), intent(in) :: self
        integer, intent(in) :: first
        real(dp), intent(in), contiguous :: weights(:)
        real(dp), intent(inout), contiguous :: matrix(:, :)

        call add_outer_columns(self%gradients(:, first:first + size(weights) - 1), weights, matrix)
    end subroutine add_outer_products

    pure subroutine get_row(self, row, values)
        class(dense_jacobian_type), intent(in) :: self
        integer, intent(in) :: row
        real(dp), intent(out) :: values(:)

        values = self%gradients(:, row)
    end subroutine get_row

    pure subroutine row_entries(self, row, columns, values, count)
        class(dense_jacobian_type), intent(in) :: self
        integer, intent(in) :: row
        integer, intent(out), contiguous :: columns(:)
        real(dp), intent(out), contiguous :: values(:)
        integer, intent(out) :: count
        integer :: j

        count = size(self%gradients, 1)
        do j = 1, count
            columns(j) = j
            values(j) = self%gradients(j, row)
        end do
    end subroutine row_entries

    pure real(dp) function row_norm(self, row, sizes)
        class(dense_jacobian_type), intent(in) :: self
        integer, intent(in) :: row
        real(dp), intent(in), contiguous, optional :: sizes(:)

        if (present(sizes)) then
            row_norm = largest(self%gradients(:, row)*sizes)
        else
            row_norm = largest(self%gradients(:, row))
        end if
    end function row_norm

    pure subroutine column_norms(self, norms)
        class(dense_jacobian_type), intent(in) :: self
        real(dp), intent(out), contiguous :: norms(:)
        integer :: i

        norms = 0
        do i = 1, size(self%gradients, 2)
            norms = norms + abs(self%gradients(:, i))
        end do
    end subroutine column_norms

    pure real(dp) function entry_count(self)
        class(dense_jacobian_type), intent(in) :: self

        entry_count = product(real(shape(self%gradients), dp))
    end function entry_count

    pure logical function is_finite(self)
        class(dense_jacobian_type), intent(in) :: self
        integer :: i

        is_finite = .true.
        do i = self%linear_rows + 1, size(self%gradients, 2)
            is_finite = is_finite .and. all_finite(self%gradients(:, i))
        end do
    end function is_finite

    pure subroutine scale_columns(self, factors)
        class(dense_jacobian_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: factors(:)
        integer :: i

        do i = 1, size(self%gradients, 2)
            self%gradients(:, i) = self%gradients(:, i)*factors
        end do
    end subroutine scale_columns

    pure subroutine scale_rows(self, factors)
        class(dense_jacobian_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: factors(:)
        integer :: i

        do i = 1, size(factors)
            if (factors(i) /= 1) self%gradients(:, i) = self%gradients(:, i)*factors(i)
        end do
    end subroutine scale_rows

    subroutine set_rows(self, first, columns, failed)
        class(dense_jacobian_type), intent(inout) :: self
        integer, intent(in) :: first
        real(dp), intent(in), contiguous :: columns(:, :)
        logical, intent(out) :: failed

        self%gradients(:, first:first + size(columns, 2) - 1) = columns
        failed = .false.
    end subroutine set_rows

    subroutine set_entries(self, first, entries, failed)
        class(dense_jacobian_type), intent(inout) :: self
        integer, intent(in) :: first
        type(compressed_type), intent(in) :: entries
        logical, intent(out) :: failed

        call entries%scatter(self%gradients(:, first:first + entries%row_count() - 1))
        failed = .false.
    end subroutine set_entries

    subroutine save(self, failed)
        class(dense_jacobian_type), intent(inout) :: self
        logical, intent(out) :: failed
        integer :: failure

        failure = 0
        associate (nonlinear => self%gradients(:, self%linear_rows + 1:))
            if (.not. allocated(self%saved)) allocate (self%saved, mold=nonlinear, stat=failure)
            failed = failure /= 0
            if (.not. failed) self%saved(:, :) = nonlinear
        end associate
    end subroutine save

    subroutine restore(self, failed)
        class(dense_jacobian_type), intent(inout) :: self
        logical, intent(out) :: failed

        call self%set_rows(self%linear_rows + 1, self%saved, failed)
    end subroutine restore

end module pysumt_dense_jacobian

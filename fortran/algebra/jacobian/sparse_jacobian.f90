!> A Jacobian in compressed rows, whose pattern is the union of all that the user's functions have given.
module pysumt_sparse_jacobian
    use, intrinsic :: iso_fortran_env, only: int64
    use pysumt_compressed, only: compressed_type
    use pysumt_growing, only: growing_type
    use pysumt_jacobian, only: jacobian_type
    use pysumt_kinds, only: dp, all_finite, largest
    implicit none (type, external)
    private
    public :: sparse_jacobian_type

    type, extends(jacobian_type) :: sparse_jacobian_type
        private
        type(growing_type) :: rows
        integer :: n = 0, linear_rows = 0
        integer, allocatable :: places(:)  !! of the user's variables among the free ones
        type(compressed_type) :: saved
    contains
        procedure :: start, take_rows, spread_by_columns
        procedure :: multiply, add_row, add_rows, add_outer_products, get_row, row_entries, row_norm, column_norms
        procedure :: entry_count, is_finite, scale_columns, scale_rows, set_rows, set_entries, save, restore
    end type sparse_jacobian_type

contains

    subroutine start(self, places, rows, linear_rows, failed)
        class(sparse_jacobian_type), intent(out) :: self
        integer, intent(in) :: places(:), rows, linear_rows
        logical, intent(out) :: failed  !! whether memory ran out

        self%places = places
        self%n = count(places > 0)
        self%linear_rows = linear_rows
        call self%rows%start(rows, self%n, .false., failed)
    end subroutine start

    !> Replaces rows from `first` on by a matrix of the user's, and brings it to our scales if those are given.
    subroutine take_rows(self, first, given, failed, units, row_scales)
        class(sparse_jacobian_type), intent(inout) :: self
        integer, intent(in) :: first
        type(compressed_type), intent(in) :: given
        logical, intent(out) :: failed
        real(dp), intent(in), contiguous, optional :: units(:), row_scales(:)
        integer :: i, k

        call replace(self%rows, first, given, self%places, failed)
        if (failed .or. .not. present(units)) return
        associate (matrix => self%rows%matrix)
            do i = first, first + given%row_count() - 1
                do k = matrix%starts(i), matrix%starts(i + 1) - 1
                    matrix%values(k) = matrix%values(k)*units(matrix%columns(k))*row_scales(i)
                end do
            end do
        end associate
    end subroutine take_rows

    !> Writes each entry at its column's `next` place, which then advances. `same` is made false by any change.
    pure subroutine spread_by_columns(self, next, values, same)
        class(sparse_jacobian_type), intent(in) :: self
        integer, intent(inout), contiguous :: next(:)
        real(dp), intent(inout), contiguous :: values(:)
        logical, intent(inout) :: same
        integer :: k, j

        do k = 1, self%rows%matrix%entry_count()
            j = self%rows%matrix%columns(k)
            if (same) same = values(next(j)) == self%rows%matrix%values(k)
            values(next(j)) = self%rows%matrix%values(k)
            next(j) = next(j) + 1
        end do
    end subroutine spread_by_columns

    subroutine replace(rows, first, source, column_places, failed)
        type(growing_type), intent(inout) :: rows
        integer, intent(in) :: first
        type(compressed_type), intent(in) :: source
        integer, intent(in), contiguous :: column_places(:)
        logical, intent(out) :: failed
        integer :: i, last

        last = first + source%row_count() - 1
        rows%matrix%values(rows%matrix%starts(first):rows%matrix%starts(last + 1) - 1) = 0
        call rows%add(1.0_dp, source, [(i, i=first, last)], column_places, failed)
    end subroutine replace

    subroutine set_rows(self, first, columns, failed)
        class(sparse_jacobian_type), intent(inout) :: self
        integer, intent(in) :: first
        real(dp), intent(in), contiguous :: columns(:, :)
        logical, intent(out) :: failed
        type(compressed_type) :: source

        call source%compress(columns, failed)
        if (.not. failed) call self%set_entries(first, source, failed)
    end subroutine set_rows

    subroutine set_entries(self, first, entries, failed)
        class(sparse_jacobian_type), intent(inout) :: self
        integer, intent(in) :: first
        type(compressed_type), intent(in) :: entries
        logical, intent(out) :: failed
        integer :: j

        call replace(self%rows, first, entries, [(j, j=1, self%n)], failed)
    end subroutine set_entries

    subroutine multiply(self, vector, products)
        class(sparse_jacobian_type), intent(in) :: self
        real(dp), intent(in), contiguous :: vector(:)
        real(dp), intent(out), contiguous :: products(:)

        call self%rows%matrix%multiply(vector, products)
    end subroutine multiply

    pure subroutine add_row(self, row, weight, vector)
        class(sparse_jacobian_type), intent(in) :: self
        integer, intent(in) :: row
        real(dp), intent(in) :: weight
        real(dp), intent(inout), contiguous :: vector(:)

        call self%rows%matrix%add_transposed(row, [weight], vector)
    end subroutine add_row

    subroutine add_rows(self, first, weights, vector)
        class(sparse_jacobian_type), intent(in) :: self
        integer, intent(in) :: first
        real(dp), intent(in), contiguous :: weights(:)
        real(dp), intent(inout), contiguous :: vector(:)

        call self%rows%matrix%add_transposed(first, weights, vector)
    end subroutine add_rows

    subroutine add_outer_products(self, first, weights, matrix)
        class(sparse_jacobian_type), intent(in) :: self
        integer, intent(in) :: first
        real(dp), intent(in), contiguous :: weights(:)
        real(dp), intent(inout), contiguous :: matrix(:, :)
        integer :: i, k, e

        associate (starts => self%rows%matrix%starts, at => self%rows%matrix%columns, values => self%rows%matrix%values)
            do i = first, first + size(weights) - 1
                if (weights(i - first + 1) == 0) cycle
                do k = starts(i), starts(i + 1) - 1
                    do e = k, starts(i + 1) - 1
                        associate (total => matrix(max(at(e), at(k)), min(at(e), at(k))))
                            total = total + weights(i - first + 1)*values(k)*values(e)
                        end associate
                    end do
                end do
            end do
        end associate
    end subroutine add_outer_products

    pure subroutine get_row(self, row, values)
        class(sparse_jacobian_type), intent(in) :: self
        integer, intent(in) :: row
        real(dp), intent(out) :: values(:)
        integer :: k

        values = 0
        do k = self%rows%matrix%starts(row), self%rows%matrix%starts(row + 1) - 1
            values(self%rows%matrix%columns(k)) = self%rows%matrix%values(k)
        end do
    end subroutine get_row

    pure subroutine row_entries(self, row, columns, values, count)
        class(sparse_jacobian_type), intent(in) :: self
        integer, intent(in) :: row
        integer, intent(out), contiguous :: columns(:)
        real(dp), intent(out), contiguous :: values(:)
        integer, intent(out) :: count
        integer :: k

        associate (matrix => self%rows%matrix, before => self%rows%matrix%starts(row) - 1)
            count = matrix%starts(row + 1) - 1 - before
            do k = 1, count
                columns(k) = matrix%columns(before + k)
                values(k) = matrix%values(before + k)
            end do
        end associate
    end subroutine row_entries

    pure real(dp) function row_norm(self, row, sizes)
        class(sparse_jacobian_type), intent(in) :: self
        integer, intent(in) :: row
        real(dp), intent(in), contiguous, optional :: sizes(:)

        associate (matrix => self%rows%matrix, first => self%rows%matrix%starts(row), &
                   last => self%rows%matrix%starts(row + 1) - 1)
            if (present(sizes)) then
                row_norm = largest(matrix%values(first:last)*sizes(matrix%columns(first:last)))
            else
                row_norm = largest(matrix%values(first:last))
            end if
        end associate
    end function row_norm

    pure subroutine column_norms(self, norms)
        class(sparse_jacobian_type), intent(in) :: self
        real(dp), intent(out), contiguous :: norms(:)
        integer :: k

        norms = 0
        associate (matrix => self%rows%matrix)
            do k = 1, matrix%entry_count()
                norms(matrix%columns(k)) = norms(matrix%columns(k)) + abs(matrix%values(k))
            end do
        end associate
    end subroutine column_norms

    pure real(dp) function entry_count(self)
        class(sparse_jacobian_type), intent(in) :: self

        entry_count = self%rows%matrix%entry_count()
    end function entry_count

    pure logical function is_finite(self)
        class(sparse_jacobian_type), intent(in) :: self

        associate (matrix => self%rows%matrix)
            is_finite = all_finite(matrix%values(matrix%starts(self%linear_rows + 1):matrix%entry_count()))
        end associate
    end function is_finite

    pure subroutine scale_columns(self, factors)
        class(sparse_jacobian_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: factors(:)
        integer :: k

        associate (matrix => self%rows%matrix)
            do k = 1, matrix%entry_count()
                matrix%values(k) = matrix%values(k)*factors(matrix%columns(k))
            end do
        end associate
    end subroutine scale_columns

    pure subroutine scale_rows(self, factors)
        class(sparse_jacobian_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: factors(:)
        integer :: i

        associate (starts => self%rows%matrix%starts, values => self%rows%matrix%values)
            do i = 1, size(factors)
                values(starts(i):starts(i + 1) - 1) = values(starts(i):starts(i + 1) - 1)*factors(i)
            end do
        end associate
    end subroutine scale_rows

    subroutine save(self, failed)
        class(sparse_jacobian_type), intent(inout) :: self
        logical, intent(out) :: failed
        integer :: before, last

        associate (matrix => self%rows%matrix, saved => self%saved)
            before = matrix%starts(self%linear_rows + 1) - 1
            last = matrix%entry_count()
            call saved%make_room(matrix%row_count() - self%linear_rows, int(last - before, int64), failed)
            if (failed) return
            saved%starts(:) = matrix%starts(self%linear_rows + 1:) - before
            saved%columns(:last - before) = matrix%columns(before + 1:last)
            saved%values(:last - before) = matrix%values(before + 1:last)
        end associate
    end subroutine save

    subroutine restore(self, failed)
        class(sparse_jacobian_type), intent(inout) :: self
        logical, intent(out) :: failed

        call self%set_entries(self%linear_rows + 1, self%saved, failed)
    end subroutine restore

end module pysumt_sparse_jacobian

!> A sparse matrix, stored by rows.
module pysumt_compressed
    use, intrinsic :: iso_fortran_env, only: int64
    use pysumt_kinds, only: dp
    implicit none (type, external)
    private
    public :: compressed_type

    !> Row i holds values(k) in columns(k), for k from starts(i) to starts(i + 1) - 1. All indices count from 1.
    !> A row may be in any order, and entries that share a place add up. The arrays may be longer than is needed.
    type :: compressed_type
        integer, allocatable :: starts(:), columns(:)
        real(dp), allocatable :: values(:)
    contains
        procedure, non_overridable :: row_count
        procedure, non_overridable :: entry_count
        procedure, non_overridable :: make_room
        procedure, non_overridable :: compress
        procedure, non_overridable :: scatter
        procedure, non_overridable :: is_valid
        procedure, non_overridable :: multiply
        procedure, non_overridable :: add_transposed
    end type compressed_type

contains

    pure integer function row_count(self)
        class(compressed_type), intent(in) :: self

        row_count = size(self%starts) - 1
    end function row_count

    pure integer function entry_count(self)
        class(compressed_type), intent(in) :: self

        entry_count = self%starts(size(self%starts)) - 1
    end function entry_count

    !> Sizes the arrays, which keep their storage if it is enough. Their contents are undefined.
    subroutine make_room(self, rows, entries, failed)
        class(compressed_type), intent(inout) :: self
        integer, intent(in) :: rows
        integer(int64), intent(in) :: entries
        logical, intent(out) :: failed  !! whether memory, or the range of an index, ran out
        integer :: failure

        failed = entries >= huge(1)
        if (failed) return
        failure = 0
        if (allocated(self%starts)) then
            if (size(self%starts) /= rows + 1) deallocate (self%starts)
        end if
        if (.not. allocated(self%starts)) allocate (self%starts(rows + 1), stat=failure)
        failed = failure /= 0
        if (failed) return
        if (allocated(self%columns) .and. allocated(self%values)) then
            if (min(size(self%columns), size(self%values)) >= entries) return
        end if
        if (allocated(self%columns)) deallocate (self%columns)
        if (allocated(self%values)) deallocate (self%values)
        allocate (self%columns(entries), self%values(entries), stat=failure)
        failed = failure /= 0
    end subroutine make_room

    !> Takes the entries that are not zero from a dense matrix, each of whose columns is one of our rows.
    subroutine compress(self, dense, failed)
        class(compressed_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: dense(:, :)
        logical, intent(out) :: failed
        integer :: i, j, k

        call self%make_room(size(dense, 2), count(dense /= 0, kind=int64), failed)
        if (failed) return
        k = 1
        do i = 1, size(dense, 2)
            self%starts(i) = k
            do j = 1, size(dense, 1)
                if (dense(j, i) == 0) cycle
                self%columns(k) = j
                self%values(k) = dense(j, i)
                k = k + 1
            end do
        end do
        self%starts(size(self%starts)) = k
    end subroutine compress

    !> The reverse of `compress`.
    pure subroutine scatter(self, dense)
        class(compressed_type), intent(in) :: self
        real(dp), intent(out), contiguous :: dense(:, :)
        integer :: i, k

        dense = 0
        do i = 1, self%row_count()
            do k = self%starts(i), self%starts(i + 1) - 1
                dense(self%columns(k), i) = dense(self%columns(k), i) + self%values(k)
            end do
        end do
    end subroutine scatter

    !> Whether this is a matrix of the given shape, with every index in range.
    pure logical function is_valid(self, rows, width)
        class(compressed_type), intent(in) :: self
        integer, intent(in) :: rows, width

        is_valid = allocated(self%starts) .and. allocated(self%columns) .and. allocated(self%values)
        if (is_valid) is_valid = size(self%starts) == rows + 1
        if (is_valid) is_valid = self%starts(1) == 1 .and. all(self%starts(2:) >= self%starts(:rows))
        if (is_valid) is_valid = self%entry_count() <= min(size(self%columns), size(self%values))
        if (.not. is_valid) return
        associate (columns => self%columns(:self%entry_count()))
            is_valid = minval(columns) >= 1 .and. maxval(columns) <= width
        end associate
    end function is_valid

    !> The products of a vector with the leading rows, as many as `products` holds.
    pure subroutine multiply(self, vector, products)
        class(compressed_type), intent(in) :: self
        real(dp), intent(in), contiguous :: vector(:)
        real(dp), intent(out), contiguous :: products(:)
        real(dp) :: total
        integer :: i, k

        do i = 1, size(products)
            total = 0
            do k = self%starts(i), self%starts(i + 1) - 1
                total = total + self%values(k)*vector(self%columns(k))
            end do
            products(i) = total
        end do
    end subroutine multiply

    !> Adds rows from `first` on, each times its weight, to a vector.
    pure subroutine add_transposed(self, first, weights, vector)
        class(compressed_type), intent(in) :: self
        integer, intent(in) :: first
        real(dp), intent(in), contiguous :: weights(:)
        real(dp), intent(inout), contiguous :: vector(:)
        integer :: i, k

        do i = 1, size(weights)
            if (weights(i) == 0) cycle
            do k = self%starts(first + i - 1), self%starts(first + i) - 1
                vector(self%columns(k)) = vector(self%columns(k)) + weights(i)*self%values(k)
            end do
        end do
    end subroutine add_transposed

end module pysumt_compressed

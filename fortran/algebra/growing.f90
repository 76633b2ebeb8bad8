!> A sparse matrix whose pattern only grows: it is the union of all that were ever added to it.
!>
!> A user's matrix may hold duplicates, come in any order, and lose entries as they pass through zero. Here each place
!> is stored once and stays where it is, so a factorization need be planned again only when the count has risen.
module pysumt_growing
    use, intrinsic :: iso_fortran_env, only: int64
    use pysumt_compressed, only: compressed_type
    use pysumt_kinds, only: dp
    implicit none (type, external)
    private
    public :: growing_type

    type :: growing_type
        type(compressed_type) :: matrix
        logical, private :: symmetric = .false.
        integer, allocatable, private :: position(:)  !! of each column's entry, in the row that last looked for it
    contains
        procedure, non_overridable :: start, add
    end type growing_type

contains

    !> A symmetric matrix keeps its upper triangle, with the diagonal first in each row.
    subroutine start(self, rows, width, symmetric, failed)
        class(growing_type), intent(out) :: self
        integer, intent(in) :: rows, width
        logical, intent(in) :: symmetric
        logical, intent(out) :: failed  !! whether memory ran out
        integer :: i, failure

        self%symmetric = symmetric
        call self%matrix%make_room(rows, int(merge(rows, 0, symmetric), int64), failed)
        allocate (self%position(width), source=0, stat=failure)
        failed = failed .or. failure /= 0
        if (failed) return
        self%matrix%starts(:) = 1
        self%matrix%values(:) = 0
        do i = 1, merge(rows, 0, symmetric)
            self%matrix%starts(i + 1) = i + 1
            self%matrix%columns(i) = i
        end do
    end subroutine start

    !> Adds a multiple of a matrix. Its rows and columns go to the places given, which rise; zero leaves one out.
    subroutine add(self, factor, source, row_places, column_places, failed)
        class(growing_type), intent(inout) :: self
        real(dp), intent(in) :: factor
        type(compressed_type), intent(in) :: source
        integer, intent(in), contiguous :: row_places(:), column_places(:)
        logical, intent(out) :: failed
        integer :: i, j, e, k, row, first, last, least, misses
        logical :: marked

        misses = 0
        associate (columns => self%matrix%columns, values => self%matrix%values, position => self%position)
            do i = 1, size(row_places)
                row = row_places(i)
                if (row == 0) cycle
                first = self%matrix%starts(row)
                last = self%matrix%starts(row + 1) - 1
                least = merge(row, 1, self%symmetric)
                marked = .false.
                k = first - 1
                do e = source%starts(i), source%starts(i + 1) - 1
                    j = column_places(source%columns(e))
                    if (j < least) cycle
                    ! Most rows come in the order that they had before.
                    k = k + 1
                    if (.not. holds(k, j)) then
                        do k = first, merge(0, last, marked)
                            position(columns(k)) = k
                        end do
                        marked = .true.
                        k = position(j)
                    end if
                    if (holds(k, j)) then
                        values(k) = values(k) + factor*source%values(e)
                    else
                        misses = misses + 1
                    end if
                end do
            end do
        end associate
        failed = .false.
        if (misses > 0) call grow(self, factor, source, row_places, column_places, misses, failed)

    contains

        pure logical function holds(place, column)
            integer, intent(in) :: place, column

            holds = place >= first .and. place <= last
            if (holds) holds = self%matrix%columns(place) == column
        end function holds

    end subroutine add

    !> Appends to each row those entries of the source that had no place in it.
    subroutine grow(self, factor, source, row_places, column_places, misses, failed)
        type(growing_type), intent(inout) :: self
        real(dp), intent(in) :: factor
        type(compressed_type), intent(in) :: source
        integer, intent(in), contiguous :: row_places(:), column_places(:)
        integer, intent(in) :: misses
        logical, intent(out) :: failed
        type(compressed_type) :: new
        integer :: i, j, e, row, next, first_new

        call new%make_room(self%matrix%row_count(), int(self%matrix%entry_count(), int64) + misses, failed)
        if (failed) return
        self%position(:) = 0
        next = 1
        i = 1
        do row = 1, self%matrix%row_count()
            new%starts(row) = next
            do e = self%matrix%starts(row), self%matrix%starts(row + 1) - 1
                call append(self%matrix%columns(e), self%matrix%values(e))
            end do
            do while (i < size(row_places))
                if (row_places(i) >= row) exit
                i = i + 1
            end do
            if (row_places(i) /= row) cycle
            first_new = next
            do e = source%starts(i), source%starts(i + 1) - 1
                j = column_places(source%columns(e))
                if (j < merge(row, 1, self%symmetric)) cycle
                if (self%position(j) < new%starts(row)) call append(j, 0.0_dp)
                associate (k => self%position(j))
                    if (k >= first_new) new%values(k) = new%values(k) + factor*source%values(e)
                end associate
            end do
        end do
        new%starts(size(new%starts)) = next
        call move_alloc(new%starts, self%matrix%starts)
        call move_alloc(new%columns, self%matrix%columns)
        call move_alloc(new%values, self%matrix%values)

    contains

        subroutine append(column, value)
            integer, intent(in) :: column
            real(dp), intent(in) :: value

            new%columns(next) = column
            new%values(next) = value
            self%position(column) = next
            next = next + 1
        end subroutine append

    end subroutine grow

end module pysumt_growing

!> Adds up a front from its parts, and passes on what is left of it. places(i) is where row i lies in the front.
module pysumt_assembly
    use, intrinsic :: iso_fortran_env, only: int64
    use pysumt_kinds, only: dp
    use pysumt_front, only: small_front, widest_panel, subtract_product
    implicit none (type, external)
    private
    public :: clear_front, add_columns, add_leaves, add_child, pack_rest

    !> dgemm is about this many times as fast as a scattered update, so it wins if a leaf fills one part in as many.
    integer, parameter :: gain_of_dgemm = 16

contains

    !> Clears the lower triangle. Short gaps between its columns are cleared too, as one long fill beats many short
    !> ones.
    pure subroutine clear_front(n, f)
        integer, intent(in) :: n
        real(dp), intent(out) :: f(int(n, int64)*n)
        integer, parameter :: longest_gap = 48
        integer(int64) :: j

        f(:min(n, longest_gap)*int(n, int64)) = 0
        do j = longest_gap + 1, n
            f((j - 1)*n + j:j*n) = 0
        end do
    end subroutine clear_front

    !> Puts columns first to last of the matrix into a front that is still clear there.
    pure subroutine add_columns(first, last, starts, rows, values, places, n, f)
        integer, intent(in) :: first, last, n
        integer, intent(in), contiguous :: starts(:), rows(:), places(:)
        real(dp), intent(in), contiguous :: values(:)
        real(dp), intent(inout) :: f(n, n)
        integer :: j, entry

        do j = first, last
            do entry = starts(j), starts(j + 1) - 1
                f(places(rows(entry)), places(j)) = values(entry)
            end do
        end do
    end subroutine add_columns

    !> Eliminates leaves first to last into the front. One with no inverse was delayed, and has a place in it.
    subroutine add_leaves(first, last, starts, rows, values, inverse, places, n, f, panels, local)
        integer, intent(in) :: first, last, n
        integer, intent(in), contiguous :: starts(:), rows(:), places(:)
        real(dp), intent(in), contiguous :: values(:), inverse(:)
        real(dp), intent(inout) :: f(n, n)
        real(dp), intent(out) :: panels(n, widest_panel/2, 2)
        integer, intent(out) :: local(n)
        real(dp) :: multiplier
        integer :: leaf, at, length, i, j, gathered

        gathered = 0
        do leaf = first, last
            at = starts(leaf)
            length = starts(leaf + 1) - at - 1
            if (inverse(leaf) == 0) then
                call add_columns(leaf, leaf, starts, rows, values, places, n, f)
                cycle
            end if
            !GCC$ novector
            do i = 1, length
                local(i) = places(rows(at + i))
            end do
            if (length > small_front/2 .and. gain_of_dgemm*real(length, dp)**2 > real(n, dp)**2) then
                gathered = gathered + 1
                panels(:, gathered, 1) = 0
                panels(local(:length), gathered, 1) = values(at + 1:at + length)
                panels(:, gathered, 2) = panels(:, gathered, 1)*inverse(leaf)
                if (gathered < size(panels, 2)) cycle
                call subtract_product(n, gathered, panels(:, :, 1), panels(:, :, 2), 1, n, f)
                gathered = 0
            else
                do j = 1, length
                    multiplier = values(at + j)*inverse(leaf)
                    do i = j, length
                        f(local(i), local(j)) = f(local(i), local(j)) - multiplier*values(at + i)
                    end do
                end do
            end if
        end do
        if (gathered > 0) call subtract_product(n, gathered, panels(:, :, 1), panels(:, :, 2), 1, n, f)
    end subroutine add_leaves

    !> Adds the packed triangle that a child left, whose m rows lie at the ascending places `local`.
    pure subroutine add_child(m, local, packed, n, f)
        integer, intent(in) :: m, local(m), n
        real(dp), intent(in) :: packed(int(m, int64)*(m + 1)/2)
        real(dp), intent(inout) :: f(n, n)
        integer(int64) :: at
        integer :: i, j, column

        at = 0
        do j = 1, m
            column = local(j)
            do i = j, m
                f(local(i), column) = f(local(i), column) + packed(at + i)
            end do
            at = at + m - j
        end do
    end subroutine add_child

    !> Packs the last m columns of a front.
    pure subroutine pack_rest(m, n, f, packed)
        integer, intent(in) :: m, n
        real(dp), intent(in) :: f(n, n)
        real(dp), intent(out) :: packed(int(m, int64)*(m + 1)/2)
        integer(int64) :: at
        integer :: j

        at = 0
        do j = n - m + 1, n
            packed(at + 1:at + n - j + 1) = f(j:, j)
            at = at + n - j + 1
        end do
    end subroutine pack_rest

end module pysumt_assembly

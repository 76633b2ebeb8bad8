!> Scales a symmetric matrix so that the largest entry of each row is near 1, as the tests of pivots assume.
module pysumt_equilibration
    use pysumt_kinds, only: dp, all_finite
    implicit none (type, external)
    private
    public :: equilibrate

contains

    !> Takes values(k) from given(source(k)), and scales them by two sweeps of Ruiz's (2001) method.
    !> `usable` is false if a row is zero or an entry is not finite.
    pure subroutine equilibrate(starts, rows, source, given, values, scales, largest, usable)
        integer, intent(in), contiguous :: starts(:), rows(:), source(:)
        real(dp), intent(in), contiguous :: given(:)
        real(dp), intent(out), contiguous :: values(:), scales(:), largest(:)
        logical, intent(out) :: usable
        real(dp) :: magnitude, in_column
        integer :: i, j, entry

        usable = all_finite(given(:size(values)))
        if (.not. usable) return
        largest = 0
        do j = 1, size(scales)
            in_column = largest(j)
            do entry = starts(j), starts(j + 1) - 1
                values(entry) = given(source(entry))
                magnitude = abs(values(entry))
                in_column = max(in_column, magnitude)
                largest(rows(entry)) = max(largest(rows(entry)), magnitude)
            end do
            largest(j) = in_column
        end do
        usable = minval(largest) >= tiny(1.0_dp)
        if (.not. usable) return
        scales = 1/sqrt(largest)
        largest = 0
        do j = 1, size(scales)
            in_column = largest(j)
            do entry = starts(j), starts(j + 1) - 1
                i = rows(entry)
                magnitude = abs(values(entry))*scales(i)*scales(j)
                in_column = max(in_column, magnitude)
                largest(i) = max(largest(i), magnitude)
            end do
            largest(j) = in_column
        end do
        scales = scales/sqrt(largest)
        do j = 1, size(scales)
            !GCC$ novector
            do entry = starts(j), starts(j + 1) - 1
                values(entry) = values(entry)*scales(rows(entry))*scales(j)
            end do
        end do
    end subroutine equilibrate

end module pysumt_equilibration

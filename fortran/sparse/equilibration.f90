!> Scales a symmetric matrix so that no entry is much above 1 and each row adds up to about 1, as the tests of pivots
!> assume. Sums, unlike maxima, shrink a long row until it does not outweigh the diagonals that it meets.
module pysumt_equilibration
    use, intrinsic :: iso_fortran_env, only: int64
    use pysumt_kinds, only: dp
    implicit none (type, external)
    private
    public :: equilibrate

    integer, parameter :: fraction_bits = digits(1.0_dp) - 1, bias = maxexponent(1.0_dp) - 1
    !> No scale is beyond this power of 2, so that the product of two cannot overflow.
    integer, parameter :: widest_exponent = 500

contains

    !> Takes values(k) from given(source(k)) and scales them. The columns of the lower triangle start at the diagonal.
    !> Two sweeps fit each row's scale in turn to the others, as Sinkhorn and Knopp (1967) do for rows and columns.
    !> `usable` is false if a row is zero or an entry is not finite.
    pure subroutine equilibrate(starts, rows, source, given, values, scales, sums, usable)
        integer, intent(in), contiguous :: starts(:), rows(:), source(:)
        real(dp), intent(in), contiguous :: given(:)
        real(dp), intent(out), contiguous :: values(:), scales(:), sums(:)
        logical, intent(out) :: usable
        real(dp) :: total, factor
        integer :: j, entry, sweep

        scales = 1
        sums = 0
        usable = .false.
        do sweep = 1, 2
            do j = 1, size(scales)
                if (sweep == 1) then
                    !GCC$ novector
                    do entry = starts(j), starts(j + 1) - 1
                        values(entry) = given(source(entry))
                    end do
                end if
                total = sums(j)
                sums(j) = 0
                !GCC$ novector
                do entry = starts(j) + 1, starts(j + 1) - 1
                    total = total + abs(values(entry))*scales(rows(entry))
                end do
                factor = total + abs(values(starts(j)))
                if (.not. (factor > 0 .and. factor <= huge(factor))) return
                factor = fitting_scale(values(starts(j)), total)
                scales(j) = factor
                do entry = starts(j) + 1, starts(j + 1) - 1
                    sums(rows(entry)) = sums(rows(entry)) + abs(values(entry))*factor
                end do
            end do
        end do
        usable = .true.
        do j = 1, size(scales)
            !GCC$ novector
            do entry = starts(j), starts(j + 1) - 1
                values(entry) = values(entry)*(scales(rows(entry))*scales(j))
            end do
        end do
    end subroutine equilibrate

    !> About 1/max(sqrt(|diagonal|), others). A power of 2 is quick to find, and scales without rounding.
    pure real(dp) function fitting_scale(diagonal, others)
        real(dp), intent(in) :: diagonal, others
        integer(int64) :: power

        power = max(shifta(binary_exponent(abs(diagonal)), 1), binary_exponent(others))
        power = min(power, int(widest_exponent, int64))
        fitting_scale = transfer(shiftl(bias - max(power, -int(widest_exponent, int64)), fraction_bits), 1.0_dp)
    end function fitting_scale

    !> Of a number that is not negative. The intrinsic `exponent` is a call to the C library.
    pure integer(int64) function binary_exponent(value)
        real(dp), intent(in) :: value

        binary_exponent = shiftr(transfer(value, 1_int64), fraction_bits) - bias
    end function binary_exponent

end module pysumt_equilibration

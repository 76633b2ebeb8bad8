!> The working precision and its special values.
!>
!> The ieee_* modules are avoided: a procedure that uses them saves and restores the floating-point state on each call.
module pysumt_kinds
    use, intrinsic :: iso_fortran_env, only: int64, real64
    implicit none (type, external)
    private
    public :: dp, infinity, not_a_number, remote, is_finite, all_finite, largest

    integer, parameter :: dp = real64
    real(dp), parameter :: infinity = transfer(9218868437227405312_int64, 1.0_dp)
    real(dp), parameter :: not_a_number = transfer(9221120237041090560_int64, 1.0_dp)
    !> A limit this far out means none. People write the largest float for that, and its square would overflow.
    real(dp), parameter :: remote = 1e100_dp

contains

    elemental logical function is_finite(value)
        real(dp), intent(in) :: value

        is_finite = abs(value) <= huge(value)
    end function is_finite

    !> A finite number times zero is zero, and anything else gives NaN. Unlike a comparison, this vectorizes.
    pure logical function all_finite(values)
        real(dp), intent(in), contiguous :: values(:)
        real(dp) :: sums(4)
        integer :: i, n

        n = size(values)
        sums = 0
        do i = 1, n - 3, 4
            sums = sums + 0*values(i:i + 3)
        end do
        do i = n - mod(n, 4) + 1, n
            sums(1) = sums(1) + 0*values(i)
        end do
        all_finite = (sums(1) + sums(3)) + (sums(2) + sums(4)) == 0
    end function all_finite

    !> The infinity norm: zero for an empty vector, and infinite if an entry is NaN, so that it never seems small.
    !>
    !> What `max` and `min` make of a NaN depends on the processor, and `maxval` skips it. So a measure of error goes
    !> through here. Magnitudes have the order of their bits read as integers, with NaN above infinity.
    pure real(dp) function largest(values)
        real(dp), intent(in), contiguous :: values(:)
        integer, parameter :: sign_bit = 63
        integer(int64) :: bits
        integer :: i

        bits = 0
        do i = 1, size(values)
            bits = max(bits, ibclr(transfer(values(i), bits), sign_bit))
        end do
        largest = transfer(min(bits, transfer(infinity, bits)), largest)
    end function largest

end module pysumt_kinds

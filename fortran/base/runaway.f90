!> When a method may call a problem unbounded. That is never so in a direction where a bound lies.
module pysumt_runaway
    use pysumt_kinds, only: dp
    implicit none (type, external)
    private
    public :: is_unbounded, is_overflowing, is_open

    real(dp), parameter :: far = 1e30_dp  !! no choice of units explains an x this large
    real(dp), parameter :: absurd = -1e100_dp  !! nor an objective this low
    real(dp), parameter :: growth = 1e10_dp  !! unless the start was within this factor of it
    real(dp), parameter :: last_number = -huge(1.0_dp)/16  !! a search that is stopped by overflow comes this near

contains

    !> Whether a variable that moves this way meets no bound.
    elemental logical function is_open(move, lower, upper)
        real(dp), intent(in) :: move, lower, upper

        is_open = (move > 0 .and. upper > huge(move)) .or. (move < 0 .and. lower < -huge(move))
    end function is_open

    !> For a method without a gradient, in the user's units. A fall of the objective is put down to the variable that
    !> has gone furthest.
    pure logical function is_unbounded(x, f, start, start_f, lower, upper)
        real(dp), intent(in) :: x(:), f, start(:), start_f, lower(:), upper(:)
        integer :: j

        is_unbounded = any(abs(x) > max(far, growth*abs(start)) .and. is_open(x - start, lower, upper))
        if (is_unbounded .or. .not. f < min(absurd, -growth*abs(start_f))) return
        j = maxloc(abs(x - start)/max(1.0_dp, abs(start)), dim=1)
        is_unbounded = is_open(x(j) - start(j), lower(j), upper(j))
    end function is_unbounded

    !> Whether the objective has fallen to the end of the numbers, with some variable free to go on.
    pure logical function is_overflowing(x, f, start, lower, upper)
        real(dp), intent(in) :: x(:), f, start(:), lower(:), upper(:)

        is_overflowing = f < last_number
        if (is_overflowing) is_overflowing = any(is_open(x - start, lower, upper))
    end function is_overflowing

end module pysumt_runaway

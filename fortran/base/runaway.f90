!> When a method may call a problem unbounded. That is never so in a direction where a bound lies.
module pysumt_runaway
    use pysumt_kinds, only: dp
    implicit none (type, external)
    private
    public :: is_unbounded, is_overflowing, heads_out, furthest_heads_out

    real(dp), parameter :: far = 1e30_dp  !! no choice of units explains an x this large
    real(dp), parameter :: absurd = -1e100_dp  !! nor an objective this low
    real(dp), parameter :: growth = 1e10_dp  !! unless the start was within this factor of it
    real(dp), parameter :: last_number = -huge(1.0_dp)/16  !! a search that is stopped by overflow comes this near

contains

    !> Whether x has left its start on a side that has no bound.
    elemental logical function heads_out(x, start, lower, upper)
        real(dp), intent(in) :: x, start, lower, upper

        heads_out = (x > start .and. upper > huge(x)) .or. (x < start .and. lower < -huge(x))
    end function heads_out

    !> A fall of the objective is put down to the variable that has gone furthest.
    pure logical function furthest_heads_out(x, start, lower, upper)
        real(dp), intent(in) :: x(:), start(:), lower(:), upper(:)
        integer :: j

        j = maxloc(abs(x - start)/max(1.0_dp, abs(start)), dim=1)
        furthest_heads_out = heads_out(x(j), start(j), lower(j), upper(j))
    end function furthest_heads_out

    !> For a method that works in the user's units.
    pure logical function is_unbounded(x, f, start, start_f, lower, upper)
        real(dp), intent(in) :: x(:), f, start(:), start_f, lower(:), upper(:)

        is_unbounded = any(abs(x) > max(far, growth*abs(start)) .and. heads_out(x, start, lower, upper)) &
                    .or. is_overflowing(x, f, start, lower, upper)
        if (is_unbounded .or. .not. f < min(absurd, -growth*abs(start_f))) return
        is_unbounded = furthest_heads_out(x, start, lower, upper)
    end function is_unbounded

    !> Whether the objective has fallen to the end of the numbers, with some variable free to go on.
    pure logical function is_overflowing(x, f, start, lower, upper)
        real(dp), intent(in) :: x(:), f, start(:), lower(:), upper(:)

        is_overflowing = f < last_number
        if (is_overflowing) is_overflowing = any(heads_out(x, start, lower, upper))
    end function is_overflowing

end module pysumt_runaway

!> The rules for the length of a difference step, whether variables are probed one by one or in groups.
!>
!> Near a pole, or where a variable is far below its unit, the usual step is too long. The second difference, or *bend*,
!> shows over what length a function keeps its shape. If that is short, a step in proportion to it is tried. It is kept
!> if the slope changes, which it does not on a steep parabola, and the bend eases, which it does not in noise.
module pysumt_step_rules
    use pysumt_kinds, only: dp, infinity
    use pysumt_precision, only: precision_type
    implicit none (type, external)
    private
    public :: tries, shrinking, most_fits, level_of, measure_length, is_worth_fitting, fitted_step, fit_holds, note_fit

    !> A variable whose rows are not finite on either side gets so many tries, each with a step this many times shorter.
    integer, parameter :: tries = 4
    real(dp), parameter :: shrinking = 32
    integer, parameter :: most_fits = 8  !! each shortens a step many times over, so this is seldom reached
    real(dp), parameter :: straight = 1e-3_dp  !! in relative steps: a bend too slight to give a length
    real(dp), parameter :: regained = 4  !! a length this many times that on record takes its place
    real(dp), parameter :: worth_calls = 16  !! how many times shorter a step must become to be worth more calls
    real(dp), parameter :: news = 8  !! how many times shorter a length must be than one that needed no change
    real(dp), parameter :: fewest_spacings = 16  !! of x in a step, so that half a step is still a move
    real(dp), parameter :: eased = 4  !! how many times less a true bend becomes, where noise stays the same
    real(dp), parameter :: above_noise = 30  !! how many times the noise a change of slope must be, to be believed

contains

    !> The size against which the changes of a scaled function are judged.
    elemental real(dp) function level_of(value, scale)
        real(dp), intent(in) :: value, scale

        level_of = max(min(1.0_dp, scale), abs(value))
    end function level_of

    !> The length along an axis over which a function keeps its shape, from its bend over a step, relative to its level.
    pure subroutine measure_length(precision, axis, step, bend, length)
        type(precision_type), intent(inout) :: precision
        integer, intent(in) :: axis
        real(dp), intent(in) :: step, bend
        real(dp), intent(out) :: length

        length = step/max(sqrt(bend), straight*precision%relative_step())
        if (length > regained*precision%length(axis)) call precision%note_length(axis, length)
    end subroutine measure_length

    pure logical function is_worth_fitting(precision, axis, step, length)
        type(precision_type), intent(in) :: precision
        integer, intent(in) :: axis
        real(dp), intent(in) :: step, length

        is_worth_fitting = precision%relative_step()*length < step/worth_calls &
                           .and. length < precision%cleared_length(axis)/news
    end function is_worth_fitting

    pure real(dp) function fitted_step(precision, x, length)
        type(precision_type), intent(in) :: precision
        real(dp), intent(in) :: x, length

        fitted_step = (x + max(precision%relative_step()*length, fewest_spacings*spacing(x))) - x
    end function fitted_step

    !> Whether the shorter step is the better. Both slopes are changes over that step.
    pure logical function fit_holds(precision, level, old_slope, slope, old_bend, bend)
        type(precision_type), intent(in) :: precision
        real(dp), intent(in) :: level, old_slope, slope, old_bend, bend
        real(dp) :: blur

        ! A function that was scaled down may be as noisy as its size at the start, but the new bend would show it.
        blur = max(precision%noise()*level, min(precision%noise(), abs(bend)))
        fit_holds = abs(bend) < abs(old_bend)/eased .and. slope /= 0 .and. abs(slope - old_slope) > above_noise*blur
    end function fit_holds

    !> Remembers a length as the axis's own if its step `held`, and otherwise as one that needs no shorter step.
    pure subroutine note_fit(precision, axis, length, held)
        type(precision_type), intent(inout) :: precision
        integer, intent(in) :: axis
        real(dp), intent(in) :: length
        logical, intent(in) :: held

        if (held) call precision%note_length(axis, length)
        call precision%note_cleared(axis, merge(infinity, length, held))
    end subroutine note_fit

end module pysumt_step_rules

module pysumt_knobs
    use pysumt_kinds, only: dp
    implicit none
    real(dp) :: knobs(100) = -999
contains
    pure real(dp) function knob(i, default)
        integer, intent(in) :: i
        real, intent(in) :: default
        knob = default
        if (knobs(i) /= -999) knob = knobs(i)
    end function
    pure logical function on(i, default)
        integer, intent(in) :: i, default
        on = knob(i, real(default)) > 0
    end function
end module

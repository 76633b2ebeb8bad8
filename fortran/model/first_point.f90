!> Makes the start fit to begin from: in good units, off its bounds, and with its values and derivatives known.
module pysumt_first_point
    use pysumt_derivatives, only: take_derivatives
    use pysumt_kinds, only: dp, is_finite, not_a_number
    use pysumt_model, only: model_type
    use pysumt_units, only: check_units
    implicit none (type, external)
    private
    public :: push_inside, settle_start

    integer, parameter :: most_passes = 5  !! each can mend a unit by many powers of ten
    real(dp), parameter :: kept_share = 0.1_dp  !! of a guard's value, or the push would only trade one wall for another
    integer, parameter :: retreats = 20  !! to a quarter each, which leave a push that is nearly rounding
    real(dp), parameter :: rounding = 1e-12_dp  !! a value of an inequality that may as well be zero

contains

    !> Pushes x off its bounds and evaluates it, in units that the derivatives there bear out.
    !> Without `f` and `gradient`, the objective is not called.
    subroutine settle_start(model, x, g, h, push, defined, f, gradient)
        type(model_type), intent(inout) :: model
        real(dp), intent(inout), contiguous :: x(:), g(:), h(:)
        real(dp), intent(in) :: push
        logical, intent(out) :: defined
        real(dp), intent(out), optional :: f
        real(dp), intent(out), contiguous, optional :: gradient(:)
        real(dp) :: given(size(x)), last_x(size(x)), last_f
        logical :: changed
        integer :: pass

        given = x*model%scales%x
        do pass = 1, most_passes
            last_x = x
            x = given/model%scales%x
            call model%constraints(x, g, h, defined, complete=.true.)
            call push_inside(model, x, g, h, push, defined)
            if (present(f)) then
                f = not_a_number
                if (defined) f = model%objective(x)
                defined = is_finite(f)
                if (pass > 1 .and. model%halted() .and. .not. defined) then
                    x = last_x  ! a run that is cut short here still has a value to return
                    f = last_f
                end if
                last_f = f
            end if
            if (defined) call take_derivatives(model, x, defined, gradient)
            if (.not. defined .or. pass == most_passes) return
            call check_units(model, x, g, h, changed, f, gradient)
            if (.not. changed) return
        end do
    end subroutine settle_start

    !> Moves x off its bounds by `push` times their size, or by less if that would break a guarded inequality.
    !> g and h belong to x on entry and exit.
    subroutine push_inside(model, x, g, h, push, done)
        type(model_type), intent(inout) :: model
        real(dp), intent(inout), contiguous :: x(:), g(:), h(:)
        real(dp), intent(in) :: push
        logical, intent(out) :: done
        real(dp) :: direction(size(x)), before(size(g)), margin
        integer :: attempt, k
        logical :: lifted

        direction = 0
        do k = 1, model%form%last_bound
            associate (j => model%form%source(k))
                margin = push*min(max(1.0_dp, abs(model%form%limit(k))), model%form%upper(j) - model%form%lower(j))
                if (g(k) < margin) direction(j) = model%form%sense(k)*(margin - g(k))
            end associate
        end do
        before = g
        do attempt = 1, 2*retreats
            call model%constraints(x + direction, g, h, done)
            if (push > 0) done = done .and. all(g > 0 .and. .not. g < kept_share*before .or. .not. model%guards%held)
            if (done .or. model%halted() .or. all(direction == 0)) exit
            direction = direction/4
            if (attempt /= retreats) cycle
            ! An inequality that holds only by rounding leaves no room, and cannot be guarded.
            call model%guards%give_up(before < rounding, lifted)
            if (lifted) direction = direction*4.0_dp**(retreats/2)
        end do
        if (done) x = x + direction
        call model%guards%settle()
    end subroutine push_inside

end module pysumt_first_point

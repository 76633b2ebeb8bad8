!> Finds the unit in which each variable is of order one.
!>
!> The start and the box suggest one. A start near zero says little, so the functions are asked too: a function's
!> length along an axis is its size over its slope there.
module pysumt_units
    use pysumt_kinds, only: dp, infinity
    use pysumt_model, only: model_type
    use pysumt_scaling, only: power_of_two, rescale
    implicit none (type, external)
    private
    public :: guess_units, check_units

    real(dp), parameter :: tiny_length = 1e-3_dp, huge_length = 1e5_dp

contains

    !> From x and the bounds alone. A variable whose size is within [1/spread, spread] keeps its unit.
    subroutine guess_units(model, x, spread)
        type(model_type), intent(inout) :: model
        real(dp), intent(inout), contiguous :: x(:)
        real(dp), intent(in) :: spread
        real(dp) :: sizes(model%n)
        integer :: j

        do j = 1, model%n
            sizes(j) = max(abs(x(j)), min(1.0_dp, model%upper(j) - model%lower(j)))
            ! A difference step of the usual length could be far too long. `check_units` undoes a wrong guess.
            if (abs(x(j)) < 1e-5_dp .and. x(j) /= 0) sizes(j) = abs(x(j))
        end do
        sizes = merge(power_of_two(sizes), 1.0_dp, sizes < 1/spread .or. sizes > spread)
        if (any(sizes /= 1)) call rescale(model, x, units=sizes)
    end subroutine guess_units

    !> Corrects the units from the values and derivatives at x. If `changed`, all of those are out of date.
    subroutine check_units(model, x, g, h, changed, f, gradient)
        type(model_type), intent(inout) :: model
        real(dp), intent(inout), contiguous :: x(:)
        real(dp), intent(in), contiguous :: g(:), h(:)
        logical, intent(out) :: changed
        real(dp), intent(in), optional :: f
        real(dp), intent(in), contiguous, optional :: gradient(:)
        real(dp) :: sizes(0:model%rows), shortest(model%n), longest(model%n), units(model%n), own, width
        integer :: j, k

        sizes = 0
        shortest = infinity
        longest = 0
        do k = model%last_bound + 1, model%inequalities
            sizes(model%source(k)) = max(sizes(model%source(k)), abs(g(k)))
        end do
        do k = 1, model%equalities
            sizes(model%equality_row(k)) = abs(h(k))
        end do
        if (present(f)) sizes(0) = abs(f)
        if (present(f)) call take_lengths(sizes(0), gradient)
        do k = 1, model%rows
            call take_lengths(sizes(k), model%jacobian(:, k))
        end do
        do j = 1, model%n
            own = 1/model%x_unit(j)  ! the user's unit
            width = model%upper(j) - model%lower(j)
            units(j) = 1
            if (own > 1 .and. width > 2 .and. (longest(j) == 0 .or. longest(j) > 1/tiny_length)) then
                units(j) = min(own, width)
                if (longest(j) > 0 .and. longest(j) < tiny_length*own) units(j) = min(longest(j), width)
            else if (longest(j) > 0 .and. longest(j) < tiny_length) then
                units(j) = longest(j)
            else if (min(shortest(j), width) > huge_length*max(1.0_dp, abs(x(j))) .and. (x(j) == 0 .or. own > 1)) then
                if (longest(j) > 0 .or. .not. model%exact_first) units(j) = measured_length(j)
            end if
        end do
        units = power_of_two(units)
        changed = any(units /= 1)
        if (changed) call rescale(model, x, units=units)

    contains

        subroutine take_lengths(size, slopes)
            real(dp), intent(inout) :: size
            real(dp), intent(in) :: slopes(:)
            integer :: i

            size = size + sum(abs(slopes*x))
            if (size == 0) return
            do i = 1, model%n
                if (slopes(i) == 0) cycle
                shortest(i) = min(shortest(i), size/abs(slopes(i)))
                longest(i) = max(longest(i), size/abs(slopes(i)))
            end do
        end subroutine take_lengths

        !> Every function is nearly level along this axis. That may be chance, so ever longer steps are tried until
        !> one of them changes. The answer is 1 if that happens soon, or never.
        real(dp) function measured_length(axis) result(length)
            integer, intent(in) :: axis
            real(dp) :: probe(size(x)), new_g(size(g)), new_h(size(h)), change, side
            logical :: inside
            integer :: rung, i

            probe = x
            side = merge(1, -1, model%upper(axis) - x(axis) >= x(axis) - model%lower(axis))
            length = 0.5_dp
            do rung = 1, 15
                probe(axis) = x(axis) + side*length
                call model%constraints(probe, new_g, new_h, inside, remember=.false.)
                if (.not. inside) exit
                change = 0
                do i = model%last_bound + 1, model%inequalities
                    change = max(change, abs(new_g(i) - g(i))/max(sizes(model%source(i)), tiny(change)))
                end do
                do i = 1, model%equalities
                    change = max(change, abs(new_h(i) - h(i))/max(sizes(model%equality_row(i)), tiny(change)))
                end do
                if (present(f)) then
                    associate (rise => model%objective(probe, remember=.false.) - f)
                        ! A large constant in f hides a change, but not its curvature.
                        change = max(change, abs(rise)/max(sizes(0), tiny(change)))
                        if (gradient(axis) /= 0 .and. abs(rise) > 10*abs(length*gradient(axis)) &
                            + 100*model%differences%noise*abs(f)) exit
                    end associate
                end if
                if (.not. change < 1e-2_dp) exit
                length = 8*length
            end do
            length = merge(8*length, 1.0_dp, rung <= 15 .and. length > huge_length/100)
        end function measured_length

    end subroutine check_units

end module pysumt_units

!> Finds the unit in which each variable is of order one.
!>
!> The start and the box suggest one. A start near zero says little, so the functions are asked too: a function's
!> length along an axis is its size over its slope there, and the median of those lengths counts.
module pysumt_units
    use pysumt_kinds, only: dp
    use pysumt_model, only: model_type
    use pysumt_scaling, only: power_of_two, rescale, row_sizes
    implicit none (type, external)
    private
    public :: guess_units, check_units

    real(dp), parameter :: tiny_length = 0.03_dp, huge_length = 300
    integer, parameter :: witnesses = 15  !! the most rows that are asked about one variable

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
            if (abs(x(j)) < 1e-5_dp .and. abs(x(j)) > 1e-30_dp) sizes(j) = abs(x(j))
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
        real(dp) :: sizes(0:model%rows), lengths(0:witnesses, model%n), units(model%n), own, width, usual
        integer :: j, k, found(model%n)

        sizes(0) = 0
        sizes(1:) = row_sizes(model, g, h)
        found = 0
        lengths = 0
        if (present(f)) sizes(0) = abs(f)
        if (present(f)) call take_lengths(sizes(0), gradient)
        do k = 1, model%rows
            if (all(found > witnesses)) exit
            call take_lengths(sizes(k), model%jacobian(:, k))
        end do
        do j = 1, model%n
            own = 1/model%x_unit(j)  ! the user's unit
            width = model%upper(j) - model%lower(j)
            units(j) = 1
            usual = 0
            if (found(j) > 0) usual = lengths(found(j)/2, j)
            if (usual == 0 .and. own > 1) then
                if (any(abs([model%lower(j), model%upper(j)] - x(j)) < huge_length .and. [model%lower(j), &
                    model%upper(j)] /= 0)) cycle
            end if
            if (own > 1 .and. width > 2 .and. (usual == 0 .or. usual > huge_length)) then
                units(j) = min(own, width)
                if (usual > 0 .and. usual < tiny_length*own) units(j) = min(usual, width)
            else if (usual > 0 .and. usual < tiny_length) then
                units(j) = usual
            else if ((usual > huge_length .and. lengths(0, j) >= 1e7_dp*abs(x(j))) &
                     .or. (usual == 0 .and. .not. model%exact_first .and. (x(j) == 0 .or. is_unseen(j)))) then
                if (width > huge_length .and. own >= 1) units(j) = measured_length(j)
            end if
        end do
        units = power_of_two(units)
        changed = any(units /= 1)
        if (changed) call rescale(model, x, units=units)

    contains

        pure logical function is_unseen(axis)
            integer, intent(in) :: axis

            is_unseen = present(gradient)
            if (is_unseen) is_unseen = gradient(axis) == 0
            if (is_unseen) is_unseen = all(model%jacobian(axis, :) == 0)
        end function is_unseen

        subroutine take_lengths(size, slopes)
            real(dp), intent(inout) :: size
            real(dp), intent(in) :: slopes(:)
            real(dp) :: length
            integer :: i, place
            logical :: silent

            ! A function that is proportional to x, this near to zero, has no length of its own.
            silent = abs(size - abs(dot_product(slopes, x))) <= 1e-5_dp*sum(abs(slopes*x)) .or. size &
                + sum(abs(slopes*x)) < 1e-60_dp
            size = size + sum(abs(slopes*x))
            if (silent) return
            do i = 1, model%n
                if (slopes(i) == 0 .or. found(i) > witnesses) cycle
                length = size/abs(slopes(i))
                do place = found(i), 1, -1
                    if (lengths(place - 1, i) <= length) exit
                    lengths(place, i) = lengths(place - 1, i)
                end do
                lengths(place, i) = length
                found(i) = found(i) + 1
            end do
        end subroutine take_lengths

        !> Every function is nearly level along this axis. That may be chance, so ever longer steps are tried until
        !> one of them changes. The answer is 1 if that happens soon, or never.
        real(dp) function measured_length(axis) result(length)
            integer, intent(in) :: axis
            real(dp) :: probe(size(x)), new_g(size(g)), new_h(size(h)), side, rise, last_rise
            logical :: inside
            integer :: rung

            probe = x
            last_rise = 0
            side = merge(1, -1, model%upper(axis) - x(axis) >= x(axis) - model%lower(axis))
            length = 2*max(1.0_dp, abs(x(axis)))
            do rung = 1, 15
                probe(axis) = x(axis) + side*length
                call model%constraints(probe, new_g, new_h, inside, remember=.false.)
                if (.not. inside) exit
                associate (first => model%last_linear + 1, other => model%linear_equalities + 1)
                    if (any(abs(new_g(first:) - g(first:)) > 0.03_dp*abs(g(first:)))) exit
                    if (any(abs(new_h(other:) - h(other:)) > 0.03_dp*abs(h(other:)) &
                        .and. abs(h(other:)) > 1e-9_dp)) exit
                end associate
                if (present(f)) then
                    rise = abs(model%objective(probe, remember=.false.) - f)
                    if (.not. rise <= 0.03_dp*sizes(0) .and. sizes(0) > 0) exit
                    ! A large constant in f hides a change, but not its curvature.
                    if (rung > 1 .and. rise > 20*max(last_rise, 10*model%differences%noise*abs(f))) exit
                    last_rise = rise
                end if
                length = 8*length
            end do
            length = merge(4*length, 1.0_dp, rung > 2 .and. rung <= 15)
        end function measured_length

    end subroutine check_units

end module pysumt_units

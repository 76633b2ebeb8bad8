!> Finds the unit in which each variable is of order one.
!>
!> The start and the box suggest one. A start near zero says little, so the functions are asked too: a function's
!> length along an axis is its size over its slope there, and the median of those lengths counts.
module pysumt_units
    use pysumt_kinds, only: dp
    use pysumt_model, only: model_type
    use pysumt_scaling, only: power_of_two, row_sizes
    implicit none (type, external)
    private
    public :: guess_units, check_units

    real(dp), parameter :: tiny_length = 0.03_dp, huge_length = 300  !! between these, a solver copes with any unit
    real(dp), parameter :: tiny_start = 1e-5_dp  !! hardly more than a difference step
    real(dp), parameter :: zero_start = 1e-30_dp  !! a smaller start was meant as zero
    real(dp), parameter :: uninformed = 1e7_dp  !! a start this far below every length says nothing of the unit
    real(dp), parameter :: proportional = 1e-5_dp  !! the relative error to which differences can show that
    real(dp), parameter :: vanishing = 1e-60_dp  !! a function so small has underflowed on the way
    real(dp), parameter :: noticed = 0.03_dp  !! the relative change in a function that ends the probes
    real(dp), parameter :: met = 1e-9_dp  !! an equality that holds has no size for a change to be relative to
    real(dp), parameter :: growth = 8  !! of a probe from one rung to the next
    real(dp), parameter :: curved_growth = 20  !! of the change in f: between a line's 8 and a parabola's 64
    real(dp), parameter :: blurred = 10  !! times the rounding: a smaller change is none
    integer, parameter :: rungs = 15  !! they reach 1e13, beyond which a start of 1 would be lost in rounding
    integer, parameter :: most_apart = 4  !! level axes that are probed one by one if a gradient costs only one call
    integer, parameter :: witnesses = 15  !! the most rows that are asked about one variable

contains

    !> From x and the bounds alone. A variable whose size is within [1/spread, spread] keeps its unit.
    subroutine guess_units(model, x, spread, trusts_tiny)
        type(model_type), intent(inout) :: model
        real(dp), intent(inout), contiguous :: x(:)
        real(dp), intent(in) :: spread
        logical, intent(in), optional :: trusts_tiny  !! false if a tiny x is to be taken for zero
        real(dp) :: sizes(model%form%n)
        integer :: j

        do j = 1, model%form%n
            sizes(j) = max(abs(x(j)), min(1.0_dp, model%form%upper(j) - model%form%lower(j)))
            if (present(trusts_tiny)) then
                if (.not. trusts_tiny) cycle
            end if
            ! A difference step of the usual length could be far too long. `check_units` undoes a wrong guess.
            if (abs(x(j)) < tiny_start .and. abs(x(j)) > zero_start) sizes(j) = abs(x(j))
        end do
        sizes = merge(power_of_two(sizes), 1.0_dp, sizes < 1/spread .or. sizes > spread)
        if (any(sizes /= 1)) call model%rescale(x, units=sizes)
    end subroutine guess_units

    !> Corrects the units from the values and derivatives at x. If `changed`, all of those are out of date.
    subroutine check_units(model, x, g, h, changed, f, gradient)
        type(model_type), intent(inout) :: model
        real(dp), intent(inout), contiguous :: x(:)
        real(dp), intent(in), contiguous :: g(:), h(:)
        logical, intent(out) :: changed
        real(dp), intent(in), optional :: f
        real(dp), intent(in), contiguous, optional :: gradient(:)
        real(dp) :: sizes(0:model%form%rows), lengths(0:witnesses, model%form%n), units(model%form%n), own, width, usual
        real(dp) :: slopes(model%form%n), in_rows(model%form%n)
        integer :: j, k, found(model%form%n), columns(model%form%n), entries, satisfied
        logical :: is_level(model%form%n)

        is_level = .false.
        sizes(0) = 0
        sizes(1:) = row_sizes(model, g, h)
        found = 0
        satisfied = 0
        lengths(0, :) = 0
        in_rows = 0
        if (.not. model%form%exact_first) call model%jacobian%column_norms(in_rows)
        if (present(f)) sizes(0) = abs(f)
        if (present(f)) call take_lengths(sizes(0), [(j, j=1, model%form%n)], gradient)
        do k = 1, model%form%rows
            if (satisfied == model%form%n) exit
            call model%jacobian%row_entries(k, columns, slopes, entries)
            call take_lengths(sizes(k), columns(:entries), slopes(:entries))
        end do
        do j = 1, model%form%n
            own = 1/model%scales%x(j)  ! the user's unit
            width = model%form%upper(j) - model%form%lower(j)
            units(j) = 1
            usual = 0
            if (found(j) > 0) usual = lengths(found(j)/2, j)
            if (usual == 0 .and. own > 1) then
                if (any(abs([model%form%lower(j), model%form%upper(j)] - x(j)) < huge_length &
                    .and. [model%form%lower(j), model%form%upper(j)] /= 0)) cycle
            end if
            if (own > 1 .and. width > 2 .and. (usual == 0 .or. usual > huge_length)) then
                units(j) = min(own, width)
                if (usual > 0 .and. usual < tiny_length*own) units(j) = min(usual, width)
            else if (usual > 0 .and. usual < tiny_length) then
                units(j) = usual
            else if ((usual > huge_length .and. lengths(0, j) >= uninformed*abs(x(j))) &
                     .or. (usual == 0 .and. .not. model%form%exact_first .and. (x(j) == 0 .or. is_unseen(j)))) then
                is_level(j) = width > huge_length .and. own >= 1
            end if
        end do
        if (model%form%has_gradient .and. count(is_level) > most_apart) then
            columns(:count(is_level)) = pack([(j, j=1, model%form%n)], is_level)
            usual = measured_length(columns(:count(is_level)))
            where (is_level) units = usual
        else
            do j = 1, model%form%n
                if (is_level(j)) units(j) = measured_length([j])
            end do
        end if
        units = power_of_two(units)
        changed = any(units /= 1)
        if (changed) call model%rescale(x, units=units)

    contains

        pure logical function is_unseen(axis)
            integer, intent(in) :: axis

            is_unseen = present(gradient)
            if (is_unseen) is_unseen = gradient(axis) == 0
            if (is_unseen) is_unseen = in_rows(axis) == 0
        end function is_unseen

        subroutine take_lengths(level, axes, slopes)
            real(dp), intent(inout) :: level
            integer, intent(in) :: axes(:)
            real(dp), intent(in) :: slopes(:)
            real(dp) :: length, terms
            integer :: i, k, place
            logical :: silent

            ! A function that is proportional to x, this near to zero, has no length of its own.
            terms = sum(abs(slopes*x(axes)))
            silent = abs(level - abs(sum(slopes*x(axes)))) <= proportional*terms .or. level + terms < vanishing
            level = level + terms
            if (silent) return
            do k = 1, size(axes)
                i = axes(k)
                if (slopes(k) == 0 .or. found(i) > witnesses) cycle
                length = level/abs(slopes(k))
                do place = found(i), 1, -1
                    if (lengths(place - 1, i) <= length) exit
                    lengths(place, i) = lengths(place - 1, i)
                end do
                lengths(place, i) = length
                found(i) = found(i) + 1
                if (found(i) > witnesses) satisfied = satisfied + 1
            end do
        end subroutine take_lengths

        !> Every function is nearly level along these axes. That may be chance, so ever longer steps are tried until
        !> one of them changes. The answer is 1 if that happens soon, or never.
        real(dp) function measured_length(axes) result(length)
            integer, intent(in) :: axes(:)
            real(dp) :: probe(size(x)), new_g(size(g)), new_h(size(h)), sides(size(axes)), rise, last_rise
            logical :: inside
            integer :: rung

            probe = x
            last_rise = 0
            sides = merge(1, -1, model%form%upper(axes) - x(axes) >= x(axes) - model%form%lower(axes))
            length = 2*max(1.0_dp, maxval(abs(x(axes))))
            do rung = 1, rungs
                probe(axes) = x(axes) + sides*length
                call model%constraints(probe, new_g, new_h, inside, remember=.false.)
                if (.not. inside) exit
                associate (first => model%form%last_linear + 1, other => model%form%linear_equalities + 1)
                    if (any(abs(new_g(first:) - g(first:)) > noticed*abs(g(first:)))) exit
                    if (any(abs(new_h(other:) - h(other:)) > noticed*abs(h(other:)) &
                        .and. abs(h(other:)) > met)) exit
                end associate
                if (present(f)) then
                    rise = abs(model%objective(probe, remember=.false.) - f)
                    if (.not. rise <= noticed*sizes(0) .and. sizes(0) > 0) exit
                    ! A large constant in f hides a change, but not its curvature.
                    if (rung > 1 .and. rise > curved_growth*max(last_rise, blurred*model%precision%noise()*abs(f))) exit
                    last_rise = rise
                end if
                length = growth*length
            end do
            length = merge(4*length, 1.0_dp, rung > 2 .and. rung <= rungs)
        end function measured_length

    end subroutine check_units

end module pysumt_units

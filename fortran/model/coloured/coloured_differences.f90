!> Jacobians by differences from their patterns, in a call or two for each group of variables.
module pysumt_coloured_differences
    use, intrinsic :: iso_fortran_env, only: int64
    use pysumt_coloured_probes, only: probes_type, differentiate_group
    use pysumt_compressed, only: compressed_type
    use pysumt_kinds, only: dp, all_finite, infinity, not_a_number
    use pysumt_model, only: model_type
    use pysumt_status, only: OUT_OF_MEMORY
    use pysumt_stencil, only: axis_steps
    implicit none (type, external)
    private
    public :: coloured_jacobians

    !> A variable whose rows are not finite on either side gets so many tries, each with a step this many times shorter.
    integer, parameter :: tries = 4
    real(dp), parameter :: shrinking = 32
    integer, parameter :: most_fits = 8  !! each shortens a step many times over, so this is seldom reached
    real(dp), parameter :: worth_fitting = 16  !! how many times shorter a step must become to be worth more calls
    real(dp), parameter :: above_noise = 30  !! how many times the noise a change of slope must be, to be believed

contains

    !> Sets matrices(k), for each block k that is coloured, as the user's own sparse Jacobian would: all the variables,
    !> and no scales. What cannot be found is NaN.
    subroutine coloured_jacobians(model, x, matrices)
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:)
        type(compressed_type), intent(inout) :: matrices(:)
        type(probes_type) :: probes
        integer, allocatable :: members(:)
        integer :: rows, entries, group, failure
        logical :: found

        rows = model%form%rows - model%form%linear_rows
        entries = model%form%groups%starts(size(x) + 1) - 1
        allocate (probes%base(rows), probes%sample(rows), probes%point(size(x)), probes%steps(size(x)), &
                  probes%values(entries, 2), probes%slopes(entries), probes%bends(entries), stat=failure)
        if (failure /= 0) call model%calls%halt(OUT_OF_MEMORY)
        if (model%halted()) return
        probes%point(:) = x
        probes%slopes(:) = not_a_number
        call axis_steps(model, x, model%precision%relative_step(), probes%steps)
        probes%steps(:) = (x + probes%steps) - x
        call model%evaluate_rows(x, probes%base)
        found = all_finite(probes%base)
        do group = 1, size(model%form%groups%group_starts) - 1
            if (.not. found) exit
            associate (groups => model%form%groups)
                members = groups%members(groups%group_starts(group):groups%group_starts(group + 1) - 1)
            end associate
            call find_slopes(probes, model, x, members, tries, found)
            if (found .and. model%precision%fits_steps()) call fit_steps(probes, model, x, members)
        end do
        call hand_over(probes, model, matrices)
    end subroutine coloured_jacobians

    !> Members that fail get shorter steps. But one can spoil the rows of all, as when a function gives up altogether,
    !> so if all fail they are first tried in halves.
    recursive subroutine find_slopes(probes, model, x, members, tries_left, found)
        type(probes_type), intent(inout) :: probes
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:)
        integer, intent(in), contiguous :: members(:)
        integer, intent(in) :: tries_left
        logical, intent(out) :: found
        logical :: done(size(members))
        integer, allocatable :: left(:)

        call differentiate_group(probes, model, x, members, done)
        found = all(done)
        if (found .or. model%halted()) return
        if (size(members) > 1 .and. .not. any(done)) then
            call find_slopes(probes, model, x, members(:size(members)/2), tries_left, found)
            if (found) call find_slopes(probes, model, x, members(size(members)/2 + 1:), tries_left, found)
        else if (tries_left > 1) then
            left = pack(members, .not. done)
            probes%steps(left) = (x(left) + probes%steps(left)/shrinking) - x(left)
            call find_slopes(probes, model, x, left, tries_left - 1, found)
        end if
    end subroutine find_slopes

    !> As `fit_step` in pysumt_differences, for a group at once: where the bend shows that the rows keep their shape
    !> over only a short length, a step in proportion is tried, and kept if the slope changes and the bend eases.
    subroutine fit_steps(probes, model, x, group)
        type(probes_type), intent(inout) :: probes
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:)
        integer, intent(in), contiguous :: group(:)
        real(dp), dimension(size(group)) :: steps, lengths, bends
        real(dp), allocatable :: longer(:)
        integer :: members(size(group)), worst(size(group)), left, kept, fit, k, j
        logical :: done(size(group))

        members = group
        left = size(group)
        do fit = 1, most_fits
            kept = 0
            do k = 1, left
                j = members(k)
                call measure_shape(probes, model, j, worst(kept + 1), lengths(kept + 1))
                if (.not. shortens(probes, model, x(j), j, lengths(kept + 1), steps(kept + 1))) cycle
                kept = kept + 1
                members(kept) = j
                bends(kept) = abs(probes%bends(worst(kept)))
            end do
            if (kept == 0) return
            longer = probes%slopes
            call differentiate_group(probes, model, x, members(:kept), done)
            left = 0
            do k = 1, kept
                j = members(k)
                if (done(k)) done(k) = is_better(probes, model, worst(k), bends(k), &
                                                 longer(worst(k))*probes%steps(j)/steps(k))
                call model%precision%note_cleared(j, merge(infinity, lengths(k), done(k)))
                if (done(k)) then
                    call model%precision%note_length(j, lengths(k))
                    left = left + 1
                    members(left) = j
                else
                    probes%steps(j) = steps(k)
                    associate (first => model%form%groups%starts(j), last => model%form%groups%starts(j + 1) - 1)
                        probes%slopes(first:last) = longer(first:last)
                    end associate
                end if
            end do
        end do
    end subroutine fit_steps

    !> The size against which the changes of an entry's row are judged.
    pure real(dp) function level(probes, model, entry)
        type(probes_type), intent(in) :: probes
        type(model_type), intent(in) :: model
        integer, intent(in) :: entry

        associate (row => model%form%groups%rows(entry))
            level = max(min(1.0_dp, model%scales%rows(model%form%linear_rows + row)), abs(probes%base(row)))
        end associate
    end function level

    !> The entry of variable j that bends most, and the length over which it keeps its shape.
    subroutine measure_shape(probes, model, j, worst, length)
        type(probes_type), intent(in) :: probes
        type(model_type), intent(inout) :: model
        integer, intent(in) :: j
        integer, intent(out) :: worst
        real(dp), intent(out) :: length
        real(dp), parameter :: straight = 1e-3_dp  !! in relative steps: a bend too slight to give a length
        real(dp), parameter :: regained = 4  !! a length this many times that on record takes its place
        real(dp) :: most
        integer :: entry

        most = -1
        do entry = model%form%groups%starts(j), model%form%groups%starts(j + 1) - 1
            if (abs(probes%bends(entry))/level(probes, model, entry) <= most) cycle
            most = abs(probes%bends(entry))/level(probes, model, entry)
            worst = entry
        end do
        length = probes%steps(j)/max(sqrt(most), straight*model%precision%relative_step())
        if (length > regained*model%precision%length(j)) call model%precision%note_length(j, length)
    end subroutine measure_shape

    !> Gives variable j the step that suits a length, if that is much shorter and has not been tried in vain.
    logical function shortens(probes, model, x, j, length, old_step)
        type(probes_type), intent(inout) :: probes
        type(model_type), intent(in) :: model
        real(dp), intent(in) :: x, length
        integer, intent(in) :: j
        real(dp), intent(out) :: old_step
        real(dp), parameter :: fewest_spacings = 16  !! so that half a step is still a move
        real(dp), parameter :: news = 8  !! how many times shorter a length must be than one that needed no change
        real(dp) :: step

        old_step = probes%steps(j)
        step = model%precision%relative_step()*length
        shortens = step < old_step/worth_fitting .and. length < model%precision%cleared_length(j)/news
        if (.not. shortens) return
        step = (x + max(step, fewest_spacings*spacing(x))) - x
        shortens = step < old_step
        if (shortens) probes%steps(j) = step
    end function shortens

    pure logical function is_better(probes, model, entry, old_bend, old_slope)
        type(probes_type), intent(in) :: probes
        type(model_type), intent(in) :: model
        integer, intent(in) :: entry
        real(dp), intent(in) :: old_bend, old_slope  !! the slope is over the new step
        real(dp), parameter :: eased = 4  !! how many times less a true bend is, where noise stays the same
        real(dp) :: noise, bend

        bend = abs(probes%bends(entry))
        noise = max(model%precision%noise()*level(probes, model, entry), min(model%precision%noise(), bend))
        is_better = bend < old_bend/eased .and. probes%slopes(entry) /= 0 .and. &
                    abs(probes%slopes(entry) - old_slope) > above_noise*noise
    end function is_better

    subroutine hand_over(probes, model, matrices)
        type(probes_type), intent(inout) :: probes
        type(model_type), intent(inout) :: model
        type(compressed_type), intent(inout) :: matrices(:)
        integer :: k, j, at, first, last, before, entries
        logical :: failed

        associate (form => model%form, groups => model%form%groups, by_rows => probes%bends)
            do j = 1, form%n
                do at = groups%starts(j), groups%starts(j + 1) - 1
                    by_rows(groups%entries(at)) = probes%slopes(at)/probes%steps(j)/model%scales%x(j) &
                                                  /model%scales%rows(form%linear_rows + groups%rows(at))
                end do
            end do
            do k = 1, size(form%blocks)
                if (.not. form%blocks(k)%is_coloured) cycle
                first = form%blocks(k)%first - form%linear_rows
                last = form%blocks(k)%last - form%linear_rows
                before = groups%row_starts(first) - 1
                entries = groups%row_starts(last + 1) - 1 - before
                call matrices(k)%make_room(last - first + 1, int(entries, int64), failed)
                if (failed) call model%calls%halt(OUT_OF_MEMORY)
                if (failed) return
                matrices(k)%starts(:) = groups%row_starts(first:last + 1) - before
                matrices(k)%columns(:entries) = form%free(groups%columns(before + 1:before + entries))
                matrices(k)%values(:entries) = by_rows(before + 1:before + entries)
            end do
        end associate
    end subroutine hand_over

end module pysumt_coloured_differences

!> Jacobians by differences from their patterns, in a call or two for each group of variables.
module pysumt_coloured_differences
    use, intrinsic :: iso_fortran_env, only: int64
    use pysumt_coloured_probes, only: probes_type, differentiate_group, foresee_groups
    use pysumt_compressed, only: compressed_type
    use pysumt_kinds, only: dp, all_finite, not_a_number
    use pysumt_model, only: model_type
    use pysumt_status, only: OUT_OF_MEMORY
    use pysumt_stencil, only: axis_steps
    use pysumt_step_rules, only: fit_holds, fitted_step, is_worth_fitting, level_of, measure_length, most_fits, &
        note_fit, shrinking, tries
    implicit none (type, external)
    private
    public :: coloured_jacobians

    !> A shorter step on trial: the entry that bent most, the length that it showed, and the step and bend before.
    type :: trial_type
        integer :: entry
        real(dp) :: length, step, bend
    end type trial_type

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
        if (found) call foresee_groups(probes, model, x)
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

    !> Shortens the steps of a group at once, by the rules of pysumt_step_rules.
    subroutine fit_steps(probes, model, x, group)
        type(probes_type), intent(inout) :: probes
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:)
        integer, intent(in), contiguous :: group(:)
        type(trial_type) :: trials(size(group))
        real(dp) :: length
        real(dp), allocatable :: longer(:)
        integer :: members(size(group)), left, kept, fit, k, j, entry
        logical :: done(size(group))

        members = group
        left = size(group)
        do fit = 1, most_fits
            kept = 0
            do k = 1, left
                j = members(k)
                entry = most_bent(probes, model, j)
                call measure_length(model%precision, j, probes%steps(j), &
                                    abs(probes%bends(entry))/level(probes, model, entry), length)
                if (.not. is_worth_fitting(model%precision, j, probes%steps(j), length)) cycle
                if (.not. fitted_step(model%precision, x(j), length) < probes%steps(j)) cycle
                kept = kept + 1
                members(kept) = j
                trials(kept) = trial_type(entry, length, probes%steps(j), probes%bends(entry))
                probes%steps(j) = fitted_step(model%precision, x(j), length)
            end do
            if (kept == 0) return
            longer = probes%slopes
            call differentiate_group(probes, model, x, members(:kept), done)
            left = 0
            do k = 1, kept
                j = members(k)
                entry = trials(k)%entry
                if (done(k)) done(k) = fit_holds(model%precision, level(probes, model, entry), &
                                                 longer(entry)*probes%steps(j)/trials(k)%step, probes%slopes(entry), &
                                                 trials(k)%bend, probes%bends(entry))
                call note_fit(model%precision, j, trials(k)%length, done(k))
                if (done(k)) then
                    left = left + 1
                    members(left) = j
                else
                    probes%steps(j) = trials(k)%step
                    associate (first => model%form%groups%starts(j), last => model%form%groups%starts(j + 1) - 1)
                        probes%slopes(first:last) = longer(first:last)
                    end associate
                end if
            end do
        end do
    end subroutine fit_steps

    !> Of an entry's row.
    pure real(dp) function level(probes, model, entry)
        type(probes_type), intent(in) :: probes
        type(model_type), intent(in) :: model
        integer, intent(in) :: entry

        associate (row => model%form%groups%rows(entry))
            level = level_of(probes%base(row), model%scales%rows(model%form%linear_rows + row))
        end associate
    end function level

    pure integer function most_bent(probes, model, j) result(worst)
        type(probes_type), intent(in) :: probes
        type(model_type), intent(in) :: model
        integer, intent(in) :: j
        integer :: entry

        worst = model%form%groups%starts(j)
        do entry = worst + 1, model%form%groups%starts(j + 1) - 1
            if (abs(probes%bends(entry))/level(probes, model, entry) > &
                abs(probes%bends(worst))/level(probes, model, worst)) worst = entry
        end do
    end function most_bent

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

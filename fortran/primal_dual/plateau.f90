!> A slope of exactly zero proves nothing until a longer step has changed the objective. It may be rounded to a few
!> decimals, or be a large constant that stands for "not here".
module pysumt_plateau
    use pysumt_diagnosis, only: NOISE, PLATEAU, PROCEEDING, SOLVED
    use pysumt_kinds, only: dp, is_finite
    use pysumt_model, only: model_type
    use pysumt_texture, only: bisect, irregular, is_noise, objective_inside
    use pysumt_workspace, only: workspace_type
    implicit none (type, external)
    private
    public :: may_be_plateau, probe_plateau

    !> Of x. The short ones find rounding, and the long ones, which lie closer together, the edge of a plateau.
    real(dp), parameter :: lengths(9) = [1e-6_dp, 3e-5_dp, 1e-3_dp, 1e-2_dp, 0.04_dp, 0.15_dp, 0.5_dp, 2.0_dp, 8.0_dp]
    integer, parameter :: first_long = 4
    integer, parameter :: most_axes = 30  !! that are probed one by one, which takes a dozen calls for each
    real(dp), parameter :: visible = 100  !! times the rounding: a smaller change shows nothing
    real(dp), parameter :: modest = 1e3_dp  !! a constant objective up to this asks only for a feasible point

contains

    logical function may_be_plateau(work, model)
        type(workspace_type), intent(in) :: work
        type(model_type), intent(in) :: model

        may_be_plateau = .false.
        if (work%noise > 0 .or. work%probed) return
        if (all(work%point%gradient == 0)) then
            may_be_plateau = model%form%rows == 0 .or. work%point%f /= 0
            if (model%form%has_gradient) may_be_plateau = may_be_plateau .and. .not. any(work%felt)
        else if (.not. (model%form%has_gradient .or. all(work%felt))) then
            may_be_plateau = any(unseen(work, model))
        end if
    end function may_be_plateau

    !> The axes along which no function has ever had a slope.
    pure function unseen(work, model)
        type(workspace_type), intent(in) :: work
        type(model_type), intent(in) :: model
        logical :: unseen(model%form%n)
        real(dp) :: in_rows(model%form%n)

        call model%jacobian%column_norms(in_rows)
        unseen = in_rows == 0 .and. .not. work%felt
    end function unseen

    !> Takes ever longer steps. Gives NOISE if f moves in small jumps; PROCEEDING, with the point moved, if it is
    !> lower somewhere; SOLVED if it only rises; and PLATEAU if it never changes.
    integer function probe_plateau(work, model) result(diagnosis)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        logical :: axes(model%form%n)

        ! Those that were never felt go first, as the others' changes would hide theirs.
        diagnosis = SOLVED
        axes = unseen(work, model)
        if (any(axes) .and. any(work%felt)) diagnosis = probe_axes(work, model, axes)
        if (diagnosis /= SOLVED .or. any(work%point%gradient /= 0)) return
        axes = .true.
        diagnosis = probe_axes(work, model, axes)
    end function probe_plateau

    integer function probe_axes(work, model, axes) result(diagnosis)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        logical, intent(in) :: axes(:)
        real(dp), dimension(model%form%n) :: sizes, along, probe, lowest
        logical :: rises, first_change
        real(dp) :: change, least, bend
        integer :: rung, axis, side

        associate (point => work%point)
            sizes = max(1.0_dp, abs(point%x))
            rises = .false.
            least = 0
            do rung = 1, size(lengths)
                do axis = 0, merge(model%form%n, 0, rung >= first_long .and. all(axes) .and. size(axes) <= most_axes)
                    along = merge(lengths(rung)*sizes*irregular(size(axes), rung), 0.0_dp, axes .and. axis == 0)
                    if (axis > 0) along(axis) = lengths(rung)*sizes(axis)
                    do side = 1, -1, -2
                        probe = min(max(point%x + side*along, (point%x + model%form%lower)/2), &
                                    (point%x + model%form%upper)/2)
                        change = objective_inside(work, model, probe) - point%f
                        if (.not. is_finite(change) .or. abs(change) <= visible*work%rounding(model)) cycle
                        first_change = .not. rises
                        rises = .true.
                        if (first_change .and. .not. model%form%has_gradient) then
                            diagnosis = bisect(work, model, point%x, probe, .true., .true., bend)
                            if (diagnosis == NOISE) then
                                if (is_noise(work, model, bend)) return
                            end if
                        end if
                        if (change < least) lowest = probe
                        least = min(least, change)
                    end do
                end do
                if (rises .and. rung < first_long .and. least == 0) exit
            end do
            diagnosis = PROCEEDING
            if (least < 0) point%x(:) = lowest
            if (least < 0) return
            diagnosis = SOLVED
            if (rises .or. any(work%felt)) return
            if (model%form%rows == 0 .and. .not. model%form%has_gradient) diagnosis = PLATEAU
            if (abs(point%f) > modest*model%scales%f) diagnosis = PLATEAU
        end associate
    end function probe_axes

end module pysumt_plateau

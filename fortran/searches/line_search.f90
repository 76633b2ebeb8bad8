!> Runs any of the line searches, with the reversal of direction that they share.
module pysumt_line_search
    use pysumt_cubic, only: cubic_search
    use pysumt_fletcher_mccann, only: fletcher_mccann_search
    use pysumt_four_point, only: four_point_search
    use pysumt_golden, only: golden_search
    use pysumt_hybrid, only: hybrid_search
    use pysumt_kinds, only: dp
    use pysumt_lasdon_fox_ratner, only: lasdon_fox_ratner_search
    use pysumt_quadratic, only: quadratic_search
    use pysumt_ray, only: ray_type
    use pysumt_search_rules, only: BOUND, CUBIC, FLETCHER_MCCANN, FOUR_POINT, GAIN, GOLDEN, HYBRID, LASDON_FOX_RATNER, &
        MINIMUM, NO_DESCENT, outcome_type, QUADRATIC, search_type
    implicit none (type, external)
    private
    public :: line_search, uses_slopes

    !> By method, as each paper gives it. Fletcher and McCann give none, and get that of Lasdon, Fox and Ratner.
    real(dp), parameter :: tolerances(7) = [1e-7_dp, 1e-7_dp, 1e-7_dp, 1e-4_dp, 1e-2_dp, 1e-2_dp, 1e-7_dp]

contains

    pure logical function uses_slopes(search)
        type(search_type), intent(in) :: search

        uses_slopes = all(search%method /= [GOLDEN, QUADRATIC, FOUR_POINT])
    end function uses_slopes

    !> Searches a ray that has begun, and leaves the answer in its `x`. The outcome's step is along its direction.
    subroutine line_search(settings, ray, outcome)
        type(search_type), intent(in) :: settings
        class(ray_type), intent(inout) :: ray
        type(outcome_type), intent(out) :: outcome
        type(search_type) :: search

        search = settings
        search%as_listed = search%as_listed .and. search%method <= QUADRATIC
        if (search%tolerance < 0) search%tolerance = tolerances(search%method)
        if (any(search%method == [LASDON_FOX_RATNER, FLETCHER_MCCANN])) call ray%linearize()
        if (ray%start%slope > 0 .and. .not. (search%as_listed .or. search%method == FOUR_POINT)) call turn(ray, outcome)
        call search_one_way(search, ray, outcome)
        if (should_turn(search, ray, outcome)) then
            call turn(ray, outcome)
            call search_one_way(search, ray, outcome)
        end if
        call settle(search, ray, outcome)
        outcome%step = ray%sense*outcome%step
    end subroutine line_search

    subroutine search_one_way(search, ray, outcome)
        type(search_type), intent(in) :: search
        class(ray_type), intent(inout) :: ray
        type(outcome_type), intent(inout) :: outcome

        select case (search%method)
        case (CUBIC)
            call cubic_search(search, ray, outcome)
        case (QUADRATIC)
            call quadratic_search(search, ray, outcome)
        case (FOUR_POINT)
            call four_point_search(search, ray, outcome)
        case (LASDON_FOX_RATNER)
            call lasdon_fox_ratner_search(search, ray, outcome)
        case (FLETCHER_MCCANN)
            call fletcher_mccann_search(search, ray, outcome)
        case (HYBRID)
            call hybrid_search(search, ray, outcome)
        case default
            call golden_search(search, ray, outcome)
        end select
    end subroutine search_one_way

    !> The listings turn back after any failure, even from a good point. The repaired searches turn only if they have
    !> found nothing lower, on a ray that is not known to go downhill.
    pure logical function should_turn(search, ray, outcome)
        type(search_type), intent(in) :: search
        class(ray_type), intent(in) :: ray
        type(outcome_type), intent(in) :: outcome

        if (search%as_listed) then
            should_turn = outcome%ending == NO_DESCENT .and. search%method /= GOLDEN
        else
            should_turn = .not. (ray%has_descended() .or. ray%start%slope < 0 .or. search%method == FOUR_POINT &
                                 .or. outcome%ending == GAIN .or. outcome%ending == BOUND)
        end if
    end function should_turn

    subroutine turn(ray, outcome)
        class(ray_type), intent(inout) :: ray
        type(outcome_type), intent(inout) :: outcome

        call ray%reverse()
        outcome = outcome_type(reversals=outcome%reversals + 1)
    end subroutine turn

    subroutine settle(search, ray, outcome)
        type(search_type), intent(in) :: search
        class(ray_type), intent(inout) :: ray
        type(outcome_type), intent(inout) :: outcome

        if (outcome%ending == GAIN .or. outcome%ending == BOUND) then
            outcome%step = ray%last%step
            outcome%value = ray%last%value
        else if (.not. search%as_listed) then
            if (outcome%ending == NO_DESCENT) outcome%ending = MINIMUM
            if (.not. ray%has_descended()) outcome%ending = NO_DESCENT
            ray%x(:) = ray%best_x
            outcome%step = ray%best%step
            outcome%value = ray%best%value
        else if (outcome%ending == NO_DESCENT) then
            ray%x(:) = ray%origin
            outcome%step = 0
            outcome%value = ray%start%value
        else if (search%method /= GOLDEN) then
            ray%x(:) = ray%origin + (ray%sense*outcome%step)*ray%direction
        end if
    end subroutine settle

end module pysumt_line_search

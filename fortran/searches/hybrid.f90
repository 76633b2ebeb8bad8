!> The search that Wick (1976) proposes: golden section to bracket, parabolas to close in, and cubics to finish.
module pysumt_hybrid
    use pysumt_cubic, only: refine_by_cubics
    use pysumt_kinds, only: dp
    use pysumt_quadratic, only: bracket_by_values, refine_by_parabolas, triple_type
    use pysumt_ray, only: ray_type, sample_type
    use pysumt_search_rules, only: MINIMUM, outcome_type, search_type, SEARCHING
    implicit none (type, external)
    private
    public :: hybrid_search

    integer, parameter :: parabolas = 2

contains

    subroutine hybrid_search(search, ray, outcome)
        type(search_type), intent(in) :: search
        class(ray_type), intent(inout) :: ray
        type(outcome_type), intent(inout) :: outcome
        type(search_type) :: sectioning
        type(triple_type) :: points

        sectioning = search
        sectioning%grow = 1.61803399_dp
        sectioning%shrink = 0.61803399_dp
        if (.not. bracket_by_values(sectioning, ray, points, outcome)) return
        call refine_by_parabolas(search, ray, points, parabolas, outcome)
        if (outcome%ending /= SEARCHING) return
        outcome%refinements = 0
        call ray%differentiate(points%middle)
        if (search%is_flat(ray, points%middle)) then
            outcome%ending = MINIMUM
        else if (points%middle%slope < 0) then
            call finish(points%middle, points%upper)
        else
            call finish(points%lower, points%middle)
        end if

    contains

        subroutine finish(lower, upper)
            type(sample_type), intent(inout) :: lower, upper

            if (lower%slope /= lower%slope) call ray%differentiate(lower)
            if (upper%slope /= upper%slope) call ray%differentiate(upper)
            call refine_by_cubics(search, ray, lower, upper, outcome)
        end subroutine finish

    end subroutine hybrid_search

end module pysumt_hybrid

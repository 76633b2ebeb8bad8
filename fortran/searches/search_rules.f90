!> The settings, the outcome and the stopping tests that the line searches share.
module pysumt_search_rules
    use pysumt_kinds, only: dp, largest
    use pysumt_ray, only: AT_BOUND, GAINED, ray_type, sample_type
    implicit none (type, external)
    private
    public :: search_type, outcome_type, ends_search, runs_away

    integer, parameter, public :: GOLDEN = 1, CUBIC = 2, QUADRATIC = 3, FOUR_POINT = 4, LASDON_FOX_RATNER = 5, &
        FLETCHER_MCCANN = 6, HYBRID = 7
    character(17), parameter, public :: search_names(7) = [character(17) :: "golden", "cubic", "quadratic", &
        "four-point", "lasdon-fox-ratner", "fletcher-mccann", "hybrid"]

    ! How a search ends.
    integer, parameter, public :: SEARCHING = 0, MINIMUM = 1, COUNT_LIMIT = 2, GAIN = 3, ALL_GAINED = 4, BOUND = 5, &
        NO_DESCENT = 6, RUNAWAY = 7
    character(*), parameter, public :: ending_labels = "minimum|limit|gained|feasible|bound|failed|unbounded"

    real(dp), parameter :: absurd = 1e10_dp  !! a move of this many times the start's size leaves it few digits
    real(dp), parameter :: same_step = 1e-7_dp  !! Wick's tolerance, beyond which a loose one does not merge two steps

    type :: search_type
        integer :: method = GOLDEN
        logical :: as_listed = .false.  !! whether Wick's three searches follow the listings, defects and all
        real(dp) :: tolerance = -1  !! negative for the value in the method's paper
        real(dp) :: grow = 2, shrink = 0.5_dp  !! of the increment, while an interpolating search brackets
    contains
        procedure, non_overridable :: same_value, same_place, is_flat
    end type search_type

    type :: outcome_type
        integer :: ending = SEARCHING
        real(dp) :: step = 0, value = 0  !! of the point that is left in the ray's `x`
        integer :: reversals = 0
        integer :: bracket_points = 0  !! KTER in 1976
        integer :: refinements = 0  !! KTR, or N401 in the golden section
        integer :: reductions = 0  !! NRED, or N404 in the golden section
    end type outcome_type

contains

    !> Whether a trial's verdict ends the search at that point.
    logical function ends_search(sample, outcome)
        type(sample_type), intent(in) :: sample
        type(outcome_type), intent(inout) :: outcome

        if (sample%verdict == GAINED) outcome%ending = GAIN
        if (sample%verdict == AT_BOUND) outcome%ending = BOUND
        ends_search = outcome%ending /= SEARCHING
    end function ends_search

    !> Whether P has kept falling for an absurd distance.
    logical function runs_away(ray, step, outcome)
        class(ray_type), intent(in) :: ray
        real(dp), intent(in) :: step
        type(outcome_type), intent(inout) :: outcome

        runs_away = step > absurd
        if (runs_away) runs_away = all(step*largest(ray%direction) > absurd*[1.0_dp, largest(ray%origin)])
        if (runs_away) outcome%ending = RUNAWAY
    end function runs_away

    !> As listed, this is a ratio, which never holds at zero and holds too soon if P has a large constant in it.
    !> Otherwise the difference is also weighed against the descent so far.
    pure logical function same_value(self, ray, first, second)
        class(search_type), intent(in) :: self
        class(ray_type), intent(in) :: ray
        real(dp), intent(in) :: first, second
        real(dp) :: descent, level, gap

        if (.not. self%as_listed) then
            descent = ray%start%value - ray%best%value
            level = abs(ray%best%value)
            gap = abs(first - second)
            same_value = gap <= self%tolerance*descent .or. gap <= 4*epsilon(level)*level &
                         .or. (gap <= self%tolerance*level .and. gap <= descent/1000)
        else if (self%method == GOLDEN) then
            same_value = abs(first/second - 1) <= self%tolerance
        else
            same_value = abs(abs(first/second) - 1) < self%tolerance
        end if
    end function same_value

    !> As listed, this takes the ratio of each coordinate, which never holds if one of the pair is zero and is blind to
    !> sign. Otherwise it compares the steps.
    pure logical function same_place(self, ray, first, second)
        class(search_type), intent(in) :: self
        class(ray_type), intent(in) :: ray
        real(dp), intent(in) :: first, second

        if (self%as_listed) then
            same_place = .not. any(abs(abs((ray%origin + (ray%sense*first)*ray%direction) &
                                           /(ray%origin + (ray%sense*second)*ray%direction)) - 1) > self%tolerance)
        else
            same_place = any(abs(first - second) &
                             <= merge(self%tolerance, same_step, self%tolerance < same_step)*abs([first, second]))
        end if
    end function same_place

    !> The cosine test. The repaired search also wants the point to be the best so far, and its slope well below the
    !> start's, since in a narrow valley every cosine is small.
    pure logical function is_flat(self, ray, sample)
        class(search_type), intent(in) :: self
        class(ray_type), intent(in) :: ray
        type(sample_type), intent(in) :: sample

        if (self%as_listed) then
            is_flat = abs(sample%cosine) < self%tolerance
        else
            is_flat = sample%value <= ray%best%value .and. ray%has_descended() .and. abs(sample%slope) <= &
                      abs(ray%start%slope)*merge(0.1_dp, self%tolerance, abs(sample%cosine) < self%tolerance)
        end if
    end function is_flat

end module pysumt_search_rules

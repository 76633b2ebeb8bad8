!> What the three direct searches share: their start, their step sizes, and restarts until the answer stands.
module pysumt_direct
    use pysumt_complex_search, only: complex_type
    use pysumt_hooke_jeeves, only: find_feasible_start, hooke_jeeves
    use pysumt_hyperplane, only: planes_type
    use pysumt_kinds, only: dp, is_finite
    use pysumt_last_look, only: finds_lower
    use pysumt_model, only: model_type
    use pysumt_site, only: CHECKED, site_type, START, survey_type
    use pysumt_solver, only: figure_type, result_type, solver_type
    use pysumt_status, only: CONVERGED, RUNNING, STALLED, UNDEFINED
    use pysumt_steps, only: first_share, steps_type
    use pysumt_tangent_search, only: tangent_search
    implicit none (type, external)
    private
    public :: direct_type, direct_names

    integer, parameter :: BY_TANGENTS = 1, BY_PATTERNS = 2, BY_COMPLEX = 3
    character(12), parameter :: direct_names(3) = [character(12) :: "tangent", "hooke-jeeves", "complex"]

    type, extends(solver_type) :: direct_type
        integer :: method = BY_TANGENTS
        real(dp), allocatable :: first_steps(:)  !! for all of the user's variables
        real(dp) :: reduction = -1  !! negative for 0.375, or 0.5 in the search of Hooke and Jeeves
        logical :: adaptive = .false., objective_first = .false., separate_bounds = .false.
        integer :: restarts = 30  !! zero for the papers' methods, whose end point is not checked
        type(complex_type) :: vertex_search = complex_type()
    contains
        procedure :: solve
    end type direct_type

contains

    subroutine solve(self, model, x, result)
        class(direct_type), intent(in) :: self
        type(model_type), intent(inout), target :: model
        real(dp), intent(inout), contiguous :: x(:)
        type(result_type), intent(inout) :: result
        type(survey_type) :: survey
        type(steps_type) :: steps
        type(planes_type) :: planes
        type(site_type) :: base

        call survey%begin(model, x)
        survey%max_moves = merge(self%max_iterations, 200000, self%max_iterations >= 0)
        steps = first_steps(self, model, x)
        if (self%method == BY_TANGENTS) call planes%reserve(survey)
        planes%separate_bounds = self%separate_bounds
        base = survey%best
        call find_feasible_start(survey, steps, base)
        x = base%x
        if (any(base%g /= base%g)) survey%status = UNDEFINED
        if (.not. survey%is_over()) then
            base%f = model%objective(base%x)
            if (.not. is_finite(base%f)) survey%status = UNDEFINED
            call survey%report(START, base, maxval(steps%now))
            if (.not. survey%is_over()) call search_until_settled(self, survey, steps, planes, base, result)
            x = survey%best%x
            result%f = survey%best%f
        end if
        result%status = survey%status
        result%iterations = survey%moves
        result%figures = [figure_type("constraint_evaluations", survey%constraint_calls, .true.)]
        result%counts_differences = .false.
        if (.not. model%tracing) return
        allocate (result%tables(merge(2, 1, self%method == BY_TANGENTS)))
        call survey%trace%move_to(result%tables(1))
        if (self%method == BY_TANGENTS) call planes%couplings%move_to(result%tables(2))
    end subroutine solve

    type(steps_type) function first_steps(self, model, x) result(steps)
        type(direct_type), intent(in) :: self
        type(model_type), intent(in) :: model
        real(dp), intent(in) :: x(:)

        allocate (steps%first, source=first_share*min(max(1.0_dp, abs(x)), model%form%upper - model%form%lower))
        ! A start that is tiny in every variable, and not by lying beside a bound, tells the scale.
        if (all(abs(x) < 1e-4_dp .and. x /= 0 .and. min(x - model%form%lower, model%form%upper - x) > 1e-3_dp*abs(x)) &
            .and. maxval(abs(x)) > 2e-13_dp) steps%first(:) = min(steps%first, abs(x))
        if (allocated(self%first_steps)) steps%first(:) = self%first_steps(model%form%free)
        steps%now = steps%first
        steps%least = 1e-8_dp*steps%first
        if (self%tolerance > 0) steps%least(:) = self%tolerance
        steps%factor = merge(self%reduction, merge(0.5_dp, 0.375_dp, self%method == BY_PATTERNS), self%reduction > 0)
        steps%adaptive = self%adaptive
    end function first_steps

    !> A run stands when a restart from its end gains next to nothing, and the last look finds nothing lower.
    subroutine search_until_settled(self, survey, steps, planes, base, result)
        type(direct_type), intent(in) :: self
        type(survey_type), intent(inout) :: survey
        type(steps_type), intent(inout) :: steps
        type(planes_type), intent(inout) :: planes
        type(site_type), intent(inout) :: base
        type(result_type), intent(inout) :: result
        type(complex_type) :: vertex_search
        real(dp) :: first_value, before, margin
        integer :: run
        logical :: blind

        vertex_search = self%vertex_search
        first_value = base%f
        blind = .false.
        do run = 0, self%restarts
            before = base%f
            steps%now(:) = steps%first
            select case (self%method)
            case (BY_PATTERNS)
                call hooke_jeeves(survey, steps, base)
            case (BY_COMPLEX)
                call vertex_search%search(survey, steps, base)
                if (base%f < survey%best%f) call survey%best%take(base)
            case default
                call tangent_search(survey, steps, planes, self%objective_first, base)
            end select
            if (survey%is_over()) return
            call base%take(survey%best)
            if (self%restarts == 0) exit
            call steps%keep_up_with(base%x)
            associate (drop => first_value - base%f, level => abs(base%f))
                ! A gain is weighed against the value, unless that is near zero or mostly a constant.
                margin = min(max(level, min(1.0_dp, drop)), max(drop, 1e-6_dp*level))
            end associate
            margin = max(1e-6_dp, maxval(steps%least/steps%first))*margin
            if (finds_lower(survey, steps%first, margin/30, base, result%g_multipliers, result%optimality, &
                            blind)) then
                call survey%report(CHECKED, base, maxval(steps%first))
            else if (before - base%f <= margin .and. run > 0) then
                exit
            end if
            if (survey%is_over()) return
        end do
        if (survey%status /= RUNNING) return
        survey%status = merge(STALLED, CONVERGED, run > self%restarts .or. blind)
        if (self%restarts == 0) then
            if (.not. is_finite(survey%model%objective(base%x, remember=.false.))) blind = .true.
            if (blind) survey%status = STALLED
        end if
        if (blind) then
            result%message = "The search ended against points where a function is NaN or infinite. " &
                //"Describe that region with bounds or constraints."
        else if (survey%status == STALLED) then
            result%message = "Each restart still found a lower point. Raise options['restarts'], or use " &
                //"method='primal-dual' if the functions are smooth."
        else if (self%restarts == 0) then
            result%message = "The steps fell below the tolerance. With restarts=0, x is not checked for a minimum."
        else
            result%message = "Converged: x is feasible, and no lower feasible point was found near it."
        end if
    end subroutine search_until_settled

end module pysumt_direct

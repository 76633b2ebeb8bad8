!> SUMT, in the seven steps that Wick (1976) takes from the manual of Version 4.
!>
!> He gives only their outline, so the rules for r and for stopping are ours.
module pysumt_sumt
    use pysumt_derivatives, only: sharpen_derivatives
    use pysumt_directions, only: NEWTON
    use pysumt_extrapolation, only: trajectory_type
    use pysumt_feasibility, only: find_interior
    use pysumt_first_point, only: push_inside, settle_start
    use pysumt_kinds, only: dp, largest
    use pysumt_model, only: model_type
    use pysumt_own_search, only: own_search_type
    use pysumt_penalty, only: EXTERIOR, INVERSE, LOGARITHMIC
    use pysumt_scaling, only: outgrown_rows, scale_functions
    use pysumt_search_rules, only: search_type
    use pysumt_solver, only: figure_type, result_type, solver_type
    use pysumt_status, only: CONVERGED, INFEASIBLE, RUNNING, STALLED, UNBOUNDED, UNDEFINED
    use pysumt_subproblem, only: descent_type
    use pysumt_table, only: table_type
    use pysumt_units, only: guess_units
    use pysumt_verdict, only: is_stationary, judge, verdict_type
    implicit none (type, external)
    private
    public :: sumt_type

    type, extends(solver_type) :: sumt_type
        type(search_type) :: search = search_type()
        integer :: direction = NEWTON, penalty = LOGARITHMIC
        real(dp) :: first_r = -1  !! negative to choose it by rule
        real(dp) :: reduction = -1  !! of r; negative for 8, or 64 with the inverse barrier
        logical :: extrapolate = .true., restart = .false.
        logical :: curves = .false.  !! whether a trace also holds the fits, and samples of P along each ray
        class(own_search_type), allocatable :: own_search  !! runs in place of `search`; each solve takes a copy
    contains
        procedure :: solve
    end type sumt_type

contains

    subroutine solve(self, model, x, result)
        class(sumt_type), intent(in) :: self
        type(model_type), intent(inout), target :: model
        real(dp), intent(inout), contiguous :: x(:)
        type(result_type), intent(inout) :: result
        type(descent_type) :: descent
        type(verdict_type) :: verdict
        type(table_type) :: subproblems
        real(dp) :: before(size(x))
        integer :: pass, earlier

        call descent%ray%evaluator%connect(model, self%penalty, 1.0_dp)
        call descent%ray%prepare()
        call descent%director%reserve(model, self%direction, self%restart)
        if (.not. model%halted()) call descent%begin(x)
        if (model%halted()) return
        descent%search = self%search
        if (allocated(self%own_search)) allocate (descent%ray%own_search, source=self%own_search)
        descent%max_searches = merge(self%max_iterations, merge(5000, 50000, self%direction == NEWTON), &
                                     self%max_iterations >= 0)
        if (model%tracing) then
            call descent%start_trace(self%curves)
            call subproblems%start("subproblems", "subproblem:int r fun value dual_bound maxcv searches:int " &
                //"function_count:int gradient_count:int extrapolated_fun x:* extrapolated_x:*", &
                [model%form%variables, model%form%variables])
        end if
        call find_start(self, descent, result)
        if (result%status == RUNNING) call follow_trajectory(self, descent, subproblems, verdict, result)
        do pass = 1, 4
            if (model%halted() .or. all(result%status /= [CONVERGED, STALLED])) exit
            if (.not. has_outgrown_scales(descent)) exit
            earlier = result%status
            before = descent%x*model%scales%x
            call model%rescale(descent%x, 1/model%scales%x, 1/model%scales%f, 1/model%scales%rows)
            call find_start(self, descent, result)
            if (result%status == RUNNING) call follow_trajectory(self, descent, subproblems, verdict, result)
            ! In the finer scales rounding may stall a run that only confirms the last.
            if (any(abs(descent%x - before/model%scales%x) > 1e-5_dp*max(1.0_dp, abs(descent%x)))) cycle
            if (result%status == STALLED) result%status = earlier
            exit
        end do
        if (allocated(descent%ray%complaint)) result%message = "The line search "//descent%ray%complaint//"."
        x = descent%x
        if (result%status == CONVERGED) result%gradient = descent%ray%evaluator%f_gradient
        result%iterations = descent%ray%searches
        result%figures = [figure_type("searches", descent%ray%searches, .true.), &
                          figure_type("subproblems", descent%subproblems, .true.), &
                          figure_type("dual_bound", verdict%dual_bound/model%scales%f), &
                          figure_type("extrapolated_fun", verdict%estimate/model%scales%f)]
        if (.not. model%tracing) return
        allocate (result%tables(merge(5, 3, self%curves)))
        call subproblems%move_to(result%tables(1))
        call descent%searches%move_to(result%tables(2))
        call descent%ray%trial_table%move_to(result%tables(3))
        if (.not. self%curves) return
        call descent%ray%fit_table%move_to(result%tables(4))
        call descent%curves%move_to(result%tables(5))
    end subroutine solve

    !> Whether the scales, which were set at the start, have become so coarse that the tolerances mean little.
    pure logical function has_outgrown_scales(descent)
        type(descent_type), intent(in) :: descent

        associate (model => descent%ray%evaluator%model, gradient => descent%ray%evaluator%f_gradient)
            has_outgrown_scales = model%scales%f < 1e-3_dp .and. max(largest(gradient), abs(descent%f)) < 1e-3_dp
            if (any(model%scales%x > 1e3_dp)) has_outgrown_scales = has_outgrown_scales &
                .or. all(abs(descent%x) < 1e-3_dp)
            associate (c => descent%ray%evaluator%constraints, m => model%form%inequalities)
                if (any(outgrown_rows(model, descent%x, c(:m), c(m + 1:)) > 1)) has_outgrown_scales = .true.
            end associate
        end associate
    end function has_outgrown_scales

    !> Step 1. As listed, nothing is scaled, and a start is moved only if it lies on a bound.
    subroutine find_start(self, descent, result)
        type(sumt_type), intent(in) :: self
        type(descent_type), intent(inout) :: descent
        type(result_type), intent(inout) :: result
        real(dp) :: push
        logical :: defined

        associate (evaluator => descent%ray%evaluator, model => descent%ray%evaluator%model, x => descent%x, &
                   g => descent%ray%evaluator%constraints(:descent%ray%evaluator%model%form%inequalities), &
                   h => descent%ray%evaluator%constraints(descent%ray%evaluator%model%form%inequalities + 1:))
            result%status = UNDEFINED
            if (.not. self%search%as_listed) call guess_units(model, x, 1e2_dp)
            call evaluator%choose_phase(x)
            if (any(g /= g)) return
            push = merge(1e-2_dp, 0.0_dp, self%penalty /= EXTERIOR .and. any(g(:model%form%last_bound) < 1e-9_dp))
            if (self%search%as_listed) then
                if (push > 0) call push_inside(model, x, g, h, push, defined)
            else if (any(.not. g(model%form%last_bound + 1:) > 0) .and. self%penalty /= EXTERIOR) then
                call settle_start(model, x, g, h, push, defined)
                if (.not. defined) return
                call scale_functions(model, x, g, h, 0.1_dp, 1e3_dp)
                push = 0
            end if
            if (self%search%as_listed .or. push == 0) then
                call find_interior(descent, result%status)
                if (result%status == INFEASIBLE) result%message = "No point was found at which all inequalities " &
                    //"hold strictly. Check them for a contradiction, or use method='primal-dual', which needs none."
                if (result%status /= RUNNING .or. self%search%as_listed) return
            end if
            call settle_start(model, x, g, h, push, defined, evaluator%f, evaluator%f_gradient)
            result%status = merge(RUNNING, UNDEFINED, defined)
            if (defined) call scale_functions(model, x, g, h, 0.1_dp, 1e3_dp, evaluator%f, evaluator%f_gradient)
        end associate
    end subroutine find_start

    !> Steps 2 to 7.
    subroutine follow_trajectory(self, descent, subproblems, verdict, result)
        type(sumt_type), intent(in) :: self
        type(descent_type), intent(inout) :: descent
        type(table_type), intent(inout) :: subproblems
        type(verdict_type), intent(inout) :: verdict
        type(result_type), intent(inout) :: result
        type(trajectory_type) :: trajectory
        real(dp) :: tolerance, reduction, care, start(size(descent%x)), last_violation
        integer :: stuck, extra, runaways, recentrings
        logical :: defined

        associate (evaluator => descent%ray%evaluator, model => descent%ray%evaluator%model, &
                   penalty => descent%ray%evaluator%penalty, status => result%status)
            tolerance = merge(self%tolerance, 1e-7_dp, self%tolerance > 0)
            reduction = merge(self%reduction, merge(64.0_dp, 8.0_dp, self%penalty == INVERSE), self%reduction > 0)
            call evaluator%choose_phase(descent%x)
            call descent%director%restart()
            call descent%move_to(descent%x, defined)
            if (defined) penalty%r = first_r(self, descent)
            if (defined) call descent%move_to(descent%x, defined)
            status = UNDEFINED
            if (.not. defined) return
            if (descent%ray%searches == 0) call descent%report()
            care = 1e-3_dp
            stuck = 0
            extra = 0
            runaways = 0
            recentrings = 0
            last_violation = huge(1.0_dp)
            do
                start = descent%x
                call descent%minimize(care*min(penalty%level(), max(1.0_dp, abs(evaluator%f))), status)
                result%f = descent%f
                if (model%halted()) return
                call judge(descent, result, verdict)
                if (status == UNBOUNDED .and. runaways < 4) then
                    ! P can be unbounded where the problem is not, if r is too large to hold the iterates back.
                    runaways = runaways + 1
                    penalty%r = penalty%r/reduction**2
                    trajectory%points = 0
                    call descent%director%restart()
                    call descent%move_to(start, defined)
                    if (defined) cycle
                end if
                if (status /= RUNNING) return
                if (descent%crept) then
                    recentrings = recentrings + 1
                    descent%may_recentre = recentrings < 3
                    trajectory%points = 0
                    call recentre(descent, defined)
                    if (defined) cycle
                end if
                call trajectory%add(penalty%level(), [evaluator%f, descent%x])
                call record(descent, trajectory, verdict, subproblems)
                tolerance = max(tolerance, 10*model%precision%noise())
                if (verdict%gap <= tolerance .and. verdict%violation <= tolerance) then
                    status = CONVERGED
                    if (model%form%exact_first .or. model%precision%sharpened() > 0) then
                        if (is_stationary(descent, result, tolerance, scaled=extra > 3)) return
                    end if
                    status = STALLED
                    extra = extra + 1
                    if (extra > 4) return
                    care = care/100
                    if (sharpen_derivatives(model, descent%x)) call evaluator%forget()
                    if (extra == 2) then
                        if (model%precision%round_corners()) call evaluator%forget()
                    end if
                    if (extra <= 2) then
                        call descent%move_to(descent%x, defined)
                        trajectory%points = 0
                        if (defined) cycle
                    end if
                end if
                stuck = merge(stuck + 1, 0, verdict%violation > max(tolerance, 0.95_dp*last_violation))
                last_violation = verdict%violation
                status = merge(INFEASIBLE, STALLED, verdict%violation > 1e3_dp*tolerance)
                if (stuck*log(reduction) > 25 .or. penalty%level() < 1e-30_dp) return
                penalty%r = penalty%r/reduction
                call begin_subproblem(descent, trajectory, self%extrapolate, defined)
                if (.not. defined) return
            end do
        end associate
    end subroutine follow_trajectory

    !> One r serves the barrier and the equalities. If these need a small r early, they drag the point along a curved
    !> boundary that the barrier no longer keeps at a distance. So the barrier is raised, and their rows with it.
    subroutine recentre(descent, defined)
        type(descent_type), intent(inout) :: descent
        logical, intent(out) :: defined
        real(dp) :: factors(descent%ray%evaluator%model%form%rows)

        associate (evaluator => descent%ray%evaluator, model => descent%ray%evaluator%model)
            factors = 1
            factors(model%form%equality_row) = 32
            call model%rescale(descent%x, row_factors=factors)
            evaluator%penalty%r = evaluator%penalty%r*1024.0_dp**merge(2, 1, evaluator%penalty%form == INVERSE)
            call evaluator%forget()
            call descent%move_to(descent%x, defined)
        end associate
    end subroutine recentre

    !> Step 2. The rule makes the barrier a tenth of the objective, but no less than one.
    pure real(dp) function first_r(self, descent) result(r)
        type(sumt_type), intent(in) :: self
        type(descent_type), intent(in) :: descent

        associate (evaluator => descent%ray%evaluator)
            r = max(1.0_dp, 0.1_dp*abs(evaluator%f))
            if (self%penalty == EXTERIOR) r = 1/r
            if (self%first_r > 0) r = self%first_r*evaluator%model%scales%f
        end associate
    end function first_r

    !> Step 4. Starts from the trajectory's estimate of the next minimizer, if P is lower there.
    subroutine begin_subproblem(descent, trajectory, extrapolate, defined)
        type(descent_type), intent(inout) :: descent
        type(trajectory_type), intent(in) :: trajectory
        logical, intent(in) :: extrapolate
        logical, intent(out) :: defined
        real(dp) :: guess(0:size(descent%x)), here, value
        integer :: points, verdict

        associate (evaluator => descent%ray%evaluator, model => descent%ray%evaluator%model)
            here = evaluator%penalty%total(evaluator%f, evaluator%constraints)
            call model%calls%remember_latest()
            do points = merge(trajectory%points, 0, extrapolate), 2, -1
                guess = trajectory%estimate(evaluator%penalty%level(), points)
                call evaluator%evalu(guess(1:), value, verdict)
                evaluator%function_count = evaluator%function_count + model%form%rows + 1
                defined = value < here
                if (defined) call descent%move_to(guess(1:), defined)
                if (defined) return
            end do
            call descent%move_to(descent%x, defined)
        end associate
    end subroutine begin_subproblem

    subroutine record(descent, trajectory, verdict, table)
        type(descent_type), intent(inout) :: descent
        type(trajectory_type), intent(in) :: trajectory
        type(verdict_type), intent(inout) :: verdict
        type(table_type), intent(inout) :: table
        real(dp) :: limit(0:size(descent%x))

        associate (evaluator => descent%ray%evaluator, model => descent%ray%evaluator%model, &
                   m => descent%ray%evaluator%model%form%inequalities)
            limit = trajectory%estimate(0.0_dp, trajectory%points)
            verdict%estimate = limit(0)
            if (.not. model%tracing) return
            call table%append([real(dp) :: descent%subproblems, &
                [evaluator%penalty%r, evaluator%f, descent%value, verdict%dual_bound]/model%scales%f, &
                model%violation(evaluator%constraints(:m), evaluator%constraints(m + 1:)), descent%ray%searches, &
                evaluator%function_count, evaluator%gradient_count, limit(0)/model%scales%f, &
                model%user_point(descent%x), model%user_point(limit(1:))])
        end associate
    end subroutine record

end module pysumt_sumt

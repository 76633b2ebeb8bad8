!> Minimizes the penalty function for one value of r, by one line search after another.
module pysumt_subproblem
    use, intrinsic :: iso_fortran_env, only: int64
    use pysumt_curve, only: add_curve, start_curves
    use pysumt_derivatives, only: sharpen_derivatives
    use pysumt_directions, only: director_type, NEWTON
    use pysumt_kinds, only: dp, all_finite, largest, not_a_number
    use pysumt_penalty, only: PULLED, WALL
    use pysumt_penalty_ray, only: penalty_ray_type
    use pysumt_ray, only: FEASIBLE, OUTSIDE
    use pysumt_search_rules, only: ALL_GAINED, BOUND, ending_labels, GAIN, outcome_type, search_type
    use pysumt_status, only: ITERATION_LIMIT, OUT_OF_MEMORY, RUNNING, UNBOUNDED, UNDEFINED
    use pysumt_table, only: table_type
    implicit none (type, external)
    private
    public :: descent_type

    type :: descent_type
        type(penalty_ray_type) :: ray
        type(director_type) :: director
        type(search_type) :: search
        real(dp), allocatable :: x(:), gradient(:)
        real(dp), allocatable, private :: old_constraints(:)
        real(dp) :: value = 0, f = not_a_number  !! P and the objective at x
        integer :: max_searches = 0, subproblems = 0
        logical :: gained = .false.  !! whether the last subproblem ended because one more inequality came to hold
        logical :: crept = .false.  !! whether it was given up, as equalities dragged it along a curved boundary
        logical :: may_recentre = .true.
        type(table_type) :: searches, curves
    contains
        procedure, non_overridable :: begin, start_trace, move_to, minimize, report
    end type descent_type

    real(dp), parameter :: far = 1e14_dp  !! beyond it a step of one unit is lost in rounding

contains

    !> Comes after the evaluator is connected.
    subroutine begin(self, x)
        class(descent_type), intent(inout) :: self
        real(dp), intent(in) :: x(:)
        integer :: failure

        allocate (self%x, self%gradient, source=x, stat=failure)
        if (failure == 0) allocate (self%old_constraints, source=self%ray%evaluator%constraints, stat=failure)
        if (failure /= 0) call self%ray%evaluator%model%calls%halt(OUT_OF_MEMORY)
    end subroutine begin

    subroutine start_trace(self, with_curves)
        class(descent_type), intent(inout) :: self
        logical, intent(in) :: with_curves  !! whether to record the fits too, and P along each ray

        call self%ray%record(with_fits=with_curves, with_points=.false.)
        if (with_curves) call start_curves(self%curves)
        associate (n => self%ray%evaluator%model%form%variables)
            call self%searches%start("searches", "search:int subproblem:int r feasibility_phase:bool step value " &
                //"trials:int gradients:int reversals:int ending:"//ending_labels//" seconds x:* direction:*", [n, n])
        end associate
    end subroutine start_trace

    !> Evaluates P and its gradient at a point. If either is not defined, nothing has moved.
    subroutine move_to(self, x, defined)
        class(descent_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        logical, intent(out) :: defined
        real(dp) :: value
        integer :: verdict

        associate (evaluator => self%ray%evaluator)
            call evaluator%evalu(x, value, verdict)
            defined = verdict /= OUTSIDE
            if (defined) call evaluator%grad(self%ray%gradient)
            if (defined) defined = all_finite(self%ray%gradient)
            if (.not. defined) return
            self%x(:) = evaluator%x
            self%value = value
            self%f = evaluator%f
            self%gradient(:) = self%ray%gradient
        end associate
    end subroutine move_to

    !> Runs until the decrement is below `enough`, or no search gains anything. The evaluator is left at x.
    subroutine minimize(self, enough, status)
        class(descent_type), intent(inout) :: self
        real(dp), intent(in) :: enough
        integer, intent(out) :: status
        type(outcome_type) :: outcome
        real(dp) :: before
        integer :: failures, move, escapes
        logical :: defined

        self%subproblems = self%subproblems + 1
        self%gained = .false.
        self%crept = .false.
        failures = 0
        escapes = 0
        call self%director%new_subproblem()
        associate (director => self%director, model => self%ray%evaluator%model)
            do move = 1, merge(500, 5000, director%method == NEWTON)
                status = RUNNING
                call director%choose(self%ray%evaluator, self%gradient)
                if (model%halted()) return
                if (is_solved(self, enough)) then
                    if (all(director%escape == 0) .or. escapes > 2) return
                    director%direction(:) = sqrt(1e3_dp*enough)*director%escape
                    escapes = escapes + 1
                end if
                self%crept = move > 40 .and. director%method == NEWTON .and. .not. self%search%as_listed &
                             .and. model%form%equalities > 0 .and. any(model%guards%held(model%form%last_linear + 1:)) &
                             .and. .not. self%ray%evaluator%penalty%seeking .and. self%may_recentre
                if (self%crept) return
                status = ITERATION_LIMIT
                if (self%ray%searches >= self%max_searches) return
                before = self%value
                call search_once(self, outcome)
                status = UNDEFINED
                if (allocated(self%ray%complaint)) return
                status = RUNNING
                self%gained = outcome%ending == GAIN .or. outcome%ending == ALL_GAINED
                if (self%gained) self%x(:) = self%ray%x
                if (self%gained) return
                defined = outcome%value < before .or. outcome%ending == BOUND
                if (defined .and. before - outcome%value > 1e4_dp*enough) call keep_off_walls(self, outcome, before)
                if (defined) call self%move_to(self%ray%x, defined)
                if (model%halted()) return
                if (defined) then
                    call director%learn(self%x, self%gradient, outcome%step, outcome%ending /= BOUND)
                else
                    call self%move_to(self%x, defined)
                    if (.not. defined) status = UNDEFINED
                end if
                call self%report(outcome%step)
                if (model%has_run_away(self%x, self%value, self%ray%evaluator%f_gradient, far)) status = UNBOUNDED
                if (status /= RUNNING) return
                if (self%value < before - 2*model%precision%noise()*abs(before) .or. outcome%ending == BOUND) cycle
                failures = failures + 1
                if (.not. can_retry(self, failures)) return
            end do
        end associate
    end subroutine minimize

    !> Far from the minimizer an exact search can end so close to a curved boundary that all later steps are tiny.
    !> Such a step is shortened by a tenth.
    subroutine keep_off_walls(self, outcome, before)
        type(descent_type), intent(inout) :: self
        type(outcome_type), intent(inout) :: outcome
        real(dp), intent(in) :: before
        real(dp) :: value
        integer :: verdict

        associate (ray => self%ray, evaluator => self%ray%evaluator, &
            first => self%ray%evaluator%model%form%last_linear + 1)
            if (self%director%method /= NEWTON .or. .not. any(evaluator%penalty%roles(first:) == WALL)) return
            call evaluator%evalu(ray%x, value, verdict)
            if (.not. any(evaluator%penalty%roles(first:) == WALL &
                          .and. evaluator%constraints(first:) < 0.25_dp*self%old_constraints(first:))) return
            call evaluator%evalu(ray%origin + 0.9_dp*(ray%x - ray%origin), value, verdict)
            evaluator%function_count = evaluator%function_count + evaluator%model%form%rows + 1
            if (.not. (value < before .and. verdict == FEASIBLE)) return
            ray%x(:) = evaluator%x
            outcome%step = 0.9_dp*outcome%step
        end associate
    end subroutine keep_off_walls

    !> Only Newton's decrement can be trusted alone. The others can be small because the metric is.
    pure logical function is_solved(self, enough)
        type(descent_type), intent(in) :: self
        real(dp), intent(in) :: enough

        associate (director => self%director)
            is_solved = abs(director%decrement) <= enough
            if (director%method == NEWTON) return
            is_solved = is_solved .and. director%free_slope**2 <= enough*max(1.0_dp, &
                largest(self%ray%evaluator%f_gradient))
        end associate
    end function is_solved

    !> After a search that gained nothing: better differences, or else the plain gradient in place of the metric.
    logical function can_retry(self, failures)
        type(descent_type), intent(inout) :: self
        integer, intent(in) :: failures

        can_retry = sharpen_derivatives(self%ray%evaluator%model, self%x, .not. self%ray%evaluator%penalty%seeking)
        if (can_retry) then
            call self%ray%evaluator%forget()
            call self%move_to(self%x, can_retry)
        else if (self%director%method /= NEWTON .and. self%director%updates > 1 .and. failures <= 3) then
            call self%director%restart()
            can_retry = .true.
        end if
    end function can_retry

    subroutine search_once(self, outcome)
        type(descent_type), intent(inout) :: self
        type(outcome_type), intent(out) :: outcome
        real(dp) :: full(self%ray%evaluator%model%form%variables)
        integer(int64) :: started, ended, rate
        integer :: trials, gradients

        associate (ray => self%ray, direction => self%director%direction, model => self%ray%evaluator%model)
            direction = direction*min(1.0_dp, 10*max(1.0_dp, largest(self%x))/max(largest(direction), tiny(1.0_dp)))
            if (ray%evaluator%penalty%seeking) call shorten_to_gain(self)
            self%old_constraints(:) = ray%evaluator%constraints
            trials = ray%trials
            gradients = ray%gradients
            if (ray%tracing) call system_clock(started)
            call ray%opt(self%search, direction, self%value, dot_product(self%gradient, direction), outcome)
            if (.not. ray%tracing) return
            call system_clock(ended, rate)
            full = 0
            full(model%form%free) = direction*model%scales%x
            call self%searches%append([real(dp) :: ray%searches, self%subproblems, ray%evaluator%penalty%r, &
                merge(1, 0, ray%evaluator%penalty%seeking), outcome%step, outcome%value, ray%trials - trials, &
                ray%gradients - gradients, outcome%reversals, outcome%ending, real(ended - started, dp)/rate, &
                model%user_point(self%x), full])
            if (ray%detailed) call add_curve(self%curves, ray, ray%trials - trials, outcome%step)
        end associate
    end subroutine search_once

    !> The phase's objective often has no curvature. Its first trial should not land far beyond what is needed.
    subroutine shorten_to_gain(self)
        type(descent_type), intent(inout) :: self
        real(dp) :: slopes(size(self%ray%evaluator%constraints)), needed
        integer :: k

        associate (evaluator => self%ray%evaluator, m => self%ray%evaluator%model%form%inequalities, &
                   direction => self%director%direction)
            call evaluator%model%slopes(direction, slopes(:m), slopes(m + 1:))
            needed = 0.1_dp*max(1.0_dp, largest(self%x))/max(largest(direction), tiny(1.0_dp))
            do k = 1, m
                if (evaluator%penalty%roles(k) /= PULLED .or. .not. slopes(k) > 0) cycle
                needed = max(needed, -1.5_dp*evaluator%constraints(k)/slopes(k))
            end do
            direction = min(1.0_dp, needed)*direction
        end associate
    end subroutine shorten_to_gain

    subroutine report(self, step)
        class(descent_type), intent(inout) :: self
        real(dp), intent(in), optional :: step
        real(dp) :: bound

        associate (evaluator => self%ray%evaluator, model => self%ray%evaluator%model, &
                   m => self%ray%evaluator%model%form%inequalities)
            bound = not_a_number
            if (.not. evaluator%penalty%seeking) then
                bound = evaluator%f + dot_product(evaluator%first, evaluator%constraints)
            end if
            call model%report(self%ray%searches, self%x, evaluator%f, evaluator%constraints(:m), &
                              evaluator%constraints(m + 1:), maxval(abs(self%gradient)/model%scales%x)/model%scales%f, &
                              evaluator%penalty%r, step, bound)
        end associate
    end subroutine report

end module pysumt_subproblem

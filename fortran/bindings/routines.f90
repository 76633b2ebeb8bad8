!> EVALU, GRAD and OPT one call at a time, with nothing scaled.
module pysumt_routines
    use pysumt_calls, only: counts_type
    use pysumt_curve, only: add_curve, start_curves
    use pysumt_derivatives, only: take_derivatives, sharpen_derivatives
    use pysumt_first_point, only: settle_start
    use pysumt_four_point, only: opening_step
    use pysumt_hessian, only: dense_hessian
    use pysumt_kinds, only: dp, is_finite, not_a_number
    use pysumt_line_search, only: uses_slopes
    use pysumt_model, only: model_type
    use pysumt_penalty_ray, only: penalty_ray_type
    use pysumt_python_problem, only: python_problem_type
    use pysumt_ray, only: OUTSIDE
    use pysumt_request, only: raise_memory_error, request_type
    use pysumt_search_rules, only: ALL_GAINED, BOUND, COUNT_LIMIT, FOUR_POINT, GAIN, MINIMUM, outcome_type
    use pysumt_status, only: OUT_OF_MEMORY
    use pysumt_sumt, only: sumt_type
    use pysumt_sumt_options, only: read_sumt
    use pysumt_table, only: table_type
    use pysumt_units, only: guess_units
    implicit none (type, external)
    private
    public :: setting_type, is_success, put_outcome

    !> A problem, a point and a value of r.
    type :: setting_type
        type(python_problem_type) :: problem
        type(model_type) :: model
        type(penalty_ray_type) :: ray
        type(sumt_type) :: options
        real(dp), allocatable :: x(:), direction(:)
    contains
        procedure :: load, is_defined_at_start, begin_search, run_search, search, differentiate, finish
    end type setting_type

contains

    logical function load(self, request) result(ready)
        class(setting_type), intent(inout), target :: self
        type(request_type), intent(in) :: request
        real(dp) :: r

        call self%problem%load(request)
        ready = .not. self%problem%aborted
        if (.not. ready) return
        call read_sumt(request%section("options"), self%options)
        call move_alloc(self%options%own_search, self%ray%own_search)
        call self%model%start(self%problem, self%problem%x0, self%x, .false.)
        if (self%model%calls%status() == OUT_OF_MEMORY) call raise_memory_error()
        ready = .not. self%model%halted()
        if (.not. ready) return
        call request%get("x", self%x)
        call request%get("direction", self%direction)
        call request%get("r", r)
        call self%ray%evaluator%connect(self%model, self%options%penalty, r)
        call self%ray%prepare()
        ready = .not. self%model%halted()
        if (.not. ready) call raise_memory_error()
    end function load

    !> Chooses the phase, and evaluates the start.
    logical function is_defined_at_start(self, value)
        class(setting_type), intent(inout) :: self
        real(dp), intent(out) :: value
        integer :: verdict

        call self%ray%evaluator%choose_phase(self%x)
        call self%ray%evaluator%evalu(self%x, value, verdict)
        is_defined_at_start = verdict /= OUTSIDE
    end function is_defined_at_start

    !> The same, with the start's figures in the answer.
    logical function begin_search(self, answer, value) result(defined)
        class(setting_type), intent(inout) :: self
        type(request_type), intent(in) :: answer
        real(dp), intent(out) :: value

        defined = self%is_defined_at_start(value)
        call answer%put("start_value", value)
        call answer%put("feasibility_phase", self%ray%evaluator%penalty%seeking)
    end function begin_search

    !> OPT from the start that was just evaluated, along `first_step` times the direction.
    subroutine run_search(self, by_rule, value, outcome, first_step)
        class(setting_type), intent(inout) :: self
        logical, intent(in) :: by_rule  !! whether the four-point search takes its first step from the gradient
        real(dp), intent(in) :: value
        type(outcome_type), intent(out) :: outcome
        real(dp), intent(out) :: first_step
        real(dp) :: slope
        logical :: with_slope

        associate (ray => self%ray, settings => self%options%search)
            slope = not_a_number
            first_step = 1
            with_slope = uses_slopes(settings) .or. (self%model%form%exact_first .and. .not. settings%as_listed)
            if (with_slope .and. .not. allocated(ray%own_search)) then
                call ray%evaluator%grad(ray%gradient)
                if (by_rule .and. settings%method == FOUR_POINT) first_step = opening_step(self%x, self%direction)
                slope = first_step*dot_product(ray%gradient, self%direction)
            end if
            self%direction(:) = first_step*self%direction
            call ray%opt(settings, self%direction, value, slope, outcome)
        end associate
    end subroutine run_search

    !> OPT with its trace, and if asked with samples of P, which are not counted.
    subroutine search(self, by_rule, with_curve, answer)
        class(setting_type), intent(inout) :: self
        logical, intent(in) :: by_rule, with_curve
        type(request_type), intent(in) :: answer
        type(outcome_type) :: outcome
        type(table_type) :: curves
        real(dp) :: value, first_step

        if (.not. self%begin_search(answer, value)) return
        call self%ray%record(with_fits=.true., with_points=.true.)
        call self%run_search(by_rule, value, outcome, first_step)
        call put_outcome(answer, self%ray%x, outcome)
        call answer%put("step", outcome%step)
        call answer%put("first_step", first_step)
        call answer%put("tables", self%ray%trial_table)
        call answer%put("tables", self%ray%fit_table)
        call self%finish(answer)
        if (.not. with_curve) return
        call start_curves(curves)
        call add_curve(curves, self%ray, self%ray%trials, outcome%step)
        call answer%put("tables", curves)
    end subroutine search

    pure logical function is_success(outcome, start_value)
        type(outcome_type), intent(in) :: outcome
        real(dp), intent(in) :: start_value

        is_success = any(outcome%ending == [GAIN, ALL_GAINED, BOUND]) &
                     .or. (any(outcome%ending == [MINIMUM, COUNT_LIMIT]) .and. outcome%value < start_value)
    end function is_success

    !> The functions' own derivatives in the user's units, given or differenced, for the derivative checker.
    !> The Hessian is that of weights(0) f plus the rows times the other weights.
    subroutine differentiate(self, weights, fine, answer)
        class(setting_type), intent(inout) :: self
        real(dp), intent(inout) :: weights(0:)
        logical, intent(in) :: fine  !! whether to take much shorter steps than usual
        type(request_type), intent(in) :: answer
        real(dp), allocatable :: jacobian(:, :), hessian(:, :)
        real(dp) :: g(self%model%form%inequalities), h(self%model%form%equalities), gradient(self%model%form%n), f
        logical :: defined
        integer :: k, failure

        associate (model => self%model, x => self%x)
            call self%ray%evaluator%choose_phase(x)
            if (any(model%guards%asked .and. .not. model%guards%held)) return
            call guess_units(model, x, 1e2_dp)
            call settle_start(model, x, g, h, 0.0_dp, defined, f, gradient)
            if (.not. is_finite(f)) return
            defined = sharpen_derivatives(model, x)
            if (fine) call model%precision%assume_noise(1e-7_dp*model%precision%noise())
            call take_derivatives(model, x, defined, gradient)
            call answer%put("gradient", gradient/model%scales%x)
            allocate (jacobian(model%form%n, model%form%rows), stat=failure)
            if (failure /= 0) call model%calls%halt(OUT_OF_MEMORY)
            if (failure /= 0) return
            do k = 1, model%form%rows
                call model%jacobian%get_row(k, jacobian(:, k))
                jacobian(:, k) = jacobian(:, k)/model%scales%x
            end do
            call answer%put("jacobian", jacobian)
            call answer%put("units", model%scales%x*max(1.0_dp, abs(x)))
            if (all(weights == 0)) return
            h = weights(model%form%equality_row)
            g = 0
            do k = model%form%last_bound + 1, model%form%inequalities
                g(k) = model%form%sense(k)*weights(model%form%source(k))
                weights(model%form%source(k)) = 0
            end do
            allocate (hessian(model%form%n, model%form%n), stat=failure)
            if (failure /= 0) call model%calls%halt(OUT_OF_MEMORY)
            if (failure /= 0) return
            if (fine) call model%precision%assume_noise(1e5_dp*model%precision%noise())
            call dense_hessian(model, x, weights(0), g, h, hessian, defined)
            do k = 1, model%form%n
                hessian(:, k) = hessian(:, k)/model%scales%x(k)/model%scales%x
            end do
            call answer%put("hessian", hessian)
        end associate
    end subroutine differentiate

    subroutine put_outcome(answer, x, outcome)
        type(request_type), intent(in) :: answer
        real(dp), intent(in), contiguous :: x(:)
        type(outcome_type), intent(in) :: outcome

        call answer%put("x", x)
        call answer%put("value", outcome%value)
        call answer%put("ending", outcome%ending)
        call answer%put("reversals", outcome%reversals)
        call answer%put("bracket_points", outcome%bracket_points)
        call answer%put("refinements", outcome%refinements)
        call answer%put("reductions", outcome%reductions)
    end subroutine put_outcome

    subroutine finish(self, answer)
        class(setting_type), intent(in) :: self
        type(request_type), intent(in) :: answer
        type(counts_type) :: counts

        if (self%model%calls%status() == OUT_OF_MEMORY) call raise_memory_error()
        counts = self%model%calls%counts()
        call answer%put("nfev", counts%objective)
        call answer%put("njev", counts%gradient)
    end subroutine finish

end module pysumt_routines

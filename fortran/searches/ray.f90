!> The function P along origin + step direction, as a line search sees it. It counts and records every trial.
module pysumt_ray
    use pysumt_kinds, only: dp, infinity, largest, not_a_number
    use pysumt_table, only: table_type
    implicit none (type, external)
    private
    public :: ray_type, sample_type

    ! The verdicts on a point. The first three are the values of NSATIS in 1976.
    integer, parameter, public :: GAINED = 1  !! in the feasibility phase, one more inequality holds
    integer, parameter, public :: FEASIBLE = 2, OUTSIDE = 3
    integer, parameter, public :: AT_BOUND = 4  !! P still falls where the ray meets a bound that is handled directly

    ! What proposed a trial.
    integer, parameter, public :: BRACKETING = 1, SECTION = 2, PARABOLA = 3, CUBIC_FIT = 4, LINEAR_TERMS = 5, &
        QUADRATIC_TERMS = 6, POLE_FIT = 7, SECANT_FIT = 8, BOUND_TEST = 9, OWN_TRIAL = 10, RETURNED_STEP = 11
    character(*), parameter :: trial_layout = "search:int step value slope verdict:gained|feasible|infeasible " &
        //"stage:bracket|golden|quadratic|cubic|linear-terms|quadratic-terms|pole|secant|bound|own|returned lower upper"
    integer, parameter :: step_column = 2, slope_column = 4, last_scalar_column = 8
    integer, parameter, public :: sketch_points = 60

    type :: sample_type
        real(dp) :: step = 0, value = infinity, slope = not_a_number
        real(dp) :: cosine = not_a_number  !! of the angle between the gradient and the direction
        real(dp) :: barrier_slope = 0  !! the part of the slope that comes from the barrier
        integer :: verdict = OUTSIDE
        integer :: trial = 0  !! its number, counted over all searches
    end type sample_type

    type, abstract :: ray_type
        real(dp), allocatable :: origin(:), direction(:)
        type(sample_type) :: start  !! its slope is NaN if the gradient is not known
        real(dp) :: longest = infinity  !! the step to a bound that is handled directly
        real(dp) :: sense = 1  !! -1 after a reversal: steps and slopes are then along minus the direction
        type(sample_type) :: best, last
        real(dp), allocatable :: x(:), best_x(:), gradient(:)
        !> P is built from terms: the objective in place 0, then the constraints. `walls` marks those with a barrier.
        real(dp), allocatable :: terms(:), start_terms(:), start_slopes(:)
        logical, allocatable :: walls(:)
        real(dp), allocatable :: marks(:, :), bends(:)  !! room for the searches, which allocate nothing
        integer :: searches = 0, trials = 0, gradients = 0
        integer :: stage = BRACKETING
        real(dp) :: lower = 0, upper = infinity  !! the bracket, for the trace
        logical :: halted = .false.  !! whether the run had been stopped at the last evaluation, by a limit or an error
        logical :: tracing = .false.
        logical :: detailed = .false., with_points = .false.  !! whether the trace holds the fits; and x and gradients
        type(table_type) :: trial_table, fit_table
    contains
        procedure(evaluate_interface), deferred :: evaluate
        procedure(gradient_interface), deferred :: evaluate_gradient
        procedure(linearize_interface), deferred :: linearize
        procedure(model_interface), deferred :: model_of_terms
        procedure, non_overridable :: reserve, record, begin, try, try_point, differentiate, note, reverse
        procedure, non_overridable :: is_negligible, has_descended, traced_steps, sketch, sketch_point
    end type ray_type

    abstract interface
        !> The value and the verdict at `x`. It sets `terms`.
        subroutine evaluate_interface(self, value, verdict)
            import :: dp, ray_type
            implicit none (type, external)
            class(ray_type), intent(inout) :: self
            real(dp), intent(out) :: value
            integer, intent(out) :: verdict
        end subroutine evaluate_interface

        !> Sets `gradient` at the point last evaluated, or to NaN.
        subroutine gradient_interface(self, barrier_slope)
            import :: dp, ray_type
            implicit none (type, external)
            class(ray_type), intent(inout) :: self
            real(dp), intent(out) :: barrier_slope
        end subroutine gradient_interface

        !> Sets `start_terms`, `start_slopes` and the start's barrier slope. It comes before any gradient on the ray.
        subroutine linearize_interface(self)
            import :: ray_type
            implicit none (type, external)
            class(ray_type), intent(inout) :: self
        end subroutine linearize_interface

        !> P and its two derivatives, if each term were start_terms + step start_slopes + step**2 bends.
        subroutine model_interface(self, step, value, slope, curvature)
            import :: dp, ray_type
            implicit none (type, external)
            class(ray_type), intent(inout) :: self
            real(dp), intent(in) :: step
            real(dp), intent(out) :: value, slope, curvature
        end subroutine model_interface
    end interface

contains

    subroutine reserve(self, n, constraints, failure)
        class(ray_type), intent(inout) :: self
        integer, intent(in) :: n, constraints
        integer, intent(out) :: failure  !! not zero if memory ran out

        allocate (self%origin(n), self%direction(n), self%x(n), self%best_x(n), self%gradient(n), self%marks(0:n, 7), &
                  self%terms(0:constraints), self%start_terms(0:constraints), self%start_slopes(0:constraints), &
                  self%bends(0:constraints), source=0.0_dp, stat=failure)
        if (failure /= 0) return
        ! allow(unchecked-stat)
        allocate (self%walls(0:constraints), source=.false., stat=failure)
    end subroutine reserve

    !> Starts a trace, which may also hold the curves that were fitted, and each trial's point and gradient.
    subroutine record(self, with_fits, with_points)
        class(ray_type), intent(inout) :: self
        logical, intent(in) :: with_fits, with_points

        self%tracing = .true.
        self%detailed = with_fits
        self%with_points = with_points
        if (with_fits) call self%fit_table%start("fits", "trial:int step value")
        if (with_points) then
            call self%trial_table%start("trials", trial_layout//" x:* gradient:*", [size(self%x), size(self%x)])
        else
            call self%trial_table%start("trials", trial_layout)
        end if
    end subroutine record

    !> Begins a search, once `origin` and `direction` are set.
    subroutine begin(self, value, slope, longest)
        class(ray_type), intent(inout) :: self
        real(dp), intent(in) :: value, slope, longest

        self%start = sample_type(0, value, slope, verdict=FEASIBLE)
        self%best = self%start
        self%last = self%start
        self%best_x(:) = self%origin
        self%longest = longest
        self%sense = 1
        self%searches = self%searches + 1
        call self%note(BRACKETING, 0.0_dp, infinity)
    end subroutine begin

    subroutine reverse(self)
        class(ray_type), intent(inout) :: self

        self%sense = -self%sense
        self%start%slope = -self%start%slope
        self%start%barrier_slope = -self%start%barrier_slope
        self%start_slopes(:) = -self%start_slopes
        self%best%step = -self%best%step
        call self%note(BRACKETING, 0.0_dp, infinity)
    end subroutine reverse

    subroutine note(self, stage, lower, upper)
        class(ray_type), intent(inout) :: self
        integer, intent(in) :: stage
        real(dp), intent(in) :: lower, upper

        self%stage = stage
        self%lower = lower
        self%upper = upper
    end subroutine note

    type(sample_type) function try(self, step) result(sample)
        class(ray_type), intent(inout) :: self
        real(dp), intent(in) :: step

        self%x(:) = self%origin + (self%sense*step)*self%direction
        sample = self%try_point(step)
    end function try

    !> Tries the point that is in `x` already.
    type(sample_type) function try_point(self, step) result(sample)
        class(ray_type), intent(inout) :: self
        real(dp), intent(in) :: step

        if (self%sense*step >= self%longest .and. self%longest < infinity) then
            sample = try_bound(self)
            if (sample%verdict == AT_BOUND .or. self%sense*step == sample%step) return
            self%x(:) = self%origin + (self%sense*step)*self%direction
        end if
        sample = sampled(self, step)
    end function try_point

    !> The first trial to pass the bound looks there instead, and just short of it.
    type(sample_type) function try_bound(self) result(sample)
        class(ray_type), intent(inout) :: self
        type(sample_type) :: short
        real(dp) :: reach
        integer :: stage

        reach = self%longest
        self%longest = infinity
        stage = self%stage
        self%stage = BOUND_TEST
        self%x(:) = self%origin + (0.999_dp*reach)*self%direction
        short = sampled(self, 0.999_dp*reach)
        self%x(:) = self%origin + reach*self%direction
        sample = sampled(self, reach)
        self%stage = stage
        if (sample%verdict /= FEASIBLE) return
        if (sample%value > min(short%value, self%best%value) + 4*epsilon(1.0_dp)*abs(sample%value)) return
        sample%verdict = AT_BOUND
        self%last = sample
    end function try_bound

    type(sample_type) function sampled(self, step) result(sample)
        class(ray_type), intent(inout) :: self
        real(dp), intent(in) :: step
        real(dp) :: ends(2)

        self%trials = self%trials + 1
        sample = sample_type(step, trial=self%trials)
        call self%evaluate(sample%value, sample%verdict)
        self%last = sample
        if (sample%value < self%best%value) then
            self%best = sample
            self%best_x(:) = self%x
        end if
        if (.not. self%tracing) return
        ends = self%sense*[self%lower, self%upper]
        call self%trial_table%append([real(self%searches, dp), self%sense*step, sample%value, not_a_number, &
            real(sample%verdict, dp), real(self%stage, dp), minval(ends), maxval(ends)])
        if (self%with_points) call self%trial_table%amend(self%trials, last_scalar_column + 1, self%x)
    end function sampled

    !> Completes a feasible sample with its slope, which is NaN where the gradient is not defined.
    subroutine differentiate(self, sample)
        class(ray_type), intent(inout) :: self
        type(sample_type), intent(inout) :: sample

        if (sample%trial /= self%last%trial) then
            self%x(:) = self%origin + (self%sense*sample%step)*self%direction
            self%last = sample
            call self%evaluate(self%last%value, self%last%verdict)
        end if
        self%gradients = self%gradients + 1
        call self%evaluate_gradient(sample%barrier_slope)
        sample%barrier_slope = self%sense*sample%barrier_slope
        sample%slope = self%sense*dot_product(self%gradient, self%direction)
        sample%cosine = sample%slope/(sqrt(sum(self%gradient**2))*sqrt(sum(self%direction**2)))
        if (.not. self%tracing .or. sample%trial == 0) return
        call self%trial_table%amend(sample%trial, slope_column, [self%sense*sample%slope])
        if (self%with_points) then
            call self%trial_table%amend(sample%trial, last_scalar_column + size(self%x) + 1, self%gradient)
        end if
    end subroutine differentiate

    !> Whether a step from the origin is too short to change x, or to change P by more than its rounding.
    pure logical function is_negligible(self, step)
        class(ray_type), intent(in) :: self
        real(dp), intent(in) :: step

        is_negligible = all(self%origin + step*self%direction == self%origin)
        if (abs(step)*largest(self%direction) > 1e-8_dp*max(1.0_dp, largest(self%origin))) return
        is_negligible = is_negligible .or. abs(step*self%start%slope) < epsilon(1.0_dp)*abs(self%start%value) &
                        .or. abs(step) < 1e-30_dp
    end function is_negligible

    pure logical function has_descended(self)
        class(ray_type), intent(in) :: self

        has_descended = self%best%value < self%start%value
    end function has_descended

    !> The steps of the latest trials in the trace.
    pure function traced_steps(self, trials) result(steps)
        class(ray_type), intent(in) :: self
        integer, intent(in) :: trials
        real(dp) :: steps(trials)

        steps = self%trial_table%values(step_column, self%trials - trials + 1:self%trials)
    end function traced_steps

    !> Records, over the bracket, the curve that proposes the next trial: a cubic in step - centre, plus a pole.
    subroutine sketch(self, centre, cubic, pole, residue)
        class(ray_type), intent(inout) :: self
        real(dp), intent(in) :: centre, cubic(0:3)
        real(dp), intent(in), optional :: pole, residue
        real(dp) :: step, t, value
        integer :: k

        if (.not. self%detailed) return
        do k = 0, sketch_points
            step = self%lower + (self%upper - self%lower)*k/sketch_points
            t = step - centre
            value = cubic(0) + t*(cubic(1) + t*(cubic(2) + t*cubic(3)))
            if (present(pole)) value = value + residue/(pole - step)
            call self%sketch_point(step, value)
        end do
    end subroutine sketch

    subroutine sketch_point(self, step, value)
        class(ray_type), intent(inout) :: self
        real(dp), intent(in) :: step, value

        call self%fit_table%append([real(self%trials + 1, dp), self%sense*step, value])
    end subroutine sketch_point

end module pysumt_ray

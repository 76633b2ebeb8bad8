!> Exploration in the hyperplane tangent to a constraint: Hilleary's (1966) procedures H and T, and his coupling cycle.
module pysumt_hyperplane
    use pysumt_kinds, only: dp, infinity
    use pysumt_site, only: site_type, survey_type
    use pysumt_status, only: OUT_OF_MEMORY
    use pysumt_table, only: table_type
    implicit none (type, external)
    private
    public :: planes_type

    type :: planes_type
        integer :: count = 0  !! of the violated constraints
        integer, allocatable :: violated(:)
        !> For each of those, the variables in the order of rising slope in magnitude, and the slopes in that order.
        integer, allocatable :: order(:, :)
        real(dp), allocatable :: slopes(:, :)
        integer, allocatable :: modes(:)  !! the coupling mode that each constraint will try next
        logical :: separate_bounds = .false.
        type(site_type) :: fallback  !! the lowest feasible trial of the last exploration, for a jump
        type(table_type) :: couplings
        type(site_type), private :: trial
    contains
        procedure, non_overridable :: reserve, estimate, explore
    end type planes_type

    integer, parameter :: spare_planes = 20  !! beyond n, so that the storage does not grow with the constraints

contains

    subroutine reserve(self, survey)
        class(planes_type), intent(inout) :: self
        type(survey_type), intent(in) :: survey
        integer :: failure

        associate (n => survey%model%form%n, m => survey%model%form%inequalities)
            allocate (self%violated(min(m, 2*n + spare_planes)), self%modes(m), source=0)
            allocate (self%order(n, size(self%violated)), self%slopes(n, size(self%violated)), stat=failure)
        end associate
        if (failure /= 0) call survey%model%calls%halt(OUT_OF_MEMORY)
        self%fallback = survey%new_site()
        self%trial = survey%new_site()
        if (survey%model%tracing) call self%couplings%start("couplings", &
            "constraint:int mode:int active:int passive:int primary:int secondary:int")
    end subroutine reserve

    !> Procedure H: secant slopes of the `crossed` constraints, over the move from the base to the failed trial.
    !> The slope along that move's longest component follows from the others, which saves an evaluation.
    subroutine estimate(self, survey, steps, base, failed, crossed)
        class(planes_type), intent(inout) :: self
        type(survey_type), intent(inout) :: survey
        real(dp), intent(in) :: steps(:)
        type(site_type), intent(in) :: base, failed
        logical, intent(in) :: crossed(:)
        real(dp) :: change
        integer :: i, j, last, side

        self%count = 0
        do j = 1, size(crossed)
            if (.not. crossed(j) .or. self%count == size(self%violated)) cycle
            self%count = self%count + 1
            self%violated(self%count) = j
        end do
        associate (which => self%violated(:self%count), slopes => self%slopes(:, :self%count), trial => self%trial, &
                   model => survey%model)
            slopes = 0
            if (self%separate_bounds .and. all(which <= model%form%last_bound)) then
                do j = 1, self%count
                    slopes(model%form%source(which(j)), j) = model%form%sense(which(j))
                end do
            else
                last = maxloc(abs(failed%x - base%x)/steps, dim=1)
                if (any(failed%g(which) /= failed%g(which)) .or. failed%x(last) == base%x(last)) last = 0
                do i = 1, size(steps)
                    if (i == last) cycle
                    change = failed%x(i) - base%x(i)
                    if (abs(change) < 1e-3_dp*steps(i)) change = steps(i)
                    do side = 1, -1, -2
                        trial%x(:) = base%x
                        trial%x(i) = base%x(i) + side*change
                        if (side < 0 .or. model%within_bounds(trial%x)) call survey%check(trial)
                        if (side > 0 .and. .not. model%within_bounds(trial%x)) cycle
                        slopes(i, :) = (trial%g(which) - base%g(which))/(trial%x(i) - base%x(i))
                        if (all(slopes(i, :) == slopes(i, :))) exit
                    end do
                end do
                where (slopes /= slopes) slopes = 0
                do j = 1, merge(self%count, 0, last > 0)
                    change = failed%g(which(j)) - base%g(which(j))
                    associate (rest => change - dot_product(slopes(:, j), failed%x - base%x))
                        if (abs(rest) > 1e-7_dp*abs(change)) slopes(last, j) = rest/(failed%x(last) - base%x(last))
                    end associate
                end do
            end if
        end associate
        do j = 1, self%count
            call sort_by_magnitude(self%slopes(:, j), self%order(:, j))
        end do
    end subroutine estimate

    pure subroutine sort_by_magnitude(slopes, order)
        real(dp), intent(inout) :: slopes(:)
        integer, intent(out) :: order(:)
        real(dp) :: slope
        integer :: i, k

        do i = 1, size(slopes)
            slope = slopes(i)
            do k = i, 2, -1
                if (abs(slopes(k - 1)) <= abs(slope)) exit
                slopes(k) = slopes(k - 1)
                order(k) = order(k - 1)
            end do
            slopes(k) = slope
            order(k) = i
        end do
    end subroutine sort_by_magnitude

    !> The constants g and h of a mode. The cycle runs from mode 2 (n - 1) down to 1, and h goes 0, -1, 1, -2, 2, ...
    pure subroutine coupling_constants(n, mode, active, passive)
        integer, intent(in) :: n, mode
        integer, intent(out) :: active, passive

        active = merge(mode - n + 1, mode, mode >= n)
        associate (done => 2*(n - 1) - mode)
            passive = merge(done/2, -(done + 1)/2, mod(done, 2) == 0)
        end associate
    end subroutine coupling_constants

    !> Explores the plane of each violated constraint in turn, until `point` is lower than the base.
    subroutine explore(self, survey, steps, base, point)
        class(planes_type), intent(inout) :: self
        type(survey_type), intent(inout) :: survey
        real(dp), intent(in) :: steps(:)
        type(site_type), intent(in) :: base
        type(site_type), intent(inout) :: point
        integer :: j, k

        self%fallback%f = infinity
        call point%take(base)
        do j = 1, self%count
            associate (mode => self%modes(self%violated(j)))
                if (mode <= 0) mode = 2*(size(steps) - 1)
                do k = 1, merge(size(steps) - 1, 0, self%slopes(size(steps), j) /= 0)
                    call try_component(self, survey, steps, j, k, point)
                end do
                if (point%f < base%f) return
                mode = mode - 1
            end associate
        end do
    end subroutine explore

    !> Procedure T for the k-th primary variable: a step along plane j, and then its reflection.
    subroutine try_component(self, survey, steps, j, k, point)
        type(planes_type), intent(inout) :: self
        type(survey_type), intent(inout) :: survey
        real(dp), intent(in) :: steps(:)
        integer, intent(in) :: j, k
        type(site_type), intent(inout) :: point
        real(dp) :: change
        integer :: n, active, passive, w, side
        logical :: coupled, crossed_again

        n = size(steps)
        associate (order => self%order(:, j), slopes => self%slopes(:, j), mode => self%modes(self%violated(j)))
            call coupling_constants(n, mode, active, passive)
            if (slopes(k) /= 0) then
                w = min(k + active, n)
                coupled = .true.
                change = -slopes(k)/slopes(w)*steps(order(k))
            else
                w = min(k + abs(passive), n)
                coupled = passive /= 0 .and. slopes(w) == 0
                if (.not. coupled) w = n
                change = merge(sign(steps(order(w)), real(passive, dp)), 0.0_dp, coupled)
            end if
            if (survey%model%tracing) call self%couplings%append(real([self%violated(j) - 1, mode, active, passive, &
                survey%model%form%free(order(k)) - 1, merge(survey%model%form%free(order(w)) - 1, -1, coupled)], dp))
            do
                do side = 1, -1, -2
                    self%trial%x(:) = point%x
                    self%trial%x(order(k)) = point%x(order(k)) + side*steps(order(k))
                    self%trial%x(order(w)) = point%x(order(w)) + side*change
                    call make_feasible(self, survey, self%violated(j), order(w), slopes(w), crossed_again)
                    if (.not. self%trial%feasible .or. all(self%trial%x == point%x)) cycle
                    self%trial%f = survey%model%objective(self%trial%x, remember=.false.)
                    if (self%trial%f < self%fallback%f) call self%fallback%take(self%trial)
                    if (.not. self%trial%f < point%f) cycle
                    call point%take(self%trial)
                    return
                end do
                ! Two passive variables cannot undo the curvature of the constraint, so the steepest one takes over.
                if (slopes(w) /= 0 .or. .not. crossed_again) return
                w = n
                change = 0
            end do
        end associate
    end subroutine try_component

    !> The expedient for a convex boundary: up to three times, corrects the secondary variable by twice what its
    !> slope asks for.
    subroutine make_feasible(self, survey, constraint, secondary, slope, crossed_again)
        type(planes_type), intent(inout) :: self
        type(survey_type), intent(inout) :: survey
        integer, intent(in) :: constraint, secondary
        real(dp), intent(in) :: slope
        logical, intent(out) :: crossed_again
        integer :: attempt

        do attempt = 0, 3
            if (attempt > 0) self%trial%x(secondary) = self%trial%x(secondary) - 2*self%trial%g(constraint)/slope
            if (self%separate_bounds) self%trial%x(:) = min(max(self%trial%x, survey%model%form%lower), &
                survey%model%form%upper)
            call survey%check(self%trial)
            crossed_again = self%trial%g(constraint) < 0
            if (slope == 0 .or. .not. crossed_again) return
        end do
    end subroutine make_feasible

end module pysumt_hyperplane

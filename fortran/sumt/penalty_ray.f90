!> The penalty function along a ray: what OPT searches.
module pysumt_penalty_ray
    use pysumt_evaluation, only: evaluator_type
    use pysumt_kinds, only: dp, infinity
    use pysumt_line_search, only: line_search
    use pysumt_own_search, only: own_search_type, run_own_search
    use pysumt_penalty, only: EXTERIOR, WALL
    use pysumt_ray, only: ray_type
    use pysumt_search_rules, only: ALL_GAINED, COUNT_LIMIT, GAIN, outcome_type, RUNAWAY, search_type
    use pysumt_status, only: ABORTED, OUT_OF_MEMORY
    implicit none (type, external)
    private
    public :: penalty_ray_type

    type, extends(ray_type) :: penalty_ray_type
        type(evaluator_type) :: evaluator
        class(own_search_type), allocatable :: own_search  !! if there is one, it runs in place of the papers'
        character(:), allocatable :: complaint  !! about its last search, if that broke the rules
        real(dp), allocatable, private :: work(:)
    contains
        procedure :: evaluate, evaluate_gradient, linearize, model_of_terms
        procedure, non_overridable :: prepare, opt
    end type penalty_ray_type

contains

    !> Comes after the evaluator is connected.
    subroutine prepare(self)
        class(penalty_ray_type), intent(inout) :: self
        integer :: failure

        if (self%evaluator%model%halted()) return
        call self%reserve(size(self%evaluator%x), size(self%evaluator%constraints), failure)
        if (failure == 0) allocate (self%work(size(self%evaluator%constraints)), stat=failure)
        if (failure /= 0) call self%evaluator%model%calls%halt(OUT_OF_MEMORY)
    end subroutine prepare

    !> OPT: one search from the evaluator's point, at which P has this value and slope. The answer is left in `x`.
    subroutine opt(self, search, direction, value, slope, outcome)
        class(penalty_ray_type), intent(inout) :: self
        type(search_type), intent(in) :: search
        real(dp), intent(in) :: direction(:), value, slope
        type(outcome_type), intent(out) :: outcome
        real(dp) :: longest
        integer :: k

        associate (evaluator => self%evaluator, model => self%evaluator%model)
            self%origin(:) = evaluator%x
            self%direction(:) = direction
            longest = infinity
            do k = 1, merge(model%form%last_bound, 0, evaluator%penalty%form == EXTERIOR)
                associate (rate => model%form%sense(k)*direction(model%form%source(k)))
                    if (rate < 0) longest = min(longest, -evaluator%constraints(k)/rate)
                end associate
            end do
            call self%begin(value, slope, longest)
            call model%calls%remember_latest()
            if (allocated(self%own_search)) then
                call search_by_own(self, outcome)
            else
                call line_search(search, self, outcome)
            end if
            if (outcome%ending == RUNAWAY) then
                if (meets_bound(self, outcome%step)) outcome%ending = COUNT_LIMIT
            end if
            if (outcome%ending == GAIN .and. all(evaluator%constraints(:model%form%inequalities) > 0)) then
                outcome%ending = ALL_GAINED
            end if
        end associate
    end subroutine opt

    !> The search is taken out of the ray while it runs, since it changes both.
    subroutine search_by_own(self, outcome)
        type(penalty_ray_type), intent(inout) :: self
        type(outcome_type), intent(out) :: outcome
        class(own_search_type), allocatable :: search
        character(:), allocatable :: complaint

        call move_alloc(self%own_search, search)
        self%halted = self%evaluator%model%halted()
        call run_own_search(search, self, outcome, complaint)
        if (search%aborted) call self%evaluator%model%calls%halt(ABORTED)
        call move_alloc(complaint, self%complaint)
        call move_alloc(search, self%own_search)
    end subroutine search_by_own

    !> Whether the ray, followed on beyond a step, ends at a finite bound. P is then not unbounded along it.
    pure logical function meets_bound(self, step)
        type(penalty_ray_type), intent(in) :: self
        real(dp), intent(in) :: step

        associate (model => self%evaluator%model, last => self%evaluator%model%form%last_bound)
            meets_bound = any(model%form%sense(:last)*self%direction(model%form%source(:last))*sign(1.0_dp, step) < 0)
        end associate
    end function meets_bound

    subroutine evaluate(self, value, verdict)
        class(penalty_ray_type), intent(inout) :: self
        real(dp), intent(out) :: value
        integer, intent(out) :: verdict

        associate (evaluator => self%evaluator, model => self%evaluator%model)
            call evaluator%evalu(self%x, value, verdict)
            if (all(evaluator%constraints(:model%form%last_bound) > 0)) then
                evaluator%function_count = evaluator%function_count + model%form%rows + merge(1, 0, &
                    evaluator%f == evaluator%f)
            end if
            if (value < self%best%value) call model%calls%remember_latest()
            self%halted = model%halted()
            self%terms(0) = evaluator%f
            self%terms(1:) = evaluator%constraints
        end associate
    end subroutine evaluate

    subroutine evaluate_gradient(self, barrier_slope)
        class(penalty_ray_type), intent(inout) :: self
        real(dp), intent(out) :: barrier_slope

        call self%evaluator%grad(self%gradient)
        call take_slopes(self, barrier_slope)
        self%halted = self%evaluator%model%halted()
    end subroutine evaluate_gradient

    !> Leaves the constraints' slopes in `work`.
    subroutine take_slopes(self, barrier_slope)
        type(penalty_ray_type), intent(inout) :: self
        real(dp), intent(out) :: barrier_slope

        associate (evaluator => self%evaluator, m => self%evaluator%model%form%inequalities)
            call evaluator%model%slopes(self%direction, self%work(:m), self%work(m + 1:))
            barrier_slope = sum(evaluator%first*self%work, mask=evaluator%penalty%roles == WALL)
        end associate
    end subroutine take_slopes

    subroutine linearize(self)
        class(penalty_ray_type), intent(inout) :: self

        call take_slopes(self, self%start%barrier_slope)
        associate (evaluator => self%evaluator)
            self%start_terms(0) = merge(0.0_dp, evaluator%f, evaluator%penalty%seeking)
            self%start_terms(1:) = evaluator%constraints
            self%start_slopes(0) = dot_product(evaluator%f_gradient, self%direction)
            self%start_slopes(1:) = self%work
            self%walls(1:) = evaluator%penalty%roles == WALL
        end associate
    end subroutine linearize

    !> Only a detailed trace needs the value.
    subroutine model_of_terms(self, step, value, slope, curvature)
        class(penalty_ray_type), intent(inout) :: self
        real(dp), intent(in) :: step
        real(dp), intent(out) :: value, slope, curvature
        real(dp) :: first, second, rate
        integer :: k

        associate (penalty => self%evaluator%penalty, terms => self%start_terms, slopes => self%start_slopes, &
                   bends => self%bends)
            slope = slopes(0) + 2*step*bends(0)
            curvature = 2*bends(0)
            do k = 1, size(self%work)
                self%work(k) = terms(k) + step*(slopes(k) + step*bends(k))
                rate = slopes(k) + 2*step*bends(k)
                call penalty%differentiate_term(penalty%roles(k), self%work(k), first, second)
                slope = slope + first*rate
                curvature = curvature + second*rate**2 + 2*first*bends(k)
            end do
            value = 0
            if (self%detailed) value = penalty%total(terms(0) + step*(slopes(0) + step*bends(0)), self%work)
        end associate
    end subroutine model_of_terms

end module pysumt_penalty_ray

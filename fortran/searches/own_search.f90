!> A line search of the user's own: the type to extend, the ray as it is shown to that search, and the rules around it.
module pysumt_own_search
    use pysumt_kinds, only: dp, infinity, is_finite, not_a_number
    use pysumt_ray, only: FEASIBLE, OWN_TRIAL, ray_type, RETURNED_STEP, sample_type
    use pysumt_search_rules, only: ends_search, MINIMUM, NO_DESCENT, outcome_type, runs_away, RUNAWAY, SEARCHING
    implicit none (type, external)
    private
    public :: own_search_type, probe_type, run_own_search

    !> The latest trials, whose slopes cost no new trial. Every search of the papers ends in fewer.
    integer, parameter :: remembered = 256
    !> A search that asks this often is taken to be in an endless loop. A fine grid needs a tenth as many.
    integer, parameter :: most_questions = 100000

    !> P along the ray. Once `is_over()`, every answer is NaN, and the step that the search returns is not used.
    type :: probe_type
        private
        class(ray_type), pointer :: ray => null()
        type(outcome_type) :: outcome
        type(sample_type) :: samples(remembered)
        integer :: count = 0, questions = 0
    contains
        procedure, non_overridable :: value, slope, is_over
    end type probe_type

    type, abstract :: own_search_type
        logical :: aborted = .false.  !! set it to end the whole run at once
    contains
        procedure(find_step_interface), deferred :: find_step
        procedure :: refused
    end type own_search_type

    abstract interface
        real(dp) function find_step_interface(self, ray) result(step)
            import :: dp, own_search_type, probe_type
            implicit none (type, external)
            class(own_search_type), intent(inout) :: self
            type(probe_type), intent(inout), target :: ray
        end function find_step_interface
    end interface

contains

    !> Searches a ray that has begun, and leaves the answer in its `x`. A step that gains nothing is kept, as `failed`.
    subroutine run_own_search(search, ray, outcome, complaint)
        class(own_search_type), intent(inout) :: search
        class(ray_type), intent(inout), target :: ray
        type(outcome_type), intent(out) :: outcome
        character(:), allocatable, intent(out) :: complaint  !! allocated if the search broke the rules
        type(probe_type), target :: probe
        type(sample_type) :: answer
        real(dp) :: step

        probe%ray => ray
        call ray%note(OWN_TRIAL, -infinity, infinity)
        step = search%find_step(probe)
        answer = ray%start
        if (probe%questions > most_questions) then
            complaint = "asked for 100,000 values or slopes on one ray without returning a step"
        else if (.not. (probe%is_over() .or. search%aborted)) then
            ray%stage = RETURNED_STEP
            if (is_finite(step)) answer = recall(probe, step)
            if (.not. is_finite(step)) then
                complaint = "returned "//shown(step)//", but a step must be a finite number"
            else if (answer%verdict /= FEASIBLE .and. .not. probe%is_over()) then
                complaint = "returned the step "//shown(step)//", which is outside the region: P is infinite there"
            end if
        end if
        if (allocated(complaint)) call search%refused(complaint)
        outcome = probe%outcome
        if (outcome%ending /= SEARCHING) then
            answer = ray%last
        else
            if (allocated(complaint) .or. ray%halted) answer = ray%start
            outcome%ending = merge(MINIMUM, NO_DESCENT, answer%value < ray%start%value)
            ray%x(:) = ray%origin + answer%step*ray%direction
        end if
        outcome%step = answer%step
        outcome%value = answer%value
    end subroutine run_own_search

    !> Hears what was wrong with the search, before the run ends for that reason.
    subroutine refused(self, complaint)
        class(own_search_type), intent(inout) :: self
        character(*), intent(in) :: complaint
    end subroutine refused

    function shown(number) result(text)
        real(dp), intent(in) :: number
        character(:), allocatable :: text
        character(32) :: buffer

        write (buffer, "(1p, g16.6)") number
        text = trim(adjustl(buffer))
    end function shown

    !> Whether the search has been ended from outside: by a limit or an error, by a gain in the feasibility phase, at a
    !> bound that is handled directly, or because P falls without end.
    pure logical function is_over(self)
        class(probe_type), intent(in) :: self

        is_over = self%outcome%ending /= SEARCHING .or. self%ray%halted .or. self%questions > most_questions
    end function is_over

    !> P at a step, or infinity outside the region. Each call is a trial, except at step 0, where P is known.
    real(dp) function value(self, step)
        class(probe_type), intent(inout) :: self
        real(dp), intent(in) :: step
        type(sample_type) :: sample

        self%questions = self%questions + 1
        sample = self%ray%start
        if (step /= 0 .and. .not. self%is_over()) sample = attempt(self, step)
        value = merge(not_a_number, sample%value, self%is_over())
    end function value

    !> The derivative of P with respect to the step, or NaN outside the region. It is a trial if the step is new.
    real(dp) function slope(self, step)
        class(probe_type), intent(inout) :: self
        real(dp), intent(in) :: step
        type(sample_type) :: sample

        self%questions = self%questions + 1
        slope = not_a_number
        if (self%is_over()) return
        sample = recall(self, step)
        if (sample%verdict /= FEASIBLE .or. self%is_over()) return
        if (sample%slope /= sample%slope) then
            call self%ray%differentiate(sample)
            if (step == 0) self%ray%start = sample
            where (self%samples%trial == sample%trial) self%samples%slope = sample%slope
        end if
        if (.not. self%is_over()) slope = sample%slope
    end function slope

    type(sample_type) function attempt(self, step) result(sample)
        type(probe_type), intent(inout) :: self
        real(dp), intent(in) :: step

        sample = self%ray%try(step)
        self%samples(mod(self%count, remembered) + 1) = sample
        self%count = self%count + 1
        if (ends_search(sample, self%outcome) .or. sample%trial /= self%ray%best%trial) return
        if (runs_away(self%ray, abs(step), self%outcome)) self%outcome%ending = RUNAWAY
    end function attempt

    !> The sample at a step, which is tried only if it is not known.
    type(sample_type) function recall(self, step) result(sample)
        type(probe_type), intent(inout) :: self
        real(dp), intent(in) :: step
        integer :: k

        k = findloc(self%samples(:min(self%count, remembered))%step, step, dim=1)
        if (step == 0) then
            sample = self%ray%start
        else if (k > 0) then
            sample = self%samples(k)
        else if (step == self%ray%best%step) then
            sample = self%ray%best
        else
            sample = attempt(self, step)
        end if
    end function recall

end module pysumt_own_search

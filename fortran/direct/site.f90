!> A point of a direct search, and the evaluations that all of them make and count.
module pysumt_site
    use pysumt_calls, only: counts_type
    use pysumt_kinds, only: dp, all_finite, infinity, largest, not_a_number
    use pysumt_model, only: model_type
    use pysumt_runaway, only: is_overflowing, is_unbounded
    use pysumt_status, only: ITERATION_LIMIT, RUNNING, UNBOUNDED
    use pysumt_table, only: table_type
    implicit none (type, external)
    private
    public :: site_type, survey_type

    integer, parameter, public :: START = 1, EXPLORED = 2, PATTERN = 3, TANGENT = 4, JUMP = 5, REFLECTED = 6, CHECKED &
        = 7

    type :: site_type
        real(dp), allocatable :: x(:), g(:)  !! an inequality that could not be evaluated is NaN
        real(dp) :: f = infinity
        logical :: feasible = .false.
    contains
        procedure, non_overridable :: take
    end type site_type

    type :: survey_type
        type(model_type), pointer :: model => null()
        type(site_type) :: best  !! the lowest feasible point that has been a base
        real(dp), allocatable :: start(:)  !! the first feasible point
        real(dp) :: start_f = 0
        integer :: constraint_calls = 0  !! points at which the constraints were looked at, as Hilleary (1966) counts
        integer :: moves = 0, max_moves = huge(1)
        integer :: status = RUNNING
        type(table_type) :: trace
    contains
        procedure, non_overridable :: begin, new_site, check, measure, report, is_over
    end type survey_type

contains

    !> An assignment would allocate the arrays afresh.
    pure subroutine take(self, other)
        class(site_type), intent(inout) :: self
        type(site_type), intent(in) :: other

        self%x(:) = other%x
        self%g(:) = other%g
        self%f = other%f
        self%feasible = other%feasible
    end subroutine take

    subroutine begin(self, model, x)
        class(survey_type), intent(inout) :: self
        type(model_type), intent(inout), target :: model
        real(dp), intent(in) :: x(:)

        self%model => model
        self%best = self%new_site()
        self%best%x(:) = x
        if (model%tracing) call self%trace%start("moves", "move:start|explore|pattern|tangent|jump|reflect|check fun " &
            //"nfev:int constraint_evaluations:int largest_step x:*", [model%form%variables])
    end subroutine begin

    type(site_type) function new_site(self) result(site)
        class(survey_type), intent(in) :: self

        allocate (site%x(self%model%form%n), site%g(self%model%form%inequalities), source=0.0_dp)
    end function new_site

    !> Evaluates the constraints.
    subroutine check(self, site)
        class(survey_type), intent(inout) :: self
        type(site_type), intent(inout) :: site
        real(dp) :: none(0)

        self%constraint_calls = self%constraint_calls + 1
        if (mod(self%constraint_calls, 16) == 0) call self%model%poll()
        call self%model%constraints(site%x, site%g, none, site%feasible, remember=.false.)
        site%feasible = site%feasible .and. all(site%g >= 0)
    end subroutine check

    !> Evaluates the constraints, and the objective only if they hold.
    subroutine measure(self, site)
        class(survey_type), intent(inout) :: self
        type(site_type), intent(inout) :: site

        call self%check(site)
        site%f = infinity
        if (site%feasible) site%f = self%model%objective(site%x, remember=.false.)
    end subroutine measure

    !> Notes a new base point. The trace shows `reference` in its place, if that is given.
    subroutine report(self, move, base, largest_step, reference)
        class(survey_type), intent(inout) :: self
        integer, intent(in) :: move
        type(site_type), intent(in) :: base
        real(dp), intent(in) :: largest_step
        real(dp), intent(in), contiguous, optional :: reference(:)
        real(dp) :: none(0)
        real(dp), allocatable :: shown(:)
        type(counts_type) :: counts

        associate (model => self%model)
            if (base%feasible .and. base%f <= self%best%f) call self%best%take(base)
            if (move /= START) self%moves = self%moves + 1
            if (move /= START .or. self%moves == 0) then
                call model%report(self%moves, base%x, base%f, base%g, none, step=largest_step)
            end if
            if (.not. allocated(self%start)) then
                self%start = base%x
                self%start_f = base%f
            end if
            if (has_run_away(self, base)) self%status = UNBOUNDED
            if (self%moves >= self%max_moves) self%status = ITERATION_LIMIT
            if (.not. model%tracing) return
            shown = base%x
            if (present(reference)) shown = reference
            counts = model%calls%counts()
            call self%trace%append([real(dp) :: move, merge(base%f, not_a_number, all_finite([base%f])), &
                                    counts%objective, self%constraint_calls, largest_step, model%user_point(shown)])
        end associate
    end subroutine report

    logical function has_run_away(self, base)
        type(survey_type), intent(inout) :: self
        type(site_type), intent(in) :: base

        associate (lower => self%model%form%lower, upper => self%model%form%upper)
            has_run_away = is_overflowing(base%x, base%f, self%start, lower, upper)
            if (has_run_away .or. .not. is_unbounded(base%x, base%f, self%start, self%start_f, lower, upper)) return
        end associate
        associate (move => base%x - self%start)
            has_run_away = .not. self%model%rows_bar(move, merge(move, 0.0_dp, abs(move) == largest(move)))
        end associate
    end function has_run_away

    pure logical function is_over(self)
        class(survey_type), intent(in) :: self

        is_over = self%status /= RUNNING .or. self%model%halted()
    end function is_over

end module pysumt_site

!> The state of the iteration from one start to its end, and the signs that it is getting nowhere.
module pysumt_course
    use pysumt_barrier, only: barrier_type
    use pysumt_filter_search, only: filter_type
    use pysumt_kinds, only: dp, infinity, largest
    use pysumt_model, only: model_type
    use pysumt_optimality, only: acceptable_error, errors_type
    use pysumt_workspace, only: workspace_type
    implicit none (type, external)
    private
    public :: course_type

    real(dp), parameter :: error_record = 0.25_dp  !! of the least error: Newton's method does better at each step
    real(dp), parameter :: violation_record = 0.9_dp, f_record = 1e-4_dp  !! smaller gains would take for ever
    real(dp), parameter :: barrier_gain = 1e3_dp  !! times the least r: a fall that the barrier alone can explain
    real(dp), parameter :: nearly_feasible = 1e-4_dp  !! a violation at which a fall in f begins to count
    real(dp), parameter :: short_step = 0.02_dp  !! of the move; such steps leave the violation as it is
    real(dp), parameter :: tiny_distance = 1e-13_dp  !! x has changed only in its last three digits
    real(dp), parameter :: tiny_after_search = 1e-10_dp  !! or little more, after a search of `long_search` trials
    integer, parameter :: long_search = 6
    integer, parameter :: lucky_search = 5  !! trials, after which a step has shrunk a thousandfold
    integer, parameter :: futile_search = 3  !! trials, after which an f that has not changed at all counts as tiny
    real(dp), parameter :: fine_distance = 1e-3_dp  !! over so little, a smooth function is nearly quadratic

    type :: course_type
        type(filter_type) :: filter
        type(barrier_type) :: barrier
        real(dp) :: first_f = 0, last_f = infinity
        logical :: failed = .false.  !! whether the last search found no step
        integer :: slow = 0  !! steps since the error last set a clear record
        integer :: idle = 0  !! steps since the error, the objective or the violation did
        integer :: short = 0, tiny = 0  !! steps in a row that were cut very short, or hardly moved x
        integer :: fine = 0  !! steps since the error's last record that were too short for a smooth function to need
        integer :: examinations = 0, row_examinations = 0  !! that found the functions smooth
        integer :: quiet = 0  !! steps in a row that promised less than the noise
        integer :: level = 0  !! steps in a row that left f within the noise of `level_f`
        real(dp) :: level_f = infinity
        real(dp), private :: least_error = infinity, least_f = infinity, least_violation = infinity
    contains
        procedure, non_overridable :: begin, forget_records, observe_point, observe_step
    end type course_type

contains

    !> From a point whose multipliers are set. With `cautious`, r is only ever lowered, and slowly.
    subroutine begin(self, work, model, cautious)
        class(course_type), intent(out) :: self
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        logical, intent(in) :: cautious

        call self%filter%start(work%point%infeasibility())
        self%barrier = barrier_type(.not. cautious, cautious)
        self%first_f = work%point%f
        call work%curvature%reset(max(1.0_dp, largest(work%point%gradient)/max(1.0_dp, largest(work%point%x))))
        work%decrement = infinity
        work%system%last_shift = 0
    end subroutine begin

    !> For when the errors are measured differently from now on.
    pure subroutine forget_records(self)
        class(course_type), intent(inout) :: self

        self%least_error = infinity
        self%least_f = infinity
        self%least_violation = infinity
        self%short = 0
        self%tiny = 0
    end subroutine forget_records

    pure subroutine observe_point(self, work, errors)
        class(course_type), intent(inout) :: self
        type(workspace_type), intent(in) :: work
        type(errors_type), intent(in) :: errors

        self%slow = self%slow + 1
        self%idle = self%idle + 1
        if (errors%worst < error_record*self%least_error) then
            self%least_error = errors%worst
            self%slow = 0
            self%idle = 0
            self%fine = 0
        end if
        associate (violation => errors%scaled%violation, f => work%point%f)
            if (violation > acceptable_error*work%tolerance &
                .and. violation < violation_record*self%least_violation) then
                self%least_violation = violation
                self%idle = 0
            end if
            if (violation <= max(nearly_feasible, self%least_violation) &
                .and. f < self%least_f - f_record*abs(f) - barrier_gain*errors%least_r) then
                self%least_f = f
                self%idle = 0
            end if
        end associate
    end subroutine observe_point

    !> The errors are those of the point from which the step was tried.
    pure subroutine observe_step(self, work, errors, found)
        class(course_type), intent(inout) :: self
        type(workspace_type), intent(in) :: work
        type(errors_type), intent(in) :: errors
        logical, intent(in) :: found
        integer :: tiny

        tiny = self%tiny
        self%failed = .not. found
        self%short = merge(self%short + 1, 0, &
                           work%step < short_step .and. errors%scaled%violation > acceptable_error*work%tolerance)
        self%tiny = merge(self%tiny + 1, 0, &
                          work%distance <= merge(tiny_after_search, tiny_distance, self%filter%trials > long_search))
        if (self%filter%trials > futile_search .and. abs(work%point%f - self%last_f) <= 10*spacing(work%point%f)) then
            self%tiny = max(self%tiny, tiny + 1)
        end if
        ! In noise any step passes if it is short enough.
        if (work%noise > 0 .and. self%filter%trials > lucky_search) self%failed = .true.
        if (work%distance < fine_distance) self%fine = self%fine + min(self%filter%trials, 2)
    end subroutine observe_step

end module pysumt_course

!> Keeps the better of the ends that a run and its reruns reach.
module pysumt_ends
    use pysumt_derivatives, only: take_derivatives
    use pysumt_diagnosis, only: FADED_OBJECTIVE, GIVEN_UP, LEAST_VIOLATION, NO_PROGRESS, OVERTAKEN, SOLVED, is_solved
    use pysumt_kept, only: kept_type
    use pysumt_kinds, only: dp
    use pysumt_model, only: model_type
    use pysumt_optimality, only: errors_type, measure
    use pysumt_status, only: STOPPED
    use pysumt_workspace, only: negligible_violation, workspace_type
    implicit none (type, external)
    private
    public :: ends_type

    real(dp), parameter :: same_end = 100  !! tolerances, within which two solutions count as one
    real(dp), parameter :: luck = 4  !! times the noise, by which the lowest of many values lies below their mean
    real(dp), parameter :: close_by = 0.02_dp  !! of x: a few wide difference steps

    type :: ends_type
        private
        type(kept_type) :: solution  !! the lowest
        real(dp) :: margin = 0  !! by which another point must be lower to count, in the user's units
        real(dp) :: gain = 0, noise = 0
        integer :: grounds = 0, iteration = -1
        logical :: doubtful = .false.  !! whether it passed only in faded scales
        logical :: infeasible = .false.  !! whether a run has ended at a least violation
    contains
        procedure, non_overridable :: weigh, stands, is_final, choose
    end type ends_type

contains

    !> Takes in an end. If it is a solution, but no better than an earlier one, its doubts are dropped.
    subroutine weigh(self, work, model, diagnosis)
        class(ends_type), intent(inout) :: self
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(in) :: model
        integer, intent(inout) :: diagnosis
        type(errors_type) :: errors
        logical :: doubtful

        if (diagnosis == LEAST_VIOLATION) self%infeasible = .true.
        if (.not. is_solved(diagnosis)) return
        associate (point => work%point, f => work%point%f/model%scales%f)
            ! In noise, a lower value close by only shows that the noise is greater than was measured.
            if (work%noise > 0 .and. work%best%violation == 0) then
                if (work%best%distance(model, point%x) < close_by) then
                    work%noise = max(work%noise, 2*(f - work%best%f)/luck)
                end if
            end if
            doubtful = diagnosis == FADED_OBJECTIVE
            if (.not. f < self%solution%f - self%margin) diagnosis = SOLVED
            if (f < self%solution%f + merge(self%margin, 0.0_dp, self%doubtful .and. .not. doubtful)) then
                self%doubtful = doubtful
                call self%solution%keep(model, point, 0.0_dp)
                errors = measure(model, point, work%tolerance)
                ! A point that counts as feasible may owe part of its f to its violation.
                self%margin = work%tolerance*(same_end*max(errors%level, abs(point%f)) &
                    + negligible_violation*(sum(abs(point%y)) + sum(point%z, mask=.not. model%guards%held)))
                self%margin = max(self%margin/model%scales%f, luck*work%noise, 2*work%gain)
                self%gain = work%gain
                self%noise = work%noise
                self%grounds = work%grounds
                self%iteration = work%iterations
            end if
        end associate
        if (diagnosis == SOLVED .and. .not. self%stands(work)) diagnosis = OVERTAKEN
    end subroutine weigh

    !> Whether there is a solution, and no feasible point has been met that is clearly lower.
    pure logical function stands(self, work)
        class(ends_type), intent(in) :: self
        type(workspace_type), intent(in) :: work

        stands = self%solution%exists()
        if (stands .and. work%best%violation == 0) stands = .not. work%best%f < self%solution%f - self%margin
    end function stands

    !> Whether a rerun that has failed need not be mended.
    pure logical function is_final(self, work)
        class(ends_type), intent(in) :: self
        type(workspace_type), intent(in) :: work

        is_final = self%stands(work) .and. .not. self%doubtful
    end function is_final

    !> Moves to the solution if it stands, and otherwise to the best point met.
    subroutine choose(self, work, model, diagnosis)
        class(ends_type), intent(in) :: self
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        integer, intent(inout) :: diagnosis
        logical :: defined

        if (model%calls%status() == STOPPED) return
        if (self%stands(work)) then
            if (.not. (is_solved(diagnosis) .and. self%iteration == work%iterations &
                       .and. work%point%f/model%scales%f == self%solution%f)) then
                call self%solution%bring_back(model, work%point)
                if (model%form%rows > model%form%linear_rows) call take_derivatives(model, work%point%x, defined)
            end if
            work%gain = self%gain
            work%noise = self%noise
            work%grounds = self%grounds
            diagnosis = SOLVED
        else if (work%best%exists()) then
            call work%best%bring_back(model, work%point)
            if (is_solved(diagnosis)) diagnosis = NO_PROGRESS
            if (self%infeasible .and. any(diagnosis == [NO_PROGRESS, GIVEN_UP])) diagnosis = LEAST_VIOLATION
        end if
    end subroutine choose

end module pysumt_ends

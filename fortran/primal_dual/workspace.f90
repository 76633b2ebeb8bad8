!> Everything that one primal-dual solve keeps between its steps.
module pysumt_workspace
    use pysumt_curvature, only: curvature_type
    use pysumt_forms, only: choose_forms
    use pysumt_iterate, only: iterate_type, move_type
    use pysumt_kinds, only: dp
    use pysumt_model, only: model_type
    use pysumt_newton_system, only: newton_system_type
    implicit none (type, external)
    private
    public :: workspace_type

    type :: workspace_type
        type(iterate_type) :: point, trial
        type(move_type) :: move, spare
        class(newton_system_type), allocatable :: system
        type(curvature_type) :: curvature
        type(iterate_type) :: best  !! the lowest feasible point so far, or else the least infeasible
        real(dp) :: best_violation = huge(1.0_dp)
        real(dp) :: r = 0  !! the barrier parameter
        real(dp) :: step = 0  !! the fraction of the last move that was taken
        real(dp) :: distance = 1  !! how far that moved x, relative to its size
        real(dp) :: least_shift = 0  !! of the next Hessian
        real(dp) :: tolerance = 0
        integer :: iterations = 0, max_iterations = 0, reported = -1
        real(dp), allocatable :: h_slopes(:), slacks(:)
        real(dp), allocatable :: path(:)  !! for each variable, the sum of its sizes at all points so far
    contains
        procedure, non_overridable :: reserve, note_point, report, scale_rows
    end type workspace_type

contains

    subroutine reserve(self, model)
        class(workspace_type), intent(inout) :: self
        type(model_type), intent(inout) :: model

        if (model%halted()) return
        call self%point%reserve(model)
        call self%trial%reserve(model)
        call self%best%reserve(model)
        call self%move%reserve_variables(model)
        call self%spare%reserve_variables(model)
        allocate (self%h_slopes(model%form%equalities), self%slacks(model%form%inequalities))
        allocate (self%path(model%form%n), source=0.0_dp)
    end subroutine reserve

    !> Keeps the point if it is the best so far. Its violation is relative, and a small one counts as none.
    subroutine note_point(self, violation)
        class(workspace_type), intent(inout) :: self
        real(dp), intent(in) :: violation
        real(dp) :: counted

        self%path(:) = self%path + abs(self%point%x)
        counted = merge(0.0_dp, violation, violation <= 10*self%tolerance)
        if (counted > self%best_violation .or. (counted == self%best_violation .and. self%point%f > self%best%f)) return
        self%best_violation = counted
        call self%best%copy(self%point)
    end subroutine note_point

    subroutine scale_rows(self, model, factors)
        class(workspace_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        real(dp), intent(in) :: factors(:)

        call model%rescale(self%point%x, row_factors=factors)
        call self%point%scale_rows(model, factors)
        call self%best%scale_rows(model, factors)
    end subroutine scale_rows

    !> Tells the user about the point, unless this iteration has been reported.
    subroutine report(self, model, optimality)
        class(workspace_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        real(dp), intent(in), optional :: optimality

        if (self%reported == self%iterations) return
        self%reported = self%iterations
        associate (point => self%point)
            call model%report(self%iterations, point%x, point%f, point%g, point%h, optimality, self%r, self%step)
        end associate
    end subroutine report

end module pysumt_workspace

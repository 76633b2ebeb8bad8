!> Everything that one primal-dual solve keeps between its steps.
module pysumt_workspace
    use pysumt_curvature, only: curvature_type
    use pysumt_forms, only: choose_forms
    use pysumt_iterate, only: iterate_type, move_type
    use pysumt_kept, only: kept_type
    use pysumt_kinds, only: dp, infinity
    use pysumt_model, only: model_type
    use pysumt_newton_system, only: newton_system_type
    implicit none (type, external)
    private
    public :: workspace_type, negligible_violation, usual_tolerance
    public :: STATIONARY, AT_CORNER, WITHIN_NOISE, LOOSELY

    !> The grounds on which a point passed as a solution. The last means one of the user's looser tolerances.
    integer, parameter :: STATIONARY = 0, AT_CORNER = 1, WITHIN_NOISE = 2, LOOSELY = 3

    real(dp), parameter :: usual_tolerance = 1e-8_dp  !! half the digits, as many as x can have where f is smooth
    real(dp), parameter :: negligible_violation = 10  !! tolerances: below this, points are compared by f alone
    real(dp), parameter :: price_of_calls = 4  !! iterations that the calls of one differenced gradient count as

    type :: workspace_type
        type(iterate_type) :: point, trial
        type(move_type) :: move, spare
        class(newton_system_type), allocatable :: system
        type(curvature_type) :: curvature
        type(kept_type) :: best  !! the lowest feasible point so far, or else the least infeasible
        real(dp) :: r = 0  !! the barrier parameter
        real(dp) :: step = 0  !! the fraction of the last move that was taken
        real(dp) :: distance = 1  !! how far that moved x, relative to its size
        real(dp) :: decrement = infinity  !! the fall in the barrier function that its slope predicted for that move
        real(dp) :: tolerance = 0, gradient_tolerance = 0, value_tolerance = 0
        real(dp) :: noise = 0  !! of the objective, in the user's units, once it has been found to matter
        real(dp) :: noisy_f = 0  !! the objective where that was measured
        real(dp) :: gain = infinity  !! in the objective, that the last model of it still promised; in the user's units
        integer :: widenings = 0  !! how often differences have misled though they were fitted to the noise
        integer :: grounds = STATIONARY
        integer :: iterations = 0, max_iterations = 0, reported = -1
        integer :: allowance = huge(1)  !! the `effort` at which the remedies' budget is spent
        logical :: warm = .false.
        logical :: redundant = .false.  !! whether differenced equalities depend on one another
        logical :: trusts_tiny_start = .true.  !! to show the size of its variable
        logical :: relaxed = .false.  !! whether the user's tolerance proved finer than the functions allow
        logical :: seeks_corners = .true.  !! false once their remedy has shown that it cannot help
        logical :: probed = .false.  !! whether long steps have been tried on a level objective
        !> In the user's units: x as it was given, the first iterate, and the units that the former suggested.
        real(dp), allocatable :: given(:), start(:), first_units(:)
        real(dp), allocatable :: h_slopes(:), slacks(:)
        real(dp), allocatable :: path(:)  !! for each variable, the sum of its sizes at all points so far
        logical, allocatable :: felt(:)  !! for each variable, whether the objective has ever had a slope along it
        logical, allocatable :: steady(:)  !! for each bound, whether the slope stayed the same when last it was neared
    contains
        procedure, non_overridable :: reserve, reserve_matrices, note_point, report, effort, rounding
    end type workspace_type

contains

    subroutine reserve(self, model)
        class(workspace_type), intent(inout) :: self
        type(model_type), intent(inout) :: model

        call self%point%reserve(model)
        call self%trial%reserve(model)
        call self%move%reserve_variables(model)
        call self%spare%reserve_variables(model)
        allocate (self%h_slopes(model%form%equalities), self%slacks(model%form%inequalities))
        allocate (self%path(model%form%n), source=0.0_dp)
        allocate (self%felt(model%form%n), self%steady(model%form%last_bound), source=.false.)
    end subroutine reserve

    !> Their forms are chosen once the derivatives and the scales of the start are known.
    subroutine reserve_matrices(self, model, with_objective)
        class(workspace_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        logical, intent(in) :: with_objective  !! whether that may be called at the point

        if (allocated(self%system)) return
        call choose_forms(model, self%point%x, with_objective, self%curvature, self%system)
    end subroutine reserve_matrices

    !> Keeps the point if it is the best so far. Its violation is relative.
    subroutine note_point(self, model, violation)
        class(workspace_type), intent(inout) :: self
        type(model_type), intent(in) :: model
        real(dp), intent(in) :: violation
        real(dp) :: counted

        self%path(:) = self%path + abs(self%point%x)
        self%felt(:) = self%felt .or. self%point%gradient /= 0
        counted = merge(0.0_dp, violation, violation <= negligible_violation*self%tolerance)
        if (.not. counted <= self%best%violation) return
        if (counted == self%best%violation .and. self%point%f/model%scales%f > self%best%f) return
        call self%best%keep(model, self%point, counted)
    end subroutine note_point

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

    !> The work done so far, in iterations. Calls of the objective count instead, if they come to more.
    pure integer function effort(self, model)
        class(workspace_type), intent(in) :: self
        type(model_type), intent(in) :: model

        associate (made => model%calls%counts())
            effort = max(self%iterations, &
                int(price_of_calls*made%objective/(model%form%n + merge(10, 1, model%form%has_gradient))))
        end associate
    end function effort

    !> The error of one value of the objective near the point, in our units.
    pure real(dp) function rounding(self, model)
        class(workspace_type), intent(in) :: self
        type(model_type), intent(in) :: model

        rounding = max(self%noise*model%scales%f, model%precision%noise()*abs(self%point%f))
    end function rounding

end module pysumt_workspace

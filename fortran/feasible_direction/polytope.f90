!> The walker of the feasible direction method: its point in the polytope, the distances to the faces, and its moves.
!>
!> A face lies a few roundings inside its constraint, so that a point on it is never outside.
module pysumt_polytope
    use pysumt_basis, only: add_column, basis_type, least_solution, reserve_basis
    use pysumt_derivatives, only: take_derivatives
    use pysumt_kinds, only: dp, infinity, is_finite, largest, not_a_number
    use pysumt_model, only: model_type
    use pysumt_runaway, only: is_overflowing
    use pysumt_status, only: ITERATION_LIMIT, RUNNING, UNBOUNDED
    use pysumt_table, only: table_type
    implicit none (type, external)
    private
    public :: walker_type, spot_type

    integer, parameter, public :: IN_CYCLE = 1, PROJECTED = 2, AT_VERTEX = 3, AT_CENTRE = 4, ON_FACE = 5

    type :: spot_type
        real(dp), allocatable :: x(:), g(:), gradient(:)
        real(dp) :: f = not_a_number
    end type spot_type

    type :: walker_type
        type(model_type), pointer :: model => null()
        type(spot_type) :: here, trial
        type(basis_type) :: faces  !! the unit normals, pointing inwards, of the constraints in hand
        real(dp), allocatable :: lengths(:)  !! of each constraint's normal
        real(dp), allocatable :: rates(:), start(:)
        real(dp) :: inset = 1e-13_dp  !! of the faces, relative to the size of x; zero if there is no interior
        real(dp) :: scale = 1  !! of x
        real(dp) :: last_length = 0
        integer :: cycles = 0, steps = 0, max_steps = 0, status = RUNNING
        type(table_type) :: trace
    contains
        procedure, non_overridable :: begin, margin, nearest, take_face, onto_faces, try, accept, is_over
    end type walker_type

contains

    subroutine begin(self, model, x)
        class(walker_type), intent(inout) :: self
        type(model_type), intent(inout), target :: model
        real(dp), intent(in) :: x(:)
        real(dp) :: normal(size(x))
        integer :: k

        self%model => model
        allocate (self%here%x, self%here%gradient, self%start, source=x)
        allocate (self%here%g(model%form%inequalities), self%lengths(model%form%inequalities), &
            self%rates(model%form%inequalities), source=1.0_dp)
        self%trial = self%here
        do k = model%form%last_bound + 1, model%form%inequalities
            call model%inequality_gradient(k, normal)
            self%lengths(k) = max(sqrt(sum(normal**2)), tiny(1.0_dp))
        end do
        call reserve_basis(self%faces, model%form%n, model%form%n)
        if (model%tracing) call self%trace%start("steps", "cycle:int step:int " &
            //"kind:cycle|projection|vertex|centre|face constraint:int line_minimum:bool fun x:*", &
                [model%form%variables])
    end subroutine begin

    !> The distance from a constraint to its face.
    pure real(dp) function margin(self)
        class(walker_type), intent(in) :: self

        margin = self%inset*max(self%scale, norm2(self%here%x))
    end function margin

    !> The first face that a ray meets, and the step to it. The rates come from one matrix-vector product in BLAS.
    subroutine nearest(self, direction, which, reach)
        class(walker_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: direction(:)
        integer, intent(out) :: which
        real(dp), intent(out) :: reach
        real(dp) :: none(0), parallel, inset, room
        integer :: k

        call self%model%slopes(direction, self%rates, none)
        parallel = -1e-12_dp*norm2(direction)
        inset = self%margin()
        which = 0
        reach = infinity
        do k = 1, size(self%rates)
            if (.not. self%rates(k) < parallel*self%lengths(k)) cycle
            room = max(self%here%g(k) - inset*self%lengths(k), 0.0_dp)
            if (.not. room < -reach*self%rates(k)) cycle
            reach = -room/self%rates(k)
            which = k
        end do
    end subroutine nearest

    !> False if the constraint's normal depends on those in hand.
    logical function take_face(self, which) result(added)
        class(walker_type), intent(inout) :: self
        integer, intent(in) :: which
        real(dp) :: normal(self%model%form%n)

        call self%model%inequality_gradient(which, normal)
        call add_column(self%faces, normal/self%lengths(which), which, added)
        if (.not. added) return
        added = self%faces%r(self%faces%size, self%faces%size) > 1e-11_dp
        if (.not. added) self%faces%size = self%faces%size - 1
    end function take_face

    !> The shortest move from the point to all the faces in hand.
    pure function onto_faces(self) result(move)
        class(walker_type), intent(in) :: self
        real(dp) :: move(self%model%form%n)

        associate (which => self%faces%column(:self%faces%size))
            move = least_solution(self%faces, self%margin() - self%here%g(which)/self%lengths(which))
        end associate
    end function onto_faces

    !> Evaluates the objective and its gradient at the trial point. False if it is outside, or they are not finite.
    logical function try(self, x) result(defined)
        class(walker_type), intent(inout) :: self
        real(dp), intent(in) :: x(:)

        associate (trial => self%trial, model => self%model)
            trial%x(:) = x
            if (self%inset == 0) trial%x(:) = min(max(x, model%form%lower), model%form%upper)
            trial%f = infinity
            call model%linear_constraints(trial%x, trial%g, defined)
            if (defined .and. self%inset == 0) then
                defined = all(trial%g >= -1e-11_dp*max(self%scale, norm2(x))*self%lengths)
            end if
            if (defined) trial%f = model%objective(trial%x)
            defined = is_finite(trial%f)
            if (defined) call take_derivatives(model, trial%x, defined, trial%gradient)
        end associate
    end function try

    !> Moves to the trial point, and records the step.
    subroutine accept(self, kind, step, constraint, at_minimum)
        class(walker_type), intent(inout) :: self
        integer, intent(in) :: kind, step, constraint
        logical, intent(in) :: at_minimum
        real(dp) :: none(0)

        associate (here => self%here, trial => self%trial, model => self%model)
            if (any(trial%x /= here%x)) self%last_length = norm2(trial%x - here%x)
            here%x(:) = trial%x
            here%g(:) = trial%g
            here%gradient(:) = trial%gradient
            here%f = trial%f
            self%steps = self%steps + 1
            call model%report(self%steps, here%x, here%f, here%g, none, step=self%last_length)
            if (self%steps >= self%max_steps) self%status = ITERATION_LIMIT
            if (has_run_away(self)) self%status = UNBOUNDED
            if (.not. model%tracing) return
            call self%trace%append([real(dp) :: self%cycles, step, kind, constraint - 1, merge(1, 0, at_minimum), &
                here%f, model%user_point(here%x)])
        end associate
    end subroutine accept

    !> Whether the point has gone far along a ray that meets no face, or the objective as far as it can.
    logical function has_run_away(self)
        type(walker_type), intent(inout) :: self
        real(dp), parameter :: far = 1e20_dp, growth = 1e10_dp  !! beyond any choice of units, and beyond the start
        real(dp) :: reach
        integer :: which

        has_run_away = is_overflowing(self%here%x, self%here%f, self%start, self%model%form%lower, &
            self%model%form%upper)
        if (has_run_away .or. largest(self%here%x) <= max(far, growth*largest(self%start))) return
        call self%nearest(self%here%x - self%start, which, reach)
        has_run_away = which == 0
    end function has_run_away

    pure logical function is_over(self)
        class(walker_type), intent(in) :: self

        is_over = self%status /= RUNNING .or. self%model%halted()
    end function is_over

end module pysumt_polytope

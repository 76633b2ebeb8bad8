!> SUMT's three directions: Newton, steepest descent, and the variable metric of Davidon, Fletcher and Powell.
!>
!> Under the exterior penalty a variable that is pressed against a bound is held there (Goldfarb 1969).
module pysumt_directions
    use pysumt_evaluation, only: evaluator_type
    use pysumt_four_point, only: opening_step
    use pysumt_kinds, only: dp, largest
    use pysumt_model, only: model_type
    use pysumt_newton, only: newton_direction
    use pysumt_penalty, only: EXTERIOR
    use pysumt_products, only: column_products
    use pysumt_status, only: OUT_OF_MEMORY
    implicit none (type, external)
    private
    public :: director_type

    integer, parameter, public :: NEWTON = 1, VARIABLE_METRIC = 2, STEEPEST = 3
    character(15), parameter, public :: direction_names(3) = [character(15) :: "newton", "variable-metric", "steepest"]

    type :: director_type
        integer :: method = NEWTON
        logical :: periodic = .false.  !! whether the variable metric restarts every n + 1 steps
        real(dp), allocatable :: direction(:)
        real(dp), allocatable :: escape(:)  !! a direction of negative curvature, or zero
        real(dp) :: decrement = 0  !! minus the slope of P along the full step: twice what a quadratic would gain
        real(dp) :: free_slope = 0  !! the largest entry of the gradient, held variables aside
        integer :: updates = 0  !! steps since the last restart
        logical, allocatable :: held(:)
        real(dp), private :: length = 0  !! what the last search made of a unit step, or zero after a restart
        real(dp), allocatable, private :: matrix(:, :), factors(:, :), old_x(:), old_gradient(:), image(:)
    contains
        procedure, non_overridable :: reserve, restart, new_subproblem, choose, learn
    end type director_type

contains

    subroutine reserve(self, model, method, periodic)
        class(director_type), intent(out) :: self
        type(model_type), intent(inout) :: model
        integer, intent(in) :: method
        logical, intent(in) :: periodic
        integer :: n, failure

        self%method = method
        self%periodic = periodic
        n = model%form%n
        allocate (self%direction(n), self%escape(n), self%old_x(n), self%old_gradient(n), self%image(n), &
            source=0.0_dp, &
                  stat=failure)
        if (failure == 0) allocate (self%held(n), source=.false., stat=failure)
        if (method /= STEEPEST .and. failure == 0) allocate (self%matrix(n, n), stat=failure)
        if (method == NEWTON .and. failure == 0) allocate (self%factors(n, n), stat=failure)
        if (failure /= 0) call model%calls%halt(OUT_OF_MEMORY)
    end subroutine reserve

    subroutine restart(self)
        class(director_type), intent(inout) :: self
        integer :: j

        self%updates = 0
        self%length = 0
        self%held(:) = .false.
        if (self%method /= VARIABLE_METRIC) return
        self%matrix(:, :) = 0
        do j = 1, size(self%held)
            self%matrix(j, j) = 1
        end do
    end subroutine restart

    !> The metric is a good guess for the next value of r, unless it is to restart anyway.
    subroutine new_subproblem(self)
        class(director_type), intent(inout) :: self

        if (self%periodic .or. self%updates == 0) call self%restart()
    end subroutine new_subproblem

    !> Sets `direction`, so long that a unit step is the one to try first. `gradient` is from the last `grad`.
    subroutine choose(self, evaluator, gradient)
        class(director_type), intent(inout) :: self
        type(evaluator_type), intent(inout) :: evaluator
        real(dp), intent(in), contiguous :: gradient(:)
        logical :: defined

        if (self%method == VARIABLE_METRIC .and. self%periodic .and. self%updates > size(gradient)) call self%restart()
        if (self%method == NEWTON) then
            self%held(:) = is_blocked(evaluator, -gradient)
            call evaluator%hessian(self%matrix, defined)
            call held_newton_direction(self, evaluator, gradient)
        else if (self%method == VARIABLE_METRIC) then
            call metric_direction(self, evaluator, gradient)
        else
            self%held(:) = is_blocked(evaluator, -gradient)
            self%direction(:) = merge(0.0_dp, -gradient, self%held)
        end if
        self%decrement = -dot_product(gradient, self%direction)
        self%free_slope = maxval(merge(0.0_dp, abs(gradient), is_blocked(evaluator, -gradient)))
        if (self%method == NEWTON) return
        ! The first step of Fox, Lasdon, Tamir and Ratner (1975): the last one that was optimal.
        if (self%length == 0) self%length = opening_step(evaluator%x, self%direction)
        self%direction(:) = self%length*self%direction
        self%old_x(:) = evaluator%x
        self%old_gradient(:) = gradient
    end subroutine choose

    !> Which variables lie on a bound that a move in this direction would cross.
    pure function is_blocked(evaluator, direction) result(blocked)
        type(evaluator_type), intent(in) :: evaluator
        real(dp), intent(in) :: direction(:)
        logical :: blocked(size(direction))

        blocked = .false.
        if (evaluator%penalty%form /= EXTERIOR) return
        blocked = (evaluator%x <= evaluator%model%form%lower .and. direction < 0) &
                  .or. (evaluator%x >= evaluator%model%form%upper .and. direction > 0)
    end function is_blocked

    subroutine held_newton_direction(self, evaluator, gradient)
        type(director_type), intent(inout) :: self
        type(evaluator_type), intent(inout) :: evaluator
        real(dp), intent(in), contiguous :: gradient(:)
        real(dp), allocatable :: hessian(:, :)
        integer :: j

        if (evaluator%penalty%form /= EXTERIOR .or. evaluator%model%form%last_bound == 0) then
            call newton_direction(evaluator%model, self%matrix, self%factors, gradient, self%direction, self%escape)
            return
        end if
        do
            hessian = self%matrix
            do j = 1, size(gradient)
                if (.not. self%held(j)) cycle
                hessian(j, :j) = 0
                hessian(j:, j) = 0
                hessian(j, j) = 1
            end do
            call newton_direction(evaluator%model, hessian, self%factors, merge(0.0_dp, gradient, self%held), &
                                  self%direction, self%escape)
            where (self%held) self%direction = 0
            where (self%held .or. is_blocked(evaluator, self%escape)) self%escape = 0
            if (evaluator%model%halted() .or. .not. any(is_blocked(evaluator, self%direction))) return
            self%held(:) = self%held .or. is_blocked(evaluator, self%direction)
        end do
    end subroutine held_newton_direction

    subroutine metric_direction(self, evaluator, gradient)
        type(director_type), intent(inout) :: self
        type(evaluator_type), intent(in) :: evaluator
        real(dp), intent(in), contiguous :: gradient(:)
        real(dp) :: unit
        integer :: j, k

        ! A bound is let go once it pulls harder than anything that is free.
        if (any(self%held)) then
            j = maxloc(abs(gradient), dim=1, mask=self%held .and. .not. is_blocked(evaluator, -gradient))
            if (j > 0) then
                if (abs(gradient(j)) > maxval(merge(0.0_dp, abs(gradient), self%held))) then
                    unit = maxval([(self%matrix(k, k), k=1, size(gradient))])
                    self%held(j) = .false.
                    self%matrix(j, j) = merge(unit, 1.0_dp, unit > 0)
                end if
            end if
        end if
        do
            call column_products(self%matrix, -gradient, self%direction)
            j = findloc(is_blocked(evaluator, self%direction), .true., dim=1)
            if (j == 0) return
            self%held(j) = .true.
            self%image(:) = self%matrix(:, j)
            do k = 1, merge(size(gradient), 0, self%image(j) > 0)
                self%matrix(:, k) = self%matrix(:, k) - self%image*(self%image(k)/self%image(j))
            end do
            self%matrix(:, j) = 0
            self%matrix(j, :) = 0
        end do
    end subroutine metric_direction

    !> Takes in the end of a search: the new point, its gradient, and the step as a multiple of `direction`.
    subroutine learn(self, x, gradient, step, at_minimum)
        class(director_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:), gradient(:)
        real(dp), intent(in) :: step
        logical, intent(in) :: at_minimum
        real(dp) :: observed, modelled
        integer :: j

        if (self%method == NEWTON) return
        if (at_minimum) self%length = abs(step)*self%length
        self%updates = self%updates + 1
        if (self%method == STEEPEST .or. .not. at_minimum) return
        associate (move => self%old_x, change => self%old_gradient)
            move = merge(0.0_dp, x - move, self%held)
            change = gradient - change
            call column_products(self%matrix, change, self%image)
            observed = dot_product(move, change)
            modelled = dot_product(change, self%image)
            if (.not. (observed > 0 .and. modelled > 0 .and. largest(move) > 0)) return
            move = move/sqrt(observed)
            self%image(:) = self%image/sqrt(modelled)
            do j = 1, size(x)
                self%matrix(:, j) = self%matrix(:, j) + (move(j)*move - self%image(j)*self%image)
            end do
        end associate
    end subroutine learn

end module pysumt_directions

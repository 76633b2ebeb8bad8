!> EVALU and GRAD: the value of the penalty function with its verdict, and its gradient and Hessian.
module pysumt_evaluation
    use pysumt_derivatives, only: take_derivatives
    use pysumt_hessian, only: dense_hessian, add_outer_products
    use pysumt_kinds, only: dp, infinity, is_finite, not_a_number
    use pysumt_model, only: model_type
    use pysumt_penalty, only: EXTERIOR, IGNORED, penalty_type, PULLED, WALL
    use pysumt_ray, only: FEASIBLE, GAINED, OUTSIDE
    use pysumt_status, only: OUT_OF_MEMORY
    implicit none (type, external)
    private
    public :: evaluator_type

    type :: evaluator_type
        type(model_type), pointer :: model => null()
        type(penalty_type) :: penalty
        ! These belong to the last call of `evalu`.
        real(dp), allocatable :: x(:), constraints(:)  !! g, then h
        real(dp) :: f = not_a_number
        ! These belong to the last call of `grad`.
        real(dp), allocatable :: f_gradient(:), first(:), second(:)  !! the derivatives of each constraint's term
        !> Evaluations of single functions and gradients, bounds left out, as Wick (1976) counts F and G.
        real(dp) :: function_count = 0, gradient_count = 0
        real(dp), allocatable, private :: differentiated_at(:)
        logical, private :: defined = .false.
    contains
        procedure, non_overridable :: connect, choose_phase, take_roles, evalu, grad, hessian, forget
    end type evaluator_type

contains

    subroutine connect(self, model, form, r)
        class(evaluator_type), intent(out) :: self
        type(model_type), intent(inout), target :: model
        integer, intent(in) :: form
        real(dp), intent(in) :: r
        integer :: failure

        self%model => model
        self%penalty = penalty_type(form, r)
        associate (n => model%form%n, terms => model%form%inequalities + model%form%equalities)
            allocate (self%x(n), self%f_gradient(n), self%differentiated_at(n), self%constraints(terms), &
                      self%first(terms), self%second(terms), source=not_a_number, stat=failure)
            if (failure == 0) allocate (self%penalty%roles(terms), stat=failure)
        end associate
        if (failure /= 0) call model%calls%halt(OUT_OF_MEMORY)
    end subroutine connect

    !> Puts a barrier on the inequalities that hold strictly at x. If any does not, this is the feasibility phase.
    subroutine choose_phase(self, x)
        class(evaluator_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        logical :: inside

        associate (model => self%model, m => self%model%form%inequalities)
            call model%constraints(x, self%constraints(:m), self%constraints(m + 1:), inside, complete=.true.)
            call self%take_roles(self%constraints(:m))
        end associate
    end subroutine choose_phase

    subroutine take_roles(self, g)
        class(evaluator_type), intent(inout) :: self
        real(dp), intent(in) :: g(:)

        associate (model => self%model)
            call self%penalty%assign_roles(g, model%form%last_bound)
            call model%guards%hold(self%penalty%roles(:size(g)) == WALL)
        end associate
        call self%forget()
    end subroutine take_roles

    !> Makes the next `grad` start afresh, as it must after a change of units or of the differences.
    subroutine forget(self)
        class(evaluator_type), intent(inout) :: self

        self%differentiated_at(:) = not_a_number
    end subroutine forget

    !> The objective is called only if every constraint has passed. P is infinite where the verdict is OUTSIDE.
    subroutine evalu(self, x, value, verdict)
        class(evaluator_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out) :: value
        integer, intent(out) :: verdict
        logical :: inside

        associate (model => self%model, m => self%model%form%inequalities, roles => self%penalty%roles)
            self%x(:) = x
            if (self%penalty%form == EXTERIOR) call snap_to_bounds(model, self%x)
            value = infinity
            verdict = OUTSIDE
            self%f = not_a_number
            call model%constraints(self%x, self%constraints(:m), self%constraints(m + 1:), inside)
            if (.not. inside) call model%poll()
            if (.not. inside .or. any(roles(:m) == WALL .and. .not. self%constraints(:m) > 0)) return
            if (self%penalty%seeking) then
                call model%poll()
            else
                self%f = model%objective(self%x)
            end if
            value = self%penalty%total(self%f, self%constraints)
            if (.not. is_finite(value)) then
                value = infinity
            else if (self%penalty%seeking) then
                verdict = merge(GAINED, FEASIBLE, any(roles(:m) == PULLED .and. self%constraints(:m) > 0))
            else
                verdict = FEASIBLE
            end if
        end associate
    end subroutine evalu

    !> A step that is meant to end on a bound misses it by a rounding error.
    pure subroutine snap_to_bounds(model, x)
        type(model_type), intent(in) :: model
        real(dp), intent(inout) :: x(:)
        integer :: k

        do k = 1, model%form%last_bound
            associate (entry => x(model%form%source(k)), limit => model%form%limit(k))
                if (abs(entry - limit) <= 1e-14_dp*max(1.0_dp, abs(limit))) entry = limit
            end associate
        end do
    end subroutine snap_to_bounds

    !> The gradient of P at the point last evaluated, which was not OUTSIDE. It is NaN if it is not defined.
    !> The constraints are added one by one, in the order of the listing of GRAD.
    subroutine grad(self, gradient)
        class(evaluator_type), intent(inout) :: self
        real(dp), intent(out), contiguous :: gradient(:)
        integer :: k

        associate (model => self%model, m => self%model%form%inequalities, penalty => self%penalty)
            if (.not. all(self%x == self%differentiated_at)) then
                self%differentiated_at(:) = self%x
                self%gradient_count = self%gradient_count + model%form%rows + merge(0, 1, penalty%seeking)
                if (penalty%seeking) then
                    self%f_gradient(:) = 0
                    call take_derivatives(model, self%x, self%defined)
                else
                    call take_derivatives(model, self%x, self%defined, self%f_gradient)
                end if
            end if
            gradient = not_a_number
            if (.not. self%defined) return
            gradient = self%f_gradient
            do k = 1, size(self%constraints)
                call penalty%differentiate_term(penalty%roles(k), self%constraints(k), self%first(k), self%second(k))
                if (penalty%roles(k) == IGNORED) cycle
                if (k <= model%form%last_bound) then
                    gradient(model%form%source(k)) = gradient(model%form%source(k)) + self%first(k)*model%form%sense(k)
                else if (k <= m) then
                    call model%jacobian%add_row(model%form%source(k), self%first(k)*model%form%sense(k), gradient)
                else
                    call model%jacobian%add_row(model%form%equality_row(k - m), self%first(k), gradient)
                end if
            end do
        end associate
    end subroutine grad

    !> The lower triangle of the Hessian of P, at the point of the last `grad`. If the functions' own second
    !> derivatives are not `defined` there, it holds only the part that comes from their gradients.
    subroutine hessian(self, matrix, defined)
        class(evaluator_type), intent(inout) :: self
        real(dp), intent(out), contiguous :: matrix(:, :)
        logical, intent(out) :: defined

        associate (model => self%model, m => self%model%form%inequalities)
            call dense_hessian(model, self%x, merge(0.0_dp, 1.0_dp, self%penalty%seeking), self%first(:m), &
                               self%first(m + 1:), matrix, defined)
            if (.not. defined) matrix = 0
            call add_outer_products(model, self%second(:m), self%second(m + 1:), matrix)
        end associate
    end subroutine hessian

end module pysumt_evaluation

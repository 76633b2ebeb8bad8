!> The linear system of a primal-dual Newton step,
!>
!>     (W + shift I) dx - G^T dz - A^T dy = a,    G dx + D dz = b,    A dx + delta dy = c,
!>
!> where W is the curvature, G and A are the Jacobians of g and h, and D is a positive diagonal. This file finds the
!> shift and refines a solution. Each form decides which inequalities to condense into the first block, and factors.
module pysumt_newton_system
    use pysumt_curvature, only: curvature_type
    use pysumt_kinds, only: dp, all_finite, largest
    use pysumt_model, only: model_type
    use pysumt_move, only: move_type
    use pysumt_status, only: OUT_OF_MEMORY
    implicit none (type, external)
    private
    public :: newton_system_type, RIGHT_INERTIA, NOT_CONVEX, DEPENDENT_ROWS

    !> What a factorization shows: that its step descends; that W needs a larger shift; or that delta is too small.
    integer, parameter :: RIGHT_INERTIA = 0, NOT_CONVEX = 1, DEPENDENT_ROWS = 2

    ! The search for a shift is that of Wachter and Biegler (2006).
    real(dp), parameter :: first_shift = 1e-4_dp  !! small beside a scaled Hessian
    real(dp), parameter :: first_growth = 100  !! while nothing is known of the shift's size
    real(dp), parameter :: growth = 4, decay = 3  !! once it is, so that it stays near the least that serves
    real(dp), parameter :: smallest_shift = 1e-30_dp, largest_shift = 1e30_dp  !! far from underflow and overflow
    real(dp), parameter :: delta_growth = 100, largest_delta = 1e-4_dp  !! a larger one would blur the equalities
    real(dp), parameter :: accurate = 1e-10_dp  !! a relative residual that refinement need not lower

    type, abstract :: newton_system_type
        real(dp), allocatable :: d(:)  !! set by the caller before `factor`
        real(dp), allocatable :: a(:), b(:), c(:)  !! set by the caller before `solve`
        real(dp) :: shift = 0, delta = 0
        real(dp) :: last_shift = 0  !! the latest one that was not zero
        ! The rest is for the forms.
        real(dp), allocatable :: weights(:)  !! 1/d for an inequality that is condensed, and otherwise zero
        real(dp), allocatable :: right(:)  !! the right side of the condensed system, and then its solution
        real(dp), allocatable :: g_work(:), h_slopes(:)
        logical :: needs_refinement = .true.
        type(move_type), private :: error, correction
    contains
        procedure, non_overridable :: reserve_vectors, factor, solve, solve_affine
        procedure(condense_interface), deferred :: condense
        procedure(eliminate_interface), deferred :: eliminate
        procedure(back_substitute_interface), deferred :: back_substitute
    end type newton_system_type

    abstract interface
        !> Sets `weights`, and gathers all that does not depend on the shift or on delta.
        subroutine condense_interface(self, model, curvature)
            import :: curvature_type, model_type, newton_system_type
            implicit none (type, external)
            class(newton_system_type), intent(inout) :: self
            type(model_type), intent(inout) :: model
            type(curvature_type), intent(in) :: curvature
        end subroutine condense_interface

        !> Factors the system with the present shift and delta, and tells its inertia.
        integer function eliminate_interface(self, model, curvature)
            import :: curvature_type, model_type, newton_system_type
            implicit none (type, external)
            class(newton_system_type), intent(inout) :: self
            type(model_type), intent(inout) :: model
            type(curvature_type), intent(in) :: curvature
        end function eliminate_interface

        !> Solves with the first block of `right` in place. Sets the move's s to G dx, and `h_slopes` to A dx.
        subroutine back_substitute_interface(self, model, b, c, move)
            import :: dp, model_type, move_type, newton_system_type
            implicit none (type, external)
            class(newton_system_type), intent(inout) :: self
            type(model_type), intent(inout) :: model
            real(dp), intent(in), contiguous :: b(:), c(:)
            type(move_type), intent(inout) :: move
        end subroutine back_substitute_interface
    end interface

contains

    subroutine reserve_vectors(self, model, order)
        class(newton_system_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        integer, intent(in) :: order  !! of the largest condensed system
        integer :: failure

        associate (n => model%form%n, m => model%form%inequalities, p => model%form%equalities)
            allocate (self%d(m), self%a(n), self%b(m), self%c(p), self%weights(m), self%right(order), self%g_work(m), &
                      self%h_slopes(p), stat=failure)
        end associate
        if (failure /= 0) call model%calls%halt(OUT_OF_MEMORY)
        if (model%halted()) return
        call self%error%reserve_variables(model)
        call self%correction%reserve_variables(model)
    end subroutine reserve_vectors

    !> Factors the system with the least shift, from `least_shift` up, that makes its step a descent direction.
    !> With `fixed` the shift is not raised, and `done` tells whether it was enough.
    subroutine factor(self, model, curvature, delta, least_shift, done, fixed)
        class(newton_system_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        type(curvature_type), intent(in) :: curvature
        real(dp), intent(in) :: delta, least_shift
        logical, intent(out) :: done
        logical, intent(in), optional :: fixed
        integer :: inertia

        done = .false.
        self%delta = delta
        self%shift = least_shift
        if (.not. model%halted()) call self%condense(model, curvature)
        do while (.not. model%halted())
            inertia = self%eliminate(model, curvature)
            done = inertia == RIGHT_INERTIA
            if (done .or. .not. self%shift <= largest_shift) exit
            if (inertia == DEPENDENT_ROWS .and. self%delta < largest_delta .and. self%delta > 0) then
                self%delta = delta_growth*self%delta
            else if (present(fixed)) then
                return
            else if (self%shift > least_shift) then
                self%shift = self%shift*merge(growth, first_growth, self%last_shift > 0)
            else if (self%last_shift > 0) then
                self%shift = max(smallest_shift, self%last_shift/decay, growth*least_shift)
            else
                self%shift = max(first_shift, growth*least_shift)
            end if
        end do
        if (done .and. self%shift > least_shift) self%last_shift = self%shift
    end subroutine factor

    !> Finds x, z and y of the move, and sets its s to G dx. `refined` adds iterative refinement.
    !> The curvature and the Jacobian must be those that were factored.
    subroutine solve(self, model, curvature, move, refined)
        class(newton_system_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        type(curvature_type), intent(inout) :: curvature
        type(move_type), intent(inout) :: move
        logical, intent(in) :: refined

        call substitute(self, model, self%a, self%b, self%c, move)
        if (refined .and. self%needs_refinement) call refine(self, model, curvature, move)
        if (.not. (refined .and. curvature%with_given .and. curvature%with_estimate)) return
        if (model%form%exact_first .or. model%form%exact_second) then
            if (curvature%has_operator()) call follow_products(self, model, curvature, move)
        end if
    end subroutine solve

    subroutine refine(self, model, curvature, move)
        class(newton_system_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        type(curvature_type), intent(in) :: curvature
        type(move_type), intent(inout) :: move

        associate (error => self%error, correction => self%correction)
            error%x(:) = self%shift*move%x - self%a
            call curvature%add_product(move%x, error%x)
            error%x(:) = -error%x
            call model%add_gradients(move%z, move%y, error%x)
            error%z(:) = self%b - move%s - self%d*move%z
            error%y(:) = self%c - self%h_slopes - self%delta*move%y
            if (max(largest(error%x), largest(error%z), largest(error%y)) &
                <= accurate*max(largest(self%a), largest(self%c))) return
            call substitute(self, model, error%x, error%z, error%y, correction)
            if (all_finite(correction%x)) call move%add_multiple(1.0_dp, correction)
        end associate
    end subroutine refine

    !> The factors hold an estimate in place of a Hessian that is known by its products. They precondition conjugate
    !> gradients, which carry the move towards the true Newton step and keep to the linearized constraints (Gould,
    !> Hribar and Nocedal 2001). Negative curvature ends them, and a move that no longer descends is undone.
    subroutine follow_products(self, model, curvature, move)
        class(newton_system_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        type(curvature_type), intent(inout) :: curvature
        type(move_type), intent(inout) :: move
        real(dp), parameter :: enough = 1e-3_dp  !! fall in the squared residual, for a step of about two good digits
        integer, parameter :: most_products = 250  !! after which a new point is worth more than a better step
        type(move_type) :: first
        real(dp), dimension(model%form%n) :: residual, preconditioned_image, image
        real(dp) :: no_b(size(self%b)), no_c(size(self%c)), size_now, size_before, goal, bend
        integer :: pass

        first = move
        no_b = 0
        no_c = 0
        residual = 0
        call curvature%add_operator_error(model, -move%x, residual)
        image = 0
        call curvature%estimate%add_product(move%x, image)
        goal = enough*dot_product(move%x, image)
        size_before = 0
        associate (direction => self%error, preconditioned => self%correction)
            do pass = 1, min(most_products, model%form%n/2)
                call substitute(self, model, residual, no_b, no_c, preconditioned)
                size_now = dot_product(residual, preconditioned%x)
                if (.not. size_now > goal) exit
                if (pass == 1) then
                    call direction%copy_variables(preconditioned)
                    preconditioned_image = residual
                else
                    call preconditioned%add_multiple(size_now/size_before, direction)
                    call direction%copy_variables(preconditioned)
                    preconditioned_image = residual + size_now/size_before*preconditioned_image
                end if
                image = preconditioned_image
                call curvature%add_operator_error(model, direction%x, image)
                bend = dot_product(direction%x, image)
                if (.not. bend > 0) exit
                call move%add_multiple(size_now/bend, direction)
                residual = residual - size_now/bend*image
                size_before = size_now
            end do
        end associate
        if (descent(first) > 0 .and. .not. descent(move) > 0) call move%copy_variables(first)

    contains

        pure real(dp) function descent(along)
            type(move_type), intent(in) :: along

            descent = dot_product(self%a, along%x) + sum(self%b*along%s/self%d)
        end function descent

    end subroutine follow_products

    !> As `solve`, for r = 0 and without refinement, at a point with the given gradient, g and variables; `a` is not
    !> used. A condensed inequality whose slack is its value drops out of the right side, which spares a pass over
    !> the Jacobian.
    subroutine solve_affine(self, model, gradient, g, point, move)
        class(newton_system_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: gradient(:), g(:)
        class(move_type), intent(in) :: point
        type(move_type), intent(inout) :: move

        self%right(:model%form%n) = -gradient
        self%g_work(:) = merge(0.0_dp, point%z + self%weights*self%b, &
                               point%s == g .and. self%weights > 0 .and. model%guards%held)
        call model%add_gradients(self%g_work, point%y, self%right(:model%form%n))
        call self%back_substitute(model, self%b, self%c, move)
    end subroutine solve_affine

    subroutine substitute(self, model, a, b, c, move)
        class(newton_system_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: a(:), b(:), c(:)
        type(move_type), intent(inout) :: move

        self%right(:model%form%n) = a
        self%g_work(:) = self%weights*b
        self%h_slopes(:) = 0
        call model%add_gradients(self%g_work, self%h_slopes, self%right(:model%form%n))
        call self%back_substitute(model, b, c, move)
    end subroutine substitute

end module pysumt_newton_system

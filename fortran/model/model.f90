!> What a solver sees of a problem: values and derivatives, whether given or differenced, and a way to report progress.
module pysumt_model
    use pysumt_differences, only: differences_type
    use pysumt_gateway, only: gateway_type
    use pysumt_kinds, only: dp, all_finite, infinity, is_finite, not_a_number
    use pysumt_noise, only: measured_noise
    use pysumt_problem, only: problem_type, progress_type
    use pysumt_status, only: ABORTED, OUT_OF_MEMORY, STOPPED
    use pysumt_stencil, only: axis_steps, inward_direction
    use pysumt_table, only: table_type
    implicit none (type, external)
    private
    public :: model_type

    type, extends(gateway_type) :: model_type
        type(differences_type) :: differences
        logical :: exact_first = .false.  !! whether the user gave every first derivative
        logical :: exact_second = .false.  !! and every second derivative
        integer :: sharpened = 0  !! how often
        logical :: tracing = .false.
        type(table_type) :: iterations
        real(dp), allocatable, private :: weights(:)
    contains
        procedure, non_overridable :: start
        procedure, non_overridable :: derivatives
        procedure, non_overridable :: sharpen
        procedure, non_overridable :: round_corners
        procedure, non_overridable :: gradient_noise
        procedure, non_overridable :: affords_hessians
        procedure, non_overridable :: hessian
        procedure, non_overridable :: stationarity
        procedure, non_overridable :: report
    end type model_type

    real(dp), parameter :: single_noise = 2.0_dp**(-23)

contains

    !> Takes on a problem, and gives the free part of x0 after moving it within the bounds.
    subroutine start(self, problem, x0, x, tracing)
        class(model_type), intent(out) :: self
        class(problem_type), intent(inout), target :: problem
        real(dp), intent(in) :: x0(:)
        real(dp), allocatable, intent(out) :: x(:)
        logical, intent(in) :: tracing
        real(dp) :: clipped(size(x0))

        call problem%complete(size(x0))
        clipped = min(max(x0, problem%lower), problem%upper)
        call self%connect(problem, clipped)
        x = clipped(self%free)
        if (self%halted()) return
        call self%differences%start(self)
        self%exact_first = problem%has_gradient .and. all(problem%blocks%has_jacobian)
        self%exact_second = problem%has_hessian .and. all(problem%blocks%has_hessian)
        allocate (self%weights(self%rows))
        self%tracing = tracing
        if (tracing) call self%iterations%start("iterations", &
            "iteration:int fun maxcv optimality nfev:int r step dual_bound x:*", [size(x0)])
    end subroutine start

    !> Updates `jacobian`, and finds the objective's gradient if it is asked for. Then x must be inside the guards.
    subroutine derivatives(self, x, defined, gradient)
        class(model_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        logical, intent(out) :: defined  !! whether all are finite
        real(dp), intent(out), contiguous, optional :: gradient(:)
        integer :: k

        do k = 1, size(self%problem%blocks)
            if (.not. self%problem%blocks(k)%has_jacobian) cycle
            call self%given_jacobian(k, x, self%jacobian(:, self%first_row(k):self%first_row(k + 1) - 1))
        end do
        if (self%problem%single_precision) call coarsen(self)
        if (present(gradient) .and. .not. self%problem%has_gradient) then
            self%gradient_calls = self%gradient_calls + 1
            call self%differences%estimate(self, x, gradient)
        else
            if (any(self%differences%missing)) call self%differences%estimate(self, x)
            if (present(gradient)) call self%given_gradient(x, gradient)
        end if
        defined = .not. self%halted()
        if (present(gradient)) defined = defined .and. all_finite(gradient)
        do k = self%linear_rows + 1, self%rows
            defined = defined .and. all_finite(self%jacobian(:, k))
        end do
    end subroutine derivatives

    subroutine coarsen(self)
        class(model_type), intent(inout) :: self

        self%differences%noise = max(self%differences%noise, single_noise)
        self%differences%second_order = .true.
    end subroutine coarsen

    !> Measures the functions' noise near x, and makes later differences of second order. A measurement can miss, so
    !> up to three are made.
    !> True if values or derivatives are now to be taken differently.
    logical function sharpen(self, x, with_objective)
        class(model_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        logical, intent(in), optional :: with_objective  !! false where the objective may not be called
        real(dp) :: noise, f
        logical :: callable

        sharpen = .false.
        if (self%sharpened >= 3 .or. (self%sharpened > 0 .and. self%differences%noise > epsilon(noise))) return
        self%sharpened = self%sharpened + 1
        callable = .true.
        if (present(with_objective)) callable = with_objective
        noise = min(measured_noise(self, x, callable, self%sharpened), 1e-5_dp)
        if (callable .and. .not. self%problem%has_gradient) then
            f = self%objective(x)
            if (is_finite(f)) self%differences%offset = min(max(1.0_dp, abs(f)/300), 1e8_dp)
        end if
        sharpen = .not. (self%exact_first .or. self%differences%second_order)
        self%differences%second_order = .true.
        if (noise < 100*self%differences%noise) return
        self%differences%noise = noise
        sharpen = .true.
    end function sharpen

    !> Where short difference steps have not helped, the bend may be a corner, such as a norm has at zero. This goes
    !> back to long steps, which round it off. True if derivatives are now to be taken differently.
    logical function round_corners(self)
        class(model_type), intent(inout) :: self

        round_corners = any(self%lengths < 1e-3_dp)
        if (.not. round_corners) return
        self%lengths = infinity
        self%differences%fitting = .false.
    end function round_corners

    !> The relative accuracy to be expected of a gradient.
    pure real(dp) function gradient_noise(self)
        class(model_type), intent(in) :: self

        gradient_noise = self%differences%noise
        if (.not. self%exact_first) gradient_noise = min(self%differences%offset*gradient_noise, 1e-5_dp)**(2/3.0_dp)
    end function gradient_noise

    !> Whether a Hessian at each step, differenced if need be, is a fair price for getting out of trouble.
    pure logical function affords_hessians(self)
        class(model_type), intent(in) :: self

        affords_hessians = self%exact_second .or. self%n <= merge(200, 30, self%exact_first)
    end function affords_hessians

    !> The Hessian of f_weight f + sum(g_weights g) + sum(h_weights h). With f_weight zero the objective is not called.
    !>
    !> Parts that the user did not give are differenced, which needs `jacobian` to belong to x and leaves it so.
    !> With `given_only` they are left out.
    subroutine hessian(self, x, f_weight, g_weights, h_weights, total, defined, given_only)
        class(model_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:), g_weights(:), h_weights(:)
        real(dp), intent(in) :: f_weight
        real(dp), intent(out), contiguous :: total(:, :)
        logical, intent(out) :: defined
        logical, intent(in), optional :: given_only
        logical :: differenced
        integer :: k

        total = 0
        call self%row_weights(g_weights, h_weights, self%weights)
        differenced = .true.
        if (present(given_only)) differenced = .not. given_only
        if (f_weight /= 0 .and. self%problem%has_hessian) call self%add_given_hessian(0, x, [f_weight], total)
        do k = 1, size(self%problem%blocks)
            if (.not. self%problem%blocks(k)%has_hessian) cycle
            associate (weights => self%weights(self%first_row(k):self%first_row(k + 1) - 1))
                if (any(weights /= 0)) call self%add_given_hessian(k, x, weights, total)
                weights = 0
            end associate
        end do
        defined = .true.
        if (differenced .and. .not. self%exact_second) then
            call add_differenced_hessian(self, x, merge(0.0_dp, f_weight, self%problem%has_hessian), total, defined)
        end if
        do k = 1, self%n
            defined = defined .and. all_finite(total(:, k))
        end do
        defined = defined .and. .not. self%halted()
    end subroutine hessian

    !> Differences the gradient of f_weight f plus the nonlinear rows times `weights`, at points that stay inside.
    subroutine add_differenced_hessian(self, x, f_weight, total, defined)
        class(model_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(in) :: f_weight
        real(dp), intent(inout), contiguous :: total(:, :)
        logical, intent(out) :: defined
        real(dp), allocatable :: kept(:, :)
        real(dp), dimension(self%n) :: base, changed, tilted_base, steps, inward, probe
        real(dp) :: g(self%inequalities), h(self%equalities), relative
        logical :: pending(self%n), tilted
        integer :: j, attempt, failure

        defined = .true.
        if (f_weight == 0 .and. all(self%weights(self%linear_rows + 1:) == 0)) return
        allocate (kept, source=self%jacobian(:, self%linear_rows + 1:), stat=failure)
        if (failure /= 0) self%status = OUT_OF_MEMORY
        if (self%halted()) return
        relative = sqrt(self%differences%noise)
        if (self%problem%single_precision) relative = sqrt(single_noise)
        if (.not. self%exact_first) relative = sqrt(self%differences%noise/self%differences%relative_step())
        call axis_steps(self, x, relative, steps)
        pending = .true.
        defined = sampled(x, base)
        do attempt = 1, merge(8, 0, defined)
            do j = 1, self%n
                if (pending(j)) call try_axis(j, x, base, steps(j))
                if (pending(j)) call try_axis(j, x, base, -steps(j))
            end do
            if (self%halted() .or. .not. any(pending)) exit
            self%jacobian(:, self%linear_rows + 1:) = kept
            call self%constraints(x, g, h, tilted)
            call inward_direction(self, g, steps, inward, tilted)
            if (tilted) tilted = sampled(x + 1.5_dp*inward, tilted_base)
            do j = 1, self%n
                if (tilted .and. pending(j)) call try_axis(j, x + 1.5_dp*inward, tilted_base, steps(j))
            end do
            steps = steps/8
        end do
        defined = .not. any(pending)
        self%jacobian(:, self%linear_rows + 1:) = kept

    contains

        subroutine try_axis(axis, origin, at_origin, step)
            integer, intent(in) :: axis
            real(dp), intent(in) :: origin(:), at_origin(:), step

            probe = origin
            probe(axis) = probe(axis) + step
            if (probe(axis) == origin(axis)) return
            if (.not. sampled(probe, changed)) return
            changed = (changed - at_origin)/(2*(probe(axis) - origin(axis)))
            total(:, axis) = total(:, axis) + changed
            total(axis, :) = total(axis, :) + changed
            pending(axis) = .false.
        end subroutine try_axis

        logical function sampled(point, gradient) result(good)
            real(dp), intent(in), contiguous :: point(:)
            real(dp), intent(out), contiguous :: gradient(:)
            integer :: i

            gradient = 0
            good = self%within_bounds(point)
            if (good .and. f_weight /= 0) then
                call self%constraints(point, g, h, good)
                if (good) call self%derivatives(point, good, gradient)
                gradient = f_weight*gradient
            else if (good) then
                call self%derivatives(point, good)
            end if
            do i = self%linear_rows + 1, self%rows
                if (self%weights(i) /= 0) gradient = gradient + self%weights(i)*self%jacobian(:, i)
            end do
        end function sampled

    end subroutine add_differenced_hessian

    !> The largest entry, in the user's units, of the gradient of f - sum(g_multipliers g) - sum(h_multipliers h).
    real(dp) function stationarity(self, gradient, g_multipliers, h_multipliers)
        class(model_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: gradient(:), g_multipliers(:), h_multipliers(:)
        real(dp) :: residual(self%n)

        residual = -gradient
        call self%add_gradients(g_multipliers, h_multipliers, residual)
        stationarity = max(0.0_dp, maxval(abs(residual)/self%x_unit))/self%f_scale
    end function stationarity

    !> Tells the callback, the log and the trace about an iteration; iteration 0 is the start. It also polls.
    !> `optimality` is in the user's units, and the rest are in the solver's.
    subroutine report(self, iteration, x, f, g, h, optimality, r, step, dual_bound)
        class(model_type), intent(inout) :: self
        integer, intent(in) :: iteration
        real(dp), intent(in), contiguous :: x(:), g(:), h(:)
        real(dp), intent(in) :: f
        real(dp), intent(in), optional :: optimality, r, step, dual_bound
        type(progress_type) :: state
        logical :: halt

        call self%poll()
        if (self%halted() .or. .not. (self%tracing .or. self%problem%wants_progress)) return
        state = progress_type(iteration, self%objective_calls, f/self%f_scale, self%violation(g, h))
        if (.not. is_finite(f)) state%f = not_a_number
        if (present(optimality)) state%optimality = optimality
        if (present(r)) state%r = r/self%f_scale
        if (present(step)) state%step = step
        if (present(dual_bound)) state%dual_bound = dual_bound/self%f_scale
        call self%expand(x)
        if (self%tracing) then
            call self%iterations%append([real(iteration, dp), state%f, state%violation, state%optimality, &
                real(self%objective_calls, dp), state%r, state%step, state%dual_bound, self%full_x])
            if (self%iterations%out_of_memory) self%status = OUT_OF_MEMORY
        end if
        if (.not. self%problem%wants_progress) return
        call self%problem%progress(self%full_x, state, halt)
        if (halt) self%status = STOPPED
        if (self%problem%aborted) self%status = ABORTED
    end subroutine report

end module pysumt_model

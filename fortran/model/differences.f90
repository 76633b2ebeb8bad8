!> First derivatives by differences, for whichever of the objective and the blocks the user gave none.
module pysumt_differences
    use pysumt_gateway, only: gateway_type
    use pysumt_kinds, only: dp, all_finite, infinity, is_finite, not_a_number
    use pysumt_stencil, only: axis_steps, inward_direction
    implicit none (type, external)
    private
    public :: differences_type

    type :: differences_type
        logical :: second_order = .false.  !! two probes for each variable in place of one
        logical :: fitting = .true.  !! whether those may shorten their steps
        real(dp) :: noise = epsilon(1.0_dp)  !! the relative error of a function value
        real(dp) :: offset = 1  !! by how much a large constant in the objective magnifies that error
        logical, allocatable :: missing(:)  !! for each nonlinear row, whether its gradient is to be differenced
        ! A sample holds the nonlinear rows, after the objective in place 0.
        real(dp), allocatable, private :: base(:), near(:), far(:), slope(:), bend(:), longer(:)
        real(dp), allocatable, private :: g(:), h(:), probe(:), steps(:), along(:), inward(:)
        real(dp), allocatable, private :: cleared(:)  !! for each axis, a length that proved to need no shorter step
    contains
        procedure, non_overridable :: start
        procedure, non_overridable :: relative_step
        procedure, non_overridable :: estimate
    end type differences_type

contains

    subroutine start(self, model)
        class(differences_type), intent(inout) :: self
        class(gateway_type), intent(in) :: model
        integer :: k

        allocate (self%missing(model%linear_rows + 1:model%rows))
        do k = 1, size(model%problem%blocks)
            self%missing(model%first_row(k):model%first_row(k + 1) - 1) = .not. model%problem%blocks(k)%has_jacobian
        end do
        if (model%problem%has_gradient .and. .not. any(self%missing)) return
        k = size(self%missing)
        allocate (self%base(0:k), self%near(0:k), self%far(0:k), self%slope(0:k), self%bend(0:k), self%longer(0:k), &
                  self%g(model%inequalities), self%h(model%equalities), self%probe(model%n), self%steps(model%n), &
                  self%along(model%n), self%inward(model%n))
        allocate (self%cleared(model%n), source=infinity)
    end subroutine start

    !> The step that balances truncation against noise.
    pure real(dp) function relative_step(self)
        class(differences_type), intent(in) :: self

        relative_step = merge(min(self%offset*self%noise, 1e-5_dp)**(1/3.0_dp), sqrt(self%noise), self%second_order)
    end function relative_step

    !> Fills the missing columns of the model's Jacobian, and `gradient` if it is present. What fails is left NaN.
    subroutine estimate(self, model, x, gradient)
        class(differences_type), intent(inout) :: self
        class(gateway_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out), optional :: gradient(:)
        logical :: with_rows, done
        integer :: i, j, shrink

        with_rows = any(self%missing)
        self%base = 0
        if (with_rows) call model%evaluate_rows(x, self%base(1:))
        if (present(gradient)) self%base(0) = model%objective(x)
        call axis_steps(model, x, self%relative_step(), self%steps)
        self%along = 0
        do j = 1, model%n
            self%along(j) = (x(j) + self%steps(j)) - x(j)
            done = .false.
            if (present(gradient)) then
                call differentiate(self, model, x, .true., with_rows, done)
                if (done) call fit_step(self, model, x, j, .true., with_rows)
                gradient(j) = merge(self%slope(0)/self%along(j), not_a_number, done)
            end if
            do shrink = 1, merge(4, 0, with_rows .and. .not. done)
                if (shrink > 1) self%along(j) = (x(j) + self%along(j)/32) - x(j)
                call differentiate(self, model, x, .false., .true., done)
                if (done) call fit_step(self, model, x, j, .false., .true.)
                if (done) exit
            end do
            do i = model%linear_rows + 1, model%rows
                if (.not. self%missing(i)) cycle
                model%jacobian(j, i) = merge(self%slope(i - model%linear_rows)/self%along(j), not_a_number, done)
            end do
            self%along(j) = 0
        end do
        if (.not. present(gradient)) return
        if (any(gradient /= gradient)) call differentiate_at_corner(self, model, x, gradient)
    end subroutine estimate

    !> Near a pole, or where a variable is far below its unit, the usual step is too long. The second difference shows
    !> over what length a function keeps its shape. If that is short, a step in proportion to it is tried. It is kept
    !> if the slope changes, which it does not on a steep parabola, and the bend eases, which it does not in noise.
    subroutine fit_step(self, model, x, axis, with_objective, with_rows)
        type(differences_type), intent(inout) :: self
        class(gateway_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:)
        integer, intent(in) :: axis
        logical, intent(in) :: with_objective, with_rows
        real(dp) :: relative, step, length, bend, blur, levels(0:size(self%missing))
        logical :: shorter
        integer :: attempt, worst

        if (.not. (self%second_order .and. self%fitting)) return
        relative = self%relative_step()
        levels(0) = max(min(1.0_dp, model%f_scale), abs(self%base(0)))
        levels(1:) = max(min(1.0_dp, model%row_scale(model%linear_rows + 1:)), abs(self%base(1:)))
        do attempt = 1, 8
            step = self%along(axis)
            self%bend(1:) = merge(self%bend(1:), 0.0_dp, with_rows .and. self%missing)
            worst = maxloc(abs(self%bend)/levels, 1) - 1
            bend = abs(self%bend(worst))
            length = step/max(sqrt(bend/levels(worst)), 1e-3_dp*relative)
            if (length > 4*model%lengths(axis)) model%lengths(axis) = length
            if (.not. (relative*length < step/16 .and. length < self%cleared(axis)/8)) return
            self%longer = self%slope
            self%along(axis) = (x(axis) + max(relative*length, 16*spacing(x(axis)))) - x(axis)
            shorter = self%along(axis) < step
            if (shorter) call differentiate(self, model, x, with_objective, with_rows, shorter)
            ! A function that was scaled down may be as noisy as its size at the start, but the new bend would show it.
            blur = max(self%noise*levels(worst), min(self%noise, abs(self%bend(worst))))
            if (shorter) shorter = abs(self%bend(worst)) < bend/4 .and. self%slope(worst) /= 0 .and. &
                abs(self%slope(worst) - self%longer(worst)*self%along(axis)/step) > 30*blur
            if (.not. shorter) then
                self%cleared(axis) = length
                self%along(axis) = step
                self%slope = self%longer
                return
            end if
            model%lengths(axis) = length
            self%cleared(axis) = infinity
            self%steps(axis) = self%along(axis)
        end do
    end subroutine fit_step

    !> Completes the entries of the gradient for which neither side of the axis was inside.
    subroutine differentiate_at_corner(self, model, x, gradient)
        type(differences_type), intent(inout) :: self
        class(gateway_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(inout) :: gradient(:)
        real(dp) :: inward_change
        logical :: tilted, done
        integer :: j, attempt

        do attempt = 1, 8
            if (model%halted() .or. all(gradient == gradient)) return
            call model%constraints(x, self%g, self%h, done)
            call inward_direction(model, self%g, self%steps, self%inward, tilted)
            if (tilted) then
                self%inward = (x + 1.5_dp*self%inward) - x
                self%along = self%inward
                call differentiate(self, model, x, .true., .false., tilted)
                inward_change = self%slope(0)
            end if
            do j = 1, model%n
                if (gradient(j) == gradient(j)) cycle
                done = .false.
                if (tilted) then
                    self%along = self%inward
                    self%along(j) = (x(j) + self%along(j) + self%steps(j)) - x(j)
                    call differentiate(self, model, x, .true., .false., done)
                    if (done) gradient(j) = (self%slope(0) - inward_change)/(self%along(j) - self%inward(j))
                end if
                if (done .or. attempt == 1) cycle
                self%along = 0
                self%along(j) = (x(j) + self%steps(j)) - x(j)
                call differentiate(self, model, x, .true., .false., done)
                if (done) gradient(j) = self%slope(0)/self%along(j)
            end do
            self%steps = self%steps/8
        end do
    end subroutine differentiate_at_corner

    !> Sets `slope` to the derivative of the sample along the vector `along`, from whichever side is open.
    !> Differences of second order also set `bend`, the second derivative.
    subroutine differentiate(self, model, x, with_objective, with_rows, done)
        type(differences_type), intent(inout) :: self
        class(gateway_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:)
        logical, intent(in) :: with_objective, with_rows
        logical, intent(out) :: done
        real(dp) :: side

        side = 1
        done = sampled(side, self%near)
        if (.not. done) then
            side = -1
            done = sampled(side, self%near)
        end if
        if (.not. done) return
        self%slope = side*(self%near - self%base)
        if (.not. self%second_order) return
        if (side > 0) then
            if (sampled(-side, self%far)) then
                self%slope = (self%near - self%far)/2
                self%bend = (self%near - self%base) + (self%far - self%base)
                return
            end if
        end if
        done = sampled(side/2, self%far)
        if (.not. done) return
        self%slope = side*(4*(self%far - self%base) - (self%near - self%base))
        self%bend = 4*((self%near - self%far) - (self%far - self%base))

    contains

        logical function sampled(multiple, sample)
            real(dp), intent(in) :: multiple
            real(dp), intent(out), contiguous :: sample(0:)

            self%probe = x + multiple*self%along
            sample = 0
            sampled = model%within_bounds(self%probe) .and. .not. model%halted()
            if (.not. sampled) return
            if (with_objective .and. any(model%guarded(model%last_bound + 1:))) then
                sampled = passes_guards(self, model, with_rows, sample(1:))
            else if (with_rows) then
                call model%evaluate_rows(self%probe, sample(1:), remember=.false.)
                sampled = all_finite(sample)
            end if
            if (.not. (sampled .and. with_objective)) return
            sample(0) = model%objective(self%probe, remember=.false.)
            sampled = is_finite(sample(0))
        end function sampled

    end subroutine differentiate

    !> Whether the probe is inside. The nonlinear rows are called only if they are guarded or wanted.
    logical function passes_guards(self, model, with_rows, rows)
        type(differences_type), intent(inout) :: self
        class(gateway_type), intent(inout) :: model
        logical, intent(in) :: with_rows
        real(dp), intent(inout) :: rows(:)

        if (with_rows .or. any(model%guarded(model%last_linear + 1:))) then
            call model%constraints(self%probe, self%g, self%h, passes_guards, remember=.false.)
            rows = model%row_values(model%linear_rows + 1:)
        else
            call model%linear_constraints(self%probe, self%g, passes_guards)
        end if
    end function passes_guards

end module pysumt_differences

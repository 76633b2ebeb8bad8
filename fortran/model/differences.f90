!> First derivatives by differences, for whichever of the objective and the blocks the user gave none.
module pysumt_differences
    use pysumt_foresight, only: foresee_axes
    use pysumt_kinds, only: dp, all_finite, is_finite, not_a_number
    use pysumt_model, only: model_type
    use pysumt_status, only: OUT_OF_MEMORY
    use pysumt_stencil, only: axis_steps, inward_direction
    use pysumt_step_rules, only: fit_holds, fitted_step, is_worth_fitting, level_of, measure_length, most_fits, &
        note_fit, shrinking, tries
    implicit none (type, external)
    private
    public :: estimate

    !> The work arrays of one estimate.
    type :: differences_type
        logical, allocatable :: missing(:)  !! for each nonlinear row, whether its gradient is to be differenced
        ! A sample holds the nonlinear rows, after the objective in place 0.
        real(dp), allocatable :: base(:), near(:), far(:), slope(:), bend(:), longer(:)
        real(dp), allocatable :: g(:), h(:), probe(:), steps(:), along(:), inward(:)
        real(dp), allocatable :: gradients(:, :)  !! of the missing rows
    end type differences_type

contains

    subroutine reserve(self, model)
        type(differences_type), intent(out) :: self
        type(model_type), intent(inout) :: model
        integer :: k, failure

        associate (form => model%form)
            allocate (self%missing(form%linear_rows + 1:form%rows))
            do k = 1, size(form%blocks)
                self%missing(form%blocks(k)%first:form%blocks(k)%last) = &
                    .not. (form%blocks(k)%has_jacobian .or. form%blocks(k)%is_coloured)
            end do
            k = size(self%missing)
            allocate (self%base(0:k), self%near(0:k), self%far(0:k), self%slope(0:k), self%bend(0:k), &
                      self%longer(0:k), self%g(form%inequalities), self%h(form%equalities), self%probe(form%n), &
                      self%steps(form%n), self%along(form%n), self%inward(form%n), &
                      self%gradients(form%n, count(self%missing)), stat=failure)
        end associate
        if (failure /= 0) call model%calls%halt(OUT_OF_MEMORY)
    end subroutine reserve

    !> Hands the differenced rows to the Jacobian.
    subroutine store_rows(self, model)
        type(differences_type), intent(in) :: self
        type(model_type), intent(inout) :: model
        integer :: k, done
        logical :: failed

        done = 0
        do k = 1, size(model%form%blocks)
            associate (first => model%form%blocks(k)%first, last => model%form%blocks(k)%last)
                if (last < first) cycle
                if (.not. self%missing(first)) cycle
                call model%jacobian%set_rows(first, self%gradients(:, done + 1:done + last - first + 1), failed)
                if (failed) call model%calls%halt(OUT_OF_MEMORY)
                done = done + last - first + 1
            end associate
        end do
    end subroutine store_rows

    !> Fills the missing rows of the model's Jacobian, and `gradient` if it is present. What fails is left NaN.
    subroutine estimate(model, x, gradient)
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out), optional :: gradient(:)
        type(differences_type) :: self
        logical :: with_rows, done
        integer :: i, j, k, shrink

        if (present(gradient)) gradient = not_a_number
        call reserve(self, model)
        if (model%halted()) return
        with_rows = any(self%missing)
        self%base = 0
        if (with_rows) call model%evaluate_rows(x, self%base(1:))
        if (present(gradient)) self%base(0) = model%objective(x)
        call axis_steps(model, x, model%precision%relative_step(), self%steps)
        call foresee_axes(model, x, self%steps, model%precision%is_central(), present(gradient), with_rows)
        self%along = 0
        do j = 1, model%form%n
            self%along(j) = (x(j) + self%steps(j)) - x(j)
            done = .false.
            if (present(gradient)) then
                call differentiate(self, model, x, .true., with_rows, done)
                if (done) call fit_step(self, model, x, j, .true., with_rows)
                gradient(j) = merge(self%slope(0)/self%along(j), not_a_number, done)
            end if
            do shrink = 1, merge(tries, 0, with_rows .and. .not. done)
                if (shrink > 1) self%along(j) = (x(j) + self%along(j)/shrinking) - x(j)
                call differentiate(self, model, x, .false., .true., done)
                if (done) call fit_step(self, model, x, j, .false., .true.)
                if (done) exit
            end do
            k = 0
            do i = model%form%linear_rows + 1, model%form%rows
                if (.not. self%missing(i)) cycle
                k = k + 1
                self%gradients(j, k) = merge(self%slope(i - model%form%linear_rows)/self%along(j), not_a_number, done)
            end do
            self%along(j) = 0
        end do
        call store_rows(self, model)
        if (.not. present(gradient)) return
        if (any(gradient /= gradient)) call differentiate_at_corner(self, model, x, gradient)
    end subroutine estimate

    !> Shortens the step along an axis, by the rules of pysumt_step_rules.
    subroutine fit_step(self, model, x, axis, with_objective, with_rows)
        type(differences_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:)
        integer, intent(in) :: axis
        logical, intent(in) :: with_objective, with_rows
        real(dp) :: step, length, bend, levels(0:size(self%missing))
        logical :: shorter
        integer :: attempt, worst

        if (.not. model%precision%fits_steps()) return
        levels(0) = level_of(self%base(0), model%scales%f)
        levels(1:) = level_of(self%base(1:), model%scales%rows(model%form%linear_rows + 1:))
        do attempt = 1, most_fits
            step = self%along(axis)
            self%bend(1:) = merge(self%bend(1:), 0.0_dp, with_rows .and. self%missing)
            worst = maxloc(abs(self%bend)/levels, 1) - 1
            bend = abs(self%bend(worst))
            call measure_length(model%precision, axis, step, bend/levels(worst), length)
            if (.not. is_worth_fitting(model%precision, axis, step, length)) return
            self%longer = self%slope
            self%along(axis) = fitted_step(model%precision, x(axis), length)
            shorter = self%along(axis) < step
            if (shorter) call differentiate(self, model, x, with_objective, with_rows, shorter)
            if (shorter) shorter = fit_holds(model%precision, levels(worst), self%longer(worst)*self%along(axis)/step, &
                                             self%slope(worst), bend, self%bend(worst))
            call note_fit(model%precision, axis, length, shorter)
            if (.not. shorter) then
                self%along(axis) = step
                self%slope = self%longer
                return
            end if
            self%steps(axis) = self%along(axis)
        end do
    end subroutine fit_step

    !> Completes the entries of the gradient for which neither side of the axis was inside.
    subroutine differentiate_at_corner(self, model, x, gradient)
        type(differences_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(inout) :: gradient(:)
        integer, parameter :: attempts = 8  !! each with shorter steps, to fit into a narrow region
        real(dp), parameter :: narrowing = 8
        real(dp), parameter :: tilt = 1.5_dp  !! inward steps, which leave room for one step along any axis
        real(dp) :: inward_change
        logical :: tilted, done
        integer :: j, attempt

        do attempt = 1, attempts
            if (model%halted() .or. all(gradient == gradient)) return
            call model%constraints(x, self%g, self%h, done)
            call inward_direction(model, self%g, self%steps, self%inward, tilted)
            if (tilted) then
                self%inward = (x + tilt*self%inward) - x
                self%along = self%inward
                call differentiate(self, model, x, .true., .false., tilted)
                inward_change = self%slope(0)
            end if
            do j = 1, model%form%n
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
            self%steps = self%steps/narrowing
        end do
    end subroutine differentiate_at_corner

    !> Sets `slope` to the derivative of the sample along the vector `along`, from whichever side is open.
    !> Differences of second order also set `bend`, the second derivative.
    subroutine differentiate(self, model, x, with_objective, with_rows, done)
        type(differences_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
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
        if (.not. model%precision%is_central()) return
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
            if (with_objective .and. any(model%guards%held(model%form%last_bound + 1:))) then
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
        type(model_type), intent(inout) :: model
        logical, intent(in) :: with_rows
        real(dp), intent(inout) :: rows(:)

        if (with_rows .or. any(model%guards%held(model%form%last_linear + 1:))) then
            call model%constraints(self%probe, self%g, self%h, passes_guards, remember=.false.)
            call model%latest_rows(rows)
        else
            call model%linear_constraints(self%probe, self%g, passes_guards)
        end if
    end function passes_guards

end module pysumt_differences

!> Finds the cuts of a bundle, and uses them to bring a point back within the constraints.
!>
!> The model's minimum lies on the very corners that it knows, and a difference taken across one is no gradient at all.
!> So each cut is taken a little to one side.
module pysumt_sampling
    use pysumt_bundle, only: OBJECTIVE, bundle_type
    use pysumt_derivatives, only: take_derivatives
    use pysumt_iterate, only: iterate_type
    use pysumt_kinds, only: dp, all_finite, is_finite, largest
    use pysumt_model, only: model_type
    use pysumt_optimality, only: relative_violation
    use pysumt_stencil, only: axis_steps
    use pysumt_texture, only: irregular
    implicit none (type, external)
    private
    public :: sampler_type, row_margin

    real(dp), parameter :: row_margin = 1e-10_dp  !! inside a scaled row: above rounding, and far below the tolerance
    real(dp), parameter :: least_aside = 30, most_aside = 3e3_dp  !! difference steps: few are across, and all are near
    real(dp), parameter :: aside_share = 0.05_dp  !! of the model's error, so that the cut is of the face that shows it
    real(dp), parameter :: leaning = 3  !! times the step aside, which then cannot lead back across the corner
    real(dp), parameter :: straddling = 1e-2_dp  !! the relative error of a slope that has been taken across a corner
    integer, parameter :: most_tries = 4  !! each is unlucky one time in ten at worst
    real(dp), parameter :: worth_a_cut = 0.01_dp  !! of the worst violation; the rest may vanish with it
    integer, parameter :: most_returns = 40  !! corrections of one point: a few for each corner that it has passed
    real(dp), parameter :: margin_share = 0.01_dp  !! of the last violation, which covers the curvature of a row
    real(dp), parameter :: margin_growth = 1.5_dp  !! at each pass: where many faces meet, cuts cannot find them all

    type :: sampler_type
        type(bundle_type) :: bundle
        real(dp) :: tolerance = 0
        real(dp) :: level = 1  !! the size of a change in the objective
        type(iterate_type) :: probe  !! where the last cut was taken
        integer, private :: taken = 0
    contains
        procedure, non_overridable :: cut_objective, cut_violated, cut_row, come_inside
    end type sampler_type

contains

    !> Near a point that is inside, where the model was wrong by `error`. The rows that matter there are cut too.
    !> If a move to the point has failed, the face to blame lies `onward`, though few other directions may meet it.
    subroutine cut_objective(self, model, point, error, z, onward, found)
        class(sampler_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        type(iterate_type), intent(in) :: point
        real(dp), intent(in) :: error, z(:), onward(:)
        logical, intent(out) :: found
        real(dp) :: length
        integer :: try, k

        associate (probe => self%probe, form => model%form)
            do try = 1, most_tries
                length = 0
                if (try > 1 .or. .not. form%exact_first) length = aside(model, try*error/self%level)
                call step_aside(self, model, point%x, length, onward)
                call self%come_inside(model, probe, length/least_aside*2, .false., found)
                if (found) probe%f = model%objective(probe%x)
                if (found) found = is_finite(probe%f)
                if (found) call take_derivatives(model, probe%x, found, probe%gradient)
                if (found .and. .not. form%has_gradient) found = is_one_face(self, model)
                if (found .or. model%halted()) exit
            end do
            if (.not. found) return
            call self%bundle%add(OBJECTIVE, probe%x, probe%f, probe%gradient)
            if (length > 0 .and. .not. all(form%blocks%has_jacobian)) then
                if (.not. rows_are_one_face(self, model)) return
            end if
            do k = form%last_linear + 1, form%inequalities
                if (z(k) > 0) call self%cut_row(model, probe, k)
            end do
            do k = 1, form%equalities
                call self%cut_row(model, probe, -k)
            end do
        end associate
    end subroutine cut_objective

    !> Cuts the constraints that a point violates most. The objective is not called.
    subroutine cut_violated(self, model, point, margin, with_equalities, found)
        class(sampler_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        type(iterate_type), intent(in) :: point
        real(dp), intent(in) :: margin
        logical, intent(in) :: with_equalities
        logical, intent(out) :: found
        real(dp) :: amounts(-size(point%h):size(point%g)), worst
        type(iterate_type) :: kept
        integer :: k, try, cut

        associate (form => model%form)
            amounts = 0
            amounts(1:form%last_bound) = merge(1.0_dp, 0.0_dp, point%g(:form%last_bound) <= 0)
            amounts(form%last_bound + 1:form%last_linear) = margin/2 - point%g(form%last_bound + 1:form%last_linear)
            found = any(amounts > 0)
            if (.not. found) then
                if (.not. (all_finite(point%g) .and. all_finite(point%h))) return
                amounts(1:) = margin/2 - point%g
                amounts(1:form%last_bound) = 0
                if (with_equalities) amounts(-1:-size(point%h):-1) = abs(point%h)
                kept = point
                do try = 1, most_tries
                    call step_aside(self, model, kept%x, merge(0.0_dp, aside(model, try*maxval(amounts)), &
                                                                try == 1 .and. all(form%blocks%has_jacobian)))
                    call model%constraints(self%probe%x, self%probe%g, self%probe%h, found, complete=.true.)
                    call take_derivatives(model, self%probe%x, found)
                    if (found .and. .not. all(form%blocks%has_jacobian)) found = rows_are_one_face(self, model)
                    if (found) exit
                end do
                if (.not. found) return
            end if
            worst = maxval(amounts)
            do cut = 1, form%n + 1
                k = maxloc(amounts, 1) + lbound(amounts, 1) - 1
                if (.not. amounts(k) > max(0.0_dp, worth_a_cut*worst)) exit
                amounts(k) = 0
                call self%cut_row(model, self%probe, k)
            end do
        end associate
    end subroutine cut_violated

    !> The Jacobian must belong to the point, unless the row is linear.
    subroutine cut_row(self, model, point, owner)
        class(sampler_type), intent(inout) :: self
        type(model_type), intent(in) :: model
        type(iterate_type), intent(in) :: point
        integer, intent(in) :: owner
        real(dp) :: normal(model%form%n)

        if (owner > 0) then
            call model%inequality_gradient(owner, normal)
            call self%bundle%add(owner, point%x, point%g(owner), normal)
        else
            call model%jacobian%get_row(model%form%equality_row(-owner), normal)
            call self%bundle%add(owner, point%x, point%h(-owner), normal)
        end if
    end subroutine cut_row

    !> Moves a point, as little as it can, until it is about `margin` inside the guards. With `feasible` it must meet
    !> all the other constraints too. Its g and h are evaluated.
    recursive subroutine come_inside(self, model, point, margin, feasible, found)
        class(sampler_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        type(iterate_type), intent(inout) :: point
        real(dp), intent(in) :: margin
        logical, intent(in) :: feasible
        logical, intent(out) :: found
        type(iterate_type) :: moved
        real(dp) :: scaled, strict
        integer :: pass

        moved = point
        do pass = 1, most_returns
            call model%constraints(moved%x, moved%g, moved%h, found)
            associate (rows => model%form%last_bound + 1)
                if (found) found = all(moved%g(:rows - 1) > 0) &
                                   .and. all(moved%g(rows:) > margin/4 .or. .not. model%guards%held(rows:))
            end associate
            call relative_violation(model, moved, scaled, strict)
            if (found .and. (strict <= self%tolerance .or. .not. feasible)) exit
            call self%cut_violated(model, moved, margin, feasible, found)
            if (.not. found) return
            if (.not. is_finite(scaled)) then
                where (moved%g /= moved%g) moved%g = huge(1.0_dp)**0.25_dp
                moved%h(:) = 0
                scaled = 0
            end if
            if (.not. feasible) moved%h(:) = 0
            moved%f = 0
            call self%bundle%solve(model, moved, 0.0_dp, &
                margin + merge(margin_share*margin_growth**(pass - 2)*scaled, 0.0_dp, pass > 1), self%level)
            moved%x(:) = moved%x + self%bundle%move
            found = .false.
        end do
        if (.not. found) return
        point%x(:) = moved%x
        point%g(:) = moved%g
        point%h(:) = moved%h
    end subroutine come_inside

    !> How far to one side a cut is taken, relative to x, for a relative error of the model.
    pure real(dp) function aside(model, error)
        type(model_type), intent(in) :: model
        real(dp), intent(in) :: error

        associate (step => model%precision%relative_step())
            aside = min(max(aside_share*error, least_aside*step), most_aside*step)
        end associate
    end function aside

    subroutine step_aside(self, model, x, length, onward)
        type(sampler_type), intent(inout) :: self
        type(model_type), intent(in) :: model
        real(dp), intent(in) :: x(:), length
        real(dp), intent(in), optional :: onward(:)
        real(dp) :: steps(size(x)), lean(size(x))

        self%taken = self%taken + 1
        self%probe%x(:) = x
        if (length == 0) return
        call axis_steps(model, x, length, steps)
        lean = 0
        if (present(onward)) lean = leaning*largest(steps)*(onward/max(largest(onward), tiny(length)))
        steps = steps*irregular(size(x), self%taken) + lean
        where (x + steps <= model%form%lower .or. x + steps >= model%form%upper) steps = -steps
        self%probe%x(:) = x + steps
    end subroutine step_aside

    !> A short step from the probe, that stays among the points of its differences.
    function check_step(self, model) result(step)
        type(sampler_type), intent(in) :: self
        type(model_type), intent(in) :: model
        real(dp) :: step(model%form%n)

        call axis_steps(model, self%probe%x, model%precision%relative_step(), step)
        step = step*abs(irregular(size(step), self%taken))
        where (self%probe%x + step >= model%form%upper) step = -step
        step = (self%probe%x + step) - self%probe%x
    end function check_step

    !> Whether the differenced gradient at the probe predicts one more value.
    logical function is_one_face(self, model)
        type(sampler_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        real(dp) :: step(model%form%n), g(size(self%probe%g)), h(size(self%probe%h))
        logical :: inside

        step = check_step(self, model)
        call model%constraints(self%probe%x + step, g, h, inside, remember=.false.)
        is_one_face = .true.
        if (.not. inside) return
        is_one_face = abs(model%objective(self%probe%x + step, remember=.false.) - self%probe%f &
                          - dot_product(self%probe%gradient, step)) &
                      <= straddling*max(largest(self%probe%gradient*step), straddling*self%level*largest(step)) &
                      + size(step)*epsilon(1.0_dp)*abs(self%probe%f)
    end function is_one_face

    logical function rows_are_one_face(self, model) result(one)
        type(sampler_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        real(dp), dimension(size(self%probe%g)) :: g, g_slopes
        real(dp), dimension(size(self%probe%h)) :: h, h_slopes
        real(dp) :: step(model%form%n)

        step = check_step(self, model)
        call model%constraints(self%probe%x + step, g, h, one, complete=.true., remember=.false.)
        call model%slopes(step, g_slopes, h_slopes)
        one = largest([g - self%probe%g - g_slopes, h - self%probe%h - h_slopes]) <= straddling*largest(step)
    end function rows_are_one_face

end module pysumt_sampling

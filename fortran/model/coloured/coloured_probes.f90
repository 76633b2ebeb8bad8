!> Differences the nonlinear rows along many variables at once. They share no row, so each takes its own step and its
!> own side, and stays within its bounds. The objective is never called.
module pysumt_coloured_probes
    use pysumt_foresight, only: foresee_points
    use pysumt_kinds, only: dp, is_finite
    use pysumt_model, only: model_type
    implicit none (type, external)
    private
    public :: probes_type, differentiate_group, foresee_groups

    integer, parameter :: near = 1, far = 2

    type :: probes_type
        real(dp), allocatable :: base(:), sample(:)  !! the rows at x, and at a probe
        real(dp), allocatable :: point(:), steps(:)  !! x, between probes; and each variable's step
        !> For each entry, by variables: the row at two probes, and its first and second difference over one step.
        real(dp), allocatable :: values(:, :), slopes(:), bends(:)
    end type probes_type

contains

    !> Finds the slopes of the members, and if differences are central their bends, in two calls if all goes well.
    subroutine differentiate_group(self, model, x, members, done)
        type(probes_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:)
        integer, intent(in), contiguous :: members(:)
        logical, intent(out) :: done(size(members))
        real(dp) :: side(size(members)), other(size(members))
        integer :: k, at

        side = first_side(x(members), self%steps(members), model%form%upper(members))
        done = .false.
        call probe(self, model, x, members, side, near, done)
        where (.not. done) side = merge(-1, 0, side > 0)
        call probe(self, model, x, members, side, near, done)
        other = 0
        if (model%precision%is_central()) then
            where (done) other = second_side(x(members), self%steps(members), model%form%lower(members), side)
            done = .false.
            call probe(self, model, x, members, other, far, done)
            where (.not. done) other = merge(side/2, 0.0_dp, other == -1)
            call probe(self, model, x, members, other, far, done)
        end if
        do k = 1, size(members)
            if (.not. done(k)) cycle
            do at = model%form%groups%starts(members(k)), model%form%groups%starts(members(k) + 1) - 1
                call combine(self%base(model%form%groups%rows(at)), self%values(at, near), self%values(at, far), &
                             side(k), other(k), self%slopes(at), self%bends(at))
            end do
        end do
    end subroutine differentiate_group

    elemental real(dp) function first_side(x, step, upper)
        real(dp), intent(in) :: x, step, upper

        first_side = merge(1, -1, x + step <= upper)
    end function first_side

    !> The other side if that is open, or else half way to the first.
    elemental real(dp) function second_side(x, step, lower, first)
        real(dp), intent(in) :: x, step, lower, first

        second_side = merge(-1.0_dp, first/2, first > 0 .and. x - step >= lower)
    end function second_side

    !> Announces the probes that every group will make if all goes well, to a problem that takes batches.
    subroutine foresee_groups(self, model, x)
        type(probes_type), intent(in) :: self
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:)
        real(dp), parameter :: most_numbers = 2**22  !! 32 MB; groups beyond that are probed one call at a time
        real(dp), allocatable :: points(:, :)
        real(dp) :: side
        integer :: count, sides, group, k, j

        if (.not. model%calls%takes_batches()) return
        count = size(model%form%groups%group_starts) - 1
        sides = merge(2, 1, model%precision%is_central())
        count = int(min(real(count, dp), most_numbers/size(x)/sides))
        points = spread(x, 2, count*sides)
        do group = 1, count
            do k = model%form%groups%group_starts(group), model%form%groups%group_starts(group + 1) - 1
                j = model%form%groups%members(k)
                side = first_side(x(j), self%steps(j), model%form%upper(j))
                points(j, group) = x(j) + side*self%steps(j)
                side = second_side(x(j), self%steps(j), model%form%lower(j), side)
                if (sides == 2) points(j, count + group) = x(j) + side*self%steps(j)
            end do
        end do
        call foresee_points(model, points, with_objective=.false., with_rows=.true.)
    end subroutine foresee_groups

    !> From a row's values at 0, at `side` steps, and at `other` steps unless that is 0.
    pure subroutine combine(base, first, second, side, other, slope, bend)
        real(dp), intent(in) :: base, first, second, side, other
        real(dp), intent(out) :: slope, bend

        if (other == 0) then
            slope = side*(first - base)
            bend = 0
        else if (other == -1) then
            slope = (first - second)/2
            bend = (first - base) + (second - base)
        else
            slope = side*(4*(second - base) - (first - base))
            bend = 4*((first - second) - (second - base))
        end if
    end subroutine combine

    !> Moves each member that is not done by its multiple of its step, if that is inside, and keeps its rows' values.
    !> It is done if they are finite.
    subroutine probe(self, model, x, members, multiples, which, done)
        type(probes_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:), multiples(:)
        integer, intent(in), contiguous :: members(:)
        integer, intent(in) :: which  !! near or far
        logical, intent(inout) :: done(:)
        logical :: moved(size(members))
        real(dp) :: place
        integer :: k, j, at

        if (model%halted() .or. all(done)) return
        do k = 1, size(members)
            j = members(k)
            place = x(j) + multiples(k)*self%steps(j)
            moved(k) = .not. done(k) .and. place /= x(j) .and. place >= model%form%lower(j) .and. &
                       place <= model%form%upper(j) .and. is_finite(place*model%scales%x(j))
            if (moved(k)) self%point(j) = place
        end do
        if (.not. any(moved)) return
        call model%evaluate_rows(self%point, self%sample, remember=.false.)
        do k = 1, size(members)
            if (.not. moved(k)) cycle
            j = members(k)
            self%point(j) = x(j)
            done(k) = .true.
            do at = model%form%groups%starts(j), model%form%groups%starts(j + 1) - 1
                self%values(at, which) = self%sample(model%form%groups%rows(at))
                done(k) = done(k) .and. is_finite(self%values(at, which))
            end do
        end do
    end subroutine probe

end module pysumt_coloured_probes

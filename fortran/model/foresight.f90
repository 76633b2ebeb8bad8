!> Tells a problem that takes batches which points are about to be evaluated, so that it can do them side by side.
!>
!> The code that wants the values then runs unchanged, one call at a time, and the problem has the answers ready. So the
!> counts and the result are those of a serial run. A point that was not foreseen merely takes its usual time.
module pysumt_foresight
    use pysumt_kinds, only: dp, infinity
    use pysumt_model, only: model_type
    use pysumt_problem, only: batch_type
    use pysumt_status, only: OUT_OF_MEMORY
    implicit none (type, external)
    private
    public :: foresee_axes, foresee_points

    !> The numbers in one batch. Its points then take 32 MB, and are still thousands wherever a call is costly.
    integer, parameter :: most_numbers = 2**22

contains

    !> The probes of a differenced gradient or Jacobian at x: along each axis, the first side that is open, and for
    !> central differences the other side too, or else half the step. A later batch replaces probes that failed.
    subroutine foresee_axes(model, x, steps, central, with_objective, with_rows)
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:), steps(:)
        logical, intent(in) :: central, with_objective, with_rows
        type(batch_type) :: batch
        logical, allocatable :: ahead(:), behind(:), found(:)
        integer, allocatable :: axes(:), again(:)
        integer :: j, n

        if (.not. model%calls%takes_batches()) return
        n = size(x)
        axes = [(j, j=1, n)]
        call describe(model, with_objective, with_rows, batch)
        if (central) then
            call try([axes, axes], [spread(1.0_dp, 1, n), spread(-1.0_dp, 1, n)])
            ahead = found(:n)
            behind = found(n + 1:)
            again = pack(axes, ahead .neqv. behind)
            call try(again, merge(0.5_dp, -0.5_dp, ahead(again)))
        else
            ! A side that a bound closes is known at once, and needs no batch of its own.
            ahead = x + ((x + steps) - x) <= model%form%upper
            call try(axes, merge(1.0_dp, -1.0_dp, ahead))
            again = pack(axes, ahead .and. .not. found)
            call try(again, spread(-1.0_dp, 1, size(again)))
        end if

    contains

        subroutine try(along, multiples)
            integer, intent(in) :: along(:)
            real(dp), intent(in) :: multiples(:)
            real(dp), allocatable :: points(:, :)
            integer :: first, last, k, failure

            found = spread(.false., 1, size(along))
            do first = 1, size(along), points_in_batch(model)
                last = min(size(along), first - 1 + points_in_batch(model))
                allocate (points(n, first:last), stat=failure)
                if (failure /= 0) call model%calls%halt(OUT_OF_MEMORY)
                if (model%halted()) return
                do k = first, last
                    points(:, k) = x
                    associate (i => along(k))
                        points(i, k) = x(i) + multiples(k)*((x(i) + steps(i)) - x(i))
                    end associate
                end do
                call send(model, points, batch, found(first:last))
                deallocate (points)
            end do
        end subroutine try

    end subroutine foresee_axes

    !> Any points that are all about to be tried. Those outside the guards are left out, as the caller will leave them.
    subroutine foresee_points(model, points, with_objective, with_rows)
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: points(:, :)  !! one in each column
        logical, intent(in) :: with_objective, with_rows
        type(batch_type) :: batch
        logical :: found(size(points, 2))

        if (.not. model%calls%takes_batches()) return
        call describe(model, with_objective, with_rows, batch)
        call send(model, points, batch, found)
    end subroutine foresee_points

    pure integer function points_in_batch(model)
        type(model_type), intent(in) :: model

        points_in_batch = max(1, most_numbers/model%form%variables)
    end function points_in_batch

    !> Which functions are wanted, and the guards on the nonlinear rows in the user's terms.
    subroutine describe(model, with_objective, with_rows, batch)
        type(model_type), intent(in) :: model
        logical, intent(in) :: with_objective, with_rows
        type(batch_type), intent(out) :: batch
        integer :: k

        associate (form => model%form)
            batch%with_objective = with_objective
            batch%with_rows = with_rows .or. (with_objective .and. any(model%guards%held(form%last_linear + 1:)))
            allocate (batch%lower(form%rows - form%linear_rows), source=-infinity)
            allocate (batch%upper(form%rows - form%linear_rows), source=infinity)
            do k = form%last_linear + 1, form%inequalities
                if (.not. (with_objective .and. model%guards%held(k))) cycle
                associate (row => form%source(k))
                    if (form%sense(k) > 0) batch%lower(row - form%linear_rows) = form%limit(k)/model%scales%rows(row)
                    if (form%sense(k) < 0) batch%upper(row - form%linear_rows) = form%limit(k)/model%scales%rows(row)
                end associate
            end do
        end associate
    end subroutine describe

    !> Passes on the points that the bounds, and for the objective the linear guards, allow.
    subroutine send(model, points, batch, found)
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: points(:, :)
        type(batch_type), intent(inout) :: batch
        logical, intent(out) :: found(:)  !! whether each point was inside, and gave finite values
        real(dp), allocatable :: full(:, :), g(:)
        logical, allocatable :: usable(:)
        integer :: k, sent, failure

        found = .false.
        allocate (full(model%form%variables, size(points, 2)), g(model%form%inequalities), stat=failure)
        if (failure /= 0) call model%calls%halt(OUT_OF_MEMORY)
        if (model%halted()) return
        sent = 0
        do k = 1, size(points, 2)
            found(k) = model%within_bounds(points(:, k))
            if (found(k) .and. batch%with_objective) call model%linear_constraints(points(:, k), g, found(k))
            if (.not. found(k)) cycle
            sent = sent + 1
            full(:, sent) = model%user_point(points(:, k))
        end do
        if (sent == 0) return
        allocate (usable(sent))
        call model%calls%foresee(batch, full(:, :sent), usable)
        found = unpack(usable, found, .false.)
        batch%follows = .true.
    end subroutine send

end module pysumt_foresight

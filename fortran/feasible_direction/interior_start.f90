!> Finds a start strictly inside linear inequalities, without calling any function.
!>
!> The paper leaves this to an earlier one. We take the nearest point that is a given depth inside every constraint,
!> and lower the depth until there is one.
module pysumt_interior_start
    use pysumt_kinds, only: dp
    use pysumt_nonnegative, only: nonnegative_least_squares
    use pysumt_polytope, only: walker_type
    use pysumt_status, only: INFEASIBLE, OUT_OF_MEMORY
    implicit none (type, external)
    private
    public :: find_interior_start

contains

    !> If the constraints can be met but leave no interior, the walker's inset becomes zero.
    subroutine find_interior_start(walker)
        type(walker_type), intent(inout) :: walker
        real(dp) :: start(walker%model%form%n), depth, span
        logical :: inside
        integer :: attempt, pass

        associate (here => walker%here, model => walker%model)
            start = here%x
            call model%linear_constraints(here%x, here%g, inside)
            if (all(here%g > 0)) return
            span = max(walker%scale, maxval(-here%g/walker%lengths, mask=walker%lengths > tiny(span)))
            do attempt = 1, 10
                depth = merge(span*0.1_dp**attempt, 0.0_dp, attempt < 10)
                here%x(:) = start
                do pass = 1, 2
                    call model%linear_constraints(here%x, here%g, inside)
                    if (.not. has_moved(walker, depth, span)) exit
                    if (depth == 0) here%x(:) = min(max(here%x, model%form%lower), model%form%upper)
                    call model%linear_constraints(here%x, here%g, inside)
                    if (depth > 0 .and. all(here%g > 0)) return
                end do
                call model%poll()
                if (model%halted()) exit
            end do
            walker%inset = 0
            if (model%within_bounds(here%x) .and. all(here%g >= -1e-11_dp*span*walker%lengths)) return
            here%x(:) = start
            walker%status = INFEASIBLE
        end associate
    end subroutine find_interior_start

    !> The least-distance problem, solved through its dual (Lawson and Hanson 1974, chapter 23).
    logical function has_moved(walker, depth, span)
        type(walker_type), intent(inout) :: walker
        real(dp), intent(in) :: depth, span
        real(dp), allocatable :: columns(:, :), weights(:)
        real(dp) :: right(walker%model%form%n + 1)
        integer :: n, k, failure

        n = walker%model%form%n
        allocate (columns(n + 1, size(walker%lengths)), weights(size(walker%lengths)), stat=failure)
        has_moved = failure == 0
        if (.not. has_moved) then
            call walker%model%calls%halt(OUT_OF_MEMORY)
            return
        end if
        do k = 1, size(weights)
            call walker%model%inequality_gradient(k, columns(:n, k))
            columns(:n, k) = columns(:n, k)/walker%lengths(k)
            columns(n + 1, k) = min(max((depth - walker%here%g(k)/walker%lengths(k))/span, -1e100_dp), 1e100_dp)
        end do
        right = 0
        right(n + 1) = 1
        call nonnegative_least_squares(columns, right, weights)
        do k = 1, size(weights)
            if (weights(k) > 0) right = right - weights(k)*columns(:, k)
        end do
        has_moved = right(n + 1) > 1e-11_dp
        if (has_moved) walker%here%x(:) = walker%here%x - span*right(:n)/right(n + 1)
    end function has_moved

end module pysumt_interior_start

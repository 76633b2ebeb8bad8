!> Tests the Kuhn-Tucker conditions with the best multipliers there are, whatever a solver's own estimates say.
module pysumt_certificate
    use pysumt_kinds, only: dp, all_finite, infinity, largest
    use pysumt_model, only: model_type
    use pysumt_nonnegative, only: nonnegative_least_squares
    implicit none (type, external)
    private
    public :: improve_multipliers, objective_size

    real(dp), parameter :: rounding_share = 1e-6_dp  !! of the largest term: a tolerance times this is its rounding
    real(dp), parameter :: usual_reach = 1e-2_dp  !! of x: a farther inequality could have no multiplier that counts
    integer, parameter :: near_per_variable = 3, spare_near = 50  !! inequalities: room for a degenerate vertex
    integer, parameter :: most_narrowings = 30  !! of the reach, to a quarter each time, which ends below rounding
    real(dp), parameter :: most_work = 2e8_dp  !! multiplications: about a tenth of a second

contains

    !> The change in the objective against which errors are measured. A steep slope into a constraint, such as the cost
    !> of a slack, excuses no error elsewhere, so it counts only as far as it shows in f or adds to the rounding.
    pure real(dp) function objective_size(model, x, f, gradient, z) result(level)
        type(model_type), intent(in) :: model
        real(dp), intent(in), contiguous :: x(:), gradient(:), z(:)
        real(dp), intent(in) :: f
        real(dp) :: unheld(size(x)), terms
        integer :: k

        unheld = gradient
        do k = 1, model%form%last_bound
            unheld(model%form%source(k)) = unheld(model%form%source(k)) - model%form%sense(k)*z(k)
        end do
        terms = maxval(abs(x*gradient))
        level = max(min(terms, abs(f)), rounding_share*max(terms, maxval(min(abs(unheld), abs(gradient)))))
    end function objective_size

    !> The larger of the errors in stationarity and complementarity, relative to the gradient or to `unit`.
    real(dp) function kuhn_tucker_error(model, x, f, g, gradient, z, y, unit, steepest_excuse) result(error)
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:), g(:), gradient(:), z(:), y(:)
        real(dp), intent(in) :: f, unit
        real(dp), intent(in), optional :: steepest_excuse
        real(dp) :: residual(size(x)), allowed(size(x)), level

        residual = -gradient
        call model%add_gradients(z, y, residual)
        level = max(unit, objective_size(model, x, f, gradient, z))
        allowed = level/max(1.0_dp, abs(x))
        if (present(steepest_excuse)) then
            allowed = max(unit/max(1.0_dp, abs(x)), min(allowed, steepest_excuse*largest(gradient)))
        end if
        error = max(largest(residual/max(allowed, abs(gradient))), largest(z*max(g, 0.0_dp))/level)
        if (.not. (all_finite(residual) .and. all_finite(g) .and. level < infinity)) error = infinity
    end function kuhn_tucker_error

    !> Replaces z and y by least-squares multipliers, if those lower the error. The Jacobian must belong to x.
    !> Only the nearest inequalities take part, and a problem too large to do quickly is left alone.
    subroutine improve_multipliers(model, x, f, g, gradient, z, y, unit, error, enough, reach, steepest_excuse)
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:), g(:), gradient(:)
        real(dp), intent(inout), contiguous :: z(:), y(:)
        real(dp), intent(in) :: f, unit
        real(dp), intent(out) :: error
        real(dp), intent(in), optional :: enough  !! an error that need not be improved
        real(dp), intent(in), optional :: reach  !! the largest inequality to take part, relative to x
        real(dp), intent(in), optional :: steepest_excuse  !! times the largest slope: the most that a huge f excuses
        real(dp), allocatable :: matrix(:, :), solution(:), right(:)
        real(dp) :: new_z(size(z)), sizes(size(x)), threshold, new_error
        integer, allocatable :: near(:)
        integer :: n, p, k

        error = kuhn_tucker_error(model, x, f, g, gradient, z, y, unit, steepest_excuse)
        if (present(enough)) then
            if (error <= enough) return
        end if
        n = model%form%n
        p = model%form%equalities
        sizes = max(1.0_dp, abs(x))
        threshold = usual_reach*largest(sizes)
        if (present(reach)) threshold = reach*largest(sizes)
        do k = 1, most_narrowings
            if (count(g <= threshold) <= near_per_variable*n + spare_near) exit
            threshold = threshold/4
        end do
        near = pack([(k, k=1, size(g))], g <= threshold)
        if (real(n + size(near), dp)*real(p + size(near), dp)**2 > most_work) return
        if (.not. model%memory%has_room(2*real(n + size(near), dp)*(p + size(near)))) return
        allocate (matrix(n + size(near), p + size(near)), solution(p + size(near)), right(n + size(near)), &
            source=0.0_dp)
        right(:n) = gradient*sizes
        do k = 1, p
            call model%jacobian%get_row(model%form%equality_row(k), matrix(:n, k))
            matrix(:n, k) = matrix(:n, k)*sizes
        end do
        do k = 1, size(near)
            call model%inequality_gradient(near(k), matrix(:n, p + k))
            matrix(:n, p + k) = matrix(:n, p + k)*sizes
            matrix(n + k, p + k) = max(g(near(k)), 0.0_dp)
        end do
        call nonnegative_least_squares(matrix, right, solution, free=p)
        new_z = 0
        new_z(near) = solution(p + 1:)
        new_error = kuhn_tucker_error(model, x, f, g, gradient, new_z, solution(:p), unit, steepest_excuse)
        if (.not. new_error < error) return
        error = new_error
        z = new_z
        y = solution(:p)
    end subroutine improve_multipliers

end module pysumt_certificate

!> Measures how far a point is from the Kuhn-Tucker conditions.
module pysumt_optimality
    use pysumt_knobs
    use pysumt_iterate, only: iterate_type
    use pysumt_kinds, only: dp, largest
    use pysumt_model, only: model_type
    implicit none (type, external)
    private
    public :: errors_type, measure

    type :: errors_type
        real(dp) :: primal = 0, dual = 0, complementarity = 0  !! scaled, to steer the iteration
        !> Relative errors, to end it. The strict ones hold in the user's units too.
        real(dp) :: violation = 0, strict_violation = 0, stationarity = 0, strict_stationarity = 0, gap = 0, strict_gap = 0
        real(dp) :: least_r = 0
    end type errors_type

contains

    function measure(model, point, tolerance) result(errors)
        type(model_type), intent(in) :: model
        type(iterate_type), intent(in) :: point
        real(dp), intent(in) :: tolerance
        type(errors_type) :: errors
        real(dp) :: unit, size, residual, slope, gap, multipliers
        integer :: j, k

        multipliers = max(1.0_dp, (sum(point%z) + sum(abs(point%y)))/(100*max(1, model%inequalities + model%equalities)))
        errors%primal = point%largest_infeasibility()
        errors%dual = largest(point%residual)/multipliers
        errors%complementarity = max(0.0_dp, maxval(point%s*point%z))/multipliers

        do k = model%last_bound + 1, model%inequalities
            if (point%g(k) < 0) call count_violation(-point%g(k), model%source(k), model%limit(k))
        end do
        do k = 1, model%equalities
            call count_violation(abs(point%h(k)), model%equality_row(k), model%equality_limit(k))
        end do

        unit = min(1.0_dp, model%f_scale)
        residual = 0
        slope = 0
        do j = 1, model%n
            size = max(1.0_dp, abs(point%x(j)))
            residual = max(residual, size*abs(point%residual(j)))
            slope = max(slope, size*abs(point%gradient(j)))
        end do
        errors%stationarity = residual/max(1.0_dp, slope)
        errors%strict_stationarity = residual/max(unit, slope)
        gap = sum(point%z*max(point%g, 0.0_dp))
        gap = gap/sqrt(real(max(1, model%inequalities), dp))
        size = min(abs(point%f), slope)
        errors%gap = gap/max(1.0_dp, size)
        errors%strict_gap = gap/max(unit, size)
        errors%least_r = 0.1_dp*tolerance*max(unit, size)/sqrt(real(max(1, model%inequalities), dp))

    contains

        subroutine count_violation(amount, row, limit)
            real(dp), intent(in) :: amount, limit
            integer, intent(in) :: row

            errors%violation = max(errors%violation, amount/max(1.0_dp, abs(limit)))
            errors%strict_violation = max(errors%strict_violation, amount/max(min(1.0_dp, model%row_scale(row)), abs(limit)))
        end subroutine count_violation

    end function measure

end module pysumt_optimality

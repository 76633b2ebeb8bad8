!> The one check that every method's verdict must pass, made on the point that is returned.
module pysumt_final_check
    use pysumt_kinds, only: dp, all_finite, is_finite
    use pysumt_model, only: model_type
    use pysumt_solver, only: result_type
    use pysumt_status, only: CONVERGED, STALLED, UNBOUNDED, UNDEFINED
    implicit none (type, external)
    private
    public :: check_verdict, is_feasible, expose_stale_rows

contains

    !> Success needs finite values, and constraints that hold. g and h belong to x.
    subroutine check_verdict(model, x, g, h, tolerance, result)
        type(model_type), intent(in) :: model
        real(dp), intent(in), contiguous :: x(:), g(:), h(:)
        real(dp), intent(in) :: tolerance  !! the user's, or negative
        type(result_type), intent(inout) :: result

        if (result%status == UNBOUNDED .and. model%is_boxed()) then
            result%status = STALLED
            result%message = "The objective is still falling steeply within the bounds. It may have a pole near x."
        end if
        if (result%status /= CONVERGED) return
        if (.not. (is_finite(result%f/model%scales%f) .and. all_finite(x) .and. is_finite(result%violation))) then
            result%status = UNDEFINED
            result%message = "A function is NaN or infinite at the point where the run ended."
        else if (.not. is_feasible(model, g, h, tolerance)) then
            result%status = STALLED
            result%message = "The run ended at a point that violates a constraint. Check that each constraint " &
                             //"depends on x alone; if they are noisy, raise tol."
        end if
    end subroutine check_verdict

    !> Whether each constraint holds within the tolerance in the user's units, or as nearly as its precision allows.
    pure logical function is_feasible(model, g, h, tolerance)
        type(model_type), intent(in) :: model
        real(dp), intent(in), contiguous :: g(:), h(:)
        real(dp), intent(in) :: tolerance  !! the user's, or negative
        real(dp), parameter :: usual = 1e-8_dp  !! the default solver's
        real(dp), parameter :: finest = 1e-9_dp  !! in some methods `tol` is a step, which says nothing of constraints
        real(dp), parameter :: leeway = 30  !! by which a run that has slowed down may miss the tolerance
        real(dp), parameter :: of_limit = 1e-2_dp  !! a large limit sets the unit of its row, at this share of its size
        real(dp), parameter :: of_scale = 1e-2_dp  !! of the tolerance: rounding, in a row that was scaled down
        real(dp), parameter :: noise_margin = 10  !! the noise is measured only roughly
        real(dp) :: allowed, blur
        integer :: k

        allowed = merge(max(tolerance, finest), usual, tolerance > 0)
        blur = max(of_scale*allowed, leeway*noise_margin*model%precision%noise())
        allowed = leeway*allowed
        associate (form => model%form)
            is_feasible = all(g(:form%last_bound) >= 0)
            do k = form%last_bound + 1, form%inequalities
                is_feasible = is_feasible .and. is_small(-g(k), form%limit(k), model%scales%rows(form%source(k)))
            end do
            do k = 1, form%equalities
                is_feasible = is_feasible .and. &
                              is_small(abs(h(k)), form%equality_limit(k), model%scales%rows(form%equality_row(k)))
            end do
        end associate

    contains

        pure logical function is_small(amount, limit, scale)
            real(dp), intent(in) :: amount, limit, scale

            is_small = amount <= max(allowed*max(scale, of_limit*abs(limit)), blur*max(1.0_dp, abs(limit)))
        end function is_small

    end function is_feasible

    !> A run can fail without ever calling the objective, because the rows that it violates are stale and so never move.
    !> If only rows that have never answered to x stand in the way, and none has keep_feasible, this calls the objective
    !> once beside x. Should they answer to that, the model halts to begin again.
    subroutine expose_stale_rows(model, x, tried)
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:)
        logical, intent(out) :: tried
        real(dp), parameter :: reach = 1e-2_dp  !! relative; long enough for the watch to take it for a step
        real(dp), parameter :: golden = 0.6180339887498949_dp  !! whose multiples make the step irregular
        real(dp) :: step(size(x)), probe(size(x)), g(model%form%inequalities), h(model%form%equalities), f
        logical :: inside
        integer :: j, side

        tried = .false.
        associate (form => model%form)
            do j = 1, size(x)
                step(j) = reach*(1 + mod(j*golden, 1.0_dp))*min(max(1.0_dp, abs(x(j))), form%upper(j) - form%lower(j))
            end do
            do side = 1, -1, -2
                probe = x + side*step
                where (probe < form%lower .or. probe > form%upper) probe = x - side*step
                call model%calls%set_tentative(.true.)
                call model%constraints(probe, g, h, inside, complete=.true., remember=.false.)
                tried = only_suspects_fail(model, g, h)
                if (tried) call model%calls%test_rows()
                if (tried) f = model%objective(probe, remember=.false.)
                call model%calls%set_tentative(.false.)
                if (tried .or. model%halted()) return
            end do
        end associate
    end subroutine expose_stale_rows

    pure logical function only_suspects_fail(model, g, h)
        type(model_type), intent(in) :: model
        real(dp), intent(in), contiguous :: g(:), h(:)
        logical :: any_fails
        integer :: k

        only_suspects_fail = .false.
        any_fails = .false.
        associate (form => model%form)
            do k = 1, form%inequalities
                if (g(k) > 0) cycle
                if (k <= form%last_linear .or. model%guards%asked(k)) then
                    if (g(k) == 0 .and. k <= form%last_bound) cycle
                    return
                end if
                if (.not. model%calls%may_be_stale(form%source(k) - form%linear_rows)) return
                any_fails = .true.
            end do
            do k = form%linear_equalities + 1, form%equalities
                if (h(k) /= 0) any_fails = any_fails &
                    .or. model%calls%may_be_stale(form%equality_row(k) - form%linear_rows)
            end do
        end associate
        only_suspects_fail = any_fails
    end function only_suspects_fail

end module pysumt_final_check

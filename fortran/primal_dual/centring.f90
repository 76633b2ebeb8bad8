!> Gondzio's (1996) centrality correctors. Among thousands of inequalities, a few whose s z is far from r can cut every
!> step short. Each corrector costs one more solve with the same factors, and moves just those towards r.
module pysumt_centring
    use pysumt_iterate, only: step_to_boundary
    use pysumt_kinds, only: dp, all_finite
    use pysumt_model, only: model_type
    use pysumt_workspace, only: workspace_type
    implicit none (type, external)
    private
    public :: is_crowded, centre_move, least_centring

    integer, parameter :: crowd = 600  !! inequalities; with fewer, a step seldom hangs on an outlier for long
    real(dp), parameter :: least_centring = 0.02_dp  !! of the mean s z; a lower r leaves too many outliers behind
    integer, parameter :: most_correctors = 2  !! a third saves less than it costs
    real(dp), parameter :: long_enough = 0.5_dp  !! a step that needs none
    real(dp), parameter :: stretch = 1.5_dp, further = 0.2_dp  !! the step aimed at, from the one that is possible
    real(dp), parameter :: band = 10  !! the factor from r within which a product is left alone
    integer, parameter :: halvings = 3  !! of a corrector's weight (Colombo and Gondzio 2008)
    real(dp), parameter :: least_gain = 1.02_dp, kept_primal = 0.95_dp  !! the primal step, which counts most, must stay

contains

    pure logical function is_crowded(model)
        type(model_type), intent(in) :: model

        is_crowded = model%form%inequalities > crowd
    end function is_crowded

    !> Bends the move so that a longer step is possible. It overwrites `work%spare`.
    subroutine centre_move(work, model)
        type(workspace_type), intent(inout) :: work
        type(model_type), intent(inout) :: model
        real(dp) :: primal, dual, weight
        integer :: pass

        associate (point => work%point, move => work%move, system => work%system, extra => work%spare)
            do pass = 1, most_correctors
                primal = step_to_boundary(point%s, move%s, 1.0_dp)
                dual = step_to_boundary(point%z, move%z, 1.0_dp)
                if (primal > long_enough .and. dual > long_enough) return
                system%b(:) = (point%s + aim(primal)*move%s)*(point%z + aim(dual)*move%z)
                system%b(:) = max(min(max(system%b, work%r/band), band*work%r) - system%b, -band*work%r)/point%z
                system%a(:) = 0
                system%c(:) = 0
                call system%solve(model, work%curvature, extra, refined=.false.)
                if (.not. all_finite(extra%x)) return
                where (.not. model%guards%held) extra%s = extra%s + (system%d - point%s/point%z)*extra%z
                weight = best_weight(work, primal, dual)
                if (weight == 0) return
                call move%add_multiple(weight, extra)
            end do
        end associate
    end subroutine centre_move

    pure real(dp) function aim(step)
        real(dp), intent(in) :: step

        aim = min(1.0_dp, stretch*step + further)
    end function aim

    !> The weight of the corrector that allows the longest steps, or zero if none improves on those given.
    pure real(dp) function best_weight(work, primal, dual) result(chosen)
        type(workspace_type), intent(in) :: work
        real(dp), intent(in) :: primal, dual
        real(dp), dimension(0:halvings) :: weights, primal_rates, dual_rates, merits
        integer :: k

        weights = [(0.5_dp**k, k=0, halvings)]
        primal_rates = 1
        dual_rates = 1
        do k = 1, size(work%point%s)
            primal_rates = max(primal_rates, (work%move%s(k) + weights*work%spare%s(k))*(-1/work%point%s(k)))
            dual_rates = max(dual_rates, (work%move%z(k) + weights*work%spare%z(k))*(-1/work%point%z(k)))
        end do
        merits = merge(1/(primal_rates*dual_rates), 0.0_dp, 1/primal_rates >= kept_primal*primal)
        chosen = 0
        if (any(merits > least_gain*primal*dual)) chosen = weights(maxloc(merits, 1) - 1)
    end function best_weight

end module pysumt_centring

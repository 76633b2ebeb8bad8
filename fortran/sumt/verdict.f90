!> Step 5 of SUMT: what a minimizer of the penalty function says about the solution.
module pysumt_verdict
    use pysumt_certificate, only: improve_multipliers, objective_size
    use pysumt_kinds, only: dp, all_finite, infinity, largest, not_a_number
    use pysumt_model, only: model_type
    use pysumt_penalty, only: EXTERIOR
    use pysumt_solver, only: result_type
    use pysumt_subproblem, only: descent_type
    implicit none (type, external)
    private
    public :: verdict_type, judge, is_stationary

    !> What is known about the last minimizer.
    type :: verdict_type
        real(dp) :: gap = 0, violation = 0, dual_bound = not_a_number, estimate = not_a_number
    end type verdict_type

contains

    !> The multipliers that the penalty terms imply, and the dual bound and the errors that follow from them.
    subroutine judge(descent, result, verdict)
        type(descent_type), intent(inout) :: descent
        type(result_type), intent(inout) :: result
        type(verdict_type), intent(inout) :: verdict
        real(dp) :: slope
        integer :: k

        associate (evaluator => descent%ray%evaluator, model => descent%ray%evaluator%model, &
                   m => descent%ray%evaluator%model%form%inequalities, c => descent%ray%evaluator%constraints)
            result%g_multipliers = -evaluator%first(:m)
            result%h_multipliers = -evaluator%first(m + 1:)
            do k = 1, merge(model%form%last_bound, 0, evaluator%penalty%form == EXTERIOR)
                if (c(k) == 0) result%g_multipliers(k) = max(0.0_dp, &
                    model%form%sense(k)*descent%gradient(model%form%source(k)))
            end do
            result%optimality = model%stationarity(evaluator%f_gradient, result%g_multipliers, result%h_multipliers)
            verdict%dual_bound = evaluator%f + dot_product(evaluator%first, c)
            slope = largest(evaluator%f_gradient*max(1.0_dp, abs(descent%x)))
            verdict%gap = sum(abs(evaluator%first*c))/max(objective_unit(model), min(abs(evaluator%f), slope), &
                objective_size(model, descent%x, evaluator%f, evaluator%f_gradient, result%g_multipliers))
            ! The violation counts in the user's units too, as far as rounding allows.
            verdict%violation = max(0.0_dp, -minval(c(:m)), largest(c(m + 1:)))
            verdict%violation = max(verdict%violation, min(model%violation(c(:m), c(m + 1:)), 1e3_dp*verdict%violation))
            if (.not. all_finite(c)) verdict%violation = infinity
        end associate
    end subroutine judge

    !> The size of an objective that counts as 1. The user's own unit holds unless it is absurdly small.
    pure real(dp) function objective_unit(model)
        type(model_type), intent(in) :: model

        objective_unit = max(min(1.0_dp, model%scales%f), 1e-5_dp)
    end function objective_unit

    !> With r small the implied multipliers are inaccurate, so better ones are fitted before the test.
    logical function is_stationary(descent, result, tolerance, scaled)
        type(descent_type), intent(inout) :: descent
        type(result_type), intent(inout) :: result
        real(dp), intent(in) :: tolerance
        logical, intent(in) :: scaled  !! whether to judge in the scaled units alone
        real(dp) :: allowed, error

        associate (evaluator => descent%ray%evaluator, model => descent%ray%evaluator%model, &
                   g => descent%ray%evaluator%constraints(:descent%ray%evaluator%model%form%inequalities), &
                   z => result%g_multipliers, y => result%h_multipliers)
            allowed = max(0.1_dp*sqrt(tolerance), 100*max(model%gradient_noise(), 0.1_dp*sqrt(model%precision%noise())))
            call improve_multipliers(model, descent%x, evaluator%f, g, evaluator%f_gradient, z, y, &
                                     merge(1.0_dp, objective_unit(model), scaled), error, enough=allowed/10)
            result%optimality = model%stationarity(evaluator%f_gradient, z, y)
            is_stationary = error <= allowed
        end associate
    end function is_stationary

end module pysumt_verdict

!> Passes an iteration to the trace and to the user's callback. It belongs to model.f90.
module pysumt_progress
    use pysumt_calls, only: calls_type, counts_type
    use pysumt_kinds, only: dp, is_finite
    use pysumt_problem, only: progress_type
    use pysumt_status, only: OUT_OF_MEMORY
    use pysumt_table, only: table_type
    implicit none (type, external)
    private
    public :: start_iterations, state_of, publish

contains

    subroutine start_iterations(table, variables)
        type(table_type), intent(inout) :: table
        integer, intent(in) :: variables

        call table%start("iterations", "iteration:int fun maxcv optimality nfev:int r step dual_bound x:*", [variables])
    end subroutine start_iterations

    !> f, r and the dual bound come multiplied by `f_scale`.
    pure type(progress_type) function state_of(iteration, f, f_scale, violation, optimality, r, step, dual_bound) &
        result(state)
        integer, intent(in) :: iteration
        real(dp), intent(in) :: f, f_scale, violation
        real(dp), intent(in), optional :: optimality, r, step, dual_bound

        state = progress_type(iteration=iteration, violation=violation)
        if (is_finite(f)) state%f = f/f_scale
        if (present(optimality)) state%optimality = optimality
        if (present(r)) state%r = r/f_scale
        if (present(step)) state%step = step
        if (present(dual_bound)) state%dual_bound = dual_bound/f_scale
    end function state_of

    subroutine publish(calls, tracing, table, x, figures)
        type(calls_type), intent(inout) :: calls
        logical, intent(in) :: tracing
        type(table_type), intent(inout) :: table
        real(dp), intent(in), contiguous :: x(:)  !! the user's
        type(progress_type), intent(in) :: figures
        type(progress_type) :: state
        type(counts_type) :: counts

        counts = calls%counts()
        state = figures
        state%objective_calls = counts%objective
        if (tracing) then
            call table%append([real(state%iteration, dp), state%f, state%violation, state%optimality, &
                               real(counts%objective, dp), state%r, state%step, state%dual_bound, x])
            if (table%out_of_memory) call calls%halt(OUT_OF_MEMORY)
        end if
        if (calls%wants_progress()) call calls%progress(x, state)
    end subroutine publish

end module pysumt_progress

!> The library from plain Fortran: minimize 3 x + 4 y - sqrt(1 - x**2 - y**2), which exists only on the unit disc.
module disc_problem
    use pysumt_kinds, only: dp
    use pysumt_problem, only: problem_type
    implicit none (type, external)
    private
    public :: disc_type

    type, extends(problem_type) :: disc_type
    contains
        procedure :: objective, constraints
    end type disc_type

contains

    subroutine objective(self, x, f)
        class(disc_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out) :: f

        f = 3*x(1) + 4*x(2) - sqrt(1 - sum(x**2))
    end subroutine objective

    subroutine constraints(self, which, x, values)
        class(disc_type), intent(inout) :: self
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out), contiguous :: values(:)

        values = sum(x**2)
    end subroutine constraints

end module disc_problem

program disc
    use disc_problem, only: disc_type
    use pysumt_kinds, only: dp
    use pysumt_minimize, only: minimize
    use pysumt_primal_dual, only: primal_dual_type
    use pysumt_problem, only: block_type
    use pysumt_solver, only: result_type
    use pysumt_status, only: CONVERGED
    use pysumt_sumt, only: sumt_type
    implicit none (type, external)
    type(disc_type) :: problem
    type(result_type) :: result

    problem%blocks = [block_type(rows=1)]
    problem%row_upper = [1.0_dp]

    call minimize(problem, [0.1_dp, 0.2_dp], primal_dual_type(), result)
    if (result%status /= CONVERGED) error stop "primal-dual failed"
    print "(a, 3f14.8)", "primal-dual", result%x, result%f

    call minimize(problem, [0.1_dp, 0.2_dp], sumt_type(), result)
    if (result%status /= CONVERGED) error stop "sumt failed"
    print "(a, 3f14.8)", "sumt       ", result%x, result%f
end program disc

!> A line search of one's own, raced against Wick's three in SUMT: minimize x + y on the unit disc.
module bisection
    use pysumt_kinds, only: dp
    use pysumt_own_search, only: own_search_type, probe_type
    implicit none (type, external)
    private
    public :: bisection_type

    type, extends(own_search_type) :: bisection_type
        real(dp) :: flatness = 0.1_dp  !! the share of the first slope that is flat enough
    contains
        procedure :: find_step
    end type bisection_type

contains

    !> Doubles the step while P falls, and then bisects on the sign of the slope. Outside the region the slope is NaN.
    real(dp) function find_step(self, ray) result(step)
        class(bisection_type), intent(inout) :: self
        type(probe_type), intent(inout), target :: ray
        real(dp) :: lower, upper, slope, flat
        integer :: trial

        flat = self%flatness*abs(ray%slope(0.0_dp))
        lower = 0
        upper = huge(upper)
        step = 1
        do trial = 1, 60
            slope = ray%slope(step)
            if (abs(slope) <= flat .or. ray%is_over()) return
            if (slope < 0) then
                lower = step
            else
                upper = step
            end if
            step = min(2*step, lower + (upper - lower)/2)
        end do
        step = lower
    end function find_step

end module bisection

module slope_problem
    use pysumt_kinds, only: dp
    use pysumt_problem, only: problem_type
    implicit none (type, external)
    private
    public :: slope_type

    type, extends(problem_type) :: slope_type
    contains
        procedure :: objective, constraints
    end type slope_type

contains

    subroutine objective(self, x, f)
        class(slope_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out) :: f

        f = sum(x)
    end subroutine objective

    subroutine constraints(self, which, x, values)
        class(slope_type), intent(inout) :: self
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out), contiguous :: values(:)

        values = sum(x**2)
    end subroutine constraints

end module slope_problem

program race
    use bisection, only: bisection_type
    use pysumt_kinds, only: dp
    use pysumt_minimize, only: minimize
    use pysumt_problem, only: block_type
    use pysumt_search_rules, only: GOLDEN, QUADRATIC, search_names, search_type
    use pysumt_solver, only: result_type
    use pysumt_status, only: CONVERGED
    use pysumt_sumt, only: sumt_type
    use slope_problem, only: slope_type
    implicit none (type, external)
    type(sumt_type) :: sumt
    integer :: method

    sumt%trace = .true.
    do method = GOLDEN, QUADRATIC
        sumt%search = search_type(method)
        call run(search_names(method))
    end do
    allocate (sumt%own_search, source=bisection_type(flatness=0.01_dp))
    call run("bisection")

contains

    subroutine run(name)
        character(*), intent(in) :: name
        type(slope_type) :: problem
        type(result_type) :: result
        integer :: k

        problem%blocks = [block_type(rows=1)]
        problem%row_upper = [1.0_dp]
        call minimize(problem, [0.1_dp, 0.2_dp], sumt, result)
        if (result%status /= CONVERGED) error stop "sumt failed"
        do k = 1, size(result%tables)
            if (result%tables(k)%name /= "trials") cycle
            print "(a, t11, a, f11.7, i5, a, i5, a)", trim(name), "f =", result%f, result%iterations, " searches", &
                result%tables(k)%rows, " trials"
        end do
    end subroutine run

end program race

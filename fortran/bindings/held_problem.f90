!> EVALU, GRAD and OPT on a problem that stays loaded between calls. held_problem.c owns it, and builds the results.
!>
!> Vectors here have all of the user's variables, the fixed ones too.
module pysumt_held_problem
    use, intrinsic :: iso_c_binding, only: c_double, c_f_pointer, c_int, c_loc, c_ptr
    use pysumt_calls, only: counts_type
    use pysumt_kinds, only: dp, not_a_number
    use pysumt_ray, only: OUTSIDE
    use pysumt_request, only: raise_memory_error, request_type
    use pysumt_routines, only: is_success, setting_type
    use pysumt_search_rules, only: outcome_type
    use pysumt_status, only: OUT_OF_MEMORY
    implicit none (type, external)
    private
    public :: hold, evaluate_held, search_held, free_held

    type, extends(setting_type) :: held_type
        real(dp), allocatable :: all_inside(:)  !! values of g that put every inequality behind the barrier
    end type held_type

    !> The twin of Figures in held_problem.c.
    type, bind(c) :: figures_type
        real(c_double) :: value, fun, step, start_value
        integer(c_int) :: feasible, feasibility_phase, success, ending, nfev, njev, counters(4)
    end type figures_type

    interface
        subroutine pysumt_hold(answer, forms, setting, n, inequalities, equalities) bind(c)
            import :: c_int, c_ptr
            implicit none (type, external)
            type(c_ptr), value :: answer, forms, setting
            integer(c_int), value :: n, inequalities, equalities
        end subroutine pysumt_hold
    end interface

contains

    !> Loads a problem, and answers with the two Python functions that use it.
    subroutine hold(request)
        type(request_type), intent(in) :: request
        type(request_type) :: answer
        type(held_type), pointer :: held
        integer :: failure

        allocate (held)
        failure = 1
        if (held%load(request)) then
            allocate (held%all_inside(held%model%form%inequalities), held%direction(size(held%x)), source=1.0_dp, &
                stat=failure)
            if (failure /= 0) call raise_memory_error()
        end if
        if (failure /= 0) then
            deallocate (held)
            return
        end if
        answer = request%section("answer")
        call pysumt_hold(answer%dict, request%find("hold"), c_loc(held), size(held%problem%x0), &
                         held%model%form%inequalities, held%model%form%equalities)
    end subroutine hold

    subroutine free_held(address) bind(c, name="pysumt_held_free")
        type(c_ptr), value :: address
        type(held_type), pointer :: held

        call c_f_pointer(address, held)
        deallocate (held)
    end subroutine free_held

    !> EVALU, and GRAD as far as there is room for its answers.
    ! allow(assumed-size)
    subroutine evaluate_held(address, x, r, g, h, gradient, hessian, figures) bind(c, name="pysumt_held_evaluate")
        type(c_ptr), value :: address
        real(c_double), intent(in) :: x(*)
        real(c_double), value :: r
        real(c_double), intent(out) :: g(*), h(*)
        real(c_double), intent(out), optional :: gradient(*), hessian(*)
        type(figures_type), intent(inout) :: figures
        type(held_type), pointer :: held
        integer :: verdict

        call c_f_pointer(address, held)
        associate (evaluator => held%ray%evaluator, model => held%model, m => held%model%form%inequalities, &
                   n => size(held%problem%x0))
            call take_free(held, x(:n), held%x)
            if (size(held%x) < n) then
                if (any(held%problem%lower == held%problem%upper .and. x(:n) /= held%problem%x0)) then
                    held%x(:) = not_a_number
                end if
            end if
            evaluator%penalty%r = r
            call evaluator%take_roles(held%all_inside)
            call evaluator%evalu(held%x, figures%value, verdict)
            figures%feasible = merge(0, 1, verdict == OUTSIDE)
            figures%fun = evaluator%f
            g(:m) = evaluator%constraints(:m)
            h(:model%form%equalities) = evaluator%constraints(m + 1:)
            if (present(gradient) .and. verdict /= OUTSIDE) then
                call model%precision%use_central()
                call evaluator%grad(held%ray%gradient)
                gradient(:n) = not_a_number
                call put_free(held, held%ray%gradient, gradient(:n))
                if (present(hessian)) call find_hessian(held, n, hessian)
            end if
        end associate
        call end_call(held, figures)
    end subroutine evaluate_held

    !> The rows and columns of fixed variables are NaN.
    subroutine find_hessian(held, n, full)
        type(held_type), intent(inout) :: held
        integer, intent(in) :: n
        real(dp), intent(out) :: full(n, n)
        real(dp), allocatable :: part(:, :)
        integer :: j, failure

        if (size(held%x) == n) then
            call fill(full)
            return
        end if
        allocate (part(size(held%x), size(held%x)), stat=failure)
        if (failure /= 0) call held%model%calls%halt(OUT_OF_MEMORY)
        if (failure /= 0) return
        call fill(part)
        full = not_a_number
        do j = 1, size(held%x)
            call put_free(held, part(:, j), full(:, held%model%form%free(j)))
        end do

    contains

        subroutine fill(matrix)
            real(dp), intent(out), contiguous :: matrix(:, :)
            logical :: defined
            integer :: row, column

            call held%ray%evaluator%hessian(matrix, defined)
            do column = 1, size(matrix, 2)
                do row = column + 1, size(matrix, 1)
                    matrix(column, row) = matrix(row, column)
                end do
            end do
            if (.not. defined) matrix = not_a_number
        end subroutine fill

    end subroutine find_hessian

    !> OPT, with no trace. Zero if there is no search to make, for a reason that Python will find and give.
    ! allow(assumed-size)
    integer(c_int) function search_held(address, x, r, direction, last, figures) bind(c, name="pysumt_held_search")
        type(c_ptr), value :: address
        real(c_double), intent(in) :: x(*), direction(*)
        real(c_double), value :: r
        real(c_double), intent(out) :: last(*)
        type(figures_type), intent(inout) :: figures
        type(held_type), pointer :: held
        type(outcome_type) :: outcome
        real(dp) :: first_step

        call c_f_pointer(address, held)
        search_held = 0
        associate (ray => held%ray, problem => held%problem, n => size(held%problem%x0))
            if (any(x(:n) < problem%lower .or. x(:n) > problem%upper) .or. all(direction(:n) == 0)) return
            if (any(problem%lower == problem%upper .and. direction(:n) /= 0)) return
            last(:n) = x(:n)
            call take_free(held, x(:n), held%x)
            call take_free(held, direction(:n), held%direction)
            ray%evaluator%penalty%r = r
            ray%searches = 0
            ray%trials = 0
            ray%gradients = 0
            if (held%is_defined_at_start(figures%start_value)) then
                search_held = 1
                call held%run_search(.false., figures%start_value, outcome, first_step)
                call put_free(held, ray%x, last(:n))
                figures%step = outcome%step
                figures%value = outcome%value
                figures%ending = outcome%ending
                figures%success = merge(1, 0, is_success(outcome, figures%start_value))
                figures%feasibility_phase = merge(1, 0, ray%evaluator%penalty%seeking)
                figures%counters = [outcome%reversals, outcome%bracket_points, outcome%refinements, outcome%reductions]
            end if
        end associate
        call end_call(held, figures)
    end function search_held

    pure subroutine take_free(held, full, part)
        type(held_type), intent(in) :: held
        real(dp), intent(in) :: full(:)
        real(dp), intent(out) :: part(:)
        integer :: j

        do j = 1, size(part)
            part(j) = full(held%model%form%free(j))
        end do
    end subroutine take_free

    pure subroutine put_free(held, part, full)
        type(held_type), intent(in) :: held
        real(dp), intent(in) :: part(:)
        real(dp), intent(inout) :: full(:)
        integer :: j

        do j = 1, size(part)
            full(held%model%form%free(j)) = part(j)
        end do
    end subroutine put_free

    !> The next call must not depend on this one: the user's functions may have changed by then.
    subroutine end_call(held, figures)
        type(held_type), intent(inout) :: held
        type(figures_type), intent(inout) :: figures
        type(counts_type) :: counts

        if (held%model%calls%status() == OUT_OF_MEMORY) call raise_memory_error()
        counts = held%model%calls%counts()
        figures%nfev = counts%objective
        figures%njev = counts%gradient
        call held%model%forget()
    end subroutine end_call

end module pysumt_held_problem

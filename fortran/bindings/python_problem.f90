!> A problem whose data and functions come from Python.
module pysumt_python_problem
    use, intrinsic :: iso_c_binding, only: c_double, c_intptr_t
    use pysumt_callback, only: begin_session, call_with_text, callback_named, callback_type, multiply_kept, &
        poll_interpreter, session_type
    use pysumt_kinds, only: dp
    use pysumt_memory, only: is_available
    use pysumt_problem, only: batch_type, compressed_type, drop_remote, problem_type, progress_type
    use pysumt_request, only: raise_memory_error, request_type
    implicit none (type, external)
    private
    public :: python_problem_type, drop_remote_limits

    type :: functions_type
        type(callback_type) :: fun, jac, hess
        type(request_type) :: part  !! the dict that holds them
    end type functions_type

    type, extends(problem_type) :: python_problem_type
        type(session_type) :: session
        real(dp), allocatable :: x0(:)
        type(functions_type), allocatable :: functions(:)  !! of each block, after the objective's in place 0
        type(callback_type) :: reporter, log, batches
    contains
        procedure :: load
        procedure :: objective, objective_and_gradient, gradient, hessian
        procedure :: constraints, jacobian, constraint_hessian, progress, announce, poll
        procedure :: sparse_jacobian, sparse_hessian, hessian_product, foresee
    end type python_problem_type

contains

    !> Begins a session, and reads what `describe_problem` in Python wrote.
    subroutine load(self, request)
        class(python_problem_type), intent(out) :: self
        type(request_type), intent(in) :: request
        real(dp), parameter :: copies = 6  !! of each length, which are made before the model looks for room
        type(request_type) :: part
        real(dp), pointer, contiguous :: values(:)
        integer :: k

        call begin_session(self%session)
        self%aborted = self%session%failed /= 0
        if (.not. is_available(copies*(entries(request, "x0") + entries(request, "row_lower")))) then
            call raise_memory_error()
            self%aborted = .true.
            return
        end if
        call request%get("x0", self%x0)
        call request%get("lower", self%lower)
        call request%get("upper", self%upper)
        call request%get("row_lower", self%row_lower)
        call request%get("row_upper", self%row_upper)
        call request%get("start_rows", self%start_rows)
        call request%get("paired", self%paired)
        call request%view("keep_feasible", values)
        if (associated(values)) self%keep_feasible = values /= 0
        call request%view("linear", values)
        if (associated(values)) self%linear(1:size(self%x0), 1:size(values)/size(self%x0)) => values
        call request%get_matrix("sparse_linear", size(self%x0), self%sparse_linear, self%aborted)
        call request%get("max_memory", self%session%max_memory)
        self%has_sparse_derivatives = .true.
        k = request%length("blocks")
        allocate (self%blocks(k), self%functions(0:k))
        self%functions(0) = functions_in(request)
        self%has_gradient = self%paired .or. self%functions(0)%jac%given()
        self%has_hessian = self%functions(0)%hess%given()
        do k = 1, size(self%blocks)
            part = request%item("blocks", k)
            call part%get("rows", self%blocks(k)%rows)
            call part%get_matrix("pattern", size(self%x0), self%blocks(k)%pattern, self%aborted)
            self%functions(k) = functions_in(part)
            self%blocks(k)%has_jacobian = self%functions(k)%jac%given()
            self%blocks(k)%has_hessian = self%functions(k)%hess%given()
        end do
        self%reporter%python = request%find("progress")
        self%log%python = request%find("log")
        self%wants_progress = self%reporter%given()
        self%batches%python = request%find("batch")
        self%takes_batches = self%batches%given()
    end subroutine load

    !> For shortcuts.c.
    subroutine drop_remote_limits(n, lower, upper) bind(c, name="pysumt_drop_remote")
        integer(c_intptr_t), value :: n
        real(c_double), intent(inout) :: lower(n), upper(n)

        call drop_remote(lower, upper)
    end subroutine drop_remote_limits

    real(dp) function entries(request, name)
        type(request_type), intent(in) :: request
        character(*), intent(in) :: name
        real(dp), pointer, contiguous :: values(:)

        call request%view(name, values)
        entries = 0
        if (associated(values)) entries = real(size(values), dp)
    end function entries

    type(functions_type) function functions_in(request)
        type(request_type), intent(in) :: request

        functions_in = functions_type(callback_named(request, "fun"), callback_named(request, "jac"), &
                                      callback_named(request, "hess"), request)
    end function functions_in

    subroutine note_outcome(self)
        class(python_problem_type), intent(inout) :: self

        self%aborted = self%session%failed /= 0
        self%session%tentative = 0
        self%single_precision = self%session%single_precision /= 0
    end subroutine note_outcome

    subroutine objective(self, x, f)
        class(python_problem_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out) :: f

        self%session%tentative = merge(1, 0, self%tentative)
        f = self%functions(0)%fun%number(self%session, x)
        call note_outcome(self)
    end subroutine objective

    subroutine objective_and_gradient(self, x, f, values)
        class(python_problem_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out) :: f
        real(dp), intent(out), contiguous :: values(:)

        self%session%tentative = merge(1, 0, self%tentative)
        call self%functions(0)%fun%pair(self%session, x, f, values)
        call note_outcome(self)
    end subroutine objective_and_gradient

    subroutine gradient(self, x, values)
        class(python_problem_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out), contiguous :: values(:)

        call self%functions(0)%jac%vector(self%session, x, values)
        call note_outcome(self)
    end subroutine gradient

    subroutine hessian(self, x, values)
        class(python_problem_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out), contiguous :: values(:, :)

        call self%functions(0)%hess%matrix(self%session, x, values)
        call note_outcome(self)
    end subroutine hessian

    subroutine constraints(self, which, x, values)
        class(python_problem_type), intent(inout) :: self
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out), contiguous :: values(:)

        self%session%tentative = merge(1, 0, self%tentative)
        call self%functions(which)%fun%vector(self%session, x, values)
        call note_outcome(self)
    end subroutine constraints

    subroutine jacobian(self, which, x, values)
        class(python_problem_type), intent(inout) :: self
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: x(:)
        real(dp), intent(out), contiguous :: values(:, :)

        call self%functions(which)%jac%matrix(self%session, x, values)
        call note_outcome(self)
    end subroutine jacobian

    subroutine constraint_hessian(self, which, x, weights, values)
        class(python_problem_type), intent(inout) :: self
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: x(:), weights(:)
        real(dp), intent(out), contiguous :: values(:, :)

        call self%functions(which)%hess%matrix(self%session, x, values, weights)
        call note_outcome(self)
    end subroutine constraint_hessian

    subroutine sparse_jacobian(self, which, x, matrix)
        class(python_problem_type), intent(inout) :: self
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: x(:)
        type(compressed_type), intent(inout) :: matrix

        call self%functions(which)%jac%sparse_matrix(self%session, x, self%blocks(which)%rows, matrix)
        call note_outcome(self)
    end subroutine sparse_jacobian

    subroutine sparse_hessian(self, which, x, weights, matrix, by_products)
        class(python_problem_type), intent(inout) :: self
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: x(:), weights(:)
        type(compressed_type), intent(inout) :: matrix
        logical, intent(inout) :: by_products

        associate (hess => self%functions(which)%hess, keeper => self%functions(which)%part)
            if (which == 0) then
                call hess%sparse_matrix(self%session, x, size(x), matrix, keeper=keeper, by_products=by_products)
            else
                call hess%sparse_matrix(self%session, x, size(x), matrix, weights, keeper, by_products)
            end if
        end associate
        call note_outcome(self)
    end subroutine sparse_hessian

    subroutine hessian_product(self, which, vector, values)
        class(python_problem_type), intent(inout) :: self
        integer, intent(in) :: which
        real(dp), intent(in), contiguous :: vector(:)
        real(dp), intent(out), contiguous :: values(:)

        call multiply_kept(self%session, self%functions(which)%part, vector, values)
        call note_outcome(self)
    end subroutine hessian_product

    !> Python takes one vector: four flags, the guards and the points.
    subroutine foresee(self, batch, points, usable)
        class(python_problem_type), intent(inout) :: self
        type(batch_type), intent(in) :: batch
        real(dp), intent(in), contiguous :: points(:, :)
        logical, intent(out) :: usable(:)
        real(dp) :: flags(4), answers(size(usable))

        flags = merge(1, 0, [batch%follows, batch%with_objective, batch%with_rows, batch%objective_first])
        call self%batches%vector(self%session, [flags, batch%lower, batch%upper, points], answers)
        usable = answers == 1
        call note_outcome(self)
    end subroutine foresee

    !> Python takes one vector, the figures followed by x and the gradient, and answers 1 to stop.
    subroutine progress(self, x, state, halt)
        class(python_problem_type), intent(inout) :: self
        real(dp), intent(in), contiguous :: x(:)
        type(progress_type), intent(in) :: state
        logical, intent(out) :: halt

        halt = self%reporter%number(self%session, [real(state%iteration, dp), real(state%objective_calls, dp), &
            state%f, state%violation, state%optimality, state%r, state%step, state%dual_bound, x, state%gradient]) == 1
        call note_outcome(self)
    end subroutine progress

    subroutine announce(self, text)
        class(python_problem_type), intent(inout) :: self
        character(*), intent(in) :: text

        if (self%log%given()) call call_with_text(self%session, self%log%python, text, len(text))
        call note_outcome(self)
    end subroutine announce

    subroutine poll(self)
        class(python_problem_type), intent(inout) :: self

        call poll_interpreter(self%session)
        call note_outcome(self)
    end subroutine poll

end module pysumt_python_problem

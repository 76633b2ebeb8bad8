!> The entry point behind `pysumt.minimize_scalar`.
! allow(procedure-not-in-module)
subroutine run_scalar(id)
    use, intrinsic :: iso_fortran_env, only: int64
    use pysumt_callback, only: acquire_interpreter, begin_session, callback_named, release_interpreter
    use pysumt_kinds, only: dp
    use pysumt_python_scalar, only: python_scalar_type
    use pysumt_request, only: request_at, request_type
    use pysumt_scalar, only: scalar_names, scalar_solver_type
    implicit none (type, external)
    integer(int64), intent(in) :: id
    type(request_type) :: request, answer
    type(python_scalar_type) :: f
    type(scalar_solver_type) :: solver
    real(dp) :: x, fx
    integer :: status

    call begin_session(f%session)
    if (f%session%failed /= 0) return
    request = request_at(id)
    f%functions = [callback_named(request, "fun"), callback_named(request, "jac"), callback_named(request, "hess")]
    f%has_derivative = [f%functions(1)%given(), f%functions(2)%given()]
    f%reporter%python = request%find("progress")
    call request%get("lower", f%lower)
    call request%get("upper", f%upper)
    call request%get("maxfev", f%max_calls)
    call request%get("trace", f%tracing)
    call request%get_choice("method", scalar_names, solver%method)
    call request%get("x0", solver%start)
    call request%get("previous_x", solver%earlier)
    call request%get("tol", solver%tolerance)
    call request%get("ftol", solver%f_tolerance)
    call request%get("delta", solver%delta)
    call request%get("maxiter", solver%max_iterations)
    if (request%has("compiled_fun")) call release_interpreter(f%session)
    call solver%solve(f, x, fx, status)
    call acquire_interpreter(f%session)
    if (f%aborted) return
    answer = request%section("answer")
    call answer%put("x", x)
    call answer%put("fun", fx)
    call answer%put("status", status)
    call answer%put("nit", f%iterations)
    call answer%put("nfev", f%calls(0))
    call answer%put("njev", f%calls(1))
    call answer%put("nhev", f%calls(2))
    if (f%tracing) call answer%put("trace", f%trace)
end subroutine run_scalar

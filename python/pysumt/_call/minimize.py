"""`minimize`: checks the input, calls Fortran once, and builds the result."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from .. import _core
from .._input.callbacks import progress_reporter
from .._input.methods import METHODS
from .._input.methods.method import Method
from .._input.options import check_options, choice, positive
from .._input.problem import Description, describe_problem
from .._input.scipy_names import method_hint, options_hint
from .._output.columns import split_tables
from .._output.log import print_note, print_summary
from .._output.result import Result
from .._output.status import MESSAGES, OBJECTIVE_FIRST, STATUSES
from .._trace import Trace
from .resources import DEFAULT_MAX_MEMORY, check_memory, restrain_blas_threads

_check_method = choice(*METHODS)
_DEFAULT = METHODS["primal-dual"]

# Sizes, as n (n + rows).
_WORTH_RESTRAINING_BLAS = 1_000
_WORTH_RELEASING_GIL = 10_000


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    method: str | None = None,
    jac: Any = None,
    hess: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
    *,
    hessp: Callable[..., Any] | None = None,
) -> Result:
    """Minimize fun(x, *args) within bounds and constraints.

    The arguments mean what they mean in `scipy.optimize.minimize`, and any derivative may be missing.
    With the default method no function is called outside the bounds, and the objective is never called
    outside an inequality that held strictly at x0 or that has `keep_feasible=True`.

    Parameters
    ----------
    fun, x0, args
        The objective, the start, and further arguments for `fun`, `jac` and `hess`.
    method
        "primal-dual" (the default), "sumt", "tangent", "hooke-jeeves", "complex" or "feasible-direction".
    jac, hess
        The gradient and the Hessian. `jac=True` says that `fun` returns (value, gradient). A Hessian
        may be dense, sparse or a `LinearOperator`.
    hessp
        Without `hess`: hessp(x, p, *args) is the Hessian times p.
    bounds
        A `Bounds`, or a pair (low, high) for each variable, where None is no bound.
    constraints
        One or several of `LinearConstraint`, `NonlinearConstraint` and dicts, in which "ineq" is g(x) >= 0.
    tol
        The method's stopping tolerance.
    callback
        Called after each iteration as callback(x), callback(x, state) or callback(intermediate_result).
        It stops the run by raising StopIteration or returning True.
    options
        For every method: `maxiter`, `maxfev`, `maxtime` (seconds), `max_memory` (bytes), `disp` (print a
        log), `trace` (record the iterations) and `workers` (a number of processes, a function like `map` or an
        `Executor`, which takes differences side by side). The manual lists each method's own.

    Returns
    -------
    Result
        An `OptimizeResult` with `x`, `fun`, `jac`, `success`, `status`, `message`, `nit`, `nfev`, `njev`, `nhev`,
        `maxcv`, `optimality`, `multipliers` and `active` (an array for each constraint), `bound_multipliers` and
        `active_bounds` (-1 at a lower bound, 1 at an upper one).
        The gradient of `fun` is the sum of each multiplier times its constraint's gradient, so a multiplier
        is >= 0 at a lower limit and <= 0 at an upper one.
    """
    solver, settings = (_DEFAULT, {}) if method is None and options is None else _read_method(method, options)
    if tol is not None:
        settings["tol"] = positive("tol", tol)
    disp = settings.get("disp", False)
    progress = progress_reporter(callback, disp) if disp or callback is not None else None

    allowed = settings.get("max_memory", DEFAULT_MAX_MEMORY)

    def check_size(n: int, rows: int, equalities: int) -> None:
        check_memory(solver.storage(n, rows, equalities), allowed, n, rows)

    problem = describe_problem(
        fun,
        x0,
        args,
        jac,
        hess,
        bounds,
        constraints,
        check_size,
        hessp=hessp,
        keep_sparse=solver.is_sparse,
        objective_first=settings.get("objective_first") if solver is _DEFAULT else None,
        max_memory=allowed,
    )
    if solver.prepare is not None:
        solver.prepare(problem, settings)
    request = problem.request
    request["method"] = solver.name
    request["options"] = settings
    request["max_memory"] = allowed
    if not solver.is_sparse:
        request["storage"] = solver.storage(problem.n, problem.rows, 0)
    if progress is not None:
        request["progress"] = (progress, (), "callback")
    if disp:
        request["log"] = print_note
    if problem.calls_made and "maxfev" in settings:
        settings["maxfev"] -= problem.calls_made
    if (workers := settings.pop("workers", 1)) == 1:
        _run(problem)
    else:
        from .workers import side_by_side  # multiprocessing is slow to import

        with side_by_side(request, workers, settings.get("maxfev", float("inf"))):
            _run(problem)
    result = _build_result(problem)
    if disp:
        print_summary(result)
    return result


def _read_method(name: object, options: object) -> tuple[Method, dict[str, Any]]:
    try:
        method = _DEFAULT if name is None else METHODS[_check_method("method", name)]
    except (TypeError, ValueError) as error:
        raise type(error)(f"{error}{method_hint(name)}") from None
    try:
        return method, check_options(options, method.options, f"method {method.name!r}")
    except ValueError as error:
        raise ValueError(f"{error}{options_hint(options, method.options)}") from None


def _run(problem: Description) -> None:
    request = problem.request
    size = problem.n * (problem.n + problem.rows)
    if size > _WORTH_RELEASING_GIL or problem.is_compiled:
        request["release_gil"] = True
    if size > _WORTH_RESTRAINING_BLAS:
        restrain_blas_threads()
    _core.run_minimize(id(request))


def _build_result(problem: Description) -> Result:
    answer = problem.request["answer"]
    status = answer["status"] = STATUSES[answer["status"]]
    answer["success"] = not status
    answer["method"] = problem.request["method"]
    if "message" not in answer:
        answer["message"] = MESSAGES[status]
    answer["multipliers"] = problem.split_rows(answer["multipliers"])
    answer["active"] = problem.split_rows(answer["active"])
    answer["nfev"] += problem.calls_made
    if "remedies" in answer:
        answer["remedies"] = tuple(answer["remedies"].split(";")) if answer["remedies"] else ()
    if "objective_first" in answer:
        answer["message"] += OBJECTIVE_FIRST
    if "trace" in answer:
        answer["trace"] = Trace(split_tables(answer["trace"]))
    return Result(answer)

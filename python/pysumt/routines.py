"""SUMT's compiled routines, one call at a time, for scripts and classes.

Each takes the problem as `pysumt.minimize` does, and works on the penalty function

    P(x, r) = f(x) - r sum(ln g(x)) + sum(h(x)**2) / r.

Every finite bound and limit is one inequality g >= 0: bounds first, then linear constraints, then the others.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from ._call import routine
from ._input.arrays import as_point
from ._input.methods.sumt import SEARCH_OPTIONS, check_as_listed
from ._input.options import flag, positive
from ._input.problem import describe_problem
from ._output.result import Result

__all__ = ["evalu", "grad", "opt"]


def _settings(**given: Any) -> dict[str, Any]:
    return {name: SEARCH_OPTIONS[name](name, value) for name, value in given.items() if value is not None}


def evalu(
    fun: Callable[..., Any],
    x: ArrayLike,
    r: float,
    *,
    args: Any = (),
    jac: Any = None,
    hess: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    penalty: str = "log",
) -> Result:
    """EVALU: P at x, with its verdict.

    Returns `value` (P), `feasible`, `fun`, `inequalities` and `equalities`. At an infeasible point the
    objective is not called, `value` is infinite, and what was not evaluated is NaN.
    """
    point = as_point(x, "x")
    problem = describe_problem(fun, point, args, jac, hess, bounds, constraints, routine.check_size)
    return routine.evaluate(problem, point, positive("r", r), _settings(penalty=penalty), 0)


def grad(
    fun: Callable[..., Any],
    x: ArrayLike,
    r: float,
    *,
    args: Any = (),
    jac: Any = None,
    hess: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    penalty: str = "log",
    hessian: bool = True,
) -> Result:
    """GRAD: the `gradient` and `hessian` of P at a feasible x, with the fields of `evalu`.

    Missing derivatives are differenced. `hessian=False` leaves the Hessian out.
    """
    point = as_point(x, "x")
    order = 2 if flag("hessian", hessian) else 1
    problem = describe_problem(fun, point, args, jac, hess, bounds, constraints, routine.check_size)
    return routine.evaluate(problem, point, positive("r", r), _settings(penalty=penalty), order)


def opt(
    fun: Callable[..., Any],
    x: ArrayLike,
    r: float,
    direction: ArrayLike,
    *,
    args: Any = (),
    jac: Any = None,
    hess: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    penalty: str = "log",
    line_search: str = "golden",
    as_listed: bool = False,
    listing: bool = False,
    search_tol: float | None = None,
    step_factors: tuple[float, float] | None = None,
) -> Result:
    """OPT: one search for the minimum of P along x + step * direction.

    If x violates an inequality, this is a search of the feasibility phase. `as_listed` keeps the defects of
    1976, and `listing` runs the FORTRAN IV reconstruction in place of the port.

    Returns `x`, `step`, `value`, `start_value`, `success`, `ending`, `counters`, `nfev`, `njev` and `trials`,
    a dict of columns with each trial's `step`, `x`, `value`, `verdict` and `gradient`. The port adds each
    trial's `slope`, `stage` and bracket (`lower`, `upper`), and `fits`, the curves that it fitted.
    """
    settings = _settings(
        penalty=penalty,
        line_search=line_search,
        as_listed=flag("listing", listing) or as_listed,
        search_tol=search_tol,
        step_factors=step_factors,
    )
    check_as_listed(settings)
    if listing and (settings["penalty"] != "log" or search_tol is not None):
        raise ValueError("listing=True has the log penalty and the tolerances of 1976; leave out the others")
    point = as_point(x, "x")
    problem = describe_problem(fun, point, args, jac, hess, bounds, constraints, routine.check_size)
    return routine.search(problem, point, direction, positive("r", r), settings, listing)

"""SUMT's compiled routines, one call at a time, for scripts and classes.

Each takes the problem as `pysumt.minimize` does, and works on the penalty function

    P(x, r) = f(x) - r sum(ln g(x)) + sum(h(x)**2) / r.

Every finite bound and limit is one inequality g >= 0: bounds first, then linear constraints, then the others.
`PenaltyFunction` holds a problem for many calls.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._call import routine
from ._input.arrays import as_point
from ._input.methods.sumt import SEARCH_OPTIONS, LineSearch, check_as_listed
from ._input.options import flag, positive, unknown
from ._input.own_search import Ray
from ._input.problem import describe_problem, read_once
from ._output.result import Result
from ._output.search import Search

__all__ = ["PenaltyFunction", "Ray", "Search", "evalu", "grad", "opt"]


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
    line_search: LineSearch = "golden",
    as_listed: bool = False,
    listing: bool = False,
    search_tol: float | None = None,
    step_factors: tuple[float, float] | None = None,
) -> Result:
    """OPT: one search for the minimum of P along x + step * direction.

    If x violates an inequality, this is a search of the feasibility phase. `line_search` is a name, or a
    function of your own that takes a `Ray` and returns a step. `as_listed` keeps the defects of 1976, and
    `listing` runs the FORTRAN IV reconstruction in place of the port.

    Returns `x`, `step`, `value`, `start_value`, `success`, `ending`, `counters`, `nfev`, `njev` and `trials`,
    a dict of columns with each trial's `step`, `x`, `value`, `verdict` and `gradient`. The port adds each
    trial's `slope`, `stage` and bracket (`lower`, `upper`), and `fits`, the curves that it fitted. The listing
    adds the `line` that asked for each trial, and its own variables under their names of 1976.
    """
    settings = _settings(
        penalty=penalty,
        line_search=line_search,
        as_listed=flag("listing", listing) or as_listed,
        search_tol=search_tol,
        step_factors=step_factors,
    )
    check_as_listed(settings)
    if listing and callable(line_search):
        raise ValueError("listing=True needs a line_search that was listed in 1976, not a function")
    if listing and (settings["penalty"] != "log" or search_tol is not None):
        raise ValueError("listing=True has the log penalty and the tolerances of 1976; leave out the others")
    point = as_point(x, "x")
    problem = describe_problem(fun, point, args, jac, hess, bounds, constraints, routine.check_size)
    return routine.search(problem, point, direction, positive("r", r), settings, listing)


class PenaltyFunction:
    """A problem that is checked and loaded once, for many calls of EVALU, GRAD and OPT at any x and r.

    The keywords are those of `opt`, and `x0` is any point at which the constraints can be called. Each call gives
    what the function of the same name would: none depends on an earlier one. Calls may be nested or on threads.
    """

    def __init__(
        self,
        fun: Callable[..., Any],
        x0: ArrayLike,
        *,
        args: Any = (),
        jac: Any = None,
        hess: Any = None,
        bounds: Any = None,
        constraints: Any = (),
        penalty: str = "log",
        line_search: LineSearch = "golden",
        as_listed: bool = False,
        search_tol: float | None = None,
        step_factors: tuple[float, float] | None = None,
    ) -> None:
        kwargs = read_once(dict(fun=fun, x0=x0, args=args, jac=jac, hess=hess, bounds=bounds, constraints=constraints))
        options: dict[str, Any] = dict(penalty=penalty, line_search=line_search, as_listed=as_listed)
        options.update(search_tol=search_tol, step_factors=step_factors)
        self._given = {**kwargs, **options}  # which also keeps compiled functions alive
        self._settings = _settings(**options)
        check_as_listed(self._settings)
        problem = describe_problem(**kwargs, check_size=routine.check_size)
        routine.free_variables(problem)
        # The caller may go on to change its arrays, or what its constraints answer at x0.
        request = {
            name: part.copy() if isinstance(part, np.ndarray) else part for name, part in problem.request.items()
        }
        request.pop("start_rows", None)
        self._problem = replace(problem, request=request)
        self._hessian_fits = False
        # Each call takes one of these, and gives it back unless something raised.
        self._idle = [routine.Held(self._problem, self._settings)]

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(PenaltyFunction, **self._given), ()

    def __repr__(self) -> str:
        return f"<PenaltyFunction: {self._settings['penalty']}, {self._problem.n} variables, {self._problem.rows} rows>"

    def evalu(self, x: ArrayLike, r: float) -> Result:
        """EVALU: P at x, with the fields of `routines.evalu`."""
        return self._evaluate(x, r, 0)

    def grad(self, x: ArrayLike, r: float, *, hessian: bool = True) -> Result:
        """GRAD: the gradient and Hessian of P at a feasible x, with the fields of `routines.grad`."""
        if hessian is False or (hessian is not True and not flag("hessian", hessian)):
            return self._evaluate(x, r, 1)
        if not self._hessian_fits:
            routine.check_hessian_size(self._problem)
            self._hessian_fits = True
        return self._evaluate(x, r, 2)

    def _evaluate(self, x: ArrayLike, r: float, order: int) -> Result:
        try:
            held = self._idle.pop()
        except IndexError:
            held = routine.Held(self._problem, self._settings)
        result = held.evaluate(x, r, order)
        self._idle.append(held)
        if result is None:
            return self._evaluate(routine.as_vector_of(self._problem, x, "x"), positive("r", r), order)
        return result

    def opt(
        self, x: ArrayLike, r: float, direction: ArrayLike, *, trace: bool = False, curve: bool = False, **changes: Any
    ) -> Result:
        """OPT: one search from x, with the fields of `routines.opt`.

        `trials` and `fits` are recorded only with `trace=True`. `curve=True` adds those, and `curve`: samples of P
        for a picture. `changes` holds for this call, such as `line_search="cubic"`.
        """
        if trace is False and curve is False and not changes:
            try:
                held = self._idle.pop()
            except IndexError:
                held = routine.Held(self._problem, self._settings)
            result = held.search(x, r, direction)
            self._idle.append(held)
            if result is not None:
                return result
        for name in changes.keys() - SEARCH_OPTIONS.keys():
            raise unknown("keyword", name, ["trace", "curve", *SEARCH_OPTIONS])
        settings = {**self._settings, **_settings(**changes)}
        check_as_listed(settings)
        trace, curve = flag("trace", trace), flag("curve", curve)
        point = routine.as_vector_of(self._problem, x, "x")
        result = routine.search(self._problem, point, direction, positive("r", r), settings, curve=curve)
        if not (trace or curve):
            del result["trials"], result["fits"]
        return result

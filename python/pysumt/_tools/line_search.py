"""`line_search`: any of SUMT's line searches, on a plain function."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from .._call import routine
from .._input.arrays import as_point
from .._input.methods.sumt import SEARCH_OPTIONS, LineSearch
from .._input.options import positive
from .._input.problem import describe_problem
from .._output.result import Result


def line_search(
    fun: Callable[..., Any],
    x: ArrayLike,
    direction: ArrayLike,
    *,
    args: Any = (),
    method: LineSearch = "four-point",
    jac: Any = None,
    step: float | None = None,
    tol: float | None = None,
) -> Result:
    """Minimize fun(x + step * direction, *args) over the step, for use in an optimizer of your own.

    `method` is "golden", "cubic", "quadratic", "four-point", "lasdon-fox-ratner", "fletcher-mccann" or
    "hybrid", or a function `f(ray)` of your own that returns a step. Those that need slopes difference `fun`
    if `jac` is missing. A point where `fun` is NaN or infinite counts as infeasible, and the step is negative
    if the direction goes uphill.

    `step` is the first one to try, and the unit of your own search's ray. It defaults to 1, except that
    "four-point" with `jac` follows its paper's rule.
    The result is that of `pysumt.routines.opt`, with the minimum in `fun`.
    """
    settings = {"line_search": SEARCH_OPTIONS["line_search"]("method", method)}
    if tol is not None:
        settings["search_tol"] = SEARCH_OPTIONS["search_tol"]("tol", tol)
    first = 1.0 if step is None else positive("step", step)
    point = as_point(x, "x")
    problem = describe_problem(fun, point, args, jac)
    along = first * as_point(direction, "direction")
    result = routine.search(problem, point, along, 1.0, settings, by_rule=step is None)
    routine.rescale_steps(result, result["trials"], first)
    result["fun"] = result["value"]
    del result["feasibility_phase"]
    return result

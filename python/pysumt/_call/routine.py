"""Runs one compiled routine on a user's problem: what `routines`, `line_search` and `fidelity` share."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from .. import _core
from .._input.arrays import Array, as_point
from .._input.problem import Description
from .._output.columns import split_tables
from .._output.result import Result
from .._output.search import Search
from .resources import DEFAULT_MAX_MEMORY, check_memory

ENDINGS = ("minimum", "limit", "gained", "feasible", "bound", "failed", "unbounded")
_FORMS = (Result, ENDINGS)
_COUNTERS = ("reversals", "bracket_points", "refinements", "reductions")
_LISTING_VARIABLES, _LISTING_CONSTRAINTS = 100, 200

_listing_lock = threading.RLock()
_listing_depth = 0


def check_size(n: int, rows: int, equalities: int) -> None:
    check_memory(2.0 * n * rows, DEFAULT_MAX_MEMORY, n, rows)


def free_variables(problem: Description) -> Any:
    request = problem.request
    free = request["lower"] < request["upper"] if "lower" in request else np.ones(problem.n, bool)
    if not free.any():
        raise ValueError("bounds fix every variable, which leaves nothing to evaluate along")
    return free


def _widen(values: Array, free: Any, filler: Any) -> Array:
    """Put the fixed variables, which the core leaves out, back into the last axis."""
    wide = np.empty((*values.shape[:-1], free.size))
    wide[:] = filler
    wide[..., free] = values
    return wide


class Held:
    """A problem that stays loaded in the core. It serves one call at a time, and none after an exception.

    `evaluate(x, r, order)` and `search(x, r, direction)` answer None to arguments that are not plainly right.
    """

    __slots__ = ("_request", "evaluate", "search")

    def __init__(self, problem: Description, settings: dict[str, Any]) -> None:
        # The core borrows from the request for as long as the two functions live.
        self._request = {**problem.request, "r": 1.0, "options": settings, "hold": _FORMS}
        _core.run_routines(id(self._request))
        answer = self._request.pop("answer")
        self.evaluate: Callable[[Any, Any, int], Result | None] = answer["evaluate"]
        self.search: Callable[[Any, Any, Any], Result | None] = answer["search"]


def check_hessian_size(problem: Description) -> None:
    check_memory(3.0 * problem.n**2, DEFAULT_MAX_MEMORY, problem.n, problem.rows)


def as_vector_of(problem: Description, value: Any, label: str) -> Array:
    vector = as_point(value, label)
    if vector.size != problem.n:
        raise ValueError(f"{label} must have {problem.n} entries, one for each variable, not {vector.size}")
    return vector


def evaluate(problem: Description, x: Array, r: float, settings: dict[str, Any], order: int) -> Result:
    """EVALU for order 0, and GRAD too for order 1 or 2."""
    free_variables(problem)
    if order == 2:
        check_hessian_size(problem)
    held = Held(problem, settings)
    return cast(Result, held.evaluate(as_vector_of(problem, x, "x"), r, order))


def search(
    problem: Description,
    x: Array,
    direction: Any,
    r: float,
    settings: dict[str, Any],
    listing: bool = False,
    by_rule: bool = False,
    curve: bool = False,
) -> Result:
    """OPT, by the port or by a listing."""
    along = as_vector_of(problem, direction, "direction")
    free = free_variables(problem)
    if not along[free].any() or along[~free].any():
        raise ValueError("direction must move some variable, and none that the bounds fix")
    if "lower" in problem.request and ((x < problem.request["lower"]) | (x > problem.request["upper"])).any():
        raise ValueError("x must lie within the bounds")
    request = {**problem.request, "x": x[free], "direction": along[free], "r": r, "options": settings}
    request.update(by_rule=by_rule or None, curve=curve or None)
    if listing:
        _run_listing(request, free)
    else:
        _core.run_routines(id(request))
    answer = Search(request["answer"])
    if "tables" not in answer:
        raise ValueError("x must be a point at which fun and the constraints are finite")
    tables = split_tables(answer.pop("tables"))
    trials = tables["trials"]
    if listing:
        # The listings move x itself. Their first evaluation is the start.
        trials = {name: column[1:] for name, column in trials.items()}
        axis = np.argmax(abs(along[free]))
        with np.errstate(all="ignore"):
            for run in (trials, answer):
                run["step"] = (run["x"][..., axis] - x[free][axis]) / along[free][axis]
    else:
        del trials["search"]
        answer["fits"] = tables["fits"]
        if curve:
            answer["curve"] = {name: column for name, column in tables["curves"].items() if name != "search"}
        rescale_steps(answer, trials, answer.pop("first_step"))
    trials["x"] = _widen(trials["x"], free, x)
    trials["gradient"] = _widen(trials["gradient"], free, np.nan)
    answer.update(x=_widen(answer["x"], free, x), ending=ENDINGS[answer["ending"] - 1], trials=trials)
    answer["counters"] = {name: answer.pop(name) for name in _COUNTERS}
    answer["success"] = answer["ending"] in ("gained", "feasible", "bound") or (
        answer["ending"] in ("minimum", "limit") and answer["value"] < answer["start_value"]
    )
    return answer


def rescale_steps(answer: Result, trials: dict[str, Any], factor: float) -> None:
    """State the steps along a direction that the core was given `factor` times."""
    if factor == 1:
        return
    answer["step"] *= factor
    answer["fits"]["step"] *= factor
    trials["slope"] /= factor
    for name in ("step", "lower", "upper"):
        trials[name] *= factor


def check_listing_size(problem: Description) -> None:
    _check_dimensions(problem.request, free_variables(problem))


def _count_constraints(low: Array, high: Array) -> int:
    return int(np.where(low == high, 1, np.sum(np.isfinite([low, high]), axis=0)).sum())


def _check_dimensions(request: dict[str, Any], free: Any) -> None:
    constraints = 0
    if "lower" in request:
        constraints += _count_constraints(request["lower"][free], request["upper"][free])
    if "row_lower" in request:
        constraints += _count_constraints(request["row_lower"], request["row_upper"])
    if free.sum() > _LISTING_VARIABLES or constraints > _LISTING_CONSTRAINTS:
        raise ValueError(
            f"the listings hold at most {_LISTING_VARIABLES} variables and {_LISTING_CONSTRAINTS} "
            f"constraints, bounds included, but this problem has {free.sum()} and {constraints}"
        )


def _run_listing(request: dict[str, Any], free: Any) -> None:
    global _listing_depth
    _check_dimensions(request, free)
    with _listing_lock:
        if _listing_depth:
            raise RuntimeError("a listing cannot run inside another, because they share COMMON blocks")
        try:
            _listing_depth = 1
            _core.run_listing(id(request))
        finally:
            _listing_depth = 0

"""The options of method="sumt"."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from ..arrays import Array, as_vector
from ..options import Check, between, choice, flag, positive
from ..own_search import OwnSearch, Ray
from ..problem import Description
from .method import Method

WICK_SEARCHES = ("golden", "cubic", "quadratic")
SEARCHES = (*WICK_SEARCHES, "four-point", "lasdon-fox-ratner", "fletcher-mccann", "hybrid")
LineSearch = str | Callable[[Ray], Any]
_search_name = choice(*SEARCHES)


def _line_search(label: str, value: Any) -> str | OwnSearch:
    if isinstance(value, OwnSearch):
        return value
    if callable(value):
        return OwnSearch(value, label)
    if not isinstance(value, str):
        raise TypeError(f"{label} must be a function f(ray) or one of {', '.join(map(repr, SEARCHES))}, not {value!r}")
    return str(_search_name(label, value))


def named_searches(label: str, searches: Any) -> dict[str, Any]:
    """Checked searches, each under a name of its own."""
    if isinstance(searches, str) or callable(searches):
        searches = [searches]
    if not isinstance(searches, Iterable):
        raise TypeError(f"{label} must be a list of names or functions, not {searches!r}")
    named: dict[str, Any] = {}
    for given in searches:
        search = _line_search(label, given)
        name, copies = str(search), 1
        while name in named:
            copies += 1
            name = f"{search} ({copies})"
        named[name] = search
    return named


def _step_factors(label: str, value: Any) -> Array:
    factors = as_vector(value, label)
    if factors.size != 2 or not (1 < factors[0] <= 100 and 0.01 <= factors[1] <= 0.99):
        raise ValueError(
            f"{label} must be a factor up to 100 that lengthens a step and one from 0.01 to 0.99 that "
            f"shortens it, such as (2, 0.5) or (1.618, 0.618), not {value!r}"
        )
    return factors


SEARCH_OPTIONS: dict[str, Check] = {
    "line_search": _line_search,
    "penalty": choice("log", "inverse", "exterior"),
    "as_listed": flag,
    "search_tol": between(0, 1),
    "step_factors": _step_factors,
}


def check_as_listed(settings: dict[str, Any]) -> None:
    """A search of the user's own may run in SUMT as listed, to race Wick's on equal terms."""
    search = settings.get("line_search", "golden")
    if settings.get("as_listed") and isinstance(search, str) and search not in WICK_SEARCHES:
        raise ValueError(f"as_listed needs a line_search that was listed in 1976: {', '.join(WICK_SEARCHES)}")


def _prepare(problem: Description, settings: dict[str, Any]) -> None:
    check_as_listed(settings)
    if settings.get("curves"):
        settings["trace"] = True
    if settings.get("penalty") == "exterior" and "keep_feasible" in problem.request:
        raise ValueError("keep_feasible needs a barrier; use options['penalty'] = 'log' or 'inverse'")


METHODS = [
    Method(
        "sumt",
        {
            **SEARCH_OPTIONS,
            "direction": choice("newton", "variable-metric", "steepest"),
            "r0": positive,
            "r_reduction": between(1),
            "extrapolate": flag,
            "restart": flag,
            "curves": flag,
        },
        lambda n, rows, equalities: 4 * n * n + 3 * n * rows + 60 * (n + rows),
        _prepare,
    )
]

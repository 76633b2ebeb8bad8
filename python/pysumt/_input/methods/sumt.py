"""The options of method="sumt"."""

from __future__ import annotations

from typing import Any

from ..arrays import Array, as_vector
from ..options import Check, between, choice, flag, positive
from ..problem import Description
from .method import Method

WICK_SEARCHES = ("golden", "cubic", "quadratic")
SEARCHES = (*WICK_SEARCHES, "four-point", "lasdon-fox-ratner", "fletcher-mccann", "hybrid")


def _step_factors(label: str, value: Any) -> Array:
    factors = as_vector(value, label)
    if factors.size != 2 or not (1 < factors[0] <= 100 and 0.01 <= factors[1] <= 0.99):
        raise ValueError(
            f"{label} must be a factor up to 100 that lengthens a step and one from 0.01 to 0.99 that "
            f"shortens it, such as (2, 0.5) or (1.618, 0.618), not {value!r}"
        )
    return factors


SEARCH_OPTIONS: dict[str, Check] = {
    "line_search": choice(*SEARCHES),
    "penalty": choice("log", "inverse", "exterior"),
    "as_listed": flag,
    "search_tol": between(0, 1),
    "step_factors": _step_factors,
}


def check_as_listed(settings: dict[str, Any]) -> None:
    if settings.get("as_listed") and settings.get("line_search", "golden") not in WICK_SEARCHES:
        raise ValueError(f"as_listed needs a line_search that was listed in 1976: {', '.join(WICK_SEARCHES)}")


def _prepare(problem: Description, settings: dict[str, Any]) -> None:
    check_as_listed(settings)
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
        },
        lambda n, rows, equalities: 4 * n * n + 3 * n * rows + 60 * (n + rows),
        _prepare,
    )
]

"""The options of method="primal-dual"."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import Array, as_point, as_vector
from ..options import Check, flag, positive
from ..problem import Description
from .method import Method

_LABEL = "options['warm_start']"


def _earlier_result(label: str, value: Any) -> Mapping[str, Any]:
    if not (isinstance(value, Mapping) and all(key in value for key in ("x", "multipliers", "bound_multipliers"))):
        raise TypeError(f"{label} must be the result of an earlier pysumt.minimize, not {type(value).__name__}")
    return value


def _lengths(label: str, value: Any) -> Array:
    lengths = as_point(value, label)
    if (lengths < 0).any():
        raise ValueError(f"{label} must not be negative")
    return lengths


def _prepare(problem: Description, settings: dict[str, Any]) -> None:
    if "least_step" in settings:
        if (size := settings["least_step"].size) not in (1, problem.n):
            raise ValueError(f"options['least_step'] must have 1 or {problem.n} entries, not {size}")
        settings["least_step"] = settings["least_step"] + np.zeros(problem.n)
    if "warm_start" not in settings:
        return
    earlier = settings["warm_start"]
    x, of_bounds = as_point(earlier["x"], _LABEL + ".x"), as_vector(earlier["bound_multipliers"], _LABEL)
    parts = [as_vector(part, _LABEL + ".multipliers") for part in earlier["multipliers"]]
    found, expected = [part.size for part in parts], [constraint.rows for constraint in problem.constraints]
    if not x.size == of_bounds.size == problem.n or found != expected:
        raise ValueError(
            f"{_LABEL} has {x.size} variables and constraints of sizes {found}, "
            f"but this problem has {problem.n} and {expected}"
        )
    order = sorted(range(len(parts)), key=lambda k: problem.constraints[k].matrix is None)
    of_rows = np.concatenate([np.zeros(0), *(parts[k] for k in order)])
    # A method without multipliers, or a run that failed, leaves NaN.
    settings["warm_x"] = x
    settings["warm_rows"], settings["warm_bounds"] = (np.where(np.isfinite(z), z, 0.0) for z in (of_rows, of_bounds))


def _storage(n: int, rows: int, equalities: int) -> float:
    return 50 * (n + rows)


_OPTIONS: dict[str, Check] = {
    "stay_inside": flag,
    "objective_first": flag,
    "warm_start": _earlier_result,
    "gradient_tolerance": positive,
    "value_tolerance": positive,
    "least_step": _lengths,
}
METHODS = [Method("primal-dual", _OPTIONS, _storage, _prepare, is_sparse=True)]

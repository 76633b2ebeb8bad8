"""The options of method="primal-dual"."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import as_point, as_vector
from ..options import Check, flag
from ..problem import Description
from .method import Method

_LABEL = "options['warm_start']"


def _earlier_result(label: str, value: Any) -> Mapping[str, Any]:
    if not (isinstance(value, Mapping) and all(key in value for key in ("x", "multipliers", "bound_multipliers"))):
        raise TypeError(f"{label} must be the result of an earlier pysumt.minimize, not {type(value).__name__}")
    return value


def _prepare(problem: Description, settings: dict[str, Any]) -> None:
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


_OPTIONS: dict[str, Check] = {"stay_inside": flag, "objective_first": flag, "warm_start": _earlier_result}
METHODS = [Method("primal-dual", _OPTIONS, _storage, _prepare, is_sparse=True)]

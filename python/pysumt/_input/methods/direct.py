"""The options of the direct searches."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._call.resources import DEFAULT_MAX_MEMORY, check_memory
from ..arrays import Array, as_point
from ..options import Check, between, count, flag, positive
from ..problem import Description
from .method import Method


def _steps(label: str, value: Any) -> Array:
    steps = as_point(value, label)
    if steps.min() <= 0:
        raise ValueError(f"{label} must be positive")
    return steps


def _prepare(problem: Description, settings: dict[str, Any]) -> None:
    if problem.has_equalities:
        raise ValueError("constraints: a direct search cannot follow an equality. Use method='primal-dual'.")
    if "steps" in settings:
        if settings["steps"].size not in (1, problem.n):
            raise ValueError(f"options['steps'] must have 1 or {problem.n} entries, not {settings['steps'].size}")
        settings["steps"] = settings["steps"] + np.zeros(problem.n)
    if "vertices" in settings:
        if settings["vertices"] <= problem.n:
            raise ValueError(f"options['vertices'] must be more than the {problem.n} variables")
        allowed = settings.get("max_memory", DEFAULT_MAX_MEMORY)
        check_memory((problem.n + 1.0) * settings["vertices"], allowed, problem.n, problem.rows)
    if settings.get("objective_first") and "keep_feasible" in problem.request:
        raise ValueError("options['objective_first'] calls fun at infeasible points, which keep_feasible forbids")
    # These methods use values alone, even if derivatives are given.
    for functions in (problem.request, *problem.request.get("blocks", ())):
        for name in ("jac", "hess", "compiled_jac", "compiled_hess"):
            functions.pop(name, None)


def _storage(n: int, rows: int, equalities: int) -> float:
    return 4 * n * n + 2 * n * rows + 40 * (n + rows)


_SHARED: dict[str, Check] = {"steps": _steps, "restarts": count(0)}
_PATTERN: dict[str, Check] = {**_SHARED, "reduction": between(0, 1), "adaptive_reduction": flag}

METHODS = [
    Method("tangent", {**_PATTERN, "objective_first": flag, "separate_bounds": flag}, _storage, _prepare),
    Method("hooke-jeeves", _PATTERN, _storage, _prepare),
    Method(
        "complex",
        {**_SHARED, "seed": count(0), "reflection": positive, "vertices": count(2)},
        _storage,
        _prepare,
    ),
]

"""Constraints as SciPy's methods read them, and what results need to know about them."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint, approx_fprime
from scipy.sparse import issparse

from .._automatic.jax_functions import with_jax
from .._input.arrays import Array, as_limits, as_vector
from .._input.constraints import unpacked_args

_FUNCTIONS = ("fun", "jac", "hess")
_KEYS = ("type", *_FUNCTIONS, "args")
_DIFFERENCE_STEP = 2.0**-26  # the root of the precision, which balances rounding against curvature


def listed(constraints: Any) -> list[Any]:
    """A list, without the further keys that SciPy lets a dict have. `pysumt.minimize` judges the rest."""
    if constraints is None or (isinstance(constraints, Mapping) and not constraints):
        return []
    if isinstance(constraints, Mapping | str) or not isinstance(constraints, Iterable):
        constraints = [constraints]
    return [_tidy(item, f"constraints[{index}]") for index, item in enumerate(constraints)]


def _tidy(item: Any, label: str) -> Any:
    """JAX's derivatives are made here, because the fields of a result call the same functions as the solver."""
    if isinstance(item, NonlinearConstraint):
        item = copy.copy(item)
        item.fun, item.jac, item.hess = with_jax(item.fun, item.jac, item.hess, (), label + ".fun", True)
    elif isinstance(item, Mapping):
        item = {key: item[key] for key in _KEYS if key in item}
        if "fun" in item:
            item["args"] = unpacked_args(item.get("args", ()), item["fun"], prefer_whole=False)
            functions = with_jax(item["fun"], item.get("jac"), item.get("hess"), item["args"], label + "['fun']", True)
            item["fun"], item["jac"], item["hess"] = functions
    return item


def drop_derivatives(item: Any) -> None:
    functions = _functions(item)
    functions.update({name: None for name in ("jac", "hess") if name in functions})


class _Counted:
    def __init__(self, function: Any) -> None:
        self.function, self.calls = function, 0

    def __call__(self, *given: Any) -> Any:
        self.calls += 1
        return self.function(*given)


def _functions(item: Any) -> dict[str, Any]:
    """By "fun", "jac" and "hess", in the constraint's own storage. `listed` has made that a copy."""
    return item if isinstance(item, dict) else vars(item) if isinstance(item, NonlinearConstraint) else {}


def count_calls(item: Any) -> None:
    functions = _functions(item)
    functions.update({name: _Counted(functions[name]) for name in _FUNCTIONS if callable(functions.get(name))})


def calls_made(item: Any) -> list[int]:
    return [getattr(_functions(item).get(name), "calls", 0) for name in _FUNCTIONS]


def limits(item: Any, rows: int) -> tuple[Array, Array]:
    if isinstance(item, dict):
        return np.zeros(rows), np.full(rows, 0.0 if item["type"].lower() == "eq" else np.inf)
    return as_limits(item.lb, item.ub, rows, "a constraint")


def _parts(item: Any) -> tuple[Any, Any, tuple[Any, ...]]:
    if not isinstance(item, dict):
        return item.fun, item.jac, ()
    return item["fun"], item.get("jac"), item["args"]


def has_jacobian(item: Any) -> bool:
    return isinstance(item, LinearConstraint) or callable(_parts(item)[1])


def values(item: Any, x: Array) -> Array:
    if isinstance(item, LinearConstraint):
        matrix: Any = item.A
        return as_vector(matrix @ x, "a constraint")
    fun, _, args = _parts(item)
    return as_vector(fun(x.copy(), *args), "a constraint", "return")


def jacobian(item: Any, x: Array, lower: Array, upper: Array) -> Any:
    """The given Jacobian, or else differences that keep to the bounds. None for one too large to be dense."""
    if isinstance(item, LinearConstraint):
        return item.A
    _, jac, args = _parts(item)
    if callable(jac):
        matrix = jac(x.copy(), *args)
        return matrix if issparse(matrix) else np.array(matrix, float).reshape(-1, x.size)
    if getattr(item, "finite_diff_jac_sparsity", None) is not None:
        return None
    step = np.minimum(_DIFFERENCE_STEP * np.maximum(1, abs(x)), np.maximum(upper - x, x - lower))
    step = np.where(x + step <= upper, step, -step)

    def within(point: Any, /, *_: Any, **__: Any) -> Any:
        return values(item, np.clip(point, lower, upper))

    slopes = approx_fprime(x, within, step)
    return np.where(lower < upper, np.reshape(slopes, (-1, x.size)), np.nan)


def widened(item: Any, rows: int, margin: float) -> Any:
    """The constraint with each limit moved out."""
    lower, upper = limits(item, rows)
    if isinstance(item, LinearConstraint):
        return LinearConstraint(item.A, lower - margin, upper + margin)
    _, jac, args = _parts(item)
    slopes: Any = (lambda x: jac(x, *args)) if callable(jac) else "2-point"
    return NonlinearConstraint(lambda x: values(item, x), lower - margin, upper + margin, slopes)

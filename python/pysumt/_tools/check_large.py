"""Checks derivatives that are too large to hold densely, along random directions.

Each direction moves a group of variables. A group whose differences disagree is halved, down to single variables,
so the cost is a few hundred calls whatever the size.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator

from .._input.answers import Products, coerce
from .._input.arrays import Array, as_vector, checked_sparse, is_sparse
from .._input.problem import Description
from .region import Region

Function = Callable[[Array], Array]

_GROUPS = 16  # k random terms add up to the root of k of them, so one wrong term shows even among 100,000
_MOST_FOUND, _MOST_TESTS = 10, 400  # for each derivative: enough to show a pattern, and to halve a million ten times
_STEPS = (1e-4, 1e-6)  # relative to the variables' sizes; the first is right for noise, the second for curvature
_ROUNDING = 100 * np.finfo(float).eps  # of a value that is a long sum


@dataclass
class Derivative:
    """A function, and what its given derivative at x0 makes of a direction."""

    label: str
    function: Function
    times: Function
    is_gradient: bool = False


def derivatives(problem: Description, region: Region) -> Iterator[Derivative]:
    """Those that were given. A Hessian is checked against its gradient, so it needs one."""
    x0, n = problem.request["x0"], problem.n
    parts = [("", problem.request, 0)]
    parts += [(part.label + " ", part.functions, part.rows) for part in region.constraints if part.functions]
    for prefix, functions, rows in parts:
        if any(name.startswith("compiled_") for name in functions):
            raise MemoryError("compiled functions are checked only densely, and this problem is too large for that")
        if "jac" in functions or "paired" in functions:
            yield from _of_one_function(prefix, functions, x0, (rows or 1, n))


def _of_one_function(prefix: str, functions: dict[str, Any], x0: Array, shape: tuple[int, int]) -> Iterator[Derivative]:
    def call(name: str, x: Array, *weights: Array) -> Any:
        paired = "paired" in functions and name != "hess"
        function, args, _ = functions["fun" if paired else name]
        answer = function(x.copy(), *weights, *args)
        return answer[name == "jac"] if paired else answer

    def jacobian(x: Array) -> Any:
        return _matrix(call("jac", x), prefix + "jac", shape)

    def values(x: Array) -> Array:
        return as_vector(call("fun", x), prefix + "fun", "return")

    yield Derivative(prefix + "jac", values, jacobian(x0).dot, is_gradient=not prefix)
    if "hess" in functions:
        label = "hessp" if functions["hess"][-1] == "hessp" else prefix + "hess"
        weights = 1 + np.sin(np.arange(shape[0])) / 2
        hessian = _matrix(call("hess", x0, *[weights.copy()] * bool(prefix)), label, (x0.size, x0.size))
        yield Derivative(label, lambda x: jacobian(x).T @ weights, hessian.dot)


def _matrix(answer: Any, label: str, shape: tuple[int, int]) -> Any:
    if isinstance(answer, LinearOperator) and answer.shape == shape:
        return answer
    if isinstance(answer, Products):
        return LinearOperator(shape, lambda v: coerce(answer.matvec(v.copy()), label, shape[:1]), dtype=float)
    if is_sparse(answer) and answer.shape == shape:
        return checked_sparse(answer, label).tocsr()
    return np.array(coerce(answer, label, shape), float)


def mismatches(derivative: Derivative, problem: Description, region: Region, rtol: float) -> list[dict[str, Any]]:
    """Some of the wrong entries, if there are any, in the form that `check_derivatives` returns."""
    x0 = problem.request["x0"]
    moves = _moves(problem)
    base = derivative.function(x0)
    if not np.isfinite(base).all():
        raise ValueError("x0 must be a point where the functions are finite and keep_feasible constraints hold")
    groups: list[NDArray[np.intp]] = np.array_split(np.flatnonzero(moves), _GROUPS)[::-1]
    found: list[dict[str, Any]] = []
    for _ in range(_MOST_TESTS):
        if not groups or len(found) >= _MOST_FOUND:
            break
        group = groups.pop()
        direction = np.zeros(x0.size)
        direction[group] = moves[group]
        given = derivative.times(direction)
        (slope, blur), (finer, _) = (_slope(derivative, x0, base, direction, step, region) for step in _STEPS)
        with np.errstate(invalid="ignore"):
            allowed = rtol * abs(slope) + abs(slope - finer) + blur
            wrong = np.flatnonzero(~np.isfinite(given) | (np.minimum(abs(given - slope), abs(given - finer)) > allowed))
        if group.size > 1:
            groups += np.array_split(group, 2)[::-1] if wrong.size else []
            continue
        for row, column in itertools.product(wrong[:_MOST_FOUND].tolist(), group.tolist()):
            found.append(
                {
                    "function": derivative.label,
                    "index": (column,) if derivative.is_gradient else (row, column),
                    "given": float(given[row] / moves[column]),
                    "estimated": float(slope[row] / moves[column]),
                }
            )
    return found


def _moves(problem: Description) -> Array:
    """For each variable a random move of about its size, or less, so that short steps keep to the bounds."""
    x0, rng = problem.request["x0"], np.random.default_rng(0)
    below, above = x0 - problem.request.get("lower", -np.inf), problem.request.get("upper", np.inf) - x0
    size = np.minimum(np.maximum(1, abs(x0)), np.maximum(below, above))
    cramped = np.minimum(below, above) < 2 * max(_STEPS) * size
    signs = np.where(cramped, np.where(above > below, 1, -1), rng.choice([-1, 1], x0.size))
    return np.asarray(signs * size * rng.uniform(0.5, 1, x0.size))


def _slope(
    derivative: Derivative, x0: Array, base: Array, direction: Array, step: float, region: Region
) -> tuple[Array, Array]:
    """A one-sided difference of second order that stays inside, and its rounding error."""
    while not (x0 + 2 * step * direction in region and x0 + step * direction in region):
        step /= 4
        if step < _ROUNDING:
            raise ValueError("x0 is within rounding of an inequality, which leaves no room for differences")
    near, far = (derivative.function(x0 + k * step * direction) for k in (1, 2))
    with np.errstate(all="ignore"):
        return (4 * (near - base) - (far - base)) / (2 * step), _ROUNDING * np.maximum(abs(base), abs(far)) / step

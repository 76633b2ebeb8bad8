"""Hilleary's (1966) eleven problems. docs/problems.md lists what had to be restored."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

from .._input.arrays import Array
from ._polynomial import Polynomial, Polynomials, Terms, ball, negated
from ._problem import Problem, Smooth, box, constants, from_record, limited, stored


@dataclass
class _Power:
    """sign * inner(x) ** exponent, which is NaN where inner is negative."""

    sign: float
    inner: Polynomial
    exponent: float

    def _outer(self, x: Array, order: int) -> float:
        factor = (1, self.exponent, self.exponent * (self.exponent - 1))[order]
        with np.errstate(all="ignore"):
            return float(self.sign * factor * np.float64(self.inner.fun(x)) ** (self.exponent - order))

    def fun(self, x: Array) -> float:
        return self._outer(x, 0)

    def jac(self, x: Array) -> Array:
        return self._outer(x, 1) * self.inner.jac(x)

    def hess(self, x: Array) -> Array:
        slope = self.inner.jac(x)
        return self._outer(x, 1) * self.inner.hess(x) + self._outer(x, 2) * np.outer(slope, slope)


def _power_terms(base: float, exponent: float) -> tuple[float, Array, Array]:
    """base ** exponent, with its gradient and Hessian in (base, exponent)."""
    with np.errstate(all="ignore"):
        b = np.float64(base)
        value, log = b**exponent, np.log(b)
        cross = value / b * (1 + exponent * log)
        hessian = [[exponent * (exponent - 1) * value / b**2, cross], [cross, value * log**2]]
        return float(value), np.array([exponent * value / b, value * log]), np.array(hessian)


class _Fifth:
    """-(x4 - 1) ** sin(x2) - (x1 - x3) ** 2."""

    def fun(self, x: Array) -> float:
        with np.errstate(all="ignore"):
            return float(-((x[3] - 1) ** np.sin(x[1])) - (x[0] - x[2]) ** 2)

    def jac(self, x: Array) -> Array:
        _, slope, _ = _power_terms(x[3] - 1, np.sin(x[1]))
        return -np.array([2 * (x[0] - x[2]), slope[1] * np.cos(x[1]), 2 * (x[2] - x[0]), slope[0]])

    def hess(self, x: Array) -> Array:
        _, slope, bend = _power_terms(x[3] - 1, np.sin(x[1]))
        inner = np.array([[0, 0, 0, 1], [0, np.cos(x[1]), 0, 0]])
        hessian = inner.T @ bend @ inner + 2 * np.outer([1, 0, -1, 0], [1, 0, -1, 0])
        hessian[1, 1] -= slope[1] * np.sin(x[1])
        return np.asarray(-hessian)


class _Sixth:
    """-sin(x2) - x4 ** (x1 + x3), with 0 ** 0 = 1."""

    _inner = np.array([[0.0, 0, 0, 1], [1, 0, 1, 0]])

    def fun(self, x: Array) -> float:
        with np.errstate(all="ignore"):
            return float(-np.sin(x[1]) - x[3] ** (x[0] + x[2]))

    def jac(self, x: Array) -> Array:
        _, slope, _ = _power_terms(x[3], x[0] + x[2])
        return -np.array([slope[1], np.cos(x[1]), slope[1], slope[0]])

    def hess(self, x: Array) -> Array:
        _, _, bend = _power_terms(x[3], x[0] + x[2])
        return np.asarray(np.diag([0, np.sin(x[1]), 0, 0]) - self._inner.T @ bend @ self._inner)


def _rows(n: int, *rows: Terms) -> list[Any]:
    return [limited(Polynomials(n, rows))]


def _box_problem() -> tuple[str, Smooth, Bounds | None, list[Any]]:
    record = stored("hilleary")["hilleary7"]
    first, p, q, most, lower = constants(record, "p0", "p", "q", "q_upper", "lower")

    def times_x1(weights: Array) -> Terms:
        return [(weights[0], 1), *((weight, 1, i) for i, weight in enumerate(weights[1:], 2))]

    bounds = Bounds(lower, [np.inf, *record["constants"]["upper"][1:]])
    rows = limited(Polynomials(5, [times_x1(row) for row in q]), 0, most)
    return "Box's problem A", Polynomial(5, [(float(first),), *times_x1(-p)]), bounds, [rows]


def _parts(number: int) -> tuple[str, Smooth, Bounds | None, list[Any]]:
    origin = (0, 0, 0, 0)
    match number:
        case 1 | 2:
            dome = _Power(-1, Polynomial(2, ball(25, (5, 5))), 0.5)
            if number == 2:
                return "dome and one parabola", dome, None, _rows(2, [(32,), (-4, 1), (-1, 2, 2)])
            rows = _rows(2, [(1, 1, 1), (-4, 2)], [(1, 2, 2), (-12, 2), (-4, 1), (48,)])
            return "dome and two parabolas", dome, None, rows
        case 3:
            pole = _Power(-1, Polynomial(2, negated(ball(0, (-1, 0)))), -1)
            return "pole inside a ring", pole, None, _rows(2, negated(ball(4, (0, 0))), ball(16, (0, 0)))
        case 4:
            valley = Polynomial(2, [(1, 2, 2), (-2, 1, 1, 2), (1, 1, 1, 1, 1), (1,), (-2, 1), (1, 1, 1)])
            return "curved valley in a disc", valley, box(0.2, 2, 2), _rows(2, ball(1, (0, 0)))
        case 5 | 9:
            bounds = Bounds([0, 0, -1, 1.05], [1, 2, 1, 2])
            if number == 9:
                return "power and square in a ball", _Fifth(), bounds, _rows(4, ball(2, origin))
            cubic = [(6,), (-1, 2, 2), (1, 2, 3), (-1, 3, 3), (-1, 1, 1, 4), (1, 1, 3, 3)]
            return "power and square (reconstructed)", _Fifth(), bounds, _rows(4, ball(3, origin), cubic)
        case 6:
            return "discontinuous power", _Sixth(), Bounds([0] * 4, [1, 2, 1, 2]), _rows(4, ball(1, origin))
        case 7:
            return _box_problem()
        case 8:
            cone = _Power(1, Polynomial(2, negated(ball(0, (5, 10)))), 0.5)
            return "cone and disc", cone, None, _rows(2, ball(144, (5, -10)))
        case 10:
            root = 3**0.5
            objective = Polynomial(2, [(-6 / (27 * root), 1, 2, 2, 2), (1 / (27 * root), 1, 1, 2, 2, 2)])
            sides = LinearConstraint([[1 / root, -1], [1, root]], 0, [np.inf, 6])
            return "Box's problem B", objective, box(0, np.inf, 2), [sides]
        case _:
            girth = LinearConstraint([[1, 2, 2]], -np.inf, 72)
            return "parcel", Polynomial(3, [(-1, 1, 2, 3)]), Bounds([0, 0, 0], [20, 11, 42]), [girth]


def _build(name: str) -> Problem:
    title, objective, bounds, constraints = _parts(int(name.removeprefix("hilleary")))
    return from_record(name, title, stored("hilleary")[name], objective, bounds, constraints)


BUILDERS = {f"hilleary{number}": _build for number in range(1, 12)}

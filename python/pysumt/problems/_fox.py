"""Problems for the comparison of Fox, Lasdon, Tamir and Ratner (1975), who print only sizes and kinds.

From those we infer that their first four are numbers 43, 83, 108 and 117 of Hock and Schittkowski (1981).
Their trusses are not available, and the classic ten-bar truss stands in.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import Bounds

from .._input.arrays import Array
from ._polynomial import Polynomial, Polynomials
from ._problem import Problem, box, limited
from ._wick import hexagon, shell_dual
from ._wick_functions import Linear


def _rosen_suzuki(name: str) -> Problem:
    objective = [(1, 1, 1), (1, 2, 2), (2, 3, 3), (1, 4, 4), (-5, 1), (-5, 2), (-21, 3), (7, 4)]
    rows = [
        [(8,), (-1, 1, 1), (-1, 2, 2), (-1, 3, 3), (-1, 4, 4), (-1, 1), (1, 2), (-1, 3), (1, 4)],
        [(10,), (-1, 1, 1), (-2, 2, 2), (-1, 3, 3), (-2, 4, 4), (1, 1), (1, 4)],
        [(5,), (-2, 1, 1), (-1, 2, 2), (-1, 3, 3), (-2, 1), (1, 2), (1, 4)],
    ]
    solution, constraints = np.array([0.0, 1, 2, -1]), [limited(Polynomials(4, rows))]
    return Problem(name, "Rosen-Suzuki", np.zeros(4), -44.0, solution, Polynomial(4, objective), None, constraints)


def _colville(name: str) -> Problem:
    objective = Polynomial(5, [(5.3578547, 3, 3), (0.8356891, 1, 5), (37.293239, 1), (-40792.141,)])
    rows = [
        [(85.334407,), (0.0056858, 2, 5), (0.0006262, 1, 4), (-0.0022053, 3, 5)],
        [(80.51249,), (0.0071317, 2, 5), (0.0029955, 1, 2), (0.0021813, 3, 3)],
        [(9.300961,), (0.0047026, 3, 5), (0.0012547, 1, 3), (0.0019085, 3, 4)],
    ]
    bounds = Bounds([78, 33, 27, 27, 27], [102, 45, 45, 45, 45])
    constraints = [limited(Polynomials(5, rows), [0, 90, 20], [92, 110, 25])]
    start, solution = np.array([78.0, 33, 27, 27, 27]), np.array([78, 33, 29.99526, 45, 36.77581])
    return Problem(name, "Colville's third", start, -30665.53867, solution, objective, bounds, constraints)


class _TenBars:
    """Stresses over 25 ksi, then displacements over 2 inches, of a cantilever of two 360-inch bays."""

    def __init__(self) -> None:
        joints = 360.0 * np.array([(2, 1), (2, 0), (1, 1), (1, 0), (0, 1), (0, 0)])  # the last two are pinned
        bars = [(4, 2), (2, 0), (5, 3), (3, 1), (2, 3), (0, 1), (4, 3), (5, 2), (2, 1), (3, 0)]
        spans = np.array([joints[end] - joints[start] for start, end in bars])
        self.lengths = np.hypot(*spans.T)
        stretch = np.zeros((10, 6, 2))
        for bar, (start, end) in enumerate(bars):
            stretch[bar, end] = spans[bar] / self.lengths[bar]
            stretch[bar, start] = -stretch[bar, end]
        self._stretch = stretch[:, :4].reshape(10, 8)
        self._stiffness = 1e4 / self.lengths  # ksi per inch of stretch
        self._load = np.array([0, 0, 0, -100.0, 0, 0, 0, -100])
        self._outputs = np.vstack([self._stiffness[:, None] * self._stretch / 25, np.eye(8) / 2])

    def _solve(self, areas: Array, right: Array) -> Array:
        matrix = self._stretch.T @ ((areas * self._stiffness)[:, None] * self._stretch)
        return np.asarray(np.linalg.solve(matrix, right), float)

    def _stresses(self, areas: Array) -> Array:
        return np.asarray(self._stiffness * (self._stretch @ self._solve(areas, self._load)))

    def fun(self, x: Array) -> Array:
        return self._outputs @ self._solve(x, self._load)

    def jac(self, x: Array) -> Array:
        return -self._outputs @ self._solve(x, self._stretch.T) * self._stresses(x)

    def hess(self, x: Array, weights: Array) -> Array:
        response = self._solve(x, self._stretch.T)
        pull = weights @ self._outputs @ response * self._stiffness
        half = np.outer(pull, self._stresses(x)) * (self._stretch @ response)
        return np.asarray(half + half.T)


def _truss(name: str) -> Problem:
    truss = _TenBars()
    weight, limits = Linear(0.1 * truss.lengths), [limited(truss, -1, 1)]
    start = np.full(10, 30.0)
    return Problem(name, "ten-bar truss", start, 5060.85366, None, weight, box(0.1, np.inf, 10), limits, True)


BUILDERS = {
    "hs43": _rosen_suzuki,
    "hs83": _colville,
    "hs108": hexagon,
    "hs117": shell_dual,
    "truss10": _truss,
}

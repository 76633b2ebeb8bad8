"""The five examples of Vermeulen and Snyman (1992). As there, bounds are rows of A x <= b."""

from __future__ import annotations

import numpy as np
from scipy.optimize import LinearConstraint

from .._input.arrays import Array
from ._polynomial import Polynomial
from ._problem import Problem, Smooth, from_record, stored


class _WithRoot:
    """x1**2 + 3 x2**2 + 1.5 sqrt(x3), which is NaN for a negative x3."""

    def fun(self, x: Array) -> float:
        with np.errstate(invalid="ignore"):
            return float(x[0] ** 2 + 3 * x[1] ** 2 + 1.5 * np.sqrt(x[2]))

    def jac(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.array([2 * x[0], 6 * x[1], 0.75 / np.sqrt(x[2])])

    def hess(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.diag([2, 6, -0.375 / x[2] ** 1.5])


def _build(name: str) -> Problem:
    examples: dict[str, tuple[str, Smooth]] = {
        "vs1": ("linear program", Polynomial(3, [(1, 1), (1, 2), (1, 3)])),
        "vs2": ("quadratic, solved at a vertex", Polynomial(3, [(1, 1, 1), (1, 2, 2), (1, 3, 3)])),
        "vs3": ("quadratic, solved on a face", Polynomial(3, [(1, 1, 1), (3, 2, 2), (1.5, 3)])),
        "vs4": ("parcel, solved at a vertex", Polynomial(3, [(-1, 1, 2, 3)])),
        "vs5": ("square root, solved on a face", _WithRoot()),
    }
    record = stored("snyman")[name]
    title, objective = examples[name]
    rows = LinearConstraint(np.array(record["A"], float), -np.inf, record["b"])
    return from_record(name, title, record, objective, None, [rows])


BUILDERS = {f"vs{number}": _build for number in range(1, 6)}

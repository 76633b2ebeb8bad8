"""Sparse problems of any size whose solution and multipliers are planted, so that the answer is known beforehand."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint


@dataclass
class Planted:
    arguments: dict
    x: np.ndarray
    multipliers: list
    at_bound: np.ndarray


def banded(rng, rows, n, width=3):
    """Independent rows of a few neighbouring entries each."""
    first = np.sort(rng.choice(n // width, rows, replace=False)) * width
    columns = (first[:, None] + np.arange(width + 1)) % n
    values = rng.uniform(0.5, 1.5, columns.shape) * rng.choice([-1, 1], columns.shape)
    return sparse.csr_array((values.ravel(), (np.repeat(np.arange(rows), width + 1), columns.ravel())), (rows, n))


def planted(seed, n, form=sparse.csr_array, hessians=True, fixed=3):
    """A convex problem with bounds, fixed variables, linear rows of every kind, and curved inequalities."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1, 1, n)
    at_bound = (rng.random(n) < 0.3) & (np.arange(n) % 3 == 1)
    low, high = np.where(at_bound, x, x - 2), np.where(rng.random(n) < 0.5, x + 2, np.inf)
    low[1 : 3 * fixed : 3] = high[1 : 3 * fixed : 3] = x[1 : 3 * fixed : 3]

    lines = banded(rng, n // 6, n)
    side = rng.integers(4, size=lines.shape[0])  # equality, at the lower limit, at the upper, inactive
    level = lines @ x
    of_lines = np.choose(side, [rng.normal(), 1, -1, 0]) * rng.uniform(0.5, 2, side.size)
    linear = LinearConstraint(form(lines), level - np.choose(side, [0, 0, 1, 1]), level + np.choose(side, [0, 1, 0, 1]))

    terms = abs(banded(rng, n // 8, n))
    of_curves = -rng.uniform(0.5, 2, terms.shape[0]) * (rng.random(terms.shape[0]) < 0.5)
    curved = NonlinearConstraint(
        lambda v: terms @ np.exp(v),
        -np.inf,
        terms @ np.exp(x) + (of_curves == 0),
        lambda v: form(terms @ sparse.diags_array(np.exp(v))),
        (lambda v, weights: form(sparse.diags_array((terms.T @ weights) * np.exp(v)))) if hessians else None,
    )

    slope = lines.T @ of_lines + (terms.T @ of_curves) * np.exp(x) + at_bound * rng.uniform(0.5, 2, n)
    stiffness = sparse.diags_array([-1.0, 2.5, -1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")
    arguments = {
        "fun": lambda v: slope @ (v - x) + (v - x) @ (stiffness @ (v - x)) / 2 + ((v - x) ** 4).sum(),
        "jac": lambda v: slope + stiffness @ (v - x) + 4 * (v - x) ** 3,
        "hess": (lambda v: form(stiffness + sparse.diags_array(12 * (v - x) ** 2))) if hessians else None,
        "x0": np.clip(x + rng.uniform(-1, 0.3, n), low, high),
        "bounds": Bounds(low, high),
        "constraints": [linear, curved],
    }
    return Planted(arguments, x, [of_lines, of_curves], at_bound)


def scattered(seed):
    """A form that splits each entry in two, shuffles them, and adds stored zeros in new places at each call."""
    rng = np.random.default_rng(seed)

    def form(matrix):
        matrix = sparse.coo_array(matrix)
        spare = rng.integers(matrix.shape, size=(2, 2))
        rows, columns = np.r_[matrix.row, matrix.row, spare[:, 0]], np.r_[matrix.col, matrix.col, spare[:, 1]]
        order = rng.permutation(rows.size)
        values = np.r_[matrix.data / 4, matrix.data * 0.75, 0, 0]
        return sparse.coo_array((values[order], (rows[order], columns[order])), matrix.shape)

    return form

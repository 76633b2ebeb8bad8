"""The inequalities that hold strictly at a point, for the tools that choose other points."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input.arrays import Array, checked_sparse, is_sparse
from .._input.constraints import Constraint, read_constraints


class Region:
    """`x in region` says whether each inequality that held strictly at the centre still does.

    The linear constraints come first, and none is called once another has failed. No matrix is made dense.
    """

    def __init__(self, constraints: Any, centre: Array) -> None:
        self.constraints = read_constraints(constraints, centre.size)
        self._walls: list[tuple[Constraint, NDArray[np.bool_], NDArray[np.bool_]]] = []
        for constraint in sorted(self.constraints, key=lambda constraint: constraint.matrix is None):
            if is_sparse(constraint.matrix):
                constraint.matrix = checked_sparse(constraint.matrix, constraint.label + ".A")
            values = _values(constraint, centre)
            constraint.check_limits()
            ranged = constraint.lower < constraint.upper
            above = ranged & (values > constraint.lower) & (constraint.lower > -np.inf)
            below = ranged & (values < constraint.upper) & (constraint.upper < np.inf)
            if above.any() or below.any():
                self._walls.append((constraint, above, below))

    def __contains__(self, x: Array) -> bool:
        for constraint, above, below in self._walls:
            values = _values(constraint, x)
            holds = (~above | (values > constraint.lower)) & (~below | (values < constraint.upper))
            if not (holds.all() and np.isfinite(values[above | below]).all()):
                return False
        return True


def _values(constraint: Constraint, x: Array) -> Array:
    if constraint.matrix is None:
        return constraint.start_values(x)
    with np.errstate(all="ignore"):
        return np.asarray(constraint.matrix @ x).ravel()

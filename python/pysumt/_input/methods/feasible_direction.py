"""The options of method="feasible-direction"."""

from __future__ import annotations

from typing import Any

from ..options import count
from ..problem import Description
from .method import Method


def _prepare(problem: Description, settings: dict[str, Any]) -> None:
    for constraint in problem.constraints:
        if constraint.matrix is None:
            raise ValueError(
                f"{constraint.label}: method 'feasible-direction' takes only bounds and LinearConstraint "
                "inequalities. For nonlinear constraints use method='primal-dual'."
            )
    if problem.has_equalities:
        raise ValueError("constraints: method 'feasible-direction' takes no equalities. Use method='primal-dual'.")


METHODS = [
    Method(
        "feasible-direction",
        {"cycles": count(0)},
        lambda n, rows, equalities: 6 * n * n + 4 * n * rows + 30 * (n + rows),
        _prepare,
    )
]

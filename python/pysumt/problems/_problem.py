"""A test problem, and the pieces from which the collections build theirs."""

from __future__ import annotations

import copy
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib import resources
from typing import Any, Protocol

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from .._input.arrays import Array


class Smooth(Protocol):
    """A function with two derivatives. A vector function's `hess` also takes the weights of its rows."""

    def fun(self, x: Array) -> Any: ...
    def jac(self, x: Array) -> Any: ...
    @property
    def hess(self) -> Callable[..., Array]: ...


@dataclass(frozen=True, eq=False)
class Problem:
    """A test problem. A `stand_in` has invented or borrowed data in place of some that are lost."""

    name: str
    title: str
    x0: Array = field(repr=False)
    f_star: float
    x_star: Array | None = field(repr=False)
    _objective: Smooth = field(repr=False)
    _bounds: Bounds | None = field(default=None, repr=False)
    _constraints: Sequence[LinearConstraint | NonlinearConstraint] = field(default=(), repr=False)
    stand_in: bool = False

    def __post_init__(self) -> None:
        for array in (self.x0, self.x_star):
            if array is not None:
                array.setflags(write=False)

    @property
    def label(self) -> str:
        """The name, marked if the problem is a stand-in."""
        return self.name + " (stand-in)" * self.stand_in

    def kwargs(self) -> dict[str, Any]:
        """Fresh arguments for `pysumt.minimize` or `scipy.optimize.minimize`."""
        return {
            "fun": self._objective.fun,
            "x0": self.x0.copy(),
            "jac": self._objective.jac,
            "hess": self._objective.hess,
            "bounds": copy.deepcopy(self._bounds),
            "constraints": copy.deepcopy(list(self._constraints)),
        }


@cache
def stored(collection: str) -> dict[str, dict[str, Any]]:
    text = resources.files(__package__).joinpath("data", f"{collection}.json").read_text()
    records: dict[str, dict[str, Any]] = json.loads(text)
    return records


def constants(record: dict[str, Any], *names: str) -> list[Any]:
    return [np.array(record["constants"][name], float) for name in names]


def from_record(
    name: str,
    title: str,
    record: dict[str, Any],
    objective: Smooth,
    bounds: Bounds | None,
    constraints: Sequence[Any],
    stand_in: bool = False,
) -> Problem:
    x0, x_star = np.array(record["x0"], float), np.array(record["x_star"], float)
    return Problem(name, title, x0, record["f_star"], x_star, objective, bounds, constraints, stand_in)


def limited(rows: Smooth, lower: Any = 0.0, upper: Any = np.inf) -> NonlinearConstraint:
    return NonlinearConstraint(rows.fun, lower, upper, jac=rows.jac, hess=rows.hess)


def box(lower: Any, upper: Any, n: int) -> Bounds:
    return Bounds(np.full(n, lower, float), np.full(n, upper, float))

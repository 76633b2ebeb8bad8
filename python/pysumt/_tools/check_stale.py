"""Lets `check_derivatives` judge functions that read what the objective left, as `minimize` solves with them."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from .._input.answers import coerce
from .._input.arrays import Array
from .._input.problem import Description

_Function = tuple[Any, tuple[Any, ...], str]


def call_objective_first(problem: Description) -> bool:
    """Whether any function is stale. Each that is will from now on have the objective called before it.

    The objective must have been called last at some point other than the start.
    """
    request, x = problem.request, problem.request["x0"]
    leaders = [request[name] for name in ("fun", "jac") if name in request]
    suspects = [(request, "jac", (x.size,))] if "jac" in request else []
    for block in request.get("blocks", ()):
        shapes = {"fun": (block["rows"],), "jac": (block["rows"], x.size)}
        suspects += [(block, name, shape) for name, shape in shapes.items() if name in block]

    def answers() -> list[Array]:
        # In reverse, since the gradient may renew what a Jacobian reads.
        return [coerce(_call(part[name], x), part[name][2], shape).copy() for part, name, shape in suspects[::-1]][::-1]

    before = answers()
    for leader in leaders:
        _call(leader, x)
    stale = [
        part
        for (part, _, _), old, new, again in zip(suspects, before, answers(), answers(), strict=True)
        if np.array_equal(new, again) and not np.array_equal(old, new)
    ]
    for part in {id(part): part for part in stale}.values():
        for name in part.keys() & ({"jac", "hess"} if part is request else {"fun", "jac", "hess"}):
            function, args, label = part[name]
            part[name] = (partial(_after, leaders[:1] if name == "fun" else leaders, function), args, label)
    return bool(stale)


def _call(function: _Function, x: Array) -> Any:
    return function[0](x.copy(), *function[1])


def _after(leaders: list[_Function], function: Any, x: Array, *more: Any) -> Any:
    for leader in leaders:
        _call(leader, x)
    return function(x, *more)

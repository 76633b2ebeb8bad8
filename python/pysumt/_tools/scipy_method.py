"""`scipy_method`: pysumt's methods inside SciPy's own functions."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._call.minimize import minimize
from .._call.scalar import SCALAR_METHODS, minimize_scalar
from .._input.methods import METHODS
from .._input.options import choice
from .._output.result import Result


def scipy_method(name: str | None = None) -> Callable[..., Result]:
    """A `method` for `scipy.optimize.minimize` or `scipy.optimize.minimize_scalar`.

    `name` is a method of the pysumt function of the same name, or None for its default. SciPy's `options`
    are passed on. For a scalar method they may also hold `x0`, `jac` and `hess`.
    """
    return partial(_dispatch, None if name is None else choice(*METHODS, *SCALAR_METHODS)("method", name))


def _dispatch(name: str | None, fun: Callable[..., Any], *start: Any, **given: Any) -> Result:
    """SciPy's minimize passes x0 by position. Its minimize_scalar passes none."""
    if name is not None and (name in METHODS) != bool(start):
        right = "minimize" if name in METHODS else "minimize_scalar"
        raise ValueError(f"method {name!r} belongs to scipy.optimize.{right}")
    keys = ("args", "jac", "hess", "bounds", "tol", "callback", "constraints" if start else "x0")
    passed = {key: given.pop(key) for key in keys if key in given}
    if start:
        product = given.pop("hessp", None)
        if product is not None and passed.get("hess") is None:
            passed["hess"] = lambda x, *args: [product(x.copy(), unit, *args) for unit in np.eye(x.size)]
        return minimize(fun, start[0], method=name, options=given, **passed)
    bracket = given.pop("bracket", None)
    if bracket is not None:
        if np.shape(bracket) not in ((2,), (3,)):
            raise ValueError(f"bracket must be two or three numbers, not {bracket!r}")
        passed.setdefault("x0", bracket[1] if len(bracket) == 3 else (bracket[0] + bracket[1]) / 2)
        if len(bracket) == 3 and passed.get("bounds") is None:
            passed["bounds"] = (min(bracket), max(bracket))
    if not given.get("disp", True):
        del given["disp"]
    return minimize_scalar(fun, method=name, options=given, **passed)

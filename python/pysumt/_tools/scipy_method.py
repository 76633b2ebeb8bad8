"""`scipy_method`: pysumt's methods inside SciPy's own functions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .._call.scalar import SCALAR_METHODS
from .._input.methods import METHODS
from .._input.options import choice
from .._output.result import Result
from ..optimize._minimize import minimize_as_method
from ..optimize._scalar import minimize_scalar_as_method


def scipy_method(name: str | None = None) -> Callable[..., Result]:
    """A `method` for `scipy.optimize.minimize` or `minimize_scalar`, and for the global searches that call them.

    `name` is a method of the pysumt function of the same name, or None for its default. The options may be that
    method's own or those of any SciPy method. For a scalar method they may also hold `x0`, `jac` and `hess`.
    """
    return _Method(None if name is None else choice(*METHODS, *SCALAR_METHODS)("method", name))


@dataclass(frozen=True)
class _Method:
    name: str | None

    def __call__(self, fun: Callable[..., Any], *start: Any, **given: Any) -> Result:
        """SciPy's minimize passes x0 by position. Its minimize_scalar passes none."""
        if self.name is not None and (self.name in METHODS) != bool(start):
            right = "minimize" if self.name in METHODS else "minimize_scalar"
            raise ValueError(f"method {self.name!r} belongs to scipy.optimize.{right}")
        keys = ["args", "jac", "hess", "bounds", "tol", "callback"]
        keys += ["hessp", "constraints"] if start else ["x0", "bracket"]
        passed = {key: given.pop(key) for key in keys if key in given}
        if start:
            return minimize_as_method(self.name or "primal-dual", given, fun=fun, x0=start[0], **passed)
        return minimize_scalar_as_method(self.name or "interpolation", given, fun, **passed)

    def lower(self) -> str:
        """`shgo` takes every method for a string, and looks up what to pass it under SciPy's name for a callable."""
        return "_custom"

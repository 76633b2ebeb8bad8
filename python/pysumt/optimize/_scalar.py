"""`pysumt.optimize.minimize_scalar`: SciPy's brackets, options and result, around our default scalar method."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import bracket as search_downhill
from scipy.optimize import minimize_scalar as scipy_minimize_scalar  # taken now: a program may put ours in its place

from .._call.scalar import SCALAR_METHODS
from .._call.scalar import minimize_scalar as solve
from .._input.answers import coerce
from .._input.arrays import as_vector
from .._input.options import choice
from .._output.result import Result
from .._output.status import Status
from . import _options
from ._dialects import ANY_SCALAR_OPTIONS, SCALAR_DIALECTS, Meaning

_check_method = choice(*SCALAR_DIALECTS)
_STATUSES = {Status.CONVERGED: 0, Status.ITERATION_LIMIT: 1, Status.EVALUATION_LIMIT: 1}
_FAILURE = 2
_NEAR_ZERO = 1e-3  # of a bracket's width: the size taken for an answer that may be 0
_FINEST_XATOL = 1e-20  # a minimum at 0 would be chased through 300 powers of ten
_LONGEST_WALK = 50  # steps, which may grow a hundredfold each: more could overflow


def minimize_scalar(
    fun: Callable[..., Any],
    bracket: Any = None,
    bounds: Any = None,
    args: Any = (),
    method: str | Callable[..., Any] | None = None,
    tol: float | None = None,
    options: Mapping[str, Any] | None = None,
) -> Result:
    """`scipy.optimize.minimize_scalar`, solved by pysumt's default scalar method.

    `bracket` is two points from which to search downhill, or three of which the middle one is lowest. Only `bounds`
    confine the answer. `method` is "brent", "golden", "bounded" or a callable. A name chooses the options, and not
    the algorithm: `result.method` is "interpolation".
    """
    if callable(method):
        theirs: Callable[..., Result] = scipy_minimize_scalar
        return theirs(fun, bracket, bounds, args, method, tol, options)
    name = ("brent" if bounds is None else "bounded") if method is None else _check_method("method", method)
    if name == "bounded" and bounds is None:
        raise ValueError("method 'bounded' needs bounds")
    wishes, settings = _options.read_options(options, SCALAR_DIALECTS[name], ("trace",), stacklevel=2)
    accuracy = wishes.get(Meaning.STEP_TOL, None if tol is None else _options.number("tol", tol))
    if accuracy is not None and accuracy < 0:
        raise ValueError(f"the tolerance must be >= 0, not {accuracy}")
    function = Remembered(fun, args if isinstance(args, tuple) else (args,))
    where = {"bounds": bounds} if bounds is not None else enclose(function, bracket)
    if accuracy is not None:
        accuracy = _absolute(accuracy, where.get("bounds")) if bounds is None else max(accuracy, _FINEST_XATOL)
    result = solve(function, tol=accuracy, options=settings | _options.limits(wishes), **where)
    result["message"] = result["message"].partition(" For a bracket")[0]
    if _options.wants_summary(wishes):
        print(result["message"])
    result.update(
        x=np.full(function.shape, result["x"])[()],
        fun=np.full(function.shape, result["fun"])[()],
        nfev=len(function.values),
        status=_STATUSES.get(result["status"], _FAILURE),
    )
    return result


def _absolute(tolerance: float, bracket: tuple[float, float] | None) -> float | None:
    """Brent's and golden section's tolerance is relative to the answer, which may be anywhere in the bracket."""
    if bracket is None or not math.isfinite(width := bracket[1] - bracket[0]):
        return None
    size = max(bracket[0], -bracket[1], _NEAR_ZERO * width)
    return max(tolerance * size, _FINEST_XATOL)


def minimize_scalar_as_method(
    name: str, options: dict[str, Any], fun: Any, bracket: Any = None, **given: Any
) -> Result:
    """For `scipy_method`: the options of any scalar dialect, with the result of `pysumt.minimize_scalar`."""
    wishes, settings = _options.read_options(options, ANY_SCALAR_OPTIONS, SCALAR_METHODS[name], stacklevel=4)
    if given.get("tol") is None and wishes.get(Meaning.STEP_TOL, 0) > 0:
        given["tol"] = wishes[Meaning.STEP_TOL]
    checks = 0
    if bracket is not None:
        points = bracket_points(bracket)
        given.setdefault("x0", points[1] if len(points) == 3 else sum(points) / 2)
        if len(points) == 3 and given.get("bounds") is None:
            function = Remembered(fun, given.get("args", ()))
            given["bounds"], checks = check_bracket(function, points)["bounds"], len(points)
    result = solve(fun, method=name, options=settings, **given)
    result["nfev"] += checks
    if _options.wants_summary(wishes):
        print(result["message"])
    return result


class Remembered:
    """The user's function, called as SciPy calls it, with a NumPy number, and only once at each point."""

    def __init__(self, fun: Callable[..., Any], args: tuple[Any, ...]) -> None:
        if not callable(fun):
            raise TypeError(f"fun must be callable, not {type(fun).__name__}")
        self.fun, self.args = fun, args
        self.values: dict[float, float] = {}
        self.shape: tuple[int, ...] = ()
        self.is_running = False

    def __call__(self, x: float) -> float:
        if x not in self.values:
            self.is_running = True
            value = self.fun(np.float64(x), *self.args)
            self.is_running = False
            if not isinstance(value, float):
                self.shape, value = np.shape(value), coerce(value, "fun", ())
            self.values[x] = float(value)
        return self.values[x]


def bracket_points(bracket: Any) -> list[float]:
    points = as_vector(bracket, "bracket")
    if points.size not in (2, 3) or not np.isfinite(points).all():
        raise ValueError(f"bracket must be two or three finite numbers, not {bracket!r}")
    return [float(point) for point in points]


def check_bracket(function: Callable[[float], float], points: list[float]) -> dict[str, Any]:
    """Three points as `bounds` and `x0`, if a minimum must lie between the outer two."""
    low, middle, high = points if points[0] < points[2] else points[::-1]
    if not low < middle < high:
        raise ValueError("Bracketing values (xa, xb, xc) do not fulfill this requirement: (xa < xb) and (xb < xc)")
    if not function(low) > function(middle) < function(high):
        raise ValueError(
            "Bracketing values (xa, xb, xc) do not fulfill this requirement: (f(xb) < f(xa)) and (f(xb) < f(xc))"
        )
    return {"bounds": (low, high), "x0": middle}


def enclose(function: Remembered, bracket: Any) -> dict[str, Any]:
    """Where to search. From two points SciPy's own walk downhill is taken, so that the same valley is found."""
    points = [0.0, 1.0] if bracket is None else bracket_points(bracket)
    if len(points) == 3:
        return check_bracket(function, points)
    try:
        low, middle, high = search_downhill(function, points[0], points[1], maxiter=_LONGEST_WALK)[:3]
    except RuntimeError:
        if function.is_running:
            raise
        # The function is level, undefined somewhere, or falls for ever. Our own search tells which.
        return {"x0": min(points, key=lambda x: np.nan_to_num(function(x), nan=math.inf))}
    return {"bounds": (min(low, high), max(low, high)), "x0": middle}

"""`minimize_scalar`: functions of one variable."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

from .. import _core
from .._automatic.jax_functions import with_jax
from .._input.arrays import Array, as_limits, as_vector
from .._input.callbacks import add_derivative, add_function, notifier
from .._input.options import COMMON, Check, check_options, choice, positive
from .._output.columns import split_tables
from .._output.result import Result
from .._output.status import MESSAGES, STATUSES, Status
from .._trace import Trace


def _number(label: str, value: Any) -> float:
    if type(value) is not float:
        vector = as_vector(value, label)
        if vector.size != 1:
            raise ValueError(f"{label} must be one number, not {vector.size}")
        value = vector[0]
    if not math.isfinite(value):
        raise ValueError(f"{label} must be finite, not {value}")
    return float(value)


_SHARED = {name: COMMON[name] for name in ("maxiter", "maxfev", "trace")}
_SLOPES = {**_SHARED, "ftol": positive, "delta": positive}
SCALAR_METHODS: dict[str, dict[str, Check]] = {
    "interpolation": _SHARED,
    "equal-division": _SHARED,
    "golden": _SHARED,
    "dichotomy": {**_SHARED, "delta": positive},
    "fibonacci": {**_SHARED, "delta": positive},
    "newton": _SLOPES,
    "quasi-newton": _SLOPES,
    "secant": {**_SLOPES, "previous_x": _number},
    "tangents": _SLOPES,
}
_check_method = choice(*SCALAR_METHODS)
# The defaults of fortran/scalar/scalar.f90: relative to the interval, and on x itself.
_INTERVAL_TOLERANCES = {"equal-division": 1e-3, "golden": 1e-8, "dichotomy": 1e-7, "fibonacci": 1e-8}
_USUAL_TOLERANCE = 1e-8
_RESOLUTION = 2.0**-25  # twice the root of the precision: values cannot place a minimum more finely, relative to x
_MESSAGES = {
    **MESSAGES,
    Status.CONVERGED: "Converged: x is within the tolerance of a local minimum.",
    Status.UNBOUNDED: "The function falls without limit. Check its sign, or give bounds.",
    Status.STALLED: "x could not be shown to be a minimum. Try another x0, or the default method.",
    Status.UNDEFINED: "The function or a derivative was not finite. Give an x0 where all are defined.",
}


def minimize_scalar(
    fun: Callable[..., Any],
    bounds: Any = None,
    x0: Any = None,
    method: str | None = None,
    jac: Any = None,
    hess: Any = None,
    tol: float | None = None,
    *,
    args: Any = (),
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> Result:
    """Minimize fun(x, *args) over one number x.

    Parameters
    ----------
    bounds, x0
        A pair (low, high), where None is no bound, and a start. Either or both may be left out.
    method
        "interpolation" (the default), which needs no derivative and steps back from NaN. Or one of Horla's
        (2013): "equal-division", "golden", "dichotomy" and "fibonacci" shrink an interval, and "newton",
        "quasi-newton", "secant" and "tangents" step to a zero of the slope.
    jac, hess
        The first and second derivative, for "newton", "secant" and "tangents". Missing ones are differenced,
        and "jax" asks JAX for them.
    tol
        The accuracy of x. For the four interval methods it is relative to the first interval.
    callback, options
        As in `pysumt.minimize`. The options are `maxiter`, `maxfev` and `trace`; and for Horla's methods
        `delta`, `ftol` and `previous_x`, which the manual describes.
    """
    name = "interpolation" if method is None else _check_method("method", method)
    request = {} if options is None else check_options(options, SCALAR_METHODS[name], f"method {name!r}")
    request["method"] = name
    args = args if isinstance(args, tuple) else (args,)
    if type(jac) is str or type(hess) is str:
        fun, jac, hess = with_jax(fun, jac, hess, args, "fun")
    add_function(request, "fun", fun, args, "fun", "scalar")
    add_derivative(request, "jac", jac, args, "jac", "scalar")
    add_derivative(request, "hess", hess, args, "hess", "scalar")
    if bounds is not None:
        request["lower"], request["upper"] = _read_bounds(bounds)
    if x0 is not None:
        request["x0"] = _number("x0", x0)
    if tol is not None:
        request["tol"] = positive("tol", tol)
    if name in ("dichotomy", "fibonacci") and request.get("delta", 0) >= request.get("tol", 1e-8):
        raise ValueError("options['delta'] must be less than tol")
    if callback is not None:
        request["progress"] = (_reporter(callback), (), "callback")
    _core.run_scalar(id(request))
    answer = request["answer"]
    status = answer["status"] = STATUSES[answer["status"]]
    answer.update(success=not status, message=_MESSAGES[status], method=name)
    if bounds is not None and not status:
        answer["message"] = _on_a_bound(answer["x"], request) or answer["message"]
    if "trace" in answer:
        answer["trace"] = Trace(split_tables(answer["trace"]))
    return Result(answer)


def _on_a_bound(x: float, request: dict[str, Any]) -> str | None:
    """The message for an answer that the method cannot tell from a bound. The methods stop just inside."""
    low, high, name = request["lower"], request["upper"], request["method"]
    width = high - low
    if name in _INTERVAL_TOLERANCES and width < math.inf:
        accuracy = request.get("tol", _INTERVAL_TOLERANCES[name]) * width
    else:
        accuracy = request.get("tol", _USUAL_TOLERANCE * min(1.0, width))
    side, distance = ("lower", x - low) if x - low <= high - x else ("upper", high - x)
    if distance > accuracy + _RESOLUTION * abs(x):
        return None
    return (
        f"Converged on the {side} bound, {request[side]:g}: the function may be lower beyond it. "
        "For a bracket that the search may leave, as in SciPy, use pysumt.optimize.minimize_scalar."
    )


def _read_bounds(bounds: Any) -> tuple[float, float]:
    try:
        low, high = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else bounds
    except (TypeError, ValueError):
        raise ValueError(f"bounds must be a pair (low, high), not {bounds!r}") from None
    low, high = _bound(low, -math.inf), _bound(high, math.inf)
    if not (low <= high and low < math.inf and high > -math.inf):
        raise ValueError(f"bounds: no value lies between the lower limit {low} and the upper limit {high}")
    lower, upper = as_limits(low, high, 1, "bounds")
    return lower.item(), upper.item()


def _bound(value: Any, blank: float) -> float:
    if type(value) in (float, int):
        return float(value)
    vector = as_vector(value, "bounds", blank=blank)
    if vector.size != 1:
        raise ValueError(f"bounds must be a pair of numbers, but one of them has {vector.size} entries")
    return float(vector[0])


def _reporter(callback: Any) -> Callable[[Array], float]:
    notify = notifier(callback)

    def report(packed: Array) -> float:
        nit, nfev, fun, x = packed.tolist()
        return notify(Result(x=x, fun=fun, nit=int(nit), nfev=int(nfev)))

    return report

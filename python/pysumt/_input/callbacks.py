"""Hands functions to the compiled core."""

from __future__ import annotations

import copy
import ctypes
import inspect
import sys
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numpy as np
from scipy.optimize import HessianUpdateStrategy

from .._output.log import print_iteration
from .._output.result import Result
from .arrays import Array

_POINTER = ctypes.POINTER(ctypes.c_double)
_SIGNATURES: dict[str, tuple[str, tuple[Any, ...]]] = {
    "scalar": ("double f(double x)", (ctypes.c_double, ctypes.c_double)),
    "number": ("double f(int n, double *x)", (ctypes.c_double, ctypes.c_int, _POINTER)),
    "array": ("void f(int n, double *x, double *out)", (None, ctypes.c_int, _POINTER, _POINTER)),
    "weighted": (
        "void f(int n, double *x, double *v, double *out)",
        (None, ctypes.c_int, _POINTER, _POINTER, _POINTER),
    ),
}
_FUNCTION_POINTER: Any = ctypes.CFUNCTYPE(None).__base__
_UPDATES: Any = HessianUpdateStrategy
_DIFFERENCE_SCHEMES = ("2-point", "3-point", "cs")
_FIGURES = ("fun", "maxcv", "optimality", "r", "step", "dual_bound")

# From Python 3.14 a signature evaluates the annotations, whose names may exist only for type checkers.
_UNEVALUATED: dict[str, Any] = {}
if sys.version_info >= (3, 14):
    from annotationlib import Format

    _UNEVALUATED["annotation_format"] = Format.FORWARDREF


def add_function(
    request: dict[str, Any], name: str, function: Any, args: tuple[Any, ...], label: str, kind: str
) -> None:
    """Store a function under `name`, or its address under "compiled_" + name. `kind` is its C signature."""
    address = None if type(function) is FunctionType else _compiled_address(function, label, kind)
    if address is not None:
        if args:
            raise ValueError(f"args cannot be passed to {label}, which is compiled")
        request["compiled_" + name] = address
    elif callable(function):
        request[name] = (function, args, label)
    else:
        raise TypeError(f"{label} must be callable, not {type(function).__name__}")


def add_derivative(
    request: dict[str, Any], name: str, function: Any, args: tuple[Any, ...], label: str, kind: str = "array"
) -> None:
    """As `add_function`, but SciPy's ways of asking for an estimate mean that the derivative is missing."""
    if type(function) is FunctionType:
        request[name] = (function, args, label)
    elif function is None or function is False or isinstance(function, _UPDATES):
        return
    elif not isinstance(function, str):
        add_function(request, name, function, args, label, kind)
    elif function not in _DIFFERENCE_SCHEMES:
        raise ValueError(f"{label} must be callable, None, 'jax' or one of {_DIFFERENCE_SCHEMES}, not {function!r}")


def _compiled_address(function: Any, label: str, kind: str) -> int | None:
    """The address of a ctypes function pointer or a numba cfunc, and None for anything else."""
    pointer = function.ctypes if hasattr(type(function), "native_name") else function
    if not isinstance(pointer, _FUNCTION_POINTER):
        return None
    declaration, expected = _SIGNATURES[kind]
    found: tuple[Any, ...] = (pointer.restype, *(pointer.argtypes or ()))
    found = tuple(_POINTER if part is ctypes.c_void_p else part for part in found)
    if found != expected:
        raise TypeError(f"{label} is compiled, so it must be declared as `{declaration}`")
    address = ctypes.cast(pointer, ctypes.c_void_p).value
    if not address:
        raise ValueError(f"{label} is a null pointer")
    return address


def signature_of(function: Any) -> inspect.Signature:
    return inspect.signature(function, **_UNEVALUATED)


def accepts(function: Any, count: int) -> bool:
    """Whether a function may be called with so many positional arguments, as far as its signature tells."""
    try:
        signature = signature_of(function)
    except (TypeError, ValueError):
        return True
    try:
        signature.bind(*range(count))
    except TypeError:
        return False
    return True


def progress_reporter(callback: Any, disp: bool) -> Callable[[Array], float]:
    """What the core calls after each iteration, with its figures followed by x and the gradient. 1 stops it."""
    notify = None if callback is None else notifier(callback)

    def report(packed: Array) -> float:
        state = Result(zip(_FIGURES, packed[2:8].tolist(), strict=True))
        x, gradient = packed[8:].reshape(2, -1)
        state.update(x=x, jac=gradient, nit=int(packed[0]), nfev=int(packed[1]))
        if disp:
            print_iteration(state)
        return 0.0 if notify is None or state["nit"] == 0 else notify(state)

    return report


def notifier(callback: Any) -> Callable[[Result], float]:
    """Passes a state to the user's callback, and answers 1 if that asks to stop."""
    call = _in_scipy_style(callback)

    def notify(state: Result) -> float:
        try:
            answer = call(state)
        except StopIteration:
            return 1.0
        return float(answer is True or answer is np.True_)

    return notify


def _in_scipy_style(callback: Any) -> Callable[[Result], Any]:
    """SciPy calls callback(intermediate_result), callback(x) or callback(x, state), by its signature."""
    if not callable(callback):
        raise TypeError(f"callback must be callable, not {type(callback).__name__}")
    try:
        parameters = signature_of(callback).parameters
    except (TypeError, ValueError):
        return lambda state: callback(state["x"])
    if set(parameters) == {"intermediate_result"}:
        return lambda state: callback(intermediate_result=state)
    required = [p for p in parameters.values() if p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD]
    if len(required) == 2:
        return lambda state: callback(copy.copy(state["x"]), state)
    return lambda state: callback(state["x"])

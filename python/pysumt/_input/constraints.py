"""Reads SciPy's three forms of constraint."""

from __future__ import annotations

import ctypes
from collections.abc import Iterable, Mapping, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.sparse import coo_array

from .._automatic.jax_functions import with_jax
from .._core import is_plain_and_finite
from .arrays import Array, as_limits, as_vector, checked_sparse, is_sparse, real_numbers
from .callbacks import accepts, add_derivative, add_function
from .matrices import dense_array, layer
from .options import choice, unknown

_KEYS = ("type", "fun", "jac", "hess", "args")
_SINGLE = (dict, LinearConstraint, NonlinearConstraint, Mapping, str)
_check_type = choice("ineq", "eq")


@dataclass(slots=True)
class Constraint:
    """One of the user's constraints: lower <= matrix @ x <= upper, or the same of a function."""

    label: str
    lower: Any
    upper: Any
    keep_feasible: Any = False
    matrix: Any = None
    functions: dict[str, Any] | None = None
    rows: int = 0
    sparsity: Any = None

    def start_values(self, x: Array) -> Array:
        """Evaluate a nonlinear constraint once, which tells how many rows it has."""
        assert self.functions is not None
        if "fun" in self.functions:
            function, args, label = self.functions["fun"]
            values = as_vector(function(x.copy(), *args), label, "return")
        else:
            # Compiled code cannot tell its length, so the limits do.
            values = np.zeros(max(np.size(self.lower), np.size(self.upper)))
            prototype = ctypes.CFUNCTYPE(None, ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p)
            point = x.copy()
            prototype(self.functions["compiled_fun"])(x.size, point.ctypes.data, values.ctypes.data)
        self.rows = self.functions["rows"] = values.size
        return values

    def dense_matrix(self) -> Array:
        dense: Array = self.matrix
        if not is_plain_and_finite(dense) and not is_plain_and_finite(dense := dense_array(dense, self.label + ".A")):
            raise ValueError(f"{self.label}.A must be finite")
        return dense

    def add_pattern(self, n: int) -> None:
        """Pass on where the entries of a Jacobian that must be differenced may lie."""
        assert self.functions is not None
        label = self.label + ".finite_diff_jac_sparsity"
        pattern = self.sparsity if is_sparse(self.sparsity) else np.atleast_2d(real_numbers(self.sparsity, label))
        if pattern.shape == (n,):
            pattern = checked_sparse(pattern, label).reshape(1, n)
        if pattern.shape != (self.rows, n):
            raise ValueError(f"{label} must have the shape {(self.rows, n)}, not {pattern.shape}")
        entries = pattern if is_sparse(pattern) else coo_array(pattern != 0)
        self.functions["pattern"] = [layer(entries, label, self.rows)]

    def check_limits(self) -> None:
        """Spread the limits and keep_feasible over the rows, once their number is known."""
        self.lower, self.upper = as_limits(self.lower, self.upper, self.rows, self.label)
        if self.keep_feasible is not False and np.count_nonzero(self.keep_feasible):
            flags = as_vector(self.keep_feasible, f"{self.label}.keep_feasible")
            if flags.size not in (1, self.rows):
                raise ValueError(f"{self.label}.keep_feasible must have 1 or {self.rows} entries")
            self.keep_feasible = flags
        else:
            self.keep_feasible = False


def read_constraints(constraints: Any, n: int) -> list[Constraint]:
    if type(constraints) not in (list, tuple):
        if constraints is None:
            return []
        if isinstance(constraints, _SINGLE) or not isinstance(constraints, Iterable):
            return [_read(constraints, "constraints", n)]
        constraints = listed_constraints(constraints)
    return [_read(item, f"constraints[{index}]", n) for index, item in enumerate(constraints)]


def listed_constraints(constraints: Iterable[Any]) -> list[Any]:
    if getattr(constraints, "gi_frame", True) is None:
        raise ValueError("constraints is a generator that has run out. If it serves several solves, make it a list.")
    return list(constraints)


def _read(item: Any, label: str, n: int) -> Constraint:
    if isinstance(item, LinearConstraint):
        matrix: Any = item.A
        shape = matrix.shape if type(matrix) is np.ndarray else np.shape(matrix)
        if len(shape) != 2 or shape[1] != n:
            raise ValueError(f"{label}.A must have {n} columns, one for each entry of x0, not shape {shape}")
        return Constraint(label, item.lb, item.ub, item.keep_feasible, matrix, rows=shape[0])
    functions: dict[str, Any] = {}
    if isinstance(item, NonlinearConstraint):
        fun, jac, hess = with_jax(item.fun, item.jac, item.hess, (), label + ".fun", is_constraint=True)
        add_function(functions, "fun", fun, (), label + ".fun", "array")
        add_derivative(functions, "jac", jac, (), label + ".jac")
        add_derivative(functions, "hess", hess, (), label + ".hess", "weighted")
        sparsity = None if "jac" in functions or "compiled_jac" in functions else item.finite_diff_jac_sparsity
        return Constraint(label, item.lb, item.ub, item.keep_feasible, None, functions, 0, sparsity)
    if type(item) is not dict and not isinstance(item, Mapping):
        raise TypeError(
            f"{label} must be a dict, a LinearConstraint or a NonlinearConstraint, not {type(item).__name__}"
        )
    for key in item:
        if key not in _KEYS:
            raise unknown(f"key in {label}:", key, _KEYS)
    if "type" not in item or "fun" not in item:
        raise ValueError(f"{label} must have the keys 'type' ('ineq' or 'eq') and 'fun'")
    kind = _check_type(label + "['type']", item["type"])
    args = item.get("args", ())
    if type(args) is not tuple:
        args = unpacked_args(args, item["fun"], prefer_whole=True)
    fun, jac, hess = with_jax(item["fun"], item.get("jac"), item.get("hess"), args, label + "['fun']", True)
    add_function(functions, "fun", fun, args, label + "['fun']", "array")
    add_derivative(functions, "jac", jac, args, label + "['jac']")
    add_derivative(functions, "hess", hess, args, label + "['hess']", "weighted")
    return Constraint(label, 0.0, np.inf if kind == "ineq" else 0.0, False, None, functions)


def unpacked_args(args: Any, function: Any, prefer_whole: bool) -> tuple[Any, ...]:
    """SciPy unpacks a constraint's args, whatever they are. We pass an array whole where the function expects that.

    If it can take either, `pysumt.minimize` prefers the whole, as release 0.1.0 did. SciPy's dialects do not.
    """
    if isinstance(args, tuple | list):
        return tuple(args)
    if isinstance(args, str | Mapping) or not np.iterable(args):
        return (args,)
    if isinstance(args, Sized) and accepts(function, 2) and (prefer_whole or not accepts(function, 1 + len(args))):
        return (args,)
    return tuple(args)

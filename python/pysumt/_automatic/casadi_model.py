"""`from_casadi`: a CasADi model as keyword arguments for `minimize`."""

from __future__ import annotations

import threading
from collections.abc import Mapping
from importlib import import_module
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse import csr_array

from .._input.arrays import Array, as_limits, real_numbers
from .._input.options import unknown

_PARTS = ("x", "f", "g", "p")


def from_casadi(
    nlp: Any,
    *,
    x0: Any = 0.0,
    lbx: Any = -np.inf,
    ubx: Any = np.inf,
    lbg: Any = -np.inf,
    ubg: Any = np.inf,
    p: Any = 0.0,
    lam_x0: Any = None,
    lam_g0: Any = None,
) -> dict[str, Any]:
    """Keyword arguments for `minimize`, with exact sparse first and second derivatives.

    `nlp` is what `casadi.nlpsol` takes: a dict of SX or MX expressions under "x", "f", "g" and "p", or a Function from
    (x, p) to (f, g). The other arguments are those of a call to that solver, with its defaults. `lam_x0` and `lam_g0`
    are ignored, as IPOPT ignores them by default; the option `warm_start` takes an earlier result instead.

    In the result, `multipliers[0]` is CasADi's `-lam_g`, and `bound_multipliers` its `-lam_x`.
    """
    try:
        casadi = import_module("casadi")
    except ImportError as error:
        raise ImportError("from_casadi needs CasADi: pip install casadi") from error
    x, f, g, parameters = _expressions(casadi, nlp)
    n, rows = x.numel(), g.numel()
    data = _numbers(casadi, p, parameters.numel(), "p")

    def compiled(name: str, expression: Any, *weights: Any, sparse: bool = False) -> _Evaluator:
        # CasADi stores a matrix by columns, so it stores the transpose by the rows that we want.
        output = expression.T if sparse else casadi.densify(expression)
        try:
            return _Evaluator(casadi.Function(name, [x, *weights, parameters], [output]), data, sparse)
        except RuntimeError as error:
            raise ValueError("nlp['f'] and nlp['g'] may depend only on the symbols in nlp['x'] and nlp['p']") from error

    keywords: dict[str, Any] = {"fun": compiled("f", f), "x0": _numbers(casadi, x0, n, "x0")}
    hessian, gradient = casadi.hessian(f, x)
    keywords.update(jac=compiled("gradient", gradient), hess=compiled("hessian", hessian, sparse=True))
    keywords["bounds"] = Bounds(*as_limits(_numbers(casadi, lbx, n, "lbx"), _numbers(casadi, ubx, n, "ubx"), n, "lbx"))
    lower, upper = as_limits(_numbers(casadi, lbg, rows, "lbg"), _numbers(casadi, ubg, rows, "ubg"), rows, "lbg")
    keywords["constraints"] = []
    if rows:
        values, slopes = compiled("g", g), casadi.jacobian(g, x)
        jacobian = compiled("jacobian", slopes, sparse=True)
        weights = type(x).sym("weights", rows)
        curvature = compiled("weighted_hessian", casadi.hessian(casadi.dot(weights, g), x)[0], weights, sparse=True)
        if casadi.depends_on(slopes, x):
            keywords["constraints"].append(NonlinearConstraint(values, lower, upper, jacobian, curvature))
        else:
            offset = values(np.zeros(n))
            keywords["constraints"].append(LinearConstraint(jacobian(np.zeros(n)), lower - offset, upper - offset))
    return keywords


def _expressions(casadi: Any, nlp: Any) -> tuple[Any, Any, Any, Any]:
    """x, f, g and p, as columns of one kind of symbol."""
    if isinstance(nlp, casadi.Function) and nlp.n_in() == nlp.n_out() == 2:
        x, p = nlp.sx_in() if nlp.is_a("SXFunction") else nlp.mx_in()
        nlp = dict(zip(_PARTS, (x, *nlp(x, p), p), strict=True))
    if not isinstance(nlp, Mapping):
        raise TypeError(f"nlp must be a dict, or a casadi.Function from (x, p) to (f, g), not {type(nlp).__name__}")
    for key in nlp:
        if key not in _PARTS:
            raise unknown("key in nlp:", key, _PARTS)
    given = {key: getattr(part, "cat", part) for key, part in nlp.items()}  # casadi.tools' structures
    kind: Any = type(given.get("x"))
    if kind not in (casadi.SX, casadi.MX):
        raise TypeError(f"nlp['x'] must be a casadi.SX or MX, not {kind.__name__}")
    parts: list[Any] = []
    for key, blank in zip(_PARTS, (None, 0, (), ()), strict=True):
        part = given.get(key, blank)
        try:
            column = casadi.vec(kind(casadi.veccat(*part) if isinstance(part, list | tuple) else part))
        except (NotImplementedError, RuntimeError):
            raise TypeError(f"nlp[{key!r}] must be a casadi.{kind.__name__}, as nlp['x'] is") from None
        if key in "xp" and not column.is_valid_input():
            raise ValueError(f"nlp[{key!r}] must hold symbols only")
        parts.append(column if column.numel() else kind(0, 1))
    x, f, g, p = parts
    if f.numel() != 1:
        raise ValueError(f"nlp['f'] must be one expression, not {f.numel()}")
    return x, f, g, p


def _numbers(casadi: Any, value: Any, size: int, label: str) -> Array:
    """A vector in CasADi's order, which is by columns. One number serves for all."""
    value = getattr(value, "cat", value)
    if isinstance(value, casadi.SX | casadi.MX):
        raise TypeError(f"{label} must be numbers, not a casadi.{type(value).__name__}")
    if isinstance(value, list | tuple) and any(isinstance(item, casadi.DM) for item in value):
        value = casadi.veccat(*value)
    vector = real_numbers(value.full() if isinstance(value, casadi.DM) else value, label).astype(float).ravel("F")
    if vector.size not in (1, size):
        raise ValueError(f"{label} must have 1 or {size} entries, not {vector.size}")
    return np.broadcast_to(vector, size).copy()


class _Evaluator:
    """Calls a casadi.Function on NumPy's own memory. Its usual call converts every number on the way in and out."""

    def __init__(self, function: Any, data: Array, sparse: bool) -> None:
        self.function, self.data, self.sparse = function, data, sparse
        self.sizes = [function.nnz_in(place) for place in range(function.n_in() - 1)]
        pattern = function.sparsity_out(0)
        self.entries, self.shape = pattern.nnz(), (pattern.size2(), pattern.size1())
        self.indices = (np.array(pattern.row(), np.int64), np.array(pattern.colind(), np.int64)) if sparse else ()
        self.has_worked = False
        self.of_thread = threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        return _Evaluator, (self.function, self.data, self.sparse)

    def __call__(self, *inputs: Any) -> Any:
        if not hasattr(self.of_thread, "buffer"):
            self.of_thread.buffer, self.of_thread.run = self.function.buffer()
        buffer = self.of_thread.buffer
        arrays = [np.array(given, float).reshape(size) for given, size in zip(inputs, self.sizes, strict=True)]
        output = np.zeros(self.entries)
        for place, array in enumerate([*arrays, self.data]):
            buffer.set_arg(place, array.data)
        buffer.set_res(0, output.data)
        try:
            self.of_thread.run()
            failed, self.has_worked = bool(buffer.ret()), True
        except RuntimeError as error:
            if not self.has_worked or "KeyboardInterrupt" in str(error):
                raise
            failed = True
        if failed:  # an integrator or a root finder has failed, so the point is undefined, as it is for IPOPT
            output[:] = np.nan
        return csr_array((output, *(part.copy() for part in self.indices)), self.shape) if self.sparse else output

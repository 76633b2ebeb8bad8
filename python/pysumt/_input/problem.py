"""The input layer that all methods share: from SciPy's arguments to the dict that the compiled core reads."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds

from .._automatic.jax_functions import with_jax
from .._call.resources import DEFAULT_MAX_MEMORY, check_memory
from .._core import count_below, count_equal, is_plain_and_finite
from .answers import Products
from .arrays import Array, as_limits, as_point, is_sparse
from .callbacks import add_derivative, add_function
from .constraints import Constraint, listed_constraints, read_constraints
from .matrices import layer, numbers_in

_BOUNDS_RULE = "bounds must be a Bounds or {} pairs (low, high), one for each entry of x0"
# What a constraint raises if it reads a cache that the objective has yet to fill.
_NOTHING_LEFT = (LookupError, AttributeError, TypeError, NameError)
SizeCheck = Callable[[int, int, int], None]
_WORTH_A_CHECK = 10_000  # numbers, which are not copied until the size has been checked


@dataclass(slots=True)
class Description:
    """A checked problem. `request` is what python_problem.f90 loads."""

    request: dict[str, Any]
    constraints: list[Constraint]
    n: int
    rows: int = 0
    calls_made: int = 0  # of the objective

    @property
    def has_equalities(self) -> bool:
        return self.rows > 0 and count_equal(self.request["row_lower"], self.request["row_upper"]) > 0

    @property
    def has_nonlinear_constraints(self) -> bool:
        return any(constraint.functions is not None for constraint in self.constraints)

    @property
    def is_compiled(self) -> bool:
        """Whether no function needs the interpreter."""
        if "fun" in self.request:
            return False
        parts = [self.request, *self.request.get("blocks", ())]
        return not any(name in part for part in parts for name in ("fun", "jac", "hess"))

    def split_rows(self, values: NDArray[Any]) -> list[NDArray[Any]]:
        """One array for each of the user's constraints, in the user's order."""
        if len(self.constraints) < 2:
            return [values] if self.constraints else []
        parts = []
        linear, nonlinear = 0, self.rows - len(self.request.get("start_rows", ()))
        for constraint in self.constraints:
            if constraint.matrix is None:
                parts.append(values[nonlinear : nonlinear + constraint.rows])
                nonlinear += constraint.rows
            else:
                parts.append(values[linear : linear + constraint.rows])
                linear += constraint.rows
        return parts


def describe_problem(
    fun: Any,
    x0: Any,
    args: Any = (),
    jac: Any = None,
    hess: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    check_size: SizeCheck | None = None,
    *,
    hessp: Any = None,
    keep_sparse: bool = False,
    objective_first: bool | None = False,
    max_memory: float = DEFAULT_MAX_MEMORY,
) -> Description:
    """Check a problem, move its start within the bounds, and evaluate its nonlinear constraints there.

    `check_size(n, rows, equalities)` may refuse the problem before any matrix is copied. With `keep_sparse`
    no sparse one is made dense, and the copies that are needed must fit in `max_memory`. `objective_first` is None if
    it is to be turned on where the constraints need it.
    """
    start = as_point(x0, "x0")
    request: dict[str, Any] = {"x0": start}
    args = args if isinstance(args, tuple) else (args,)
    if type(jac) is str or type(hess) is str:
        fun, jac, hess = with_jax(fun, jac, hess, args, "fun")
    add_function(request, "fun", fun, args, "fun", "number")
    if jac is True or jac is np.True_:
        if "fun" not in request:
            raise ValueError("jac=True needs a Python function; give a compiled gradient as jac")
        request["paired"] = True
        request["fun"] = (fun, args, "fun, with jac=True,")
    else:
        add_derivative(request, "jac", jac, args, "jac")
    add_derivative(request, "hess", hess, args, "hess")
    if hessp is not None and "hess" not in request and "compiled_hess" not in request:
        if not callable(hessp):
            raise TypeError(f"hessp must be callable, not {type(hessp).__name__}")
        request["hess"] = (partial(Products.at, hessp), args, "hessp")
    if bounds is not None:
        request["lower"], request["upper"] = lower, upper = read_bounds(bounds, start.size)
        _move_within(start, lower, upper)
    problem = Description(request, read_constraints(constraints, start.size), start.size)
    if problem.constraints:
        if linear := _add_rows(problem, check_size, objective_first):
            _add_matrices(problem, linear, keep_sparse, max_memory)
    elif check_size is not None:
        check_size(problem.n, 0, 0)
    if objective_first:
        request["objective_first"] = True
    return problem


def read_once(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """A problem's keywords, with each iterator made a list. A tool that describes a problem twice calls this first."""
    kept = dict(keywords)
    if _runs_out(bounds := kept.get("bounds")):
        kept["bounds"] = bounds = _listed_bounds(bounds)
    if isinstance(bounds, list | tuple) and any(_runs_out(pair) for pair in bounds if type(pair) is not tuple):
        kept["bounds"] = [list(pair) if _runs_out(pair) else pair for pair in bounds]
    if _runs_out(constraints := kept.get("constraints")):
        kept["constraints"] = constraints = listed_constraints(constraints)
    if isinstance(constraints, list | tuple):
        kept["constraints"] = [_with_lasting_args(constraint) for constraint in constraints]
    elif constraints is not None:
        kept["constraints"] = _with_lasting_args(constraints)
    return kept


def _runs_out(value: Any) -> TypeGuard[Iterable[Any]]:
    """Whether a value may give its items only once, or be unfit to send to another process."""
    if isinstance(value, str | Mapping | Sequence) or hasattr(value, "__array__"):
        return False
    return isinstance(value, Iterable)


def _with_lasting_args(constraint: Any) -> Any:
    if isinstance(constraint, Mapping) and isinstance(constraint.get("args"), Iterator):
        return {**constraint, "args": tuple(constraint["args"])}
    return constraint


def _listed_bounds(bounds: Iterable[Any]) -> list[Any]:
    pairs = list(bounds)
    if not pairs and isinstance(bounds, Iterator):
        raise ValueError("bounds is an iterator that gives nothing. If it serves several solves, make it a list.")
    return pairs


def read_bounds(bounds: Any, n: int) -> tuple[Array, Array]:
    if isinstance(bounds, Bounds):
        return as_limits(bounds.lb, bounds.ub, n, "bounds")
    if hasattr(bounds, "__array__"):
        bounds = np.asarray(bounds)
        if bounds.shape == (n, 2) and bounds.dtype.kind in "fiu":
            return as_limits(bounds[:, 0], bounds[:, 1], n, "bounds")
        bounds = bounds.tolist()
    if type(bounds) is not list and (isinstance(bounds, str | dict) or not isinstance(bounds, Iterable)):
        raise TypeError(f"{_BOUNDS_RULE.format(n)}, not {type(bounds).__name__}")
    pairs = _listed_bounds(bounds) or [(None, None)]
    lower, upper = [], []
    try:
        for low, high in pairs:
            lower.append(-math.inf if low is None else low)
            upper.append(math.inf if high is None else high)
    except (TypeError, ValueError):
        raise ValueError(f"{_BOUNDS_RULE.format(n)}, but an entry is not a pair") from None
    if len(pairs) not in (1, n):
        raise ValueError(f"{_BOUNDS_RULE.format(n)}, not {len(pairs)}")
    return as_limits(lower, upper, n, "bounds")


def _move_within(start: Array, lower: Array, upper: Array) -> None:
    """Move an entry that is outside its bounds to a hair inside, since a function may be singular on them."""
    if count_below(start, lower) or count_below(upper, start):
        nearest = np.minimum(np.maximum(start, lower), upper)
        width = upper / 2 - lower / 2
        hair = 1e-13 * np.minimum(np.maximum(abs(nearest), np.minimum(1, abs(nearest - start))), width)
        start[:] = nearest + np.sign(nearest - start) * hair


def _add_rows(problem: Description, check_size: SizeCheck | None, objective_first: bool | None) -> list[Constraint]:
    """The linear constraints come first, and are returned. Every small solve comes here, hence the plain loops."""
    request = problem.request
    linear, nonlinear = [], []
    rows = 0
    for constraint in problem.constraints:
        if constraint.matrix is None:
            nonlinear.append(constraint)
        else:
            linear.append(constraint)
            rows += constraint.rows
    if check_size is not None and rows > _WORTH_A_CHECK:
        check_size(problem.n, rows, 0)
    if nonlinear:
        _add_blocks(problem, nonlinear, objective_first)
    _add_limits(problem, linear + nonlinear)
    if check_size is not None:
        check_size(problem.n, problem.rows, count_equal(request["row_lower"], request["row_upper"]))
    for constraint in nonlinear:
        if constraint.sparsity is not None:
            constraint.add_pattern(problem.n)
    return linear


def _add_matrices(problem: Description, linear: list[Constraint], keep_sparse: bool, max_memory: float) -> None:
    if len(linear) == 1 and is_plain_and_finite(linear[0].matrix):
        problem.request["linear"] = linear[0].matrix
        return
    if keep_sparse and problem.n * problem.rows > _WORTH_A_CHECK:
        check_memory(sum(numbers_in(part.matrix) for part in linear), max_memory, problem.n, problem.rows)
    if keep_sparse and any(type(part.matrix) is not np.ndarray and is_sparse(part.matrix) for part in linear):
        problem.request["sparse_linear"] = [layer(part.matrix, part.label + ".A", part.rows) for part in linear]
    else:
        problem.request["linear"] = _join([constraint.dense_matrix() for constraint in linear])


def _add_blocks(problem: Description, nonlinear: list[Constraint], objective_first: bool | None) -> None:
    request = problem.request
    if objective_first:
        if _keeps_feasible(problem):
            raise ValueError("options['objective_first'] calls fun at infeasible points, which keep_feasible forbids")
        _call_objective(problem)
    request["blocks"], values = [], []
    for constraint in nonlinear:
        try:
            values.append(constraint.start_values(request["x0"]))
        except _NOTHING_LEFT as error:
            if objective_first is not None or _keeps_feasible(problem):
                raise
            try:
                _call_objective(problem)
                values.append(constraint.start_values(request["x0"]))
            except Exception:
                raise error from None
            request["objective_first"] = objective_first = True
        if constraint.rows:
            request["blocks"].append(constraint.functions)
    request["start_rows"] = _join(values)


def _keeps_feasible(problem: Description) -> bool:
    return any(np.count_nonzero(constraint.keep_feasible) for constraint in problem.constraints)


def _call_objective(problem: Description) -> None:
    """Only for what it leaves behind."""
    request, x = problem.request, problem.request["x0"].copy()
    if "fun" in request:
        request["fun"][0](x, *request["fun"][1])
    else:
        ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, ctypes.c_void_p)(request["compiled_fun"])(x.size, x.ctypes.data)
    problem.calls_made += 1


def _add_limits(problem: Description, ordered: list[Constraint]) -> None:
    lower, upper = [], []
    has_flags = False
    for constraint in ordered:
        constraint.check_limits()
        lower.append(constraint.lower)
        upper.append(constraint.upper)
        problem.rows += constraint.rows
        has_flags |= constraint.keep_feasible is not False
    problem.request["row_lower"], problem.request["row_upper"] = _join(lower), _join(upper)
    if has_flags:
        problem.request["keep_feasible"] = _join([np.zeros(part.rows) + part.keep_feasible for part in ordered])


def _join(parts: list[Array]) -> Array:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)

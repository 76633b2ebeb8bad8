"""The fields that one or another of SciPy's methods puts in its result."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import LbfgsInvHessProduct
from scipy.sparse import eye_array

from .._input.arrays import Array
from .._input.problem import read_bounds
from .._output.result import Result
from . import _constraints
from ._watch import Watch

# SciPy's methods that return an n by n array were not used beyond this size, where one takes 200 MB.
LARGEST_SQUARE = 5_000
# A step whose change of gradient is this near to a right angle with it shows no curvature that can be trusted.
_LEAST_COSINE = 1e-8
# Relative to x. Over a shorter step, the change of a differenced gradient is mostly its error.
_SHORTEST_STEP = 1e-4
# After inexact searches each update spoils the earlier ones. Going over them again mends most of that.
_PASSES = 3
_OTHER_SUCCESS = 2  # trust-constr's 1 promises that `gtol` is met, and our own test is relative


@dataclass
class Run:
    """What was asked, and what was seen on the way."""

    args: tuple[Any, ...]
    hess: Any
    bounds: Any
    constraints: list[Any]
    watch: Watch
    began: float
    gtol: float
    is_differenced: bool


def _pairs(run: Run, n: int) -> tuple[Array, Array]:
    """In rows, the run's last steps and the change of the gradient over each."""
    steps, changes = [], []
    for (x, gradient), (next_x, next_gradient) in pairwise(run.watch.gradients):
        step = next_x - x
        change = np.where(np.isnan(next_gradient - gradient) & (step == 0), 0, next_gradient - gradient)
        if run.is_differenced and np.max(abs(step)) < _SHORTEST_STEP * np.max(abs(x)):
            continue
        if step @ change > _LEAST_COSINE * np.sqrt((step @ step) * (change @ change)) > 0:
            steps.append(step)
            changes.append(change)
    return np.reshape(steps, (-1, n)), np.reshape(changes, (-1, n))


def _hess_inv(result: Result, run: Run) -> None:
    steps, changes = _pairs(run, result["x"].size)
    repeats = (_PASSES if len(steps) >= result["x"].size else 1, 1)
    result["hess_inv"] = LbfgsInvHessProduct(np.tile(steps, repeats), np.tile(changes, repeats))


def _dense_hess_inv(result: Result, run: Run) -> None:
    """BFGS updates of a multiple of the identity, in the compact form of Byrd, Nocedal and Schnabel (1994)."""
    n = result["x"].size
    if n > LARGEST_SQUARE:
        return _hess_inv(result, run)
    steps, changes = (np.tile(rows, (_PASSES, 1)) for rows in _pairs(run, n))
    result["hess_inv"] = np.eye(n)
    if len(steps):
        products = steps @ changes.T
        # The updates correct a start that is too large far sooner than one that is too small.
        scale = np.max(np.sum(steps**2, axis=1) / products.diagonal())
        solved = solve_triangular(products, steps, check_finite=False)
        remainder, weighted = np.eye(n) - changes.T @ solved, np.sqrt(products.diagonal())[:, None] * solved
        result["hess_inv"] = scale * (remainder.T @ remainder) + weighted.T @ weighted


def _hess(result: Result, run: Run) -> None:
    if callable(run.hess) and np.isfinite(result["fun"]):
        result["hess"] = run.hess(result["x"].copy(), *run.args)
        result["nhev"] += 1


def _final_simplex(result: Result, run: Run) -> None:
    """A simplex that has shrunk to the answer."""
    vertices = result["x"].size + 1
    if vertices <= LARGEST_SQUARE:
        result["final_simplex"] = np.tile(result["x"], (vertices, 1)), np.full(vertices, result["fun"])


def _direc(result: Result, run: Run) -> None:
    if result["x"].size <= LARGEST_SQUARE:
        result["direc"] = np.eye(result["x"].size)


def _flat_multipliers(result: Result, run: Run) -> None:
    """SLSQP's one array: the equalities, and then an entry >= 0 for each finite limit of the inequalities."""
    equalities: list[Array] = []
    inequalities: list[Array] = []
    of_mixed: list[Array] = []
    for item, multipliers in zip(run.constraints, result["multipliers"], strict=True):
        lower, upper = _constraints.limits(item, multipliers.size)
        equal = lower == upper
        equalities.append(multipliers[equal])
        sides = [multipliers[~equal & (lower > -np.inf)], -multipliers[~equal & (upper < np.inf)]]
        # SciPy splits a constraint of both kinds in two, and puts the second part last.
        (of_mixed if equal.any() else inequalities).append(np.maximum(np.concatenate(sides), 0))
    result["multipliers"] = np.concatenate([np.zeros(0), *equalities, *inequalities, *of_mixed])


def _jac_of_free_variables(result: Result, run: Run) -> None:
    """To difference a constraint SciPy takes the fixed variables out, and marks their entries in `jac` by NaN."""
    if run.bounds is not None and not all(map(_constraints.has_jacobian, run.constraints)):
        lower, upper = read_bounds(run.bounds, result["x"].size)
        result["jac"][lower == upper] = np.nan


def complete_state(state: Result, run: Run) -> None:
    """The fields of trust-constr that are known after each iteration. Bounds come last, as one more constraint."""
    x, latest = state["x"], run.watch.latest or state
    state.update(
        grad=state.pop("jac", np.full(x.size, np.nan)),
        constr=[_constraints.values(item, x) for item in run.constraints] + [x.copy()] * (run.bounds is not None),
        constr_violation=state["maxcv"],
        niter=state["nit"],
        barrier_parameter=latest.get("r", np.nan),
        execution_time=time.perf_counter() - run.began,
        # There is no trust region, penalty or inner iteration. Code that logs these still runs.
        tr_radius=0.0,
        constr_penalty=0.0,
        barrier_tolerance=0.0,
        cg_niter=0,
        cg_stop_cond=0,
    )


def _trust_constr(result: Result, run: Run) -> None:
    complete_state(result, run)
    x = result["x"]
    lower, upper = read_bounds([] if run.bounds is None else run.bounds, x.size)
    v = [-part for part in result["multipliers"]]
    jacobians = [_constraints.jacobian(item, x, lower, upper) for item in run.constraints]
    if run.bounds is not None:
        v.append(-result["bound_multipliers"])
        is_dense = x.size <= LARGEST_SQUARE and all(isinstance(matrix, np.ndarray) for matrix in jacobians)
        jacobians.append(np.eye(x.size) if is_dense else eye_array(x.size, format="csr"))
    residual: Array = result["grad"].copy()
    for matrix, weights in zip(jacobians, v, strict=True):
        residual += np.nan if matrix is None else np.ravel(matrix.T @ weights)
    result.update(v=v, jac=jacobians, lagrangian_grad=residual)
    counts = [_constraints.calls_made(item) for item in run.constraints] + [[0, 0, 0]] * (run.bounds is not None)
    for place, name in enumerate(("constr_nfev", "constr_njev", "constr_nhev")):
        result[name] = [each[place] for each in counts]
    if result["success"] and not result["optimality"] < run.gtol:
        result["status"] = _OTHER_SUCCESS


FIELDS: dict[str, Callable[[Result, Run], None]] = {
    "hess_inv": _hess_inv,
    "dense_hess_inv": _dense_hess_inv,
    "hess": _hess,
    "final_simplex": _final_simplex,
    "direc": _direc,
    "flat_multipliers": _flat_multipliers,
    "jac_of_free_variables": _jac_of_free_variables,
    "trust_constr": _trust_constr,
}

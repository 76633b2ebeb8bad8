"""One adapter per solver. Each returns a function that solves the model once; set-up is not timed."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from cutest import Model
from scipy import optimize

SCIPY_OPTIONS = {
    "slsqp": {"ftol": 1e-9, "maxiter": 1000},
    "l-bfgs-b": {"ftol": 1e-12, "gtol": 1e-6},
    "trust-constr": {"maxiter": 3000},
    "cobyqa": {},
}


@dataclass
class Answer:
    x: np.ndarray
    success: bool
    objective_calls: int
    gradient_calls: int
    multipliers: np.ndarray | None = None  # of the bounds, then of the rows; the gradient is their weighted sum


def blocks(model: Model) -> Iterator[tuple[bool, bool, np.ndarray]]:
    """(linear, equality, rows) for each constraint that a user would write."""
    for linear in (True, False):
        for equality in (True, False):
            rows = np.flatnonzero((model.linear == linear) & ((model.cl == model.cu) == equality))
            if rows.size:
                yield linear, equality, rows


def scipy_arguments(model: Model, derivatives: str, keep_feasible: bool) -> dict[str, Any]:
    """The model as a SciPy user would state it; `derivatives` is hessian, gradient or none."""
    x, f, c = model.symbols()
    n = model.x0.size
    arguments = {"fun": model.compile("f", [x], f, ()), "x0": model.x0.copy(), "constraints": []}
    if np.isfinite([model.xl, model.xu]).any():
        arguments["bounds"] = optimize.Bounds(model.xl, model.xu)
    if derivatives != "none":
        arguments["jac"] = model.compile("g", [x], ca.gradient(f, x), (n,))
    if derivatives == "hessian":
        arguments["hess"] = model.compile_matrix("h", [x], ca.hessian(f, x)[0])
    for linear, equality, rows in blocks(model):
        block, low, high = c[rows.tolist()], model.cl[rows], model.cu[rows]
        value = model.compile("c", [x], block, (rows.size,))
        jacobian = model.compile_matrix("j", [x], ca.jacobian(block, x))
        extra: dict[str, Any] = {"keep_feasible": keep_feasible and not equality}
        if linear:
            shift = value(np.zeros(n))
            constraint = optimize.LinearConstraint(jacobian(np.zeros(n)), low - shift, high - shift, **extra)
        else:
            if derivatives != "none":
                extra["jac"] = jacobian
            if derivatives == "hessian":
                v = ca.SX.sym("v", rows.size)
                extra["hess"] = model.compile_matrix("hc", [x, v], ca.hessian(ca.dot(v, block), x)[0])
            constraint = optimize.NonlinearConstraint(value, low, high, **extra)
        arguments["constraints"].append(constraint)
    return arguments


def through_minimize(model: Model, minimize: Callable[..., Any], arguments: dict[str, Any]) -> Callable[[], Answer]:
    def solve() -> Answer:
        model.calls.clear()
        result = minimize(**arguments)
        answer = Answer(np.array(result.x), bool(result.success), model.calls["f"], model.calls["g"])
        if model.is_large and "bound_multipliers" in result:
            answer.multipliers = np.concatenate([result.bound_multipliers, np.zeros(model.cl.size)])
            for (_, _, rows), values in zip(blocks(model), result.multipliers, strict=True):
                answer.multipliers[model.x0.size + rows] = values
        return answer

    return solve


def through_casadi(model: Model, plugin: str, options: dict[str, Any]) -> Callable[[], Answer]:
    """IPOPT and Uno run on the graph itself, with no Python in their loop: their best case."""
    x, f, c = model.symbols()
    quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
    solver = ca.nlpsol("peer", plugin, {"x": x, "f": f, "g": ca.densify(c)}, {**quiet, plugin: options})
    data = {"x0": model.x0, "lbx": model.xl, "ubx": model.xu, "lbg": model.cl, "ubg": model.cu}
    data = {key: ca.DM(value) for key, value in data.items()}

    def solve() -> Answer:
        found, stats = solver(**data), solver.stats()
        answer = Answer(
            found["x"].full().ravel(), bool(stats["success"]), stats["n_call_nlp_f"], stats["n_call_nlp_grad_f"]
        )
        if model.is_large:
            answer.multipliers = -ca.vertcat(found["lam_x"], found["lam_g"]).full().ravel()
        return answer

    return solve


def prepare(solver: str, model: Model, derivatives: str, arguments: dict[str, Any]) -> Callable[[], Answer]:
    """scipy (all defaults), slsqp, l-bfgs-b, trust-constr, cobyqa, ipopt, uno or pysumt[:METHOD[:LINE_SEARCH]]."""
    name, *choices = solver.split(":")
    if name == "pysumt":
        import pysumt

        if choices:
            arguments["method"] = choices[0]
        if choices[1:]:
            arguments["options"] = {"line_search": choices[1]}
        return through_minimize(model, pysumt.minimize, arguments)
    if name in ("ipopt", "uno") and derivatives == "none":
        raise SystemExit(f"{name} is not run without derivatives")
    if name == "ipopt":
        hessian = "exact" if derivatives == "hessian" else "limited-memory"
        return through_casadi(model, name, {"print_level": 0, "sb": "yes", "hessian_approximation": hessian})
    if name == "uno":
        hessian = "exact" if derivatives == "hessian" else "LBFGS"
        return through_casadi(model, name, {"preset": "filtersqp", "logger": "SILENT", "hessian_model": hessian})
    if name != "trust-constr":
        arguments.pop("hess", None)
    if name != "scipy":
        arguments.update(method=name, options=SCIPY_OPTIONS[name])
    return through_minimize(model, optimize.minimize, arguments)

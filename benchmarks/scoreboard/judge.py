"""Judges a returned point from the model alone, whatever the solver claimed."""

from __future__ import annotations

from collections.abc import Iterable

import casadi as ca
import numpy as np
from cutest import Model
from scipy.optimize import nnls

FEASIBLE = 1e-6  # violation, relative to max(1, |bound|)
AS_GOOD = 1e-5  # excess over the best known value, relative to max(1, |best|)
STATIONARY = 1e-4  # KKT residual, relative to max(1, |gradient|)
STATIONARY_LARGE = 1e-7  # the same, where thousands of small errors add up
ROUNDING = 1e-9  # two codings of one constraint may differ by this much


def violation(model: Model, x: np.ndarray) -> float:
    values = np.concatenate([x, model.graph(x)[1].full().ravel()])
    low, high = np.concatenate([model.xl, model.cl]), np.concatenate([model.xu, model.cu])
    if not np.isfinite(values).all():
        return np.inf
    nearest = np.clip(values, low, high)
    return float((abs(values - nearest) / np.maximum(1, abs(nearest))).max())


def went_outside(model: Model, points: Iterable[np.ndarray], every_inequality: bool) -> bool:
    """Whether a point leaves the bounds, or an inequality that held with room to spare at the start."""
    x, _, c = model.symbols()
    values = model.compile("watch", [x], c, (model.cl.size,))
    start = values(np.clip(model.x0, model.xl, model.xu))
    held = (start > model.cl + FEASIBLE) & (start < model.cu - FEASIBLE)
    guarded = model.cl < model.cu if every_inequality else held
    low, high = model.cl[guarded] - ROUNDING, model.cu[guarded] + ROUNDING
    for point in points:
        rows = values(point)[guarded]
        if (point < model.xl).any() or (point > model.xu).any() or (rows < low).any() or (rows > high).any():
            return True
    return False


def kkt_residual(model: Model, point: np.ndarray) -> float:
    """The least stationarity and complementarity error that any valid multipliers leave."""
    x, f, c = model.symbols()
    rows = ca.vertcat(x, c)
    first_order = ca.Function("kkt", [x], [ca.gradient(f, x), rows, ca.jacobian(rows, x)])
    gradient, values, jacobian = (part.full() for part in first_order(point))
    if not (np.isfinite(gradient).all() and np.isfinite(jacobian).all()):
        return np.inf
    low, high = np.concatenate([model.xl, model.cl]), np.concatenate([model.xu, model.cu])
    slack = np.maximum(0, np.concatenate([values.ravel() - low, high - values.ravel()]))
    sides = np.isfinite(slack)
    residual = gradient.ravel()
    if sides.any():
        system = np.vstack([np.vstack([jacobian, -jacobian])[sides].T, np.diag(slack[sides])])
        target = np.concatenate([residual, np.zeros(sides.sum())])
        residual = system @ nnls(system, target, maxiter=100 * sides.sum())[0] - target
    return float(abs(residual).max() / max(1, abs(gradient).max()))


def certified_residual(model: Model, point: np.ndarray, multipliers: np.ndarray | None) -> float:
    """The same error with the solver's own multipliers, where fitting them would cost too much."""
    x, f, c = model.symbols()
    rows = ca.vertcat(x, c)
    weights = np.zeros(rows.numel()) if multipliers is None else np.nan_to_num(multipliers)
    weights[: point.size] = 0
    first_order = ca.Function("kkt", [x], [ca.gradient(f, x), ca.gradient(f - ca.dot(weights, rows), x), rows])
    gradient, residual, values = (part.full().ravel() for part in first_order(point))
    weights[: point.size] = residual  # the bounds take up the rest, at the price of their slack
    low, high = np.concatenate([model.xl, model.cl]), np.concatenate([model.xu, model.cu])
    slack = np.clip(np.where(weights > 0, values - low, high - values), 0, 1)
    return float(np.nan_to_num(abs(weights * slack).max() / max(1, abs(gradient).max()), nan=np.inf))


def verdict(model: Model, x: np.ndarray, best: float, multipliers: np.ndarray | None = None) -> str:
    """best: as low as the best known value. local: another KKT point. failed: neither."""
    f = float(model.graph(x)[0])
    if not np.isfinite(f) or violation(model, x) > FEASIBLE:
        return "failed"
    if f <= best + AS_GOOD * max(1, abs(best)):
        return "best"
    if model.is_large:
        return "local" if certified_residual(model, x, multipliers) <= STATIONARY_LARGE else "failed"
    return "local" if kkt_residual(model, x) <= STATIONARY else "failed"

"""The picture of a problem in two variables."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._call.minimize import minimize
from .._input.arrays import Array, as_point, real_numbers
from .._input.problem import read_once
from ..routines import PenaltyFunction
from ._canvas import BLUE, GREEN, GREY, ORANGE, one_axes

_GRID = 110


def path(
    fun: Callable[..., Any],
    x0: ArrayLike,
    *,
    method: str | None = None,
    options: Mapping[str, Any] | None = None,
    trajectory: bool = True,
    limits: ArrayLike | None = None,
    ax: Any = None,
    **kwargs: Any,
) -> Any:
    """Solve a problem in two variables, and draw its contours, its feasible region and the method's path.

    The other keywords are those of `pysumt.minimize`. `trajectory` adds SUMT's minimizers x(r), and `limits`
    is ((left, right), (bottom, top)). The objective is called only inside the inequalities.
    """
    start = as_point(x0, "x0")
    if start.size != 2:
        raise ValueError(f"x0 must have 2 entries to be drawn, not {start.size}")
    kwargs = read_once(kwargs)
    result = minimize(fun, start, method=method, options={**(options or {}), "trace": True}, **kwargs)
    points = np.vstack([start, result["trace"]["iterations"]["x"], result["x"]])
    minimizers = np.empty((0, 2))
    problem: dict[str, Any] = {
        key: kwargs[key] for key in ("args", "jac", "hess", "bounds", "constraints") if key in kwargs
    }
    if trajectory:
        fine = {"r_reduction": 1.5, "line_search": "four-point", "trace": True}
        minimizers = minimize(fun, start, method="sumt", options=fine, **problem)["trace"]["subproblems"]["x"]
    window = _window(points, minimizers) if limits is None else np.array(real_numbers(limits, "limits"), float)
    if window.shape != (2, 2) or not (np.isfinite(window).all() and (window[:, 0] < window[:, 1]).all()):
        raise ValueError("limits must be ((left, right), (bottom, top)), each pair finite and rising")
    ax = one_axes(ax)
    _draw_problem(ax, fun, start, problem, window)
    if len(minimizers):
        ax.plot(*minimizers.T, "--", color=ORANGE, linewidth=2, label="trajectory x(r)")
    ax.plot(*points.T, "o-", color=BLUE, markersize=3.5, linewidth=1.2, label=result["method"])
    ax.plot(*start, "s", color=BLUE, markerfacecolor="white", label="start")
    ax.plot(*result["x"], "*", color="black", markersize=12, label="end")
    ax.set(xlim=window[0], ylim=window[1], xlabel="x[0]", ylabel="x[1]")
    ax.legend(fontsize="small")
    return ax


def _window(points: Array, minimizers: Array) -> Array:
    """Around the path, and the part of the trajectory that is not so far off as to dwarf it."""
    near = abs(minimizers - points[-1]).max(axis=1) <= 2 * np.ptp(points, axis=0).max()
    points = np.vstack([points, minimizers[near]])
    low, high = points.min(axis=0), points.max(axis=0)
    margin = 0.35 * np.maximum(high - low, 0.3 * (high - low).max() or 1.0)
    return np.column_stack([low - margin, high + margin])


def _draw_problem(ax: Any, fun: Callable[..., Any], start: Array, kwargs: dict[str, Any], window: Array) -> None:
    problem = PenaltyFunction(fun, start, **kwargs)
    region: dict[str, Any] = {"bounds": kwargs.get("bounds"), "constraints": kwargs.get("constraints")}
    rows = PenaltyFunction(lambda x: 0.0, start, penalty="exterior", **region)
    grid = np.stack(np.meshgrid(*(np.linspace(low, high, _GRID) for low, high in window)), axis=-1)

    def over_grid(values: list[Any]) -> Any:
        return np.ma.masked_invalid(np.reshape(values, (_GRID, _GRID, -1)))

    points = grid.reshape(-1, 2)
    objective = over_grid([problem.evalu(point, 1.0)["fun"] for point in points])[..., 0]
    sampled = [rows.evalu(point, 1.0) for point in points]
    across, up = grid[..., 0], grid[..., 1]
    if sampled[0]["inequalities"].size:
        room = over_grid([sample["inequalities"] for sample in sampled]).min(axis=-1)
        if room.min() < 0:
            ax.contourf(across, up, room, [room.min() - 1, 0], colors=[GREY])
            ax.fill([], [], color=GREY, label="infeasible")
        if room.min() < 0 < room.max():
            ax.contour(across, up, room, [0], colors="black", linewidths=1)
    if sampled[0]["equalities"].size:
        for equality in np.moveaxis(over_grid([sample["equalities"] for sample in sampled]), -1, 0):
            if equality.min() < 0 < equality.max():
                ax.contour(across, up, equality, [0], colors=GREEN, linewidths=2)
        ax.plot([], [], color=GREEN, linewidth=2, label="equality")
    if objective.count() and objective.min() < objective.max():
        levels = np.unique(np.quantile(objective.compressed(), np.linspace(0.1, 0.98, 12) ** 2))
        ax.contour(across, up, objective, levels, colors="#888888", linewidths=0.6, linestyles="solid")

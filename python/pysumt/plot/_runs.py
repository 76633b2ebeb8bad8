"""The pictures of a run's convergence, and of the penalty terms."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input.arrays import as_point
from ._canvas import BLUE, GREEN, GREY, ORANGE, PINK, several_axes

_EARLY = 0.2  # the share of a run whose values may be left off the scale
_DWARFING = 8  # if they would squeeze the rest into less than an eighth of the height


def convergence(result: Mapping[str, Any], *, axes: Any = None) -> Any:
    """On two axes: the objective and SUMT's dual bound, then the violation and r, against the iteration.

    The result must come from `pysumt.minimize` with `options={"trace": True}`.
    """
    if not isinstance(result, Mapping) or "maxcv" not in result.get("trace", {}).get("iterations", {}):
        raise ValueError("result must come from pysumt.minimize with options={'trace': True}")
    values, errors = axes = several_axes(axes, 2, 5)
    table, subproblems = result["trace"]["iterations"], result["trace"].get("subproblems")
    values.plot(table["iteration"], table["fun"], ".-", color=BLUE, label="objective")
    if subproblems is not None:
        values.plot(
            subproblems["searches"],
            subproblems["dual_bound"],
            "s--",
            color=ORANGE,
            markersize=4,
            label="dual bound",
        )
    _fit_to_later_values(values)
    for name, label, colour in (
        ("maxcv", "violation", PINK),
        ("r", "r", GREEN),
        ("optimality", "optimality", "#888888"),
    ):
        # Within a subproblem SUMT's gradient swings widely, and says little.
        if (table[name] > 0).any() and (name != "optimality" or subproblems is None):
            errors.semilogy(
                table["iteration"],
                np.where(table[name] > 0, table[name], np.nan),
                ".-",
                color=colour,
                label=label,
            )
    if not errors.lines and (table["step"] > 0).any():
        errors.semilogy(table["iteration"], table["step"], ".-", color=GREEN, label="step")
    for ax in axes:
        ax.set_xlabel("iteration")
        ax.xaxis.get_major_locator().set_params(integer=True)
        if ax.lines:
            ax.legend(fontsize="small")
    return axes


def _fit_to_later_values(ax: Any) -> None:
    """A far start would flatten the rest against an edge. It is then left off the scale, and the title says so."""
    points = np.vstack([line.get_xydata() for line in ax.lines])
    iterations, values = points[np.isfinite(points).all(axis=1)].T
    later = values[iterations >= _EARLY * iterations.max(initial=0)]
    ax.margins(y=0.1)
    if later.size < 2 or not 0 < _DWARFING * np.ptp(later) < np.ptp(values):
        return
    reach = np.ptp(later)
    near = values[(values >= later.min() - 2 * reach) & (values <= later.max() + 2 * reach)]
    low, high = near.min() - 0.3 * np.ptp(near), near.max() + 0.3 * np.ptp(near)
    ax.set_ylim(low, high)
    sides = [f"up to {values.max():.4g}"] * bool(values.max() > high) + [f"down to {values.min():.4g}"] * bool(
        values.min() < low
    )
    ax.set_title(f"Early values are off the scale: {', '.join(sides)}", fontsize="small", loc="right")


def penalty_terms(r: ArrayLike = (1, 0.3, 0.1, 0.03), *, axes: Any = None) -> Any:
    """On two axes: the terms -r ln g and h**2 / r as r falls. This is the subject of Wick's (1976) Figure 1."""
    values = as_point(r, "r")
    if values.min() <= 0:
        raise ValueError("r must be positive")
    barrier, penalty = axes = several_axes(axes, 2, 5)
    g, h = np.geomspace(1e-40, 2, 4000), np.linspace(-1, 1, 401)
    for k, value in enumerate(values):
        style = {"color": (BLUE, ORANGE, GREEN, PINK)[k % 4], "label": f"r = {value:g}"}
        # No float is small enough to lift a weak barrier far, so its last stretch is drawn up the boundary itself.
        barrier.plot([0, *g], [max(3 * values.max(), -value * np.log(g[0])), *(-value * np.log(g))], **style)
        penalty.plot(h, h**2 / value, **style)
    barrier.axvspan(-0.3, 0, color=GREY, label="infeasible")
    barrier.set(xlim=(-0.3, 2), ylim=(-values.max(), 2.5 * values.max()), xlabel="g(x)", ylabel="−r ln g")
    penalty.set(xlim=(-1, 1), ylim=(-0.2 / values.max(), 2.5 / values.max()), xlabel="h(x)", ylabel="h² / r")
    barrier.set_title("Barrier on an inequality")
    penalty.set_title("Penalty on an equality")
    barrier.legend(fontsize="small")
    return axes

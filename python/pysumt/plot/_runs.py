"""The pictures of a run's convergence, and of the penalty terms."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input.arrays import as_point
from ._canvas import BLUE, GREEN, GREY, ORANGE, PINK, several_axes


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


def penalty_terms(r: ArrayLike = (1, 0.3, 0.1, 0.03), *, axes: Any = None) -> Any:
    """On two axes: the terms -r ln g and h**2 / r as r falls. This is the subject of Wick's (1976) Figure 1."""
    values = as_point(r, "r")
    if values.min() <= 0:
        raise ValueError("r must be positive")
    barrier, penalty = axes = several_axes(axes, 2, 5)
    g, h = np.geomspace(1e-40, 2, 4000), np.linspace(-1, 1, 401)
    for k, value in enumerate(values):
        style = {"color": (BLUE, ORANGE, GREEN, PINK)[k % 4], "label": f"r = {value:g}"}
        barrier.plot(g, -value * np.log(g), **style)
        penalty.plot(h, h**2 / value, **style)
    barrier.axvspan(-0.3, 0, color=GREY, label="infeasible")
    barrier.set(xlim=(-0.3, 2), ylim=(-0.7 * values.max(), 2.5 * values.max()), xlabel="g(x)", ylabel="−r ln g")
    penalty.set(xlim=(-1, 1), ylim=(0, 2.5 / values.max()), xlabel="h(x)", ylabel="h² / r")
    barrier.set_title("Barrier on an inequality")
    penalty.set_title("Penalty on an equality")
    barrier.legend(fontsize="small")
    return axes

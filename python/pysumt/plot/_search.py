"""The picture of a line search."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import routines
from .._call import routine
from .._input.arrays import Array, as_point
from .._input.methods.sumt import WICK_SEARCHES
from .._input.problem import describe_problem
from .._output.result import Result
from ._canvas import BLUE, GREEN, GREY, ORANGE, one_axes, several_axes

_PROBLEM = ("args", "jac", "hess", "bounds", "constraints")


def search(
    fun: Callable[..., Any], x: ArrayLike, r: float, direction: ArrayLike, *, ax: Any = None, **kwargs: Any
) -> Any:
    """One search: P along the ray, the infeasible part, the numbered trials, and the first bracket and fit.

    The other keywords are those of `pysumt.routines.opt`, such as `constraints` and `line_search`.
    """
    name = kwargs.pop("line_search", "golden")
    return searches(fun, x, r, direction, line_searches=[name], axes=[one_axes(ax)], **kwargs)[0]


def searches(
    fun: Callable[..., Any],
    x: ArrayLike,
    r: float,
    direction: ArrayLike,
    *,
    line_searches: Sequence[str] = WICK_SEARCHES,
    axes: Any = None,
    **kwargs: Any,
) -> Any:
    """Several searches side by side on one ray, each drawn as `search` draws it."""
    if kwargs.get("listing"):
        raise ValueError("a listing records no brackets or fits; as_listed=True makes the same trials")
    if isinstance(line_searches, str) or not len(line_searches):
        raise ValueError("line_searches must be a list of one or more names")
    runs = [routines.opt(fun, x, r, direction, line_search=name, **kwargs) for name in line_searches]
    if runs[0]["feasibility_phase"]:
        raise ValueError("x must lie strictly inside the inequalities")
    axes = several_axes(axes, len(runs), 4.4, sharey=True)
    tried = np.concatenate([[0.0], *(run["trials"]["step"] for run in runs)])
    steps = np.linspace(tried.min(), tried.max() + 0.04 * np.ptp(tried), 500)
    start, along = as_point(x, "x"), as_point(direction, "direction")
    problem = describe_problem(fun, start, **{key: kwargs[key] for key in _PROBLEM if key in kwargs})
    settings = {"penalty": kwargs.get("penalty", "log")}
    values = np.array([routine.evaluate(problem, start + t * along, r, settings, 0)["value"] for t in steps])
    lowest = min(run["value"] for run in runs)
    depth = runs[0]["start_value"] - lowest or max(np.ptp(values[np.isfinite(values)]), 1.0)
    for ax, name, run in zip(axes, line_searches, runs, strict=True):
        ax.set(
            xlim=(steps[0] - 0.02 * np.ptp(steps), steps[-1]),
            ylim=(lowest - 0.3 * depth, lowest + 1.6 * depth),
        )
        _draw_ray(ax, steps, values)
        _draw_first_fit(ax, run)
        _draw_trials(ax, run)
        ax.set(title=f"{name}: {len(run['trials']['step'])} trials", xlabel="step θ")
        ax.legend(loc="upper center", fontsize="x-small")
    axes[0].set_ylabel("P(θ)")
    return axes


def _draw_ray(ax: Any, steps: Array, values: Array) -> None:
    outside = ~np.isfinite(values)
    ax.plot(steps, np.where(outside, np.nan, values), color="black", linewidth=1.2)
    if outside.any():
        ax.fill_between(steps, 0, 1, outside, color=GREY, transform=ax.get_xaxis_transform(), label="infeasible")


def _draw_first_fit(ax: Any, run: Result) -> None:
    trials, fits = run["trials"], run["fits"]
    if len(fits["trial"]):
        first = fits["trial"] == fits["trial"][0]
        stage = trials["stage"][min(fits["trial"][0], len(trials["stage"])) - 1]
        ax.plot(fits["step"][first], fits["value"][first], "--", color=ORANGE, label=f"{stage} fit")
    closed = np.flatnonzero((trials["stage"] != "bracket") & np.isfinite(trials["upper"] - trials["lower"]))
    if closed.size:
        ends = [trials[side][closed[0]] for side in ("lower", "upper")]
        ax.plot(ends, [0.05, 0.05], "|-", color=GREEN, transform=ax.get_xaxis_transform(), label="bracket")


def _draw_trials(ax: Any, run: Result) -> None:
    """A trial that is infeasible, or above the picture, is drawn near the top. Crowded ones go unnumbered."""
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    steps, values = run["trials"]["step"], run["trials"]["value"]
    ceiling = bottom + 0.7 * (top - bottom)
    heights = np.minimum(values, ceiling)
    for marker, which in (
        ("o", values <= ceiling),
        ("^", (values > ceiling) & np.isfinite(values)),
        ("x", np.isinf(values)),
    ):
        ax.plot(steps[which], heights[which], marker, color=BLUE, markersize=5)
    numbered: list[complex] = []
    for number, (step, height) in enumerate(zip(steps, heights, strict=True), 1):
        place = complex(step / (right - left), height / (top - bottom))
        if all(abs(place - other) > 0.06 for other in numbered):
            numbered.append(place)
            ax.annotate(str(number), (step, height), (0, -13), textcoords="offset points", ha="center", color=BLUE)

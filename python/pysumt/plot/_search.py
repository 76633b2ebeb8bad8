"""The picture of a line search."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import routines
from .._input.methods.sumt import WICK_SEARCHES, LineSearch, named_searches
from .._output.ray_view import View, view_of
from .._output.result import Result
from ._canvas import BLUE, GREEN, GREY, ORANGE, one_axes, plain, several_axes

_SHELF = 0.93  # the height, as a share of the axes, of trials that cannot be drawn at their value


def search(
    fun: Callable[..., Any], x: ArrayLike, r: float, direction: ArrayLike, *, ax: Any = None, **kwargs: Any
) -> Any:
    """One search: P along the ray, the numbered trials, the first bracket and fit, and the point returned.

    The other keywords are those of `pysumt.routines.opt`, such as `constraints` and `line_search`, which may be a
    function of your own.
    """
    method = kwargs.pop("line_search", "golden")
    runs = _run(fun, x, r, direction, [method], "line_search", kwargs)
    return _draw(runs, [one_axes(ax)])[0]


def searches(
    fun: Callable[..., Any],
    x: ArrayLike,
    r: float,
    direction: ArrayLike,
    *,
    line_searches: Sequence[LineSearch] = WICK_SEARCHES,
    axes: Any = None,
    **kwargs: Any,
) -> Any:
    """Several searches side by side on one ray, each drawn as `search` draws it."""
    if isinstance(line_searches, str):
        raise ValueError("line_searches must be a list of one or more names or functions")
    runs = _run(fun, x, r, direction, line_searches, "line_searches", kwargs)
    return _draw(runs, several_axes(axes, len(runs), 4.4, sharey=True))


def _run(
    fun: Any, x: Any, r: float, direction: Any, methods: Any, label: str, kwargs: dict[str, Any]
) -> dict[str, Result]:
    if kwargs.pop("listing", False):
        raise ValueError("a listing records no brackets or fits; as_listed=True makes the same trials")
    named = named_searches(label, methods)
    if not named:
        raise ValueError("line_searches must be a list of one or more names or functions")
    penalty = routines.PenaltyFunction(fun, x, **kwargs)
    runs = {name: penalty.opt(x, r, direction, line_search=method, curve=True) for name, method in named.items()}
    if any(run["feasibility_phase"] for run in runs.values()):
        raise ValueError("x must lie strictly inside the inequalities")
    return runs


def _draw(runs: dict[str, Result], axes: Any) -> Any:
    def joined(table: str, column: str) -> Any:
        return np.concatenate([run[table][column] for run in runs.values()])

    curve = {column: joined("curve", column) for column in ("step", "value", "barrier")}
    view = view_of(curve, joined("trials", "step"), np.array([run["step"] for run in runs.values()]))
    for ax, (name, run) in zip(axes, runs.items(), strict=True):
        ax.set(xlim=view.steps, ylim=view.values, xlabel="step θ")
        _draw_ray(ax, view)
        _draw_first_fit(ax, run)
        ax.plot(0, run["start_value"], "o", color="white", mec="black", ms=5, label="start")
        _draw_trials(ax, run, view)
        ax.plot(
            run["step"],
            run["value"],
            "*",
            color="gold",
            mec="black",
            ms=13,
            zorder=4,
            label=f"returned: {run['step']:.4g}",
        )
        trials, slopes = len(run["trials"]["step"]), int(np.isfinite(run["trials"]["slope"]).sum())
        ax.set_title(f"{plain(name)}: {_counted(trials, 'trial')}" + f", {_counted(slopes, 'slope')}" * bool(slopes))
        ax.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, -0.17),
            ncols=2,
            fontsize="small",
            frameon=False,
            columnspacing=0.8,
            handletextpad=0.4,
        )
    axes[0].set_ylabel("P(θ)")
    return axes


def _counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def _draw_ray(ax: Any, view: View) -> None:
    (left, right), (bottom, top) = view.steps, view.values
    for steps, values in view.pieces:
        ax.plot(steps, np.where(np.isinf(values), 2 * top - bottom, values), color="black", linewidth=1.2)
    shown = [(max(low, left), min(high, right)) for low, high in view.outside if low < right and high > left]
    for k, (low, high) in enumerate(shown):
        ax.axvspan(low, high, color=GREY, linewidth=0, label=None if k else "infeasible")


def _draw_first_fit(ax: Any, run: Result) -> None:
    trials, fits = run["trials"], run["fits"]
    if len(fits["trial"]):
        first = fits["trial"] == fits["trial"][0]
        stage = trials["stage"][min(fits["trial"][0], len(trials["stage"])) - 1]
        ax.plot(fits["step"][first], fits["value"][first], "--", color=ORANGE, label=f"{stage} fit")
    closed = np.flatnonzero(
        (trials["stage"] != "bracket") & np.isfinite(trials["lower"]) & np.isfinite(trials["upper"])
    )
    if closed.size:
        ends = [trials[side][closed[0]] for side in ("lower", "upper")]
        ax.plot(ends, [0.03, 0.03], "|-", color=GREEN, transform=ax.get_xaxis_transform(), label="bracket")


def _draw_trials(ax: Any, run: Result, view: View) -> None:
    """A trial that is off the scale is drawn at the edge, and the legend says which. Crowded ones go unnumbered."""
    (left, right), (bottom, top) = view.steps, view.values
    steps, values = run["trials"]["step"], run["trials"]["value"]
    shelf, inset = bottom + _SHELF * (top - bottom), 0.02 * (right - left)
    across, up = np.clip(steps, left + inset, right - inset), np.clip(values, bottom + 0.07 * (top - bottom), shelf)
    within, infeasible = (steps >= left) & (steps <= right), np.isinf(values)
    high = within & ~infeasible & (values > shelf)
    for marker, which, label in (
        ("o", within & ~infeasible & ~high, "trials"),
        ("x", within & infeasible, "no. {}: P = ∞"),
        ("^", high, f"no. {{}}: above, P ≤ {values[high].max(initial=-np.inf):.3g}"),
        (">", steps > right, f"no. {{}}: beyond, θ ≤ {steps.max(initial=0):.3g}"),
        ("<", steps < left, f"no. {{}}: beyond, θ ≥ {steps.min(initial=0):.3g}"),
    ):
        if which.any():
            ax.plot(across[which], up[which], marker, color=BLUE, markersize=5, label=label.format(_numbers(which)))
    numbered: list[complex] = []
    for number, (step, height) in enumerate(zip(across, up, strict=True), 1):
        place = complex(step / (right - left), height / (top - bottom))
        if all(abs(place - other) > 0.06 for other in numbered):
            numbered.append(place)
            ax.annotate(str(number), (step, height), (0, -16), textcoords="offset points", ha="center", color=BLUE)


def _numbers(which: Any) -> str:
    """The numbers of some trials, such as "1–3, 7"."""
    numbers = np.flatnonzero(which) + 1
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    return textwrap.shorten(
        ", ".join(f"{run[0]}" + f"–{run[-1]}" * (run.size > 1) for run in runs), 16, placeholder=" …"
    )

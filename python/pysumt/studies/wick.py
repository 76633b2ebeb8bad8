"""Wick's (1976) comparison of three line searches, run again."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import compress
from operator import itemgetter
from statistics import geometric_mean
from typing import Any

import numpy as np

from .. import plot, problems
from .._call.minimize import minimize
from .._input.arrays import Array
from .._input.methods.sumt import WICK_SEARCHES
from .._tools.compare import COUNTING, measure
from .._tools.progress_bar import progress
from .._tools.table import Table
from ._bars import Bar, add_legend, draw_bars
from ._report import Report, agreed, below, printed, verdict

NAMES = [f"wick{number}" for number in range(1, 8)]
_HEXAGON_LOCAL_MINIMUM = -0.674981443
_SIX_FIGURES = 5e-6  # to which Wick's three searches agreed
_ABOUT_EQUAL = 0.1  # how far from 1 a ratio may be, for his "about the same"
Row = dict[str, Any]


def error_of(name: str, row: Row) -> float:
    f_star = problems.get(name).f_star
    return float(abs(row["fun"] - f_star) / abs(f_star))


def is_local_hexagon(name: str, row: Row) -> bool:
    return name in ("wick3", "hs108") and bool(abs(row["fun"] / _HEXAGON_LOCAL_MINIMUM - 1) <= _SIX_FIGURES)


def is_solved(name: str, row: Row) -> bool:
    near = error_of(name, row) <= _SIX_FIGURES or is_local_hexagon(name, row)
    return bool(near and row["maxcv"] <= 1e-6 and row["status"] == "converged")


def _run(name: str, search: str) -> Row:
    options: dict[str, Any] = {"line_search": search, "as_listed": True}
    if name == "wick7":
        options["step_factors"] = (1.618, 0.618)  # as Wick did for this problem
    row = measure(problems.get(name).kwargs(), options, repeats=3)
    his = {key: values[WICK_SEARCHES.index(search)] for key, values in printed("wick")[name].items()}
    return {**row, "name": name, "problem": problems.get(name).label, "line_search": search, "his": his}


def _table_one(run: Row) -> Row:
    his = run["his"]
    return {
        **{key: run[key] for key in ("problem", "line_search", "ms")},
        "s_1976": his["time"],
        "searches": run["searches"],
        "searches_1976": his["searches"],
        "F": run["F"],
        "F_1976": his["function_evals"],
        "G": run["G"],
        "G_1976": his["gradient_evals"],
        "error": error_of(run["name"], run),
        "maxcv": run["maxcv"],
    }


def _table_two(run: Row) -> Row:
    totals = _table_one(run)
    row = {key: totals[key] for key in ("problem", "line_search")}
    for key in ("ms", "s_1976", "F", "F_1976", "G", "G_1976"):
        row[key] = (totals[key] or 0) / totals["searches_1976" if key.endswith("1976") else "searches"]
    return {**row, "objective_calls": run["nfev"] / run["searches"], "OPT_share": run["OPT_share"]}


def _by_problem(rows: list[Row], value: Callable[[Row], float]) -> Array:
    """A row for each problem, with a column each for golden section, the cubic and the quadratic."""
    return np.array([value(row) for row in rows]).reshape(len(NAMES), len(WICK_SEARCHES))


def _on_solutions(runs: list[Row]) -> str:
    values = _by_problem(runs, itemgetter("fun"))
    same = int(sum(np.ptp(values, axis=1) <= _SIX_FIGURES * abs(values).max(axis=1)))
    local = [run["line_search"] for run in runs if is_local_hexagon(run["name"], run)]
    best = sum(is_solved(run["name"], run) for run in runs) - len(local)
    return verdict(
        same == len(NAMES),
        "all three searches find the same solution.",
        f"They agree in f to six figures on {same} of 7 problems, and {best} of 21 runs reach f*."
        + f" On wick3, {' and '.join(local)} ended at the local minimum." * bool(local),
    )


def _on_counts(per_search: list[Row]) -> list[str]:
    values, gradients, his = (_by_problem(per_search, itemgetter(key)) for key in ("F", "G", "F_1976"))
    saved, his_saved = (100 * (1 - counts[:, 2] / counts[:, 0]) for counts in (values, his))
    # A saving within three points of 30 or 40 falls on either side with rounding, so it is counted both ways.
    usual = [int(sum(abs(saved - 35) <= 5 + doubt)) for doubt in (-3, 3)]
    fewest, most = int(sum(values.argmin(axis=1) == 1)), int(sum(gradients.argmax(axis=1) == 1))
    return [
        verdict(
            bool(all(saved > 0)),
            "the quadratic needs fewer function values per search than golden section.",
            f"It does on {sum(saved > 0)} of 7 problems.",
        ),
        verdict(
            agreed(count > len(NAMES) / 2 for count in usual),
            "that saving is mostly 30 to 40 per cent.",
            f"It runs from {min(saved):.0f} to {max(saved):.0f}. In his own table it runs from {min(his_saved):.0f} to "
            f"{max(his_saved):.0f}, and is in that range on {sum(abs(his_saved - 35) <= 5)} of 7.",
        ),
        verdict(
            fewest == most == len(NAMES),
            "the cubic needs the fewest values but the most gradients.",
            f"It has the fewest values on {fewest} of 7, and the most gradients on {most}.",
        ),
    ]


def _on_speed(per_search: list[Row]) -> list[str]:
    """Times change from run to run, so these rest on counts, with a gradient costing one value and then n."""
    values, gradients = (_by_problem(per_search, itemgetter(key)) for key in "FG")
    sizes = np.array([[problems.get(name).x0.size] for name in NAMES])
    works = [values + cost * gradients for cost in (1, sizes)]
    rivals = [max(geometric_mean(work[:, 2] / work[:, rival]) for rival in (0, 1)) for work in works]
    cheap, dear = (geometric_mean(work[:, 1] / work[:, 0]) for work in works)
    alike = agreed(abs(ratio - 1) <= _ABOUT_EQUAL for ratio in (cheap, dear))
    return [
        verdict(
            agreed(below(ratio, 1) for ratio in rivals),
            "the quadratic is the fastest per search.",
            f"It does {rivals[0]:.2f} times the counted work of its nearest rival if a gradient costs one value, and "
            f"{rivals[1]:.2f} if it costs n.",
        ),
        verdict(
            None if alike is False and (cheap < 1) != (dear < 1) else alike,
            "the cubic takes about as long per search as golden section.",
            f"It does {cheap:.2f} times the counted work if a gradient costs one value, and {dear:.2f} if it costs n.",
        ),
        "Not tested: line searches take about 40 per cent of SUMT's time (Mylander's estimate, which Wick cites). "
        "No count stands for it, and the shares in Table II are mostly those of Python's calls.",
    ]


def _against_his(runs: list[Row], per_search: list[Row]) -> str:
    real = [not problems.get(run["name"]).stand_in for run in runs]

    def span(rows: Iterable[Row], key: str) -> str:
        ratios = [row[key] / row[f"{key}_1976"] for row in compress(rows, real)]
        return f"{min(ratios):.2g} to {max(ratios):.2g}"

    return (
        f"On problems 1 to 5 we make {span(map(_table_one, runs), 'searches')} times his searches. Each takes "
        f"{span(per_search, 'F')} times his function values, and {span(per_search, 'G')} times his gradients."
    )


def _findings(runs: list[Row], per_search: list[Row]) -> list[str]:
    return [_on_solutions(runs), *_on_counts(per_search), *_on_speed(per_search), _against_his(runs, per_search)]


def _draw_counts(figure: Any, per_search: list[Row]) -> None:
    """A stand-in is not his problem, so its bars stand apart from his."""
    groups: dict[str, list[Bar]] = {}
    for number, name in enumerate(NAMES, 1):
        problem = problems.get(name)
        for row in (row for row in per_search if row["problem"] == problem.label):
            groups.setdefault(problem.label, []).append(Bar(row["line_search"], row["F"]))
            his = f"Wick's own {number}" if problem.stand_in else problem.label
            groups.setdefault(his, []).append(Bar(row["line_search"], row["F_1976"], paper=True))
    draw_bars(figure.subplots(), groups, "function values per search")
    add_legend(figure, groups, "Wick (1976)")


def draw_one_ray(figure: Any, searches: tuple[str, ...]) -> None:
    kwargs = problems.get("hilleary4").kwargs()
    del kwargs["x0"]
    axes = figure.subplots(1, len(searches), sharey=True)
    plot.searches(x=[0.25, 0.875], r=0.15, direction=[0.9, -0.5], line_searches=searches, axes=axes, **kwargs)
    for ax in axes:  # on one line, the titles of four panels overlap
        ax.set_title(ax.get_title().replace(": ", "\n"), fontsize="medium")


def run() -> Report:
    runs = [_run(*pair) for pair in progress([(name, s) for name in NAMES for s in WICK_SEARCHES], "wick")]
    per_search = [_table_two(run) for run in runs]

    def draw_convergence(figure: Any) -> None:
        result = minimize(**problems.get("wick4").kwargs(), method="sumt", options={"as_listed": True, "trace": True})
        plot.convergence(result, axes=figure.subplots(1, 2))

    return Report(
        "Wick (1976): three line searches in SUMT",
        "SUMT with Newton directions and the searches as listed, on Wick's seven problems. Columns marked 1976 "
        "are his. His starts and his rules for r are not known, so totals differ more than figures per search. "
        "Our wick6 and wick7 are stand-ins with invented data. His figures beside them are for his real problems, "
        "and are not compared with ours.",
        {
            "I": Table(
                "Table I: whole runs",
                [_table_one(run) for run in runs],
                "Times are the best of three. " + COUNTING,
            ),
            "II": Table("Table II: per search", per_search, "His figures are recomputed from his Table I.", 3),
        },
        _findings(runs, per_search),
        all(is_solved(run["name"], run) for run in runs),
        {
            "Function values per search, counted as Wick does.": lambda figure: _draw_counts(figure, per_search),
            "The three searches on one ray of Hilleary's problem 4.": lambda figure: draw_one_ray(
                figure, WICK_SEARCHES
            ),
            "The two penalty terms as r falls.": lambda figure: plot.penalty_terms(axes=figure.subplots(1, 2)),
            "SUMT with golden section on wick4.": draw_convergence,
        },
    )

"""Wick's (1976) comparison of three line searches, run again."""

from __future__ import annotations

from statistics import geometric_mean
from typing import Any

from .. import plot, problems
from .._call.minimize import minimize
from .._input.methods.sumt import WICK_SEARCHES
from .._tools.compare import COUNTING, measure
from .._tools.progress_bar import progress
from .._tools.table import Table
from ._report import Report, grouped_bars, printed

NAMES = [f"wick{number}" for number in range(1, 8)]
_HEXAGON_LOCAL_MINIMUM = -0.674981443
Row = dict[str, Any]


def error_of(name: str, row: Row) -> float:
    f_star = problems.get(name).f_star
    return float(abs(row["fun"] - f_star) / abs(f_star))


def is_local_hexagon(name: str, row: Row) -> bool:
    return name in ("wick3", "hs108") and bool(abs(row["fun"] / _HEXAGON_LOCAL_MINIMUM - 1) <= 5e-6)


def is_solved(name: str, row: Row) -> bool:
    near = error_of(name, row) <= 5e-6 or is_local_hexagon(name, row)
    return bool(near and row["maxcv"] <= 1e-6 and row["status"] == "converged")


def _run(name: str, search: str) -> Row:
    options: dict[str, Any] = {"line_search": search, "as_listed": True}
    if name == "wick7":
        options["step_factors"] = (1.618, 0.618)  # as Wick did for this problem
    row = measure(problems.get(name).kwargs(), options, repeats=5)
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


def _findings(runs: list[Row], per_search: list[Row]) -> list[str]:
    def ratios(key: str, search: str, other: str = "golden") -> list[float]:
        top, bottom = ([row[key] for row in per_search if row["line_search"] == name] for name in (search, other))
        return [a / b for a, b in zip(top, bottom, strict=True)]

    def wins(key: str, search: str, other: str = "golden") -> int:
        return sum(ratio < 1 for ratio in ratios(key, search, other))

    def verdict(holds: bool, claim: str, evidence: str) -> str:
        return f"{'Holds' if holds else 'Does not hold'}: {claim} {evidence}"

    saved = [100 * (1 - ratio) for ratio in ratios("F", "quadratic")]
    fewest = sum(max(pair) < 1 for pair in zip(ratios("F", "cubic"), ratios("F", "cubic", "quadratic"), strict=True))
    fastest = sum(
        max(pair) < 1 for pair in zip(ratios("ms", "quadratic"), ratios("ms", "quadratic", "cubic"), strict=True)
    )
    cubic_time, cubic_gradients = (geometric_mean(ratios(key, "cubic")) for key in ("ms", "G"))
    share = sum(run["OPT_share"] for run in runs if run["line_search"] == "golden") / len(NAMES)
    solved = sum(is_solved(run["name"], run) for run in runs)
    findings = [
        verdict(
            solved == len(runs),
            "all three searches find the same solution.",
            f"{solved} of 21 runs reach f* to 5e-6.",
        ),
        verdict(
            wins("F", "quadratic") == 7,
            "the quadratic needs fewer function values per search than golden section.",
            f"It does on {wins('F', 'quadratic')} of 7 problems.",
        ),
        verdict(
            sum(30 <= value <= 40 for value in saved) >= 4,
            "that saving is mostly 30 to 40 per cent.",
            f"It runs from {min(saved):.0f} to {max(saved):.0f}; in his own table, from 22 to 57.",
        ),
        verdict(
            fewest >= 6 and cubic_gradients > 1,
            "the cubic needs the fewest values but the most gradients.",
            f"It has the fewest on {fewest} of 7, and {cubic_gradients:.1f} times golden section's gradients.",
        ),
        verdict(fastest >= 4, "the quadratic is the fastest per search.", f"It is on {fastest} of 7, in this run."),
        verdict(
            0.9 <= cubic_time <= 1.1,
            "the cubic takes about as long per search as golden section.",
            f"It takes {cubic_time:.2f} times as long.",
        ),
        verdict(
            0.3 <= share <= 0.5,
            "line searches take about 40 per cent of SUMT's time (Mylander's estimate, which Wick cites).",
            f"Golden section takes {100 * share:.0f} per cent on average.",
        ),
    ]
    local = [run["line_search"] for run in runs if is_local_hexagon(run["name"], run)]
    return findings + [f"On wick3, {' and '.join(local)} ended at the local minimum -0.674981."] * bool(local)


def draw_one_ray(figure: Any, searches: tuple[str, ...]) -> None:
    kwargs = problems.get("hilleary4").kwargs()
    del kwargs["x0"]
    axes = figure.subplots(1, len(searches), sharey=True)
    plot.searches(x=[0.25, 0.875], r=0.15, direction=[0.9, -0.5], line_searches=searches, axes=axes, **kwargs)


def run() -> Report:
    runs = [_run(*pair) for pair in progress([(name, s) for name in NAMES for s in WICK_SEARCHES], "wick")]
    per_search = [_table_two(run) for run in runs]

    def draw_counts(figure: Any) -> None:
        for ax, key, title in zip(figure.subplots(1, 2, sharey=True), ("F", "F_1976"), ("Today", "1976"), strict=True):
            series = {name: [row[key] for row in per_search if row["line_search"] == name] for name in WICK_SEARCHES}
            grouped_bars(ax, [problems.get(name).label for name in NAMES], series, "function values per search")
            ax.set_title(title)

    def draw_convergence(figure: Any) -> None:
        result = minimize(**problems.get("wick4").kwargs(), method="sumt", options={"as_listed": True, "trace": True})
        plot.convergence(result, axes=figure.subplots(1, 2))

    return Report(
        "Wick (1976): three line searches in SUMT",
        "SUMT with Newton directions and the searches as listed, on Wick's seven problems. Columns marked 1976 "
        "are his. His starts and his rules for r are not known, so totals differ more than figures per search. "
        "wick6 and wick7 are stand-ins with invented data, and cannot be compared with his rows.",
        {
            "I": Table(
                "Table I: whole runs",
                [_table_one(run) for run in runs],
                "Times are the best of five. " + COUNTING,
            ),
            "II": Table("Table II: per search", per_search, "His figures are recomputed from his Table I.", 3),
        },
        _findings(runs, per_search),
        all(is_solved(run["name"], run) for run in runs),
        {
            "Function values per search, counted as Wick does.": draw_counts,
            "The three searches on one ray of Hilleary's problem 4.": lambda figure: draw_one_ray(
                figure, WICK_SEARCHES
            ),
            "The two penalty terms as r falls.": lambda figure: plot.penalty_terms(axes=figure.subplots(1, 2)),
            "SUMT with golden section on wick4.": draw_convergence,
        },
    )

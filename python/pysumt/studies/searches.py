"""Wick's suggestions for further study, and the comparison of Fox, Lasdon, Tamir and Ratner (1975)."""

from __future__ import annotations

from typing import Any

from .. import problems
from .._input.methods.sumt import SEARCHES
from .._tools.compare import measure
from .._tools.progress_bar import progress
from .._tools.table import Table
from ._report import Report, grouped_bars
from .wick import NAMES, Row, draw_one_ray, error_of, is_local_hexagon, is_solved

_TOLERANCES = (1e-1, 1e-2, 1e-4, 1e-7)
_OF_1975 = ("lasdon-fox-ratner", "four-point", "cubic")
#: Equivalent function calls in Figure 9, for those three searches. The truss has no counterpart.
_FIGURE_9: dict[str, dict[str, tuple[int | None, ...]]] = {
    "hs43": {"exterior": (575, 390, None), "inverse": (199, 320, 672)},
    "hs83": {"exterior": (306, 406, None), "inverse": (682, 635, 1665)},
    "hs108": {"exterior": (1851, 406, None), "inverse": (286, 347, 1653)},
    "hs117": {"exterior": (5761, 2715, None), "inverse": (3123, 2974, 10969)},
    "truss10": {"exterior": (None, None, None), "inverse": (None, None, None)},
}


def _on_wick(search: str, tolerance: float | None) -> list[Row]:
    options = {"line_search": search, "search_tol": tolerance}
    runs = [measure(problems.get(name).kwargs(), options, 3 if tolerance is None else 1) for name in NAMES]
    return [{**run, "name": name, "solved": is_solved(name, run)} for name, run in zip(NAMES, runs, strict=True)]


def _totals(runs: list[Row]) -> Row:
    return {key: sum(run[key] for run in runs) for key in ("solved", "searches", "nfev", "njev", "ms")}


def _figure_9() -> list[Row]:
    rows = []
    work = [(penalty, name) for penalty in ("inverse", "exterior") for name in _FIGURE_9]
    for penalty, name in progress(work, "figure 9"):
        problem = problems.get(name)
        for search, his in zip(_OF_1975, _FIGURE_9[name][penalty], strict=True):
            options = {"line_search": search, "penalty": penalty, "direction": "variable-metric"}
            run = measure({**problem.kwargs(), "tol": 1e-5}, {**options, "restart": penalty == "inverse"})
            calls = run["trials"] + problem.x0.size * run["njev"]
            rows.append(
                {
                    "penalty": penalty,
                    "problem": problem.label,
                    "line_search": search,
                    "calls": calls,
                    "calls_1975": his,
                }
                | {
                    "status": run["status"],
                    "error": error_of(name, run),
                    "local": is_local_hexagon(name, run),
                }
            )
    return rows


def _findings(totals: dict[str, Row], by_tolerance: list[Row], figure: list[Row]) -> list[str]:
    fewest = min(totals, key=lambda search: totals[search]["nfev"])
    blind = min(("golden", "quadratic", "four-point"), key=lambda search: totals[search]["nfev"])
    findings = [
        f"{search} needs {totals[search]['nfev'] / totals['golden']['nfev']:.2f} of golden section's objective "
        f"calls, the fewest {among}."
        for search, among in ((fewest, "of all"), (blind, "without gradients"))
    ]
    loose, tight = ([row for row in by_tolerance if row["search_tol"] == tol] for tol in (1e-2, 1e-7))
    calls, searches = (sum(r[key] for r in loose) / sum(r[key] for r in tight) for key in ("nfev", "searches"))
    findings.append(
        f"A tolerance of 1e-2 in place of 1e-7 multiplies the objective calls by {calls:.2f} and the number of "
        f"searches by {searches:.2f}, over all seven searches."
    )
    for penalty in ("inverse", "exterior"):
        rows = [row for row in figure if row["penalty"] == penalty]
        sums = {search: sum(row["calls"] for row in rows if row["line_search"] == search) for search in _OF_1975}
        ranking = ", ".join(f"{search} {sums[search]:,}" for search in sorted(sums, key=sums.__getitem__))
        findings.append(f"Equivalent calls with the {penalty} penalty: {ranking}. In 1975 four-point had the fewest.")
    return findings


def run() -> Report:
    runs = {search: _on_wick(search, None) for search in progress(SEARCHES, "searches")}
    totals = {search: _totals(rows) for search, rows in runs.items()}
    by_tolerance = [
        {"line_search": search, "search_tol": tolerance, **_totals(_on_wick(search, tolerance))}
        for search, tolerance in progress([(s, t) for s in SEARCHES for t in _TOLERANCES], "tolerances")
    ]
    figure_9 = _figure_9()
    calls = [
        {"problem": problems.get(name).label, **{search: runs[search][k]["nfev"] for search in SEARCHES}}
        for k, name in enumerate(NAMES)
    ]

    def draw_tolerances(figure: Any) -> None:
        for ax, key, label in zip(
            figure.subplots(1, 2), ("nfev", "searches"), ("objective calls", "searches"), strict=True
        ):
            for search in SEARCHES:
                ax.semilogx(
                    _TOLERANCES,
                    [row[key] for row in by_tolerance if row["line_search"] == search],
                    "o-",
                    label=search,
                )
            ax.set(xlabel="search tolerance", ylabel=label, ylim=(0, None))
        ax.legend(fontsize="small", ncols=2)

    def draw_figure_9(figure: Any) -> None:
        for ax, penalty in zip(figure.subplots(1, 2), ("inverse", "exterior"), strict=True):
            rows = [row for row in figure_9 if row["penalty"] == penalty]
            series = {search: [row["calls"] for row in rows if row["line_search"] == search] for search in _OF_1975}
            ax.set(yscale="log", title=f"{penalty} penalty")
            grouped_bars(ax, [problems.get(name).label for name in _FIGURE_9], series, "equivalent function calls")

    return Report(
        "Seven line searches",
        "SUMT with Newton directions on Wick's seven problems, of which wick6 and wick7 are stand-ins; and then "
        "with the variable metric on the problems of Fox, Lasdon, Tamir and Ratner (1975). That their first four "
        "are Hock-Schittkowski 43, 83, 108 and 117 is our inference from size and kind. Their others are not "
        "available, and the ten-bar truss stands in.",
        {
            "totals": Table("Totals over the seven problems", [{"line_search": s, **row} for s, row in totals.items()]),
            "calls": Table("Objective calls", calls),
            "tolerance": Table("Totals by search tolerance", by_tolerance),
            "figure_9": Table(
                "Figure 9 of 1975: equivalent function calls",
                figure_9,
                "Calls are trial points plus n times the gradients. With the inverse barrier the metric restarts every "
                "n + 1 steps. We stop at tol=1e-5; their starts and their stopping rule are not known. Local marks "
                "the hexagon's local minimum.",
            ),
        },
        _findings(totals, by_tolerance, figure_9),
        all(row["solved"] == len(NAMES) for row in totals.values()),
        {
            "The four later searches on one ray of Hilleary's problem 4.": lambda figure: draw_one_ray(
                figure, SEARCHES[3:]
            ),
            "Total work on Wick's problems against the search tolerance.": draw_tolerances,
            "Figure 9 of 1975, measured again.": draw_figure_9,
        },
    )

"""Wick's suggestions for further study, and the comparison of Fox, Lasdon, Tamir and Ratner (1975)."""

from __future__ import annotations

from statistics import median
from typing import Any

from .. import problems
from .._input.methods.sumt import SEARCHES
from .._tools.compare import measure
from .._tools.progress_bar import progress
from .._tools.table import Table
from ._bars import Bar, add_legend, draw_bars
from ._report import Report, agreed, below, printed, verdict
from .wick import NAMES, Row, draw_one_ray, error_of, is_local_hexagon, is_solved

_LOOSE, _TIGHT = 1e-2, 1e-7  # the tolerances of Lasdon, Fox and Ratner, and of Wick
_TOLERANCES = (1e-1, _LOOSE, 1e-4, _TIGHT)
_WITHOUT_SLOPES = ("golden", "quadratic", "four-point")
#: In the order of Figure 9, and of printed/fox.json.
_OF_1975 = ("lasdon-fox-ratner", "four-point", "cubic")
_PENALTIES = ("inverse", "exterior")
_ERRATIC = ("exterior", "hs117")  # its counts differ severalfold between the kernels of one BLAS


def _on_wick(search: str, tolerance: float) -> list[Row]:
    runs = [measure(problems.get(name).kwargs(), {"line_search": search, "search_tol": tolerance}) for name in NAMES]
    return [{**run, "name": name, "solved": is_solved(name, run)} for name, run in zip(NAMES, runs, strict=True)]


def _totals(runs: list[Row]) -> Row:
    return {key: sum(run[key] for run in runs) for key in ("solved", "searches", "nfev", "njev", "ms")}


def _figure_9_row(penalty: str, name: str, search: str) -> Row:
    problem = problems.get(name)
    options = {"line_search": search, "penalty": penalty, "direction": "variable-metric"}
    own, loose = (
        measure({**problem.kwargs(), "tol": 1e-5}, {**options, "restart": penalty == "inverse", "search_tol": tol})
        for tol in (None, _LOOSE)
    )
    calls, calls_alike = (run["trials"] + problem.x0.size * run["njev"] for run in (own, loose))
    return {
        "penalty": penalty,
        "problem": problem.label,
        "line_search": search,
        "calls": calls,
        "calls_1975": None if problem.stand_in else printed("fox")[name][penalty][_OF_1975.index(search)],
        "calls_alike": calls_alike,
        "status": own["status"],
        "status_alike": loose["status"],
        "error": error_of(name, own),
        "local": is_local_hexagon(name, own),
    }


def _on_cost(totals: dict[tuple[str, float], Row]) -> list[str]:
    def share(search: str, tolerance: float, key: str = "nfev") -> float:
        return float(totals[search, tolerance][key] / totals["golden", tolerance][key])

    findings = []
    for among, field in (("of all", SEARCHES), ("without slopes", _WITHOUT_SLOPES)):
        tight, loose = (min((share(search, tol), search) for search in field) for tol in (_TIGHT, _LOOSE))
        findings.append(
            f"With every tolerance at 1e-7, {tight[1]} makes the fewest objective calls {among}: {tight[0]:.2f} of "
            f"golden section's, with {share(tight[1], _TIGHT, 'njev'):.1f} times its gradients. With every tolerance "
            f"at 1e-2 it is {loose[1]}, with {loose[0]:.2f}."
        )
    calls, searches = (
        sum(totals[search, _LOOSE][key] for search in SEARCHES)
        / sum(totals[search, _TIGHT][key] for search in SEARCHES)
        for key in ("nfev", "searches")
    )
    return [
        *findings,
        f"A tolerance of 1e-2 in place of 1e-7 multiplies the objective calls by {calls:.2f} and the number of "
        f"searches by {searches:.2f}, over all seven searches.",
    ]


def _on_figure_9(figure: list[Row]) -> list[str]:
    """Only the four problems that they ran too are counted."""
    shared = [row for row in figure if row["problem"] in printed("fox")]
    findings = []
    for penalty in _PENALTIES:
        rows = [row for row in shared if row["penalty"] == penalty]
        own, alike, theirs = (
            {name: sum(row[key] or 0 for row in rows if row["line_search"] == name) for name in _OF_1975}
            for key in ("calls", "calls_alike", "calls_1975")
        )
        shares = [
            sums["four-point"] / min(calls for name, calls in sums.items() if calls and name != "four-point")
            for sums in (own, alike, theirs)
        ]
        short = sum(row[key] != "converged" for row in rows for key in ("status", "status_alike"))
        findings.append(
            verdict(
                None if short else agreed(below(share, 1) for share in shares[:2]),
                f"four-point needs the fewest equivalent calls with the {penalty} penalty.",
                "On their first four problems it needs {:.2f} of its nearest rival's calls, or {:.2f} with every "
                "tolerance at 1e-2. In 1975 it needed {:.3f}.".format(*shares)
                + f" But {short} runs did not converge." * bool(short),
            )
        )
    ratios = [
        ((row["penalty"], row["problem"]), row["calls"] / row["calls_1975"]) for row in shared if row["calls_1975"]
    ]
    steady = [ratio for case, ratio in ratios if case != _ERRATIC]
    return [
        *findings,
        f"Our {len(ratios)} counts are a median of {median(ratio for _, ratio in ratios):.1f} times theirs. Apart from "
        f"{_ERRATIC[1]} with the {_ERRATIC[0]} penalty, they run from {min(steady):.1f} to {max(steady):.1f} times.",
        f"On {_ERRATIC[1]} with the {_ERRATIC[0]} penalty, where rounding changes our counts severalfold, they are "
        + " and ".join(f"{ratio:.1f}" for case, ratio in ratios if case == _ERRATIC)
        + " times theirs.",
    ]


def _draw_tolerances(figure: Any, totals: dict[tuple[str, float], Row]) -> None:
    for ax, key, label in zip(
        figure.subplots(1, 2), ("nfev", "searches"), ("objective calls", "searches"), strict=True
    ):
        for search in SEARCHES:
            ax.semilogx(_TOLERANCES, [totals[search, tol][key] for tol in _TOLERANCES], "o-", label=search)
        ax.set(xlabel="search tolerance", ylabel=label, ylim=(0, 1.2 * max(row[key] for row in totals.values())))
    ax.legend(fontsize="small", ncols=2, loc="lower center")


def _draw_figure_9(figure: Any, rows: list[Row]) -> None:
    for ax, penalty in zip(figure.subplots(1, 2), _PENALTIES, strict=True):
        groups: dict[str, list[Bar]] = {}
        for row in (row for row in rows if row["penalty"] == penalty):
            bars = groups.setdefault(row["problem"], [])
            bars.append(Bar(row["line_search"], row["calls"]))
            if row["calls_1975"]:
                bars.append(Bar(row["line_search"], row["calls_1975"], paper=True))
        draw_bars(ax, groups, "equivalent function calls", log=True)
        ax.set_title(f"{penalty} penalty")
    add_legend(figure, groups, "Fox et al. (1975)")


def run() -> Report:
    work = [(search, tolerance) for search in SEARCHES for tolerance in _TOLERANCES]
    runs = {pair: _on_wick(*pair) for pair in progress(work, "searches")}
    totals = {pair: _totals(rows) for pair, rows in runs.items()}
    by_tolerance = [{"line_search": search, "search_tol": tol, **row} for (search, tol), row in totals.items()]
    cases = [(penalty, name, s) for penalty in _PENALTIES for name in (*printed("fox"), "truss10") for s in _OF_1975]
    figure_9 = [_figure_9_row(*case) for case in progress(cases, "figure 9")]
    calls = [
        {"problem": problems.get(name).label, **{search: runs[search, _TIGHT][k]["nfev"] for search in SEARCHES}}
        for k, name in enumerate(NAMES)
    ]
    return Report(
        "Seven line searches",
        "SUMT with Newton directions on Wick's seven problems, of which wick6 and wick7 are stand-ins; and then "
        "with the variable metric on the problems of Fox, Lasdon, Tamir and Ratner (1975). That their first four "
        "are Hock-Schittkowski 43, 83, 108 and 117 is our inference from size and kind. Their others are not "
        "available, and the ten-bar truss stands in.",
        {
            "totals": Table(
                "Totals over the seven problems", [row for row in by_tolerance if row["search_tol"] == _TIGHT]
            ),
            "calls": Table("Objective calls, with every tolerance at 1e-7", calls),
            "tolerance": Table("Totals by search tolerance", by_tolerance),
            "figure_9": Table(
                "Figure 9 of 1975: equivalent function calls",
                figure_9,
                "Calls are trial points plus n times the gradients, with each search at its default tolerance. Alike "
                "is with all at 1e-2. With the inverse barrier the metric restarts every n + 1 steps. We stop at "
                "tol=1e-5; their starts and their stopping rule are not known. Local marks the hexagon's local "
                "minimum.",
            ),
        },
        [*_on_cost(totals), *_on_figure_9(figure_9)],
        all(row["solved"] == len(NAMES) for row in totals.values()),
        {
            "The four later searches on one ray of Hilleary's problem 4.": lambda figure: draw_one_ray(
                figure, SEARCHES[3:]
            ),
            "Total work on Wick's problems against the search tolerance.": lambda figure: _draw_tolerances(
                figure, totals
            ),
            "Figure 9 of 1975, measured again.": lambda figure: _draw_figure_9(figure, figure_9),
        },
    )

"""Hilleary's (1966) comparison of tangent search with the Complex method, and two solvers of today."""

from __future__ import annotations

import contextlib
import warnings
from collections import Counter
from statistics import geometric_mean, median
from typing import Any

import numpy as np
import scipy.optimize

from .. import plot, problems
from .._call.minimize import minimize
from .._input.arrays import Array
from .._tools.progress_bar import progress
from .._tools.table import Table
from ..problems._problem import stored
from ._bars import Bar, add_legend, draw_bars
from ._report import Report, corrected, printed

Row = dict[str, Any]
Visit = tuple[Array, float, int, int, float]  # x, f, constraint evaluations, objective evaluations, largest step
_PEERS = ("COBYLA", "COBYQA")
_PEER_BUDGET = 600
#: The ends that are criteria of accuracy. The others only say where a run was stopped, and there he prints f.
_ACCURACY = ("distance", "max_abs_error", "f_below")
#: This end fixes the constraint evaluations, and nearly the objective's with them, so their ratios say nothing.
_BUDGET = "constraint_evals_about"
_SOLVED = 1e-3  # the relative error in f that counts as solved with default options


def _has_ended(end: Row, problem: problems.Problem, visit: Visit) -> bool:
    x, f, checks, _, step = visit
    assert problem.x_star is not None
    measures = {
        "distance": np.linalg.norm(x - problem.x_star),
        "max_abs_error": abs(x - problem.x_star).max(),
        "f_below": f,
        "steps_below": step,
    }
    if end["kind"] == _BUDGET:
        return bool(checks >= end["value"])
    return end["kind"] in measures and bool(measures[end["kind"]] <= end["value"])


def _row(table: Row, his: Row, problem: problems.Problem, visits: list[Visit]) -> Row:
    """Our run, at the first visit that meets the table's end or else at its last, beside his if he made one."""
    end = {"kind": "steps_below", "value": his["last_steps"]} if "last_steps" in his else table["end"]
    met = next((visit for visit in visits if _has_ended(end, problem, visit)), None)
    _, f, checks, calls, _ = met or visits[-1]
    if end["kind"] in _ACCURACY:
        his_f, reached, he_reached = his.get("f"), met is not None, not his.get("failed") if his else None
    else:
        his_f = his["f"] if his else max(run["f"] for run in (*table["tangent"], *table["complex"].values()))
        reached, he_reached = bool(f <= his_f + table["f_unit"] / 2), None
    return {
        "end": f"{end['kind']} {end['value'] or ''}".replace("_", " ").strip(),
        "reached": reached,
        "C": int(checks),
        "C_1966": his.get("constraint_evals"),
        "F": int(calls),
        "F_1966": his.get("objective_evals"),
        "f": float(f),
        "f_1966": his_f,
        "error": float(f"{abs(f / problem.f_star - 1):.2g}"),
        "reached_1966": he_reached,
    }


def _kind(row: Row) -> str:
    return str(printed("hilleary")[row["paper_table"]]["end"]["kind"])


def _our_visits(problem: problems.Problem, method: str, options: Row) -> list[Visit]:
    kwargs = problem.kwargs()
    options = {**options, "steps": stored("hilleary")[problem.name]["steps"], "restarts": 0, "trace": True}
    if method == "tangent" and (bounds := kwargs.pop("bounds")) is not None:
        # In the paper a bound is a constraint like any other, and functions are called beyond it.
        kwargs["constraints"].insert(0, scipy.optimize.LinearConstraint(np.eye(problem.x0.size), bounds.lb, bounds.ub))
    result = minimize(**kwargs, method=method, tol=1e-10, options={**options, "maxfev": 20000})
    moves = result["trace"]["moves"]
    values = [kwargs["fun"](x) for x in moves["x"]]  # for the Complex method, x is the centroid
    visits = list(
        zip(
            moves["x"],
            values,
            moves["constraint_evaluations"],
            moves["nfev"],
            moves["largest_step"],
            strict=True,
        )
    )
    return [*visits, (result["x"], result["fun"], result["constraint_evaluations"], result["nfev"], 0.0)]


def _peer_visits(problem: problems.Problem, method: str, ends: list[Row]) -> tuple[list[Visit], int]:
    """At each call, the best point so far that is feasible to 1e-6; and how many calls were not."""
    kwargs = {key: value for key, value in problem.kwargs().items() if key not in ("jac", "hess")}
    visits: list[Visit] = []
    objective, outside = kwargs["fun"], 0

    def is_feasible(x: Array) -> bool:
        parts = [(c.A @ x if hasattr(c, "A") else c.fun(x), c) for c in kwargs["constraints"]]
        parts += [(x, kwargs["bounds"])] * (kwargs["bounds"] is not None)
        return all(((values >= c.lb - 1e-6) & (values <= c.ub + 1e-6)).all() for values, c in parts)

    def watched(x: Array) -> float:
        nonlocal outside
        value, inside = float(objective(x)), is_feasible(x)
        outside += not inside
        best = (x.copy(), value) if not visits or (value < visits[-1][1] and inside) else visits[-1][:2]
        visits.append((*best, len(visits) + 1, len(visits) + 1, np.inf))
        if all(_has_ended(end, problem, visits[-1]) for end in ends):
            raise StopIteration
        return value

    limit = {"maxiter" if method == "COBYLA" else "maxfev": _PEER_BUDGET}
    solver: Any = scipy.optimize.minimize
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(StopIteration):
        solver(**{**kwargs, "fun": watched}, method=method, tol=1e-8, options=limit)
    return visits, outside


def _rows_of(name: str, outside: Counter[str]) -> list[Row]:
    """Adds to `outside` each peer's calls beyond the constraints."""
    problem = problems.get(name)
    tables = {key: table for key, table in printed("hilleary").items() if table["problem"] == name}
    runs = {
        f"tangent r={r}": _our_visits(problem, "tangent", {"reduction": r, "objective_first": True})
        for r in (0.25, 0.375, 0.5)
    }
    runs |= {f"complex {run}": _our_visits(problem, "complex", {"seed": seed}) for seed, run in enumerate("ab")}
    for peer in _PEERS:
        runs[peer], strays = _peer_visits(problem, peer, [table["end"] for table in tables.values()])
        outside[peer] += strays
    rows = []
    for key, table in tables.items():
        his = {f"tangent r={corrected(run)['r']}": run for run in table["tangent"]}
        his |= {f"complex {run}": figures for run, figures in table["complex"].items()}
        rows += [
            {"problem": name, "paper_table": key, "method": method} | _row(table, his.get(method, {}), problem, visits)
            for method, visits in runs.items()
        ]
    return rows


def _with_defaults(name: str) -> Row:
    problem = problems.get(name)
    row: Row = {"problem": name}
    for method in ("tangent", "complex"):
        result = minimize(**problem.kwargs(), method=method)
        row |= {f"{method}_error": abs(result["fun"] / problem.f_star - 1), f"{method}_F": result["nfev"]}
    return row


def _ratios(row: Row) -> list[float]:
    """Our counts over his, whether or not either run succeeded."""
    return [row[key] / row[f"{key}_1966"] for key in "CF" if row[f"{key}_1966"] and _kind(row) != _BUDGET]


def _on_method(title: str, rows: list[Row]) -> list[str]:
    """Only the runs that he made too are counted."""
    by_criterion = [row for row in rows if row["reached_1966"] is not None]
    by_value = [row for row in rows if _kind(row) not in _ACCURACY and row["F_1966"]]
    ratios = [ratio for row in rows for ratio in _ratios(row)]
    over = [f"{row['paper_table']} {row['method'].split()[1]}" for row in rows if max(_ratios(row), default=0) > 2]
    return [
        f"{title} meets his criterion of accuracy in {sum(row['reached'] for row in by_criterion)} of "
        f"{len(by_criterion)} runs, where he met it in {sum(row['reached_1966'] for row in by_criterion)}. In the "
        f"tables without one, it is as low as his printed f in {sum(row['reached'] for row in by_value)} of "
        f"{len(by_value)}. Its counts are {geometric_mean(ratios):.2f} times his, as the geometric mean of "
        f"{len(ratios)} ratios.",
        f"{title} takes more than twice his count in {', '.join(over) or 'no run'}.",
    ]


def _findings(rows: list[Row], outside: Counter[str], solved: dict[str, int]) -> list[str]:
    findings = []
    for family, title in (("tangent", "Tangent search"), ("complex", "Complex")):
        findings += _on_method(title, [row for row in rows if row["method"].startswith(family)])
    for peer in _PEERS:
        mine = [row for row in rows if row["method"] == peer and _kind(row) in _ACCURACY]
        met = [row["F"] for row in mine if row["reached"]]
        findings.append(
            f"{peer} meets {len(met)} of the {len(mine)} criteria of accuracy"
            + (f", in a median of {median(met):.0f} calls." if met else ".")
            + f" It calls the objective outside the constraints {outside[peer]} times."
        )
    return [
        *findings,
        f"With default options, tangent search solves {solved['tangent']} of 11 to 1e-3, and Complex "
        f"{solved['complex']}.",
    ]


def _draw_counts(figure: Any, rows: list[Row]) -> None:
    groups: dict[str, list[Bar]] = {}
    for row in rows:
        if _kind(row) in _ACCURACY and row["method"] in ("tangent r=0.375", "complex a", "COBYQA"):
            bars = groups.setdefault(row["paper_table"], [])
            bars.append(Bar(row["method"], row["F"], failed=not row["reached"]))
            if row["method"] not in _PEERS:
                bars.append(Bar(row["method"], row["F_1966"], paper=True, failed=not row["reached_1966"]))
    ax = figure.subplots()
    draw_bars(ax, groups, "objective evaluations", log=True)
    ax.set_xlabel("Hilleary's table")
    add_legend(figure, groups, "Hilleary (1966)")


def run() -> Report:
    names, outside = [f"hilleary{number}" for number in range(1, 12)], Counter[str]()
    rows = [row for name in progress(names, "hilleary") for row in _rows_of(name, outside)]
    defaults = [_with_defaults(name) for name in names]
    solved = {method: sum(row[f"{method}_error"] <= _SOLVED for row in defaults) for method in ("tangent", "complex")}

    def draw_paths(figure: Any) -> None:
        for ax, method in zip(figure.subplots(1, 3), ("tangent", "complex", "hooke-jeeves"), strict=True):
            kwargs = problems.get("hilleary1").kwargs()
            plot.path(
                **kwargs,
                method=method,
                options={"restarts": 0},
                trajectory=False,
                limits=((2, 8), (0, 5.5)),
                ax=ax,
            )

    return Report(
        "Hilleary (1966): tangent search and the Complex method",
        "Both methods as published, with his steps and no restarts, to the end criterion of each of his tables. "
        "C and F count the points at which the constraints and the objective were evaluated. The starts of problems "
        "6 and 9, the steps of 6 and some constraints of 5 are lost, and ours are substitutes.",
        {
            "counts": Table(
                "Evaluations to each end criterion",
                rows,
                "Tables VIb, VIIa to VIIc and IXb have no criterion of accuracy. There a run is stopped where his was, "
                "and has reached if its f is as low as his, to his digits; without a run of his, as low as the table's "
                "highest. The means keep failed runs, his and ours, and leave out VIIa and VIIb, which fix the count. "
                f"Error is relative, in f. COBYLA and COBYQA are SciPy's, with at most {_PEER_BUDGET} calls; their "
                "best point that is feasible to 1e-6 counts. Our Complex runs a and b are the seeds 0 and 1.",
                7,
            ),
            "defaults": Table("With default options", defaults, digits=3),
        },
        _findings(rows, outside, solved),
        min(solved.values()) == len(names),
        {
            "Objective evaluations to the criteria of accuracy. A cross marks a run that fell short. His Complex run "
            "of Table IXa failed, and has no count.": lambda figure: _draw_counts(figure, rows),
            "The three direct searches on problem 1, without restarts. Hooke-Jeeves cannot follow the "
            "boundary.": draw_paths,
        },
    )

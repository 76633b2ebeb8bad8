"""Hilleary's (1966) comparison of tangent search with the Complex method, and two solvers of today."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Iterable
from statistics import geometric_mean
from typing import Any

import numpy as np
import scipy.optimize

from .. import plot, problems
from .._call.minimize import minimize
from .._input.arrays import Array
from .._tools.progress_bar import progress
from .._tools.table import Table
from ..problems._problem import stored
from ._report import Report, grouped_bars, printed

Row = dict[str, Any]
Visit = tuple[Array, float, int, int, float]  # x, f, constraint evaluations, objective evaluations, largest step
_PEERS = ("COBYLA", "COBYQA")
_PEER_BUDGET = 600


def _has_ended(end: Row, problem: problems.Problem, visit: Visit) -> bool:
    x, f, checks, _, step = visit
    assert problem.x_star is not None
    measures = {
        "distance": np.linalg.norm(x - problem.x_star),
        "max_abs_error": abs(x - problem.x_star).max(),
        "f_below": f,
        "steps_below": step,
    }
    if end["kind"] == "constraint_evals_about":
        return bool(checks >= end["value"])
    return end["kind"] in measures and bool(measures[end["kind"]] <= end["value"])


def _outcome(end: Row, problem: problems.Problem, visits: Iterable[Visit]) -> Row:
    """The counts at the first visit that meets the criterion, or else at the last."""
    reached = False
    for visit in visits:
        if reached := _has_ended(end, problem, visit):
            break
    reached = reached or end["kind"] in ("terminal", "steps_below", "constraint_evals_about")
    return {
        "reached": reached,
        "fun": float(visit[1]),
        "constraint_evals": int(visit[2]),
        "objective_evals": int(visit[3]),
    }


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


def _peer_visits(problem: problems.Problem, method: str, ends: list[Row]) -> list[Visit]:
    """The best point so far that is feasible to 1e-6. A call evaluates the objective and the constraints."""
    kwargs = {key: value for key, value in problem.kwargs().items() if key not in ("jac", "hess")}
    visits: list[Visit] = []
    objective = kwargs["fun"]

    def is_feasible(x: Array) -> bool:
        parts = [(c.A @ x if hasattr(c, "A") else c.fun(x), c) for c in kwargs["constraints"]]
        parts += [(x, kwargs["bounds"])] * (kwargs["bounds"] is not None)
        return all(((values >= c.lb - 1e-6) & (values <= c.ub + 1e-6)).all() for values, c in parts)

    def watched(x: Array) -> float:
        value = float(objective(x))
        best = (x.copy(), value) if not visits or (value < visits[-1][1] and is_feasible(x)) else visits[-1][:2]
        visits.append((*best, len(visits) + 1, len(visits) + 1, np.inf))
        if all(_has_ended(end, problem, visits[-1]) for end in ends):
            raise StopIteration
        return value

    limit = {"maxiter" if method == "COBYLA" else "maxfev": _PEER_BUDGET}
    solver: Any = scipy.optimize.minimize
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(StopIteration):
        solver(**{**kwargs, "fun": watched}, method=method, tol=1e-8, options=limit)
    return visits


def _rows_of(name: str) -> list[Row]:
    problem = problems.get(name)
    tables = {key: table for key, table in printed("hilleary").items() if table["problem"] == name}
    runs = {
        **{
            f"tangent r={r}": _our_visits(problem, "tangent", {"reduction": r, "objective_first": True})
            for r in (0.25, 0.375, 0.5)
        },
        **{f"complex {run}": _our_visits(problem, "complex", {"seed": seed}) for seed, run in enumerate("ab")},
        **{peer: _peer_visits(problem, peer, [table["end"] for table in tables.values()]) for peer in _PEERS},
    }
    rows = []
    for key, table in tables.items():
        his = {f"tangent r={run['r']}": run for run in table["tangent"]}
        his |= {f"complex {run}": figures for run, figures in table["complex"].items()}
        end = table["end"]
        for method, visits in runs.items():
            ours, theirs = _outcome(end, problem, visits), his.get(method, {})
            rows.append(
                {
                    "problem": name,
                    "paper_table": key,
                    "end": f"{end['kind']} {end['value'] or ''}".replace("_", " ").strip(),
                }
                | {"method": method, "reached": ours["reached"], "C": ours["constraint_evals"]}
                | {"C_1966": theirs.get("constraint_evals"), "F": ours["objective_evals"]}
                | {"F_1966": theirs.get("objective_evals"), "error": abs(ours["fun"] / problem.f_star - 1)}
                | {"reached_1966": not theirs.get("failed") if theirs else None}
            )
    return rows


def _with_defaults(name: str) -> Row:
    problem = problems.get(name)
    row: Row = {"problem": name}
    for method in ("tangent", "complex"):
        result = minimize(**problem.kwargs(), method=method)
        row |= {f"{method}_error": abs(result["fun"] / problem.f_star - 1), f"{method}_F": result["nfev"]}
    return row


def _findings(rows: list[Row], defaults: list[Row]) -> list[str]:
    findings = []
    for family in ("tangent", "complex"):
        mine = [row for row in rows if row["method"].startswith(family)]
        both = [row for row in mine if row["reached"] and row["reached_1966"]]
        ratios = {id(row): [row[key] / row[key + "_1966"] for key in "CF" if row[key + "_1966"]] for row in both}
        over = [
            f"{row['paper_table']} {row['method'].split()[1]}" for row in both if max(ratios[id(row)], default=0) > 2
        ]
        findings.append(
            f"{family.capitalize()} meets the criterion in {sum(row['reached'] for row in mine)} of {len(mine)} "
            f"runs. Where "
            f"his run did too, our counts are {geometric_mean(r for pair in ratios.values() for r in pair):.2f} "
            f"times his, as "
            f"a geometric mean. More than twice his: {', '.join(over) or 'none'}."
        )
    for peer in _PEERS:
        mine = [row for row in rows if row["method"] == peer and row["end"].split()[0] in ("distance", "max", "f")]
        met = [row["F"] for row in mine if row["reached"]]
        findings.append(
            f"{peer} meets {len(met)} of the {len(mine)} criteria of accuracy, in a median of "
            f"{np.median(met):.0f} calls. "
            "It evaluates the objective outside the constraints."
        )
    solved = {method: sum(row[f"{method}_error"] <= 1e-3 for row in defaults) for method in ("tangent", "complex")}
    return [
        *findings,
        f"With default options, tangent search solves {solved['tangent']} of 11 to 1e-3, and Complex "
        f"{solved['complex']}.",
    ]


def run() -> Report:
    names = [f"hilleary{number}" for number in range(1, 12)]
    rows = [row for name in progress(names, "hilleary") for row in _rows_of(name)]
    defaults = [_with_defaults(name) for name in names]

    def draw_counts(figure: Any) -> None:
        tables = list(
            dict.fromkeys(row["paper_table"] for row in rows if row["end"].split()[0] in ("distance", "max", "f"))
        )
        picks = {
            "tangent, 1966": ("tangent r=0.375", "_1966"),
            "tangent": ("tangent r=0.375", ""),
            "complex": ("complex a", ""),
        }
        series = {
            label: [
                row["F" + year] if row["reached" + year] else None
                for row in rows
                if row["method"] == method and row["paper_table"] in tables
            ]
            for label, (method, year) in (picks | {"COBYQA": ("COBYQA", "")}).items()
        }
        ax = figure.subplots()
        ax.set(yscale="log", xlabel="Hilleary's table")
        grouped_bars(ax, tables, series, "objective evaluations")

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
                f"Error is relative, in f. COBYLA and COBYQA are SciPy's, with at most {_PEER_BUDGET} calls; "
                f"their best "
                "point that is feasible to 1e-6 counts. Our Complex runs a and b are the seeds 0 and 1.",
                3,
            ),
            "defaults": Table("With default options", defaults, digits=3),
        },
        _findings(rows, defaults),
        all(
            sum(row[f"{m}_error"] <= 1e-3 for row in defaults) >= least
            for m, least in (("tangent", 10), ("complex", 9))
        ),
        {
            "Objective evaluations to the criteria of accuracy, with r = 0.375. A missing bar is a run that "
            "fell short.": draw_counts,
            "The three direct searches on problem 1, without restarts. Hooke-Jeeves cannot follow the "
            "boundary.": draw_paths,
        },
    )

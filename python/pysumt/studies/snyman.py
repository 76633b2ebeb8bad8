"""The five iterate tables of Vermeulen and Snyman (1992)."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint

from .. import plot, problems
from .._call.minimize import minimize
from .._output.result import Result
from .._tools.table import Table
from ._report import Report, printed

Row = dict[str, Any]


def _label(kind: str, step: int) -> str:
    return {"cycle": f"{step}", "projection": f"P{step}"}.get(kind, kind)


def _matches(row: Row, his: Row) -> bool:
    """The same step, on the same constraint, at the same point to the digits that are printed."""
    same_step = all(row[key] == his[key] for key in ("cycle", "step", "constraint", "line_minimum"))
    decimals = [len(str(value).partition(".")[2]) for value in his["x"]]
    units = [10.0 ** -(digits or max(decimals)) for digits in decimals]
    return same_step and all(
        abs(row[f"x{i}"] - value) <= unit for i, (value, unit) in enumerate(zip(his["x"], units, strict=True), 1)
    )


def _rows(name: str, result: Result) -> list[Row]:
    steps, theirs = result["trace"]["steps"], printed("snyman")[name]["iterates"]
    rows = []
    for k in range(result["nit"]):
        row: Row = {
            "cycle": int(steps["cycle"][k]),
            "step": _label(str(steps["kind"][k]), int(steps["step"][k])),
        }
        row |= {f"x{i}": float(value) for i, value in enumerate(steps["x"][k].round(9) + 0.0, 1)}
        row |= {"f": float(steps["fun"][k]), "constraint": int(steps["constraint"][k]) + 1 or None}
        row["line_minimum"] = bool(steps["line_minimum"][k])
        if k < len(theirs):
            row |= {f"x{i}_1992": value for i, value in enumerate(theirs[k]["x"], 1)}
            row |= {"f_1992": theirs[k]["f"], "matches": _matches(row, theirs[k])}
        rows.append(row)
    return rows


def run() -> Report:
    tables, findings, results, success = {}, [], {}, True
    for name, his in printed("snyman").items():
        problem = problems.get(name)
        results[name] = result = minimize(**problem.kwargs(), method="feasible-direction", options={"trace": True})
        rows = _rows(name, result)
        matched, error = (
            sum(row.get("matches", False) for row in rows),
            abs(result["fun"] / problem.f_star - 1),
        )
        tables[name] = Table(f"Example {name[-1]}: {problem.title}", rows, digits=5)
        findings.append(
            f"{name}: {matched} of the paper's {len(his['iterates'])} rows match, and f* = {problem.f_star:.7g} "
            f"is reached to {error:.0e}."
        )
        success &= bool(result["success"] and matched == len(his["iterates"]) and error < 1e-8)

    def draw(figure: Any) -> None:
        errors, plane = figure.subplots(1, 2)
        for name, result in results.items():
            gap = result["trace"]["iterations"]["fun"] / problems.get(name).f_star - 1
            errors.semilogy(np.maximum(abs(gap), 1e-12), "o-", label=name, markersize=4)
        errors.set(xlabel="step", ylabel="relative error in f")
        errors.legend(fontsize="small")
        polygon = LinearConstraint([[1, 2], [3, 1], [-1, 1], [0, -1]], -np.inf, [8, 12, 2.5, 0])
        plot.path(
            lambda x: (x[0] - 2) ** 2 + 4 * (x[1] - 5) ** 2,
            [-1.2, 0.3],
            constraints=polygon,
            method="feasible-direction",
            trajectory=False,
            limits=((-3, 4.5), (-0.5, 4.5)),
            ax=plane,
        )

    return Report(
        "Vermeulen and Snyman (1992): the interior feasible direction method",
        "The algorithm runs from each start with default options. Columns marked 1992 are the paper's, with the "
        "corrections listed in docs/problems.md. A step is numbered k within its cycle, or P1, P2, ... in a "
        "projection. "
        "Rows beyond the paper's are the move to the vertex, or further steps to our tighter tolerance.",
        tables,
        findings,
        success,
        {"Convergence on the five examples, and the path on a problem of ours in two variables.": draw},
    )

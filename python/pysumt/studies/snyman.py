"""The five iterate tables of Vermeulen and Snyman (1992)."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint

from .. import plot, problems
from .._call.minimize import minimize
from .._output.result import Result
from .._tools.table import Table
from ._report import Report, corrected, printed

Row = dict[str, Any]
_STANDING = 1e-9  # a move within rounding is a step of length zero
_SOLVED = 1e-8  # the relative error in f to which the stored optima are known


def _label(kind: str, step: int) -> str:
    return {"cycle": f"{step}", "projection": f"P{step}"}.get(kind, kind)


def _matches(row: Row, his: Row, decimals: dict[str, int]) -> bool:
    """The same step, on the same constraint, with x and f within one unit in the last place that is printed."""
    return (
        all(row[key] == his[key] for key in ("cycle", "step", "constraint", "line_minimum"))
        and all(abs(row[f"x{i}"] - value) <= 10.0 ** -decimals["x"] for i, value in enumerate(his["x"], 1))
        and abs(row["f"] - his["f"]) <= 10.0 ** -decimals["f"]
    )


def _rows(name: str, result: Result) -> list[Row]:
    """Our steps, each beside the paper's next row. A step of length zero has none, unless the paper lists it."""
    steps, table = result["trace"]["steps"], printed("snyman")[name]
    theirs, rows = list(table["iterates"]), []
    for k in range(result["nit"]):
        row: Row = {
            "cycle": int(steps["cycle"][k]),
            "step": _label(str(steps["kind"][k]), int(steps["step"][k])),
        }
        row |= {f"x{i}": float(value) for i, value in enumerate(steps["x"][k].round(9) + 0.0, 1)}
        row |= {"f": float(steps["fun"][k]), "constraint": int(steps["constraint"][k]) + 1 or None}
        row["line_minimum"] = bool(steps["line_minimum"][k])
        stays = k > 0 and np.allclose(steps["x"][k], steps["x"][k - 1], rtol=0, atol=_STANDING)
        if theirs and (not stays or _matches(row, corrected(theirs[0]), table["decimals"])):
            his = theirs.pop(0)
            row |= {"step_1992": his["step"], **{f"x{i}_1992": value for i, value in enumerate(his["x"], 1)}}
            row |= {"f_1992": his["f"], "constraint_1992": his["constraint"]}
            row["as_printed"] = _matches(row, his, table["decimals"])
            row["matches"] = _matches(row, corrected(his), table["decimals"])
        rows.append(row)
    return rows


def _draw_errors(ax: Any, tables: dict[str, Table]) -> None:
    """The scale is linear near zero, so that an exact answer has a place on it."""
    for k, (name, table) in enumerate(tables.items()):
        f_star = problems.get(name).f_star
        ours, theirs = (
            abs(np.array([row.get(key, np.nan) for row in table.rows]) / f_star - 1) for key in ("f", "f_1992")
        )
        steps = np.arange(1, len(ours) + 1)
        ax.plot(steps, ours, ".-", color=f"C{k}", label=name)
        ax.plot(steps, theirs, "o", color=f"C{k}", fillstyle="none", markersize=8)
    ax.plot([], [], "ko", fillstyle="none", markersize=8, label="printed in 1992")
    ax.set_yscale("symlog", linthresh=1e-6)
    ax.set(xlabel="step", ylabel="relative error in f", ylim=(-5e-7, 50))
    ax.locator_params(axis="x", integer=True)
    ax.legend(fontsize="small", ncols=2, loc="upper right")


def run() -> Report:
    tables, findings, success = {}, [], True
    for name, his in printed("snyman").items():
        problem = problems.get(name)
        result = minimize(**problem.kwargs(), method="feasible-direction", options={"trace": True})
        rows = _rows(name, result)
        as_printed, matched = (sum(row.get(key, False) for row in rows) for key in ("as_printed", "matches"))
        solved = bool(result["success"] and abs(result["fun"] / problem.f_star - 1) < _SOLVED)
        tables[name] = Table(f"Example {name[-1]}: {problem.title}", rows, digits=5)
        findings.append(
            f"{name}: {as_printed} of the paper's {len(his['iterates'])} rows match as printed"
            + f", and {matched - as_printed} more once corrected" * (matched > as_printed)
            + f". The optimum is {'reached' if solved else 'missed'}."
        )
        success &= solved and matched == len(his["iterates"])

    def draw(figure: Any) -> None:
        errors, plane = figure.subplots(1, 2)
        _draw_errors(errors, tables)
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
        "The algorithm runs from each start with default options. Columns marked 1992 are as the paper prints them. "
        "A row that matches, but not as printed, needs a correction that docs/problems.md lists. A step is numbered k "
        "within its cycle, or P1, P2, ... in a projection. Rows that the paper lacks are a step of length zero, the "
        "move to the vertex, or further steps to our tighter tolerance.",
        tables,
        findings,
        success,
        {"Convergence on the five examples, and the path on a problem of ours in two variables.": draw},
    )

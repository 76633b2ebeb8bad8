"""Horla's (2013) worked examples, his Tables 1 to 5 and his control example."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._call.scalar import minimize_scalar
from .._tools.table import Table
from ._report import Report, printed, verdict

Row = dict[str, Any]
_METHODS = ("secant", "newton", "quasi-newton", "tangents")
_TOLERANCES = ((1e-4, 1e-4), (1e-4, 1.0), (1.0, 1e-4), (1.0, 1.0))
#: Half a unit in the last place that he prints, in the worked examples and in Tables 1 to 4.
_EXAMPLE_DIGITS, _TABLE_DIGITS = 5e-5, 5e-3
#: No rule that we tried matches two cells of Table 1, nor Table 5 to its last place. The study fails beyond these.
_KNOWN_CELL_GAP, _KNOWN_LINE_GAP = 0.035, 3e-4
_LIMITS = {"free": (0.0, None), "soft": (0.2, None), "hard": (0.0, 0.8)}


def _cubic(a: float, broken: bool) -> dict[str, Callable[[float], float]]:
    """His test function. If it is `broken`, an exponential takes over from zero on."""
    return {
        "fun": lambda x: math.exp(x) + x - 1.9016 if broken and x >= 0 else a * x**3 + 6 * x**2 + 3 * x - 1,
        "jac": lambda x: math.exp(x) + 1 if broken and x >= 0 else 3 * a * x**2 + 12 * x + 3,
        "hess": lambda x: math.exp(x) if broken and x >= 0 else 6 * a * x + 12,
    }


def _mean_counts(method: str, a: float, tolerances: tuple[float, float], broken: bool = False) -> Row:
    """Over 100 starts: his count, every update, and all calls. He counts one fewer for all but Newton."""
    updates = calls = 0
    for start in np.linspace(-10, 10, 100).tolist():
        options = {"ftol": tolerances[0], "delta": 1e-4}
        if method == "secant":
            options["previous_x"], start = start, (start - 0.2527) / 2
        functions: dict[str, Any] = _cubic(a, broken)
        result = minimize_scalar(**functions, x0=start, method=method, tol=tolerances[1], options=options)
        updates += result["nit"]
        calls += result["nfev"] + result["njev"] + result["nhev"]
    return {
        "his_way": (updates - 100 * (method != "newton")) / 100,
        "updates": updates / 100,
        "calls": calls / 100,
    }


def _tolerance_table(number: int) -> list[Row]:
    his = printed("horla")[f"table_{number}"]
    return [
        {"method": method, "eps1": pair[0], "eps2": pair[1], "printed": his[key][k]}
        | _mean_counts(method, 1 / 6, pair, broken=number == 2)
        for method in _METHODS
        if (key := method.replace("-", "_")) in his
        for k, pair in enumerate(_TOLERANCES)
    ]


def _steepness_tables() -> tuple[list[Row], list[Row]]:
    his, values = printed("horla"), np.linspace(0.01, 0.15, 20).tolist()
    counts, lines = [], []
    for method in _METHODS:
        key = method.replace("-", "_")
        rows = [
            {"method": method, "a": a, "printed": count, **_mean_counts(method, a, _TOLERANCES[0])}
            for a, count in zip(values, his["table_4"][key], strict=True)
        ]
        slope, intercept = np.polyfit(values, [row["his_way"] for row in rows], 1).tolist()
        lines.append(
            {
                "method": method,
                "slope": slope,
                "printed_slope": his["table_5"][key][0],
                "intercept": intercept,
            }
            | {
                "printed_intercept": his["table_5"][key][1],
                "intercept_by_updates": intercept + (method != "newton"),
            }
        )
        counts += rows
    return counts, lines


def _examples() -> tuple[list[Row], list[Row]]:
    his = printed("horla")
    golden = minimize_scalar(
        lambda x: 2 * x**5 + 3 * x**4 - 0.5 * x**3 + x**2 - 10 * x,
        (0, 2),
        method="golden",
        tol=0.2,
        options={"trace": True},
    )["trace"]["iterations"]
    newton = minimize_scalar(
        lambda x: x**3 + 10 * x**2 + 20 * x + math.exp(-x),
        x0=1,
        method="newton",
        jac=lambda x: 3 * x**2 + 20 * x + 20 - math.exp(-x),
        hess=lambda x: 6 * x + 20 + math.exp(-x),
        tol=0.01,
        options={"trace": True},
    )["trace"]["iterations"]
    intervals = zip(golden["lower"].tolist(), golden["upper"].tolist(), his["golden"]["intervals"], strict=True)
    iterates = zip(newton["x"].tolist(), his["newton"]["iterates"], strict=True)
    return [
        {
            "iteration": k,
            "lower": low,
            "upper": high,
            "printed_lower": ends[0],
            "printed_upper": ends[1],
        }
        for k, (low, high, ends) in enumerate(intervals, 1)
    ], [{"iteration": k, "x": x, "printed": value} for k, (x, value) in enumerate(iterates, 1)]


def _interval_counts() -> list[Row]:
    methods = ("equal-division", "golden", "fibonacci", "dichotomy")
    runs = [
        (m, tol, minimize_scalar(lambda x: (x - 0.3) ** 2, (0, 1), method=m, tol=tol))
        for m in methods
        for tol in (1e-1, 1e-2, 1e-4)
    ]
    return [{"method": m, "tol": tol, "iterations": run["nit"], "calls": run["nfev"]} for m, tol, run in runs]


def _control(cost: float, limit: float | None) -> dict[str, Any]:
    """One-step control of y = 1.8 y' - 0.9 y'' + u + 0.5 u'. A hard limit is imposed as u = limit sin(x)."""
    reference = [1.0 if t // 25 % 2 == 0 else -1.0 for t in range(100)]
    y, u, deviation = [0.0, 0.0], [0.0], 0.0

    def control(x: float) -> float:
        return x if limit is None else limit * math.sin(x)

    def index(x: float, gap: float) -> float:
        return (gap - control(x)) ** 2 + cost * control(x) ** 2

    for target in reference:
        free = 1.8 * y[-1] - 0.9 * y[-2] + 0.5 * u[-1]
        bounds = None if limit is None else (-math.pi / 2, math.pi / 2)
        best = minimize_scalar(
            index, bounds, 0.0, "quasi-newton", tol=1e-12, args=target - free, options={"delta": 1e-3}
        )
        u.append(control(best["x"]))
        y.append(free + u[-1])
        exact = (target - free) / (1 + cost)
        deviation = max(deviation, abs(u[-1] - (exact if limit is None else min(max(exact, -limit), limit))))
    return {"reference": reference, "y": y[2:], "u": u[1:], "deviation": deviation}


def _on_table(name: str, rows: list[Row]) -> str:
    misses = [
        f"{row['his_way']} for {row['printed']}"
        for row in rows
        if abs(row["his_way"] - row["printed"]) >= _TABLE_DIGITS
    ]
    count = f"Table {name} matches in {len(rows) - len(misses)} of {len(rows)} cells."
    return count + f" We get {', '.join(misses)}." * bool(misses)


def run() -> Report:
    golden, newton = _examples()
    first, second = _tolerance_table(1), _tolerance_table(2)
    third = [
        {"function": kind, **row}
        for kind, rows in (("continuous", first), ("discontinuous", second))
        for row in rows
        if row["eps1"] == row["eps2"] == 1e-4 and row["method"] != "newton"
    ]
    fourth, fifth = _steepness_tables()
    controls = {name: _control(*limits) for name, limits in _LIMITS.items()}
    control_rows: list[Row] = [
        {"limits": name, "mean_squared_error": float(np.mean(np.subtract(run["y"], run["reference"]) ** 2))}
        | {"largest_control": max(map(abs, run["u"])), "off_closed_form": run["deviation"]}
        for name, run in controls.items()
    ]
    tables = {"1": first, "2": second, "3": third, "4": fourth}
    cell_gap = max(abs(row["his_way"] - row["printed"]) for rows in tables.values() for row in rows)
    line_gap = max(
        abs(row[key] - row["printed_" + key])
        for row in fifth
        for key in ("slope", "intercept")
        if row["printed_" + key]
    )
    examples_match = all(
        abs(row[key] - row["printed_" + key]) <= _EXAMPLE_DIGITS for row in golden for key in ("lower", "upper")
    )
    examples_match &= all(abs(row["x"] - row["printed"]) <= _EXAMPLE_DIGITS for row in newton)
    tight = {row["method"]: row["updates"] for row in first if row["eps1"] == row["eps2"] == 1e-4}

    def draw_control(figure: Any) -> None:
        for ax, (name, run) in zip(figure.subplots(1, 3, sharey=True), controls.items(), strict=True):
            for key, style in (("reference", "k:"), ("y", "C0"), ("u", "C1")):
                ax.step(range(100), run[key], style, where="post", label=key, linewidth=1.2)
            ax.set(title=name, xlabel="time")
        figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)

    def draw_steepness(figure: Any) -> None:
        his_way, alike = figure.subplots(1, 2, sharey=True)
        for k, method in enumerate(_METHODS):
            a, ours, updates, his = (
                [row[key] for row in fourth if row["method"] == method]
                for key in ("a", "his_way", "updates", "printed")
            )
            line = {"color": f"C{k}", "linestyle": "--" if method == "quasi-newton" else "-"}
            his_way.plot(a, ours, **line)
            his_way.plot(a, his, "o", color=f"C{k}", fillstyle="none", label=None if k else "Horla's Table 4")
            alike.plot(a, updates, label=method, **line)
        for ax, title in ((his_way, "Counted his way"), (alike, "Counted alike")):
            ax.set(xlabel="a", ylabel="mean iterations", title=title)
            ax.legend(fontsize="small", loc="lower right")

    counting = "His way counts one update fewer for all methods but Newton. Calls include those of derivatives."
    return Report(
        "Horla (2013): minimizing a function of one variable",
        "The tables average 100 starts from -10 to 10. They are reproduced by a rule that was found by trial and is "
        "not the one that the paper states: stop when the change in f (for tangents, the slope) is within eps1 and "
        "the step within eps2, with his tolerance of 0.1 read as 1.",
        {
            "golden": Table("The golden-section example", golden, digits=5),
            "newton": Table("The Newton example", newton, digits=5),
            "intervals": Table("Iterations of the interval methods, from his bounds", _interval_counts()),
            "1": Table("Table 1: mean iterations on the cubic", first, counting),
            "2": Table("Table 2: on the discontinuous function", second),
            "3": Table("Table 3: the two compared", third),
            "4": Table("Table 4: against the cubic's leading coefficient", fourth),
            "5": Table("Table 5: lines fitted to Table 4", fifth, "Two of his slopes are illegible.", 5),
            "control": Table(
                "The control example",
                control_rows,
                "The text gives no reference signal, so a square wave stands in. Soft limits cost 0.2 u**2, and "
                "hard ones are at 0.8. We keep x within one half-wave of the sine.",
            ),
        },
        [
            f"Both worked examples {'match' if examples_match else 'do not match'} to the printed digits.",
            *(_on_table(name, rows) for name, rows in tables.items()),
            f"Table 5 differs by at most {line_gap:.4f}.",
            verdict(
                all(tight["newton"] > tight[method] for method in _METHODS if method != "newton"),
                "at high accuracy Newton's method takes the most iterations.",
                f"With every update counted it takes {tight['newton']}, against "
                + ", ".join(f"{tight[method]} for {method}" for method in _METHODS if method != "newton")
                + ".",
            ),
        ],
        examples_match
        and cell_gap < _KNOWN_CELL_GAP
        and line_gap < _KNOWN_LINE_GAP
        and all(row["off_closed_form"] < 1e-6 for row in control_rows),
        {
            "Table 4, counted in both ways.": draw_steepness,
            "The control example: output y and control u.": draw_control,
        },
    )

"""`compare`: Wick's table for any problem."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from .._call.minimize import minimize
from .._input.methods.sumt import SEARCHES, WICK_SEARCHES, LineSearch, named_searches
from .._input.problem import read_once
from .table import Table

COUNTING = (
    "F and G count single functions and gradients, bounds left out, as Wick (1976) does. "
    "OPT share is the part of the time spent in line searches."
)


def measure(kwargs: Mapping[str, Any], options: Mapping[str, Any], repeats: int = 1) -> dict[str, Any]:
    """One row of the table: SUMT with these options, timed as the best of some runs."""
    runs = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = minimize(**kwargs, method="sumt", options={**options, "trace": True})
        runs.append((time.perf_counter() - started, result))
    seconds, result = min(runs, key=lambda run: run[0])
    subproblems, searches = (result["trace"].get(name, {}) for name in ("subproblems", "searches"))
    counts = [subproblems.get(name, ()) for name in ("function_count", "gradient_count")]
    values, gradients = (int(count[-1]) if len(count) else None for count in counts)
    return {
        "status": result["status"].name.lower(),
        "fun": result["fun"],
        "maxcv": result["maxcv"],
        "ms": 1e3 * seconds,
        "searches": result["nit"],
        "F": values,
        "G": gradients,
        "trials": int(sum(searches.get("trials", ()))),
        "nfev": result["nfev"],
        "njev": result["njev"],
        "OPT_share": float(sum(searches.get("seconds", ()))) / seconds,
    }


def compare(
    fun: Callable[..., Any],
    x0: ArrayLike,
    *,
    args: Any = (),
    jac: Any = None,
    hess: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    options: Mapping[str, Any] | None = None,
    line_searches: Sequence[LineSearch] | None = None,
    title: str = "SUMT by each line search",
) -> Table:
    """Solve one problem by SUMT with each line search, and tabulate the work as Wick (1976) does.

    The arguments are those of `pysumt.minimize`. By default all seven searches run, or with
    `options={"as_listed": True}` his three. `line_searches` lists names, and functions `f(ray)` of your own.
    The table prints itself, and has `rows`, `to_csv()` and `to_html()`.
    """
    if options is not None and not isinstance(options, Mapping):
        raise TypeError(f"options must be a dict, not {type(options).__name__}")
    options = dict(options or {})
    if "line_search" in options:
        raise ValueError("options['line_search'] is what compare varies; list the searches in line_searches")
    if line_searches is None:
        line_searches = WICK_SEARCHES if options.get("as_listed") else SEARCHES
    named = named_searches("line_searches", line_searches)
    kwargs = dict(fun=fun, x0=x0, args=args, jac=jac, hess=hess, bounds=bounds, constraints=constraints, tol=tol)
    kwargs = read_once(kwargs)
    rows = [{"line_search": name, **measure(kwargs, {**options, "line_search": f})} for name, f in named.items()]
    for row in rows:
        row.update(ms=round(row["ms"], 3), OPT_share=round(row["OPT_share"], 2))
    return Table(str(title), rows, COUNTING, digits=8)

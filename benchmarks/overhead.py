"""The solvers' own time: per callback in a line search, per evaluation in a direct search, and per feasible step."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.optimize
from large import polytope
from timing import best_of

import pysumt


def replayed(function: Callable[..., Any], answers: list[Any]) -> Callable[..., Any]:
    def recording(x: Any) -> Any:
        answers.append(function(x))
        return answers[-1]

    return recording


def line_search() -> None:
    """A second run is fed the first one's answers by `next`, a builtin, so what remains is our time.

    That includes making x for each call and reading its answer, and the trials that fail a bound and call nothing.
    """
    for search in ("golden", "quadratic"):
        kwargs = pysumt.problems.get("wick2").kwargs()
        rows, values, constraints = kwargs["constraints"][0], [], []
        kwargs["fun"], rows.fun = replayed(kwargs["fun"], values), replayed(rows.fun, constraints)
        options = {"line_search": search, "trace": True}
        first = pysumt.minimize(**kwargs, method="sumt", options=options)
        seconds = []
        for _ in range(30):
            kwargs["fun"], rows.fun = partial(next, iter(values)), partial(next, iter(constraints))
            again = pysumt.minimize(**kwargs, method="sumt", options=options)
            seconds.append(again.trace["searches"]["seconds"].sum())
        assert again.fun == first.fun
        verdicts = first.trace["trials"]["verdict"]
        calls = 2 * np.count_nonzero(verdicts == "feasible")
        print(
            f"wick2, {search}: {1e6 * min(seconds) / calls:.2f} microseconds of our own per callback, with the trace on"
        )


def direct_searches() -> None:
    """Whole runs on Hilleary's problem 11. The time of its functions is left in, which favours COBYLA."""
    problem: dict[str, Any] = {
        "fun": lambda x: -x[0] * x[1] * x[2],
        "x0": [18, 10, 16],
        "bounds": [(0, 20), (0, 11), (0, 42)],
        "constraints": {"type": "ineq", "fun": lambda x: 72 - x[0] - 2 * x[1] - 2 * x[2]},
    }
    methods = ("tangent", "complex", "hooke-jeeves")
    peer = partial(scipy.optimize.minimize, **problem, method="COBYLA")
    theirs, *ours = (
        seconds / result.nfev
        for seconds, result in best_of(10, peer, *(partial(pysumt.minimize, **problem, method=m) for m in methods))
    )
    for method, each in zip(methods, ours, strict=True):
        print(f"{method}: {1e6 * each:.1f} microseconds per evaluation, 1/{theirs / each:.0f} of COBYLA's")


def feasible_direction() -> None:
    sizes = (1_000, 10_000, 100_000)
    runs = best_of(5, *(partial(pysumt.minimize, **polytope(rows), method="feasible-direction") for rows in sizes))
    for rows, (seconds, result) in zip(sizes, runs, strict=True):
        assert result.success
        print(f"feasible-direction, {rows:,} rows: {1e9 * seconds / result.nit / rows:.1f} ns per step and row")


if __name__ == "__main__":
    line_search()
    direct_searches()
    feasible_direction()

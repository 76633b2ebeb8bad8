"""Time and memory against size on the models of sparse_models.py, beside IPOPT. Each run has a process and one thread.

IPOPT runs on the expression graph, with no Python in its loop, and its set-up is not timed. Ours is.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from large import peak_memory
from sparse_models import MODELS

import pysumt

Run = dict[str, Any]
FEASIBLE = 1e-6
AS_GOOD = 1e-5  # excess over IPOPT's value, relative to max(1, |value|)
SIZES = (1_000, 10_000, 100_000, 1_000_000)
LARGEST_FOR_IPOPT = 100_000  # beyond this it takes minutes
LARGEST_MESH = 100_000  # the factors of a mesh grow faster than its size


def solve(solver: str, name: str, size: int) -> Run:
    """A short run is repeated, and the fastest counts."""
    model = MODELS[name](size)
    given = model.arguments
    if solver == "ipopt":
        import casadi as ca

        problem, data = model.casadi()
        options = {"print_level": 0, "sb": "yes", "bound_relax_factor": 0, "tol": 1e-9}
        peer = ca.nlpsol("peer", "ipopt", problem, {"print_time": False, "ipopt": options})
    seconds: list[float] = []
    while len(seconds) < 3 and sum(seconds) < 0.5:
        start = time.perf_counter()
        if solver == "ipopt":
            x, success, steps = peer(**data)["x"].full().ravel(), peer.stats()["success"], peer.stats()["iter_count"]
        else:
            result = pysumt.minimize(**given)
            x, success, steps = result.x, result.success, result.nit
        seconds.append(time.perf_counter() - start)
    peak = peak_memory()
    limits = [(given["bounds"], x), *((c, c.A @ x if hasattr(c, "A") else c.fun(x)) for c in given["constraints"])]
    feasible = all(np.all((c.lb - FEASIBLE <= values) & (values <= c.ub + FEASIBLE)) for c, values in limits)
    solved = bool(success and feasible)
    return {"solved": solved, "f": float(given["fun"](x)), "steps": steps, "seconds": min(seconds), "bytes": peak}


def isolated(solver: str, name: str, size: int, timeout: float) -> Run:
    command = [sys.executable, __file__, "--one", solver, "--models", name, "--sizes", str(size)]
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    try:
        output = subprocess.run(command, stdout=subprocess.PIPE, env=environment, timeout=timeout, check=True).stdout
    except subprocess.SubprocessError:
        return {"solved": False, "f": np.nan, "steps": 0, "seconds": np.nan, "bytes": np.nan}
    return dict(json.loads(output.splitlines()[-1]))


def describe(ours: Run, theirs: Run | None, smaller: Run | None) -> str:
    text = "solved" if ours["solved"] else "NOT SOLVED"
    text += f" in {ours['steps']} steps, {ours['seconds']:.3g} s, {ours['bytes'] / 2**20:.0f} MiB"
    if smaller:
        text += f"; {ours['seconds'] / smaller['seconds']:.1f} times the time of the size before"
    if theirs and not theirs["solved"]:
        text += "; IPOPT failed"
    elif theirs:
        text += f"; {theirs['seconds'] / ours['seconds']:.1f} times IPOPT's speed ({theirs['steps']} steps)"
        text += f" in {ours['bytes'] / theirs['bytes']:.2f} of its memory"
        if not ours["f"] <= theirs["f"] + AS_GOOD * max(1, abs(theirs["f"])):
            text += f", but WORSE: {ours['f']} against {theirs['f']}"
    return text


def draw(runs: dict[tuple[str, str], dict[int, Run]], names: list[str], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(2.4 * len(names), 2.8), layout="constrained")
    axes = figure.subplots(1, len(names), sharex=True, sharey=True, squeeze=False)[0]
    for ax, name in zip(axes, names, strict=True):
        for solver, label in (("pysumt", "pysumt"), ("ipopt", "IPOPT")):
            seconds = {size: run["seconds"] for size, run in runs[name, solver].items() if run["solved"]}
            ax.loglog(list(seconds), list(seconds.values()), "o-", label=label, markersize=4)
        ax.set(title=name, xlabel="variables")
        ax.grid(alpha=0.3)
    axes[0].set(ylabel="seconds")
    axes[0].legend()
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument("--sizes", nargs="+", type=int, help="run both solvers at just these sizes")
    parser.add_argument("--timeout", type=float, default=300, help="seconds for one run")
    parser.add_argument("--plot", type=Path, help="draw time against size in this file")
    parser.add_argument("--one", choices=["pysumt", "ipopt"], help="make one run in this process, and print it as JSON")
    settings = parser.parse_args()
    if settings.one:
        print(json.dumps(solve(settings.one, settings.models[0], (settings.sizes or SIZES)[0])))
        return
    runs: dict[tuple[str, str], dict[int, Run]] = {}
    for name in settings.models:
        ours, theirs, smaller = runs.setdefault((name, "pysumt"), {}), runs.setdefault((name, "ipopt"), {}), None
        for size in settings.sizes or [size for size in SIZES if name != "pde" or size <= LARGEST_MESH]:
            ours[size] = isolated("pysumt", name, size, settings.timeout)
            if settings.sizes or size <= LARGEST_FOR_IPOPT:
                theirs[size] = isolated("ipopt", name, size, settings.timeout)
            print(f"{name}, {size:,}: {describe(ours[size], theirs.get(size), smaller)}", flush=True)
            smaller = ours[size]
    if settings.plot:
        draw(runs, settings.models, settings.plot)


if __name__ == "__main__":
    main()

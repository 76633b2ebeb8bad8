"""Runs solvers side by side on CUTEst problems and prints who solved what, how fast. See docs/benchmarks.md."""

from __future__ import annotations

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import csv
import json
import multiprocessing
import re
import sys
import time
import warnings
import zlib
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

sys.dont_write_bytecode = True

import cutest
import judge
import numpy as np
import solvers

Row = dict[str, Any]


def measure(name: str, best: float, solver: str, settings: argparse.Namespace, pipe: Connection) -> None:
    warnings.simplefilter("ignore")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    model = cutest.load(name)
    if settings.perturb:
        noise = np.random.default_rng([settings.perturb, zlib.crc32(name.encode())]).uniform(-1, 1, model.x0.size)
        model.x0 = np.clip(model.x0 + 0.2 * noise * np.maximum(1, abs(model.x0)), model.xl, model.xu)
    understands_flag = solver.startswith(("pysumt", "trust-constr"))
    arguments = solvers.scipy_arguments(model, settings.derivatives, settings.keep_feasible and understands_flag)
    visited: list[bytes] = []
    objective = arguments["fun"]

    def watched_objective(x: np.ndarray) -> float:
        visited.append(x.tobytes())
        return objective(x)

    arguments["fun"] = watched_objective
    try:
        solve = solvers.prepare(solver, model, settings.derivatives, arguments)
        seconds: list[float] = []
        while len(seconds) < 5 and sum(seconds) < 0.05:
            visited.clear()
            start = time.perf_counter()
            answer = solve()
            seconds.append(time.perf_counter() - start)
    except Exception as error:
        pipe.send({"verdict": "raised", "error": f"{type(error).__name__}: {error}"[:200]})
        return
    pipe.send(
        {
            "verdict": judge.verdict(model, answer.x, best, answer.multipliers),
            "claimed": answer.success,
            "f": float(model.graph(answer.x)[0]),
            "violation": judge.violation(model, answer.x),
            "outside": judge.went_outside(model, map(np.frombuffer, visited), settings.keep_feasible),
            "nfev": answer.objective_calls,
            "njev": answer.gradient_calls,
            "seconds": min(seconds),
        }
    )


def isolated(name: str, best: float, solver: str, settings: argparse.Namespace) -> Row:
    """One run in a child process, so that a crash or a hang costs one problem."""
    ours, theirs = multiprocessing.Pipe(duplex=False)
    child = multiprocessing.get_context("fork").Process(target=measure, args=(name, best, solver, settings, theirs))
    child.start()
    theirs.close()
    try:
        row = ours.recv() if ours.poll(settings.timeout) else {"verdict": "timeout"}
    except EOFError:
        row = {"verdict": "crashed"}
    child.kill()
    child.join()
    return {"problem": name, "solver": solver, **row}


def solved(row: Row) -> bool:
    return row["verdict"] in ("best", "local")


def summarize(table: dict[str, list[Row]]) -> dict[str, Row]:
    """Ratios are geometric means against the first solver, over the problems that both solved."""
    reference = next(iter(table.values()))
    summary = {}
    for solver, rows in table.items():
        pairs = [(row, ref) for row, ref in zip(rows, reference, strict=True) if solved(row) and solved(ref)]
        watched = solver not in ("ipopt", "uno")
        summary[solver] = {
            "problems": len(rows),
            "solved": sum(map(solved, rows)),
            "best": sum(row["verdict"] == "best" for row in rows),
            "false_success": sum(row.get("claimed", False) and not solved(row) for row in rows),
            "false_failure": sum(solved(row) and not row["claimed"] for row in rows),
            "aborted": sum("claimed" not in row for row in rows),
            "outside": sum(row.get("outside", False) for row in rows) if watched else float("nan"),
        }
        for key in ("seconds", "nfev", "njev"):
            logs = [np.log(row[key] / ref[key]) for row, ref in pairs if row[key] and ref[key]]
            summary[solver][f"{key}_ratio"] = round(float(np.exp(np.mean(logs))), 2) if logs else float("nan")
    return summary


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="+", help=solvers.prepare.__doc__)
    parser.add_argument("--problems", type=Path, default=Path(__file__).with_name("problems.csv"))
    parser.add_argument("--match", default="", help="regular expression on the name, such as '^HS\\d+$'")
    parser.add_argument("--derivatives", choices=["hessian", "gradient", "none"], default="gradient")
    parser.add_argument("--keep-feasible", action="store_true", help="ask for it, on problems with an interior")
    parser.add_argument("--perturb", type=int, default=0, metavar="SEED", help="move the start by up to 20%%")
    parser.add_argument("--timeout", type=float, default=10)
    parser.add_argument("--json", type=Path, help="write every run and the summary here")
    settings = parser.parse_args()
    if any(solver.startswith("pysumt") for solver in settings.solvers):
        import pysumt  # noqa: F401  (once, before the forks)

    table: dict[str, list[Row]] = {solver: [] for solver in settings.solvers}
    with settings.problems.open() as file:
        for problem in csv.DictReader(file):
            if re.search(settings.match, problem["name"]) and (
                problem["interior"] == "1" or not settings.keep_feasible
            ):
                cutest.load(problem["name"])
                for solver, rows in table.items():
                    rows.append(isolated(problem["name"], float(problem["best"]), solver, settings))
    summary = summarize(table)
    if settings.json:
        settings.json.write_text(json.dumps({"summary": summary, "runs": table}))
    first = settings.solvers[0]
    print(f"{first} missed:", " ".join(f"{r['problem']}({r['verdict']})" for r in table[first] if not solved(r)))
    print(f"{'':24}", *(f"{key:>13}" for key in summary[first]))
    for solver, figures in summary.items():
        print(f"{solver:24}", *(f"{value:13}" for value in figures.values()))


if __name__ == "__main__":
    main()

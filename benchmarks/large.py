"""The default solver on a dense entropy problem, and with very many inequalities."""

import subprocess
import sys
from functools import partial
from typing import Any

import numpy as np
import scipy.optimize
from scipy.optimize import Bounds, LinearConstraint
from timing import best_of

import pysumt


def entropy(n: int = 500, equalities: int = 100) -> None:
    rng = np.random.default_rng(0)
    moments = np.vstack([np.ones(n), rng.random((equalities - 1, n))])
    targets = moments @ rng.dirichlet(np.full(n, 3.0))
    problem: dict[str, Any] = {
        "fun": lambda x: x @ np.log(x),
        "x0": np.full(n, 1 / n),
        "jac": lambda x: np.log(x) + 1,
        "bounds": Bounds(1e-12, np.inf),
        "constraints": LinearConstraint(moments, targets, targets),
    }
    peer = partial(scipy.optimize.minimize, method="SLSQP", options={"ftol": 1e-9, "maxiter": 1000})
    (ours, found), (theirs, expected) = best_of(3, partial(pysumt.minimize, **problem), partial(peer, **problem))
    assert found.success and abs(found.fun - expected.fun) < 1e-6
    print(f"entropy, {n} variables and {equalities} equalities: {ours:.3f} s, {theirs / ours:.1f} times SLSQP's speed")


def polytope(rows: int, n: int = 20) -> dict[str, Any]:
    rng = np.random.default_rng(0)
    target = rng.normal(size=n)
    return {
        "fun": lambda x: (x - target) @ (x - target),
        "x0": np.zeros(n),
        "jac": lambda x: 2 * (x - target),
        "constraints": LinearConstraint(rng.normal(size=(rows, n)), -np.inf, 1),
    }


def peak_memory() -> int:
    """In bytes. Unlike getrusage, this figure is not inherited from the parent process."""
    with open("/proc/self/status") as status:
        return next(1024 * int(line.split()[1]) for line in status if line.startswith("VmHWM"))


def print_memory(rows: int) -> None:
    pysumt.minimize(**polytope(1000))
    interpreter = peak_memory()
    assert pysumt.minimize(**polytope(rows)).success
    print(f"peak memory beyond the interpreter: {(peak_memory() - interpreter) / (8 * 20 * rows):.1f} times the matrix")


def many_inequalities() -> None:
    runs = best_of(7, *(partial(pysumt.minimize, **polytope(rows)) for rows in (10_000, 100_000)))
    assert all(result.success for _, result in runs)
    (few, _), (many, _) = runs
    print(
        f"20 variables, 10,000 to 100,000 inequalities: {few:.3f} to {many:.3f} s, {many / few:.1f} times",
        flush=True,
    )
    subprocess.run([sys.executable, __file__, "100000"], check=True)


if __name__ == "__main__":
    if sys.argv[1:]:
        print_memory(int(sys.argv[1]))
    else:
        entropy()
        many_inequalities()

"""Runs each entry point under limits on the address space, and prints what came of each as JSON.

The limits are found by bisection between a MemoryError and a finished run, which is where an allocation that nothing
checks would end the process. Each run is a fork, so this script must have an interpreter to itself.
"""

import json
import os
import resource
import signal
import traceback
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from pysumt import check_derivatives, line_search, minimize, minimize_scalar, multistart, routines

FINISHED, REFUSED = 0, 42
ENOUGH, HALVINGS = 2**27, 8


def bowl(x):
    return ((x - 2) ** 2).sum()


def slope(x):
    return 2 * (x - 2)


def solve(n, method=None, start=0.0, options=(), **given):
    options = {"maxiter": 2, "maxfev": 20, **dict(options)}
    return partial(minimize, bowl, np.full(n, start), jac=slope, method=method, options=options, **given)


def cases():
    rng, box, long = np.random.default_rng(0), Bounds(-1, 1), 20_000
    many = rng.normal(size=(long, 3))
    tall, square = LinearConstraint(many, -1, 1), LinearConstraint(rng.normal(size=(300, 300)), -1, 1)
    for method in ("primal-dual", "sumt", "tangent", "hooke-jeeves", "complex", "feasible-direction"):
        yield f"{method}, many rows", solve(3, method, constraints=tall)
        yield f"{method}, square", solve(300, method, constraints=square, bounds=box)
    yield "from outside", solve(3, "feasible-direction", 0.5, constraints=tall)
    yield "differenced rows", solve(3, constraints=NonlinearConstraint(lambda x: many @ x, -1, 1))
    yield "long trace", solve(100, "complex", options={"trace": True, "maxiter": 1000, "maxfev": None})
    pairs = sparse.diags_array([1.0, 1.0], offsets=[0, 1], shape=(long // 2, long))
    curvature = 2 * sparse.eye_array(long)
    yield "sparse", solve(long, hess=lambda x: curvature, constraints=LinearConstraint(pairs, 1, 1), bounds=box)
    yield "limited memory", solve(long, constraints=LinearConstraint(pairs, ub=1))
    yield "colours", solve(long, constraints=NonlinearConstraint(pairs.dot, 1, 1, finite_diff_jac_sparsity=pairs))
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(60, 60))
    yield "fill", solve(3600, constraints=LinearConstraint(sparse.kronsum(line, line).tocsr()[:-200], 1, 1))
    yield "bounds alone", solve(long, bounds=box)
    yield "scalar", partial(minimize_scalar, abs, (0, 1), method="equal-division", tol=2e-5, options={"trace": True})
    yield "multistart", partial(multistart, bowl, np.zeros(3), starts=2, constraints=tall, options={"maxiter": 1})
    yield "evalu", partial(routines.evalu, bowl, np.zeros(3), 1, constraints=tall)
    yield "grad", partial(routines.grad, bowl, np.zeros(300), 1, jac=slope, constraints=square)
    yield "opt", partial(routines.opt, bowl, np.zeros(long), 1, np.ones(long), jac=slope, bounds=box)
    yield "line_search", partial(line_search, bowl, np.zeros(long), np.ones(long), jac=slope)
    yield "check_derivatives", partial(check_derivatives, bowl, np.zeros(300), jac=slope, constraints=square)


def outcome(run, room):
    if child := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    signal.alarm(120)
    size = int(Path("/proc/self/statm").read_text().split()[0]) * os.sysconf("SC_PAGE_SIZE")
    resource.setrlimit(resource.RLIMIT_AS, (size + room,) * 2)
    try:
        run()
        os._exit(FINISHED)
    except MemoryError:
        os._exit(REFUSED)
    finally:
        traceback.print_exc()
        os._exit(1)


def sweep(run):
    low, high, seen = 0, ENOUGH, {}
    for _ in range(HALVINGS):
        room = (low + high) // 2
        seen[room] = outcome(run, room)
        low, high = (room, high) if seen[room] == REFUSED else (low, room)
    return seen


if __name__ == "__main__":
    solve(100)()  # so that BLAS has its buffer
    print(json.dumps({name: sweep(run) for name, run in cases()}))

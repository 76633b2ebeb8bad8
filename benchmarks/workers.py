"""Four workers against one, on 20 variables and an objective that waits 10 ms, as an outside simulator would."""

import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, NonlinearConstraint

import pysumt

N, WAIT, WORKERS = 20, 0.01, 4
CENTRE = np.linspace(-1, 2, N)


def simulate(x: NDArray[np.float64]) -> float:
    time.sleep(WAIT)
    return float(np.sum(np.cosh(x - CENTRE)) + np.sum(np.diff(x) ** 2))


def squared_length(x: NDArray[np.float64]) -> float:
    return float(x @ x)


PROBLEMS: dict[str, dict[str, Any]] = {
    "no constraints": {},
    "bounds": {"bounds": Bounds(-0.5, 1)},
    "a guarded inequality": {"constraints": NonlinearConstraint(squared_length, -np.inf, 4)},
}


def timed(problem: dict[str, Any], workers: Any) -> tuple[float, pysumt.Result]:
    began = time.perf_counter()
    result = pysumt.minimize(simulate, np.zeros(N), **problem, options={"workers": workers})
    return time.perf_counter() - began, result


if __name__ == "__main__":
    for name, problem in PROBLEMS.items():
        alone, serial = timed(problem, 1)
        by_processes, first = timed(problem, WORKERS)
        with ThreadPoolExecutor(WORKERS) as pool:
            by_threads, second = timed(problem, pool)
        assert serial.success and serial.x.tobytes() == first.x.tobytes() == second.x.tobytes()
        print(
            f"{name}: {serial.nfev} calls in {alone:.1f} s; {WORKERS} processes are {alone / by_processes:.2f} times "
            f"as fast, and {WORKERS} threads {alone / by_threads:.2f} times"
        )

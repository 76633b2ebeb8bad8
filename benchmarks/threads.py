"""Throughput on two threads against one, with compiled callbacks."""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numba
import numpy as np
from numba import types
from scipy.optimize import Bounds
from timing import best_of

import pysumt

POINTER = types.CPointer(types.float64)


@numba.cfunc(types.float64(types.intc, POINTER))
def chain(n: int, x: Any) -> float:
    total = 0.0
    for i in range(n - 1):
        total += 100 * (x[i + 1] - x[i] ** 2) ** 2 + (1 - x[i]) ** 2 - 0.01 * math.log(x[i])
    return total


def solve_many(threads: int, n: int, starts: int) -> Any:
    with ThreadPoolExecutor(threads) as pool:
        return pysumt.multistart(chain, np.full(n, 0.5), bounds=Bounds(0, 3), starts=starts, executor=pool)


if __name__ == "__main__":
    for n, starts in ((4, 2000), (30, 200)):
        (one, first), (two, second) = best_of(7, partial(solve_many, 1, n, starts), partial(solve_many, 2, n, starts))
        assert first.success and (first.x == second.x).all()
        print(
            f"{n} variables, {1e3 * one / starts:.2f} ms a solve: two threads give {one / two:.2f} times the throughput"
        )

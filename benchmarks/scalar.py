"""The default scalar method against SciPy's bounded Brent, at the same tolerance."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.optimize
from timing import best_of

import pysumt

#: Each has its minimum at zero.
SHAPES: list[Callable[[float], float]] = [
    lambda t: t * t,
    lambda t: t**4,
    abs,
    math.cosh,
    lambda t: math.exp(t) - t,
    lambda t: -1 / (1 + t * t),
    lambda t: math.sqrt(abs(t)),
    lambda t: math.log1p(t * t) + 0.05 * math.sin(t) ** 2,
    lambda t: max(t, -20 * t) + t * t,
    lambda t: t - 9 * math.log1p(t / 9),
]


def shifted(shape: Callable[[float], float], place: float) -> Callable[[float], float]:
    return lambda x: shape(x - place)


def solve_all(solver: Callable[..., Any], functions: list[Callable[[float], float]]) -> list[Any]:
    return [solver(function, bounds=(-3.0, 4.0)) for function in functions]


def compare(label: str, places: list[float], tolerance: float) -> None:
    functions = [shifted(shape, place) for shape in SHAPES for place in places]
    answers = np.clip(places * len(SHAPES), -3, 4)
    solvers = (
        partial(pysumt.minimize_scalar, tol=tolerance),
        partial(scipy.optimize.minimize_scalar, options={"xatol": tolerance}),
    )
    (ours, found), (theirs, expected) = best_of(5, *(partial(solve_all, solver, functions) for solver in solvers))
    calls = [sum(result.nfev for result in results) for results in (found, expected)]
    errors = [abs([result.x for result in results] - answers).max() for results in (found, expected)]
    print(
        f"{label}, tol {tolerance:g}: {calls[0]} calls against {calls[1]}, largest error {errors[0]:.0e} against "
        f"{errors[1]:.0e}, {theirs / ours:.1f} times the speed"
    )


if __name__ == "__main__":
    for tol in (1e-5, 1e-8):
        compare("interior minima", np.linspace(-2.9, 3.8, 20).tolist(), tol)
        compare("minima at a bound", [-3.7, -3.1, 4.2, 5.0], tol)

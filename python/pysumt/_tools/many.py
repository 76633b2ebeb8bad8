"""Many solves, on any executor: `multistart` and `sweep`."""

from __future__ import annotations

import math
import uuid
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor, Future
from contextlib import suppress
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._call.failure import Failure
from .._call.minimize import minimize
from .._input.arrays import Array, real_numbers
from .._input.options import count, positive
from .._input.problem import Description, describe_problem, read_once
from .._output.result import Result
from .._output.status import Status
from .region import Region

Builder = Callable[[Any], Mapping[str, Any]]

_PULL, _MOST_PULLS = 0.7, 100  # towards x0, of a start that is outside; so many leave it within rounding of x0


def sweep(build: Builder, values: Iterable[Any], *, executor: Executor | None = None) -> list[Result]:
    """Solve `pysumt.minimize(**build(value))` for each value, and return the results in the same order.

    `executor` is any `concurrent.futures.Executor`, such as a Dask client's `get_executor()`. Without one
    the runs are serial. A run that raises gives a result with the status RAISED and the exception in
    `error`. Only if every run raises is the first exception raised here.
    """
    if not callable(build):
        raise TypeError(f"build must be callable, not {type(build).__name__}")
    if not isinstance(values, Iterable):
        raise TypeError(f"values must be iterable, not {type(values).__name__}")
    if executor is None:
        results = [_run(build, value) for value in values]
    elif callable(getattr(executor, "submit", None)):
        results = _run_on(executor, build, values)
    else:
        raise TypeError(f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}")
    if results and all(result["status"] is Status.RAISED for result in results):
        raise results[0]["error"]
    return results


def _run(build: Builder, value: Any) -> Result:
    try:
        return minimize(**build(value))
    except Exception as error:
        return _raised(error)


def _run_on(executor: Executor, build: Builder, values: Iterable[Any]) -> list[Result]:
    futures = []
    try:
        for value in values:
            futures.append(executor.submit(_task, build, value, uuid.uuid4().hex))
        return [_collect(future) for future in futures]
    except BaseException:
        for future in futures:
            future.cancel()
        raise


def _task(build: Builder, value: Any, ticket: str) -> Result | Failure:
    """Dask runs equal calls only once, so each has its own ticket."""
    try:
        return minimize(**build(value))
    except Exception as error:
        return Failure(error)


def _collect(future: Future[Result | Failure]) -> Result:
    try:
        outcome = future.result()
    except Exception as error:
        return _raised(error)
    return _raised(outcome.error) if isinstance(outcome, Failure) else outcome


def _raised(error: Exception) -> Result:
    message = f"The run raised {type(error).__name__}: {error}"
    return Result(
        success=False,
        status=Status.RAISED,
        message=message,
        error=error,
        x=None,
        fun=math.nan,
        maxcv=math.nan,
    )


def multistart(
    fun: Callable[..., Any],
    x0: ArrayLike,
    *,
    starts: int | ArrayLike = 20,
    seed: int = 0,
    radius: float = 1.0,
    executor: Executor | None = None,
    **kwargs: Any,
) -> Result:
    """Solve one problem from many starts, and return the best result, with all of them in `runs`.

    Other keywords go to `pysumt.minimize`. `starts` is an array with a start in each row, or a number: x0,
    and then random points. Those are uniform between the bounds; a missing bound is taken to lie
    `radius * max(1, |x0|)` from x0. Each is drawn towards x0 until it is inside the inequalities that x0 is.
    `executor`, and a run that raises, are as in `sweep`. The result's `starts` are the points used.
    """
    kwargs = read_once(kwargs)
    problem = describe_problem(_nothing, x0, bounds=kwargs.get("bounds"))
    if isinstance(starts, Integral | float):
        rng = np.random.default_rng(count(0)("seed", seed))
        points = _random_starts(problem, count(1)("starts", starts), positive("radius", radius), rng)
        _draw_inside(points, Region(kwargs.get("constraints"), points[0]))
    else:
        points = np.array(real_numbers(starts, "starts"), float)
        if points.ndim != 2 or points.shape[1] != problem.n or not len(points):
            raise ValueError(f"starts must be a number, or an array with {problem.n} columns, not shape {points.shape}")
    runs = sweep(partial(_from_start, {"fun": fun, **kwargs}), points, executor=executor)
    return Result(min(runs, key=_rank), runs=runs, starts=points)


def _from_start(kwargs: dict[str, Any], start: Array) -> dict[str, Any]:
    return {**kwargs, "x0": start}


def _nothing(x: Array) -> float:
    return 0.0


def _rank(run: Result) -> tuple[bool, float, float]:
    violation = 0.0 if run["success"] or run["maxcv"] <= 1e-6 else run["maxcv"]
    finite = [math.inf if math.isnan(value) else value for value in (violation, run["fun"])]
    return not run["success"], finite[0], finite[1]


def _random_starts(problem: Description, number: int, radius: float, rng: np.random.Generator) -> Array:
    centre = problem.request["x0"]
    reach = radius * np.maximum(1, abs(centre))
    low, high = (problem.request.get(name, np.inf) for name in ("lower", "upper"))
    low, high = np.where(np.isfinite(low), low, centre - reach), np.where(np.isfinite(high), high, centre + reach)
    return np.vstack([centre, rng.uniform(low, high, (number - 1, problem.n))])


def _draw_inside(points: Array, region: Region) -> None:
    centre = points[0]
    for point in points[1:]:
        with suppress(Exception):  # the run from this start will meet it again, and report it
            for _ in range(_MOST_PULLS):
                if point in region:
                    break
                point[:] = centre + _PULL * (point - centre)

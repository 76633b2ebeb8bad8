"""`options["workers"]`: evaluates the points that fortran/model/foresight.f90 announces side by side.

The answers wait here until the solver, which runs as it does without workers, asks for them.
"""

from __future__ import annotations

import copy
import hashlib
import multiprocessing
import os
import pickle
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._input.answers import coerce
from .._input.arrays import Array
from .failure import Failure

_OBJECTIVE = 0  # its place among the functions, before the blocks of rows
_FLAGS = 4  # numbers at the head of a batch; see `foresee` in python_problem.f90


@dataclass(frozen=True)
class _Function:
    shape: tuple[int, ...]
    call: Callable[..., Any]
    args: tuple[Any, ...]
    label: str


@dataclass(frozen=True)
class _Plan:
    """What to do at each point of a batch."""

    with_objective: bool
    with_rows: bool
    objective_first: bool
    lower: Array
    upper: Array
    #: Dask runs equal calls only once.
    ticket: str


#: The answers at a point by the function's place, and whether the point was inside and all were finite.
_Outcome = tuple[dict[int, Any], bool]


@contextmanager
def side_by_side(request: dict[str, Any], workers: Any, maxfev: float) -> Iterator[None]:
    """Make a request take batches, for the length of one solve."""
    parts = [request, *request.get("blocks", ())]
    if any("fun" not in part for part in parts):
        raise ValueError("options['workers'] needs Python functions. Wrap a compiled one in a lambda.")
    functions = [_Function((part["rows"],) if place else (), *part["fun"]) for place, part in enumerate(parts)]
    team = _Team(functions, workers, maxfev, request["x0"].size)
    for place, (part, function) in enumerate(zip(parts, functions, strict=True)):
        part["fun"] = (partial(team.answer, place), (), function.label)
    request["batch"] = (team.foresee, (), "options['workers']")
    try:
        yield
    except BaseException:
        team.dismiss(wait=False)
        raise
    team.dismiss(wait=True)


class _Team:
    def __init__(self, functions: list[_Function], workers: Any, maxfev: float, n: int) -> None:
        self.functions, self.workers, self.calls_left, self.n = functions, workers, maxfev, n
        self.rows = sum(function.shape[0] for function in functions[1:])
        self.ready: dict[bytes, dict[int, Any]] = {}
        self.pool: ProcessPoolExecutor | None = None

    def answer(self, place: int, x: Array) -> Any:
        """Stands in for one of the user's functions."""
        answers = self.ready.get(_key(x), {}) if self.ready else {}
        if place in answers:
            return answers.pop(place)
        self.calls_left -= place == _OBJECTIVE
        return self.functions[place].call(x, *self.functions[place].args)

    def foresee(self, packed: Array) -> Array:
        follows, with_objective, with_rows, objective_first = (bool(flag) for flag in packed[:_FLAGS])
        lower, upper, numbers = np.split(packed[_FLAGS:], [self.rows, 2 * self.rows])
        points = numbers.reshape(-1, self.n)
        if not follows:
            self.ready.clear()
        # The serial order decides which points get the last of the calls. A point may need up to three.
        if (with_objective or objective_first) and self.calls_left < 3 * len(points):
            self.calls_left = 0
            return np.ones(len(points))
        plan = _Plan(with_objective, with_rows, objective_first, lower.copy(), upper.copy(), uuid.uuid4().hex)
        usable = []
        for point, outcome in zip(points, self._map(plan, [point.copy() for point in points]), strict=True):
            if isinstance(outcome, Failure):
                raise outcome.error
            self.ready[_key(point)] = outcome[0]
            self.calls_left -= _OBJECTIVE in outcome[0]
            usable.append(outcome[1])
        return np.array(usable, float)

    def _map(self, plan: _Plan, points: list[Array]) -> Sequence[_Outcome | Failure]:
        executor, task = self.workers, partial(_evaluate, self.functions, plan)
        if isinstance(executor, int):
            self.pool = executor = self.pool or _start_processes(self.functions, executor)
            task = partial(_evaluate_installed, plan)
        if not hasattr(executor, "submit"):
            outcomes = list(executor(task, points))
            if len(outcomes) != len(points) or not all(isinstance(each, tuple | Failure) for each in outcomes):
                raise TypeError("options['workers'] must return the function's answer for each item, as `map` does")
            return outcomes
        futures: list[Future[_Outcome | Failure]] = []
        try:
            futures.extend(executor.submit(task, point) for point in points)
            outcomes = []
            for future in futures:
                outcomes.append(outcome := future.result())
                if isinstance(outcome, Failure):
                    raise outcome.error
            return outcomes
        except BaseException:
            for future in futures:
                future.cancel()
            raise

    def dismiss(self, wait: bool) -> None:
        if self.pool is not None:
            self.pool.shutdown(wait, cancel_futures=True)


def _key(x: Array) -> bytes:
    """A digest, since n points of n numbers each may be too many to keep. Adding 0 makes -0.0 into 0.0."""
    return hashlib.blake2b((x + 0.0).tobytes()).digest()


def _evaluate(functions: list[_Function], plan: _Plan, x: Array) -> _Outcome | Failure:
    """One worker takes a point through all the functions, so it can keep to the guards without asking back."""
    answers: dict[int, Any] = {}

    def values(place: int) -> Any:
        function = functions[place]
        answer = function.call(x.copy(), *function.args)
        numbers = coerce(answer, function.label, function.shape)
        answers[place] = copy.deepcopy(answer)  # as it came: the solver looks at its precision
        return numbers.astype(float)

    try:
        value = values(_OBJECTIVE) if plan.objective_first else None
        if plan.with_rows or plan.objective_first:
            rows = np.concatenate([np.zeros(0), *(values(place) for place in range(1, len(functions)))])
            if not (np.isfinite(rows) & (plan.lower <= rows) & (rows <= plan.upper)).all():
                return answers, False
        if not plan.with_objective:
            return answers, True
        return answers, bool(np.isfinite(values(_OBJECTIVE) if value is None else value))
    except Exception as error:
        return Failure(error)


def _start_processes(functions: list[_Function], number: int) -> ProcessPoolExecutor:
    """Each process gets the functions once. A forked one inherits them, so they need not pickle."""
    method = multiprocessing.get_start_method(allow_none=True) or multiprocessing.get_all_start_methods()[0]
    if method != "fork":
        try:
            pickle.dumps(functions)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise TypeError(
                "options['workers'] as a number starts processes, and the functions cannot be sent to them. "
                "Define them at the top of a module, or pass a ThreadPoolExecutor."
            ) from error
    if number == -1:
        number = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return ProcessPoolExecutor(number, multiprocessing.get_context(method), _install, (functions,))


_installed: list[_Function] = []  # only in a process of our own pool, which serves one solve


def _install(functions: list[_Function]) -> None:
    _installed[:] = functions


def _evaluate_installed(plan: _Plan, x: Array) -> _Outcome | Failure:
    return _evaluate(_installed, plan, x)

"""Follows a run for a dialect: counts iterations its way, calls the user back, and remembers the path."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import Any

from .._input.arrays import Array
from .._input.callbacks import signature_of
from .._output.result import Result


class Watch:
    """A callback for `pysumt.minimize`."""

    def __init__(self, notify: Callable[[Result], Any] | None, stride: int, memory: int) -> None:
        #: Calls the user back. A true answer stops the run.
        self.notify = notify
        #: How many of our iterations make one of the dialect's.
        self.stride = stride
        #: The number of an iteration that takes in all of ours from there on, so that `nit` keeps to `maxiter`.
        self.last: int | None = None
        #: The latest points, each with its gradient.
        self.gradients: deque[tuple[Array, Array]] = deque(maxlen=memory)
        self.path: list[Array] | None = None
        #: A feasible value that is low enough, and the violation that counts as feasible.
        self.target: tuple[float, float] | None = None
        self.reached_target = False
        #: Adds the dialect's fields to a state.
        self.complete: Callable[[Result], None] | None = None
        self.latest: Result | None = None

    @property
    def is_needed(self) -> bool:
        return bool(self.notify or self.gradients.maxlen or self.path or self.target or self.complete)

    def see(self, intermediate_result: Result) -> bool:
        """Whether to stop."""
        state = self.latest = intermediate_result
        if self.gradients.maxlen and "jac" in state:
            self.gradients.append((state["x"].copy(), state["jac"].copy()))
        if self.target is not None and state["fun"] <= self.target[0] and state["maxcv"] <= self.target[1]:
            self.reached_target = True
        nit, is_whole = self._count(state["nit"])
        return (is_whole and self._tell(Result(state, nit=nit))) or self.reached_target

    def _count(self, ours: int) -> tuple[int, bool]:
        """Which of the dialect's iterations one of ours belongs to, and whether it is sure to complete that."""
        if self.last is not None and ours >= self.last:
            return self.last, False
        return -(-ours // self.stride), ours % self.stride == 0

    def finish(self, result: Result) -> None:
        """Count the run's iterations the dialect's way, and report the last if that has not been done."""
        result["nit"], is_whole = self._count(result["nit"])
        if not is_whole and not self.reached_target:
            self._tell(Result(result, x=result["x"].copy()))

    def _tell(self, state: Result) -> bool:
        if self.path is not None:
            self.path.append(state["x"].copy())
        if self.notify is None:
            return False
        if self.complete is not None:
            self.complete(state)
        return bool(self.notify(state))


def notifier_in_dialect(callback: Any, passes_state: bool) -> Callable[[Result], bool]:
    """Calls `callback` as SciPy does. Only a method that passes its state heeds the answer."""
    if not callable(callback):
        raise TypeError(f"callback must be callable, not {type(callback).__name__}")
    try:
        by_keyword = set(signature_of(callback).parameters) == {"intermediate_result"}
    except (TypeError, ValueError):
        by_keyword = False

    def notify(state: Result) -> bool:
        try:
            if by_keyword:
                answer = callback(intermediate_result=state)
            else:
                answer = callback(state["x"].copy(), state) if passes_state else callback(state["x"])
        except StopIteration:
            return True
        return passes_state and bool(answer)

    return notify

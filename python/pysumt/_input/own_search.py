"""A line search written in Python: the ray that it is given, and the checks on what it asks and returns."""

from __future__ import annotations

import inspect
import math
import reprlib
from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any, NoReturn

import numpy as np

Ask = Callable[[float, bool], float | None]


class _SearchOver(BaseException):
    """Unwinds a search that was ended from outside. `except Exception` does not catch it."""


class Ray:
    """P along x + step * direction, as a line search of your own is given it.

    It can be used only until that search returns.
    """

    __slots__ = ("_ask", "_error")

    def __init__(self, ask: Ask) -> None:
        self._ask = ask
        self._error: BaseException | None = None

    def __call__(self, step: float) -> float:
        """P at the step, or `inf` outside the region. Each call is a trial, except at step 0."""
        return self._answer(step, False)

    def slope(self, step: float) -> float:
        """The derivative of P with respect to the step, or `nan` outside the region."""
        return self._answer(step, True)

    def _answer(self, step: Any, wants_slope: bool) -> float:
        number = _as_step(step)
        if number is None:
            raise TypeError(f"a ray takes one real number, the step, not {reprlib.repr(step)}")
        if math.isnan(number):
            raise ValueError("a ray takes a step, not nan; did the search compute with an infinite value of P?")
        try:
            answer = self._ask(number, wants_slope)
        except BaseException as error:
            self._error = self._error or error
            raise
        if answer is None:
            raise _SearchOver
        return answer


Ray.__module__ = "pysumt.routines"


def _as_step(value: Any) -> float | None:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        return None
    try:
        return float(value)
    except OverflowError:
        return -math.inf if value < 0 else math.inf


class OwnSearch:
    """What the compiled core calls in place of the user's function. `str` gives that function's name."""

    def __init__(self, function: Callable[[Ray], Any], label: str) -> None:
        self.function = function
        while isinstance(function, partial):
            function = function.func
        self.name = str(getattr(function, "__name__", type(function).__name__))
        try:
            signature = inspect.signature(self.function)
        except (TypeError, ValueError):
            return
        try:
            signature.bind(None)
        except TypeError:
            raise TypeError(f"{label} must take one argument, the ray, but it is {self.name}{signature}") from None

    def __str__(self) -> str:
        return self.name

    def __call__(self, ask: Ask) -> float:
        ray = Ray(ask)
        try:
            returned = self.function(ray)
        except _SearchOver:
            returned = 0.0
        if ray._error is not None:
            # The problem's own function raised and the search caught it. The run cannot go on from there.
            raise ray._error
        step = _as_step(returned)
        if step is None:
            hint = " Is a return statement missing?" * (returned is None)
            raise TypeError(
                f"line search {self.name!r} must return one real number, the step, not {reprlib.repr(returned)}.{hint}"
            )
        return step

    def refuse(self, complaint: str) -> NoReturn:
        raise ValueError(f"line search {self.name!r} {complaint}")

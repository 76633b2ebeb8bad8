"""A case is a model with its numbers, and the rule by which an answer to it is judged."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Function = Callable[..., Any]
Error = Callable[[Array], float]
#: The arguments of `minimize`, and a function that finds the answer and gives the measure of a point's error.
Model = tuple[dict[str, Any], Callable[[], Error]]

FEASIBLE = 1e-6


@dataclass(frozen=True)
class Outcome:
    right: bool
    success: bool
    calls: int
    error: float = np.nan


@dataclass(frozen=True)
class Case:
    model: Callable[..., Model]
    numbers: dict[str, Any]
    kind: str
    tol: float
    honest: bool  # whether an admitted failure counts as right

    @property
    def has_seed(self) -> bool:
        return "seed" in inspect.signature(self.model).parameters

    def having(self, **numbers: Any) -> Case:
        return replace(self, numbers=self.numbers | numbers)

    def arguments(self) -> dict[str, Any]:
        return self.model(**self.numbers)[0]

    def error(self) -> Error:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return self.model(**self.numbers)[1]()

    def run(self, minimize: Function, error: Error) -> Outcome:
        """One solve with default options. It is right if it claims success, is feasible, and is within `tol`."""
        arguments, calls = self.arguments(), []
        fun = arguments["fun"]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                result = minimize(**arguments | {"fun": lambda x: (calls.append(None), fun(x))[1]})
            except (ArithmeticError, ValueError):
                return Outcome(np.ndim(arguments["x0"]) > 1, False, len(calls))  # such a start may be refused
            missed = error(result.x)
            near = bool(missed <= self.tol and violation(arguments, result.x) <= FEASIBLE)
        return Outcome(near if result.success else self.honest, bool(result.success), len(calls), missed)


CASES: dict[str, Case] = {}


def case(name: str, kind: str, tol: float = 1e-3, honest: bool = False, **numbers: Any) -> Function:
    def register(model: Callable[..., Model]) -> Callable[..., Model]:
        CASES[name] = Case(model, numbers, kind, tol, honest)
        return model

    return register


def variant(name: str, base: str, /, **numbers: Any) -> None:
    CASES[name] = CASES[base].having(**numbers)


def ge(fun: Function) -> dict[str, Any]:
    return {"type": "ineq", "fun": fun}


def eq(fun: Function) -> dict[str, Any]:
    return {"type": "eq", "fun": fun}


def violation(arguments: dict[str, Any], x: Array) -> float:
    amounts = [0.0]
    if arguments.get("bounds") is not None:
        for value, (low, high) in zip(x, arguments["bounds"], strict=True):
            amounts += [0 if low is None else low - value, 0 if high is None else value - high]
    for row in arguments.get("constraints", ()):
        values = np.asarray(row["fun"](x), float)
        amounts.append(np.max(abs(values) if row["type"] == "eq" else -values))
    return float(np.max(amounts))

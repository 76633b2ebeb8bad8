"""Checks of options. Each takes a label and a value, and returns what Fortran reads or raises."""

from __future__ import annotations

import difflib
import math
from collections.abc import Callable, Collection, Mapping
from numbers import Real
from typing import Any

import numpy as np

Check = Callable[[str, Any], Any]


def unknown(what: str, name: object, known: Collection[str]) -> ValueError:
    """The error for a name that is not among the known ones, with the nearest as a suggestion."""
    nearest = difflib.get_close_matches(str(name).lower(), known, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return ValueError(f"unknown {what} {name!r}.{hint} Choose from: {', '.join(known)}.")


def choice(*names: str) -> Check:
    """One of the names, in either case, with a hyphen or an underscore between words."""

    def check(label: str, value: Any) -> str:
        if not isinstance(value, str):
            raise TypeError(f"{label} must be one of {', '.join(map(repr, names))}, not {value!r}")
        name = value if value in names else value.lower().replace("_", "-")
        if name not in names:
            raise unknown(label, value, names)
        return name

    return check


def flag(label: str, value: Any) -> bool:
    if not isinstance(value, int | np.integer | np.bool_):
        raise TypeError(f"{label} must be True or False, not {value!r}")
    return bool(value)


def _as_float(label: str, value: Any, expected: str) -> float:
    if type(value) is float:
        return value
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{label} must be {expected}, not {value!r}")
    try:
        return float(value)
    except OverflowError:
        return -math.inf if value < 0 else math.inf


def between(low: float, high: float = math.inf) -> Check:
    """A number strictly between two limits."""
    expected = f"a finite number above {low:g}" if high == math.inf else f"between {low:g} and {high:g}"

    def check(label: str, value: Any) -> float:
        number = _as_float(label, value, expected)
        if not low < number < high:
            raise ValueError(f"{label} must be {expected}, not {value!r}")
        return number

    return check


positive = between(0)


def limit(label: str, value: Any) -> float:
    """A positive number, or infinity for no limit."""
    number = _as_float(label, value, "a positive number")
    if not number > 0:
        raise ValueError(f"{label} must be a positive number, not {value!r}")
    return number


def count(least: int) -> Check:
    """A whole number, which may be written as 1e4. Those beyond Fortran's range become its largest."""
    expected = f"a whole number, at least {least}"

    def check(label: str, value: Any) -> int:
        number = min(_as_float(label, value, expected), 2.0**31 - 2)
        if not (number >= least and number.is_integer()):
            raise ValueError(f"{label} must be {expected}, not {value!r}")
        return int(number)

    return check


def workers(label: str, value: Any) -> Any:
    """A number of processes, a function like `map`, or an executor."""
    if callable(getattr(value, "submit", value)):
        return value
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise TypeError(f"{label} must be a whole number, a function like `map` or an Executor, not {value!r}")
    if value < 1 and value != -1:
        raise ValueError(f"{label} must be at least 1, or -1 for every core, not {value}")
    return int(value)


COMMON: dict[str, Check] = {
    "maxiter": count(0),
    "maxfev": count(1),
    "maxtime": limit,
    "max_memory": limit,
    "disp": flag,
    "trace": flag,
    "workers": workers,
}


def check_options(options: object, checks: Mapping[str, Check], owner: str) -> dict[str, Any]:
    """The checked options. One that is None keeps its default."""
    if options is None:
        return {}
    if not isinstance(options, Mapping):
        raise TypeError(f"options must be a dict, not {type(options).__name__}")
    checked = {}
    for name, value in options.items():
        if name not in checks:
            raise unknown(f"option of {owner}:", name, checks)
        if value is not None:
            checked[name] = checks[name](f"options[{name!r}]", value)
    return checked

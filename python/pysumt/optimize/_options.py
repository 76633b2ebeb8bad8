"""Reads SciPy's options by their meaning, and turns them into a tolerance and options of ours."""

from __future__ import annotations

import math
import warnings
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from scipy.optimize import OptimizeWarning

from .._input.arrays import Array, as_point, as_vector
from ._dialects import Meaning

Wishes = dict[Meaning, Any]

DEFAULT_TOL = 1e-8
# Our test is relative, and far from a solution a looser one could be passed by chance.
_LOOSEST_TOL = 1e-4
# The `tol` that serves a tolerance of 1 of each kind, and the finest that helps. Stationarity is held to as much as a
# hundred times `tol`, and the error in the value is about its square. Callers write 1e-20 for "as well as possible",
# which rounding would turn into a failure.
_TOL_FOR = {
    Meaning.GRADIENT_TOL: (1e-2, 1e-12),
    Meaning.VALUE_TOL: (1e-1, 1e-9),
    Meaning.FALL_TOL: (1e-1, 1e-9),
    Meaning.STEP_TOL: (1e-3, 1e-10),
}
_FINEST_VIOLATION = 1e-12
# The solver shares two tests with SciPy. With these margins on them it ends as low as SciPy would. A fall that is
# negligible in itself needs none.
_GRADIENT_MARGIN, _FALL_MARGIN, _NEGLIGIBLE_FALL = 1e-1, 1e-2, 2e-10
_NUMBERS = (
    *_TOL_FOR,
    Meaning.VIOLATION_TOL,
    Meaning.TARGET,
    Meaning.ITERATIONS,
    Meaning.CALLS,
    Meaning.CALLS_WITH_GRADIENT,
    Meaning.PAIRS,
    Meaning.DISPLAY,
    Meaning.LOG,
)
_USUAL_STEP = 2e-8  # SciPy's defaults, which libraries pass on unasked, are below this
_LOG_LEVEL = 2  # from which SciPy's methods print each iteration


def read_options(
    options: Any, meanings: Mapping[str, Meaning], native: Collection[str], stacklevel: int
) -> tuple[Wishes, dict[str, Any]]:
    """What SciPy's options ask for, and those of ours that came with them. Others get SciPy's warning."""
    if options is None:
        return {}, {}
    if not isinstance(options, Mapping):
        raise TypeError(f"options must be a dict, not {type(options).__name__}")
    wishes: Wishes = {}
    ours, strangers = {}, []
    for name, value in options.items():
        if name in native:
            ours[name] = value
        elif name not in meanings:
            strangers.append(str(name))
        elif value is not None:
            meaning = meanings[name]
            if meaning in _NUMBERS:
                value = number(f"options[{name!r}]", value)
            if meaning is not Meaning.DISPLAY or value > wishes.get(meaning, 0):  # of `disp` and `verbose`, the louder
                wishes[meaning] = value
    if strangers:
        warnings.warn(f"Unknown solver options: {', '.join(strangers)}", OptimizeWarning, stacklevel=stacklevel + 1)
    return wishes, ours


def number(label: str, value: Any) -> float:
    vector = as_vector(value, label)
    if vector.size != 1 or math.isnan(vector[0]):
        raise ValueError(f"{label} must be one number, not {value!r}")
    return float(vector[0])


def tolerance(wishes: Wishes) -> float | None:
    """Our `tol`. A method ends when any one of its tests is passed, so the loosest decides."""
    asked = [max(wishes[kind] * unit, finest) for kind, (unit, finest) in _TOL_FOR.items() if wishes.get(kind, -1) >= 0]
    if not asked and Meaning.VIOLATION_TOL not in wishes:
        return None
    violation = max(wishes.get(Meaning.VIOLATION_TOL, math.inf), _FINEST_VIOLATION)
    return float(min(max(asked, default=DEFAULT_TOL), violation, _LOOSEST_TOL))


def early_ends(wishes: Wishes, defaults: Wishes) -> dict[str, float]:
    """The test on the gradient is in the user's units. A tiny objective would pass any default, so that has none."""
    fall = (defaults | wishes).get(Meaning.FALL_TOL, 0)
    ends = {
        "gradient_tolerance": _GRADIENT_MARGIN * wishes.get(Meaning.GRADIENT_TOL, 0),
        "value_tolerance": max(_FALL_MARGIN * fall, min(fall, _NEGLIGIBLE_FALL)),
    }
    return {name: value for name, value in ends.items() if 0 < value < math.inf}


def least_step(wishes: Wishes, start: Array) -> dict[str, Array]:
    """A step that is longer than usual tells of a rounded or noisy function. Others leave the choice to the solver."""
    if Meaning.STEP not in wishes and Meaning.RELATIVE_STEP not in wishes:
        return {}
    size, steps = np.maximum(1, abs(start)), np.zeros(start.size)
    for kind, label, unit in ((Meaning.STEP, "eps", 1), (Meaning.RELATIVE_STEP, "finite_diff_rel_step", size)):
        given = abs(as_point(wishes.get(kind, 0), f"options[{label!r}]"))
        if given.size not in (1, start.size):
            raise ValueError(f"options[{label!r}] must have 1 or {start.size} entries, not {given.size}")
        steps = np.maximum(steps, np.where(given > _USUAL_STEP, given * unit, 0))
    return {"least_step": steps} if steps.any() else {}


def limits(wishes: Wishes, steps_per_iteration: int = 1, calls_per_gradient: int = 0) -> dict[str, Any]:
    """`maxiter` and `maxfev`. SciPy takes fractions, and reads a limit that is too low as the lowest."""
    asked = {
        "maxiter": (wishes.get(Meaning.ITERATIONS), steps_per_iteration, 0),
        "maxfev": (wishes[Meaning.CALLS], 1, 1)
        if Meaning.CALLS in wishes
        else (wishes.get(Meaning.CALLS_WITH_GRADIENT), 1 + calls_per_gradient, 1),
    }
    return {
        name: math.inf if value == math.inf else math.ceil(max(value, least)) * factor
        for name, (value, factor, least) in asked.items()
        if value is not None
    }


def wants_log(wishes: Wishes) -> bool:
    level = wishes.get(Meaning.DISPLAY, 0)
    return bool(level > 0 and max(level, wishes.get(Meaning.LOG, 0)) >= _LOG_LEVEL)


def wants_summary(wishes: Wishes) -> bool:
    return bool(wishes.get(Meaning.DISPLAY, 0) > 0 and wishes.get(Meaning.LOG, 1) > 0)

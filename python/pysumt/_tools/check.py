"""`check_derivatives`: compares the user's derivatives with differences that stay inside the region."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._call import routine
from .._call.resources import DEFAULT_MAX_MEMORY
from .._input.arrays import Array
from .._input.options import between
from .._input.problem import Description, describe_problem, read_once
from .._output.result import Result
from . import check_large
from .check_stale import call_objective_first
from .region import Region

_DENSE_BYTES = 64  # for each entry of the matrices: the given one, two estimates, and what compares them


class _TooLargeError(Exception):
    pass


def check_derivatives(
    fun: Callable[..., Any],
    x0: ArrayLike,
    *,
    args: Any = (),
    jac: Any = None,
    hess: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    rtol: float = 1e-4,
    hessp: Callable[..., Any] | None = None,
) -> Result:
    """Test every derivative that is given, at x0. The arguments are those of `pysumt.minimize`.

    Returns `success`, a `message` that names the wrong entries, and `mismatches`: a dict for each, with
    the `function`, the `index`, and the `given` and `estimated` values. A wrong term can vanish at a
    special point such as zero, so try more than one. A problem whose matrices are too large to hold densely
    is checked along random directions, which names some of its wrong entries.
    """
    rtol = between(0, 1)("rtol", rtol)
    given = read_once({"bounds": bounds, "constraints": constraints})
    describe = partial(describe_problem, fun, x0, args, jac, hess, given["bounds"], hessp=hessp)

    def check_size(n: int, rows: int, equalities: int) -> None:
        second = hess is not None or hessp is not None or rows > 0
        if _DENSE_BYTES * n * (rows + n * second) > DEFAULT_MAX_MEMORY:
            raise _TooLargeError

    try:
        problem = describe(given["constraints"], check_size)
        found = _entry_by_entry(problem, rtol)
        if any(found.values()) and _is_stale(problem):
            found = _entry_by_entry(problem, rtol)
    except _TooLargeError:
        problem = describe()
        region = Region(given["constraints"], problem.request["x0"])
        found = {
            derivative.label: check_large.mismatches(derivative, problem, region, rtol)
            for derivative in check_large.derivatives(problem, region)
        }
    checked, mismatches = list(found), [mismatch for part in found.values() for mismatch in part]
    if not checked:
        raise ValueError("no jac or hess was given, so there is nothing to check")
    lines = [
        "{function}{place} is {given:.8g}, but differences give {estimated:.8g}".format(**m, place=list(m["index"]))
        for m in mismatches[:10]
    ] + [f"and {len(mismatches) - 10} more"] * (len(mismatches) > 10)
    message = "\n".join(lines) or f"These agree with differences: {', '.join(checked)}."
    return Result(success=not mismatches, message=message, mismatches=mismatches)


def _is_stale(problem: Description) -> bool:
    _derivatives(problem, np.zeros(problem.rows + 1), ("jac", "hess"))  # leaves the objective beside the start
    return call_objective_first(problem)


def _entry_by_entry(problem: Description, rtol: float) -> dict[str, list[dict[str, Any]]]:
    """The mismatches of each derivative that was given."""
    variables = np.flatnonzero(routine.free_variables(problem))
    found: dict[str, list[dict[str, Any]]] = {}
    for label, given, estimates, units, axes in _comparisons(problem):
        found[label] = []
        for index in np.argwhere(_is_wrong(given, estimates, units, rtol)):
            place = [int(variables[k]) if axis == "x" else int(k) for k, axis in zip(index, axes, strict=True)]
            values = float(given[tuple(index)]), float(estimates[0][tuple(index)])
            found[label].append({"function": label, "index": tuple(place), "given": values[0], "estimated": values[1]})
    return found


def _is_wrong(given: Array, estimates: list[Array], units: Array, rtol: float) -> Any:
    """An entry is wrong if neither step length bears it out. A tiny one is judged against its row."""
    with np.errstate(invalid="ignore"):
        floor = 1e-2 * np.nan_to_num(abs(estimates[0]) * units).max(axis=-1, keepdims=True) / units
        # Where the two estimates disagree with each other, they prove little.
        allowed = rtol * np.maximum(abs(estimates[0]), floor) + abs(estimates[0] - estimates[1]) / 100
        return ~np.isfinite(given) | np.all([abs(given - estimate) > allowed for estimate in estimates], axis=0)


def _derivatives(problem: Description, weights: Array, without: tuple[str, ...] = (), fine: bool = False) -> Any:
    def stripped(functions: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in functions.items() if key.removeprefix("compiled_") not in without}

    request = stripped(problem.request)
    request["blocks"] = [stripped(block) for block in request.get("blocks", ())]
    if "jac" in without and request.pop("paired", False):
        both, args, label = request["fun"]
        request["fun"] = (lambda x, *args: both(x, *args)[0], args, label)
    request.update(x=request["x0"][routine.free_variables(problem)], r=1.0, weights=weights, fine=fine or None)
    _core.run_routines(id(request))
    if "gradient" not in request["answer"]:
        raise ValueError("x0 must be a point where the functions are finite and keep_feasible constraints hold")
    return request["answer"]


def _comparisons(problem: Description) -> Iterator[tuple[str, Array, list[Array], Array, str]]:
    """For each derivative: its name, its values, two estimates, the variables' sizes, and what its axes are."""
    no_weights = np.zeros(problem.rows + 1)
    given = _derivatives(problem, no_weights)
    estimates = [_derivatives(problem, no_weights, ("jac", "hess"), fine) for fine in (False, True)]
    units = estimates[0]["units"]
    row_numbers = problem.split_rows(np.arange(problem.rows, dtype=float))
    parts: list[tuple[str, dict[str, Any], Any]] = [("", problem.request, None)]
    parts += [
        (constraint.label + " ", constraint.functions, rows.astype(int))
        for constraint, rows in zip(problem.constraints, row_numbers, strict=True)
        if constraint.functions is not None
    ]
    for prefix, functions, rows in parts:
        if {"jac", "compiled_jac", "paired"} & functions.keys():
            first = [run["gradient"] if rows is None else run["jacobian"][rows] for run in (given, *estimates)]
            yield prefix + "jac", first[0], first[1:], units, "x" if rows is None else "cx"
        if {"hess", "compiled_hess"} & functions.keys():
            weights = no_weights.copy()
            weights[0 if rows is None else rows + 1] = 1.0 if rows is None else 1 + np.sin(rows) / 2
            runs = [_derivatives(problem, weights, *how) for how in ((), (("hess",),), (("hess",), True))]
            name = "hessp" if functions.get("hess", "?")[-1] == "hessp" else "hess"
            yield prefix + name, runs[0]["hessian"], [run["hessian"] for run in runs[1:]], units, "xx"

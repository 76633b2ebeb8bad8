"""Seeded rays, of kinds that together reach every branch and limit of the three listings."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.optimize import LinearConstraint

from .._input.arrays import Array

Shape = tuple[Callable[[float], float], Callable[[float], float]]  # a function of one variable, and its slope


@dataclass
class Ray:
    kind: str
    problem: dict[str, Any]
    x: Array
    direction: Array
    r: float
    step_factors: Array | None = None


def _magnitude(rng: Generator, low: float, high: float) -> float:
    return float(10 ** rng.uniform(low, high))


def _bowl(rng: Generator, violated: int = 0, equality: bool = False) -> tuple[dict[str, Any], Array, Array]:
    """A quadratic, within bounds, half-spaces and a ball."""
    n = int(rng.integers(1, 6))
    x, centre, normals = rng.normal(size=n), 3 * rng.normal(size=n), rng.normal(size=(4, n))
    slack = rng.uniform(0.05, 3, 4) * np.where(np.arange(4) < violated, -1, 1)
    radius = x @ x + rng.uniform(0.1, 30)
    constraints: list[Any] = [
        LinearConstraint(normals, normals @ x - slack, np.inf),
        {"type": "ineq", "fun": lambda v: radius - v @ v, "jac": lambda v: -2 * v},
    ]
    if equality:
        constraints.append({"type": "eq", "fun": lambda v: v @ v - 1, "jac": lambda v: 2 * v})
    problem = {
        "fun": lambda v: (v - centre) @ (v - centre),
        "jac": lambda v: 2 * (v - centre),
        "bounds": [(entry - 4, None) for entry in x],
        "constraints": constraints,
    }
    return problem, x, rng.normal(size=n) * _magnitude(rng, -3, 3)


def _along(rng: Generator, shape: Shape, start: float, **more: Any) -> tuple[dict[str, Any], Array, Array]:
    """A function of the first variable's distance from its start. The second variable idles, often at zero."""
    value, slope = shape
    x = np.array([start, rng.choice([0.0, 1.0])])
    problem = {
        "fun": lambda v: value(float(v[0]) - start),
        "jac": lambda v: np.array([slope(float(v[0]) - start), 0.0]),
        **more,
    }
    return problem, x, np.array([rng.choice([1, 1, 1, -1]) * _magnitude(rng, -2, 2), 0.0])


def _start(rng: Generator) -> float:
    return float(rng.choice([0.0, 1.0, _magnitude(rng, 0, 9)]))


def _flat(rng: Generator) -> Shape:
    level, tilt = rng.choice([0.0, 1.0, -7.5]), rng.choice([0.0, _magnitude(rng, -12, -4)])
    return (lambda t: level + tilt * (t - 1) * (t - 1)), (lambda t: 2 * tilt * (t - 1))


def _wavy(rng: Generator) -> Shape:
    pace, height = _magnitude(rng, -1, 2), rng.uniform(0.5, 20)
    return (
        lambda t: 0.1 * t * t - height * math.sin(pace * math.fmod(t, 1e6)),
        lambda t: 0.2 * t - height * pace * math.cos(pace * math.fmod(t, 1e6)),
    )


def _pointed(rng: Generator) -> Shape:
    """A minimum of zero, where a ratio of values never comes near one."""
    place, power, skew = _magnitude(rng, -9, 1), rng.choice([0.5, 1.0, 1.5, 4.0]), _magnitude(rng, -1, 3)

    def side(t: float) -> tuple[float, float]:
        return min(abs(t - place), 1e30) + 1e-70, (skew if t > place else -1.0)

    return (
        lambda t: abs(side(t)[1]) * side(t)[0] ** power,
        lambda t: side(t)[1] * power * side(t)[0] ** (power - 1),
    )


def _steep(rng: Generator) -> Shape:
    """A gentle fall into a cliff, which interpolation creeps towards."""
    place, pace = rng.uniform(0.1, 5), _magnitude(rng, 0, 2.5)
    return (
        lambda t: math.exp(min(pace * (t - place), 600)) - t,
        lambda t: pace * math.exp(min(pace * (t - place), 600)) - 1,
    )


def _holed(rng: Generator) -> Shape:
    """Undefined in bands. Sometimes only the slope is."""
    place, pace, width = _magnitude(rng, -1, 1), _magnitude(rng, 0, 9), rng.choice([0.1, 0.5, 0.9, 0.99])
    only_slope = rng.random() < 0.2

    def mask(t: float) -> float:
        return math.nan if not math.isfinite(pace * t) or (pace * abs(t)) % 1 > 1 - width else 1.0

    return (lambda t: (t - place) * (t - place) * (1 if only_slope else mask(t))), (lambda t: 2 * (t - place) * mask(t))


def _walled(rng: Generator) -> tuple[dict[str, Any], Array, Array]:
    """A start with almost no room on one side, or on both."""
    start = rng.choice([0.0, 1.0, 1e-20])
    room = [max(_magnitude(rng, -50, 0), 2 * np.spacing(start)) * rng.choice([1, 1e-3]) for _ in range(2)]
    walls = [(start - max(room[0], np.spacing(start)), start + max(room[1], np.spacing(start))), (None, None)]
    return _along(rng, ((lambda t: -t), (lambda t: -1.0)), start, bounds=walls)


def _lone_point(rng: Generator) -> tuple[dict[str, Any], Array, Array]:
    """Defined at the start, and beyond a gap on either side."""
    gap = _magnitude(rng, -3, 3)
    shape: Shape = (lambda t: t * t - t if t == 0 or abs(t) > gap else math.nan), (lambda t: 2 * t - 1)
    return _along(rng, shape, float(rng.choice([0.0, 1.0])))


def _far_edge(rng: Generator) -> tuple[dict[str, Any], Array, Array]:
    """Falls to an edge so far off that the count of 100 bracketing trials runs out while stepping back from it."""
    edge = 2 ** rng.uniform(88, 100)
    return _along(rng, ((lambda t: -abs(t) if abs(t) < edge else math.nan), (lambda t: -math.copysign(1, t))), 1.0)


_KINDS: dict[str, Callable[[Generator], tuple[dict[str, Any], Array, Array]]] = {
    "barrier": _bowl,
    "equality": lambda rng: _bowl(rng, equality=True),
    "feasibility phase": lambda rng: _bowl(rng, int(rng.integers(1, 4)), bool(rng.integers(2))),
    "flat": lambda rng: _along(rng, _flat(rng), _start(rng)),
    "not unimodal": lambda rng: _along(rng, _wavy(rng), _start(rng)),
    "pointed": lambda rng: _along(rng, _pointed(rng), _start(rng)),
    "steep": lambda rng: _along(rng, _steep(rng), _start(rng)),
    "holes": lambda rng: _along(rng, _holed(rng), _start(rng)),
    "walls": _walled,
    "gap": _lone_point,
    "far edge": _far_edge,
    "unbounded": lambda rng: _along(rng, ((lambda t: -abs(t) - t), (lambda t: -2.0 * (t >= 0))), 1.0),
}


def seeded_rays(number: int, seed: int) -> Iterator[Ray]:
    rng = np.random.default_rng(seed)
    # The last two kinds take hundreds of trials, so those are few.
    kinds = [*list(_KINDS)[:-2] * 10, *["far edge"] * 3, "unbounded"]
    for k in range(number):
        kind = kinds[k % len(kinds)]
        factors = np.array([1.618, 0.618]) if rng.random() < 0.25 else None
        yield Ray(kind, *_KINDS[kind](rng), _magnitude(rng, -8, 1), factors)

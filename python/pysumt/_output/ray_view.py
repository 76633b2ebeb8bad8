"""Which part of a ray to show. The plots and the page of `explain` agree on it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._input.arrays import Array

# Trials up to this many times the returned step are shown in place: enough for steps of 1 and 3 around a minimum at 1.
# curve.f90 samples P finely that far.
_REACH = 3.2
_LEAST_REACH = 1.5  # so that the minimum does not lie at the edge
_PAST_WALL = 1.6  # so that the region takes up most of the width


@dataclass(frozen=True)
class View:
    """`pieces` are the stretches of P inside the region, and `outside` the intervals between them.

    Each piece is (steps, values). At a barrier it ends with the value `inf`, to be drawn off the top of the picture.
    """

    steps: tuple[float, float]
    values: tuple[float, float]
    pieces: list[tuple[Array, Array]]
    outside: list[tuple[float, float]]


def view_of(curve: Mapping[str, Any], tried: Array, returned: Array) -> View:
    """From the samples of `curve`, the steps that were tried, and those that one or more searches returned."""
    steps, first = np.unique(curve["step"], return_index=True)
    values, barrier = curve["value"][first], curve["barrier"][first]
    inside = np.isfinite(values)
    tried = tried[np.isfinite(tried)]
    scale = abs(returned).max() or abs(tried).max(initial=0.0) or 1.0
    left, right = (
        side * _extent(side * steps[inside], side * steps, side * tried, side * returned, scale) for side in (-1, 1)
    )
    if left == right:
        right = scale
    margin = 0.05 * (right - left)
    shown = values[inside & (steps >= left) & (steps <= right)]
    start, lowest = values[steps == 0][0], shown.min()
    highest = max(start, values[inside & np.isin(steps, returned)].max(initial=start))
    depth = highest - lowest or np.ptp(shown) or max(abs(start), 1.0)
    depth = max(depth, 64 * np.spacing(abs(start)))
    pieces, outside = [], []
    for run in np.split(np.arange(steps.size), np.flatnonzero(np.diff(inside)) + 1):
        if inside[run[0]]:
            before, after = ([k] if 0 <= k < steps.size and barrier[k] else [] for k in (run[0] - 1, run[-1] + 1))
            whole = [*before, *run, *after]
            pieces.append((steps[whole], values[whole]))
        else:
            outside.append(
                (steps[run[0]] if run[0] else -np.inf, steps[run[-1]] if run[-1] + 1 < steps.size else np.inf)
            )
    return View((left - margin, right + margin), (lowest - 0.3 * depth, lowest + 1.7 * depth), pieces, outside)


def _extent(inside: Array, sampled: Array, tried: Array, returned: Array, scale: float) -> float:
    """How far to look on the side of positive steps."""
    extent = max(tried[tried <= _REACH * scale].max(initial=0.0), _LEAST_REACH * returned.max(), 0.0)
    if 0 < inside.max() < sampled.max():
        wall = inside.max()
        extent = min(max(extent, 1.1 * wall if wall < _REACH * scale else 0.0), _PAST_WALL * wall)
    return float(extent)

"""The iteration log that options["disp"] asks for."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

_COLUMNS = (
    ("nit", "iter", 5, "d"),
    ("nfev", "nfev", 7, "d"),
    ("fun", "objective", 17, ".9e"),
    ("maxcv", "violation", 10, ".2e"),
    ("optimality", "optimality", 10, ".2e"),
    ("r", "r", 10, ".2e"),
    ("step", "step", 10, ".2e"),
)


def print_iteration(state: Mapping[str, Any]) -> None:
    if state["nit"] % 40 == 0:
        print(*(f"{title:>{width}}" for _, title, width, _ in _COLUMNS))
    cells = (
        f"{'-':>{width}}" if math.isnan(state[key]) else f"{state[key]:{width}{form}}"
        for key, _, width, form in _COLUMNS
    )
    print(*cells, flush=True)


def print_note(text: str) -> None:
    print(f"{'':5} {text}", flush=True)


def print_summary(result: Mapping[str, Any]) -> None:
    print(result["message"])
    print(
        f"f = {result['fun']:.10g}, violation {result['maxcv']:.2g}, "
        f"{result['nit']} iterations, {result['nfev']} objective calls"
    )

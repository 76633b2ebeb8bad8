"""Turns the trace of a run into the data that the page shows."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._output.ray_view import view_of
from .._output.result import Result
from ._listing import Replay

Columns = Mapping[str, Any]
_ENTRIES = 3  # of a vector, which is as many as fit on a line


def tell_story(problem: dict[str, Any], name: str, settings: dict[str, Any], result: Result) -> dict[str, Any]:
    trace = result["trace"]
    replay = Replay(problem, settings)
    rows = _rows(trace["searches"]) if "searches" in trace else []
    searches = [_search(row, trace, replay) for row in rows]
    trials = sum(len(search["trials"]) for search in searches)
    manner = " as listed in 1976" if settings["as_listed"] else ""
    story: dict[str, Any] = _plain(
        {
            "summary": f"{name}{manner}, {len(searches)} searches, {trials} trials",
            "outcome": f"It ended with f = {result['fun']:.8g}. {result['message']}",
            "units": "" if settings["as_listed"] else "P and r are in the units to which SUMT has scaled the problem.",
            "listing": replay.listing(),
            "no_listing": replay.obstacle,
            "searches": searches,
        }
    )
    return story


def _rows(table: Columns) -> list[dict[str, Any]]:
    return [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]


def _part(table: Columns, key: str, number: int) -> dict[str, Any]:
    """The rows with this number in a column that is sorted."""
    first, last = np.searchsorted(table[key], [number, number + 1])
    return {name: column[first:last] for name, column in table.items() if name != key}


def _search(row: dict[str, Any], trace: Mapping[str, Columns], replay: Replay) -> dict[str, Any]:
    tried, curve = (_part(trace[table], "search", row["search"]) for table in ("trials", "curves"))
    view = view_of(curve, tried["step"], np.array([row["step"]]))
    trials = _rows(tried)
    earlier = int(np.searchsorted(trace["trials"]["search"], row["search"]))
    for number, trial in enumerate(trials, earlier + 1):
        fit = _part(trace["fits"], "trial", number)
        if fit["step"].size:
            trial["fit"] = [fit["step"][::2], fit["value"][::2]]
    for trial, (lines, variables) in zip(trials, replay.of_search(row, tried), strict=False):
        trial.update(lines=lines, variables={name: _shown(value) for name, value in variables.items()})
    for trial in trials:
        trial["x"] = _shown(row["x"] + trial["step"] * row["direction"])
    return {
        **{key: row[key] for key in ("subproblem", "r", "feasibility_phase", "step", "value", "ending")},
        "x": _shown(row["x"]),
        "direction": _shown(row["direction"]),
        "start_value": curve["value"][curve["step"] == 0][0],
        "view": [view.steps, view.values],
        "pieces": view.pieces,
        "outside": view.outside,
        "trials": trials,
    }


def _shown(value: Any) -> str:
    if np.ndim(value) == 0:
        return "not set" if math.isnan(value) else f"{value:.10g}"
    if np.isnan(value).all():
        return "not set"
    return "(" + ", ".join([f"{entry:.6g}" for entry in value[:_ENTRIES]] + ["…"] * (len(value) > _ENTRIES)) + ")"


def _plain(item: Any) -> Any:
    """Strict JSON, in which a number that is not finite is null."""
    if isinstance(item, np.ndarray) and item.dtype.kind == "f":
        return np.where(np.isfinite(item), item.astype(object), np.array(None)).tolist()
    if isinstance(item, np.generic):
        item = item.item()
    if isinstance(item, dict):
        return {key: _plain(part) for key, part in item.items()}
    if isinstance(item, list | tuple):
        return [_plain(part) for part in item]
    return None if isinstance(item, float) and not math.isfinite(item) else item

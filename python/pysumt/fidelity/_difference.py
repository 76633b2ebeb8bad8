"""Finds the first place where two runs of one search differ."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np


def _same(first: Any, second: Any) -> Any:
    """Entry by entry: the same bits, or both NaN, whose bits carry no meaning."""
    a, b = np.asarray(first), np.asarray(second)
    if a.dtype.kind != "f":
        return a == b
    return (a.view(np.int64) == b.view(np.int64)) | (np.isnan(a) & np.isnan(b))


def _describe(what: str, listing: Any, port: Any) -> str:
    return f"{what} is {np.asarray(listing).tolist()!r} in the listing and {np.asarray(port).tolist()!r} in the port"


def first_difference(listing: Mapping[str, Any], port: Mapping[str, Any]) -> str | None:
    lengths = [len(run["trials"]["value"]) for run in (listing, port)]
    shared = min(lengths)
    found = []
    for order, name in enumerate(("x", "verdict", "value", "gradient")):
        ours, theirs = (run["trials"][name][:shared] for run in (listing, port))
        if name == "gradient":
            # The listing adds a bound's zero entries and the port does not, which can turn -0 into 0.
            ours, theirs = ours + 0.0, theirs + 0.0
        wrong = np.nonzero(~_same(ours, theirs))[0]
        if wrong.size:
            trial = wrong[0]
            found.append((trial, order, _describe(f"{name} at trial {trial + 1}", ours[trial], theirs[trial])))
    if found:
        return min(found)[2]
    pairs = {
        "the number of trials": lengths,
        **{f"the final {name}": (listing[name], port[name]) for name in ("ending", "x", "value")},
        **{f"the count of {name}": (value, port["counters"][name]) for name, value in listing["counters"].items()},
    }
    return next((_describe(what, *pair) for what, pair in pairs.items() if not np.all(_same(*pair))), None)

"""The result of one line search, which prints as its trials."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._tools.table import IN_FULL, Table
from .result import Result

_TABLES = ("trials", "fits", "curve")
_COLUMNS = ("stage", "step", "value", "slope", "verdict", "line")
_MOST_ROWS = 60  # a golden section that runs to its counter's limit still shows whole


class Search(Result):
    """One line search. It prints its figures and a table of its `trials`, but not the samples kept for pictures."""

    def _parts(self) -> list[Any]:
        figures = Result({name: value for name, value in self.items() if name not in _TABLES})
        return [figures, self._table()] if "trials" in self and len(self["trials"]["step"]) else [figures]

    def _table(self) -> Table:
        trials = self["trials"]
        count = len(trials["step"])
        names = [name for name in _COLUMNS if name in trials and not (name == "slope" and np.isnan(trials[name]).all())]
        shown = range(count) if count <= _MOST_ROWS else [*range(_MOST_ROWS - 10), *range(count - 10, count)]
        rows = [{"trial": k + 1, **{name: trials[name][k].item() for name in names}} for k in shown]
        for row in rows if "slope" in names else ():
            row["slope"] = float(f"{row['slope']:.4g}")
        note = f"Trials {_MOST_ROWS - 9} to {count - 10} are left out here." if count > _MOST_ROWS else ""
        return Table(f"{count} trial{'s' * (count != 1)}", rows, note, digits=IN_FULL)

    def __repr__(self) -> str:
        return "\n\n".join(map(repr, self._parts()))

    def _repr_html_(self) -> str:
        return "".join(part._repr_html_() for part in self._parts())


Search.__module__ = "pysumt.routines"

"""Unpacks the tables that the compiled core records."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray


def split_tables(tables: Mapping[str, Mapping[str, Any]]) -> dict[str, dict[str, NDArray[Any]]]:
    """The named columns of each table. table.f90 describes the layout."""
    return {name: _split(**table) for name, table in tables.items()}


def _split(layout: str, widths: NDArray[Any], values: NDArray[Any]) -> dict[str, NDArray[Any]]:
    columns = {}
    lengths = iter(widths.astype(int))
    first = 0
    for entry in layout.split():
        name, _, kind = entry.partition(":")
        if kind == "*":
            last = first + next(lengths)
            columns[name] = values[:, first:last].copy()
        else:
            last = first + 1
            if kind in ("", "int", "bool"):
                columns[name] = values[:, first].astype(kind or "float")
            else:
                columns[name] = np.array(kind.split("|"))[values[:, first].astype(int) - 1]
        first = last
    return columns

"""The tables that a run records when asked to. Pickled results name this module, so it stays where it is."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from numpy.typing import NDArray

from ._input.options import unknown

Columns = dict[str, NDArray[Any]]


class Trace(Mapping[str, Columns]):
    """Tables by name. Each is a dict of columns: `trace["iterations"]["fun"]` is an array."""

    def __init__(self, tables: Mapping[str, Columns]) -> None:
        self._tables = dict(tables)

    def __getitem__(self, name: str) -> Columns:
        return self._tables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def __repr__(self) -> str:
        sizes = (f"{name}: {len(next(iter(table.values())))} rows" for name, table in self.items())
        return f"Trace({', '.join(sizes)})"

    def to_dataframe(self, table: str | None = None) -> Any:
        """A table, by default the first, as a pandas DataFrame. A vector x becomes columns x0, x1, ..."""
        try:
            import pandas
        except ImportError as error:
            raise ImportError("to_dataframe needs pandas: pip install pandas") from error
        table = next(iter(self)) if table is None else table
        if table not in self:
            raise unknown("table", table, list(self))
        columns = {}
        for name, values in self[table].items():
            if values.ndim == 1:
                columns[name] = values
            else:
                columns.update({f"{name}{index}": column for index, column in enumerate(values.T)})
        return pandas.DataFrame(columns)

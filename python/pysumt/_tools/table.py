"""A table of results, as text, HTML and CSV. A string in it is never taken for markup or a formula."""

from __future__ import annotations

import csv
import html
import io
import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

IN_FULL = 10  # with fewer digits than this, a tiny number is taken for an error, and shows only two


@dataclass(repr=False)
class Table:
    """`rows` is a list of dicts, which `pandas.DataFrame` takes as it is. None is a missing value."""

    title: str
    rows: list[dict[str, Any]]
    note: str = ""
    digits: int = 4

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for row in self.rows for name in row))

    def _cells(self) -> tuple[list[list[str]], list[bool]]:
        """The header and the rows as text, and which columns hold words."""
        names = self.columns
        cells = [[_show(row.get(name), self.digits) for name in names] for row in self.rows]
        wordy = [any(isinstance(row.get(name), str) for row in self.rows) for name in names]
        return [[name.replace("_", " ") for name in names], *cells], wordy

    def __repr__(self) -> str:
        cells, wordy = self._cells()
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        cells.insert(1, ["-" * width for width in widths])
        lines = [
            "  ".join(c.ljust(w) if left else c.rjust(w) for c, w, left in zip(row, widths, wordy, strict=True))
            for row in cells
        ]
        return "\n".join([_printable(self.title), *map(str.rstrip, lines), *textwrap.wrap(_printable(self.note), 100)])

    def to_html(self) -> str:
        (header, *cells), wordy = self._cells()

        def line(tag: str, row: list[str]) -> str:
            sides = ("left" if left else "right" for left in wordy)
            parts = (f'<{tag} style="text-align:{s}">{html.escape(c)}</{tag}>' for c, s in zip(row, sides, strict=True))
            return f"<tr>{''.join(parts)}</tr>"

        body = "\n".join(line("td", row) for row in cells)
        note = f'<p class="note">{html.escape(self.note)}</p>' if self.note else ""
        caption = f"<caption>{html.escape(self.title)}</caption>"
        return f"<table>{caption}<thead>{line('th', header)}</thead><tbody>{body}</tbody></table>{note}"

    _repr_html_ = to_html

    def to_csv(self) -> str:
        return as_csv(self.rows)


def as_csv(rows: Sequence[dict[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(name for row in rows for name in row)), lineterminator="\n")
    writer.writeheader()
    writer.writerows({name: _inert(value) for name, value in row.items()} for row in rows)
    return text.getvalue()


def _inert(value: Any) -> Any:
    """A spreadsheet would run a string that starts like a formula."""
    return "'" + value if isinstance(value, str) and value.lstrip()[:1] in tuple("=+-@") else value


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def _show(value: Any, digits: int) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        if value and abs(value) < 1e-4 and digits < IN_FULL:
            return f"{value:.1e}"
        return f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < 1e9 else f"{value:.{digits}g}"
    return _printable(str(value))

"""What a study found, and its four formats."""

from __future__ import annotations

import base64
import html
import io
import json
import math
import textwrap
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache
from importlib import resources
from typing import Any

import numpy as np

from .._tools.table import Table, as_csv

#: SUMT's counts per search move by a few per cent with the rounding of another BLAS. No verdict rests on less.
_TOO_CLOSE = 0.05
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a; background: white; margin: 2rem auto;
       max-width: 68rem; padding: 0 1rem; }
p, li { max-width: 48rem; }
section { overflow-x: auto; margin: 2rem 0; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: 14px; }
caption { font-weight: 600; text-align: left; padding-bottom: .4rem; font-size: 16px; min-width: 30rem; }
th, td { padding: .2rem .6rem; }
td { white-space: nowrap; }
th { border-bottom: 1px solid #444; vertical-align: bottom; }
tbody tr:nth-child(even) { background: #f3f5f7; }
figure { margin: 2rem 0; }
img { max-width: 100%; }
.note, figcaption { color: #555; font-size: 14px; }
"""


@cache
def printed(study: str) -> dict[str, Any]:
    """The figures as a paper prints them. Where we take one for a slip, ours stands apart, under "corrected"."""
    figures: dict[str, Any] = json.loads(resources.files(__package__).joinpath("printed", f"{study}.json").read_text())
    return figures


def corrected(row: dict[str, Any]) -> dict[str, Any]:
    return {**row, **row.get("corrected", {})}


def verdict(holds: bool | None, claim: str, evidence: str) -> str:
    """A paper's claim, and what we found. None is for evidence that points both ways."""
    return f"{'Undecided' if holds is None else 'Holds' if holds else 'Does not hold'}: {claim} {evidence}"


def below(value: float, limit: float) -> bool | None:
    """None if the two are too close to call."""
    return None if abs(value / limit - 1) <= _TOO_CLOSE else bool(value < limit)


def agreed(outcomes: Iterable[bool | None]) -> bool | None:
    """What several ways of judging a claim all say, or None if they differ."""
    distinct = set(outcomes)
    return distinct.pop() if len(distinct) == 1 else None


def as_json(value: Any) -> str:
    """Strict JSON, in which what is not finite becomes null."""

    def plain(item: Any) -> Any:
        if isinstance(item, np.ndarray | np.generic):
            item = item.tolist()
        if isinstance(item, dict):
            return {key: plain(part) for key, part in item.items()}
        if isinstance(item, list | tuple):
            return [plain(part) for part in item]
        return None if isinstance(item, float) and not math.isfinite(item) else item

    return json.dumps(plain(value), indent=1) + "\n"


@dataclass
class Report:
    title: str
    introduction: str
    tables: dict[str, Table]
    findings: list[str]
    success: bool
    #: Captions, and functions that draw on a matplotlib Figure. They run only for the HTML report.
    figures: dict[str, Callable[[Any], object]] = field(default_factory=dict)

    def as_text(self) -> str:
        findings = [textwrap.fill(text, 100, initial_indent="- ", subsequent_indent="  ") for text in self.findings]
        parts = [self.title, textwrap.fill(self.introduction, 100), *map(str, self.tables.values())]
        return "\n\n".join([*parts, "\n".join(["Findings", *findings])]) + "\n"

    def as_json(self) -> str:
        tables = {key: {"title": t.title, "note": t.note, "rows": t.rows} for key, t in self.tables.items()}
        return as_json({"title": self.title, "success": self.success, "tables": tables, "findings": self.findings})

    def as_csv(self) -> str:
        return as_csv([{"table": key, **row} for key, table in self.tables.items() for row in table.rows])

    def as_html(self, with_figures: bool) -> str:
        title = html.escape(self.title)
        missing = ['<p class="note">The figures need matplotlib, which was not installed.</p>']
        parts = [
            '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{title}</title><style>{_STYLE}</style></head><body><h1>{title}</h1>",
            f"<p>{html.escape(self.introduction)}</p><h2>Findings</h2><ul>",
            *(f"<li>{html.escape(text)}</li>" for text in self.findings),
            "</ul><h2>Figures</h2>",
            *(self._pictures() if with_figures else missing),
            "<h2>Tables</h2>",
            *(f"<section>{table.to_html()}</section>" for table in self.tables.values()),
            "</body></html>\n",
        ]
        return "\n".join(parts)

    def _pictures(self) -> Iterator[str]:
        from matplotlib.figure import Figure

        for caption, draw in self.figures.items():
            figure, picture = Figure(figsize=(11, 3.9), layout="constrained"), io.BytesIO()
            draw(figure)
            figure.savefig(picture, format="svg", metadata={"Date": None})
            source = "data:image/svg+xml;base64," + base64.b64encode(picture.getvalue()).decode()
            text = html.escape(caption)
            yield f'<figure><img src="{source}" alt="{text}"><figcaption>{text}</figcaption></figure>'

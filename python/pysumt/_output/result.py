"""The result of a run, and how it shows in a terminal and a notebook."""

from __future__ import annotations

import html
from enum import Enum
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    # SciPy's stubs fix the fields of a result, and ours vary with the method.
    class OptimizeResult(dict[str, Any]):
        def __getattr__(self, name: str) -> Any: ...

else:
    from scipy.optimize import OptimizeResult

_FIRST = ("message", "success", "status", "method", "fun", "x", "maxcv", "optimality")


class Result(OptimizeResult):
    """A `scipy.optimize.OptimizeResult`: a dict whose keys are also attributes."""

    def _lines(self) -> list[tuple[str, str]]:
        names = [name for name in _FIRST if name in self] + [name for name in self if name not in _FIRST]
        return [(str(name), _show(self[name])) for name in names]

    def __repr__(self) -> str:
        lines = self._lines()
        width = max((len(name) for name, _ in lines), default=0)
        indent = "\n" + " " * (width + 2)
        shown = [f"{name:>{width}}: " + text.replace("\n", indent) for name, text in lines]
        return "\n".join(shown) or "Result()"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))

    def _repr_html_(self) -> str:
        style = "text-align:left;white-space:pre-wrap"
        rows = "".join(
            f'<tr><th>{html.escape(name)}</th><td style="{style}">{html.escape(text)}</td></tr>'
            for name, text in self._lines()
        )
        return f"<table>{rows}</table>"


Result.__module__ = "pysumt"


def _show(value: object) -> str:
    if isinstance(value, Enum):
        return value.name
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, np.ndarray):
        return np.array2string(value, precision=6, threshold=20, max_line_width=80)
    if isinstance(value, list):
        shown = [_show(item) for item in value[:6]] + ["..."] * (len(value) > 6)
        return "[" + ",\n ".join(shown) + "]"
    return str(value)

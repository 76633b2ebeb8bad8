"""Bars of our counts, each with the paper's own beside it."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

_GROUP_WIDTH = 0.84
#: The paper's bars are hatched in the colour of ours.
_THEIRS: dict[str, Any] = {"facecolor": "white", "hatch": "/////", "linewidth": 0.8}


class Bar(NamedTuple):
    """One count. A bar of the `paper` is hatched, and one that `failed` has a cross above it."""

    series: str
    height: float | None
    paper: bool = False
    failed: bool = False


def draw_bars(ax: Any, groups: dict[str, list[Bar]], label: str, log: bool = False) -> None:
    """Each group's bars stand side by side. One without a height leaves its place empty."""
    colours = {name: f"C{k}" for k, name in enumerate(_series(groups))}
    width = _GROUP_WIDTH / max(map(len, groups.values()))
    for place, bars in enumerate(groups.values()):
        for k, bar in enumerate(bars):
            if bar.height is None:
                continue
            x, colour = place + (k - (len(bars) - 1) / 2) * width, colours[bar.series]
            ax.bar(x, bar.height, 0.92 * width, edgecolor=colour, **(_THEIRS if bar.paper else {"facecolor": colour}))
            if bar.failed:
                ax.annotate("\N{MULTIPLICATION SIGN}", (x, bar.height), ha="center", va="bottom")
    heights = [bar.height for bars in groups.values() for bar in bars if bar.height]
    if log:
        ax.set(yscale="log", ylim=(10 ** math.floor(math.log10(min(heights) / 1.5)), 2.5 * max(heights)))
    else:
        ax.set_ylim(0, 1.1 * max(heights))
    ax.set_xticks(range(len(groups)), [name.replace(" (", "\n(") for name in groups], fontsize="small")
    ax.set(ylabel=label, xlim=(-0.6, len(groups) - 0.4))


def add_legend(figure: Any, groups: dict[str, list[Bar]], paper: str) -> None:
    """Above the axes, where it hides no bar."""
    from matplotlib.patches import Patch

    keys = [Patch(color=f"C{k}", label=name) for k, name in enumerate(_series(groups))]
    keys += [Patch(color="0.4", label="ours"), Patch(edgecolor="0.4", label=paper, **_THEIRS)]
    figure.legend(handles=keys, loc="outside upper center", ncols=len(keys), fontsize="small", frameon=False)


def _series(groups: dict[str, list[Bar]]) -> list[str]:
    return list(dict.fromkeys(bar.series for bars in groups.values() for bar in bars))

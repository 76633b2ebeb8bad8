"""What the pictures share: their axes and their colours."""

from __future__ import annotations

from typing import Any

# From the palette of Okabe and Ito, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, PINK, GREY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#DDDDDD"


def new_axes(columns: int = 1, width: float = 5.6, **settings: Any) -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("pysumt.plot needs matplotlib: pip install matplotlib") from error
    return pyplot.subplots(1, columns, figsize=(width * columns, 4), layout="constrained", **settings)[1]


def one_axes(ax: Any) -> Any:
    if ax is None:
        return new_axes()
    if not hasattr(ax, "plot"):
        raise TypeError(f"ax must be matplotlib axes, not {type(ax).__name__}")
    return ax


def several_axes(axes: Any, number: int, width: float, **settings: Any) -> Any:
    if axes is None:
        return new_axes(number, width, squeeze=False, **settings)[0]
    if not hasattr(axes, "__len__") or len(axes) != number or not all(hasattr(ax, "plot") for ax in axes):
        raise ValueError(f"axes must be a sequence of {number} matplotlib axes")
    return axes


def plain(text: str) -> str:
    """A user's text, kept from being read as mathematics."""
    return text.replace("$", r"\$")

"""The papers' test problems, with exact derivatives: `pysumt.minimize(**problems.get("wick2").kwargs())`."""

from __future__ import annotations

from functools import cache

from .._input.options import choice
from . import _fox, _hilleary, _snyman, _wick
from ._problem import Problem

__all__ = ["Problem", "get", "names"]

_BUILDERS = {**_wick.BUILDERS, **_hilleary.BUILDERS, **_snyman.BUILDERS, **_fox.BUILDERS}
_check_name = choice(*_BUILDERS)


def names() -> list[str]:
    """The names that `get` knows."""
    return list(_BUILDERS)


def get(name: str) -> Problem:
    """A problem by name, such as "wick2", "hilleary7", "vs3", "hs43" or "truss10"."""
    return _build(_check_name("problem", name))


@cache
def _build(name: str) -> Problem:
    return _BUILDERS[name](name)

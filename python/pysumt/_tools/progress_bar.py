"""A progress line for the command's long runs. It shows on a terminal only, and never for library calls."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
wanted = ContextVar("wanted", default=False)


def progress(items: Sequence[Item], label: str) -> Iterator[Item]:
    if not (wanted.get() and sys.stderr.isatty()):
        yield from items
        return
    try:
        for done, item in enumerate(items):
            bar = "#" * (24 * done // len(items))
            print(f"\r{label} [{bar:<24}] {done}/{len(items)}", end="", file=sys.stderr, flush=True)
            yield item
    finally:
        print("\r\033[K", end="", file=sys.stderr, flush=True)

"""Memory and threads: what a solve may take of each."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

DEFAULT_MAX_MEMORY = 4 * 2**30
_WORTH_A_TRIAL = 2**22


def check_memory(numbers: float, allowed: float, n: int, rows: int) -> None:
    """Refuse a problem whose storage, in float64 numbers, passes the limit or cannot be had."""
    needed = 8 * numbers
    if needed <= min(allowed, _WORTH_A_TRIAL):
        return
    what = f"{n:,} variables and {rows:,} constraints"
    if needed > allowed:
        raise MemoryError(
            f"{what} need about {_in_words(needed)} of dense storage, above the limit of "
            f"{_in_words(allowed)}. To allow it, raise options['max_memory'], which is in bytes."
        )
    try:
        np.empty(int(numbers))  # never written to, so it takes no time
    except (MemoryError, ValueError):
        raise MemoryError(f"{what} need about {_in_words(needed)}, which is not available") from None


def _in_words(size: float) -> str:
    for unit, name in ((2**30, "GiB"), (2**20, "MiB"), (2**10, "KiB")):
        if size >= unit:
            return f"{size / unit:,.1f} {name}"
    return f"{size:.0f} bytes"


@cache
def _blas_libraries() -> list[Any]:
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


class _SingleThreaded:
    """Holds BLAS to one thread while any solve asks for it, and then restores the user's setting.

    NumPy and SciPy each bring a thread pool, and on mid-sized matrices the two fight for the cores.
    """

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._users = 0
        self._settings: list[tuple[Any, int]] = []

    @contextmanager
    def __call__(self) -> Iterator[None]:
        try:
            with self._lock:
                self._users += 1
                if self._users == 1:
                    self._settings = [(blas, blas.get_num_threads()) for blas in _blas_libraries()]
                    for blas, _ in self._settings:
                        blas.set_num_threads(1)
            yield
        finally:
            with self._lock:
                self._users -= 1
                if self._users == 0:
                    for blas, threads in self._settings:
                        blas.set_num_threads(threads)


single_threaded_blas = _SingleThreaded()

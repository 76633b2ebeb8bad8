"""Memory and threads: what a solve may take of each."""

from __future__ import annotations

import ctypes
from functools import cache
from itertools import product

import numpy as np
from scipy.linalg import cython_blas
from scipy.linalg.lapack import dpotrf

from .. import _core

DEFAULT_MAX_MEMORY = 4 * 2**30
_WORTH_A_TRIAL = 2**22
_BLAS_BUFFER = 33 * 2**20  # in SciPy's wheels
_OWN_THREADS = 1  # as openblas_get_parallel says it; 0 is none, and 2 is OpenMP's


def check_memory(numbers: float, allowed: float, n: int, rows: int) -> None:
    """Refuse a problem whose storage, in float64 numbers, passes the limit or cannot be had."""
    needed = 8 * numbers
    if needed <= min(allowed, _WORTH_A_TRIAL):
        return
    what = f"{n:,} variables and {rows:,} constraints"
    if needed > allowed:
        raise MemoryError(
            f"{what} need about {_in_words(needed)}, above the limit of "
            f"{_in_words(allowed)}. To allow it, raise options['max_memory'], which is in bytes."
        )
    _take_blas_buffer()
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
def _take_blas_buffer() -> None:
    """OpenBLAS takes a buffer at its first call, and keeps it. If it finds no room, it hangs or ends the process."""
    try:
        np.empty(_BLAS_BUFFER, np.uint8)
    except MemoryError:
        raise MemoryError(f"BLAS needs a buffer of {_in_words(_BLAS_BUFFER)}, which is not available") from None
    dpotrf(np.ones((1, 1)))


@cache
def restrain_blas_threads() -> None:
    """Let the compiled core hold SciPy's OpenBLAS to one thread during its own mid-sized calls.

    Only a pool of OpenBLAS's own threads can fight with NumPy's; other libraries share one. The names are looked up
    through the module that links SciPy's library, which finds that one and no other. threadpoolctl's setter
    will not serve: it belongs to one thread at a time, and would then ignore the user's limits.
    """
    _take_blas_buffer()
    library = ctypes.CDLL(cython_blas.__file__)
    for prefix, suffix in product(("scipy_openblas", "openblas"), ("", "64_", "_64")):
        names = (f"{prefix}_{job}{suffix}" for job in ("get_parallel", "get_num_threads", "set_num_threads"))
        threading, getter, setter = (getattr(library, name, None) for name in names)
        if threading and getter and setter and threading() == _OWN_THREADS:
            ctypes.CDLL(_core.__file__).pysumt_use_thread_controls(getter, setter)
            return

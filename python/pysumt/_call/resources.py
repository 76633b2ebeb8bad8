"""Memory and threads: what a solve may take of each."""

from __future__ import annotations

import ctypes
import os
from functools import cache

import numpy as np
import scipy
from scipy.linalg.lapack import dpotrf

from .. import _core

DEFAULT_MAX_MEMORY = 4 * 2**30
_WORTH_A_TRIAL = 2**22
_BLAS_BUFFER = 33 * 2**20  # in SciPy's wheels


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

    Only a pool of OpenBLAS's own threads can fight with NumPy's; other libraries share one. The core calls OpenBLAS
    directly, because threadpoolctl gives its setter to one thread at a time, and would then ignore the user's.
    """
    from threadpoolctl import ThreadpoolController

    _take_blas_buffer()
    pools = ThreadpoolController().select(internal_api="openblas").lib_controllers
    pools = [pool for pool in pools if pool.threading_layer == "pthreads"]
    # A wheel keeps its library in scipy.libs or scipy/.dylibs. Other builds of SciPy share the system's.
    folder = os.path.realpath(os.path.dirname(scipy.__file__))
    for pool in ([pool for pool in pools if pool.filepath.startswith(folder)] or pools)[:1]:
        getter = next(name for name in pool.check_symbols if hasattr(pool.dynlib, name))
        controls = pool.dynlib[getter], pool.dynlib[getter.replace("_get_", "_set_")]
        ctypes.CDLL(_core.__file__).pysumt_use_thread_controls(*controls)

"""Compiles fortran/sparse/ alone, with run-time checks, and calls it through sparse_probe.f90."""

import ctypes
import os
import re
import subprocess
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy import sparse

DONE, SINGULAR, NO_MEMORY, INTERRUPTED = range(4)
NEVER = 2**31 - 1


@cache
def _library():
    here = Path(__file__).parent
    base = [here.parent / "fortran/base" / name for name in ("kinds.f90", "lapack.f90")]
    files = {path.stem: path for path in [*base, *here.parent.glob("fortran/sparse/*.f90"), here / "sparse_probe.f90"]}
    uses = {name: re.findall(r"use pysumt_(\w+)", path.read_text()) for name, path in files.items()}
    with TemporaryDirectory() as folder:
        Path(folder, "all.f90").write_text(
            "".join(files[n].read_text() for n in TopologicalSorter(uses).static_order())
        )
        flags = ["-shared", "-fPIC", "-frecursive", "-fcheck=all,no-array-temps", "-finit-real=snan"]
        command = [os.environ.get("FC", "gfortran"), *flags, "all.f90", "-o", "probe.so", "-lblas"]
        subprocess.run(command, cwd=folder, check=True)
        return ctypes.CDLL(str(Path(folder, "probe.so")))


def _from_one(indices):
    return (indices + 1).astype(np.intc).ctypes


class Factorization:
    """The pattern of a symmetric matrix, analysed. Each column's rows are handed over in a random order."""

    def __init__(self, matrix, primal=None, polls=NEVER):
        n = matrix.shape[0]
        pattern = sparse.csc_array(sparse.tril(abs(sparse.csc_array(matrix))) + sparse.eye_array(n))
        self.columns = np.repeat(np.arange(n), np.diff(pattern.indptr))
        self.rows = pattern.indices[np.lexsort([np.random.default_rng(0).random(pattern.nnz), self.columns])]
        self.library, self.handle = _library(), ctypes.c_void_p()
        self.library.probe_create(ctypes.byref(self.handle))
        starts, rows = _from_one(pattern.indptr), _from_one(self.rows)
        self.status = self.library.probe_analyse(self.handle, n, starts, rows, n if primal is None else primal, polls)

    def __del__(self):
        self.library.probe_destroy(self.handle)

    def predicted(self):
        """Bytes and flops."""
        figures = np.empty(2)
        self.library.probe_predicted(self.handle, figures.ctypes)
        return figures

    def factor(self, matrix, max_bytes=1e9, polls=NEVER):
        """The status, and the number of negative eigenvalues."""
        values, negative = np.array(sparse.csr_array(matrix)[self.rows, self.columns], float), ctypes.c_int()
        limit = ctypes.c_double(max_bytes)
        status = self.library.probe_factor(
            self.handle, values.size, values.ctypes, limit, polls, ctypes.byref(negative)
        )
        return status, negative.value

    def tighten(self):
        return bool(self.library.probe_tighten(self.handle))

    def solve(self, b):
        x = np.array(b, float, order="F")
        self.library.probe_solve(self.handle, len(x), x.size // len(x), x.ctypes)
        return x


def colour_columns(pattern):
    (m, n), colours = pattern.shape, np.empty(pattern.shape[1], np.intc)
    assert _library().probe_colour(m, n, _from_one(pattern.indptr), _from_one(pattern.indices), colours.ctypes) == DONE
    return colours

"""Hands SciPy's sparse matrices to matrices.c, which checks their indices as it reads them."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import FLOAT, Array, checked_sparse, is_sparse, real_numbers

#: A format's number, two arrays of indices, the data, and whether those were in single precision.
SparseParts = tuple[int, NDArray[Any], NDArray[Any], Array, bool]

# As in matrices.c.
_FORMATS = {
    "csr": (0, "indptr", "indices"),
    "csc": (1, "indptr", "indices"),
    "coo": (2, "row", "col"),
    "dia": (3, "offsets", "offsets"),
}
_INDEX_TYPES = (np.dtype(np.int32), np.dtype(np.int64))


def sparse_parts(matrix: Any, label: str, verb: str = "be") -> SparseParts:
    """The arrays of a two-dimensional sparse matrix. In the usual formats and types, none is copied."""
    if matrix.format not in _FORMATS:
        matrix = checked_sparse(matrix, label)
    number, first, second = _FORMATS[matrix.format]
    data = real_numbers(matrix.data, label, verb)
    indices = _indices(getattr(matrix, first), label), _indices(getattr(matrix, second), label)
    return number, *indices, np.require(data, FLOAT, ("C", "A")), data.dtype == np.float32


def _indices(value: Any, label: str) -> NDArray[Any]:
    array = np.asarray(value)
    if array.dtype.kind not in "iu":
        raise ValueError(f"{label}: the indices of a sparse matrix must be integers, not {array.dtype}")
    return np.require(array, array.dtype if array.dtype in _INDEX_TYPES else np.int64, ("C", "A"))


def dense_array(matrix: Any, label: str) -> Array:
    """A matrix as contiguous float64, which is the user's own array if that will do."""
    return np.require(real_numbers(matrix, label), FLOAT, ("C", "A", "E"))


def layer(matrix: Any, label: str, rows: int) -> tuple[Array | SparseParts, str, int]:
    """One of the matrices that the core stacks by compressed rows."""
    return sparse_parts(matrix, label) if is_sparse(matrix) else dense_array(matrix, label), label, rows


def numbers_in(matrix: Any) -> float:
    """About how many float64 numbers a copy takes. An index is half of one."""
    if not is_sparse(matrix):
        return np.size(matrix)
    return 1.5 * int(np.size(matrix.data) if matrix.format in (*_FORMATS, "bsr") else matrix.nnz)

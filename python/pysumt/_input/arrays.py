"""Turns what users type or return into arrays of real numbers."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Callable
from numbers import Complex, Number, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import issparse

from .._core import is_plain_and_finite, plain_limits

Array = NDArray[np.float64]
FLOAT = np.dtype(np.float64)
is_sparse: Callable[[Any], bool] = issparse  # whose own stub narrows to a class without attributes


def real_numbers(value: Any, label: str, verb: str = "be", blank: float | None = None) -> NDArray[Any]:
    """An array of any real type and shape. `blank` stands in for None, which is otherwise refused."""
    if is_sparse(value):
        value = checked_sparse(value, label).toarray()
    elif isinstance(value, np.ma.MaskedArray) and value.dtype.kind in "fiu":
        value = np.ma.filled(value.astype(FLOAT), np.nan)
    try:
        array = np.asarray(value)
    except ValueError:
        array = _from_ragged(value, f"{label} must {verb} numbers in rows of equal length")
    if array.dtype.kind in "fiub":
        return array
    if array.dtype.kind == "O":
        items = [blank if item is None else item for item in array.flat]
        if all(_is_real(item) for item in items):
            return np.array(items, FLOAT).reshape(array.shape)
    found = "complex ones" if array.dtype.kind == "c" else reprlib.repr(value)
    raise TypeError(f"{label} must {verb} real numbers, not {found}")


def _is_real(item: object) -> bool:
    return isinstance(item, Real) or (isinstance(item, Number) and not isinstance(item, Complex))


def _from_ragged(value: Any, complaint: str) -> NDArray[Any]:
    """Accept a list in which some of the numbers are one-element arrays."""

    def unwrap(item: Any) -> Any:
        if isinstance(item, list | tuple):
            return [unwrap(part) for part in item]
        return item.item() if isinstance(item, np.ndarray) and item.size == 1 else item

    try:
        return np.asarray(unwrap(value))
    except ValueError:
        raise ValueError(f"{complaint}, not {reprlib.repr(value)}") from None


def checked_sparse(matrix: Any, label: str) -> Any:
    """A copy in COO format. SciPy's own conversions trust the indices, and may crash on a wrong one."""
    try:
        if matrix.format in ("csr", "csc", "bsr"):
            matrix = matrix.copy()
            matrix.check_format(full_check=True)
            if (np.diff(matrix.indptr) < 0).any():  # which SciPy lets pass if the last entry is 0
                raise ValueError("indptr falls")
        elif matrix.format == "lil":
            if not len(matrix.rows) == matrix.shape[0] or [*map(len, matrix.rows)] != [*map(len, matrix.data)]:
                raise ValueError("its rows and data differ in length")
        elif matrix.format in ("coo", "dia"):
            matrix = matrix.copy()
        return matrix.tocoo()
    except ValueError as error:
        raise ValueError(f"{label}: the sparse matrix is malformed: {error}") from None


def is_vector(shape: tuple[int, ...]) -> bool:
    """Whether at most one axis is longer than 1."""
    return len(shape) < 2 or math.prod(shape) in (0, max(shape))


def as_vector(value: Any, label: str, verb: str = "be", blank: float | None = None) -> Array:
    """A fresh float64 vector from a number, a row or a column."""
    if type(value) is np.ndarray and value.dtype is FLOAT and value.ndim == 1:
        return value.copy()
    if isinstance(value, float):
        return np.array([value])
    array = real_numbers(value, label, verb, blank)
    if not is_vector(array.shape):
        raise ValueError(f"{label} must {verb} a number or a vector, not an array of shape {array.shape}")
    return array.astype(FLOAT).ravel()


def as_point(value: Any, label: str) -> Array:
    """A fresh, finite vector with at least one entry."""
    point = as_vector(value, label)
    if not point.size:
        raise ValueError(f"{label} must have at least one entry")
    if not is_plain_and_finite(point):
        index = int(np.isfinite(point).argmin())
        raise ValueError(f"{label} must be finite, but {label}[{index}] is {point[index]}")
    return point


def as_limits(lower: Any, upper: Any, size: int, label: str) -> tuple[Array, Array]:
    """Fresh lower and upper limits of the given size. One number serves for all.

    None is no limit, and so is one of 1e100 or beyond. Both come back infinite, and no later code knows of them.
    """
    limits = plain_limits(lower, upper, size) if size else None
    if limits is None:
        low, high = _spread(lower, size, label, "lower", -np.inf), _spread(upper, size, label, "upper", np.inf)
        limits = plain_limits(low, high, size)
        if limits is None:
            index = int(((low <= high) & (low < np.inf) & (high > -np.inf)).argmin())
            raise ValueError(
                f"{label}: no value lies between the lower limit {low[index]} and the upper limit "
                f"{high[index]} of entry {index}"
            )
    return limits


def _spread(value: Any, size: int, label: str, side: str, blank: float) -> Array:
    given = as_vector(value, f"the {side} limits of {label}", blank=blank)
    if given.size not in (1, size):
        raise ValueError(f"{label} must have 1 or {size} {side} limits, not {given.size}")
    return given if given.size == size else given.repeat(size)

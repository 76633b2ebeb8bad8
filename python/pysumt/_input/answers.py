"""Judges the answers of the user's functions that the fast path in trampoline.c does not know."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator

from .arrays import Array, is_sparse, is_vector, real_numbers
from .matrices import SparseParts, sparse_parts


@dataclass(slots=True)
class Products:
    """A Hessian at one point, known through the user's `hessp`."""

    hessp: Callable[..., Any]
    x: Array
    args: tuple[Any, ...]

    @classmethod
    def at(cls, hessp: Callable[..., Any], x: Array, *args: Any) -> Products:
        return cls(hessp, x, args)

    @property
    def shape(self) -> tuple[int, int]:
        return self.x.size, self.x.size

    def matvec(self, vector: Array) -> Any:
        return self.hessp(self.x.copy(), vector, *self.args)


def tentatively(function: Callable[..., Any], *args: Any) -> Any:
    """Call a function where it may well be undefined. If it says so, the answer is NotImplemented."""
    try:
        with np.errstate(all="ignore"):
            return function(*args)
    except (ArithmeticError, ValueError, AssertionError, RuntimeWarning):
        return NotImplemented


def coerce(answer: Any, label: str, shape: tuple[int, ...]) -> NDArray[Any]:
    """An answer as an array of the expected shape."""
    if isinstance(answer, LinearOperator):
        _check_shape(answer.shape, label, shape)
        answer = _expand(answer, label)
    elif is_sparse(answer):
        _check_shape(answer.shape, label, shape)
    array = real_numbers(answer, label, "return")
    _check_shape(array.shape, label, shape)
    return array.reshape(shape)


def coerce_matrix(
    answer: Any, label: str, shape: tuple[int, int], max_memory: float, products: bool
) -> NDArray[Any] | SparseParts | Callable[[Array], Any]:
    """As `coerce`, but a sparse matrix gives its parts, and with `products` an operator gives its `matvec`."""
    if is_sparse(answer) and answer.shape == shape:
        return sparse_parts(answer, label, "return")
    if not (isinstance(answer, LinearOperator | Products) and answer.shape == shape):
        return coerce(answer, label, shape)
    if products:
        return answer.matvec
    if 8 * math.prod(shape) > max_memory:
        raise MemoryError(
            f"{label} gives an operator, which must be expanded to shape {shape}, and that is above "
            "options['max_memory']. Return a sparse matrix instead."
        )
    return _expand(answer, label)


def _check_shape(found: tuple[int, ...], label: str, shape: tuple[int, ...]) -> None:
    """A row, a column and a vector may stand for each other."""
    if found != shape and not (is_vector(shape) and is_vector(found) and math.prod(found) == math.prod(shape)):
        expected = f"an array of shape {shape}" if shape else "one number"
        raise ValueError(f"{label} must return {expected}, not an array of shape {found}")


def _expand(operator: Any, label: str) -> NDArray[Any]:
    """An operator's matrix, by rows if they are fewer and it can give them."""
    rows, columns = operator.shape
    if rows < columns:
        try:
            return _products_with_axes(operator.rmatvec, rows, columns, label)
        except NotImplementedError:
            pass
    return _products_with_axes(operator.matvec, columns, rows, label).T


def _products_with_axes(multiply: Callable[[Array], Any], axes: int, length: int, label: str) -> NDArray[Any]:
    """Each axis is a fresh vector, and each answer is copied at once."""
    products = np.empty((axes, length))
    for k in range(axes):
        axis = np.zeros(axes)
        axis[k] = 1.0
        products[k] = coerce(multiply(axis), label, (length,))
    return products

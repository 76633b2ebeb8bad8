"""Polynomials with exact derivatives, from their terms.

A polynomial is a list of terms (coefficient, i, j, ...), each a product of variables numbered from 1.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._input.arrays import Array

Terms = Sequence[tuple[float, ...]]


class Polynomials:
    """Several polynomials in n variables, as a vector function."""

    def __init__(self, n: int, rows: Sequence[Terms]) -> None:
        terms = [(row, term) for row, polynomial in enumerate(rows) for term in polynomial]
        self._degree = max(2, *(len(term) - 1 for _, term in terms))
        self._shape = (len(rows), n + 1)
        self._rows = np.array([row for row, _ in terms])
        self._coefficients = np.array([term[0] for _, term in terms], float)
        # Variable 0 is the constant 1, and fills up the terms of lower degree.
        self._factors = np.array([[*term[1:], *[0] * (self._degree + 1 - len(term))] for _, term in terms], int).T

    def _products(self, x: Array, *without: int) -> Array:
        values = np.concatenate(([1.0], x))
        products = self._coefficients
        for place in range(self._degree):
            if place not in without:
                products = products * values[self._factors[place]]
        return products

    def fun(self, x: Array) -> Array:
        return np.asarray(np.bincount(self._rows, self._products(x), self._shape[0]), float)

    def jac(self, x: Array) -> Array:
        jacobian = np.zeros(self._shape)
        for place in range(self._degree):
            np.add.at(jacobian, (self._rows, self._factors[place]), self._products(x, place))
        return jacobian[:, 1:]

    def hess(self, x: Array, weights: Array) -> Array:
        half = np.zeros((self._shape[1], self._shape[1]))
        for first in range(self._degree):
            for second in range(first):
                entries = weights[self._rows] * self._products(x, first, second)
                np.add.at(half, (self._factors[first], self._factors[second]), entries)
        return (half + half.T)[1:, 1:]


class Polynomial:
    """One polynomial, as an objective."""

    def __init__(self, n: int, terms: Terms) -> None:
        self._row = Polynomials(n, [terms])

    def fun(self, x: Array) -> float:
        return float(self._row.fun(x)[0])

    def jac(self, x: Array) -> Array:
        return self._row.jac(x).ravel()

    def hess(self, x: Array) -> Array:
        return self._row.hess(x, np.ones(1))


def ball(radius_squared: float, centre: Sequence[float]) -> Terms:
    """radius_squared - |x - centre|**2."""
    terms: list[tuple[float, ...]] = [(radius_squared - sum(c * c for c in centre),)]
    for i, c in enumerate(centre, 1):
        terms += [(-1, i, i), (2 * c, i)]
    return terms


def negated(terms: Terms) -> Terms:
    return [(-term[0], *term[1:]) for term in terms]

"""The nonlinear functions of Wick's (1976) problems, other than the hexagon's polynomials."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, xlogy

from .._input.arrays import Array


@dataclass
class FreeEnergy:
    """sum(x (c + ln(x / S))), where S is the total of the phase that x belongs to."""

    c: Array
    same_phase: Array

    def fun(self, x: Array) -> float:
        return float(x @ self.c + xlogy(x, x / (self.same_phase @ x)).sum())

    def jac(self, x: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.asarray(self.c + np.log(x / (self.same_phase @ x)))

    def hess(self, x: Array) -> Array:
        return np.diag(1 / x) - self.same_phase / (self.same_phase @ x)


@dataclass
class ShellObjective:
    b: Array
    c: Array
    d: Array

    def fun(self, x: Array) -> float:
        z = x[10:]
        return float(z @ (self.c @ z + 2 * self.d * z * z) - self.b @ x[:10])

    def jac(self, x: Array) -> Array:
        z = x[10:]
        return np.concatenate([-self.b, 2 * self.c @ z + 6 * self.d * z * z])

    def hess(self, x: Array) -> Array:
        hessian = np.zeros((15, 15))
        hessian[10:, 10:] = 2 * self.c + np.diag(12 * self.d * x[10:])
        return hessian


@dataclass
class ShellConstraints:
    linear: Array
    d: Array
    e: Array

    def fun(self, x: Array) -> Array:
        return self.linear @ x + 3 * self.d * x[10:] ** 2 + self.e

    def jac(self, x: Array) -> Array:
        jacobian = self.linear.copy()
        jacobian[:, 10:] += np.diag(6 * self.d * x[10:])
        return jacobian

    def hess(self, x: Array, weights: Array) -> Array:
        return np.diag(np.concatenate([np.zeros(10), 6 * self.d * weights]))


@dataclass
class Ratios:
    """offset + sum over k of (numerators[k] @ x) / (denominators[k] @ x), with a row for each function."""

    offset: Array
    numerators: Array
    denominators: Array

    def fun(self, x: Array) -> Array:
        return np.asarray(self.offset + (1 / (self.denominators @ x)) @ (self.numerators @ x))

    def jac(self, x: Array) -> Array:
        inverse = 1 / (self.denominators @ x)
        shares = (self.numerators @ x).T * inverse**2
        return np.asarray(np.tensordot(inverse, self.numerators, 1) - shares @ self.denominators)

    def hess(self, x: Array, weights: Array) -> Array:
        half = np.zeros((x.size, x.size))
        for top, bottom in zip(weights @ self.numerators, self.denominators, strict=True):
            total = bottom @ x
            half += np.outer(bottom * (top @ x) / total - top, bottom / total**2)
        return half + half.T


@dataclass
class Survival:
    """sum over targets of u (prod(a ** x) - 1). `logs` has a row of ln(a) for each target."""

    u: Array
    logs: Array

    def _surviving(self, x: Array) -> Array:
        return np.asarray(self.u * np.exp((self.logs * x.reshape(self.logs.shape)).sum(axis=1)))

    def fun(self, x: Array) -> float:
        return float((self._surviving(x) - self.u).sum())

    def jac(self, x: Array) -> Array:
        return (self._surviving(x)[:, None] * self.logs).ravel()

    def hess(self, x: Array) -> Array:
        targets, weapons = self.logs.shape
        hessian = np.zeros((targets, weapons, targets, weapons))
        each = np.arange(targets)
        hessian[each, :, each, :] = np.einsum("j,ja,jb->jab", self._surviving(x), self.logs, self.logs)
        return hessian.reshape(x.size, x.size)


@dataclass
class Shortage:
    """sum(B / Q), with B half the expected squared shortage under normal demand. x holds Q, then the levels."""

    mean: Array
    deviation: Array

    def _parts(self, x: Array) -> tuple[Array, Array, Array, Array]:
        """Q, B, and B's two derivatives."""
        quantity, level = np.split(x, 2)
        d, s = level - self.mean, self.deviation
        tail, density = ndtr(-d / s), np.exp(-((d / s) ** 2) / 2) / np.sqrt(2 * np.pi)
        return quantity, ((s * s + d * d) * tail - s * d * density) / 2, d * tail - s * density, tail

    def fun(self, x: Array) -> float:
        quantity, b, _, _ = self._parts(x)
        return float((b / quantity).sum())

    def jac(self, x: Array) -> Array:
        quantity, b, slope, _ = self._parts(x)
        return np.concatenate([-b / quantity**2, slope / quantity])

    def hess(self, x: Array) -> Array:
        quantity, b, slope, bend = self._parts(x)
        cross = np.diag(-slope / quantity**2, quantity.size)
        return np.diag(np.concatenate([2 * b / quantity**3, bend / quantity])) + cross + cross.T


@dataclass
class Orders:
    """sum(demand / Q)."""

    demand: Array

    def fun(self, x: Array) -> Array:
        return np.atleast_1d((self.demand / x[: self.demand.size]).sum())

    def jac(self, x: Array) -> Array:
        return np.concatenate([-self.demand / x[: self.demand.size] ** 2, 0 * self.demand])[None]

    def hess(self, x: Array, weights: Array) -> Array:
        return np.diag(np.concatenate([2 * weights * self.demand / x[: self.demand.size] ** 3, 0 * self.demand]))


@dataclass
class Entropy:
    """sum(p ln p), with p = x / total."""

    total: float

    def fun(self, x: Array) -> float:
        return float(xlogy(x / self.total, x / self.total).sum())

    def jac(self, x: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.asarray((np.log(x / self.total) + 1) / self.total)

    def hess(self, x: Array) -> Array:
        return np.diag(1 / (self.total * x))


@dataclass
class Quadratic:
    """linear @ x + x @ matrix @ x / 2, as one row."""

    linear: Array
    matrix: Array

    def fun(self, x: Array) -> Array:
        return np.atleast_1d((self.linear + self.matrix @ x / 2) @ x)

    def jac(self, x: Array) -> Array:
        return (self.linear + self.matrix @ x)[None]

    def hess(self, x: Array, weights: Array) -> Array:
        return weights * self.matrix


@dataclass
class Linear:
    costs: Array

    def fun(self, x: Array) -> float:
        return float(self.costs @ x)

    def jac(self, x: Array) -> Array:
        return self.costs.copy()

    def hess(self, x: Array) -> Array:
        return np.zeros((x.size, x.size))

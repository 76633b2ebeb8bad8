"""Reference answers, found without pysumt. Each asserts its own certificate."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import optimize as so

from .case import Array, Error, Function


def by_x(best: Any, scale: Any = None) -> Error:
    best = np.asarray(best, float)
    unit = abs(best) if scale is None else scale
    return lambda x: float(np.max(abs(x - best) / unit))


def by_f(fun: Function, best: Any, scale: Any = None) -> Error:
    def error(x: Array) -> float:
        return abs(float(fun(x)) - best) / (abs(best) if scale is None else scale)

    return error


def lp(c: Array, **parts: Any) -> so.OptimizeResult:
    result = so.linprog(c, **parts)
    assert result.status == 0
    return result


def convex(
    fun: Function, grad: Function, x0: Any, bounds: Any, A_eq: Any, b_eq: Any, A_ub: Any = None, b_ub: Any = None
) -> Array:
    """A smooth convex function on a polytope. An LP bounds the distance to the optimum (the Frank-Wolfe gap)."""
    rows = [so.LinearConstraint(A_eq, b_eq, b_eq)]
    if A_ub is not None:
        rows.append(so.LinearConstraint(A_ub, -np.inf, b_ub))
    x = np.array(x0, float)
    for _ in range(6):
        size = abs(fun(x))
        x = so.minimize(
            lambda z, size=size: fun(z) / size,
            x,
            jac=lambda z, size=size: grad(z) / size,
            bounds=bounds,
            constraints=rows,
            method="SLSQP",
            options=dict(ftol=1e-16, maxiter=1000),
        ).x
        g = grad(x) / abs(fun(x))
        gap = g @ x - lp(g, A_eq=A_eq, b_eq=b_eq, A_ub=A_ub, b_ub=b_ub, bounds=bounds).fun
        if gap < 1e-6 and np.allclose(np.dot(A_eq, x), b_eq, atol=1e-8):
            return x
    raise AssertionError(f"no certificate: gap {gap}")


def fitted(residuals: Function, truth: Any) -> Array:
    """Levenberg-Marquardt and a trust region must agree, both started from the values that made the data."""
    truth = np.asarray(truth, float)
    a, b = (
        so.least_squares(
            lambda z: residuals(z * truth) / np.linalg.norm(residuals(truth)),
            np.ones(len(truth)),
            jac="3-point",
            method=m,
            xtol=1e-14,
            ftol=1e-14,
            gtol=1e-14,
            diff_step=1e-5,
        ).x
        for m in ("lm", "trf")
    )
    assert np.allclose(a, b, rtol=1e-4), (a, b)
    return a * truth


def agreed(fun: Function, near: Any, bounds: Any = None) -> Array:
    """Nelder-Mead and L-BFGS-B with central differences, in well-scaled variables, must reach the same value."""
    near = np.asarray(near, float)
    box = bounds and [sorted((lo / u, hi / u)) for (lo, hi), u in zip(bounds, near, strict=True)]
    one = np.ones(len(near))
    a = so.minimize(
        lambda z: fun(z * near),
        one,
        method="Nelder-Mead",
        bounds=box,
        options=dict(xatol=1e-8, fatol=1e-10, maxfev=20000, adaptive=True),
    )
    b = so.minimize(
        lambda z: fun(z * near),
        a.x * 1.001,
        method="L-BFGS-B",
        jac="3-point",
        bounds=box,
        options=dict(ftol=1e-15, gtol=1e-9),
    )
    assert abs(a.fun - b.fun) < 1e-6 * max(1, abs(a.fun)), (a.fun, b.fun)
    return (a if a.fun < b.fun else b).x * near

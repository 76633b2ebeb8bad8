"""Geometry and motion, and values as people pass them."""

from __future__ import annotations

import numpy as np
from scipy import optimize as so

from .answers import by_f, by_x
from .case import Array, Error, Model, case, eq, ge


@case("feasibility_only", "a constant objective")
def feasibility() -> Model:
    rows = [eq(lambda x: x @ x - 9), eq(lambda x: x[0] * x[1] - 2), ge(lambda x: x[2] - x[0] - 0.5)]
    return dict(fun=lambda x: 0, x0=[1.0, 1.0, 1.0], bounds=[(0, None)] * 3, constraints=rows), lambda: lambda x: 0.0


@case("equality_always_zero", "an equality that is 0 everywhere")
def equality_always_zero() -> Model:
    return (
        dict(fun=lambda x: (x[0] - 2) ** 2 + (x[1] + x[0]) ** 2, x0=[0.3, 0.8], constraints=[eq(lambda x: 0)]),
        lambda: by_x([2, -2]),
    )


@case("circle_packing", "equal circles in a square, from a rough layout", tol=1e-5)
def circles(n: int = 5, seed: int = 35) -> Model:
    side = {4: 2, 5: 2, 9: 3, 16: 4}[n]
    layout = [((i + 0.5) / side, (j + 0.5) / side) for i in range(side) for j in range(side)] + [(0.5, 0.5)] * (n == 5)
    i, j = np.triu_indices(n, 1)
    apart = lambda z: np.linalg.norm(z[:-1].reshape(n, 2)[i] - z[:-1].reshape(n, 2)[j], axis=1) - 2 * z[-1]
    x0 = np.r_[np.ravel(layout) + 0.02 * np.random.default_rng(seed).normal(size=2 * n), 0.05]
    fun = lambda z: -z[-1]
    return (
        dict(fun=fun, x0=x0, constraints=[ge(apart), ge(lambda z: z[:-1] - z[-1]), ge(lambda z: 1 - z[:-1] - z[-1])]),
        lambda: by_f(fun, -(2**0.5 - 1) / 2 if n == 5 else -0.5 / side),
    )


@case("enclosing_ball", "the point whose farthest site is nearest", tol=1e-5)
def enclosing(n: int = 3, seed: int = 48) -> Model:
    sites = np.random.default_rng(seed).normal(size=(25, n)) * np.linspace(10, 30, n)
    fun = lambda x: np.linalg.norm(sites - x, axis=1).max()

    def answer() -> Error:
        z = so.minimize(
            lambda z: z[-1],
            np.r_[np.zeros(n), 200],
            method="SLSQP",
            options=dict(ftol=1e-13),
            constraints=ge(lambda z: z[-1] - np.linalg.norm(sites - z[:-1], axis=1)),
        ).x
        return by_f(fun, fun(z[:-1]))

    return dict(fun=fun, x0=np.ones(n)), answer


@case("minimum_time", "least time from rest to rest, by collocation", tol=1e-4)
def minimum_time(steps: int = 16, distance: float = 9.0) -> Model:
    def defects(z: Array) -> Array:
        x, v, u, h = z[: steps + 1], z[steps + 1 : 2 * steps + 2], z[2 * steps + 2 : -1], z[-1] / steps
        return np.r_[np.diff(x) - h * (v[1:] + v[:-1]) / 2, np.diff(v) - h * u, x[0], v[0], x[-1] - distance, v[-1]]

    fun = lambda z: z[-1]
    return (
        dict(
            fun=fun,
            x0=np.r_[np.linspace(0, distance, steps + 1), np.zeros(2 * steps + 1), 10.0],
            bounds=[(None, None)] * (2 * steps + 2) + [(-1, 1)] * steps + [(0.1, None)],
            constraints=[eq(defects)],
        ),
        lambda: by_f(fun, 2 * distance**0.5),
    )


@case("reach_by_norm", "inverse kinematics on the distance, not its square", tol=1e-4)
def reach(n: int = 3, seed: int = 36) -> Model:
    tip = lambda q: np.exp(1j * np.cumsum(q)).sum() / n
    goal = tip(np.random.default_rng(seed).uniform(0.2, 2.4 / n, n))
    fun = lambda q: abs(tip(q) - goal)
    return dict(fun=fun, x0=np.full(n, 0.1), bounds=[(-2, 2)] * n), lambda: by_f(fun, 0.0, 1)


@case("pandas_values", "x0 and a constraint's value are Series")
def pandas_values() -> Model:
    import pandas as pd

    target = pd.Series([0.7, 0.5, -0.2], index=list("abc"))
    return (
        dict(
            fun=lambda w: ((target - w) ** 2).sum(),
            x0=pd.Series(1 / 3, index=target.index),
            bounds=pd.DataFrame({"low": 0.0, "high": 1.0}, index=target.index).values,
            constraints=[eq(lambda w: w.sum() - 1), ge(lambda w: pd.Series(0.55, index=target.index) - w)],
        ),
        lambda: by_x([0.55, 0.45, 0], 1),
    )


@case("one_by_one_value", "the objective returns shape (1, 1)")
def one_by_one() -> Model:
    return (
        dict(fun=lambda x: (x[None] - [1, 3]) @ (x[None] - [1, 3]).T, x0=[0.0, 0.0], bounds=[(0, 2)] * 2),
        lambda: by_x([1, 2]),
    )


@case("two_d_start", "x0 of shape (3, 2): a ValueError or the answer")
def two_d_start() -> Model:
    return (
        dict(fun=lambda x: np.sum((np.ravel(x) - np.arange(1, 7)) ** 2), x0=np.zeros((3, 2))),
        lambda: lambda x: by_x(np.arange(1, 7))(np.ravel(x)),
    )

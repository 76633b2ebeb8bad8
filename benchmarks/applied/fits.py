"""Regressions with corners, and badly scaled curves."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import optimize as so

from .answers import by_f, by_x, fitted, lp
from .case import Array, Error, Function, Model, case, variant


def regression(n: int, rows: int, seed: int) -> tuple[Array, Array]:
    rng = np.random.default_rng(seed)
    X = np.c_[np.ones(rows), rng.normal(size=(rows, n - 1)) + 0.5 * rng.normal(size=(rows, 1))]
    return X, X @ (rng.normal(size=n) * (rng.random(n) < 0.6)) + 0.5 * rng.standard_t(3, rows)


@case("zero_coefficients", "non-negative fit, tested by x == 0", tol=0.5)
def zero_coefficients(n: int = 8, seed: int = 7) -> Model:
    rng = np.random.default_rng(seed)
    A, b = rng.normal(size=(30, n)), rng.normal(size=30)
    return (
        dict(fun=lambda x: np.sum((A @ x - b) ** 2), x0=np.full(n, 0.5), bounds=[(0, None)] * n),
        lambda: lambda x: np.sum((x == 0) != (so.nnls(A, b)[0] == 0)),
    )


@case("quantile_fit", "quantile regression, by where()", tol=1e-5)
def quantile_fit(n: int = 4, seed: int = 40, rows: int = 80, level: float = 0.7) -> Model:
    X, y = regression(n, rows, seed)
    fun = lambda b: np.sum(np.where((r := y - X @ b) > 0, level * r, (level - 1) * r))
    cost = np.r_[np.zeros(n), np.full(rows, level), np.full(rows, 1 - level)]
    box = [(None, None)] * n + [(0, None)] * (2 * rows)
    return (
        dict(fun=fun, x0=np.zeros(n)),
        lambda: by_f(fun, lp(cost, A_eq=np.c_[X, np.eye(rows), -np.eye(rows)], b_eq=y, bounds=box).fun),
    )


@case("minimax_fit", "a polynomial with the least largest error", tol=1e-3)
def minimax_fit(n: int = 4, seed: int = 41) -> Model:
    t = np.linspace(-1, 1, 41)
    X, y = np.vander(t, n), np.exp(t) + 0.02 * np.random.default_rng(seed).normal(size=t.size)
    fun = lambda b: abs(X @ b - y).max()
    rows = np.c_[np.r_[X, -X], -np.ones(2 * t.size)]
    return (
        dict(fun=fun, x0=np.zeros(n)),
        lambda: by_f(fun, lp(np.r_[np.zeros(n), 1], A_ub=rows, b_ub=np.r_[y, -y], bounds=(None, None)).fun),
    )


@case("lasso", "least squares plus a multiple of sum|b|", tol=1e-5)
def lasso(n: int = 10, seed: int = 42, weight: float = 0.15, gradient: bool = False) -> Model:
    X, y = regression(n, 60, seed)
    fun = lambda b: np.mean((X @ b - y) ** 2) / 2 + weight * abs(b).sum()
    jac = lambda b: X.T @ (X @ b - y) / len(y) + weight * np.sign(b)

    def answer() -> Error:  # coordinate descent
        b = np.zeros(n)
        for j in list(range(n)) * 300:
            pull = X[:, j] @ (y - X @ b + X[:, j] * b[j]) / len(y)
            b[j] = np.sign(pull) * max(abs(pull) - weight, 0) / np.mean(X[:, j] ** 2)
        return by_f(fun, fun(b))

    return dict(fun=fun, x0=np.zeros(n), jac=jac if gradient else None), answer


@case("hinge_loss", "a support vector machine, by maximum()", tol=1e-5)
def hinge(n: int = 5, seed: int = 49) -> Model:
    X, y = regression(n, 60, seed)
    Z = X * np.sign(y - np.median(y))[:, None]
    fun = lambda w: w @ w / 2 + np.maximum(0, 1 - Z @ w).sum()

    def answer() -> Error:  # the dual
        dual = so.minimize(
            lambda a: ((Z.T @ a) @ (Z.T @ a) / 2 - a.sum(), Z @ (Z.T @ a) - 1),
            np.zeros(60),
            jac=True,
            bounds=[(0, 1)] * 60,
            method="SLSQP",
            options=dict(ftol=1e-14, maxiter=1000),
        )
        assert fun(Z.T @ dual.x) + dual.fun < 1e-5
        return by_f(fun, -dual.fun)

    return dict(fun=fun, x0=np.zeros(n)), answer


@case("wall_at_minimum", "a big value just past the minimum")
def wall_at_minimum(wall: float = 10000000000.0, margin: float = 1e-06) -> Model:
    t = np.linspace(0, 1, 30)
    model = lambda p: 4.2 - 0.5 * t / p[0] - 0.1 * t**3 / p[1]
    y = model([0.7, 0.4])
    return (
        dict(
            fun=lambda p: wall if p[0] > 0.7 + margin else np.sum((model(p) - y) ** 2),
            x0=[0.5, 0.6],
            bounds=[(0.1, 0.9)] * 2,
        ),
        lambda: by_x([0.7, 0.4]),
    )


def curve(
    model: Function, truth: Any, x0: Any, noise: float, seed: int, bounds: Any = None, relative: bool = False
) -> Model:
    y = model(truth)
    y = y * (1 + noise * np.random.default_rng(seed).normal(size=y.size))
    residuals = lambda p: (model(p) - y) / (y if relative else 1)
    fun = lambda p: np.sum(residuals(p) ** 2)
    return dict(fun=fun, x0=x0, bounds=bounds), lambda: by_f(fun, fun(fitted(residuals, truth)))


@case("arrhenius", "A exp(-E/RT), fitted as it stands")
def arrhenius(
    truth: tuple[float, ...] = (3000000000.0, 72000.0), x0: tuple[float, ...] = (1000000000.0, 70000.0), seed: int = 21
) -> Model:
    T = np.linspace(300, 380, 12)
    return curve(lambda p: p[0] * np.exp(-p[1] / (8.314 * T)), truth, list(x0), 0.02, seed)


@case("quenching", "A / (1 + C exp(-W/kT)), with C near 1e8")
def quenching(
    truth: tuple[float, ...] = (0.9, 200000000.0, 0.62), x0: tuple[float, ...] = (1.0, 10000000.0, 0.5), seed: int = 22
) -> Model:
    T = np.linspace(290, 470, 19)
    return curve(lambda p: p[0] / (1 + p[1] * np.exp(-p[2] / (8.617e-5 * T))), truth, list(x0), 0.01, seed)


@case("cross_section", "a decay with parameters of 1e-16 and 1e3")
def cross_section(x0: tuple[float, ...] = (1e-16, 1000.0, 4000.0), seed: int = 23, unit: float = 1e-16) -> Model:
    dose = np.linspace(0, 1.5, 20) / unit
    return curve(lambda p: p[2] + p[1] * np.exp(-p[0] * dose), (2.7 * unit, 2600, 4800), list(x0), 0.005, seed)


@case("picofarads", "a capacitance of 1e-11 with a lower bound of 0")
def picofarads(
    truth: tuple[float, ...] = (50, 20000.0, 4e-11), x0: tuple[float, ...] = (100, 10000.0, 1e-11), seed: int = 24
) -> Model:
    w = np.logspace(4, 10, 30)
    return curve(
        lambda p: abs(p[0] + 1 / (1 / p[1] + 1j * w * p[2])), truth, list(x0), 0.01, seed, [(0, None)] * 3, True
    )


@case("yield_curve", "Nelson-Siegel on yields as fractions")
def yield_curve(
    truth: tuple[float, ...] = (0.045, -0.025, 0.03, 2.2),
    x0: tuple[float, ...] = (0.03, -0.01, 0.01, 1.0),
    seed: int = 26,
) -> Model:
    t = np.array([0.25, 0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30])

    def model(p: Array) -> Array:
        slope = -np.expm1(-t / p[3]) * p[3] / t
        return p[0] + p[1] * slope + p[2] * (slope - np.exp(-t / p[3]))

    return curve(model, truth, list(x0), 0.003, seed, [(None, None)] * 3 + [(0.01, None)])


@case("good_start_peak", "a good start inside generous bounds must not be lost")
def good_start(shape: str = "peak", seed: int = 38) -> Model:
    t, rng = np.linspace(0, 100, 400), np.random.default_rng(seed)
    if shape == "peak":
        model = lambda p: 1 + p[0] * np.exp(-0.5 * ((t - p[1]) / p[2]) ** 2)
        truth, box = np.array([5, rng.uniform(8, 30), 1.5]), [(0, 50), (0, 100), (0.1, 30)]
        x0 = truth * rng.uniform(0.7, 1.3, 3)
        x0[1] = truth[1] + rng.uniform(-1, 1)
    else:
        model = lambda p: 3 + p[0] * np.exp(-p[1] * t) * np.cos(p[2] * t)
        truth, box = np.array([2, 0.04, rng.uniform(0.4, 1)]), [(0, 20), (0, 1), (0, 6)]
        x0 = truth * [*rng.uniform(0.7, 1.3, 2), rng.uniform(0.97, 1.03)]
    return curve(model, truth, x0, 0.02, seed, box)


variant("lasso_gradient", "lasso", gradient=True, n=20)
variant("quantile_fit_10", "quantile_fit", n=10, level=0.5)

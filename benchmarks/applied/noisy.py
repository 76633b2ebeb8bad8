"""Objectives with noise: from an ODE solver, an inner iteration, rounding or sampling."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import optimize as so
from scipy.integrate import odeint, solve_ivp
from scipy.stats import norm

from .answers import by_f, by_x, fitted
from .case import Array, Error, Model, case, ge, variant

#: The right side, the first state, the end time, the states observed, the true parameters and the start.
ODES = {
    "sir": (
        lambda t, u, b, g: [-b * u[0] * u[1] / 1e4, b * u[0] * u[1] / 1e4 - g * u[1]],
        [9990, 10],
        60,
        1,
        [0.42, 0.13],
        [0.3, 0.1],
    ),
    "predators": (
        lambda t, u, a, b, c: [a * u[0] - b * u[0] * u[1], 0.4 * b * u[0] * u[1] - c * u[1]],
        [4, 2],
        10,
        slice(None),
        [1.1, 0.5, 0.6],
        [1.0, 0.45, 0.7],
    ),
    "reactions": (lambda t, u, a, b: [-a * u[0], a * u[0] - b * u[1]], [1, 0], 12, 1, [0.9, 0.25], [0.5, 0.1]),
}


@case("ode_sir", "epidemic fit through solve_ivp at its default tolerance", tol=2e-2)
def ode_fit(system: str = "sir", seed: int = 20, method: str = "RK45", top: float = 3) -> Model:
    rhs, u0, end, seen, truth, x0 = ODES[system]
    t = np.linspace(0, end, 25)
    exact = lambda p: odeint(rhs, u0, t, args=tuple(p), tfirst=True, rtol=1e-11, atol=1e-12).T[seen]
    y = exact(truth)
    y = y + 0.02 * y.max() * np.random.default_rng(seed).normal(size=y.shape)

    def fun(p: Array) -> float:
        if method == "odeint":
            return np.sum((odeint(rhs, u0, t, args=tuple(p), tfirst=True).T[seen] - y) ** 2)
        path = solve_ivp(rhs, (0, end), u0, t_eval=t, args=tuple(p), method=method)
        return np.sum((path.y[seen] - y) ** 2)

    return (
        dict(fun=fun, x0=x0, bounds=[(1e-3, top)] * len(x0)),
        lambda: by_x(fitted(lambda p: (exact(p) - y).ravel(), truth)),
    )


@case("inner_solve", "an objective with an inner iteration, stopped early", tol=1e-2)
def inner_solve(n: int = 4, seed: int = 52, accuracy: float = 1e-05) -> Model:
    target = np.random.default_rng(seed).uniform(0.5, 2, n)
    root = lambda v: so.bisect(lambda u: u**3 + u - v, -20, 20, xtol=accuracy)
    return (
        dict(
            fun=lambda x: 1 + sum((root(v) - t) ** 2 for v, t in zip(x, target, strict=True)),
            x0=np.ones(n),
            bounds=[(0, 20)] * n,
        ),
        lambda: by_x(target**3 + target),
    )


@case("jittered", "a bowl in a half-space, with fresh noise on every call", tol=3e-2)
def jittered(n: int = 5, seed: int = 53, noise: float = 1e-06) -> Model:
    rng = np.random.default_rng(seed)
    A, centre = np.eye(n) + 0.3 * rng.normal(size=(n, n)), rng.uniform(1, 2, n)
    pull = np.linalg.solve(A.T @ A, np.ones(n))
    return (
        dict(
            fun=lambda x: 1 + np.sum((A @ (x - centre)) ** 2) + noise * rng.normal(),
            x0=np.zeros(n),
            constraints=[ge(lambda x: n - x.sum())],
        ),
        lambda: by_x(centre - pull * (centre.sum() - n) / pull.sum(), 1),
    )


@case("rounded_output", "a simulator that prints few decimals", tol=2e-2, honest=True)
def rounded(digits: int = 4, x0: tuple[float, ...] = (1.0, 1.0)) -> Model:
    return (
        dict(
            fun=lambda x: round(3 + (x[0] - 2.5) ** 2 + 2 * (x[1] - 0.4 * x[0] - 1) ** 2, digits),
            x0=list(x0),
            bounds=[(0, 5)] * 2,
        ),
        lambda: by_x([2.5, 2]),
    )


@case("rounded_valley", "Rosenbrock's valley, printed to a few decimals", tol=5e-2, honest=True)
def rounded_valley(n: int = 2, digits: int = 4) -> Model:
    return dict(fun=lambda x: round(so.rosen(x), digits), x0=np.full(n, -0.5)), lambda: by_x(np.ones(n))


@case("shot_noise", "an expectation estimated from 4096 shots", tol=5e-2, honest=True)
def shot_noise(shots: int = 4096, seed: int = 32) -> Model:
    rng = np.random.default_rng(seed)
    means = lambda a: np.array([np.cos(a[0]), np.sin(a[0]) * np.cos(a[1])])
    weights = np.array([0.6, 0.8])
    return (
        dict(fun=lambda a: weights @ (2 * rng.binomial(shots, (1 + means(a)) / 2) / shots - 1), x0=[1.0, 2.0]),
        lambda: by_f(lambda a: weights @ means(a), -1.0),
    )


@case("monte_carlo", "fresh random draws on every call", tol=2e-2, honest=True)
def monte_carlo(draws: int = 5000, seed: int = 33) -> Model:
    rng = np.random.default_rng(seed)
    mean, sd = np.array([100, 60]), np.array([20, 10])
    fun = lambda q: np.sum(3 * q - 8 * np.minimum(q, rng.normal(mean, sd, (draws, 2))).mean(0))
    exact = lambda q: np.sum(3 * q - 8 * (q - sd * ((z := (q - mean) / sd) * norm.cdf(z) + norm.pdf(z))))
    return (
        dict(fun=fun, x0=[50.0, 30.0], bounds=[(0, 300)] * 2),
        lambda: by_f(exact, exact(mean + sd * norm.ppf(5 / 8))),
    )


@case("float32_gradient", "loss and gradient in float32, as from torch", tol=1e-4)
def float32_gradient(n: int = 10, seed: int = 34) -> Model:
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(200, n))
    s = np.sign(X @ rng.normal(size=n) + 2 * rng.normal(size=200))

    def both(w: Array, kind: Any = np.float32) -> tuple[float, Array]:
        Z, w = (X * s[:, None]).astype(kind), w.astype(kind)
        return np.logaddexp(0, -Z @ w).mean() + w @ w / 200, w / 100 - Z.T @ (1 / (1 + np.exp(Z @ w))) / 200

    def answer() -> Error:
        root = so.root(lambda w: both(w, float)[1], np.zeros(n))
        assert root.success
        return by_f(lambda w: both(w, float)[0], both(root.x, float)[0])

    return dict(fun=both, jac=True, x0=np.zeros(n)), answer


variant("ode_sir_odeint", "ode_sir", method="odeint")
variant("ode_predators", "ode_sir", system="predators")
variant("ode_reactions", "ode_sir", system="reactions")
variant("ode_sir_lsoda", "ode_sir", method="LSODA")
variant("ode_predators_odeint", "ode_sir", system="predators", method="odeint")
variant("rounded_output_6", "rounded_output", digits=6)
variant("jittered_more", "jittered", noise=1e-4)

"""Likelihoods and forecasts. The error of a likelihood is in units of its logarithm."""

from __future__ import annotations

import math

import numpy as np
from scipy import optimize as so
from scipy.signal import lfilter
from scipy.special import digamma, gammaln, log_ndtr

from .answers import agreed, by_f
from .case import Array, Error, Function, Model, case, ge, variant


def garch_data(seed: int, days: int, alpha: float, beta: float, vol: float) -> tuple[Function, list[float], float]:
    rng = np.random.default_rng(seed)
    r, h = np.empty(days), vol**2
    for t in range(days):
        r[t] = np.sqrt(h) * rng.normal()
        h = vol**2 * (1 - alpha - beta) + alpha * r[t] ** 2 + beta * h

    def nll(p: Array) -> float:
        h = lfilter([1], [1, -p[2]], np.r_[r.var(), p[0] + p[1] * r[:-1] ** 2])
        return 0.5 * np.sum(np.log(h) + r**2 / h)

    return nll, [vol**2 * (1 - alpha - beta), alpha, beta], r.var()


@case("garch_raw_returns", "GARCH(1,1) on returns that were not multiplied by 100")
def garch(seed: int = 12, vol: float = 0.01, omega: float | None = None) -> Model:
    nll, truth, var = garch_data(seed, 1000, 0.1, 0.85, vol)
    return (
        dict(
            fun=nll,
            x0=[omega or 0.1 * var, 0.05, 0.8],
            bounds=[(1e-14, None), (0, 1), (0, 1)],
            constraints=[ge(lambda p: 1 - p[1] - p[2])],
        ),
        lambda: by_f(nll, nll(agreed(nll, truth, [(1e-14, 1e9), (0, 1), (0, 1)])), 1),
    )


@case("start_on_wall", "the start itself returns 1e10", honest=True, x0=(0.1, 0.25, 0.85))
@case("garch_wall", "GARCH that returns 1e10 if a + b >= 1")
def garch_wall(seed: int = 13, wall: float = 10000000000.0, x0: tuple[float, ...] = (0.1, 0.1, 0.8)) -> Model:
    nll, truth, _ = garch_data(seed, 1000, 0.08, 0.9, 1.0)
    fun = lambda p: nll(p) if p[0] > 0 and min(p[1:]) >= 0 and p[1] + p[2] < 1 else wall
    return dict(fun=fun, x0=list(x0)), lambda: by_f(fun, nll(agreed(nll, truth, [(1e-14, 1e9), (0, 1), (0, 1)])), 1)


@case("egarch", "EGARCH with a mean, whose likelihood has a kink at each return", tol=1e-2)
def egarch(seed: int = 50, days: int = 1000) -> Model:
    rng = np.random.default_rng(seed)
    r, v = [], 0.0
    for z in rng.normal(size=days):
        r.append(0.05 + math.exp(v / 2) * z)
        v = 0.2 * (abs(z) - 0.7979) - 0.08 * z + 0.92 * v

    def fun(p: Array) -> float:
        mean, omega, alpha, gamma, beta = map(float, p)
        total = v = 0.0
        for value in r:
            z = (value - mean) * math.exp(-v / 2)
            total += v + z * z
            v = min(max(omega + alpha * (abs(z) - 0.7979) + gamma * z + beta * v, -30), 30)
        return total / 2

    def answer() -> Error:
        best = so.minimize(
            fun, [0.05, 0.01, 0.2, -0.08, 0.92], method="Nelder-Mead", options=dict(xatol=1e-6, fatol=1e-8, maxfev=4000)
        )
        return lambda x: max(0, fun(x) - best.fun)

    return dict(fun=fun, x0=[0.0, 0.0, 0.1, 0.0, 0.9], bounds=[(-1, 1), (-1, 1), (0, 1), (-1, 1), (0, 0.999)]), answer


@case("holt_winters", "seasonal smoothing, with the first states as variables", tol=1e-3)
def holt_winters(seed: int = 51, period: int = 4, loss: str = "square") -> Model:
    rng = np.random.default_rng(seed)
    t = np.arange(12 * period)
    y = (
        (200 + 3 * t + 4 * rng.normal(size=t.size).cumsum()) * (1 + 0.2 * np.sin(2 * np.pi * t / period + 1))
        + 4 * rng.normal(size=t.size)
    ).tolist()

    def fun(p: Array) -> float:
        a, b, c, level, trend, *season = map(float, p)
        total = 0.0
        for k, value in enumerate(y):
            s = season[k % period]
            miss = value - (level + trend) * s
            total += miss * miss if loss == "square" else abs(miss)
            new = a * value / s + (1 - a) * (level + trend)
            season[k % period] = c * value / (level + trend) + (1 - c) * s
            level, trend = new, b * (new - level) + (1 - b) * trend
        return total

    x0 = np.r_[0.5, 0.1, 0.1, np.mean(y[:period]), 1.0, y[:period] / np.mean(y[:period])]
    box = [(0, 1)] * 3 + [(1, None), (None, None)] + [(0.1, None)] * period

    def error(found: Array) -> float:
        """There are several minima, so this is what SciPy can still gain from the point."""
        scaled = [(low and low / unit, high and high / unit) for (low, high), unit in zip(box, x0, strict=True)]
        share = lambda z: fun(z * x0) / fun(found)
        polish = lambda method: so.minimize(share, found / x0, method=method, bounds=scaled, tol=1e-10).fun
        return 1 - min(1, polish("L-BFGS-B"), polish("SLSQP"))

    return dict(fun=fun, x0=x0, bounds=box), lambda: error


@case("gamma_inf", "gamma likelihood that is inf for a parameter <= 0")
def gamma(seed: int = 14, shape: float = 3.0, scale: float = 400.0) -> Model:
    y = np.random.default_rng(seed).gamma(shape, scale, 500)

    def fun(p: Array) -> float:
        k, s = p
        return np.inf if min(p) <= 0 else -np.sum((k - 1) * np.log(y) - y / s - k * np.log(s) - gammaln(k))

    def answer() -> Error:
        k = so.brentq(lambda k: np.log(k) - digamma(k) - np.log(y.mean()) + np.log(y).mean(), 1e-3, 1e5)
        return by_f(fun, fun([k, y.mean() / k]), 1)

    return dict(fun=fun, x0=[1.0, 1.0]), answer


@case("censored_lognormal", "censored lognormal, small sigma, many rows")
def lognormal(seed: int = 16, mu: float = 6.0, sigma: float = 0.02) -> Model:
    rng = np.random.default_rng(seed)
    life, seen = rng.normal(mu, sigma, 5000), rng.normal(mu, 1, 5000)
    t, died = np.minimum(life, seen), life <= seen

    def fun(p: Array) -> float:
        z = (t - p[0]) / p[1]
        return np.sum(0.5 * z[died] ** 2 + np.log(p[1])) - log_ndtr(-z[~died]).sum()

    return (
        dict(fun=fun, x0=[0.0, 1.0], bounds=[(None, None), (1e-8, None)]),
        lambda: by_f(fun, fun(agreed(fun, [mu, sigma])), 1),
    )


@case("mixture", "two Gaussians on grey levels")
def mixture(seed: int = 17) -> Model:
    rng = np.random.default_rng(seed)
    y = np.r_[rng.normal(120, 30, 400), rng.normal(225, 6, 600)]
    parts = lambda p: (
        np.array([p[0], 1 - p[0]])[:, None] * np.exp(-0.5 * ((y - p[1:3, None]) / p[3:, None]) ** 2) / p[3:, None]
    )
    fun = lambda p: -np.log(parts(p).sum(0)).sum()
    x0 = np.array([0.5, 100, 200, 20, 20])

    def answer() -> Error:  # EM
        p = x0
        for _ in range(500):
            g = parts(p) / parts(p).sum(0)
            m = g @ y / g.sum(1)
            p = np.r_[g[0].mean(), m, np.sqrt((g * (y - m[:, None]) ** 2).sum(1) / g.sum(1))]
        return by_f(fun, fun(p), 1)

    return dict(fun=fun, x0=x0, bounds=[(0, 1), (0, 255), (0, 255), (0.1, None), (0.1, None)]), answer


variant("start_on_wall_edge", "start_on_wall", wall=1e25, x0=(0.05, 0.1, 0.9))
variant("holt_winters_12", "holt_winters", period=12)
variant("holt_winters_abs", "holt_winters", loss="abs")

"""Portfolios and budgets."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import optimize as so

from .answers import by_f, by_x, convex, lp
from .case import Array, Error, Model, case, eq, ge, variant

BUDGET = eq(lambda w: w.sum() - 1)


def market(n: int, seed: int) -> tuple[Array, Array, np.random.Generator]:
    """Yearly means and covariance of a three-factor market."""
    rng = np.random.default_rng(seed)
    loads = rng.normal([0.13, 0, 0], 0.06, (n, 3))
    return rng.uniform(0.02, 0.14, n), loads @ loads.T + np.diag(rng.uniform(0.08, 0.3, n) ** 2), rng


def with_l1(mu: Array, cov: Array, centre: Array, box: Any, cap: float | None = None, fee: float = 0.0) -> Array:
    """The minimizer of 2 w'Cw - mu'w + fee |w - centre|, with |w - centre| <= cap, by splitting w - centre."""
    n = len(mu)
    E = np.hstack([np.eye(n), -np.eye(n)])
    room = [(0, box[1] - c) for c in centre] + [(0, c - box[0]) for c in centre]
    z = convex(
        lambda z: 2 * (w := centre + E @ z) @ cov @ w - mu @ w + fee * z.sum() + 1,
        lambda z: E.T @ (4 * cov @ (centre + E @ z) - mu) + fee,
        np.zeros(2 * n),
        room,
        E.sum(0)[None],
        [1 - centre.sum()],
        *((np.ones((1, 2 * n)), [cap]) if cap else ()),
    )
    return centre + E @ z


def tangency(mu: Array, cov: Array) -> Array:
    """The long-only portfolio of greatest Sharpe ratio, by non-negative least squares."""
    L = np.linalg.cholesky(cov)
    y = so.nnls(L.T, np.linalg.solve(L, mu))[0]
    return y / y.sum()


@case("turnover_abs", "sum|w - w0| <= c, from the present holdings")
def turnover(n: int = 8, seed: int = 1, cap: float = 0.3) -> Model:
    mu, cov, rng = market(n, seed)
    held = rng.dirichlet(np.full(n, 4.0))
    fun = lambda w: 2 * w @ cov @ w - mu @ w
    return (
        dict(fun=fun, x0=held, bounds=[(0, 1)] * n, constraints=[BUDGET, ge(lambda w: cap - abs(w - held).sum())]),
        lambda: by_f(fun, fun(with_l1(mu, cov, held, (0, 1), cap)), 0.1),
    )


@case("turnover_split", "turnover with buy and sell variables")
def turnover_split(n: int = 8, seed: int = 1, cap: float = 0.3) -> Model:
    mu, cov, rng = market(n, seed)
    held = rng.dirichlet(np.full(n, 4.0))
    fun = lambda z: 2 * z[:n] @ cov @ z[:n] - mu @ z[:n]
    rows = [
        eq(lambda z: z[:n].sum() - 1),
        eq(lambda z: held + z[n : 2 * n] - z[2 * n :] - z[:n]),
        ge(lambda z: cap - z[n:].sum()),
    ]
    return (
        dict(fun=fun, x0=np.r_[held, np.zeros(2 * n)], bounds=[(0, 1)] * (3 * n), constraints=rows),
        lambda: by_f(fun, fun(with_l1(mu, cov, held, (0, 1), cap)), 0.1),
    )


@case("fees_abs", "a fee on |w - w0| in the objective")
def fees(n: int = 8, seed: int = 3, fee: float = 0.015) -> Model:
    mu, cov, rng = market(n, seed)
    held = rng.dirichlet(np.full(n, 4.0))
    fun = lambda w: 2 * w @ cov @ w - mu @ w + fee * abs(w - held).sum()
    return (
        dict(fun=fun, x0=held, bounds=[(0, 1)] * n, constraints=[BUDGET]),
        lambda: by_f(fun, fun(with_l1(mu, cov, held, (0, 1), fee=fee)), 0.1),
    )


@case("leverage_equality", "a long-short portfolio with sum|w| == 1.3")
def leverage(n: int = 10, seed: int = 46, gross: float = 1.3, kind: str = "eq") -> Model:
    mu, cov, _ = market(n, seed)
    mu = 3 * mu
    fun = lambda w: 2 * w @ cov @ w - mu @ w

    def answer() -> Error:
        E = np.hstack([np.eye(n), -np.eye(n)])
        z = convex(
            lambda z: fun(E @ z) + 2,
            lambda z: E.T @ (4 * cov @ E @ z - mu),
            np.r_[np.full(n, 1 / n), np.zeros(n)],
            [(0, 1)] * (2 * n),
            E.sum(0)[None],
            [1],
            np.ones((1, 2 * n)),
            [gross],
        )
        assert abs(abs(E @ z).sum() - gross) < 1e-6
        return by_f(fun, fun(E @ z), 0.1)

    return (
        dict(
            fun=fun,
            x0=np.full(n, 1 / n),
            bounds=[(-1, 1)] * n,
            constraints=[BUDGET, {"type": kind, "fun": lambda w: gross - abs(w).sum()}],
        ),
        answer,
    )


@case("shortfall_sorted", "the mean of the worst returns, by sort()", tol=1e-4)
def shortfall(n: int = 6, seed: int = 43, days: int = 200, worst: int = 10, limit: float = False) -> Model:
    mu, cov, rng = market(n, seed)
    R = rng.multivariate_normal(mu / 12, cov / 12, days)
    risk = lambda w: -np.sort(R @ w)[:worst].mean()
    cost, rows = np.r_[np.zeros(n), 1, np.full(days, 1 / worst)], np.c_[-R, -np.ones(days), -np.eye(days)]
    parts = dict(
        A_eq=[np.r_[np.ones(n), np.zeros(days + 1)]],
        b_eq=[1],
        bounds=[(0, 1)] * n + [(None, None)] + [(0, None)] * days,
    )
    x0 = np.full(n, 1 / n)
    if not limit:
        return (
            dict(fun=risk, x0=x0, bounds=[(0, 1)] * n, constraints=[BUDGET]),
            lambda: by_f(risk, lp(cost, A_ub=rows, b_ub=np.zeros(days), **parts).fun),
        )
    cap, fun = limit * risk(x0), lambda w: -mu @ w
    return (
        dict(fun=fun, x0=x0, bounds=[(0, 1)] * n, constraints=[BUDGET, ge(lambda w: cap - risk(w))]),
        lambda: by_f(
            fun,
            lp(np.r_[-mu, np.zeros(days + 1)], A_ub=np.r_[rows, [cost]], b_ub=np.r_[np.zeros(days), cap], **parts).fun,
        ),
    )


@case("gross_equals_one", "greatest Sharpe ratio with sum|w| == 1")
def gross_equals_one(n: int = 7, seed: int = 4) -> Model:
    mu, cov, _ = market(n, seed)
    fun = lambda w: -mu @ w / np.sqrt(w @ cov @ w)
    return (
        dict(fun=fun, x0=np.full(n, 1 / n), bounds=[(-1, 1)] * n, constraints=[eq(lambda w: abs(w).sum() - 1)]),
        lambda: by_f(fun, -np.sqrt(mu @ np.linalg.solve(cov, mu))),
    )


@case("sharpe_limits_as_rows", "greatest Sharpe ratio, with the limits typed as inequalities")
def sharpe(n: int = 12, seed: int = 5) -> Model:
    mu, cov, _ = market(n, seed)
    fun = lambda w: -mu @ w / np.sqrt(w @ cov @ w)
    return (
        dict(fun=fun, x0=np.full(n, 1 / n), constraints=[BUDGET, ge(lambda w: w), ge(lambda w: 1 - w)]),
        lambda: by_x(tangency(mu, cov), 1),
    )


@case("zero_weights", "which weights are zero, tested by w < 1e-12", tol=0.5)
def zero_weights(n: int = 12, seed: int = 6) -> Model:
    mu, cov, _ = market(n, seed)
    return (
        dict(
            fun=lambda w: -mu @ w / np.sqrt(w @ cov @ w),
            x0=np.full(n, 1 / n),
            bounds=[(0, 1)] * n,
            constraints=[BUDGET],
        ),
        lambda: lambda w: np.sum((w < 1e-12) != (tangency(mu, cov) == 0)),
    )


@case("risk_parity_daily", "equal risk contributions, daily covariance")
def risk_parity(n: int = 10, seed: int = 8, days: int = 252) -> Model:
    cov = market(n, seed)[1] / days

    def fun(w: Array) -> float:
        parts = w * (cov @ w)
        return np.sum((parts - parts.mean()) ** 2)

    def answer() -> Error:
        y = np.ones(n)
        for i in list(range(n)) * 300:
            b = cov[i] @ y - cov[i, i] * y[i]
            y[i] = (np.sqrt(b * b + 4 * cov[i, i]) - b) / (2 * cov[i, i])
        assert np.allclose(y * (cov @ y), 1)
        return by_x(y / y.sum(), 1)

    return dict(fun=fun, x0=np.full(n, 1 / n), bounds=[(0, 1)] * n, constraints=[BUDGET]), answer


@case("synthetic_control", "root mean square error on the simplex", tol=1e-4)
def synthetic_control(n: int = 25, seed: int = 10, years: int = 15, level: float = 100.0) -> Model:
    rng = np.random.default_rng(seed)
    Y = level * (rng.uniform(0.6, 1.5, n) + 0.04 * rng.normal(size=(years, n)).cumsum(0))
    y = Y[:, :3].mean(1) + 0.03 * level * rng.normal(size=years)
    fun = lambda w: np.sqrt(np.mean((Y @ w - y) ** 2))
    x0 = np.full(n, 1 / n)

    def answer() -> Error:
        w = so.nnls(np.vstack([(Y - y[:, None]) / level, np.ones(n)]), np.r_[np.zeros(years), 1])[0]
        return by_f(fun, fun(w / w.sum()))

    return dict(fun=fun, x0=x0, bounds=[(0, 1)] * n, constraints=[BUDGET]), answer


@case("media_budget", "a budget of millions over saturating channels")
def media_budget(n: int = 6, seed: int = 11, total: float = 4000000.0) -> Model:
    rng = np.random.default_rng(seed)
    top, half = rng.uniform(0.2, 3, n), total * rng.uniform(0.05, 1, n)
    spend = lambda price: np.maximum(0, np.sqrt(top * half / price) - half)
    return (
        dict(
            fun=lambda x: -np.sum(top * x / (half + x)),
            x0=np.full(n, total / n),
            bounds=[(0, total)] * n,
            constraints=[eq(lambda x: x.sum() - total)],
        ),
        lambda: by_x(spend(np.exp(so.brentq(lambda u: spend(np.exp(u)).sum() - total, -40, 10))), total),
    )


@case("restart_at_answer", "a rolling solve that starts at yesterday's answer")
def restart(n: int = 12, seed: int = 37) -> Model:
    mu, cov, rng = market(n, seed)
    today = mu * (1 + 0.01 * rng.normal(size=n))
    fun = lambda w: -today @ w / np.sqrt(w @ cov @ w)
    return (
        dict(fun=fun, x0=tangency(mu, cov), bounds=[(0, 1)] * n, constraints=[BUDGET]),
        lambda: by_x(tangency(today, cov), 1),
    )


variant("turnover_abs_20", "turnover_abs", n=20, seed=2, cap=0.2)
variant("fees_abs_4", "fees_abs", n=4, seed=5, fee=0.02)
variant("fees_abs_20", "fees_abs", n=20)
variant("synthetic_control_8", "synthetic_control", n=8, seed=1)
variant("synthetic_control_50", "synthetic_control", n=50, seed=2, years=30)
variant("restart_at_answer_6", "restart_at_answer", n=6, seed=1)
variant("restart_at_answer_30", "restart_at_answer", n=30, seed=2)
variant("shortfall_limit", "shortfall_sorted", limit=1.1)
variant("shortfall_limit_from_outside", "shortfall_sorted", limit=0.98)
variant("leverage_limit", "leverage_equality", kind="ineq")

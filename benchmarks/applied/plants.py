"""Chemical equilibrium and power systems."""

from __future__ import annotations

import math

import numpy as np
from scipy import optimize as so

from .answers import by_f, by_x, lp
from .case import Array, Error, Model, case, eq, ge, variant


@case("gibbs_trace", "Gibbs energy: species above 1e-9 wanted to 1%", tol=1e-2)
def gibbs(heat: float = 1.0, floor: float = 1e-09, moles: float = 1.0) -> Model:
    # CO2 H2O N2 O2 CO H2 OH NO O H; the rows are C H O N
    A = np.array(
        [
            [1, 0, 0, 0, 1, 0, 0, 0, 0, 0],
            [0, 2, 0, 0, 0, 2, 1, 0, 0, 1],
            [2, 1, 0, 2, 1, 0, 1, 1, 1, 0],
            [0, 0, 2, 0, 0, 0, 0, 1, 0, 0],
        ],
        float,
    )
    g = np.array([-31.8, -13.2, 0, 0, -19.5, 0, 1.3, 5.7, 12.4, 10.9]) / heat
    b = moles * np.array([1, 4, 4.6, 17])

    def answer() -> Error:  # element potentials
        z = np.r_[
            np.linalg.solve(A[:, :4].T, g[:4] + np.log([1 / 11.8, 2 / 11.8, 8.5 / 11.8, 0.3 / 11.8])),
            np.log(11.8 * moles),
        ]
        amounts = lambda z: np.exp(A.T @ z[:4] - g + z[4])
        root = so.root(lambda z: np.r_[A @ amounts(z) / b, amounts(z).sum() / np.exp(z[4])] - 1, z, tol=1e-13)
        assert abs(root.fun).max() < 1e-11
        return by_x(amounts(root.x), np.maximum(amounts(root.x), floor * moles))

    return dict(
        fun=lambda n: n @ (g + np.log(n / n.sum())),
        x0=np.full(10, moles),
        bounds=[(1e-20, None)] * 10,
        constraints=[eq(lambda n: A @ n - b)],
    ), answer


@case("water_splitting", "steam, whose traces of hydrogen and oxygen balance each other", tol=1e-2)
def water(g: float = -22.0) -> Model:
    A, pure = np.array([[2.0, 2, 0], [1, 0, 2]]), np.array([g, 0, 0])
    oxygen = so.brentq(
        lambda u: np.log(2 * np.exp(u) / (1 - 2 * np.exp(u))) + (u - np.log(1 + np.exp(u))) / 2 - g, -60, -1
    )
    o = np.exp(oxygen)
    return (
        dict(
            fun=lambda n: n @ (pure + np.log(n / n.sum())),
            x0=np.full(3, 0.3),
            bounds=[(1e-25, None)] * 3,
            constraints=[eq(lambda n: A @ n - [2, 1])],
        ),
        lambda: by_x([1 - 2 * o, 2 * o, o]),
    )


@case("softmax_weights", "entropy on the simplex, with math.log and weights down to 1e-9", tol=1e-2)
def softmax(n: int = 8, seed: int = 54, spread: float = 20.0, gradient: bool = False) -> Model:
    cost = np.random.default_rng(seed).permutation(np.linspace(0, spread, n))
    return (
        dict(
            fun=lambda w: sum(v * (c + math.log(v)) for v, c in zip(w, cost, strict=True)),
            x0=np.full(n, 1 / n),
            bounds=[(0, 1)] * n,
            jac=(lambda w: cost + np.log(w) + 1) if gradient else None,
            constraints=[eq(lambda w: w.sum() - 1)],
        ),
        lambda: by_x(np.exp(-cost) / np.exp(-cost).sum()),
    )


@case("dispatch_near_tie", "economic dispatch with two nearly equal prices")
def dispatch() -> Model:
    price, box = np.array([61, 24.002, 24, 38]), [(20, 200), (30, 400), (25, 350), (10, 150)]
    return (
        dict(fun=lambda p: price @ p, x0=[100.0, 150, 150, 100], bounds=box, constraints=[eq(lambda p: p.sum() - 500)]),
        lambda: by_x(lp(price, A_eq=[np.ones(4)], b_eq=[500], bounds=box).x, 500),
    )


@case("tabulated_costs", "dispatch with costs read from tables by np.interp", tol=1e-5)
def tabulated(n: int = 5, seed: int = 44) -> Model:
    rng = np.random.default_rng(seed)
    knots, slopes = np.linspace(0, 200, 6), np.sort(rng.uniform(15, 70, (n, 5)))
    tables = np.c_[np.zeros(n), 40 * slopes.cumsum(1)]
    fun = lambda p: sum(np.interp(v, knots, table) for v, table in zip(p, tables, strict=True))
    demand = 107.0 * n
    return (
        dict(fun=fun, x0=np.full(n, 100.0), bounds=[(0, 200)] * n, constraints=[eq(lambda p: p.sum() - demand)]),
        lambda: by_f(fun, lp(slopes.ravel(), A_eq=[np.ones(5 * n)], b_eq=[demand], bounds=(0, 40)).fun),
    )


def prices(hours: int, seed: int) -> Array:
    return (
        60 + 35 * np.sin(np.arange(hours) * 4 * np.pi / hours + 3) + 8 * np.random.default_rng(seed).normal(size=hours)
    )


@case("battery_losses", "storage whose losses go by the sign of the power")
def battery(hours: int = 12, seed: int = 27) -> Model:
    price, T = prices(hours, seed), np.tril(np.ones((hours, hours)))
    charge = lambda p: 5 + np.cumsum(np.where(p > 0, 0.9 * p, p / 0.9))
    fun = lambda p: price @ p
    M = np.c_[0.9 * T, -T / 0.9]
    return (
        dict(
            fun=fun,
            x0=np.zeros(hours),
            bounds=[(-3, 3)] * hours,
            constraints=[ge(lambda p: charge(p) - 1), ge(lambda p: 10 - charge(p))],
        ),
        lambda: by_f(
            fun, lp(np.r_[price, -price], A_ub=np.r_[M, -M], b_ub=[5] * hours + [4] * hours, bounds=(0, 3)).fun
        ),
    )


@case("battery_states", "storage with its charge as variables, and where() in the equalities")
def battery_states(hours: int = 8, seed: int = 47) -> Model:
    price, T = prices(hours, seed), np.tril(np.ones((hours, hours)))
    fun = lambda z: price @ z[:hours]
    balance = lambda z: np.diff(np.r_[5, z[hours:]]) - np.where(z[:hours] > 0, 0.9 * z[:hours], z[:hours] / 0.9)
    M = np.c_[0.9 * T, -T / 0.9]
    return (
        dict(
            fun=fun,
            x0=np.r_[np.zeros(hours), np.full(hours, 5.0)],
            bounds=[(-3, 3)] * hours + [(1, 10)] * hours,
            constraints=[eq(balance)],
        ),
        lambda: by_f(
            fun, lp(np.r_[price, -price], A_ub=np.r_[M, -M], b_ub=[5] * hours + [4] * hours, bounds=(0, 3)).fun
        ),
    )


@case("peak_charge", "a battery against a charge on the greatest load", tol=1e-4)
def peak_charge(hours: int = 12, seed: int = 45) -> Model:
    price, T = prices(hours, seed) / 60, np.tril(np.ones((hours, hours)))
    load = 6 + 3 * np.random.default_rng(seed).random(hours)
    fun = lambda p: price @ (load + p) + 8 * (load + p).max()
    rows = np.r_[np.c_[np.eye(hours), -np.ones(hours)], np.c_[T, np.zeros(hours)], np.c_[-T, np.zeros(hours)]]
    return (
        dict(
            fun=fun,
            x0=np.zeros(hours),
            bounds=[(-3, 3)] * hours,
            constraints=[ge(lambda p: 4 + p.cumsum()), ge(lambda p: 4 - p.cumsum()), eq(lambda p: p.sum())],
        ),
        lambda: by_f(
            fun,
            price @ load
            + lp(
                np.r_[price, 8],
                A_ub=rows,
                b_ub=np.r_[-load, np.full(2 * hours, 4)],
                A_eq=[np.r_[np.ones(hours), 0]],
                b_eq=[0],
                bounds=[(-3, 3)] * hours + [(None, None)],
            ).fun,
        ),
    )


@case("ramp_abs", "a ramp limit typed as abs(diff(p)) <= r")
def ramp(hours: int = 12, seed: int = 28) -> Model:
    margin, D = prices(hours, seed) - 60, np.diff(np.eye(hours), axis=0)
    fun = lambda p: -margin @ p
    return (
        dict(
            fun=fun,
            x0=np.full(hours, 50.0),
            bounds=[(0, 100)] * hours,
            constraints=[ge(lambda p: 30 - abs(np.diff(p)))],
        ),
        lambda: by_f(fun, lp(-margin, A_ub=np.r_[D, -D], b_ub=np.full(2 * hours - 2, 30), bounds=(0, 100)).fun),
    )


@case("min_in_constraint", "many limits folded into one by min()")
def min_in_constraint(n: int = 5, seed: int = 30) -> Model:
    c = np.random.default_rng(seed).uniform(1, 3, n)
    fun = lambda x: c @ x
    return dict(fun=fun, x0=np.linspace(5, 9, n), constraints=[ge(lambda x: x.min() - 2)]), lambda: by_f(
        fun, 2 * c.sum()
    )


variant("gibbs_trace_hot", "gibbs_trace", heat=1.4)
variant("gibbs_trace_kilomoles", "gibbs_trace", moles=1e3)
variant("battery_losses_8", "battery_losses", hours=8, seed=2)
variant("min_in_constraint_2", "min_in_constraint", n=2)
variant("softmax_gradient", "softmax_weights", gradient=True)

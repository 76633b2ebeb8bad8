"""Applied models, written without derivatives, on which the default solver once ended badly.

Each answer is a closed form or comes from a linear program.
"""

import math

import numpy as np
import pytest
from scipy.optimize import linprog

import pysumt


def assert_solved(result, best, gradients, error=1e-5):
    assert result.success, result.message
    assert result.fun == pytest.approx(best, rel=error)
    assert result.nfev <= gradients * (result.x.size + 1)


def total(amount):
    return {"type": "eq", "fun": lambda x: x.sum() - amount}


@pytest.mark.parametrize("seed", [15, 115, 215])
def test_corners_among_variables_in_the_hundreds(seed):
    demand, to_date = np.random.default_rng(seed).uniform(40, 160, 8).round(), np.tri(8)

    def cost(orders):
        stock = np.cumsum(orders - demand)
        return 2 * orders.sum() + np.where(stock > 0, 0.5 * stock, -4 * stock).sum()

    best = linprog(
        np.repeat([2, 0.5, 4], 8),
        A_eq=np.c_[to_date, -np.eye(8), np.eye(8)],
        b_eq=to_date @ demand,
        bounds=[(0, 110)] * 8 + [(0, None)] * 16,
    )
    assert_solved(pysumt.minimize(cost, np.full(8, 80.0), bounds=[(0, 110)] * 8), best.fun, 100)


@pytest.mark.parametrize("seed", [9, 109, 509])
def test_a_depot_at_the_town_that_outweighs_the_rest(seed):
    towns, weights = np.random.default_rng(seed).uniform(0, 100, (7, 2)), [7, 1, 1, 1, 1, 1, 1]

    def haulage(x):
        return sum(weight * math.dist(x, town) for weight, town in zip(weights, towns, strict=True))

    assert_solved(pysumt.minimize(haulage, towns.mean(0)), haulage(towns[0]), 200)


@pytest.mark.parametrize("seed", range(6))
def test_many_faces_meet_at_a_shaved_peak(seed):
    rng = np.random.default_rng(seed)
    load, price = rng.uniform(200, 600, 12), rng.uniform(0.02, 0.1, 12)
    best = linprog(
        np.r_[price, 1.2],
        A_ub=np.c_[np.eye(12), -np.ones(12)],
        b_ub=-load,
        A_eq=[np.r_[np.ones(12), 0]],
        b_eq=[0],
        bounds=[(-120, 120)] * 12 + [(0, None)],
    )
    result = pysumt.minimize(
        lambda u: price @ (load + u) + 1.2 * np.max(load + u),
        np.zeros(12),
        bounds=[(-120, 120)] * 12,
        constraints=total(0),
    )
    assert_solved(result, price @ load + best.fun, 500)


@pytest.mark.parametrize("seed", range(4))
def test_a_penalty_makes_a_curved_corner(seed):
    cost = np.random.default_rng(seed).uniform(1, 3, 3)
    result = pysumt.minimize(lambda x: cost @ x + 100 * max(0, x @ x - 4), [0.5, 0.5, 0.5])
    assert_solved(result, -2 * np.linalg.norm(cost), 300)


def test_a_concave_face_is_no_corner():
    starts = [np.random.default_rng(seed).normal(size=2) for seed in range(1, 2001, 100)]
    results = [pysumt.minimize(lambda x: 8 * abs(x[0] ** 2 - x[1]) + (1 - x[0]) ** 2 + 1, x0) for x0 in starts]
    assert [result.fun for result in results if result.success and result.fun > 1 + 1e-4] == []
    assert sum(result.success for result in results) >= 15


@pytest.mark.parametrize("seed", [201, 401, 501])
def test_a_robust_fit_of_a_growth_curve(seed):
    days, truth = np.linspace(0, 60, 40), [8e4, 0.2, 30]

    def cases(p):
        return p[0] / (1 + np.exp(-p[1] * (days - p[2])))

    seen = cases(truth)
    seen[np.random.default_rng(seed).choice(40, 3, replace=False)] *= 1.3
    with np.errstate(over="ignore"):
        result = pysumt.minimize(lambda p: abs(cases(p) - seen).sum(), [5e4, 0.1, 20])
    assert_solved(result, abs(cases(truth) - seen).sum(), 500, error=1e-4)


@pytest.mark.parametrize("seed", [344, 944, 1144, 1844])
def test_two_corners_are_not_noise(seed):
    knots, slopes = np.linspace(0, 200, 6), np.sort(np.random.default_rng(seed).uniform(15, 70, (5, 5)))
    tables = np.c_[np.zeros(5), 40 * slopes.cumsum(1)]
    result = pysumt.minimize(
        lambda p: sum(np.interp(v, knots, table) for v, table in zip(p, tables, strict=True)),
        np.full(5, 100.0),
        bounds=[(0, 200)] * 5,
        constraints=total(535),
    )
    assert_solved(result, linprog(slopes.ravel(), A_eq=[np.ones(25)], b_eq=[535], bounds=(0, 40)).fun, 250)


@pytest.mark.parametrize("seed", [40, 140, 240, 340])
def test_unused_routes_are_exactly_zero_with_a_redundant_balance(seed):
    cost, amounts = np.random.default_rng(seed).uniform(1, 9, 12), np.array([300, 500, 200, 250, 350, 270, 130.0])
    sums = np.r_[np.kron(np.eye(3), np.ones(4)), np.tile(np.eye(4), 3)]
    best = linprog(cost, A_eq=sums, b_eq=amounts)
    result = pysumt.minimize(
        lambda x: cost @ x,
        np.zeros(12),
        bounds=[(0, None)] * 12,
        constraints={"type": "eq", "fun": lambda x: sums @ x - amounts},
    )
    assert_solved(result, best.fun, 100)
    assert list(result.x == 0) == list(best.x == 0)

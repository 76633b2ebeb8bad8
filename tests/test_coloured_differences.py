"""`finite_diff_jac_sparsity`: the same answers as exact derivatives give, in few calls, all within the bounds."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, NonlinearConstraint

import pysumt


def band(rows, n):
    return sparse.eye_array(rows, n) + sparse.eye_array(rows, n, k=1)


def counted(function, calls):
    def wrapped(x):
        calls.append(x.copy())
        return function(x)

    return wrapped


def chain(n, calls, **keywords):
    """The least sum of x with x[i] x[i + 1] >= 1 is at all ones, for even n, once the first is fixed there."""
    products = NonlinearConstraint(counted(lambda x: x[:-1] * x[1:], calls), 1, np.inf, **keywords)
    bounds = Bounds(np.r_[1, np.full(n - 1, 0.1)], np.r_[1, np.full(n - 1, 5)])
    return pysumt.minimize(np.sum, np.full(n, 2.0), jac=np.ones_like, bounds=bounds, constraints=products)


def test_a_band_takes_calls_that_do_not_grow_with_its_length():
    calls, plain = [], []
    result = chain(120, calls, finite_diff_jac_sparsity=band(119, 120))
    assert result.success and result.fun == pytest.approx(120, rel=1e-6)
    chain(120, plain)
    assert len(calls) < len(plain) / 5


@pytest.mark.parametrize("seed", range(12))
def test_random_patterns_agree_with_exact_derivatives_and_stay_inside(seed):
    rng = np.random.default_rng(seed)
    n, units = 14, 10.0 ** rng.integers(-2, 3, 14)
    weights = rng.uniform(0.5, 2, (9, n)) * (rng.random((9, n)) < 0.25)
    low, high, target = np.zeros(n), units * rng.choice([1e-3, 0.6, 3], n), rng.normal(0.5, 1, n)
    high[rng.integers(n)] = 0
    calls, limits = [], 0.3 * weights.sum(axis=1) + 0.01

    def block(rows, how):
        part = weights[rows]
        stated = {
            "exact": {"jac": lambda x: part * np.exp(x / units) / units},
            "pattern": {"finite_diff_jac_sparsity": sparse.coo_array(part) if seed % 2 else part != 0},
            "plain": {},
        }
        return NonlinearConstraint(
            counted(lambda x: part @ np.expm1(x / units), calls), -1, limits[rows], **stated[how]
        )

    def solve(*hows):
        return pysumt.minimize(
            lambda x: ((x / units - target) ** 2).sum(),
            high * rng.integers(2, size=n),
            jac=(lambda x: 2 * (x / units - target) / units) if seed % 3 else None,
            bounds=Bounds(low, high),
            constraints=[block(slice(3 * k, 3 * k + 3), how) for k, how in enumerate(hows)],
        )

    exact, found = solve("exact", "exact", "exact"), solve("pattern", ["exact", "plain"][seed // 6], "pattern")
    assert exact.success and found.success
    assert found.x / units == pytest.approx(exact.x / units, abs=1e-4)
    assert np.concatenate(found.multipliers) == pytest.approx(np.concatenate(exact.multipliers), abs=1e-3)
    assert (low <= np.array(calls)).all() and (np.array(calls) <= high).all()


def test_a_function_that_gives_up_altogether_is_probed_from_the_sides_where_it_does_not():
    """The start is at the edge of the domain, which lies above it for some variables and below it for others."""
    sides = np.tile([1.0, -1.0], 4)

    def squares(x):
        return np.full(8, np.nan) if (sides * x < 0).any() else (sides * x + 1) ** 2

    rows = NonlinearConstraint(squares, 4, 4, finite_diff_jac_sparsity=np.eye(8))
    result = pysumt.minimize(lambda x: x @ x, np.zeros(8), jac=lambda x: 2 * x, constraints=rows)
    assert result.success and result.x == pytest.approx(sides)


def test_steps_shorten_for_variables_far_below_their_unit():
    """The multiplier of log x = log a, under the cost x/a, is 1 only if the slope 1/a is right."""
    amounts = np.array([1.0, 1e-3, 1e-5, 1e-6])
    rows = NonlinearConstraint(np.log, np.log(amounts), np.log(amounts), finite_diff_jac_sparsity=np.eye(4))
    result = pysumt.minimize(
        lambda x: (x / amounts).sum(), np.ones(4), jac=lambda x: 1 / amounts, bounds=Bounds(1e-12, 9), constraints=rows
    )
    assert result.success and result.multipliers[0] == pytest.approx(1, rel=1e-4)


def test_workers_take_the_groups_and_change_nothing():
    threads = []

    def products(x):
        threads.append(threading.current_thread())
        return x[:-1] * x[1:]

    rows = NonlinearConstraint(products, 1, np.inf, finite_diff_jac_sparsity=band(19, 20))
    problem = {
        "fun": np.sum,
        "x0": np.full(20, 2.0),
        "jac": np.ones_like,
        "bounds": Bounds(0.1, 2),
        "constraints": rows,
    }
    alone = pysumt.minimize(**problem)
    with ThreadPoolExecutor(2) as pool:
        threads.clear()
        together = pysumt.minimize(**problem, options={"workers": pool})
    assert together.success and (together.x == alone.x).all()
    assert sum(thread is not threading.current_thread() for thread in threads) >= 2 * together.nit

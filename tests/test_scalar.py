"""Minimization in one variable."""

import math

import numpy as np
import pytest
import scipy.optimize

import pysumt
from pysumt import Status, minimize_scalar

INTERVAL = ["equal-division", "golden", "dichotomy", "fibonacci"]
METHODS = [None, *INTERVAL, "newton", "quasi-newton", "secant", "tangents"]


def smooth(x):
    return math.exp(x) - 3 * x


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("where", [{"bounds": (-2, 4)}, {"x0": 3}, {"x0": -1, "bounds": (None, 5)}, {}])
def test_known_minimum(method, where):
    result = minimize_scalar(smooth, method=method, **where)
    assert result.success and result.x == pytest.approx(math.log(3), abs=1e-2 if method == INTERVAL[0] else 2e-6)
    assert result.fun == smooth(result.x)


@pytest.mark.parametrize("method", METHODS)
def test_minimum_at_a_bound(method):
    result = minimize_scalar(lambda x: math.pow(x - 2, 1.5) + x, (2, 3), method=method)
    assert result.success and result.x == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize(
    ("method", "iterations"), [("equal-division", 99), ("golden", 10), ("dichotomy", 7), ("fibonacci", 10)]
)
def test_iteration_bounds_of_the_paper(method, iterations):
    assert minimize_scalar(smooth, (0, 2), method=method, tol=0.01).nit == iterations


@pytest.mark.parametrize("method", INTERVAL)
@pytest.mark.parametrize("seed", range(25))
def test_interval_methods_keep_their_tolerance(method, seed):
    rng = np.random.default_rng(seed)
    place, skew, tol = rng.uniform(1, 6), 10 ** rng.uniform(-2, 2), rng.choice([0.25, 0.1, 0.013, 1e-3])
    result = minimize_scalar(lambda x: max(x - place, skew * (place - x)), (1, 6), method=method, tol=tol)
    assert abs(result.x - place) <= 5 * tol


def test_worked_examples():
    golden = minimize_scalar(lambda x: 2 * x**5 + 3 * x**4 - x**3 / 2 + x**2 - 10 * x, (0, 2), method="golden", tol=0.2)
    assert (golden.nit, round(golden.x, 4), round(golden.fun, 4)) == (4, 0.7984, -5.7332)
    newton = minimize_scalar(lambda x: x**3 + 10 * x**2 + 20 * x + math.exp(-x), x0=1, method="newton", tol=0.01)
    assert (newton.nit, round(newton.x, 4), round(newton.fun, 4)) == (4, -1.0169, -8.2841)


@pytest.mark.parametrize("seed", range(40))
def test_default_on_barriers_and_scales(seed):
    rng = np.random.default_rng(seed)
    unit, r = 10 ** rng.uniform(-10, 10), 10 ** rng.uniform(-5, -1)

    def barrier(x):
        return -x / unit - r * math.log(1 - x / unit) if x < unit else math.nan

    for where in ({"x0": 0.3 * unit}, {"bounds": (0, 7 * unit)}, {"x0": 2 * unit}):
        result = minimize_scalar(barrier, **where)
        assert result.success and result.x / unit == pytest.approx(1 - r, abs=1e-6)


def test_default_needs_no_more_calls_than_brent():
    shapes = [
        lambda t: t * t,
        lambda t: math.cosh(t),
        abs,
        lambda t: math.exp(t) - t,
        lambda t: -1 / (1 + t * t),
    ]
    ours = theirs = 0
    for shape in shapes:
        for place in np.linspace(-3.5, 4.5, 17):
            problem = {"fun": lambda x, shape=shape, place=place: shape(x - place), "bounds": (-3, 4)}
            result = minimize_scalar(**problem, tol=1e-6)
            assert result.x == pytest.approx(np.clip(place, -3, 4), abs=1e-6)
            ours += result.nfev
            theirs += scipy.optimize.minimize_scalar(**problem, options={"xatol": 1e-6}).nfev
    assert ours <= theirs


@pytest.mark.parametrize("method", METHODS)
def test_failures_are_told(method):
    assert minimize_scalar(lambda x: -x, x0=1, method=method).status is Status.UNBOUNDED
    assert minimize_scalar(lambda x: math.nan, (0, 1), method=method).status is Status.UNDEFINED
    assert minimize_scalar(smooth, (0, 9), method=method, options={"maxiter": 2}).status is Status.ITERATION_LIMIT
    assert minimize_scalar(smooth, (0, 9), method=method, options={"maxfev": 3}).nfev == 3
    assert minimize_scalar(smooth, (0, 9), method=method, callback=lambda x: True).status is Status.STOPPED
    with pytest.raises(ZeroDivisionError):
        minimize_scalar(lambda x: 1 / 0, (0, 1), method=method)


@pytest.mark.parametrize("method", ["newton", "quasi-newton", "secant", "tangents"])
def test_a_maximum_is_no_success(method):
    result = minimize_scalar(math.cos, x0=0, jac=lambda x: -math.sin(x), hess=lambda x: -math.cos(x), method=method)
    assert result.status is Status.STALLED


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("lasting", [False, True])
def test_injected_nan_gives_no_false_success(method, lasting):
    for k in range(1, 30):
        calls = []

        def spoiled(x, calls=calls, k=k):
            calls.append(0)
            return math.nan if len(calls) == k or (lasting and len(calls) > k) else smooth(x)

        result = minimize_scalar(spoiled, (-2, 4), method=method)
        assert not result.success or result.x == pytest.approx(math.log(3), abs=3e-2), k


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bounds": (2, 1)}, "bounds: no value"),
        ({"bounds": 3}, "bounds must be a pair"),
        ({"x0": math.nan}, "x0 must be finite"),
        ({"x0": [1, 2]}, "x0 must be one number"),
        ({"method": "fibonaci"}, "Did you mean 'fibonacci'"),
        ({"options": {"delta": 1}}, "unknown option"),
        ({"fun": lambda x: [x, x]}, "fun must return one number"),
    ],
)
def test_mistakes(change, message):
    with pytest.raises(ValueError, match=message):
        pysumt.minimize_scalar(**{"fun": smooth, **change})


@pytest.mark.parametrize("method", ["interpolation", "golden", "newton"])
def test_a_remote_bound_is_no_bound(method):
    result = pysumt.minimize_scalar(lambda x: (x - 3) ** 2, bounds=(0, 1e300), method=method)
    assert result.success and result.x == pytest.approx(3) and result.nfev < 100


@pytest.mark.parametrize("method", [None, "equal-division", "golden", "dichotomy", "fibonacci", "newton", "secant"])
@pytest.mark.parametrize(("centre", "side"), [(-2, "lower bound, 0"), (3, "upper bound, 1"), (0.01, None)])
def test_message_says_when_a_bound_ends_the_search(method, centre, side):
    result = pysumt.minimize_scalar(lambda x: (x - centre) ** 2, (0, 1), method=method)
    assert result.success and (side in result.message if side else "bound" not in result.message)

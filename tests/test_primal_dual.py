"""The default solver's own features."""

import math
import time

import numpy as np
import pytest
from awkward import BASIN, BELOW, DISC, UNBOUNDED, WITHOUT_INTERIOR, basin, basin_gradient
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, linprog, rosen, rosen_der

import pysumt
from pysumt import Status, problems

SINGLE_MINIMUM = [name for name in problems.names() if name not in ("wick3", "hs108", "truss10")]


@pytest.mark.parametrize("name", SINGLE_MINIMUM)
@pytest.mark.parametrize("missing", [(), ("hess",), ("jac",), ("hess", "jac")])
def test_published_optimum(name, missing):
    kwargs = {key: value for key, value in problems.get(name).kwargs().items() if key not in missing}
    result = pysumt.minimize(**kwargs)
    assert result.success and result.method == "primal-dual" and result.maxcv <= 1e-6
    assert result.fun == pytest.approx(problems.get(name).f_star, rel=5e-6)


@pytest.mark.parametrize("name", WITHOUT_INTERIOR)
def test_no_interior(name):
    fun, x0, kwargs, solution = WITHOUT_INTERIOR[name]
    result = pysumt.minimize(fun, x0, **kwargs)
    assert result.success and result.x == pytest.approx(solution, abs=1e-3)


@pytest.mark.parametrize("name", UNBOUNDED)
def test_unbounded(name):
    fun, kwargs = UNBOUNDED[name]
    result = pysumt.minimize(fun, [0.3, 0.1], **kwargs)
    assert result.status is Status.UNBOUNDED and not result.success


def test_symmetry_does_not_hold_it_at_a_maximum_or_saddle():
    assert pysumt.minimize(lambda x: (x @ x - 1) ** 2, [0, 0]).fun == pytest.approx(0, abs=1e-10)
    saddle = pysumt.minimize(
        lambda x: x[0] ** 2 - x[1] ** 2 + x[1] ** 4,
        [1, 0],
        jac=lambda x: [2 * x[0], 4 * x[1] ** 3 - 2 * x[1]],
        hess=lambda x: np.diag([2, 12 * x[1] ** 2 - 2]),
    )
    assert saddle.fun == pytest.approx(-0.25)


def test_symmetry_does_not_hold_it_without_hessians():
    saddle = pysumt.minimize(
        lambda x: x[0] ** 2 - x[1] ** 2 + x[1] ** 4, [1, 0], jac=lambda x: [2 * x[0], 4 * x[1] ** 3 - 2 * x[1]]
    )
    assert saddle.fun == pytest.approx(-0.25)
    times = np.linspace(0, 10, 30)

    def decay(p):
        return p[0] * np.exp(-p[1] * times) + p[2] * np.exp(-p[3] * times)

    observed = decay([3, 0.7, 1, 0.1])
    fit = pysumt.minimize(lambda p: ((decay(p) - observed) ** 2).sum(), np.ones(4), bounds=[(0, None)] * 4)
    assert fit.success and sorted(fit.x) == pytest.approx([0.1, 0.7, 1, 3], abs=1e-4)


def test_keep_feasible_finds_the_inside_first():
    inside = NonlinearConstraint(lambda x: x @ x, -np.inf, 1, keep_feasible=True)
    result = pysumt.minimize(lambda x: 3 * x[0] - math.sqrt(1 - x @ x), [7, -4], constraints=inside)
    assert result.success and result.fun == pytest.approx(-math.sqrt(10))


def test_stay_inside_can_be_switched_off():
    def farthest(stay_inside):
        radii = []
        options = {"stay_inside": stay_inside}
        result = pysumt.minimize(
            lambda x: (radii.append(x @ x), basin(x))[1], [0, 0], constraints=DISC, options=options
        )
        assert result.x == pytest.approx(np.array([4, 1]) / math.sqrt(17), abs=1e-6)
        return max(radii)

    assert farthest(True) <= 1 < farthest(False)


def test_multipliers_follow_the_users_order_and_sign():
    result = pysumt.minimize(
        lambda x: x @ x,
        [3, -3, 0, 0, 0],
        jac=lambda x: 2 * x,
        bounds=[(None, None)] * 3 + [(None, -4), (5, 5)],
        constraints=[
            {"type": "ineq", "fun": lambda x: x[0] - 1, "jac": lambda x: np.eye(5)[0]},
            LinearConstraint(np.eye(5)[1:3], [-np.inf, 3], [-2, 3]),
        ],
    )
    assert [list(part) for part in result.multipliers] == [pytest.approx([2]), pytest.approx([-4, 6])]
    assert result.bound_multipliers == pytest.approx([0, 0, 0, -8, 10], abs=1e-6)


@pytest.mark.parametrize("name", ["wick2", "wick4", "wick5", "hs43"])
def test_warm_start(name):
    kwargs = problems.get(name).kwargs()
    first, fun, jac = pysumt.minimize(**kwargs), kwargs["fun"], kwargs["jac"]
    kwargs.update(fun=lambda x: fun(x) + 1e-3 * x.sum(), jac=lambda x: jac(x) + 1e-3)
    cold, warm = pysumt.minimize(**kwargs), pysumt.minimize(**kwargs, options={"warm_start": first})
    assert warm.success and warm.fun == pytest.approx(cold.fun, rel=1e-6) and warm.nit <= cold.nit / 2


def test_warm_start_keeps_the_promise_of_x0():
    def solve(limit, **options):
        room = {"type": "ineq", "fun": lambda x: limit - x[0]}
        return pysumt.minimize(lambda x: math.pow(limit - x[0], 1.5) - x[0], [0], constraints=room, options=options)

    assert solve(1, warm_start=solve(2)).x == pytest.approx([1], abs=1e-6)
    with pytest.raises(ValueError, match="warm_start"):
        pysumt.minimize(basin, [0, 0], options={"warm_start": solve(2)})


def test_a_limit_returns_the_best_point():
    seen = []
    result = pysumt.minimize(
        rosen,
        [-1.2, 1],
        jac=rosen_der,
        callback=lambda x: seen.append(rosen(x)),
        bounds=Bounds(-2, 2),
        options={"maxiter": 9},
    )
    assert result.status is Status.ITERATION_LIMIT and result.nit == 9
    assert result.fun == min(seen) == rosen(result.x)


def test_time_limit():
    result = pysumt.minimize(lambda x: (time.sleep(0.01), rosen(x))[1], [-1.2, 1], options={"maxtime": 0.08})
    assert result.status is Status.TIME_LIMIT and result.nfev <= 9


def test_wrong_gradient_points_to_the_checker():
    result = pysumt.minimize(basin, [0, 0], jac=lambda x: -basin_gradient(x), constraints=BELOW)
    assert result.status is Status.STALLED and "check_derivatives" in result.message


def test_tol_is_obeyed():
    loose, tight = (pysumt.minimize(basin, [0, 0], jac=basin_gradient, constraints=BELOW, tol=t) for t in (1e-2, 1e-12))
    assert loose.nit < tight.nit and tight.x == pytest.approx(BASIN, abs=1e-11)


def test_many_inequalities_agree_with_highs():
    rng = np.random.default_rng(0)
    normals, cost = rng.normal(size=(5000, 8)), rng.normal(size=8)
    result = pysumt.minimize(
        lambda x: cost @ x, np.zeros(8), jac=lambda x: cost, constraints=LinearConstraint(normals, ub=1)
    )
    assert result.fun == pytest.approx(linprog(cost, normals, np.ones(5000), bounds=(None, None)).fun, rel=1e-6)


def test_large_system_has_the_gibbs_solution():
    rng = np.random.default_rng(0)
    moments = rng.random((40, 250))
    solution = np.exp(moments.T @ rng.normal(0, 0.1, 40) - 1)
    result = pysumt.minimize(
        lambda x: x @ np.log(x),
        np.ones(250),
        jac=lambda x: np.log(x) + 1,
        bounds=Bounds(0, np.inf),
        constraints=LinearConstraint(moments, moments @ solution, moments @ solution),
    )
    assert result.success and result.x == pytest.approx(solution, rel=1e-5)

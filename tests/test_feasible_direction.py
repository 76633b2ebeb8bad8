"""The interior feasible direction method. Its iterate tables are checked with the study."""

import math

import numpy as np
import pytest
import scipy.optimize
from awkward import BASIN, SOLVABLE, basin
from scipy.optimize import LinearConstraint

import pysumt
from pysumt import Status


def solve(fun, x0, **kwargs):
    return pysumt.minimize(fun, x0, method="feasible-direction", **kwargs)


@pytest.mark.parametrize("seed", range(200))
def test_agrees_with_highs_or_slsqp(seed):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(2, 16), rng.integers(3, 40)
    normals, centre, cost = rng.normal(size=(m, n)), rng.normal(size=n), rng.normal(size=n)
    limits = normals @ centre + rng.uniform(0.1, 2, m)
    if seed % 3 == 0:  # half of the rows, repeats among them, meet in one vertex
        normals, vertex = np.round(1.5 * np.vstack([normals, normals[:2]])), np.round(centre)
        normals[normals @ (centre - vertex) > 0] *= -1
        limits = normals @ vertex + rng.integers(0, 2, m + 2)
    if seed % 7 == 0:  # a whole face is optimal
        cost = -normals[0]
    root = rng.normal(size=(n, rng.integers(1, n + 1))) * (seed % 2)
    problem = {
        "fun": lambda x: cost @ x + ((x @ root) ** 2).sum() / 2,
        "jac": lambda x: cost + root @ (x @ root),
        "bounds": [(-5, 5)] * n,
        "constraints": LinearConstraint(normals, ub=limits),
    }
    if seed % 2:
        peer = scipy.optimize.minimize(**problem, x0=centre, method="SLSQP", options={"ftol": 1e-12, "maxiter": 500})
    else:
        peer = scipy.optimize.linprog(cost, normals, limits, bounds=(-5, 5))
    result = solve(**problem, x0=centre if seed % 4 < 2 else 4 * rng.normal(size=n))
    assert result.success and result.maxcv <= 1e-9
    assert result.fun == pytest.approx(peer.fun, rel=1e-6, abs=1e-6)
    residual = problem["jac"](result.x) - result.multipliers[0] @ normals - result.bound_multipliers
    assert abs(residual).max() < 1e-5 and (result.multipliers[0] <= 0).all()


def test_objective_is_never_called_outside():
    result = solve(
        lambda x: math.pow(1 - x.sum(), 1.5) + (x - 2) @ (x - 2),
        [9, 3],
        constraints=LinearConstraint([1, 1], ub=1),
    )
    assert result.success and result.x == pytest.approx([0.5, 0.5], abs=1e-5)


def test_dependent_normals_restart_from_the_centre():
    """The second face is level in f, so its normal and the gradient are dependent there."""
    normals = [[1, 0, 0], [0, 1, 0], [1, 1, 0], [0, 0, 1], [-1, 0, 0], [0, -1, 0], [0, 0, -1]]
    rows = LinearConstraint(normals, ub=[1, 3, 3.5, 1, 0, 0, 1])
    result = solve(lambda x: -x[0] - 2 * x[1], [0.9, 0.1, 0], constraints=rows, options={"trace": True})
    assert "centre" in result.trace["steps"]["kind"] and result.fun == pytest.approx(-6.5)


@pytest.mark.parametrize(("unit", "height"), [(1e-12, 1), (1e12, 1), (1, 1e-12), (1, 1e12)])
def test_scales(unit, height):
    below = LinearConstraint([1, 2], ub=2 * unit)
    result = solve(lambda y: height * basin(y / unit), [0.3 * unit, 0.2 * unit], constraints=below)
    assert result.success and result.x / unit == pytest.approx(BASIN, abs=1e-4)


@pytest.mark.parametrize("name", ["steep start", "far solution", "NaN region", "corner of a wedge"])
def test_awkward_objective(name):
    fun, x0, kwargs, solution = SOLVABLE[name]
    result = solve(fun, x0, **kwargs)
    assert result.success and result.x == pytest.approx(solution, rel=1e-4, abs=1e-4)


def test_no_interior():
    result = solve(lambda x: x @ x, [3, 1], constraints=LinearConstraint([[1, 1], [-1, -1]], ub=[2, -2]))
    assert result.success and result.x == pytest.approx([1, 1], abs=1e-6)


def test_no_answer():
    assert solve(sum, [0, 0], constraints=LinearConstraint([[1, 1], [-1, -1]], ub=[1, -2])).status is Status.INFEASIBLE
    assert solve(sum, [0, 0], constraints=LinearConstraint([1, -1], ub=1)).status is Status.UNBOUNDED
    assert solve(lambda x: -math.log(x[0]), [1], bounds=[(0.1, None)]).status is Status.UNBOUNDED
    with pytest.raises(ValueError, match="no equalities"):
        solve(sum, [0, 0], constraints=LinearConstraint([1, -1], 1, 1))

"""Problems whose solution has a scale that the start does not show. Every optimum is known in closed form."""

import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, rosen, rosen_der

import pysumt

both_methods = pytest.mark.parametrize("method", ["primal-dual", "sumt"])
POSITIVE_FIRST = [(0, None), (None, None)]


@both_methods
@pytest.mark.parametrize("deviation", [1e-1, 1e-2, 1e-3, 1e-4, 1e-5])
def test_a_small_variance_started_from_one(method, deviation):
    variance = deviation**2
    result = pysumt.minimize(
        lambda p: math.log(p[0]) + variance * (1 + (p[1] - 1) ** 2) / p[0],
        [1, 0],
        bounds=POSITIVE_FIRST,
        method=method,
    )
    assert result.success and result.x == pytest.approx([variance, 1], rel=2e-3, abs=0)


@both_methods
@pytest.mark.parametrize("constant", [1e-3, 1e-5, 1e-7, 1e-9])
def test_a_small_michaelis_constant(method, constant):
    substrate = constant * np.array([0.2, 0.5, 1, 2, 5])
    rates = 2 * substrate / (constant + substrate)
    result = pysumt.minimize(
        lambda p: ((p[1] * substrate / (p[0] + substrate) - rates) ** 2).sum(),
        [300 * constant, 1],
        bounds=[(0, None)] * 2,
        method=method,
    )
    assert result.success and result.x == pytest.approx([constant, 2], rel=2e-3, abs=0)


@both_methods
@pytest.mark.parametrize("gap", [1e-2, 1e-3, 1e-4, 1e-5])
def test_a_minimum_beside_a_pole(method, gap):
    result = pysumt.minimize(
        lambda p: (1 - p[0]) / gap - math.log(1 - p[0]) + (p[1] - 1) ** 2,
        [0.5, 0],
        bounds=[(0, 1), (None, None)],
        method=method,
    )
    assert result.success and result.fun == pytest.approx(1 - math.log(gap), abs=1e-5)
    assert method == "sumt" or result.nfev < 500


@pytest.mark.parametrize("size", [1e-4, 1e-6, 1e-8, 1e-10, 1e-12])
def test_a_small_variable_in_a_constraint(size):
    above = {"type": "ineq", "fun": lambda p: p[1] + math.log(p[0] / size) if p[0] > 0 else -math.inf}
    result = pysumt.minimize(lambda p: p[0] / size + p[1], [1, 50], bounds=POSITIVE_FIRST, constraints=above)
    assert result.success and result.fun == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("start", [14, 28, 55])
@pytest.mark.parametrize("kind", ["ineq", "eq"])
def test_a_constraint_that_is_huge_at_the_start(start, kind):
    below = {"type": kind, "fun": lambda x: 2 - math.exp(min(x[0] + x[1], 700))}
    result = pysumt.minimize(lambda x: (x - 1) @ (x - 1), [start, 0], constraints=below)
    assert result.success and result.x == pytest.approx([math.log(2) / 2] * 2, abs=1e-5)
    assert result.multipliers[0] == pytest.approx([1 - math.log(2) / 2], rel=1e-4)


@both_methods
@pytest.mark.parametrize("size", [1e6, 1e10, 1e12])
def test_a_huge_variable_started_from_one(method, size):
    result = pysumt.minimize(lambda x: (x[0] / size - 1) ** 2 + (x[1] - 1) ** 2, [1, 0], method=method)
    assert result.success and result.x == pytest.approx([size, 1], rel=1e-3)


@pytest.mark.parametrize("method", ["primal-dual", "sumt", "feasible-direction"])
@pytest.mark.parametrize("cost", [1e4, 1e6, 1e8])
@pytest.mark.parametrize("differenced", [False, True])
@pytest.mark.parametrize(
    "holder",
    [{"bounds": [(None, None), (None, None), (0, None)]}, {"constraints": LinearConstraint([0, 0, 1], 0)}],
    ids=["bound", "row"],
)
def test_a_costly_slack_excuses_no_error_elsewhere(method, cost, differenced, holder):
    jac = None if differenced else lambda x: [*rosen_der(x[:2]), cost]
    result = pysumt.minimize(lambda x: rosen(x[:2]) + cost * x[2], [-1, 2, 0.5], jac=jac, method=method, **holder)
    assert result.success and result.x == pytest.approx([1, 1, 0], abs=1e-2)
    assert result.fun < 1e-4


@pytest.mark.parametrize("seed", range(5))
def test_a_norm_that_reaches_zero(seed):
    matrix, target = np.random.default_rng(seed).normal(size=(20, 4)), np.arange(4.0)
    result = pysumt.minimize(lambda x: np.linalg.norm(matrix @ (x - target)), np.full(4, 0.5), bounds=[(0, 9)] * 4)
    assert result.success and result.x == pytest.approx(target, abs=1e-5)

"""Awkward problems, by both methods that promise to stay inside."""

import numpy as np
import pytest
from awkward import DISC, INFEASIBLE, SOLVABLE, basin
from planted import planted

import pysumt
from pysumt import Status

both_methods = pytest.mark.parametrize("method", ["primal-dual", "sumt"])
all_derivatives = pytest.mark.parametrize("derivatives", [2, 1, 0])


@both_methods
@pytest.mark.parametrize("name", SOLVABLE)
def test_solvable(method, name):
    fun, x0, kwargs, solution = SOLVABLE[name]
    result = pysumt.minimize(fun, x0, method=method, **kwargs)
    accuracy = 5e-3 if "float32" in name else 2e-5
    assert result.success and result.x == pytest.approx(solution, rel=accuracy, abs=accuracy)


@both_methods
@pytest.mark.parametrize("name", INFEASIBLE)
def test_infeasible(method, name):
    result = pysumt.minimize(basin, [0.3, 0.1], method=method, **INFEASIBLE[name])
    assert result.status is Status.INFEASIBLE and not result.success and result.maxcv > 0


@both_methods
@all_derivatives
@pytest.mark.parametrize("seed", range(25))
def test_planted_optimum_and_multipliers(method, derivatives, seed):
    problem = planted(seed)
    result = pysumt.minimize(**problem.kwargs(derivatives), method=method)
    assert result.success and result.x == pytest.approx(problem.x, abs=1e-4)
    assert np.concatenate(result.multipliers) == pytest.approx(np.concatenate(problem.multipliers), abs=2e-3)
    assert result.bound_multipliers == pytest.approx(problem.bound_multipliers, abs=2e-3)


@both_methods
@all_derivatives
@pytest.mark.parametrize("seed", range(25))
def test_answer_survives_rescaling_and_reordering(method, derivatives, seed):
    problem, rng = planted(seed), np.random.default_rng([seed, 1])
    units, order = 10 ** rng.uniform(-12, 12, problem.x.size), rng.permutation(problem.x.size)
    f_scale, c_scale = 10 ** rng.uniform(-12, 12, 2)
    kwargs = problem.kwargs(derivatives, units, f_scale, c_scale, order)
    kwargs["constraints"].reverse()
    result = pysumt.minimize(**kwargs, method=method)
    assert result.success and result.x / units[order] == pytest.approx(problem.x[order], abs=1e-3)
    found = np.concatenate(result.multipliers[::-1]) * c_scale / f_scale
    assert found == pytest.approx(np.concatenate(problem.multipliers), abs=1e-2)


@both_methods
@pytest.mark.parametrize("x0", [[1e-16, 0], [1e-16, 1e-16], [1e-9, -1e-9], [1e-300, 1e-200], [1e-6, 1e-6]])
def test_a_start_that_is_zero_but_for_rounding_sets_no_scale(method, x0):
    disc = pysumt.minimize(lambda x: x[0] - x[1], x0, constraints=DISC, method=method)
    free = pysumt.minimize(lambda x: x @ x - x[0], x0, method=method)
    assert disc.success and disc.fun == pytest.approx(-(2**0.5))
    assert free.success and free.x == pytest.approx([0.5, 0], abs=1e-6)


@both_methods
def test_a_tiny_bound_sets_the_scale(method):
    result = pysumt.minimize(lambda x: x[0], [5e-12], bounds=[(2e-12, None)], method=method)
    assert result.success and result.x == pytest.approx([2e-12], rel=1e-6, abs=0)


@both_methods
@pytest.mark.parametrize("unit", [1e-12, 1e-7, 1e-3, 1e4, 1e8, 1e12])
def test_scale_is_found_from_a_start_at_zero(method, unit):
    units = np.array([unit, 1 / unit])
    below = {"type": "ineq", "fun": lambda y: 2 - (y / units) @ [1, 2]}
    result = pysumt.minimize(lambda y: basin(y / units), [0, 0], constraints=below, method=method)
    assert result.success and result.x / units == pytest.approx([3.2, -0.6], abs=1e-4)

"""Awkward problems, by both methods that promise to stay inside."""

import numpy as np
import pytest
from awkward import INFEASIBLE, SOLVABLE, basin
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
@pytest.mark.parametrize("unit", [1e-12, 1e-7, 1e-3, 1e4, 1e8, 1e12])
def test_scale_is_found_from_a_start_at_zero(method, unit):
    units = np.array([unit, 1 / unit])
    below = {"type": "ineq", "fun": lambda y: 2 - (y / units) @ [1, 2]}
    result = pysumt.minimize(lambda y: basin(y / units), [0, 0], constraints=below, method=method)
    assert result.success and result.x / units == pytest.approx([3.2, -0.6], abs=1e-4)

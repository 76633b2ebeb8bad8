"""Many variables, bounds alone and no Hessian: the run begins with projected steps, and keeps every promise."""

import math

import numpy as np
import pytest
from scipy import optimize, special
from scipy.optimize import Bounds

import pysumt

N = 400


def least_squares(seed, decades=0):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(2 * N, N)) / N**0.5 * 10 ** rng.uniform(-decades, 0, N)
    target = rng.normal(size=2 * N)

    def value_and_gradient(x):
        misfit = matrix @ x - target
        return misfit @ misfit / 2, matrix.T @ misfit

    return matrix, target, {"fun": value_and_gradient, "x0": np.zeros(N), "jac": True, "bounds": Bounds(0, np.inf)}


@pytest.mark.parametrize("decades", [0, 2])
@pytest.mark.parametrize("seed", range(3))
def test_the_answer_and_its_zeros_are_those_of_nnls(seed, decades):
    matrix, target, problem = least_squares(seed, decades)
    expected, result = optimize.nnls(matrix, target)[0], pysumt.minimize(**problem)
    slopes = matrix.T @ (matrix @ expected - target)
    assert result.success and result.x == pytest.approx(expected, abs=1e-3 * expected.max())
    assert (result.x[slopes > 1e-3] == 0).all()
    assert result.bound_multipliers == pytest.approx(slopes, abs=1e-4)
    peer = optimize.minimize(**problem, method="L-BFGS-B", options={"ftol": 1e-14, "gtol": 1e-7})
    assert result.nfev <= 1.5 * peer.nfev


def test_a_logarithm_never_meets_its_bound():
    prices = np.random.default_rng(0).normal(0, 2, N)
    result = pysumt.minimize(
        lambda x: sum(amount * math.log(amount) for amount in x) + prices @ x,
        np.ones(N),
        jac=lambda x: np.array([math.log(amount) + 1 for amount in x]) + prices,
        bounds=Bounds(0, np.inf),
    )
    assert result.success and result.x == pytest.approx(np.exp(-1 - prices), rel=1e-3)


def test_trials_where_the_objective_is_not_a_number_are_cut_back():
    counts = np.random.default_rng(0).uniform(0.01, 2, N)
    result = pysumt.minimize(
        lambda x: (x - special.xlogy(counts, x)).sum(), np.full(N, 3.0), jac=lambda x: 1 - counts / x
    )
    assert result.success and result.x == pytest.approx(counts, rel=1e-4)


def test_every_step_is_reported_and_the_limit_holds():
    values = []
    result = pysumt.minimize(
        **least_squares(0, 2)[2],
        callback=lambda intermediate_result: values.append(intermediate_result.fun),
        options={"maxiter": 7},
    )
    assert not result.success and result.nit == len(values) == 7
    assert (np.diff(values) < 0).all() and result.fun == values[-1]


def test_a_warm_start_is_cheap():
    problem = least_squares(1, 1)[2]
    cold = pysumt.minimize(**problem)
    warm = pysumt.minimize(**problem, options={"warm_start": cold})
    assert warm.success and warm.fun == pytest.approx(cold.fun, rel=1e-9) and warm.nfev < cold.nfev / 3


@pytest.mark.parametrize("tolerance", [{"gradient_tolerance": 1e-2}, {"value_tolerance": 1e-5}])
def test_looser_tolerances_save_steps(tolerance):
    problem = least_squares(2, 2)[2]
    tight, loose = pysumt.minimize(**problem), pysumt.minimize(**problem, options=tolerance)
    assert loose.success and loose.nit < 0.7 * tight.nit and loose.fun == pytest.approx(tight.fun, rel=1e-2)


def test_a_stiff_string_passes_to_newton_steps():
    """Under a unit load it lies on a floor at -d, beyond sqrt(2 d) from each end."""
    n, depth = 3000, 0.05

    def energy(x):
        rises = np.diff(x, prepend=0, append=0)
        return (n + 1) * rises @ rises / 2 + x.sum() / (n + 1), 1 / (n + 1) - (n + 1) * np.diff(rises)

    result = pysumt.minimize(energy, np.zeros(n), jac=True, bounds=Bounds(-depth, np.inf))
    along = np.minimum(np.arange(1, n + 1), np.arange(n, 0, -1)) / (n + 1)
    assert result.success and result.nit < 1000
    assert result.x == pytest.approx(np.maximum((2 * depth) ** 0.5 - along, 0) ** 2 / 2 - depth, abs=1e-5)


def test_a_run_away_is_called_unbounded():
    costs = np.random.default_rng(0).normal(size=N)
    result = pysumt.minimize(lambda x: costs @ x, np.zeros(N), jac=lambda x: costs, bounds=Bounds(-1, np.inf))
    assert result.status == pysumt.Status.UNBOUNDED

"""How the default solver ends: exactly, at corners, in noise, on plateaus, and with small amounts."""

import math
import sys
from pathlib import Path

import numpy as np
import pytest
from awkward import BASIN, BELOW, basin, basin_gradient
from scipy.optimize import LinearConstraint, NonlinearConstraint, linprog, nnls, rosen, rosen_der

import pysumt
from pysumt import Status, problems

sys.path.insert(0, str(Path(__file__).parents[1]))
from benchmarks.applied import CASES

with_and_without_gradient = pytest.mark.parametrize("given", [True, False])
SLOW = ("egarch", "holt_winters_12", "holt_winters_abs", "ode_predators", "ode_sir_lsoda", "pandas_values")
CORNERS = ["turnover_abs", "fees_abs", "quantile_fit", "minimax_fit", "lasso", "shortfall_limit", "tabulated_costs"]


def recording(fun):
    points, values = [], []

    def recorded(x):
        points.append(x.copy())
        values.append(fun(x))
        return values[-1]

    return recorded, points, values


@pytest.mark.parametrize("name", [name for name in CASES if not name.startswith(SLOW)])
def test_applied_model(name):
    case = CASES[name]
    outcome = case.run(pysumt.minimize, case.error())
    assert outcome.right, outcome
    assert outcome.calls <= 200 * (np.size(case.arguments()["x0"]) + 1)


@pytest.mark.parametrize("name", [*CORNERS, "leverage_equality", "battery_states", "hinge_loss"])
@pytest.mark.parametrize("seed", [101, 102])
def test_corners_with_other_numbers(name, seed):
    case = CASES[name].having(seed=seed)
    assert case.run(pysumt.minimize, case.error()).right


@with_and_without_gradient
def test_a_corner_is_named_and_has_its_multipliers(given):
    """At (1, 1, 0) the slope of the largest entry is any mean of the first two axes."""
    cost = np.array([0, 0, 1.0])
    result = pysumt.minimize(
        lambda x: x.max() + cost @ x,
        [3, 0.5, 0.2],
        jac=(lambda x: np.eye(3)[x.argmax()] + cost) if given else None,
        bounds=[(0, None)] * 3,
        constraints=LinearConstraint([1, 1, 0], 2, 2),
    )
    assert result.success and "corner" in result.message and "cutting planes" in result.remedies
    assert result.x == pytest.approx([1, 1, 0], abs=1e-6) and result.x[2] == 0
    assert result.multipliers[0] == pytest.approx([0.5], abs=1e-4)
    assert result.bound_multipliers == pytest.approx([0, 0, 1], abs=1e-4)


@pytest.mark.parametrize("slope", [1e-1, 1e-2, 1e-3])
def test_a_sloping_crease_is_followed_to_its_end(slope):
    result = pysumt.minimize(lambda x: abs(x[0] - 2 * x[1]) + slope * x[1], [3, 1], bounds=[(None, None), (-4, None)])
    assert result.success and result.x == pytest.approx([-8, -4], abs=1e-3)


def test_a_guarded_corner_is_never_crossed():
    arguments = CASES["turnover_abs"].arguments()
    fun, points, _ = recording(arguments["fun"])
    assert "corner" in pysumt.minimize(**arguments | {"fun": fun}).message
    assert min(arguments["constraints"][1]["fun"](x) for x in points) >= 0


@with_and_without_gradient
@pytest.mark.parametrize("seed", range(8))
def test_zeros_are_exact(given, seed):
    rng = np.random.default_rng(seed)
    matrix, target = rng.normal(size=(20, 7)), rng.normal(size=20)
    fun, points, _ = recording(lambda x: np.sum((matrix @ x - target) ** 2))
    jac, slope_points, _ = recording(lambda x: 2 * matrix.T @ (matrix @ x - target))
    result = pysumt.minimize(fun, np.ones(7), jac=jac if given else None, bounds=[(0, None)] * 7)
    zero = nnls(matrix, target)[0] == 0
    assert list(result.x == 0) == list(result.active_bounds == -1) == list(result.bound_multipliers != 0) == list(zero)
    assert sum((x == 0).any() for x in points) == 1 and not any((x == 0).any() for x in slope_points)


@pytest.mark.parametrize("seed", range(5))
def test_active_rows_are_those_of_highs(seed):
    rng = np.random.default_rng(seed)
    normals, cost = rng.normal(size=(40, 5)), rng.normal(size=5)
    result = pysumt.minimize(lambda x: cost @ x, np.zeros(5), constraints=LinearConstraint(normals, ub=1))
    marginals = linprog(cost, normals, np.ones(40), bounds=(None, None)).ineqlin.marginals
    assert list(result.active[0]) == list(result.multipliers[0] != 0) == list(marginals != 0)
    assert result.multipliers[0] == pytest.approx(marginals, abs=1e-5)


@with_and_without_gradient
@pytest.mark.parametrize("answer", [0, 1e-5, -1e-5])
def test_a_zero_multiplier_leaves_no_error(given, answer):
    jac = (lambda x: 2 * (x - answer)) if given else None
    result = pysumt.minimize(lambda x: (x[0] - answer) ** 2, [0.7], jac=jac, bounds=[(0, 1)])
    assert result.success and result.x == pytest.approx([max(answer, 0)], abs=2e-8)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("log", [math.log, np.log])
def test_a_function_that_is_undefined_on_its_active_bound(log):
    result = pysumt.minimize(lambda x: x[0] + 0 * log(x[0]) + (x[1] - 1) ** 2, [1, 0], bounds=[(0, 2), (-3, 3)])
    assert result.success and 0 < result.x[0] < 1e-8 and result.active_bounds[0] == -1


def test_an_objective_that_falls_without_end_at_a_bound_is_no_success():
    assert not pysumt.minimize(lambda x: math.log(x[0]), [0.5], bounds=[(0, 1)]).success


@with_and_without_gradient
@pytest.mark.parametrize("spread", [10, 16, 22])
def test_small_amounts_are_right_in_their_own_size(given, spread):
    case = CASES["softmax_weights"].having(spread=spread, gradient=given)
    result = pysumt.minimize(**case.arguments())
    assert result.success and case.error()(result.x) < 1e-2


@pytest.mark.parametrize("noise", [1e-9, 1e-6, 1e-4])
@pytest.mark.parametrize("seed", range(3))
def test_noise_is_measured_and_reported(noise, seed):
    rng = np.random.default_rng(seed)
    fun, _, values = recording(lambda x: 1 + basin(x) + noise * rng.normal())
    result = pysumt.minimize(fun, [0, 0])
    assert result.success and result.nfev < 300
    assert noise / 10 < result.accuracy < 30 * noise and "noise" in result.message
    assert basin(result.x) < 10 * noise and result.fun < min(values) + 10 * noise


@pytest.mark.parametrize("digits", [2, 4, 6, 9])
def test_a_rounded_objective_is_solved_to_its_last_decimal(digits):
    result = pysumt.minimize(lambda x: round(basin(x), digits), [0.3, 0.2], constraints=BELOW)
    assert result.success and basin(result.x) < basin(BASIN) + 10 * 10.0**-digits


def test_one_rounded_variable_among_smooth_ones():
    result = pysumt.minimize(lambda x: (round(x[0], 4) - 2) ** 2 + (x[1] - 1) ** 2, [0.5, 0])
    assert result.success and result.x == pytest.approx([2, 1], abs=3e-2)


@pytest.mark.parametrize("extra", [{}, {"jac": lambda x: np.zeros(2)}, {"constraints": BELOW}])
def test_a_plateau_that_no_probe_leaves_is_no_success(extra):
    result = pysumt.minimize(lambda x: 1e10, [0.3, 0.2], **extra)
    assert result.status is Status.STALLED and "same value" in result.message


def test_a_plateau_is_left_where_a_probe_finds_its_edge():
    result = pysumt.minimize(lambda x: basin(x) if x[0] < 5 else 1e10, [5.5, 0])
    assert result.success and result.x == pytest.approx([4, 1], abs=1e-5)


def test_a_flat_minimum_is_a_success():
    result = pysumt.minimize(lambda x: max(0, x @ x - 1), [0.1, 0.2])
    assert result.success and result.fun == 0


@pytest.mark.parametrize("extra", [{}, {"constraints": BELOW}, {"bounds": [(0, 3.3), (-5, 5)]}])
def test_a_start_at_the_answer_is_cheap(extra):
    def solve(x0):
        return pysumt.minimize(lambda x: basin(x / 1.013), x0, jac=lambda x: basin_gradient(x / 1.013) / 1.013, **extra)

    first = solve([0.1, 0.2])
    again = solve(first.x)
    assert again.success and again.x == pytest.approx(first.x, abs=1e-6) and again.nfev <= 6


@pytest.mark.parametrize("name", ["wick2", "wick5", "hilleary5", "vs5", "hs117"])
def test_a_tolerance_below_rounding_is_no_failure(name):
    problem = problems.get(name)
    result = pysumt.minimize(**problem.kwargs() | {"hess": None}, tol=1e-16)
    assert result.success and result.fun == pytest.approx(problem.f_star, rel=5e-6) and result.nfev < 500


def test_given_gradients_cost_no_call_for_each_variable():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(100, 150)) / 100

    def loss(w):
        return np.logaddexp(0, -rows @ w).sum() + w @ w / 20, w / 10 - rows.T @ (1 / (1 + np.exp(rows @ w)))

    result = pysumt.minimize(loss, np.zeros(150), jac=True)
    assert result.success and result.nfev < 30


@pytest.mark.parametrize("calls", range(1, 12))
def test_a_limit_in_the_search_for_units_still_gives_a_value(calls):
    def fun(x):
        return basin(x / 1e8)

    result = pysumt.minimize(fun, [0, 0], jac=lambda x: basin_gradient(x / 1e8) / 1e8, options={"maxfev": calls})
    assert result.fun == fun(result.x)


def test_the_log_names_each_remedy(capsys):
    result = pysumt.minimize(lambda x: abs(x - [1, 2]).sum() + x @ x / 10, [3.1, 0.2], options={"disp": True})
    log = capsys.readouterr().out
    assert "corner: cutting planes" in log and all(f": {remedy}\n" in log for remedy in result.remedies)
    assert pysumt.minimize(rosen, [-1.2, 1], jac=rosen_der).remedies == ()


def test_one_budget_bounds_the_remedies():
    """No remedy can help a function that is nothing but noise."""
    rng = np.random.default_rng(0)
    result = pysumt.minimize(lambda x: rng.normal(), np.ones(5), bounds=[(0, 2)] * 5)
    assert not result.success and result.nfev < 1000 * 6


@pytest.mark.parametrize("seed", range(10))
@with_and_without_gradient
def test_redundant_equalities_that_are_differenced(given, seed):
    """A balanced transport problem has one equality too many."""
    sums, totals = np.r_[np.kron(np.eye(3), np.ones(4)), np.tile(np.eye(4), 3)], [300, 500, 200, 250, 350, 270, 130]
    cost = np.random.default_rng(seed).uniform(1, 9, 12)
    result = pysumt.minimize(
        lambda x: cost @ x,
        np.zeros(12),
        jac=(lambda x: cost) if given else None,
        bounds=[(0, None)] * 12,
        constraints={"type": "eq", "fun": lambda x: sums @ x - totals},
    )
    assert result.success and result.fun == pytest.approx(linprog(cost, A_eq=sums, b_eq=totals).fun, rel=1e-6)


def test_a_singular_start_is_stepped_aside():
    result = pysumt.minimize(
        lambda x: (x[0] - 1) ** 2 + (x[0] * math.log(x[0] ** 2) ** 2 if x[0] else math.nan) ** 2, [0]
    )
    assert result.success and "nearby start" in result.remedies


@pytest.mark.parametrize("seed", range(300, 330))
def test_no_lower_point_was_met_on_the_way(seed):
    rng, n = np.random.default_rng(seed), 1 + seed % 3
    rates, phases = rng.uniform(3, 12, n), rng.uniform(0, 6, n)
    fun, _, values = recording(lambda x: np.sum(np.sin(rates * x + phases) + 0.1 * x * x))
    result = pysumt.minimize(fun, rng.uniform(0, 3, n), bounds=[(0, 3)] * n if seed % 2 else None)
    assert result.success and result.fun <= min(values) + 1e-6


def test_the_inside_is_sought_again_from_a_level_start():
    outside = NonlinearConstraint(lambda x: x @ x, 1, np.inf, jac=lambda x: [2 * x], keep_feasible=True)
    result = pysumt.minimize(lambda x: (x[0] - 0.1) ** 2 + x[1] ** 2, [0, 0], constraints=outside)
    assert result.success and result.x == pytest.approx([1, 0], abs=1e-4)


def test_a_zero_with_a_rounding_error_sets_no_lasting_unit():
    """Kiwiel's crescent, from an earlier answer."""
    sides = {"type": "ineq", "fun": lambda v: v[2] - (v[0] ** 2 + (v[1] - 1) ** 2 - 1) * np.array([1, -1]) - v[1]}
    result = pysumt.minimize(lambda v: v[2], [3e-9, 4e-14, -5e-14], constraints=sides)
    assert result.success and result.x == pytest.approx([0, 0, 0], abs=1e-3)

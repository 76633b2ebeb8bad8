"""Classic SUMT: Wick's problems, the seven steps, and every pairing of its parts."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, rosen, rosen_der, rosen_hess

import pysumt
from pysumt import Status, problems

WICK = [f"wick{number}" for number in range(1, 8)]
LISTED = ["cubic", "quadratic", "golden"]
SEARCHES = [*LISTED, "four-point", "lasdon-fox-ratner", "fletcher-mccann", "hybrid"]


def solve(name, **options):
    return pysumt.minimize(**problems.get(name).kwargs(), method="sumt", options=options)


@pytest.mark.parametrize("name", WICK)
@pytest.mark.parametrize(("search", "as_listed"), [(s, False) for s in SEARCHES] + [(s, True) for s in LISTED])
def test_wick_problem(name, search, as_listed):
    result = solve(name, line_search=search, as_listed=as_listed)
    assert result.success and result.maxcv <= 1e-6
    assert result.fun == pytest.approx(problems.get(name).f_star, rel=5e-6)


@pytest.mark.parametrize("name", WICK)
@pytest.mark.parametrize("as_listed", [False, True])
def test_calls_per_search_order_as_in_1976(name, as_listed):
    runs = [solve(name, line_search=search, as_listed=as_listed) for search in LISTED]
    cubic, quadratic, golden = (run.nfev / run.searches for run in runs)
    assert cubic < quadratic < golden


def test_best_search_needs_under_four_tenths_of_golden():
    best, golden = (sum(solve(name, line_search=s).nfev for name in WICK) for s in ("lasdon-fox-ratner", "golden"))
    assert best <= 0.4 * golden


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("penalty", ["log", "inverse", "exterior"])
@pytest.mark.parametrize("direction", ["newton", "variable-metric", "steepest"])
def test_any_pairing(search, penalty, direction):
    """The nearest point to (4, 1, -1) with x + 2 y <= 2 and z >= 0."""
    result = pysumt.minimize(
        lambda x: ((x - [4, 1, -1]) ** 2).sum(),
        [0, 0, 1],
        jac=lambda x: 2 * (x - [4, 1, -1]),
        bounds=[(None, None), (None, None), (0, None)],
        constraints=LinearConstraint([1, 2, 0], ub=2),
        method="sumt",
        tol=1e-3 if direction == "steepest" else None,
        options={"line_search": search, "penalty": penalty, "direction": direction},
    )
    accuracy = 3e-2 if direction == "steepest" else 1e-4
    assert result.success
    assert result.x == pytest.approx([3.2, -0.6, 0], abs=accuracy)
    assert [*result.multipliers[0], result.bound_multipliers[2]] == pytest.approx([-1.6, 2], abs=10 * accuracy)


@pytest.mark.parametrize(
    ("penalty", "minimizer"),
    [("log", lambda r: 1 + r), ("inverse", lambda r: 1 + np.sqrt(r)), ("exterior", lambda r: 1 - r / 2)],
)
def test_trajectory_in_closed_form(penalty, minimizer):
    options = {"penalty": penalty, "r0": 0.5, "r_reduction": 4, "trace": True}
    floor = {"type": "ineq", "fun": lambda x: x[0] - 1, "jac": lambda x: [1], "hess": lambda x, v: [[0]]}
    result = pysumt.minimize(lambda x: x[0], [3], jac=lambda x: [1], constraints=floor, method="sumt", options=options)
    table = result.trace["subproblems"]
    assert table["r"][:3] == pytest.approx([0.5, 0.125, 0.03125])
    assert table["x"][:3, 0] == pytest.approx(minimizer(table["r"][:3]), rel=1e-4)
    assert table["extrapolated_x"][1, 0] == pytest.approx(1, abs=1e-4)


def test_dual_bound_brackets_a_convex_optimum():
    result = solve("hs43", trace=True)
    table = result.trace["subproblems"]
    assert (table["dual_bound"] <= -44 + 1e-9).all() and (table["fun"] >= -44).all()
    assert table["fun"] - table["dual_bound"] == pytest.approx(3 * table["r"], rel=1e-6)
    assert result.dual_bound == pytest.approx(-44, abs=1e-5)
    assert result.multipliers[0] == pytest.approx([1, 0, 2], abs=1e-4)


def test_extrapolation_saves_searches():
    assert solve("wick2").searches < solve("wick2", extrapolate=False).searches


def test_feasibility_phase_never_calls_the_objective():
    kwargs = problems.get("wick3").kwargs()
    rows, objective = kwargs["constraints"][0], kwargs["fun"]
    least = []
    kwargs["fun"] = lambda x: (least.append(rows.fun(x).min()), objective(x))[1]
    result = pysumt.minimize(**kwargs, method="sumt", options={"trace": True})
    assert rows.fun(kwargs["x0"]).min() < 0 < min(least)
    assert result.trace["searches"]["feasibility_phase"][0]


def test_newton_leaves_a_saddle():
    result = pysumt.minimize(lambda x: x[0] ** 2 - x[1] ** 2 + x[1] ** 4, [1, 0], method="sumt")
    assert result.fun == pytest.approx(-0.25)


def test_large_indefinite_hessian():
    result = pysumt.minimize(
        lambda x: ((x**2 - 1) ** 2).sum(),
        np.linspace(0.1, 0.9, 260),
        jac=lambda x: 4 * x * (x**2 - 1),
        hess=lambda x: np.diag(12 * x**2 - 4),
        method="sumt",
    )
    assert result.success and abs(result.x) == pytest.approx(1, abs=1e-5)


def test_variable_metric_ends_on_a_quadratic_in_n_steps():
    matrix = np.diag([1.0, 4, 9, 30]) + 0.5
    options = {"direction": "variable-metric", "line_search": "cubic", "trace": True}
    result = pysumt.minimize(
        lambda x: x @ matrix @ x / 2, [1, -1, 1, 2], jac=lambda x: matrix @ x, method="sumt", options=options
    )
    values = result.trace["iterations"]["fun"]
    assert values[3] > 1e-4 and values[4] < 1e-12


def test_restart_returns_to_the_gradient_every_n_plus_one_steps():
    options = {"direction": "variable-metric", "restart": True, "trace": True}
    searches = pysumt.minimize(rosen, [-1.2, 1], jac=rosen_der, method="sumt", options=options).trace["searches"]
    pairs = [(rosen_der(x), d) for x, d in zip(searches["x"][:7], searches["direction"], strict=False)]
    along = [-g @ d / np.linalg.norm(g) / np.linalg.norm(d) > 1 - 1e-12 for g, d in pairs]
    assert along == [True, False, False, True, False, False, True]


@pytest.mark.parametrize("direction", ["newton", "variable-metric"])
def test_exterior_penalty_ends_exactly_on_a_bound(direction):
    options = {"penalty": "exterior", "direction": direction}
    bounds = Bounds([-2, -2], [0.5, 2])
    result = pysumt.minimize(
        rosen, [-1, 2], jac=rosen_der, hess=rosen_hess, bounds=bounds, method="sumt", options=options
    )
    assert result.success and result.x[0] == 0.5 and result.x[1] == pytest.approx(0.25, abs=1e-6)


def test_trace_accounts_for_every_trial():
    result = solve("wick2", line_search="cubic", trace=True)
    searches, trials = result.trace["searches"], result.trace["trials"]
    assert len(searches["search"]) == result.searches
    assert np.bincount(trials["search"])[1:].tolist() == searches["trials"].tolist()
    assert (np.isinf(trials["value"]) == (trials["verdict"] == "infeasible")).all()


def test_no_interior_names_the_other_method():
    pinch = LinearConstraint([[1, 1], [-1, -1]], [1, -1], np.inf)
    result = pysumt.minimize(lambda x: x @ x, [0, 0], constraints=pinch, method="sumt")
    assert result.status is Status.INFEASIBLE and "primal-dual" in result.message

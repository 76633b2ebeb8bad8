"""EVALU and GRAD against closed forms, and the searches against known minimizers."""

import math
import pickle
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import pysumt
from pysumt import routines

LISTED = ["golden", "cubic", "quadratic"]
SEARCHES = [*LISTED, "four-point", "lasdon-fox-ratner", "fletcher-mccann", "hybrid"]
EXACT = {
    "fun": lambda x: x[0] ** 3 + x[1],
    "jac": lambda x: [3 * x[0] ** 2, 1],
    "hess": lambda x: [[6 * x[0], 0], [0, 0]],
    "bounds": [(0, None), (None, None)],
    "constraints": [
        {
            "type": "ineq",
            "fun": lambda x: 9 - x @ x,
            "jac": lambda x: -2 * x,
            "hess": lambda x, v: -2 * v[0] * np.eye(2),
        },
        {
            "type": "eq",
            "fun": lambda x: x[0] * x[1],
            "jac": lambda x: x[::-1],
            "hess": lambda x, v: v[0] * (1 - np.eye(2)),
        },
    ],
}
BARE = {
    **EXACT,
    "jac": None,
    "hess": None,
    "constraints": [{k: c[k] for k in ("type", "fun")} for c in EXACT["constraints"]],
}


def wall(r):
    """P = -t - r ln(1.2 - t), which is least at 1.2 - r."""
    limit = {"type": "ineq", "fun": lambda x: 1.2 - x[0], "jac": lambda x: [-1]}
    return {"fun": lambda x: -x[0], "jac": lambda x: [-1], "constraints": limit, "x": [0], "r": r}


@pytest.mark.parametrize(
    ("penalty", "value"),
    [("log", 3 - 0.25 * math.log(4) + 16), ("inverse", 3 + 0.25 * 1.25 + 8), ("exterior", 19)],
)
def test_evalu(penalty, value):
    result = routines.evalu(x=[1, 2], r=0.25, penalty=penalty, **EXACT)
    assert result.feasible and result.value == pytest.approx(value, rel=1e-15)
    assert (result.fun, list(result.inequalities), list(result.equalities)) == (3, [1, 4], [2])


@pytest.mark.parametrize("x", [[3, 1], [3, 0], [-1, 1], [0, 1]])
def test_evalu_outside_spares_the_objective(x):
    result = routines.evalu(x=x, r=1, **EXACT)
    assert not result.feasible and result.value == math.inf and result.nfev == 0


@pytest.mark.parametrize(("problem", "accuracy"), [(EXACT, 1e-14), (BARE, 2e-3)])
def test_grad(problem, accuracy):
    result = routines.grad(x=[1, 2], r=0.25, **problem)
    assert result.gradient == pytest.approx([3 - 0.25 + 0.125 + 32, 1 + 0.25 + 16], rel=accuracy)
    barrier = np.diag([0.25, 0]) + 0.125 * np.eye(2) + np.outer([2, 4], [2, 4]) / 64
    penalty = 8 * np.outer([2, 1], [2, 1]) + 16 * (1 - np.eye(2))
    assert result.hessian == pytest.approx(np.diag([6, 0]) + barrier + penalty, rel=accuracy)


def test_fixed_variable_keeps_its_place():
    problem = {"fun": lambda x: (x[1] - x[0]) ** 2, "x": [2, 0], "r": 1, "bounds": [(2, 2), (None, None)]}
    assert routines.grad(**problem).gradient[1] == pytest.approx(-4)
    assert routines.opt(direction=[0, 1], **problem).x == pytest.approx([2, 2], abs=1e-3)


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("r", [0.5, 0.01, 1e-4])
@pytest.mark.parametrize("length", [0.003, 1, -1, 250])
def test_search_finds_the_minimum_beside_a_barrier(search, r, length):
    result = routines.opt(direction=[length], line_search=search, **wall(r))
    least = r - 1.2 - r * math.log(r)
    assert result.success and least - 1e-15 <= result.value <= least + 2e-3 * (result.start_value - least)
    assert result.x == pytest.approx(result.step * length)


@pytest.mark.parametrize("search", LISTED)
def test_listing_finds_a_known_minimum(search):
    result = routines.opt(direction=[1], line_search=search, listing=True, **wall(0.5))
    # The listed cubic stops at the first fit that lands short of the minimum.
    assert result.step == pytest.approx(0.7, abs=0.1 if search == "cubic" else 1e-3)


@pytest.mark.parametrize(
    ("search", "factors", "steps"),
    [
        ("golden", None, [1, 2.618, 5.236]),
        ("cubic", None, [1, 3, 7]),
        ("quadratic", None, [1, 3, 7]),
        ("quadratic", (1.618, 0.618), [1, 2.618, 5.236]),
        ("hybrid", None, [1, 2.618, 5.236]),
        ("four-point", None, [1, 2, 4]),
    ],
)
def test_bracketing_steps_of_the_papers(search, factors, steps):
    result = routines.opt(lambda x: (x[0] - 20) ** 2, [0], 1, [1], line_search=search, step_factors=factors)
    assert result.trials["step"][:3] == pytest.approx(steps, abs=1e-3)


def test_models_that_are_exact_need_one_fit():
    inverse = {**wall(0.01), "direction": [1.15], "penalty": "inverse"}
    first = routines.opt(line_search="lasdon-fox-ratner", **inverse).trials
    assert first["stage"].tolist() == ["linear-terms"] and first["x"][0] == pytest.approx(1.1, abs=1e-4)
    second = routines.opt(line_search="fletcher-mccann", **inverse).trials
    assert second["stage"].tolist() == ["bracket", "pole"] and second["x"][1] == pytest.approx(1.1, abs=1e-6)
    third = pysumt.line_search(lambda x: x[0] ** 3 - 6 * x[0], [0], [1], method="four-point").trials
    assert third["step"][third["stage"] == "cubic"][0] == pytest.approx(math.sqrt(2))


@pytest.mark.parametrize("search", ["golden", "cubic", "quadratic", "four-point", "hybrid"])
@pytest.mark.parametrize("place", [0.5, 0.8, 1.0, 1.5])
def test_equal_values_on_either_side_do_not_end_a_search(search, place):
    result = routines.opt(lambda x: (x[0] - place) ** 4, [-1], 1, [2], line_search=search)
    assert result.value < 1e-4


def test_hybrid_runs_its_stages_in_order():
    stages = routines.opt(direction=[1], line_search="hybrid", **wall(0.01)).trials["stage"]
    assert list(dict.fromkeys(stages)) == ["bracket", "quadratic", "cubic"]


def test_four_point_first_step_follows_rule_2_1():
    result = pysumt.line_search(lambda x: x @ x, [3, -5], [-6, 10], jac=lambda x: 2 * x)
    assert result.trials["step"][0] == pytest.approx(0.1 * 5 / 10) and result.step == pytest.approx(0.5)


@pytest.mark.parametrize("search", SEARCHES)
def test_feasibility_phase_stops_at_the_first_gain(search):
    above = {"type": "ineq", "fun": lambda x: x - [2, 50]}
    result = routines.opt(lambda x: 1 / 0, [0, 0], 1, [1, 1], constraints=above, line_search=search)
    assert result.ending == "gained" and 2 < result.x[0] < 50


@pytest.mark.parametrize("search", SEARCHES)
def test_line_search_on_plain_functions(search):
    undefined = pysumt.line_search(lambda x: x[0] - math.log(x[0]) if x[0] > 0 else math.nan, [9], [-40], method=search)
    assert undefined.success and undefined.fun == pytest.approx(1, abs=1e-2)
    assert pysumt.line_search(lambda x: -x[0], [0], [1], method=search).ending == "unbounded"
    assert not pysumt.line_search(lambda x: 1.0, [0], [1], method=search).success
    assert not pysumt.line_search(lambda x: x @ x, [0], [1], method=search).success


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize("search", SEARCHES)
def test_search_returns_its_lowest_trial(search, seed):
    a, b, c = np.random.default_rng(seed).uniform(0.2, 9, 3)
    result = pysumt.line_search(lambda x: x[0] ** 2 + a * math.sin(b * x[0]), [c], [-a], method=search)
    assert result.fun == result.trials["value"].min() < result.start_value


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"direction": [1, 1]}, "direction must have 1 entries"),
        ({"direction": [0]}, "direction must move"),
        ({"r": 0}, "r must be"),
        ({"bounds": [(1, 2)]}, "x must lie within the bounds"),
        ({"fun": lambda x: math.nan}, "x must be a point"),
        ({"line_search": "hybrid", "listing": True}, "listed in 1976"),
    ],
)
def test_mistakes(change, message):
    with pytest.raises(ValueError, match=message):
        routines.opt(**{**wall(1), "direction": [1], **change})


def same_fields(ours, theirs):
    np.testing.assert_equal(dict(ours), dict(theirs))


@pytest.mark.parametrize(
    "problem", [EXACT, BARE, {**BARE, "bounds": [(0, None), (2, 2)]}], ids=["exact", "bare", "fixed"]
)
@pytest.mark.parametrize("penalty", ["log", "inverse", "exterior"])
def test_held_problem_has_no_memory(problem, penalty):
    rng = np.random.default_rng(5)
    search = {"penalty": penalty, "line_search": "cubic"}
    held, fixed = routines.PenaltyFunction(x0=[1, 2], **problem, **search), problem["bounds"][1] == (2, 2)
    for _ in range(12):
        x, r = np.array([10 ** rng.uniform(-7, 0.5), 2 if fixed else rng.uniform(0, 2)]), 10 ** rng.uniform(-3, 0)
        point = held.evalu(x, r)
        same_fields(point, routines.evalu(x=x, r=r, penalty=penalty, **problem))
        if point.feasible:
            same_fields(held.grad(x, r), routines.grad(x=x, r=r, penalty=penalty, **problem))
        direction = rng.normal(size=2) * [1, not fixed]
        once = routines.opt(x=x, r=r, direction=direction, **problem, **search)
        same_fields(held.opt(x, r, direction, trace=True), once)
        del once["trials"], once["fits"]
        same_fields(held.opt(x, r, direction), once)


def test_held_problem_takes_any_vector_and_sees_changed_data():
    data = {"limit": 9}
    held = routines.PenaltyFunction(
        lambda x: data["limit"] * x[0], [1, 2], constraints={"type": "ineq", "fun": lambda x: data["limit"] - x @ x}
    )
    for x in ([1, 2], (1.0, np.float64(2)), np.array([1, 2]), np.array([[1.0], [2.0]]), np.array([1.0, 0, 2])[::2]):
        data["limit"] += 1
        assert held.evalu(x, np.float32(0.5)).value == pytest.approx(data["limit"] - 0.5 * math.log(data["limit"] - 5))
    assert "hessian" not in held.grad([1, 2], 1, hessian=False)
    assert held.opt([1, 2], 1, [-1, 0], line_search=lambda ray: 0.25).x.tolist() == [0.75, 2]


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda p: p.evalu([1], 1), ValueError, "x must have 2 entries"),
        (lambda p: p.evalu(np.array([1, np.nan]), 1), ValueError, "x must be finite"),
        (lambda p: p.evalu("12", 1), TypeError, "x must be real"),
        (lambda p: p.evalu([1, 2], 0), ValueError, "r must be"),
        (lambda p: p.evalu([1, 2], 10**400), ValueError, "r must be"),
        (lambda p: p.grad([3, 3], 1), ValueError, "strictly inside"),
        (lambda p: p.grad([1, 2], 1, hessian="no"), TypeError, "hessian must be"),
        (lambda p: p.opt([1, 2], 1, [0, 0]), ValueError, "direction must move"),
        (lambda p: p.opt([-1, 2], 1, [1, 0]), ValueError, "within the bounds"),
        (lambda p: p.opt([1, 2], 1, [1, 0], linesearch="cubic"), ValueError, "Did you mean 'line_search'"),
    ],
)
def test_held_problem_outlives_a_mistake(call, error, message):
    held = routines.PenaltyFunction(x0=[1, 2], **EXACT)
    with pytest.raises(error, match=message):
        call(held)
    assert held.evalu([1, 2], 1).fun == 3


def test_held_problem_nests_raises_and_pickles():
    def factorial(x):
        return 1 / float(x[0]) if x[0] <= 1 else x[0] * held.evalu(x - 1, 1).value

    held = routines.PenaltyFunction(factorial, [1])
    with pytest.raises(ZeroDivisionError):
        held.evalu([0], 1)
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(lambda k: held.evalu([k], 1).value, range(1, 19))) == [*map(math.factorial, range(1, 19))]
    copied = pickle.loads(pickle.dumps(routines.PenaltyFunction(np.sum, [1], bounds=zip([0], [None], strict=True))))
    assert copied.evalu([math.e], 2).value == pytest.approx(math.e - 2)


def test_a_search_prints_its_trials():
    result = routines.opt(direction=[1], line_search="cubic", **wall(0.1))
    rows = re.findall(r"^ +(\d+)  (\w+) +(\S+) ", str(result), re.MULTILINE)
    assert [float(step) for _, _, step in rows] == pytest.approx(result.trials["step"], rel=1e-9)
    assert len(str(result).splitlines()) < len(rows) + 16 and result.fits["step"].size > 60
    assert result._repr_html_().count("<table>") == 2 and "fits" not in result._repr_html_() + str(result)
    assert str(pickle.loads(pickle.dumps(result))) == str(result)


@pytest.mark.parametrize("search", SEARCHES)
def test_a_finite_box_is_never_unbounded(search):
    assert routines.opt(lambda x: -x[0], [1], 1, [1], bounds=[(0, 1e30)], line_search=search).ending != "unbounded"
    for fun, top in ((lambda x: -math.exp(x[0]), 100), (lambda x: -x[0], 1e20)):
        for penalty in ("log", "inverse", "exterior"):
            options = {"line_search": search, "penalty": penalty}
            result = pysumt.minimize(fun, [1], method="sumt", bounds=[(0, top)], options=options)
            assert result.status != pysumt.Status.UNBOUNDED and result.x[0] == pytest.approx(top, rel=1e-5)

"""Functions that ignore x and read what the objective left, as those of OpenMDAO's driver do."""

import math

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, rosen, rosen_der

import pysumt

TARGET = np.array([3.0, 4.0])
SOLUTION = TARGET * 2 / 5  # the nearest point of the disc of radius 2
STARTS = np.random.default_rng(0).uniform(-2.5, 2.5, (6, 2))
METHODS = ["primal-dual", "sumt", "tangent", "complex"]


class Simulation:
    """`stale` names the functions that read a cache; the Jacobian may read the gradient's."""

    def __init__(self, first, stale=("limit", "gradient", "jacobian")):
        self.at = self.sloped_at = first
        self.stale, self.calls = stale, 0

    def fun(self, x):
        self.at, self.calls = x, self.calls + 1
        return (x - TARGET) @ (x - TARGET)

    def gradient(self, x):
        self.sloped_at = self.at if "gradient" in self.stale else x
        return 2 * (self.sloped_at - TARGET)

    def limit(self, x):
        at = self.at if "limit" in self.stale else x
        return 4 - at[0] ** 2 - at[1] ** 2

    def jacobian(self, x):
        return -2 * (self.sloped_at if "after gradient" in self.stale else self.at if "jacobian" in self.stale else x)

    def problem(self, x0, given=(), kind="ineq"):
        limit = {"type": kind, "fun": self.limit, "jac": self.jacobian if "jacobian" in given else None}
        return {"fun": self.fun, "x0": x0, "jac": self.gradient if "gradient" in given else None, "constraints": limit}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("given", [(), ("gradient",), ("jacobian",), ("gradient", "jacobian")])
@pytest.mark.parametrize("cache", ["at the start", "inside", "outside", "NaN", "empty"])
def test_stale_constraint_is_solved(method, given, cache):
    for x0 in STARTS:
        first = {"at the start": x0, "inside": np.zeros(2), "outside": TARGET, "NaN": x0 * np.nan, "empty": None}
        model = Simulation(first[cache])
        result = pysumt.minimize(**model.problem(x0, given), method=method)
        assert result.success and result.x == pytest.approx(SOLUTION, abs=2e-3), x0
        assert result.objective_first and "could not be guarded" in result.message
        assert result.nfev == model.calls and (model.at == result.x).all()


@pytest.mark.parametrize("method", METHODS[:2])
@pytest.mark.parametrize("kind", ["ineq", "eq"])
@pytest.mark.parametrize("stale", [("jacobian",), ("after gradient",), ("limit", "gradient", "after gradient")])
def test_stale_jacobian_is_solved(method, kind, stale):
    for x0 in STARTS:
        result = pysumt.minimize(**Simulation(x0, stale).problem(x0, ("gradient", "jacobian"), kind), method=method)
        assert result.success and result.x == pytest.approx(SOLUTION, abs=1e-4), x0
        assert result.multipliers[0] == pytest.approx([1.5], abs=1e-3)


@pytest.mark.parametrize("method", ["primal-dual", "sumt", "feasible-direction"])
def test_stale_gradient_is_solved_and_costs_no_guard(method):
    left = {}

    def fun(x):
        assert x @ x < 9
        left["gradient"] = rosen_der(x)
        return rosen(x)

    wall = {"type": "ineq", "fun": lambda x: 9 - x @ x} if method != "feasible-direction" else ()
    result = pysumt.minimize(
        fun, np.zeros(4), jac=lambda x: left["gradient"], bounds=[(-1.4, 1.4)], constraints=wall, method=method
    )
    assert result.success and result.x == pytest.approx(np.ones(4), abs=1e-4) and "objective_first" not in result


@pytest.mark.parametrize("method", [*METHODS, "hooke-jeeves"])
@pytest.mark.parametrize("variable", range(5))
def test_row_that_is_stale_in_one_variable(method, variable):
    left = np.zeros(5)

    def fun(x):
        left[:] = x
        return (x - 2) @ (x - 2)

    rows = {"type": "ineq", "fun": lambda x: [100 - x @ x, 1 - left[variable]]}
    result = pysumt.minimize(fun, np.zeros(5), constraints=rows, method=method)
    assert result.success and result.x == pytest.approx(2 - np.eye(5)[variable], abs=2e-3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("maxfev", [1, 2, 3, 5, 12])
def test_limits_span_the_restart(method, maxfev):
    model = Simulation(np.ones(2))
    result = pysumt.minimize(**model.problem([1, 1]), method=method, options={"maxfev": maxfev})
    assert result.status is pysumt.Status.EVALUATION_LIMIT and result.nfev == model.calls <= maxfev
    assert maxfev < 12 or result.maxcv == pytest.approx(max(0, result.x @ result.x - 4))


def test_objective_first_is_an_option():
    model = Simulation(None)

    def limit(x):
        assert (x == model.at).all()
        return model.limit(x)

    problem = {"fun": model.fun, "x0": [1, 1], "constraints": NonlinearConstraint(limit, 0, np.inf)}
    result = pysumt.minimize(**problem, options={"objective_first": True})
    assert result.success and result.x == pytest.approx(SOLUTION, abs=1e-5) and result.nfev == model.calls
    problem["constraints"].keep_feasible = True
    with pytest.raises(ValueError, match="keep_feasible"):
        pysumt.minimize(**problem, options={"objective_first": True})


def test_the_watch_can_be_turned_off():
    result = pysumt.minimize(**Simulation(np.ones(2)).problem([1, 1]), options={"objective_first": False})
    assert "objective_first" not in result


@pytest.mark.parametrize("method", METHODS)
def test_keep_feasible_is_not_crossed_to_look_for_staleness(method):
    never = NonlinearConstraint(lambda x: -1.0, 0, np.inf, keep_feasible=True)
    result = pysumt.minimize(sum, [1, 1], constraints=never, method=method)
    assert not result.success and result.nfev == 0


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", ["noise", "warm start"])
def test_a_constraint_that_merely_wavers_is_still_guarded(method, kind):
    rng, root = np.random.default_rng(1), [1.0]

    def limit(x):
        if kind == "noise":
            return 4 - x @ x + 1e-7 * rng.normal()
        while abs(step := (root[0] - (1 + x @ x) / root[0]) / 2) > 1e-4:
            root[0] -= step
        root[0] -= step
        return math.sqrt(5) - root[0]

    def fun(x):
        assert x @ x < 4.001
        return (x - TARGET) @ (x - TARGET)

    for x0 in STARTS / 2:
        options = {"maxfev": 300}
        result = pysumt.minimize(fun, x0, constraints={"type": "ineq", "fun": limit}, method=method, options=options)
        assert "objective_first" not in result


def test_an_honest_constraint_is_asked_twice_only_once():
    points = []
    model = Simulation(None, stale=())
    problem = model.problem([0.5, 0.1], ("gradient", "jacobian"))
    problem["constraints"]["fun"] = lambda x: (points.append(x.tobytes()), model.limit(x))[1]
    assert pysumt.minimize(**problem).success and len(points) == len(set(points)) + 1


@pytest.mark.parametrize("stale", [("limit", "gradient", "after gradient"), ("limit", "jacobian"), ("gradient",)])
def test_check_derivatives_blames_only_what_is_wrong(stale):
    x0 = np.array([0.3, 0.4])
    model = Simulation(x0, stale)
    problem = model.problem(x0, ("gradient", "jacobian"))
    problem["hess"] = lambda x: 2 * np.eye(2)
    assert pysumt.check_derivatives(**problem).success
    problem["constraints"]["jac"] = lambda x: model.jacobian(x) * [1, 2]
    (wrong,) = pysumt.check_derivatives(**problem).mismatches
    assert wrong["index"] == (0, 1) and wrong["estimated"] == pytest.approx(-0.8, rel=1e-4)

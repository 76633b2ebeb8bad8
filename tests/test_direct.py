"""Tangent search, Hooke-Jeeves and the Complex method."""

import numpy as np
import pytest
from awkward import INFEASIBLE, SOLVABLE, basin
from scipy.optimize import LinearConstraint, rosen

import pysumt
from pysumt import Status, problems

HILLEARY = [f"hilleary{number}" for number in range(1, 12)]
METHODS = ["tangent", "complex", "hooke-jeeves"]


def least_room(kwargs, x):
    parts = [(c.A @ x if isinstance(c, LinearConstraint) else c.fun(x), c) for c in kwargs["constraints"]]
    parts += [(x, kwargs["bounds"])] * (kwargs["bounds"] is not None)
    return min(np.minimum(values - c.lb, c.ub - values).min() for values, c in parts)


@pytest.mark.parametrize("name", HILLEARY)
@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("tangent", {}),
        ("tangent", {"separate_bounds": True}),
        ("tangent", {"adaptive_reduction": True}),
        ("complex", {}),
    ],
)
def test_hilleary_problem_from_inside(name, method, options):
    kwargs = problems.get(name).kwargs()
    objective, rooms = kwargs["fun"], []
    kwargs["fun"] = lambda x: (rooms.append(least_room(kwargs, x)), objective(x))[1]
    result = pysumt.minimize(**kwargs, method=method, options=options)
    assert result.success and result.maxcv == 0 and result.njev == 0 and min(rooms) >= -1e-12
    assert result.fun == pytest.approx(problems.get(name).f_star, rel=1e-3)


def test_the_papers_order_calls_the_objective_outside():
    kwargs = problems.get("hilleary8").kwargs()
    objective, rooms = kwargs["fun"], []
    kwargs["fun"] = lambda x: (rooms.append(least_room(kwargs, x)), objective(x))[1]
    result = pysumt.minimize(**kwargs, method="tangent", options={"objective_first": True})
    assert min(rooms) < 0 and result.maxcv == 0 and result.fun == pytest.approx(8)


def coupling_cycle(normal):
    """Six tangent explorations on a level objective, where all fail. Variables count from 1, and 0 is none."""
    normal = np.array(normal)
    result = pysumt.minimize(
        lambda x: 0.0,
        np.zeros(4),
        constraints=LinearConstraint(normal, lb=0),
        method="tangent",
        options={"restarts": 0, "trace": True},
    )
    table = {name: column[:18].reshape(6, 3) for name, column in result.trace["couplings"].items()}
    constants = [table[name][:, 0].tolist() for name in ("mode", "active", "passive")]
    return constants, (table["primary"] + 1).tolist(), (table["secondary"] + 1).tolist()


def test_active_coupling_table():
    constants, primary, secondary = coupling_cycle([-0.5, -9.8, 0.1, 7.1])
    assert constants == [[6, 5, 4, 3, 2, 1], [3, 2, 1, 3, 2, 1], [0, -1, 1, -2, 2, -3]]
    assert primary == [[3, 1, 4]] * 6
    assert secondary == [[2, 2, 2], [4, 2, 2], [1, 4, 2]] * 2


def test_passive_coupling_table():
    _, primary, secondary = coupling_cycle([0.0, 0, 1, 0])
    assert primary == [[1, 2, 4]] * 6
    assert secondary == [[0, 0, 0], [2, 4, 0], [2, 4, 0], [4, 0, 0], [4, 0, 0], [0, 0, 0]]


@pytest.mark.parametrize(("r", "count", "x"), [(0.25, 17, [0.333, 0.766]), (0.5, 13, [0.25, 0.875])])
def test_search_for_a_feasible_start_matches_table_iva(r, count, x):
    kwargs = problems.get("hilleary4").kwargs()
    kwargs["constraints"].insert(0, LinearConstraint(np.eye(2), 0.2, 2))
    kwargs.update(x0=[5, -5], bounds=None)
    result = pysumt.minimize(**kwargs, method="tangent", options={"steps": 1, "reduction": r, "trace": True})
    moves = result.trace["moves"]
    assert moves["x"][0] == pytest.approx(x, abs=1e-3) and moves["nfev"][0] == 1
    assert abs(moves["constraint_evaluations"][0] - count) <= 1


def test_pattern_moves_accelerate_and_jumps_happen():
    options = {"steps": 0.01, "reduction": 0.5, "trace": True}
    moves = pysumt.minimize(**problems.get("hilleary11").kwargs(), method="tangent", options=options).trace["moves"]
    lengths = np.linalg.norm(np.diff(moves["x"][:5], axis=0), axis=1)
    assert lengths[1:] / lengths[:-1] == pytest.approx(1.5)
    assert moves["largest_step"].max() == pytest.approx(0.04)
    assert {"explore", "pattern", "tangent", "jump"} <= set(moves["move"])


@pytest.mark.parametrize("method", METHODS)
def test_valley_and_kink(method):
    assert pysumt.minimize(rosen, [-1.2, 1], method=method).x == pytest.approx([1, 1], abs=1e-3)
    kink = pysumt.minimize(lambda x: abs(x[0] - 1) + 3 * abs(x[1] + 2), [0, 0], method=method)
    assert kink.success and kink.x == pytest.approx([1, -2], abs=1e-5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["NaN region", "large constant", "steep start", "float32"])
def test_awkward_objective(method, name):
    fun, x0, kwargs, solution = SOLVABLE[name]
    result = pysumt.minimize(fun, x0, method=method, **kwargs)
    assert result.success and result.x == pytest.approx(solution, abs=2e-2)


@pytest.mark.parametrize("name", HILLEARY)
def test_hooke_jeeves_claims_no_point_that_is_far_off(name):
    result = pysumt.minimize(**problems.get(name).kwargs(), method="hooke-jeeves")
    assert not result.success or result.fun == pytest.approx(problems.get(name).f_star, rel=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_no_answer(method):
    assert (
        pysumt.minimize(basin, [0, 0], method=method, **INFEASIBLE["disc and half-plane"]).status is Status.INFEASIBLE
    )
    assert not pysumt.minimize(lambda x: x[0] + x[1] ** 2, [0, 0], method=method, options={"maxfev": 20000}).success


def test_complex_options_take_effect():
    def run(**options):
        return pysumt.minimize(**problems.get("hilleary11").kwargs(), method="complex", options=options)

    runs = [run(), run(seed=1), run(vertices=9), run(reflection=1.5)]
    assert len({result.x.tobytes() for result in runs}) == 4 and (run(seed=1).x == runs[1].x).all()
    assert [result.fun for result in runs] == pytest.approx([-3300] * 4, rel=1e-4)

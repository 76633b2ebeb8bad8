"""The fields that every method's result has, against a closed form, and the check on success."""

import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import pysumt

METHODS = ["primal-dual", "sumt", "tangent", "complex", "feasible-direction"]
TARGET = np.array([-1.0, 5.0, 3.0, 3.0, 1.0])
SOLUTION = np.array([0.0, 2.0, 1.0, 1.0, 4.0])
PROBLEM = {
    "fun": lambda x: 1e3 * (x - TARGET) @ (x - TARGET),
    "x0": [1, 1, 0, 0, 4],
    "bounds": [(0, 2), (0, 2), (-9, 9), (None, None), (4, 4)],
    "constraints": [LinearConstraint([[1, 1, 0, 0, 0], [0, 0, 1, 1, 0]], -9, [9, 2]), LinearConstraint(np.ones(5), 0)],
}


def gradient(x):
    return 2e3 * (x - TARGET)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("jac", [None, gradient])
def test_gradient_and_active_set(method, jac):
    result = pysumt.minimize(**PROBLEM, jac=jac, method=method)
    assert result.success and result.x == pytest.approx(SOLUTION, abs=2e-3)
    assert result.active_bounds.tolist() == [-1, 1, 0, 0, -1]
    assert [rows.tolist() for rows in result.active] == [[False, True], [False]]
    assert result.jac[:4] == pytest.approx(gradient(result.x)[:4], rel=1e-4)
    assert result.jac[4] == 6e3 if jac and method not in ("tangent", "complex") else np.isnan(result.jac[4])


def test_active_rows_keep_the_order_of_the_constraints():
    circle = NonlinearConstraint(lambda x: [x @ x, x[0]], [2, -5], [2, 5])
    result = pysumt.minimize(sum, [0.5, 1.0], constraints=[circle, LinearConstraint([0, 1], -1.2)])
    assert result.x == pytest.approx([-1, -1]) and [a.tolist() for a in result.active] == [[True, False], [False]]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("maxfev", [1, 3, 8, 20])
def test_a_gradient_is_right_or_nan(method, maxfev):
    states = []
    result = pysumt.minimize(
        **PROBLEM,
        jac=gradient,
        method=method,
        callback=lambda x, state: states.append(state),
        options={"maxfev": maxfev},
    )
    for state in [*states, result]:
        known = ~np.isnan(state.jac)
        assert state.jac[known] == pytest.approx(gradient(state.x)[known], rel=1e-4)
    assert method != "primal-dual" or not any(np.isnan(state.jac).any() for state in states)


@pytest.mark.parametrize("method", METHODS[:4])
def test_success_needs_the_constraints_to_hold_at_the_end(method):
    """The limit moves in after some number of calls, at the latest just before the last one."""

    def solve(steady):
        calls = []

        def limit(x):
            calls.append(0)
            return (1 if len(calls) <= steady else 0.5) - x[0]

        problem = {"fun": lambda x: (x[0] - 2) ** 2, "x0": [0], "constraints": {"type": "ineq", "fun": limit}}
        return pysumt.minimize(**problem, method=method), len(calls)

    total = solve(np.inf)[1]
    for steady in range(max(total - 12, 0), total):
        result = solve(steady)[0]
        assert not result.success or result.maxcv <= 1e-6


def refusing(error):
    def term(x):
        if x == 0:
            raise error
        return 0.0

    return term


UNDEFINED_AT_ZERO = {
    "math": lambda x: 0 * math.log(x),
    "division": lambda x: 0 / float(x),
    "NumPy": lambda x: 0 * np.log(x),
    "assertion": refusing(AssertionError()),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", UNDEFINED_AT_ZERO)
@pytest.mark.parametrize("where", ["fun", "pair", "constraint"])
def test_a_function_may_be_undefined_on_its_active_bound(name, where):
    tried = []

    def term(x):
        tried.append(x[0])
        return UNDEFINED_AT_ZERO[name](x[0])

    problem = {
        "fun": {"fun": lambda x: x[0] + term(x)},
        "pair": {"fun": lambda x: (x[0] + term(x), [1]), "jac": True},
        "constraint": {"fun": sum, "constraints": {"type": "ineq", "fun": lambda x: 5 - x[0] + term(x)}},
    }[where]
    with np.errstate(all="raise"):
        result = pysumt.minimize(**problem, x0=[1], bounds=[(0, 2)])
    assert 0 in tried and result.success and 0 < result.x[0] < 1e-7 and result.active_bounds == [-1]
    assert result.jac == pytest.approx([1])


def test_any_other_error_on_the_bound_reaches_the_caller():
    with pytest.raises(OSError, match="mine"):
        pysumt.minimize(lambda x: x[0] + refusing(OSError("mine"))(x[0]), [1], bounds=[(0, 2)])

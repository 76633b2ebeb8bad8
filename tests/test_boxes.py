"""UNBOUNDED is said only where no bound lies, however far x goes or the objective falls; and overflow is no minimum."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import pysumt
from pysumt import Status

METHODS = ["primal-dual", "sumt", "tangent", "hooke-jeeves", "complex", "feasible-direction"]
SCALAR_METHODS = ["interpolation", "golden", "dichotomy", "fibonacci", "newton", "quasi-newton", "secant", "tangents"]


def plunge(x):
    with np.errstate(over="ignore"):
        return -np.exp(x)


#: A function, its start, its bounds, and where its minimum is.
BOUNDED = {
    "steep": (plunge, 1, (0, 300), 300),
    "steeper": (plunge, 1, (0, 700), 700),
    "open behind": (plunge, 1, (None, 300), 300),
    "wide": (lambda x: -x, 1, (0, 1e25), 1e25),
    "wider": (lambda x: x, 1, (-1e40, 2), -1e40),
    "large units of x": (lambda x: (x / 1e35 - 2) ** 2, 1e35, (None, None), 2e35),
    "large units of f": (lambda x: 1e120 * ((x - 2) ** 2 - 5), 1, (0, 3), 2),
}
#: Those that a method cannot finish, and what it says then.
UNFINISHED = {
    ("hooke-jeeves", "wide"): Status.EVALUATION_LIMIT,
    ("hooke-jeeves", "wider"): Status.EVALUATION_LIMIT,
    ("sumt", "large units of f"): Status.STALLED,
}


@pytest.mark.parametrize("name", BOUNDED)
@pytest.mark.parametrize("method", METHODS)
def test_a_minimum_is_found(method, name):
    function, start, bounds, solution = BOUNDED[name]
    result = pysumt.minimize(
        lambda x: function(x[0]), [start], bounds=[bounds], method=method, options={"maxfev": 9999}
    )
    if (method, name) in UNFINISHED:
        assert result.status is UNFINISHED[method, name]
    else:
        assert result.success and result.x == pytest.approx([solution], rel=1e-4)


@pytest.mark.parametrize("name", BOUNDED)
@pytest.mark.parametrize("method", SCALAR_METHODS)
def test_a_minimum_of_one_variable(method, name):
    """Steps to a zero of the slope need not find a minimum on a bound, but may call nothing else one."""
    function, start, bounds, solution = BOUNDED[name]
    result = pysumt.minimize_scalar(function, bounds, start, method)
    assert result.status is not Status.UNBOUNDED
    if result.success or SCALAR_METHODS.index(method) < SCALAR_METHODS.index("newton"):
        assert result.success and result.x == pytest.approx(solution, rel=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_a_free_variable_beside_the_bounded_one(method):
    bounds = [(0, 300), (None, None)]
    result = pysumt.minimize(lambda x: plunge(x[0]) + x[1] ** 2, [1, 1], bounds=bounds, method=method)
    assert result.success and result.x[0] == pytest.approx(300)


@pytest.mark.parametrize("method", ["primal-dual", "sumt", "tangent", "complex", "feasible-direction"])
def test_a_far_face_is_a_bound_too(method):
    result = pysumt.minimize(lambda x: -x[0], [1], constraints=LinearConstraint([1], ub=1e25), method=method)
    assert result.success and result.x == pytest.approx([1e25], rel=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_an_open_side_is_still_unbounded(method):
    bounds = [(0, 1e4), (0, None)]
    for function in (lambda x: plunge(x[1]), lambda x: plunge(x[1]) - x[0]):
        assert pysumt.minimize(function, [1, 1], bounds=bounds, method=method).status is Status.UNBOUNDED


@pytest.mark.parametrize("method", METHODS)
def test_overflow_in_a_box_is_no_verdict(method):
    assert pysumt.minimize(lambda x: plunge(x[0]), [1], bounds=[(0, 800)], method=method).status is Status.STALLED


@pytest.mark.parametrize("method", SCALAR_METHODS[:4])
def test_overflow_of_one_variable(method):
    assert pysumt.minimize_scalar(plunge, (0, 800), 1, method).status is Status.STALLED
    assert pysumt.minimize_scalar(plunge, (0, None), 1, method).status is Status.UNBOUNDED


def test_the_secant_does_not_call_a_highest_bound_a_minimum():
    result = pysumt.minimize_scalar(lambda x: -(x**2), (1, 5), 2, "secant")
    assert result.status is Status.STALLED and result.fun <= -4


@pytest.mark.parametrize("method", METHODS)
def test_a_box_written_as_rows(method):
    result = pysumt.minimize(lambda x: plunge(x[0]), [1], constraints=LinearConstraint([1], 0, 300), method=method)
    assert result.success and result.x == pytest.approx([300], rel=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_a_row_that_holds_only_another_variable(method):
    beside = LinearConstraint([1, 0], 0, 5)
    result = pysumt.minimize(lambda x: plunge(x[1]) - x[0], [1, 1], constraints=beside, method=method)
    assert result.status is Status.UNBOUNDED

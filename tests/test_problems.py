"""The stored problems, against SciPy and against differences taken here."""

import pickle

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import pysumt
from pysumt import problems


def central(function, x):
    steps = np.diag(1e-6 * np.maximum(abs(x), 0.01))
    return np.array([(function(x + h) - function(x - h)) / (2 * h.sum()) for h in steps]).T


def assert_close(given, estimate):
    np.testing.assert_allclose(given, estimate, rtol=1e-4, atol=1e-6 * max(1, abs(estimate).max()))


@pytest.mark.parametrize("name", problems.names())
def test_derivatives_are_exact(name):
    kwargs = problems.get(name).kwargs()
    rng = np.random.default_rng(0)
    x = kwargs["x0"] + rng.uniform(0.01, 0.02, kwargs["x0"].size)
    assert_close(kwargs["jac"](x), central(kwargs["fun"], x))
    assert_close(kwargs["hess"](x), central(kwargs["jac"], x))
    for rows in kwargs["constraints"]:
        if isinstance(rows, NonlinearConstraint):
            weights = rng.normal(size=len(rows.fun(x)))
            assert_close(rows.jac(x), central(rows.fun, x))
            assert_close(rows.hess(x, weights), central(lambda v, r=rows, w=weights: w @ r.jac(v), x))


@pytest.mark.parametrize("name", [name for name in problems.names() if name != "truss10"])
def test_published_solution_has_published_value(name):
    problem = problems.get(name)
    assert problem.kwargs()["fun"](problem.x_star) == pytest.approx(problem.f_star, rel=2e-7)


def test_truss_has_the_classic_optimum():
    result = pysumt.minimize(**problems.get("truss10").kwargs(), method="sumt")
    assert result.fun == pytest.approx(5060.85, abs=0.01)
    assert result.x[:3] == pytest.approx([30.52, 0.1, 23.20], abs=0.01)


def test_stand_ins_are_labelled():
    labelled = [name for name in problems.names() if "stand-in" in problems.get(name).label]
    assert labelled == ["wick6", "wick7", "truss10"]


@pytest.mark.parametrize("name", problems.names())
def test_problems_pickle(name):
    original = problems.get(name).kwargs()
    for copy in (
        pickle.loads(pickle.dumps(original)),
        pickle.loads(pickle.dumps(problems.get(name))).kwargs(),
    ):
        assert copy["fun"](copy["x0"]) == original["fun"](original["x0"])


def test_arguments_are_fresh():
    first = problems.get("wick2").kwargs()
    first["x0"][:] = first["bounds"].lb[:] = 7
    second = problems.get("wick2").kwargs()
    assert second["x0"][0] == 0.001 and second["bounds"].lb[0] == 0


def test_unknown_name():
    with pytest.raises(ValueError, match="Did you mean 'hilleary7'"):
        problems.get("hillary7")

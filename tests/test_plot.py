"""The pictures hold the data that they claim to."""

import math

import numpy as np
import pytest
from matplotlib import pyplot

import pysumt
from pysumt import plot

DISC = {
    "fun": lambda x: x[0] - math.sqrt(1 - x @ x),
    "constraints": {"type": "ineq", "fun": lambda x: 1 - x @ x},
}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def lines(ax):
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def test_search():
    ax = pyplot.subplots()[1]
    assert plot.search(x=[0, 0], r=0.1, direction=[-3, 0], line_search="cubic", ax=ax, **DISC) is ax
    assert {"cubic fit", "bracket"} <= set(lines(ax)) and ax.texts[0].get_text() == "1"
    step, value = ax.lines[0].get_xydata()[50]
    assert value == pytest.approx(-3 * step - math.sqrt(1 - 9 * step**2) - 0.1 * math.log(1 - 9 * step**2))
    assert len(plot.searches(x=[0, 0], r=0.1, direction=[-3, 0], **DISC)) == 3


@pytest.mark.parametrize("method", ["primal-dual", "sumt", "complex"])
def test_path(method):
    drawn = lines(plot.path(x0=[0.5, 0.5], method=method, **DISC))
    assert drawn[method][0].tolist() == [0.5, 0.5]
    for name in (method, "trajectory x(r)"):
        assert drawn[name][-1] == pytest.approx([-math.sqrt(0.5), 0], abs=1e-3)


def test_path_with_an_equality():
    ax = plot.path(lambda x: x @ x, [2, 0], constraints={"type": "eq", "fun": lambda x: x.sum() - 1})
    assert "equality" in lines(ax)
    with pytest.raises(ValueError, match="2 entries"):
        plot.path(sum, [1, 2, 3])


def test_convergence():
    kwargs = pysumt.problems.get("wick4").kwargs()
    result = pysumt.minimize(**kwargs, method="sumt", options={"trace": True})
    values, errors = map(lines, plot.convergence(result))
    assert values["dual bound"][-1, 1] == result.dual_bound and {"violation", "r"} == set(errors)
    with pytest.raises(ValueError, match="trace"):
        plot.convergence(pysumt.minimize(**kwargs))


def test_penalty_terms():
    (g, barrier), (h, penalty) = (lines(ax)["r = 0.5"].T for ax in plot.penalty_terms(0.5))
    assert barrier == pytest.approx(-np.log(g) / 2) and penalty == pytest.approx(2 * h**2)

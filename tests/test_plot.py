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


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("r", [0.3, 1e-6])
@pytest.mark.parametrize("length", [0.02, 1, 250, -250])
def test_barrier_leaves_by_the_top_and_the_region_fills_the_picture(r, length):
    ax = plot.search(lambda x: -x[0], [0], r, [length], bounds=[(None, 1.2)], jac=lambda x: [-1])
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    steps, values = ax.lines[0].get_xydata().T
    wall = -1 if length > 0 else 0
    assert steps[wall] == pytest.approx(1.2 / length) and values[wall] > top
    assert left < steps[wall] < right and abs(steps[wall]) > 0.5 * (right - left)
    assert values.min() > bottom + 0.1 * (top - bottom)
    (returned,) = (points for label, points in lines(ax).items() if label.startswith("returned"))
    assert returned[0, 0] == pytest.approx((1.2 - r) / length, rel=1e-3)


def test_a_function_that_merely_ends_has_no_barrier_drawn():
    ax = plot.search(lambda x: x[0] - math.sqrt(x[0]) if x[0] > 0 else math.nan, [3], 1, [-5])
    assert ax.lines[0].get_xydata()[-1] == pytest.approx([0.6, 0], abs=1e-3) and "infeasible" in legend(ax)


def test_own_search_and_its_trials_off_the_scale():
    def mine(ray):
        return min([40, 20, 3, 2.6, 0.5, 1], key=ray)

    problem = {"fun": lambda x: (x[0] - 1) ** 2, "x": [0], "r": 1e-9, "direction": [1]}
    ours, theirs = plot.searches(**problem, bounds=zip([None], [2.8], strict=True), line_searches=[mine, "golden"])
    assert ours.get_title() == "mine: 6 trials" and theirs.get_title().startswith("golden")
    assert {"no. 1–2: beyond, θ ≤ 40", "no. 3: P = ∞", "no. 4: above, P ≤ 2.56", "returned: 1"} < set(legend(ours))
    assert lines(ours)["trials"] == pytest.approx(np.array([[0.5, 0.25], [1, 0]]), abs=1e-8)


def test_path_reads_an_iterator_of_bounds_once():
    drawn = lines(plot.path(lambda x: x @ x, [2, 2], bounds=zip([1, 1], [3, 3], strict=True)))
    assert drawn["trajectory x(r)"][-1] == pytest.approx([1, 1], abs=1e-4)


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
    ax = plot.convergence(result)[0]
    bottom, top = ax.get_ylim()
    assert 0.2 < (result.fun - bottom) / (top - bottom) < 0.8 and "off the scale" in ax.get_title("right")
    with pytest.raises(ValueError, match="trace"):
        plot.convergence(pysumt.minimize(**kwargs))


def test_penalty_terms():
    axes = plot.penalty_terms([1e3, 0.5])
    assert lines(axes[0])["r = 0.5"][0, 1] > axes[0].get_ylim()[1] and axes[1].get_ylim()[0] < 0
    (g, barrier), (h, penalty) = (lines(ax)["r = 0.5"][1:].T for ax in axes)
    assert barrier == pytest.approx(-np.log(g) / 2) and penalty == pytest.approx(2 * h**2)

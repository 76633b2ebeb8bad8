"""The ports against the listings, and the guards around the listings."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from pysumt import fidelity, problems, routines
from pysumt._call import routine
from pysumt._tools import cli


def test_no_difference():
    report = fidelity.check_all()
    assert report.difference is None
    seeded = [row["searches"] for row in report.rows if row["work"] == "seeded rays"]
    assert len(report.rows) == 24 and len(seeded) == 3 and min(seeded) >= 1000


def test_other_seed():
    assert fidelity.check_all(rays=300, seed=5).difference is None


def test_own_problem_without_derivatives():
    report = fidelity.check(
        lambda x, c: (x[0] - c) ** 2 + x[1] ** 4 + x[2],
        [5, 5, 1],
        args=3.0,
        bounds=[(0, None), (None, None), (1, 1)],
        constraints={"type": "ineq", "fun": lambda x: 5 - x @ x},
    )
    assert report.identical and all(row["trials"] > 20 for row in report.rows)


def test_iterators_are_read_once():
    def check(wrap):
        limit = {"type": "ineq", "fun": lambda x: 2 - x[0] - x[1]}
        bounds = wrap(zip([-1, -1], [1, 3], strict=True))
        return fidelity.check(lambda x: sum((x - 4) ** 2), [0, 0], bounds=bounds, constraints=wrap([limit])).rows

    assert check(iter) == check(list)


def test_one_bit_is_a_difference(monkeypatch, capsys):
    real = routine.search

    def tampered(problem, x, direction, r, settings, listing):
        result = real(problem, x, direction, r, settings, listing)
        if listing:
            result["trials"]["value"][-1] = np.nextafter(result["trials"]["value"][-1], 0)
        return result

    monkeypatch.setattr(routine, "search", tampered)
    assert cli.main(["fidelity"]) == 1
    assert "First difference: wick1, golden search 1" in capsys.readouterr().out


@pytest.mark.parametrize("search", ["golden", "cubic", "quadratic"])
def test_stop_does_not_end_the_interpreter(search, capfd):
    result = routines.opt(
        lambda x: 1.0 if x[0] == 0 else np.nan,
        [0],
        1,
        [1],
        jac=lambda x: [0],
        line_search=search,
        listing=True,
    )
    assert result.ending == "failed" and result.counters["reversals"] == 1
    assert capfd.readouterr() == ("", "")


def test_threads_do_not_share_common_blocks():
    def run(name):
        kwargs = problems.get(name).kwargs()
        x = kwargs.pop("x0")
        return routines.opt(x=x, r=1, direction=-kwargs["jac"](x), listing=True, **kwargs).trials["x"].tobytes()

    names = ["wick1", "wick2", "wick4", "hs43"] * 25
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(run, names)) == [run(name) for name in names]


def test_nested_listing_is_refused_and_recovers():
    def inner(x):
        return routines.opt(lambda y: (y[0] - 1) ** 2, [0], 1, [1], listing=True).step

    with pytest.raises(RuntimeError, match="COMMON"):
        routines.opt(inner, [0], 1, [1], listing=True)
    assert inner(None) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(("n", "bounds"), [(101, None), (100, [(-1, 2)] * 100)])
def test_dimensions(n, bounds):
    with pytest.raises(ValueError, match="at most 100 variables and 200 constraints"):
        fidelity.check(lambda x: x @ x, np.ones(n), bounds=bounds, constraints={"type": "ineq", "fun": sum})

"""A student's line search, in every place that takes one."""

import math
import pickle
import re
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from fortran_build import output_of

import pysumt
from pysumt import Status, routines

# P = -t - 0.1 ln(1.2 - t)
WALL = {"fun": lambda x: -x[0], "jac": lambda x: [-1], "bounds": [(None, 1.2)], "x": [0], "r": 0.1, "direction": [1]}
HS43 = pysumt.problems.get("hs43")


def backtrack(ray, shrink=0.5):
    step = 1.0
    while ray(step) > ray(0) + 1e-4 * step * ray.slope(0):
        step *= shrink
    return step


def solve(search, problem=None, **options):
    return pysumt.minimize(**(problem or HS43.kwargs()), method="sumt", options={"line_search": search, **options})


def test_ray_is_the_penalty_function():
    seen = {}

    def look(ray):
        seen.update(values=[ray(t) for t in (0, 0.7, 2, -1)], slopes=[ray.slope(t) for t in (0, 0.7, 2, 1.1)])
        return 1

    result = routines.opt(**WALL, line_search=look)
    value, slope = (lambda t: -t - 0.1 * math.log(1.2 - t)), (lambda t: -1 + 0.1 / (1.2 - t))
    assert seen["values"] == pytest.approx([value(0), value(0.7), math.inf, value(-1)], rel=1e-14)
    assert seen["slopes"] == pytest.approx([slope(0), slope(0.7), math.nan, 0], abs=1e-14, nan_ok=True)
    assert result.trials["step"].tolist() == [0.7, 2, -1, 1.1, 1]
    assert result.trials["stage"].tolist() == ["own"] * 4 + ["returned"]
    assert result.trials["slope"] == pytest.approx([slope(0.7), math.nan, math.nan, 0, math.nan], nan_ok=True)
    assert (result.step, result.x[0], result.ending, result.success) == (1, 1, "minimum", True)


def test_line_search_with_differenced_slopes_and_a_unit():
    def secant(ray):
        return ray.slope(0) / (ray.slope(0) - ray.slope(1))

    result = pysumt.line_search(lambda x: x @ x, [3, 4], [-1, 0], method=secant, step=0.5)
    assert (result.step, result.fun, result.trials["step"][0]) == pytest.approx((3, 16, 0.5), rel=1e-5)


@pytest.mark.parametrize("penalty", ["log", "inverse", "exterior"])
@pytest.mark.parametrize("name", ["hs43", "wick2", "wick3", "hilleary4", "hilleary11"])
def test_solves_with_every_trial_counted(name, penalty):
    problem, asked = pysumt.problems.get(name), []

    def counted(ray):
        step = 1.0
        while asked.append(step) or ray(step) > ray(0) + 1e-4 * step * ray.slope(0):
            step /= 2
        return step

    result = solve(counted, problem.kwargs(), penalty=penalty, trace=True)
    assert result.success and result.fun in (
        pytest.approx(problem.f_star, rel=1e-5),
        pytest.approx(-0.674981, rel=1e-5),
    )
    trials = result.trace["trials"]
    if penalty != "exterior":
        assert trials["step"].tolist() == asked
    assert result.trace["searches"]["trials"].sum() == trials["step"].size
    assert pickle.loads(pickle.dumps(result)).fun == result.fun


def test_feasibility_phase_ends_the_search_at_the_first_gain():
    def greedy(ray):
        try:
            return min(range(1, 100), key=ray)
        except Exception:
            return 0

    above = {"type": "ineq", "fun": lambda x: x - [2.5, 50]}
    result = routines.opt(lambda x: 1 / 0, [0, 0], 1, [1, 1], constraints=above, line_search=greedy)
    assert (result.ending, result.step, len(result.trials["step"])) == ("gained", 3, 3)


def test_compare_names_each_search():
    searches = [backtrack, "golden", partial(backtrack, shrink=0.3), lambda ray: backtrack(ray)]
    kwargs = {**HS43.kwargs(), "bounds": zip([-9] * 4, [0.9] * 4, strict=True)}
    rows = pysumt.compare(**kwargs, line_searches=searches).rows
    assert [row["line_search"] for row in rows] == ["backtrack", "golden", "backtrack (2)", "<lambda>"]
    assert rows[0]["trials"] == rows[3]["trials"] < rows[1]["trials"]
    assert [row["fun"] for row in rows] == pytest.approx([rows[0]["fun"]] * 4) and rows[0]["fun"] > -43
    listed = pysumt.compare(**HS43.kwargs(), line_searches=[backtrack, "cubic"], options={"as_listed": True})
    assert [row["fun"] for row in listed.rows] == pytest.approx([-44, -44])


@pytest.mark.parametrize(
    ("answer", "error", "message"),
    [
        (None, TypeError, "not None. Is a return statement missing"),
        ("1", TypeError, "one real number"),
        ((1, 2.0), TypeError, "one real number"),
        (np.ones(2), TypeError, "one real number"),
        (1j, TypeError, "one real number"),
        (True, TypeError, "one real number"),
        (math.nan, ValueError, "NaN, but a step must be a finite number"),
        (-math.inf, ValueError, "must be a finite number"),
        (10**400, ValueError, "must be a finite number"),
        (1e6, ValueError, "outside the region"),
    ],
)
def test_bad_return_value(answer, error, message):
    def mine(ray):
        return answer

    for run in (partial(solve, mine), partial(routines.opt, **WALL, line_search=mine)):
        with pytest.raises(error, match=f"line search 'mine' .*{message}"):
            run()


@pytest.mark.parametrize("answer", [1, np.float32(1), np.array([1.0]), np.int64(1)])
def test_any_real_number_is_a_step(answer):
    assert routines.opt(**WALL, line_search=lambda ray: answer).step == 1


def test_useless_search_is_no_success():
    assert solve(lambda ray: 0).status == Status.STALLED
    uphill = routines.opt(**WALL, line_search=lambda ray: -1)
    assert (uphill.step, uphill.ending, uphill.success) == (-1, "failed", False)


def test_endless_loops_end():
    def endless(ray):
        while True:
            ray(next(steps))

    steps = iter(np.linspace(0, 1e-3, 200_000))
    assert solve(endless, maxfev=50).status == Status.EVALUATION_LIMIT
    with pytest.raises(ValueError, match="100,000 values"):
        routines.opt(**WALL, line_search=endless)

    def onwards(ray):
        step = 1
        while ray(2 * step) < ray(step):
            step *= 2

    assert pysumt.line_search(lambda x: -x[0], [0], [1], method=onwards).ending == "unbounded"


def test_exceptions_arrive_unchanged():
    with pytest.raises(ZeroDivisionError):
        solve(lambda ray: ray(0.1) / 0)

    def careless(ray):
        try:
            return ray(2)
        except ValueError:
            return ray(0.5)

    with pytest.raises(ValueError, match=r"math domain|expected a"):
        pysumt.line_search(lambda x: math.sqrt(1 - x[0]), [0], [1], method=careless)


def test_misuse():
    kept = []
    routines.opt(**WALL, line_search=lambda ray: kept.append(ray) or 1)
    with pytest.raises(RuntimeError, match="until it returns"):
        kept[0](0.5)
    with ThreadPoolExecutor(1) as pool, pytest.raises(RuntimeError, match="on that thread"):
        solve(lambda ray: pool.submit(ray, 0.5).result())
    with pytest.raises(TypeError, match="must take one argument"):
        solve(lambda f, x: 1)
    with pytest.raises(TypeError, match="a ray takes one real number"):
        solve(lambda ray: ray(np.linspace(0, 1)))
    with pytest.raises(ValueError, match="not nan"):
        solve(lambda ray: ray(math.nan))
    with pytest.raises(ValueError, match="not a function"):
        routines.opt(**WALL, line_search=backtrack, listing=True)


def test_nested_solves_on_threads_without_the_gil():
    """At this size a solve gives up the GIL between callbacks."""

    def exact(ray):
        return pysumt.minimize_scalar(ray, bounds=(0, 2), tol=1e-3).x

    def run(shift):
        problem = {"fun": lambda x: (x - shift) @ (x - shift), "jac": lambda x: 2 * (x - shift)}
        return solve(exact, {**problem, "hess": lambda x: 2 * np.eye(110), "x0": np.zeros(110)}).x

    with ThreadPoolExecutor(2) as pool:
        assert [x.mean() for x in pool.map(run, (1, 2, 3))] == pytest.approx([1, 2, 3])


def test_fortran_type():
    rows = re.findall(r"(\w+) +f = *(\S+) +(\d+) searches +(\d+) trials", output_of("examples/fortran/own_search"))
    assert [row[0] for row in rows] == ["golden", "cubic", "quadratic", "bisection"]
    assert [float(row[1]) for row in rows] == pytest.approx([-math.sqrt(2)] * 4, abs=1e-6)
    assert int(rows[3][2]) < int(rows[3][3]) < int(rows[0][3])

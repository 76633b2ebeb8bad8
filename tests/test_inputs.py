"""Inputs as people type them, functions as people write them, and their mistakes."""

import functools
import pickle
import sys
import tracemalloc
import weakref

import numpy as np
import pandas as pd
import pytest
from awkward import BASIN, BELOW, basin, basin_gradient, slack
from scipy import sparse
from scipy.optimize import BFGS, Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult

import pysumt
from pysumt import Status

METHODS = ["primal-dual", "sumt", "tangent", "complex", "hooke-jeeves", "feasible-direction"]
BASE = {"fun": basin, "x0": [0, 0], "constraints": BELOW}
BOXED = {"fun": basin, "x0": [0.5, 0.5], "bounds": [(0, 3), (0, 2)]}
BUFFER = np.zeros(2)


class Model:
    def cost(self, x):
        return basin(x)

    __call__ = cost


@functools.wraps(basin)
def decorated(*args, **kwargs):
    return basin(*args, **kwargs)


def overwriting(x):
    x -= [4, 1]
    return x @ x


def into_buffer(x):
    BUFFER[:] = basin_gradient(x)
    return BUFFER


def row(**more):
    return {"constraints": {"type": "ineq", "fun": slack, **more}}


ACCEPTED = {
    "tuple": {"x0": (0, 0)},
    "integers": {"x0": np.array([0, 0], np.int8)},
    "float32": {"x0": np.zeros(2, np.float32)},
    "read-only": {"x0": np.broadcast_to(0.0, 2)},
    "strided": {"x0": np.arange(4.0)[::-2] - 3},
    "big-endian": {"x0": np.zeros(2, ">f8"), "jac": lambda x: basin_gradient(x).astype(">f8")},
    "series": {"x0": pd.Series([0.0, 0.0], index=["a", "b"]), "jac": lambda x: pd.Series(basin_gradient(x))},
    "None bounds": {"bounds": [(None, np.inf), (-np.inf, None)]},
    "array bounds": {"bounds": np.array([[-9, 9], [-9, 9]])},
    "one-element bounds": {"bounds": [(np.array([-9.0]), 9), (-9, np.array([9]))]},
    "scalar Bounds": {"bounds": Bounds(-9, 9)},
    "one scalar side": {"bounds": Bounds(-9.0, [9.0, 8.0])},
    "broadcast limits": {"constraints": LinearConstraint([[1.0, 2], [0, 1]], -np.inf, [2.0, 9.0])},
    "generator": {"constraints": (c for c in BELOW)},
    "constraint args": row(fun=lambda x, a, b: a - x[0] - b * x[1], args=(2, 2)),
    "array args, unpacked": row(fun=lambda x, a, b: a - x[0] - b * x[1], args=np.array([2.0, 2.0])),
    "array args, whole": row(fun=lambda x, a: 2 - a @ x, args=np.array([1.0, 2.0])),
    "iterator args": row(fun=lambda x, *a: a[0] - x[0] - a[1] * x[1], args=iter([2, 2])),
    "vector constraint": row(fun=lambda x: [slack(x), 100 - x[0]]),
    "empty constraint": {
        "constraints": [*BELOW, {"type": "eq", "fun": lambda x: []}, LinearConstraint(np.zeros((0, 2)))]
    },
    "unlimited row": {"constraints": [*BELOW, NonlinearConstraint(sum, -np.inf, np.inf)]},
    "sparse matrix": {"constraints": LinearConstraint(sparse.csr_array([[1, 2]]), ub=2)},
    "Fortran order": {"constraints": LinearConstraint(np.asfortranarray([[1.0, 2], [0, 1]]), ub=[2, 9])},
    "Jacobian as list": row(jac=lambda x: [-1, -2]),
    "Jacobian as column": row(jac=lambda x: np.array([[-1], [-2]])),
    "sparse Jacobian": row(jac=lambda x: sparse.coo_matrix([[-1, -2]])),
    "gradient as row": {"jac": lambda x: basin_gradient(x)[None]},
    "sparse derivatives": {
        "jac": lambda x: sparse.csr_matrix(basin_gradient(x)),
        "hess": lambda x: 2 * sparse.eye(2),
    },
    "SciPy's estimates": {"jac": "3-point", "hess": BFGS()},
    "one-element value": {"fun": lambda x: np.array([[basin(x)]])},
    "bare args": {"fun": lambda x, shift: basin(x) + shift, "args": 2.0},
    "partial": {"fun": functools.partial(lambda k, x: k * basin(x), 2)},
    "bound method": {"fun": Model().cost},
    "callable object": {"fun": Model()},
    "decorated": {"fun": decorated},
    "overwrites x": {"fun": overwriting},
    "reuses a buffer": {"jac": into_buffer},
    "solves again": {"fun": lambda x: basin(x) + 0 * pysumt.minimize(lambda y: y @ y, x).fun},
}


@pytest.mark.parametrize("name", ACCEPTED)
def test_accepted(name):
    result = pysumt.minimize(**BASE | ACCEPTED[name])
    assert result.success and result.x == pytest.approx(BASIN, abs=1e-5)


@pytest.mark.parametrize("method", [*METHODS, "multistart"])
@pytest.mark.parametrize("far", [1e100, 1e200, sys.float_info.max])
def test_a_remote_limit_is_no_limit(method, far):
    def solve(limit):
        problem = {
            "fun": lambda x: (x[0] - 1) ** 2 + (x[1] - 3) ** 2,
            "x0": [0.5, 0.5],
            "bounds": [(0, limit), (0, 2)],
            "constraints": LinearConstraint([[1, 1]], -limit, 9),
        }
        return pysumt.multistart(**problem) if method == "multistart" else pysumt.minimize(**problem, method=method)

    result = solve(far)
    assert result.success and result.x == pytest.approx([1, 2], abs=1e-5)
    assert result.nfev == solve(np.inf).nfev


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_the_same_kind_of_result(method, capfd):
    kept = []
    x0 = np.array([0.5, 0.5])
    result = pysumt.minimize(
        **BOXED | {"x0": x0, "fun": lambda x: (kept.append((x, x.copy())), basin(x))[1]}, method=method
    )
    assert isinstance(result, OptimizeResult) and result.success is True and result.status == 0
    assert result.x == pytest.approx([3, 1], abs=1e-4) and result.fun == basin(result.x) and result.maxcv == 0
    assert result.bound_multipliers == pytest.approx([-2, 0], abs=1e-3)
    assert result.nfev == len(kept) and all((x == copy).all() for x, copy in kept)
    assert list(x0) == [0.5, 0.5] and capfd.readouterr() == ("", "")


MEDDLING = {
    "view": lambda x: x[:],
    "weak reference": weakref.ref,
    "read-only": lambda x: x.setflags(write=False),
    "shape": lambda x: x.resize((1, 2), refcheck=False),
    "length": lambda x: x.resize(5, refcheck=False),
}


@pytest.mark.parametrize("name", MEDDLING)
def test_each_call_has_an_x_of_its_own(name):
    kept = []

    def fun(x):
        assert x.shape == (2,) and x.flags.writeable
        value, copy = basin(x), x.copy()
        kept.append((MEDDLING[name](x), copy))
        return value

    assert pysumt.minimize(**BASE | {"fun": fun}).x == pytest.approx(BASIN, abs=1e-5)
    assert name != "view" or all((view == copy).all() for view, copy in kept)
    assert name != "weak reference" or all(reference() is None for reference, _ in kept)


def test_annotations_of_a_callback_are_not_evaluated():
    """From Python 3.14 they need no quotes, and `inspect.signature` would look their names up."""
    annotation = "Unknown" if sys.version_info >= (3, 14) else "'Unknown'"
    scope = {}
    exec(f"def stop(intermediate_result: {annotation}): return intermediate_result.nit == 1", scope)
    assert pysumt.minimize(**BASE, callback=scope["stop"]).status is Status.STOPPED


@pytest.mark.parametrize("method", METHODS)
def test_scalar_x0(method):
    assert pysumt.minimize(lambda x: (x - 2) ** 2, 0, method=method).x == pytest.approx([2], abs=1e-5)


@pytest.mark.parametrize("method", ["primal-dual", "sumt", "feasible-direction"])
def test_value_and_gradient_cost_one_call(method):
    points = []

    def both(x):
        points.append(x.tobytes())
        return basin(x), basin_gradient(x)

    result = pysumt.minimize(**BOXED | {"fun": both}, jac=True, hess=lambda x: 2 * np.eye(2), method=method)
    assert result.success and len(points) == len(set(points)) == result.nfev


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("options", "status"),
    [({"maxiter": 1}, Status.ITERATION_LIMIT), ({"maxfev": 4}, Status.EVALUATION_LIMIT)],
)
def test_limits(method, options, status):
    result = pysumt.minimize(**BOXED, method=method, options=options)
    assert (
        result.status is status and result.nit <= options.get("maxiter", 9) and result.nfev <= options.get("maxfev", 99)
    )
    assert result.fun == basin(result.x)


def stop_iteration(intermediate_result):
    assert intermediate_result.fun == basin(intermediate_result.x)
    raise StopIteration


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("callback", [stop_iteration, lambda x: x.shape == (2,), lambda x, state: state.nit == 1])
def test_callback_stops_the_run(method, callback):
    result = pysumt.minimize(**BOXED, method=method, callback=callback)
    assert result.status is Status.STOPPED and result.nit == 1


@pytest.mark.parametrize("method", METHODS)
def test_log_trace_and_pickle(method, capsys):
    result = pysumt.minimize(**BOXED, method=method, options={"disp": True, "trace": True})
    printed = capsys.readouterr().out
    assert "objective" in printed and result.message in printed
    copy = pickle.loads(pickle.dumps(result))
    frame = copy.trace.to_dataframe()
    assert copy.status is Status.CONVERGED and frame["iteration"].tolist() == list(range(result.nit + 1))
    assert frame["fun"].tolist() == pytest.approx(basin([frame["x0"], frame["x1"]]).tolist())


def test_result_shows_well():
    result = pysumt.minimize(**BASE)
    result["note"] = "<b>"
    assert "status: CONVERGED" in repr(result) and "&lt;b&gt;" in result._repr_html_()


def growing(calls):
    return lambda x: (calls.append(0), np.ones(len(calls)))[1]


MISTAKES = [
    ({"fun": 3}, "fun must be callable"),
    ({"fun": lambda x: x}, "fun must return one number"),
    ({"fun": lambda x: None}, "fun must return real numbers, not None"),
    ({"fun": lambda x: 1j}, "fun must return real numbers, not complex"),
    ({"fun": lambda x: "1"}, "fun must return real numbers"),
    ({"jac": True}, "must return a pair"),
    ({"jac": lambda x: [1, 2, 3]}, r"jac must return an array of shape \(2,\)"),
    ({"hess": lambda x: np.ones(2)}, r"hess must return an array of shape \(2, 2\)"),
    ({"x0": [0, np.nan]}, r"x0\[1\] is nan"),
    ({"x0": []}, "x0 must have at least one"),
    ({"x0": np.eye(2)}, "x0 must be a number or a vector"),
    ({"x0": [1j, 0]}, "x0 must be real"),
    ({"bounds": [(2, 1), (0, 1)]}, "bounds: no value lies between"),
    ({"bounds": [(np.nan, 1), (0, 1)]}, "bounds"),
    ({"bounds": [(0, 1)] * 3}, "bounds must be a Bounds or 2 pairs"),
    ({"constraints": [*BELOW, slack]}, r"constraints\[1\] must be a dict"),
    (row(type="ineqq"), "Did you mean 'ineq'"),
    (row(jacc=None), "Did you mean 'jac'"),
    (row(fun=growing([])), r"constraints\['fun'\] must return an array of shape \(1,\)"),
    (
        row(fun=lambda x: np.ones(3), jac=lambda x: np.ones((2, 3))),
        r"\['jac'\] must return an array of shape \(3, 2\)",
    ),
    ({"constraints": LinearConstraint([1, 2, 3])}, "constraints.A must have 2 columns"),
    ({"constraints": LinearConstraint([1, np.inf])}, "constraints.A must be finite"),
    ({"constraints": NonlinearConstraint(slack, [0, 0], 1)}, "constraints must have 1 or 1 lower limits"),
    (
        {"constraints": [LinearConstraint([1, 2]), NonlinearConstraint(slack, 2, 1)]},
        r"constraints\[1\]: no value",
    ),
    ({"method": "summt"}, "Did you mean 'sumt'"),
    ({"method": "SLSQP"}, "from pysumt.optimize import minimize"),
    ({"method": print}, "pysumt.optimize.minimize"),
    ({"options": {"ftol": 1e-9}}, "'ftol'.*from pysumt.optimize import minimize"),
    ({"options": {"max_iter": 3}}, "Did you mean 'maxiter'"),
    ({"options": {"maxiter": -1}}, r"options\['maxiter'\] must be a whole number"),
    ({"tol": 0}, "tol must be"),
    ({"callback": 1}, "callback must be callable"),
    ({"method": "sumt", "options": {"line_search": "gold"}}, "Did you mean 'golden'"),
    ({"method": "sumt", "options": {"line_search": "hybrid", "as_listed": True}}, "as_listed"),
    ({"method": "sumt", "options": {"step_factors": (0.5, 2)}}, "step_factors"),
    ({"method": "tangent", **row(type="eq")}, "equality. Use method='primal-dual'"),
    ({"method": "complex", "options": {"vertices": 2}}, "vertices"),
    ({"method": "feasible-direction"}, r"constraints\[0\].*primal-dual"),
]


@pytest.mark.parametrize(("change", "message"), MISTAKES)
def test_mistake_is_named(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        pysumt.minimize(**BASE | change)


@pytest.mark.parametrize("name", ["bounds", "constraints"])
def test_a_spent_iterator_is_not_taken_for_none(name):
    once = {"bounds": zip([0, 0], [1, 1], strict=True), "constraints": (c for c in BELOW)}[name]
    assert pysumt.minimize(basin, [0, 0], **{name: once}).fun > 1
    with pytest.raises(ValueError, match=name + ".*make it a list"):
        pysumt.minimize(basin, [0, 0], **{name: once})


@pytest.mark.parametrize("method", METHODS[1:])
def test_oversized_problem_is_refused_before_any_call(method):
    with pytest.raises(MemoryError, match=r"GiB.*max_memory"):
        pysumt.minimize(lambda x: 1 / 0, np.zeros(200_000), method=method)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", ["many rows", "several matrices", "by columns", "dense beside sparse"])
def test_nothing_is_copied_before_the_size_check(method, kind):
    dense = LinearConstraint(np.ones((1000, 500)).T, 0, 1)
    rows = {
        "many rows": LinearConstraint(sparse.coo_array((5_000_000, 1000)), 0, 1),
        "several matrices": [dense, dense],
        "by columns": dense,
        "dense beside sparse": [dense, LinearConstraint(sparse.eye_array(1000))],
    }[kind]
    tracemalloc.start()
    with pytest.raises(MemoryError, match="max_memory"):
        pysumt.minimize(sum, np.zeros(1000), constraints=rows, method=method, options={"max_memory": 2e6})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6


def test_memory_limit_is_an_option():
    with pytest.raises(MemoryError, match="above the limit"):
        pysumt.minimize(**BASE, options={"max_memory": 100})
    with pytest.raises(MemoryError, match="not available"):
        pysumt.minimize(lambda x: 1 / 0, np.zeros(5_000_000), method="sumt", options={"max_memory": np.inf})


def test_the_core_refuses_its_own_matrices():
    rows = LinearConstraint(np.random.default_rng(0).normal(size=(600, 600)), -1, 1)
    with pytest.raises(MemoryError, match=r"Jacobian.*above the limit of 1\.0 MiB.*max_memory"):
        pysumt.minimize(lambda x: 1 / 0, np.zeros(600), constraints=rows, options={"max_memory": 2**20})


def test_an_array_of_args_that_fits_both_ways_is_whole_as_released_and_unpacked_in_scipy_s_dialect():
    """The limit on x is the sum of the whole array, 3, or else its first entry over its second, 1/2."""
    limit = {"type": "ineq", "fun": lambda x, a, b=1: np.sum(a) - b * x[0], "args": np.array([1.0, 2.0])}
    assert pysumt.minimize(lambda x: -x[0], [0], constraints=limit).x == pytest.approx([3])
    assert pysumt.optimize.minimize(lambda x: -x[0], [0], constraints=limit).x == pytest.approx([0.5])

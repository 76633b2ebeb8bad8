"""Differences side by side give the serial run, bit for bit."""

import multiprocessing
import os
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen, rosen_der
from scipy.sparse import eye_array

import pysumt


class Batches:
    """A map that notes the size of each batch."""

    def __init__(self):
        self.sizes, self.is_mapping = [], False

    def __call__(self, function, items):
        self.sizes.append(len(items))
        self.is_mapping = True
        answers = [function(item) for item in reversed(items)][::-1]
        self.is_mapping = False
        return answers


def assert_same(ours, serial):
    assert ours["x"].tobytes() == serial["x"].tobytes()
    for name in ("fun", "status", "nit", "nfev", "njev"):
        assert ours[name] == serial[name]


def guarded_problem(seed):
    """The answer lies on a bound, a plane and a sphere, and the objective fails outside any of them."""
    rng = np.random.default_rng(seed)
    centre, normal, size = 3 * rng.normal(size=6), rng.normal(size=6), 10.0 ** rng.integers(-3, 4)
    lower, upper = np.full(6, -0.6), np.array([0.3, 0.5, 2, 2, 2, -0.6 if seed % 3 == 0 else 2])

    def ball(x):
        assert (x >= lower).all() and (x <= upper).all()
        return size * (x @ x)

    def cost(x):
        assert ball(x) <= size and normal @ x <= normal @ start + 0.1 + 1e-14
        return np.sum((x - centre) ** 2) + np.sum(x**4)

    start = np.clip(np.zeros(6), lower, upper)
    slopes = (lambda x: 2 * size * x) if seed % 2 else "2-point"
    rows = [LinearConstraint(normal, ub=normal @ start + 0.1), NonlinearConstraint(ball, -np.inf, size, slopes)]
    return dict(fun=cost, x0=start, bounds=list(zip(lower, upper, strict=True)), constraints=rows)


@pytest.mark.parametrize("method", ["primal-dual", "sumt"])
@pytest.mark.parametrize("seed", range(6))
def test_same_run_inside_the_guards_with_most_calls_in_batches(seed, method):
    problem, batches, calls = guarded_problem(seed), Batches(), []
    serial = pysumt.minimize(**problem, method=method)
    cost = problem.pop("fun")
    ours = pysumt.minimize(
        lambda x: calls.append(batches.is_mapping) or cost(x), **problem, method=method, options={"workers": batches}
    )
    assert_same(ours, serial)
    assert serial.success and len(calls) == serial.nfev and np.mean(calls) > 0.5


def test_a_gradient_is_one_batch():
    batches = Batches()
    result = pysumt.minimize(rosen, np.zeros(8), options={"workers": batches, "maxiter": 10})
    assert batches.sizes.count(8) >= result.njev > 10


def test_a_jacobian_alone_is_batched():
    out = np.zeros(2)

    def rows(x):
        out[:] = x @ x - 2, x[0] * x[1] - 0.3  # one array for all answers
        return out

    problem, batches = dict(fun=rosen, x0=np.full(4, 0.5), jac=rosen_der), Batches()
    problem["constraints"] = {"type": "eq", "fun": rows}
    assert_same(pysumt.minimize(**problem, options={"workers": batches}), pysumt.minimize(**problem))
    assert batches.sizes.count(4) > 3


def test_coloured_differences_are_batched():
    band = eye_array(29, 30) + eye_array(29, 30, k=1)
    rows = NonlinearConstraint(lambda x: x[:-1] * x[1:], -np.inf, 0.5, finite_diff_jac_sparsity=band)
    problem, batches = dict(fun=rosen, x0=np.zeros(30), jac=rosen_der, constraints=rows), Batches()
    assert_same(pysumt.minimize(**problem, options={"workers": batches}), pysumt.minimize(**problem))
    assert batches.sizes.count(2) > 3


@pytest.mark.parametrize("objective_first", [None, True])
def test_constraint_that_reads_what_the_objective_left(objective_first):
    def solve(workers):
        left = {"size": 0.0}

        def simulate(x):
            left["size"] = x @ x
            return np.sum((x - [1, 2, 3]) ** 2)

        limit = {"type": "ineq", "fun": lambda x: 3.5 - left["size"]}
        options = {"workers": workers, "objective_first": objective_first}
        return pysumt.minimize(simulate, np.full(3, 0.1), constraints=limit, options=options)

    ours = solve(Batches())
    assert_same(ours, solve(1))
    assert ours.success and ours.x == pytest.approx([0.5, 1, 1.5], abs=1e-5)


@pytest.mark.parametrize(
    "fun",
    [lambda x: np.float32(rosen(x)), lambda x: rosen(x) if x.sum() < 2 else np.nan],
    ids=["single", "undefined"],
)
def test_same_run_on_awkward_values(fun):
    assert_same(pysumt.minimize(fun, np.zeros(3), options={"workers": map}), pysumt.minimize(fun, np.zeros(3)))


@pytest.mark.parametrize("limit", [1, 5, 30, 47])
def test_no_call_beyond_the_limit(limit):
    calls = []
    ours = pysumt.minimize(
        lambda x: calls.append(x) or rosen(x), np.zeros(5), options={"workers": map, "maxfev": limit}
    )
    assert_same(ours, pysumt.minimize(rosen, np.zeros(5), options={"maxfev": limit}))
    assert len(calls) == limit


def test_threads_run_side_by_side():
    main, meeting = threading.get_ident(), threading.Barrier(2, timeout=20)

    def cost(x):
        if threading.get_ident() != main:
            meeting.wait()
        return rosen(x)

    with ThreadPoolExecutor(2) as pool:
        assert pysumt.minimize(cost, np.zeros(2), options={"workers": pool, "maxiter": 3}).nit == 3


class Refusal(Exception):
    def __init__(self, *, process):
        super().__init__("refused")
        self.process = process


def refuse_elsewhere(x, home):
    if os.getpid() != home:
        raise Refusal(process=os.getpid())
    return rosen(x)


@pytest.mark.filterwarnings("ignore:.*fork")
def test_processes():
    few = {"maxiter": 4}
    serial = pysumt.minimize(rosen, np.zeros(4), options=few)
    assert_same(
        pysumt.optimize.minimize(rosen, np.zeros(4), method="SLSQP", options={"workers": 2, **few}),
        serial | {"status": 9},
    )
    assert not multiprocessing.active_children()
    with ProcessPoolExecutor(2) as pool:
        assert_same(pysumt.minimize(rosen, np.zeros(4), options={"workers": pool, **few}), serial)
        for workers in (pool, pool.map, 2):
            with pytest.raises(Refusal) as caught:
                pysumt.minimize(refuse_elsewhere, np.zeros(4), args=os.getpid(), options={"workers": workers})
            assert caught.value.process != os.getpid()


def test_dask():
    from dask.distributed import Client

    few = {"maxiter": 2}
    with Client(processes=False, n_workers=1, host="127.0.0.1", protocol="tcp", dashboard_address=None) as client:
        ours = pysumt.minimize(lambda x: rosen(x), np.zeros(3), options={"workers": client.get_executor(), **few})
    assert_same(ours, pysumt.minimize(rosen, np.zeros(3), options=few))


@pytest.mark.parametrize("workers", [0, -2, 2.5, "4", True, lambda function, items: []])
def test_bad_workers(workers):
    with pytest.raises((TypeError, ValueError), match="workers"):
        pysumt.minimize(rosen, [0, 0], options={"workers": workers})

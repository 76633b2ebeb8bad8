"""Multistart and sweeps, on each kind of executor."""

import math
import multiprocessing
import threading
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from dask.distributed import Client, LocalCluster
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint

import pysumt
from pysumt import Status, problems


def hexagon(executor=None, seed=3):
    return pysumt.multistart(**problems.get("wick3").kwargs(), starts=12, seed=seed, executor=executor)


def fingerprint(result):
    return [run.x.tobytes() for run in result.runs]


def test_hexagon_serially_on_threads_and_on_processes():
    serial = hexagon()
    assert serial.fun == pytest.approx(-math.sqrt(3) / 2, abs=1e-7) and len(serial.runs) == 12
    assert fingerprint(hexagon(seed=4)) != fingerprint(serial)
    for pool in (ThreadPoolExecutor(3), ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))):
        with pool:
            assert fingerprint(hexagon(pool)) == fingerprint(serial)
            awkward, locked, _ = pysumt.sweep(nearest_to, [None, "lock", 1], executor=pool)
        assert type(awkward.error) is AwkwardError and (awkward.error.args, awkward.error.second) == (("no target",), 2)
        # A lock cannot leave its process, so there only the words arrive.
        assert type(locked.error) is (AwkwardError if isinstance(pool, ThreadPoolExecutor) else RuntimeError)
        assert "AwkwardError: locked" in locked.message


def test_dask():
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        assert fingerprint(hexagon(client.get_executor())) == fingerprint(hexagon())
        runs = pysumt.sweep(
            lambda c: {"fun": lambda x: (x[0] - 1 / c) ** 2, "x0": [0]},
            [1, 0, 4],
            executor=client.get_executor(),
        )
        drawn = pysumt.sweep(
            lambda size: {"fun": lambda x: 0, "x0": np.random.default_rng().random(size)},
            [1] * 3,
            executor=client.get_executor(),
        )
    assert len({run.x[0] for run in drawn}) == 3
    assert [run.success for run in runs] == [True, False, True] and isinstance(runs[1].error, ZeroDivisionError)


class AwkwardError(Exception):
    def __init__(self, first, second):
        super().__init__(first)
        self.second = second


def nearest_to(target):
    if target is None:
        raise AwkwardError("no target", 2)
    if target == "lock":
        raise AwkwardError("locked", threading.Lock())
    return {"fun": lambda x: (x[0] - target) ** 2, "x0": [0], "bounds": [(-1, 2)]}


def test_sweep_keeps_order_and_survives_a_failure():
    with ThreadPoolExecutor(2) as pool:
        for executor in (None, pool):
            runs = pysumt.sweep(nearest_to, [1, None, 5, -3], executor=executor)
            assert runs[1].status is Status.RAISED and "no target" in runs[1].message
            assert [runs[k].x[0] for k in (0, 2, 3)] == pytest.approx([1, 2, -1], abs=1e-6)


def test_a_mistake_in_every_run_is_raised():
    with pytest.raises(ValueError, match="unknown method"):
        pysumt.multistart(sum, [0], method="none")


def test_random_starts_stay_inside_what_x0_is():
    disc = {"type": "ineq", "fun": lambda x: 1 - x @ x}
    result = pysumt.multistart(lambda x: x[0] - math.sqrt(1 - x @ x), [0, 0], constraints=disc, radius=9)
    assert all(run.success for run in result.runs) and len(np.unique(result.starts, axis=0)) == 20


def test_given_starts():
    result = pysumt.multistart(lambda x: (x[0] ** 2 - 1) ** 2 + x[0] / 10, [1], starts=[[1], [-1]])
    assert result.runs[0].x > 0 > result.x
    with pytest.raises(ValueError, match="starts must be"):
        pysumt.multistart(sum, [1], starts=[[1, 2]])


def bowl(x):
    return ((x - 2) ** 2).sum()


def test_a_thread_pool_gives_the_exception_itself():
    class Local(Exception):
        pass

    def build(error):
        if error:
            raise error
        return {"fun": bowl, "x0": [0]}

    with ThreadPoolExecutor(1) as pool:
        assert pysumt.sweep(build, [None, error := Local()], executor=pool)[1].error is error


@pytest.mark.parametrize("starts", [3, [[0.1, 0.1], [0.2, 0.3]]])
def test_iterators_are_read_once(starts):
    limit = {"type": "ineq", "fun": lambda x, most: most - x[0], "args": iter([0.5])}
    bounds = zip([0, 0], [1, 1], strict=True)
    best = pysumt.multistart(bowl, [0.1, 0.1], starts=starts, bounds=bounds, constraints=iter([limit]))
    assert np.array([run.x for run in best.runs]) == pytest.approx(np.tile([0.5, 1], (len(best.runs), 1)), abs=1e-6)


def test_starts_are_drawn_inside_sparse_rows_before_others_are_called():
    """The second constraint raises where the first, which is linear, fails."""
    rows = [
        NonlinearConstraint(lambda x: math.log(1 - x[0] - x[1]), -1, np.inf),
        LinearConstraint(sparse.coo_array([[1, 1, 0], [0, 1, -1], [0, 0, 1]]), [-1, 0, 5], [1, 0, np.inf]),
    ]
    starts = pysumt.multistart(bowl, [0, 0, 0], constraints=rows, radius=9, options={"maxiter": 0}).starts
    assert np.all((starts[:, :2].sum(axis=1) > -1) & (starts[:, :2].sum(axis=1) < 1 - math.exp(-1)))
    assert np.ptp(starts, axis=0).min() > 1


@pytest.mark.parametrize("method", ["primal-dual", "sumt"])
@pytest.mark.parametrize("starts", [3, np.full((2, 4000), 0.5)], ids=["drawn", "given"])
def test_nothing_is_made_dense_before_the_size_check(method, starts):
    problem = {"constraints": LinearConstraint(sparse.eye_array(4000, format="csr"), 0, 1), "method": method}
    tracemalloc.start()
    try:
        with pytest.raises(MemoryError, match="max_memory"):
            pysumt.multistart(bowl, np.full(4000, 0.5), starts=starts, options={"max_memory": 1e5}, **problem)
        assert tracemalloc.get_traced_memory()[1] < 4e6  # the dense matrix would take 128e6
    finally:
        tracemalloc.stop()

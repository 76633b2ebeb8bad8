"""Multistart and sweeps, on each kind of executor."""

import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from dask.distributed import Client, LocalCluster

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


def test_dask():
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        assert fingerprint(hexagon(client.get_executor())) == fingerprint(hexagon())
        runs = pysumt.sweep(
            lambda c: {"fun": lambda x: (x[0] - 1 / c) ** 2, "x0": [0]},
            [1, 0, 4],
            executor=client.get_executor(),
        )
    assert [run.success for run in runs] == [True, False, True] and isinstance(runs[1].error, ZeroDivisionError)


class AwkwardError(Exception):
    def __init__(self, first, second):
        super().__init__(first)


def nearest_to(target):
    if target is None:
        raise AwkwardError("no target", 2)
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

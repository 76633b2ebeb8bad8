"""Exceptions, interrupts, NaN, threads and leaks."""

import math
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from awkward import basin, basin_gradient
from scipy.optimize import LinearConstraint, NonlinearConstraint
from threadpoolctl import threadpool_info

import pysumt
from pysumt import problems

SEARCHES = ["golden", "cubic", "quadratic", "four-point", "lasdon-fox-ratner", "fletcher-mccann", "hybrid"]
CONFIGURATIONS = [
    *((method, {}) for method in ("primal-dual", "tangent", "complex", "hooke-jeeves", "feasible-direction")),
    *(("sumt", {"line_search": search}) for search in SEARCHES),
    *(("sumt", {"line_search": search, "as_listed": True}) for search in SEARCHES[:3]),
    ("sumt", {"direction": "variable-metric", "penalty": "exterior"}),
]
CALLS = [*range(1, 14), 17, 23, 31, 45, 70, 110, 190]


class InjectedError(Exception):
    pass


def faulty(method, k, fault, lasting=False, derivatives=True):
    """A problem with its minimum at (3, 1), whose k-th call of any function goes wrong."""
    calls = []

    def spoil(function):
        def spoiled(*args):
            calls.append(0)
            value = function(*args)
            if len(calls) == k or (lasting and len(calls) > k):
                if isinstance(fault, BaseException):
                    raise fault
                return np.full(np.shape(value), fault)
            return value

        return spoiled

    given = {
        "jac": spoil(lambda x: [[3 * x[0] ** 2, 0]]),
        "hess": spoil(lambda x, v: np.diag([6 * x[0] * v[0], 0])),
    }
    limit = NonlinearConstraint(spoil(lambda x: x[:1] ** 3), -np.inf, 27, **(given if derivatives else {}))
    kwargs = {"fun": spoil(basin), "x0": [1, 0], "method": method}
    if derivatives:
        kwargs.update(jac=spoil(basin_gradient), hess=spoil(lambda x: 2 * np.eye(2)))
    return kwargs | {"constraints": LinearConstraint([1, 0], ub=3) if method == "feasible-direction" else limit}, calls


@pytest.mark.parametrize(("method", "options"), CONFIGURATIONS)
@pytest.mark.parametrize("fault", [math.nan, math.inf, -math.inf])
@pytest.mark.parametrize("lasting", [False, True])
@pytest.mark.parametrize("derivatives", [False, True])
def test_no_false_success(method, options, fault, lasting, derivatives):
    for k in CALLS:
        result = pysumt.minimize(**faulty(method, k, fault, lasting, derivatives)[0], options=options)
        if result.success:
            assert result.x == pytest.approx([3, 1], abs=5e-3) and result.fun == pytest.approx(1, abs=1e-4), k


@pytest.mark.parametrize(("method", "options"), CONFIGURATIONS)
@pytest.mark.parametrize("kind", [InjectedError, KeyboardInterrupt, StopIteration])
def test_exception_arrives_unchanged_and_ends_the_calls(method, options, kind, capfd):
    kwargs, all_calls = faulty(method, 0, None)
    pysumt.minimize(**kwargs, options=options)
    for k in {*(k for k in CALLS if k < len(all_calls)), len(all_calls)}:
        error = kind("mine")
        kwargs, calls = faulty(method, k, error)
        with pytest.raises(kind) as caught:
            pysumt.minimize(**kwargs, options=options)
        assert caught.value is error and len(calls) == k
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("search", SEARCHES[:3])
@pytest.mark.parametrize("k", [1, 2, 3])
def test_exception_inside_a_listing(search, k):
    kwargs, _ = faulty("feasible-direction", k, InjectedError(), derivatives=False)
    with pytest.raises(InjectedError):
        pysumt.routines.opt(kwargs["fun"], [1, 0], 1, [1, 1], line_search=search, listing=True)


@pytest.mark.skipif(not Path("/proc/self/statm").exists(), reason="reads /proc")
def test_aborted_solves_do_not_leak():
    def resident():
        return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")

    def abort(times):
        for count in range(times):
            method, options = CONFIGURATIONS[count % len(CONFIGURATIONS)]
            with pytest.raises(InjectedError):
                pysumt.minimize(**faulty(method, 2 + count % 3, InjectedError())[0], options=options | {"trace": True})

    abort(1000)
    before = resident()
    abort(20_000)
    assert resident() - before < 10e6


@pytest.mark.parametrize("method", ["primal-dual", "sumt"])
def test_ctrl_c_during_linear_algebra(method):
    """The signal comes while the first matrix is factored, and must be seen before the next call of fun."""
    calls, at_signal = [], []
    dense = np.eye(3000) + 1e-4

    def hess(x):
        at_signal.append(len(calls))
        threading.Timer(0.1, signal.pthread_kill, (threading.main_thread().ident, signal.SIGINT)).start()
        return dense

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            pysumt.minimize(
                lambda x: (calls.append(0), x @ x)[1],
                np.ones(3000),
                jac=lambda x: 2 * x,
                hess=hess,
                method=method,
            )
    finally:
        signal.signal(signal.SIGINT, previous)
    assert at_signal == [len(calls)]


def test_threads_give_the_bits_of_serial_runs():
    work = [(name, "primal-dual") for name in ("wick1", "wick2", "wick5")] + [
        ("wick4", "sumt"),
        ("wick6", "sumt"),
    ]
    work += [("hilleary4", "complex"), ("hilleary5", "tangent"), ("vs5", "feasible-direction")]

    def run(job):
        return pysumt.minimize(**problems.get(job[0]).kwargs(), method=job[1]).x.tobytes()

    threads = [library["num_threads"] for library in threadpool_info()]
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(run, work * 4)) == [run(job) for job in work] * 4
    assert [library["num_threads"] for library in threadpool_info()] == threads


@pytest.mark.skipif(sys.platform != "linux", reason="limits the address space")
@pytest.mark.parametrize("method", ["sumt", "complex", "tangent", "feasible-direction"])
def test_failed_allocation_is_a_memory_error(method):
    script = f"""
import os, resource, numpy, pysumt
size = int(open("/proc/self/statm").read().split()[0]) * os.sysconf("SC_PAGE_SIZE")
resource.setrlimit(resource.RLIMIT_AS, (size + 300_000_000,) * 2)
try:
    pysumt.minimize(lambda x: x @ x, numpy.ones(7000), bounds=[(0, 2)], method={method!r})
except MemoryError:
    print("refused")
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "refused\n"

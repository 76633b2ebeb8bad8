"""The BLAS that we borrow from SciPy: its threads and its signatures. Each case runs in a fresh interpreter."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy

WHEELS = [list(Path(module.__path__[0] + ".libs").glob("libscipy_openblas*")) for module in (np, scipy)]
pytestmark = pytest.mark.skipif(not all(WHEELS), reason="needs the OpenBLAS of NumPy's and SciPy's Linux wheels")

PRELUDE = """
import ctypes, threading
from concurrent.futures import ThreadPoolExecutor
import numpy as np, pysumt
from scipy.linalg import cython_blas, cython_lapack
from scipy.optimize import LinearConstraint
from threadpoolctl import threadpool_info, threadpool_limits

def api(name, *types):
    return ctypes.PYFUNCTYPE(*types)((name, ctypes.pythonapi))

new_capsule = api("PyCapsule_New", ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p)
name_of = api("PyCapsule_GetName", ctypes.c_char_p, ctypes.py_object)
address_of = api("PyCapsule_GetPointer", ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
kept = []

def replace(module, routine, function, old=b"", new=b""):
    kept.append(name_of(module.__pyx_capi__[routine]).replace(old, new))
    module.__pyx_capi__[routine] = new_capsule(ctypes.cast(function, ctypes.c_void_p), kept[-1], None)

def threads():
    return sorted(library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas")

def solve(inside=lambda: None, n=100, equalities=0, method=None):
    '''A quadratic on dense rows, made so that its minimum is at x = 1.'''
    rng = np.random.default_rng(0)
    root, rows = rng.normal(size=(n, n)), rng.normal(size=(n, n))
    curvature, sums = root @ root.T + np.eye(n), rows.sum(axis=1)
    room = np.where(np.arange(n) < equalities, 0, 100)
    result = pysumt.minimize(
        lambda x: (inside(), (x - 1) @ curvature @ (x - 1) / 2)[1], np.zeros(n), method=method,
        jac=lambda x: curvature @ (x - 1), hess=lambda x: curvature,
        constraints=LinearConstraint(rows, sums - room, sums + room),
    )
    assert result.success and abs(result.x - 1).max() < 1e-4, result
"""


def run(script):
    # Three threads on a smaller machine would spin against each other, if they did not sleep at once.
    environment = {**os.environ, "OPENBLAS_THREAD_TIMEOUT": "4"}
    subprocess.run([sys.executable, "-c", PRELUDE + script], check=True, env=environment, timeout=300)


def test_threads_are_held_only_during_our_own_calls():
    run("""
capsule, ours, users = cython_blas.__pyx_capi__["dsyrk"], [], []
form = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 10)
dsyrk = form(address_of(capsule, name_of(capsule)))
watched = form(lambda *arguments: (ours.append(threads()), dsyrk(*arguments))[1])
replace(cython_blas, "dsyrk", watched)
with threadpool_limits(3):
    solve(lambda: users.append(threads()))
    assert [1, 3] in ours and {tuple(seen) for seen in users} == {(3, 3)}, (ours, users)
    assert threads() == [3, 3]
""")


def test_threads_are_left_as_found_and_the_users_limits_work():
    run("""
def limits_work():
    with threadpool_limits(2):
        assert threads() == [2, 2]

def overlap(pool):
    '''The solve that begins first also ends first.'''
    first_in, second_in, first_out = threading.Event(), threading.Event(), threading.Event()
    first = pool.submit(solve, lambda: (first_in.set(), second_in.wait()))
    first_in.wait()
    second = pool.submit(solve, lambda: (second_in.set(), first_out.wait()))
    first.result(), first_out.set(), second.result()

with ThreadPoolExecutor(1) as pool:
    pool.submit(threadpool_limits, 3).result()
with ThreadPoolExecutor(2) as pool:
    overlap(pool)
    assert threads() == [3, 3]
    limits_work()  # while the threads that solved are alive
    solve(lambda: pool.submit(limits_work).result())
    solve(limits_work)
    with threadpool_limits(2):
        overlap(pool)
        assert threads() == [2, 2]
    list(pool.map(lambda _: solve(), range(6)))
    assert threads() == [3, 3]

    # A limit that begins during a solve, and ends after it.
    begun = []
    solve(lambda: begun or begun.append(threadpool_limits(1)))
    assert threads() == [1, 1]
    begun[0].restore_original_limits()
    assert threads() == [3, 3]
""")


def test_a_build_with_64_bit_integers_works():
    """NumPy's own OpenBLAS stands in for that of such a build."""
    run(f"""
library = ctypes.CDLL({str(WHEELS[0][0])!r})
for module in (cython_blas, cython_lapack):
    for routine in list(module.__pyx_capi__):
        if hasattr(library, f"scipy_{{routine}}_64_"):
            replace(module, routine, library[f"scipy_{{routine}}_64_"], b" int *", b" int64_t *")
assert b"int64_t" in name_of(cython_lapack.__pyx_capi__["dlasyf"])
solve(n=150), solve(n=150, equalities=60), solve(n=150, method="sumt")
saddle = pysumt.minimize(lambda x: ((x**2 - 1) ** 2).sum(), np.full(30, 0.1), method="sumt")
assert saddle.success and saddle.fun < 1e-8
""")


def test_an_unknown_signature_is_refused():
    run("""
original = cython_blas.__pyx_capi__["dgemv"]
for old, new in ((b"int *", b"short *"), (b" *)", b" *, size_t)"), (b"_d *", b"_s *"), (b"void", b"int")):
    replace(cython_blas, "dgemv", 1, old, new)
    for call in (solve, lambda: pysumt.routines.grad(sum, [1.0], 1.0)):
        try:
            call()
        except ImportError as error:
            assert "cannot use this build of SciPy" in str(error) and "dgemv" in str(error)
        else:
            raise AssertionError(new)
    cython_blas.__pyx_capi__["dgemv"] = original
solve()
""")


def test_no_room_for_its_buffer_is_a_memory_error():
    """OpenBLAS itself would wait for ever."""
    run("""
import os, resource
size = int(open("/proc/self/statm").read().split()[0]) * os.sysconf("SC_PAGE_SIZE")
resource.setrlimit(resource.RLIMIT_AS, (size + 20 * 2**20, resource.RLIM_INFINITY))
try:
    pysumt.minimize(lambda x: (x**2).sum(), np.ones(200), hess=lambda x: 2 * np.eye(200), method="sumt")
except MemoryError as error:
    assert "BLAS" in str(error)
else:
    raise AssertionError
resource.setrlimit(resource.RLIMIT_AS, (resource.RLIM_INFINITY,) * 2)
solve(method="sumt")
""")

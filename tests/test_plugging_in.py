"""SciPy's own functions, compiled callbacks, and the library from plain Fortran."""

import ctypes
import math

import numba
import numpy as np
import pytest
import scipy.optimize
from awkward import basin, basin_gradient
from fortran_build import output_of
from numba import types

import pysumt

POINTER = types.CPointer(types.float64)
ARRAY = types.void(types.intc, POINTER, POINTER)


@pytest.mark.parametrize(
    "name", [None, "primal-dual", "sumt", "tangent", "complex", "hooke-jeeves", "feasible-direction"]
)
def test_scipy_minimize(name):
    seen = []
    result = scipy.optimize.minimize(
        lambda x, shift: (basin(x) + shift, basin_gradient(x)),
        [0, 0],
        args=(5,),
        jac=True,
        hessp=lambda x, v, shift: 2 * v,
        bounds=[(None, 9), (-9, None)],
        constraints=scipy.optimize.LinearConstraint([1, 0], ub=3),
        method=pysumt.scipy_method(name),
        tol=1e-7,
        callback=seen.append,
        options={"trace": True},
    )
    assert result.success and result.fun == pytest.approx(6, abs=1e-5) and seen and "trace" in result


@pytest.mark.parametrize(
    "name",
    [
        None,
        "golden",
        "equal-division",
        "dichotomy",
        "fibonacci",
        "newton",
        "quasi-newton",
        "secant",
        "tangents",
    ],
)
@pytest.mark.parametrize("where", [{"bounds": (0, 3)}, {"bracket": (0, 1)}, {"bracket": (0, 1, 3)}, {}])
def test_scipy_minimize_scalar(name, where):
    result = scipy.optimize.minimize_scalar(
        lambda x, c: math.exp(x) - c * x, args=(2,), method=pysumt.scipy_method(name), **where
    )
    assert result.success and result.x == pytest.approx(math.log(2), abs=5e-3)


def test_method_of_the_other_function():
    with pytest.raises(ValueError, match="minimize_scalar"):
        scipy.optimize.minimize(basin, [0, 0], method=pysumt.scipy_method("golden"))


@numba.cfunc(types.float64(types.intc, POINTER))
def objective(n, x):
    return 3 * x[0] + 4 * x[1]


@numba.cfunc(ARRAY)
def gradient(n, x, out):
    out[0], out[1] = 3.0, 4.0


@numba.cfunc(ARRAY)
def square(n, x, out):
    out[0] = x[0] ** 2 + x[1] ** 2


@numba.cfunc(types.void(types.intc, POINTER, POINTER, POINTER))
def square_hessian(n, x, v, out):
    out[0] = out[3] = 2 * v[0]


@pytest.mark.parametrize("method", ["primal-dual", "sumt", "tangent"])
def test_numba_callbacks(method):
    disc = scipy.optimize.NonlinearConstraint(square, -np.inf, 1, hess=square_hessian)
    result = pysumt.minimize(objective, [0, 0], jac=gradient.ctypes, constraints=disc, method=method)
    assert result.success and result.x == pytest.approx([-0.6, -0.8], abs=1e-3)


def test_compiled_solve_does_not_hold_the_gil():
    holds_gil = ctypes.CFUNCTYPE(ctypes.c_int)(ctypes.cast(ctypes.pythonapi.PyGILState_Check, ctypes.c_void_p).value)

    @numba.cfunc(types.float64(types.intc, POINTER))
    def tell(n, x):
        return (x[0] - 2) ** 2 + 100.0 * holds_gil()

    assert pysumt.minimize(tell, [0.0]).fun < 1e-10
    assert pysumt.minimize(tell, [0.0], constraints={"type": "ineq", "fun": lambda x: 5 - x[0]}).fun >= 100


def test_ctypes_pointers():
    cosine = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(math.cos)
    assert pysumt.minimize_scalar(cosine, (2, 5)).x == pytest.approx(math.pi)
    with pytest.raises(TypeError, match=r"double f\(int n, double \*x\)"):
        pysumt.minimize(cosine, [1.0])


def test_fortran_program():
    lines = output_of("examples/fortran/disc")
    found = np.array([line.split()[1:] for line in lines.splitlines()], float)
    assert found == pytest.approx(np.array([[-3, -4, -26]] * 2) / math.sqrt(26), abs=1e-5)

"""Derivatives from JAX and CasADi, against closed forms, Hock and Schittkowski's problem 71, and IPOPT."""

import pickle
import subprocess
import sys

import casadi
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen_der, rosen_hess_prod

import pysumt
from pysumt._automatic.jax_functions import with_jax

HS71 = [1.0, 4.74299963, 3.82114998, 1.37940829]


def test_import_loads_neither():
    code = "import sys, pysumt; pysumt.from_casadi, pysumt.optimize; assert not {'jax', 'casadi'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("minimize", [pysumt.minimize, pysumt.optimize.minimize])
def test_jax_traces_once_in_float64_and_leaves_the_setting(minimize):
    traced = []

    def cost(x, shift):
        traced.append(x.dtype)
        return x[0] * x[3] * jnp.sum(x[:3]) + x[2] + shift

    constraints = [
        NonlinearConstraint(jnp.prod, 25, np.inf, jac="jax", hess="jax"),
        {"type": "eq", "fun": lambda x, size: [x @ x - size], "args": (40,), "hess": "jax"},
    ]
    setting = jax.config.jax_enable_x64
    result = minimize(
        cost,
        [1, 5, 5, 1],
        args=(2.0,),
        jac="jax",
        hess="jax",
        bounds=[(1, 5)] * 4,
        constraints=constraints,
        callback=lambda x: traced.extend([] if jax.config.jax_enable_x64 == setting else ["switched"]),
    )
    assert result.success and result.x == pytest.approx(HS71, abs=1e-6) and result.nhev > 0 and result.nfev < 30
    assert traced == [np.float64] and jax.config.jax_enable_x64 == setting


def test_jax_sees_data_that_changed_between_solves():
    centre = {}

    def bowl(x):
        return jnp.sum((x - centre["at"]) ** 2)

    for centre["at"] in (1 + 1e-9, 3.0):
        assert pysumt.minimize(bowl, [0.0], jac="jax", hess="jax").x == pytest.approx(centre["at"], abs=1e-11)


def test_jax_hessian_beside_a_given_gradient():
    result = pysumt.minimize(lambda x: (jnp.sum(jnp.cosh(x - 1)), jnp.sinh(x - 1)), [0.0, 3.0], jac=True, hess="jax")
    assert result.success and result.nhev > 0 and result.x == pytest.approx([1, 1], abs=1e-8)


def test_large_jax_hessian_is_an_operator():
    x, vector = np.random.default_rng(0).normal(size=(2, 50_000))
    _, jac, hess = with_jax(
        lambda x: jnp.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2), None, "jax", (), ""
    )
    assert np.allclose(jac(x), rosen_der(x)) and np.allclose(hess(x) @ vector, rosen_hess_prod(x, vector))


def test_jax_in_one_variable():
    result = pysumt.minimize_scalar(lambda x: jnp.exp(x) - 2 * x, x0=0, method="newton", jac="jax", hess="jax")
    assert result.x == pytest.approx(np.log(2), abs=1e-12) and result.nhev > 0


@pytest.mark.parametrize("fun", [lambda x: np.exp(x).sum(), lambda x: x[0] if x[0] > 0 else -x[0]])
def test_function_that_jax_cannot_trace(fun):
    with pytest.raises(TypeError, match="JAX cannot compile fun"):
        pysumt.minimize(fun, [1.0], jac="jax")


def test_missing_library_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "jax", None)
    monkeypatch.setitem(sys.modules, "casadi", None)
    with pytest.raises(ImportError, match="pip install jax"):
        pysumt.minimize(sum, [1.0], jac="jax")
    with pytest.raises(ImportError, match="pip install casadi"):
        pysumt.from_casadi({})


def hs71(kind):
    x, p = kind.sym("x", 4), kind.sym("p")
    rows = casadi.vertcat(x[0] * x[1] * x[2] * x[3], casadi.sumsqr(x) - p, x[0] + x[1])
    nlp = {"x": x, "p": p, "f": x[0] * x[3] * casadi.sum1(x[:3]) + x[2], "g": rows}
    return nlp, dict(x0=casadi.DM([1, 5, 5, 1]), lbx=1, ubx=5, lbg=[25, 0, -np.inf], ubg=[np.inf, 0, 9], p=40)


def chain(kind):
    """Linear rows with offsets, in a matrix of variables."""
    x = kind.sym("x", 2, 5)
    rows = casadi.vec(x[:, 1:] - x[:, :-1] - 1)
    nlp = {"x": casadi.vec(x), "f": casadi.sumsqr(x - np.arange(10).reshape(2, 5) ** 2 / 9), "g": rows}
    return nlp, dict(lbg=-0.5, ubg=0.25, ubx=7, lam_g0=0)


def free(kind):
    x = kind.sym("x", 2)
    return {"x": x, "f": (x[0] - 1) ** 2 + 10 * (x[1] - x[0] ** 2) ** 2}, {}


@pytest.mark.parametrize("kind", [casadi.SX, casadi.MX])
@pytest.mark.parametrize("model", [hs71, chain, free])
def test_casadi_agrees_with_ipopt(model, kind):
    nlp, data = model(kind)
    quiet = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-10}}
    theirs = casadi.nlpsol("ipopt", "ipopt", nlp, quiet)(**data)
    keywords = pickle.loads(pickle.dumps(pysumt.from_casadi(nlp, **data)))
    ours = pysumt.minimize(**keywords)
    assert ours.success and ours.nhev > 0 and ours.x == pytest.approx(theirs["x"].full().ravel(), abs=1e-5)
    assert -np.concatenate([[], *ours.multipliers]) == pytest.approx(theirs["lam_g"].full().ravel(), abs=1e-4)
    assert -ours.bound_multipliers == pytest.approx(theirs["lam_x"].full().ravel(), abs=1e-4)
    assert (model is chain) == any(isinstance(item, LinearConstraint) for item in keywords["constraints"])


def test_casadi_derivatives_are_exact_and_sparse():
    nlp, data = hs71(casadi.SX)
    function = casadi.Function("nlp", [nlp["x"], nlp["p"]], [nlp["f"], nlp["g"]])
    (rows,) = pysumt.from_casadi(function, **data)["constraints"]
    x = np.array([1.0, 2, 3, 4])
    assert rows.jac(x).nnz == 10 and rows.jac(x).toarray().tolist() == [[24, 12, 8, 6], [2, 4, 6, 8], [1, 1, 0, 0]]
    assert np.array_equal(rows.hess(x, [0, 3, 7]).toarray(), 6 * np.eye(4))


def test_casadi_steps_back_where_an_inner_solver_fails():
    x, z = casadi.MX.sym("x"), casadi.MX.sym("z")
    root = casadi.rootfinder("root", "newton", {"x": z, "p": x, "g": z * z - x}, {"max_iter": 30})
    nlp = {"x": x, "f": x - 0.2 * root(1, x)}
    assert pysumt.minimize(**pysumt.from_casadi(nlp, x0=2)).x == pytest.approx(0.01)
    with pytest.raises(RuntimeError, match="rootfinder"):
        pysumt.minimize(**pysumt.from_casadi(nlp, x0=-2))


X = casadi.SX.sym("x", 2)


@pytest.mark.parametrize(
    ("nlp", "data", "complaint"),
    [
        ([X], {}, "nlp must be a dict"),
        ({"f": X[0]}, {}, r"nlp\['x'\]"),
        ({"x": 2 * X}, {}, "symbols only"),
        ({"x": X, "f": X}, {}, "one expression"),
        ({"x": X, "f": casadi.MX.sym("y")}, {}, r"nlp\['f'\]"),
        ({"x": X, "f": casadi.SX.sym("y")}, {}, "depend only"),
        ({"x": X, "h": X}, {}, "unknown key"),
        ({"x": X}, {"x0": [1, 2, 3]}, "x0 must have 1 or 2"),
        ({"x": X, "g": X}, {"lbg": 1, "ubg": 0}, "lbg"),
        ({"x": X}, {"ubx": X}, "ubx must be numbers"),
    ],
)
def test_bad_casadi_model(nlp, data, complaint):
    with pytest.raises((TypeError, ValueError), match=complaint):
        pysumt.from_casadi(nlp, **data)

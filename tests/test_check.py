"""The derivative checker."""

import numpy as np
import pytest
from planted import planted
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, rosen, rosen_der, rosen_hess, rosen_hess_prod
from scipy.sparse.linalg import aslinearoperator

from pysumt import check_derivatives, problems


@pytest.mark.parametrize("name", problems.names())
def test_right_derivatives_pass(name):
    result = check_derivatives(**problems.get(name).kwargs())
    assert result.success, result.message


@pytest.mark.parametrize("seed", range(15))
def test_scaled_problems_pass(seed):
    problem = planted(seed)
    units = 10 ** np.random.default_rng(seed).uniform(-9, 9, problem.x.size)
    assert check_derivatives(**problem.kwargs(2, units, 1e6, 1e-6)).mismatches == []


def spoiled(function, index):
    def wrong(*args):
        value = np.array(function(*args), float)
        value[index] += 0.01
        return value

    return wrong


@pytest.mark.parametrize(
    ("owner", "name", "index"),
    [
        ("", "jac", (2,)),
        ("", "hess", (1, 1)),
        ("constraints[0] ", "jac", (1, 3)),
        ("constraints[0] ", "hess", (0, 2)),
    ],
)
def test_wrong_entry_is_named(owner, name, index):
    kwargs = problems.get("hs43").kwargs() | {"x0": [0.1, 0.2, 0.3, 0.4], "bounds": [(None, None)] * 4}
    functions = vars(kwargs["constraints"][0]) if owner else kwargs
    functions[name] = spoiled(functions[name], index)
    result = check_derivatives(**kwargs)
    assert [(m["function"], m["index"]) for m in result.mismatches] == [(owner + name, index)]
    assert not result.success and f"{owner}{name}{list(index)} is" in result.message


def test_paired_gradient_and_fixed_variable():
    result = check_derivatives(lambda x: (x @ x, x * [0, 2, 3]), [1, 1, 1], jac=True, bounds=[(1, 1), (0, 1), (1, 2)])
    assert result.mismatches == [{"function": "jac", "index": (2,), "given": 3, "estimated": pytest.approx(2)}]


def test_nothing_to_check():
    with pytest.raises(ValueError, match="nothing to check"):
        check_derivatives(sum, [1.0])


@pytest.mark.parametrize("form", [sparse.csr_array, sparse.coo_matrix, sparse.lil_array, aslinearoperator])
@pytest.mark.parametrize("error", [0, 1])
def test_sparse_matrices_and_operators(form, error):
    slip = np.zeros((3, 3))
    slip[1, 1] = error
    squares = NonlinearConstraint(
        np.square, 0, 9, jac=lambda x: form(np.diag(2 * x) + slip), hess=lambda x, v: form(np.diag(2 * v) + slip)
    )
    result = check_derivatives(
        rosen,
        [0.5, 0.7, 0.9],
        jac=rosen_der,
        hess=lambda x: form(rosen_hess(x) + slip),
        bounds=zip([0] * 3, [1] * 3, strict=True),
        constraints=iter([squares]),
    )
    wrong = [(name, (1, 1)) for name in ("hess", "constraints[0] jac", "constraints[0] hess")]
    assert [(m["function"], m["index"]) for m in result.mismatches] == wrong * error


def test_hessian_products():
    given = {"fun": rosen, "x0": [0.5, 0.7, 0.9], "jac": rosen_der}
    assert "hessp" in check_derivatives(**given, hessp=lambda x, p: rosen_hess(x) @ p).message
    result = check_derivatives(**given, hessp=lambda x, p: rosen_hess(x) @ p + [0, 0, p[2]])
    assert [(m["function"], m["index"]) for m in result.mismatches] == [("hessp", (2, 2))]


@pytest.mark.parametrize(
    ("name", "index"),
    [(None, ()), ("jac", (7777,)), ("hessp", (3, 3)), ("constraints[1] jac", (0, 1)), ("constraints[1] hess", (9, 9))],
)
def test_a_problem_too_large_for_dense_matrices(name, index):
    """One entry in 10,000 is wrong, and the start is on bounds and beside a row."""
    n = 10_000
    x0 = np.random.default_rng(1).uniform(-0.3, 0.9, n).clip(0)
    most = x0.sum() + 1e-3

    def slip(owner, shape):
        place = np.reshape((0, *index)[-2:] if owner == name else (0, 0), (2, 1))
        return sparse.coo_array(([2.0 * (owner == name)], tuple(place)), shape)

    def inside(x):
        assert x.min() >= 0 and x.sum() < most
        return rosen(x)

    def jacobian(x):
        return sparse.diags_array([2 * x[:-1], np.cos(x[1:])], offsets=[0, 1], shape=(n - 1, n))

    def curvature(x, v):
        return sparse.diags_array(np.r_[2 * v, 0] - np.r_[0, v * np.sin(x[1:])])

    chain = NonlinearConstraint(
        lambda x: x[:-1] ** 2 + np.sin(x[1:]),
        1,
        1,
        jac=lambda x: jacobian(x) + slip("constraints[1] jac", (n - 1, n)),
        hess=lambda x, v: curvature(x, v) + slip("constraints[1] hess", (n, n)),
    )
    result = check_derivatives(
        inside,
        x0,
        jac=lambda x: rosen_der(x) + slip("jac", (1, n)).toarray()[0],
        hessp=lambda x, p: rosen_hess_prod(x, p) + slip("hessp", (n, n)) @ p,
        bounds=Bounds(0, 1),
        constraints=[LinearConstraint(sparse.csr_array(np.ones((1, n))), ub=most), chain],
    )
    assert [(m["function"], m["index"]) for m in result.mismatches] == [(name, index)] * bool(name)
    for mismatch in result.mismatches:
        assert mismatch["given"] - mismatch["estimated"] == pytest.approx(2, rel=1e-2)

"""Sparse matrices and operators as input: every format gives the closed-form answer, and a broken one an error."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen, rosen_der, rosen_hess_prod
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import pysumt


def with_duplicates(dense):
    """Each entry in two parts, with the columns falling, and unused storage at the end."""
    whole = sparse.csr_array(dense[:, ::-1])
    matrix = sparse.csr_array(dense)
    matrix.data = np.r_[np.outer(whole.data, [3, -2]).ravel(), np.nan]
    matrix.indices = np.r_[np.repeat(dense.shape[1] - 1 - whole.indices, 2), -7]
    matrix.indptr = 2 * whole.indptr
    return matrix


def padded_diagonals(dense):
    matrix = sparse.dia_array(dense)
    rows = np.arange(matrix.data.shape[1]) - matrix.offsets[:, None]
    matrix.data[(rows < 0) | (rows >= len(dense))] = np.nan
    return matrix


def odd_arrays(dense):
    matrix = sparse.csc_array(dense)
    matrix.data, matrix.indices = np.repeat(matrix.data.astype(np.longdouble), 2)[::2], matrix.indices.astype(np.uint16)
    return matrix


FORMS = {
    **{name: getattr(sparse, name + "_array") for name in ("csr", "csc", "coo", "dia", "bsr", "lil", "dok")},
    "matrix": sparse.csc_matrix,
    "integers": lambda dense: sparse.coo_array(dense.astype(np.int8)),
    "duplicates": with_duplicates,
    "padded diagonals": padded_diagonals,
    "odd arrays": odd_arrays,
    "dense": np.asfortranarray,
    "list": np.ndarray.tolist,
    "operator": aslinearoperator,
    "one-sided operator": lambda dense: LinearOperator(dense.shape, matvec=lambda p: dense @ p, dtype=float),
}


def quadratic(n):
    """A banded Hessian, three groups of equalities, and the solution of their Kuhn-Tucker equations."""
    rng = np.random.default_rng(n)
    hessian = 4 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)
    m = n // 6
    rows = 5 * np.eye(3 * m, n, 1) + np.eye(3 * m, n, -2) - 2 * np.eye(3 * m, n, 3)
    pull, limits = rng.normal(size=n), rng.normal(size=3 * m)
    solution = np.linalg.solve(np.block([[hessian, -rows.T], [rows, np.zeros((3 * m, 3 * m))]]), np.r_[pull, limits])
    return hessian, pull, np.split(rows, 3), np.split(limits, 3), solution[:n], np.split(solution[n:], 3)


@pytest.mark.parametrize("name", FORMS)
@pytest.mark.parametrize(("method", "n"), [("primal-dual", 12), ("primal-dual", 420), ("sumt", 12)])
def test_every_form_of_matrix(name, method, n):
    hessian, pull, rows, limits, x, multipliers = quadratic(n)
    form = FORMS[name]
    given_hessian, jacobian, zero = form(hessian), form(rows[0]), form(np.zeros((n, n)))
    linear = LinearConstraint(rows[1], limits[1], limits[1])
    if "operator" not in name:
        linear.A = form(rows[1])
    result = pysumt.minimize(
        lambda x: x @ hessian @ x / 2 - pull @ x,
        np.zeros(n),
        jac=lambda x: hessian @ x - pull,
        hess=lambda x: given_hessian,
        constraints=[
            NonlinearConstraint(lambda x: rows[0] @ x, limits[0], limits[0], lambda x: jacobian, lambda x, v: zero),
            linear,
            LinearConstraint(rows[2], limits[2], limits[2]),
        ],
        method=method,
    )
    assert result.success and result.x == pytest.approx(x, abs=1e-5)
    assert np.array(result.multipliers) == pytest.approx(np.array(multipliers), abs=1e-4)
    if method == "primal-dual" and "operator" not in name:
        assert result.nit <= 3  # Newton's method, which a wrong Hessian would slow


def broken(form, **arrays):
    def make(n):
        matrix = sparse.eye_array(n, format=form)
        for name, change in arrays.items():
            setattr(matrix, name, change(getattr(matrix, name).copy()))
        return matrix

    return make


def last(value):
    return lambda array: np.r_[array[:-1], value]


def stray_list(n):
    matrix = sparse.lil_array(np.eye(n))
    matrix.rows[0] = [10**6]
    return matrix


BROKEN = {
    "large index": broken("csr", indices=last(np.int64(2**40))),
    "negative index": broken("csc", indices=last(-1)),
    "long indptr": broken("csr", indptr=last(10**9)),
    "falling indptr": broken("csc", indptr=last(0)),
    "short indptr": broken("csr", indptr=lambda array: array[:2]),
    "short data": broken("csr", data=lambda array: array[:1]),
    "coordinate": broken("coo", row=last(10**6)),
    "short coordinates": broken("coo", data=last([1, 1])),
    "offsets": broken("dia", offsets=last([0, 1])),
    "block": broken("bsr", indices=last(10**6)),
    "list": stray_list,
    "complex": broken("csr", data=last(1j)),
    "shape": lambda n: sparse.coo_array((10**6, 10**6)),
}


@pytest.mark.parametrize("name", BROKEN)
@pytest.mark.parametrize(("method", "n"), [("primal-dual", 4), ("primal-dual", 420), ("sumt", 4)])
def test_broken_matrix_is_named(name, method, n):
    matrix = BROKEN[name](n)
    linear = LinearConstraint(np.eye(n))
    linear.A = matrix
    places = {
        "hess": {"hess": lambda x: matrix},
        r"constraints\.jac": {"constraints": NonlinearConstraint(np.copy, 0, 9, lambda x: matrix)},
        r"constraints\[1\]\.A": {"constraints": [LinearConstraint(np.ones(n)), linear]},
    }
    for label, change in places.items():
        with pytest.raises((ValueError, TypeError), match="^" + label):
            pysumt.minimize(lambda x: x @ x, np.ones(n), jac=lambda x: 2 * x, method=method, **change)


@pytest.mark.parametrize("form", ["csr", "dia", "dok"])
def test_sparse_rows_must_be_finite(form):
    with pytest.raises(ValueError, match=r"constraints\.A must be finite"):
        pysumt.minimize(sum, [1, 1], constraints=LinearConstraint(sparse.diags_array([1, np.nan], format=form), 0))


@pytest.mark.parametrize("method", ["primal-dual", "sumt"])
@pytest.mark.parametrize("as_operator", [False, True])
def test_products_get_vectors_and_may_reuse_their_buffer(method, as_operator):
    out = np.zeros(3)

    def product(x, p, factor):
        assert x.shape == p.shape == (3,)
        out[:] = factor * rosen_hess_prod(x, p)
        x[:] = p[:] = np.nan
        return out

    def operator(x, factor):
        return LinearOperator((3, 3), matvec=lambda p: product(x.copy(), p, factor), dtype=float)

    result = pysumt.minimize(
        lambda x, factor: factor * rosen(x),
        [0.1, 0.1, 0.1],
        args=(2,),
        jac=lambda x, factor: factor * rosen_der(x),
        method=method,
        **({"hess": operator} if as_operator else {"hessp": product}),
    )
    assert result.success and result.nhev > 0 and result.x == pytest.approx([1, 1, 1], abs=1e-5)


def test_mistakes_with_products_and_patterns():
    problem = {"fun": rosen, "x0": [0.0, 0.0], "jac": rosen_der}
    with pytest.raises(ValueError, match=r"hessp must return an array of shape \(2,\)"):
        pysumt.minimize(**problem, hessp=lambda x, p: np.ones(3))
    with pytest.raises(TypeError, match="hessp must be callable"):
        pysumt.minimize(**problem, hessp=np.eye(2))
    with pytest.raises(ValueError, match=r"hess must return an array of shape \(2, 2\)"):
        pysumt.minimize(**problem, hess=lambda x: aslinearoperator(sparse.eye_array(10**6)))
    with pytest.raises(ValueError, match=r"finite_diff_jac_sparsity must have the shape \(1, 2\)"):
        pysumt.minimize(**problem, constraints=NonlinearConstraint(sum, 0, 1, finite_diff_jac_sparsity=np.eye(2)))

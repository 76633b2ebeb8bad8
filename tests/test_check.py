"""The derivative checker."""

import numpy as np
import pytest
from planted import planted
from scipy import sparse
from scipy.optimize import NonlinearConstraint, rosen, rosen_der, rosen_hess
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

"""The sparse factorization and the colouring, against dense LAPACK, SuperLU and closed forms."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import splu
from sparse_probe import DONE, INTERRUPTED, NO_MEMORY, SINGULAR, Factorization, colour_columns


def saddle(hessian, jacobian, shift=0.0):
    lower = -shift * sparse.eye_array(jacobian.shape[0])
    return sparse.block_array([[hessian, jacobian.T], [jacobian, lower]], format="csr")


def laplacian(*sides):
    matrix = sparse.csr_array((1, 1))
    for side in sides:
        matrix = sparse.kronsum(matrix, sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side)))
    return sparse.csr_array(matrix)


def random_saddle(rng):
    """Indefinite, with some zero diagonals, from nearly diagonal to full, and perhaps with a full row."""
    n = rng.choice([1, 2, 5, 12, 40, 120])
    m, density = rng.integers(n + 1), rng.choice([1, 2, 4, 15, 120]) / n
    hessian = rng.normal(size=(n, n)) * (rng.random((n, n)) < density * rng.choice([0, 0.5]))
    hessian += hessian.T + np.diag(10 ** rng.uniform(-6, 2, n) * (rng.random(n) < rng.choice([0.8, 1])))
    jacobian = rng.normal(size=(m, n)) * (rng.random((m, n)) < density) + np.eye(m, n)[:, rng.permutation(n)]
    jacobian[: rng.integers(2)] = 1
    return saddle(sparse.csr_array(hessian), sparse.csr_array(jacobian), rng.choice([0, 1e-9])).toarray(), int(n)


def backward_error(matrix, x, b):
    return abs(matrix @ x - b).max() / (abs(matrix).sum(axis=1).max() * abs(x).max() + abs(b).max())


def assert_solves(ldl, matrix):
    """To rounding, after one step of refinement."""
    for sides in (1, 5):
        b = np.random.default_rng(0).normal(size=(matrix.shape[0], sides))
        x = ldl.solve(b)
        assert backward_error(matrix, x + ldl.solve(b - matrix @ x), b) < 1e-14


@pytest.mark.parametrize("decades", [0, 3, 10])
def test_inertia_and_residual_whatever_the_scales(decades):
    """Scaling both sides keeps the inertia (Sylvester), so LAPACK is asked about the well-scaled matrix."""
    rng, judged = np.random.default_rng(decades), 0
    for _ in range(80):
        matrix, n = random_saddle(rng)
        eigenvalues = np.linalg.eigvalsh(matrix)
        if abs(eigenvalues).min() < 1e-7:
            continue
        judged += 1
        scales = 10 ** rng.uniform(-decades, decades, (len(matrix), 1))
        ldl, b = Factorization(matrix, n), rng.normal(size=(len(matrix), rng.choice([1, 3])))
        for _ in range(3):
            assert ldl.factor(scales * matrix * scales.T) == (DONE, (eigenvalues < 0).sum())
            x = scales * ldl.solve(scales * b)
            x += scales * ldl.solve(scales * (b - matrix @ x))
            assert backward_error(matrix, x, b) < 1e-12
            ldl.tighten()
    assert judged > 50


def test_the_tightest_threshold_needs_no_refinement():
    rng = np.random.default_rng(1)
    matrix = rng.normal(size=(200, 200))
    matrix = np.triu(matrix, 1) + np.triu(matrix, 1).T
    ldl = Factorization(matrix)
    assert [ldl.tighten() for _ in range(4)] == [True, True, False, False]
    assert ldl.factor(matrix) == (DONE, (np.linalg.eigvalsh(matrix) < 0).sum())
    b = rng.normal(size=200)
    assert backward_error(matrix, ldl.solve(b), b) < 1e-14


def test_barrier_terms_of_any_size():
    """With a positive diagonal and a negative shift, the inertia is known."""
    rng = np.random.default_rng(2)
    jacobian = sparse.random_array((150, 400), density=0.01, rng=rng) + sparse.eye_array(150, 400)
    ldl = Factorization(saddle(sparse.eye_array(400), jacobian), 400)
    for _ in range(10):
        matrix = saddle(sparse.diags_array(10 ** rng.uniform(-6, 20, 400)), jacobian, 1e-9)
        assert ldl.factor(matrix) == (DONE, 150)
        b = matrix @ (rng.normal(size=550) / np.sqrt(abs(matrix).max(axis=1).toarray()))
        x = ldl.solve(b)
        x += ldl.solve(b - matrix @ x)
        assert (abs(matrix @ x - b) / (abs(matrix) @ abs(x))).max() < 1e-10


def test_singular_matrices_are_refused_or_miscount_only_their_zeros():
    rng, refused = np.random.default_rng(3), 0
    for _ in range(80):
        matrix, n = random_saddle(rng)
        copies = np.r_[np.arange(len(matrix)), rng.integers(len(matrix), size=rng.integers(1, 4))]
        matrix = matrix[np.ix_(copies, copies)]
        eigenvalues = np.linalg.eigvalsh(matrix)
        status, negative = Factorization(matrix, n).factor(matrix)
        refused += status == SINGULAR
        assert status == SINGULAR or (eigenvalues < -1e-9).sum() <= negative <= (eigenvalues < 1e-9).sum()
    assert refused > 40


@pytest.mark.parametrize("side", [3, 12])
@pytest.mark.parametrize("value", [0.0, np.nan, np.inf])
def test_a_row_of_zeros_or_non_numbers_is_singular_and_does_no_harm(side, value):
    good = laplacian(side, side).toarray()
    bad, ldl = good.copy(), Factorization(good)
    bad[4] = bad[:, 4] = value
    assert ldl.factor(bad) == (SINGULAR, -1)
    assert ldl.factor(good) == (DONE, 0)
    assert_solves(ldl, good)


@pytest.mark.parametrize("sides", [(3000,), (70, 70), (14, 14, 14)])
def test_meshes_have_their_known_inertia_and_no_more_fill_than_superlu(sides):
    waves = np.meshgrid(*[2 - 2 * np.cos(np.pi * np.arange(1, side + 1) / (side + 1)) for side in sides])
    matrix = laplacian(*sides)
    ldl, shifted = Factorization(matrix), matrix - 1.2345 * sparse.eye_array(matrix.shape[0])
    assert ldl.factor(shifted) == (DONE, (sum(waves) < 1.2345).sum())
    assert_solves(ldl, shifted)
    peer = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    padding = 50 * matrix.shape[0]  # small fronts are merged on purpose
    assert ldl.predicted()[1] < 1.25 * (np.diff(peer.L.indptr) ** 2.0).sum() + padding


def long_rows(kind):
    rng, n = np.random.default_rng(4), 6400
    budget, eye = sparse.csr_array(np.ones((1, n))), sparse.eye_array(n)
    if kind == "faint diagonal":
        return 1e-9 * eye, budget
    if kind == "faint chain":
        return 1e-6 * laplacian(n), budget
    if kind == "transport":
        row, small = np.ones((1, 80)), sparse.eye_array(80)
        return eye, sparse.vstack([sparse.kron(small, row), sparse.kron(row, small)], format="csr")[1:]
    loadings = sparse.random_array((40, n), density=0.5, rng=rng)
    pairs = sparse.kron(sparse.eye_array(n // 2), np.ones((1, 2)))
    return eye, (loadings if kind == "factors" else sparse.vstack([pairs, loadings]))


@pytest.mark.parametrize("kind", ["faint diagonal", "faint chain", "transport", "factors", "blocks"])
def test_long_rows_take_memory_in_proportion_to_their_entries(kind):
    hessian, jacobian = long_rows(kind)
    matrix = saddle(hessian, jacobian)
    ldl = Factorization(matrix, hessian.shape[0])
    assert ldl.factor(matrix, max_bytes=20 * matrix.nnz + 300 * matrix.shape[0]) == (DONE, jacobian.shape[0])
    assert_solves(ldl, matrix)


def test_costly_delays_bring_a_new_order():
    """States with no curvature, held by a differential equation, can only be pivots together with its rows."""
    n = 40 * 40
    jacobian = sparse.hstack([laplacian(40, 40), -1e-3 * sparse.eye_array(n)])
    matrix = saddle(sparse.diags_array(np.repeat([1e-12, 1e-3], n)), jacobian)
    ldl = Factorization(matrix, 2 * n)
    before = ldl.predicted()
    for _ in range(6):
        assert ldl.factor(matrix) == (DONE, n)
        assert_solves(ldl, matrix)
    assert ldl.predicted()[1] != before[1]
    assert ldl.factor(matrix, max_bytes=1.1 * before[0]) == (DONE, n)


@pytest.mark.parametrize("seed", range(4))
def test_shuffled_meshes_in_pieces_under_long_rows(seed):
    """Cuts, pairs, collectors and delays all at once. The inertia is known, as in any convex problem."""
    rng = np.random.default_rng(seed)
    blocks = sparse.kron(sparse.eye_array(200), laplacian(2))
    states = sparse.block_diag([laplacian(*rng.integers(5, 25, 2)), laplacian(*rng.integers(4, 8, 3)), blocks])
    n = 2 * states.shape[0]
    coupling = sparse.random_array((20, n), density=rng.choice([0.02, 0.5]), rng=rng)
    jacobian = sparse.vstack([sparse.hstack([states, -0.01 * sparse.eye_array(n // 2)]), coupling], format="csr")
    jacobian = jacobian[:, rng.permutation(n)]
    ldl = Factorization(saddle(sparse.eye_array(n), jacobian), n)
    for decades in [(-1, 1), (-10, -8), (-10, 10), (-10, -8)]:
        matrix = saddle(sparse.diags_array(10 ** rng.uniform(*decades, n)), jacobian, 1e-9)
        assert ldl.factor(matrix) == (DONE, jacobian.shape[0])
        assert_solves(ldl, matrix)


def test_the_limit_on_memory_counts_delays():
    easy = saddle(sparse.eye_array(900), laplacian(30, 30), 1.0)
    hard = saddle(1e-12 * sparse.eye_array(900), laplacian(30, 30))
    ldl = Factorization(easy)  # with no rows named as constraints, so that none is paired
    needed = ldl.predicted()[0]
    assert ldl.factor(easy, max_bytes=0.99 * needed) == (NO_MEMORY, -1)
    assert ldl.factor(easy, max_bytes=needed) == (DONE, 900)
    assert ldl.factor(hard, max_bytes=needed) == (NO_MEMORY, -1)
    assert ldl.factor(hard) == (DONE, 900)
    assert_solves(ldl, hard)


def test_interruption_leaves_the_analysis_usable():
    matrix = laplacian(15, 15, 15)
    assert Factorization(matrix, polls=0).status == INTERRUPTED
    ldl = Factorization(matrix)
    assert ldl.factor(matrix, polls=1) == (INTERRUPTED, -1)
    assert ldl.factor(matrix) == (DONE, 0)
    assert_solves(ldl, matrix)


def test_no_row_meets_a_colour_twice():
    rng = np.random.default_rng(5)
    for _ in range(60):
        dense = rng.random((rng.integers(40), rng.integers(1, 200))) < rng.choice([0.01, 0.1, 0.9])
        colours = colour_columns(sparse.csr_array(dense))
        assert ((colours > 0) == dense.any(axis=0)).all()
        assert all(len(set(colours[row])) == row.sum() for row in dense)


@pytest.mark.parametrize(("sides", "most"), [((500,), 3), ((30, 30), 7), ((10, 10, 10), 13)])
def test_a_stencil_takes_few_colours(sides, most):
    """Greedy colouring in the natural order needs 7 and 13 on these meshes, whatever their size."""
    assert colour_columns(laplacian(*sides)).max() <= most

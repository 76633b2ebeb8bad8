"""The default solver on sparse and limited-memory forms: the same answers and promises as on small problems."""

import signal
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from fortran_build import output_of
from large import banded, planted, scattered
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse.linalg import aslinearoperator
from scipy.special import softmax

import pysumt
from pysumt import Status

NO_DENSE = {"max_memory": 3e7}  # a dense matrix of 2,000 variables would not fit


def check(result, problem, digits=1e-5):
    assert result.success, result.message
    assert result.x == pytest.approx(problem.x, abs=digits)
    for found, expected in zip(result.multipliers, problem.multipliers, strict=True):
        assert found == pytest.approx(expected, abs=100 * digits)


@pytest.mark.parametrize("hessians", [True, False])
@pytest.mark.parametrize("n", [60, 102, 150, 210, 600, 2400])
def test_every_size_finds_the_planted_solution(n, hessians):
    problem = planted(n, n, hessians=hessians)
    result = pysumt.minimize(**problem.arguments, options=NO_DENSE)
    check(result, problem)
    assert result.nfev < 150


FORMS = [sparse.csc_array, sparse.coo_matrix, sparse.lil_array, sparse.bsr_array, scattered(0), lambda m: m.toarray()]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_matrix(form):
    problem = planted(1, 300, form)
    check(pysumt.minimize(**problem.arguments), problem)


def test_dense_input_that_is_mostly_zeros_needs_no_dense_system():
    problem = planted(2, 2100, hessians=False)
    problem.arguments["constraints"][0].A = problem.arguments["constraints"][0].A.toarray()
    check(pysumt.minimize(**problem.arguments, options=NO_DENSE), problem)


@pytest.mark.parametrize("hessians", [True, False])
def test_variables_end_exactly_on_their_bounds(hessians):
    problem = planted(3, 2400, hessians=hessians)
    result = pysumt.minimize(**problem.arguments)
    assert (result.x[problem.at_bound] == problem.x[problem.at_bound]).all()
    assert (result.multipliers[1][problem.multipliers[1] == 0] == 0).all()


@pytest.mark.parametrize("hessians", [True, False])
def test_the_objective_and_its_gradient_are_called_only_inside(hessians):
    problem = planted(4, 900, hessians=hessians)
    arguments, visited = problem.arguments, []
    for name in ("fun", "jac"):
        arguments[name] = lambda x, function=arguments[name]: (visited.append(x), function(x))[1]
    check(pysumt.minimize(**arguments), problem)
    bounds, curved = arguments["bounds"], arguments["constraints"][1]
    held = curved.fun(arguments["x0"]) < curved.ub
    assert held.any()
    for x in visited:
        assert (bounds.lb <= x).all() and (x <= bounds.ub).all() and (curved.fun(x) <= curved.ub)[held].all()


def test_redundant_equalities():
    problem = planted(5, 1200)
    linear = problem.arguments["constraints"][0]
    rows = linear.A[np.flatnonzero(linear.lb == linear.ub)]
    again = sparse.vstack([rows, rows[:-1] - 2 * rows[1:]])
    problem.arguments["constraints"].append(LinearConstraint(again, again @ problem.x, again @ problem.x))
    result = pysumt.minimize(**problem.arguments)
    assert result.success and result.x == pytest.approx(problem.x, abs=1e-5)


def test_a_fixed_variable_gets_its_multiplier():
    problem = planted(6, 600)
    result = pysumt.minimize(**problem.arguments)
    linear, curved = problem.arguments["constraints"]
    rows = linear.A.T @ problem.multipliers[0] + curved.jac(problem.x).T @ problem.multipliers[1]
    assert result.bound_multipliers == pytest.approx(problem.arguments["jac"](problem.x) - rows, abs=1e-3)


def test_a_warm_start_is_shorter():
    problem = planted(7, 1500)
    cold = pysumt.minimize(**problem.arguments)
    warm = pysumt.minimize(**problem.arguments, options={"warm_start": cold})
    check(warm, problem)
    assert warm.nit < cold.nit


@pytest.mark.parametrize(
    ("options", "status"),
    [({"maxiter": 2}, Status.ITERATION_LIMIT), ({"maxfev": 3}, Status.EVALUATION_LIMIT)],
)
def test_limits(options, status):
    result = pysumt.minimize(**planted(8, 1500).arguments, options=options)
    assert result.status is status and np.isfinite(result.fun)


def test_a_contradiction_is_infeasible():
    n = 1500
    steps = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n))
    result = pysumt.minimize(
        lambda x: x @ x,
        np.zeros(n),
        jac=lambda x: 2 * x,
        bounds=Bounds(0, 1),
        constraints=LinearConstraint(steps, 0.01),
    )
    assert result.status is Status.INFEASIBLE


def test_a_ray_is_unbounded():
    n = 1500
    steps = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n))
    result = pysumt.minimize(np.sum, np.zeros(n), jac=np.ones_like, constraints=LinearConstraint(steps, -1, 1))
    assert result.status is Status.UNBOUNDED


def test_two_threads_give_the_serial_answers():
    problems = [planted(seed, 1500, hessians=bool(seed % 2)).arguments for seed in range(4)]
    serial = [pysumt.minimize(**arguments).x for arguments in problems]
    with ThreadPoolExecutor(2) as pool:
        parallel = list(pool.map(lambda arguments: pysumt.minimize(**arguments).x, problems))
    np.testing.assert_array_equal(parallel, serial)


def tangled(n):
    """A quadratic whose few entries are spread at random, so that its factor is nearly dense."""
    root = sparse.random_array((n, n), density=3 / n, rng=0) + sparse.eye_array(n)
    hessian = (root.T @ root).tocsr()
    return {
        "fun": lambda x: x @ (hessian @ x) / 2 - x.sum(),
        "jac": lambda x: hessian @ x - 1,
        "hess": lambda x: hessian,
        "x0": np.ones(n),
        "bounds": Bounds(0, 2),
    }


def test_max_memory_counts_the_fill():
    with pytest.raises(MemoryError, match=r"fill.*max_memory"):
        pysumt.minimize(**tangled(6000), options=NO_DENSE)


def test_an_interrupt_ends_the_run_before_its_first_factorization_does():
    arguments, steps = tangled(12000), []
    hess, timer = arguments["hess"], threading.Timer(0.02, signal.raise_signal, [signal.SIGINT])
    arguments["hess"] = lambda x: (timer.ident or timer.start(), hess(x))[1]
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    try:
        with pytest.raises(KeyboardInterrupt):
            pysumt.minimize(**arguments, callback=steps.append)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert not steps


def test_python_holds_no_dense_matrix():
    problem = planted(9, 6000)
    tracemalloc.start()
    result = pysumt.minimize(**problem.arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    check(result, problem)
    assert peak < 8 * 6000 * 100


@pytest.mark.parametrize("n", [45, 150, 1500])
@pytest.mark.parametrize("how", ["hessp", "operator", "hessp, and none for the rows"])
def test_a_hessian_known_by_products_takes_fewer_than_n_for_a_step(n, how):
    problem = planted(10, n)
    arguments, products = problem.arguments, []
    hess = arguments.pop("hess")

    def hessp(x, vector):
        products.append(1)
        return hess(x) @ vector

    if how.endswith("rows"):
        arguments["constraints"][1].hess = None
    if how.startswith("hessp"):
        arguments["hessp"] = hessp
    else:
        arguments["hess"] = lambda x: sparse.linalg.LinearOperator((n, n), lambda v: hessp(x, v), dtype=float)
    result = pysumt.minimize(**arguments)
    check(result, problem)
    assert 0 < len(products) < result.nit * n / 2


def test_products_solve_an_ill_conditioned_quadratic_in_few_steps():
    n = 1000
    stiffness = sparse.diags_array([-1.0, 2.0001, -1.0], offsets=[-1, 0, 1], shape=(n, n), format="csc")
    load = np.random.default_rng(0).normal(size=n)
    result = pysumt.minimize(
        lambda x: x @ (stiffness @ x) / 2 - load @ x,
        np.zeros(n),
        jac=lambda x: stiffness @ x - load,
        hess=lambda x: aslinearoperator(stiffness),
    )
    assert result.success and result.nit < 40
    assert result.x == pytest.approx(sparse.linalg.spsolve(stiffness, load), abs=0.05)


@pytest.mark.parametrize("n", [300, 20000])
def test_a_dense_hessian_is_left_to_limited_memory(n):
    """log sum exp(x) + |x - t|^2/2 on a plane, with t chosen so that a known point is stationary."""
    x = np.random.default_rng(n).normal(size=n)
    target = x + n * softmax(x) - 0.5
    result = pysumt.minimize(
        lambda v: n * np.logaddexp.reduce(v) + (v - target) @ (v - target) / 2,
        np.zeros(n),
        jac=lambda v: n * softmax(v) + v - target,
        constraints=LinearConstraint(np.ones((1, n)), x.sum(), x.sum()),
    )
    assert result.success and result.x == pytest.approx(x, abs=1e-4)
    assert result.njev < 200


@pytest.mark.parametrize("coupling", ["band", "arrow", "random", "hinge"])
def test_a_sparse_hessian_is_found_from_gradients(coupling):
    """The chain is so ill conditioned that limited memory alone would take thousands of steps."""
    n, rng = 3000, np.random.default_rng(0)
    x = np.sin(np.arange(n) / 200)
    other = {"band": np.roll(np.arange(n), 40), "arrow": np.zeros(n, int)}.get(coupling, rng.permutation(n))
    links = sparse.eye_array(n, format="csr") - sparse.eye_array(n, format="csr")[other]
    chain = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n), format="csr")
    least = 0 if coupling == "hinge" else -np.inf

    def both(v):
        stretch, gaps = chain @ (v - x), np.maximum(links @ (v - x), least)
        return 1e3 * stretch @ stretch / 2 + (gaps**4).sum() / 4, 1e3 * (chain.T @ stretch) + links.T @ gaps**3

    pins = banded(rng, 2, n)
    result = pysumt.minimize(both, np.zeros(n), jac=True, constraints=LinearConstraint(pins, pins @ x, pins @ x))
    assert result.success and result.x == pytest.approx(x, abs=1e-3)
    assert result.nit < 60 and result.nfev < n / 2


def test_a_jacobian_whose_pattern_grows_from_nothing():
    """At the start the products have no slopes, and SciPy stores none. Each pair then ends at (1/2, 1/2)."""
    n = 2000
    pairs = sparse.kron(sparse.eye_array(n // 2), np.ones((1, 2)), format="csr")
    products = NonlinearConstraint(
        lambda x: x[::2] * x[1::2],
        -np.inf,
        0.25,
        lambda x: pairs @ sparse.diags_array(x.reshape(-1, 2)[:, ::-1].ravel()),
    )
    result = pysumt.minimize(
        lambda x: (x - 0.8) @ (x - 0.8),
        np.zeros(n),
        jac=lambda x: 2 * (x - 0.8),
        constraints=products,
        options=NO_DENSE,
    )
    assert result.success and result.x == pytest.approx(0.5, abs=1e-5)


def test_a_fortran_program_states_a_sparse_problem():
    assert float(output_of("examples/fortran/chain")) == pytest.approx(10000, abs=1e-3)


@pytest.mark.parametrize("on_a_plane", [True, False])
def test_a_dense_ill_conditioned_quadratic_is_not_left_to_limited_memory(on_a_plane):
    n, rng = 240, np.random.default_rng(0)
    axes = np.linalg.qr(rng.normal(size=(n, n)))[0]
    hessian, x = axes * np.logspace(0, 6, n) @ axes.T, rng.normal(size=n)
    result = pysumt.minimize(
        lambda v: (v - x) @ hessian @ (v - x) / 2,
        np.zeros(n),
        jac=lambda v: hessian @ (v - x),
        constraints=[LinearConstraint(np.ones(n), x.sum(), x.sum())] * on_a_plane,
    )
    assert result.success and result.x == pytest.approx(x, abs=1e-5)
    assert result.njev < 5 * n


def test_a_separable_objective_is_recognised_from_a_few_gradients():
    """The greatest entropy on a simplex with linear costs is a softmax."""
    costs = np.random.default_rng(0).normal(size=4000)
    result = pysumt.minimize(
        lambda x: (x @ (np.log(x) + costs), np.log(x) + costs + 1),
        np.full(4000, 1 / 4000),
        jac=True,
        bounds=Bounds(0, np.inf),
        constraints=LinearConstraint(np.ones(4000), 1, 1),
    )
    assert result.success and result.x == pytest.approx(softmax(-costs), rel=1e-4)
    assert result.nfev < 64


@pytest.mark.parametrize("with_rows", [True, False])
def test_a_mean_over_many_variables_is_solved_though_each_slope_is_tiny(with_rows):
    """Each pair is pulled to a target, and clipped. With rows, the two must be equal, so they take their mean."""
    n = 40_000
    rng = np.random.default_rng(0)
    target, weights = rng.uniform(-1, 1, n), np.repeat(rng.uniform(0.01, 1, n // 2), 2) / n
    pairs = sparse.kron(sparse.eye_array(n // 2), [[1.0, -1.0]], format="csr")
    result = pysumt.minimize(
        lambda x: 1 + weights @ (x - target) ** 2,
        np.zeros(n),
        jac=lambda x: 2 * weights * (x - target),
        bounds=Bounds(-2, 0.3),
        constraints=[LinearConstraint(pairs, 0, 0)] * with_rows,
    )
    best = np.minimum(np.repeat(target.reshape(-1, 2).mean(axis=1), 2) if with_rows else target, 0.3)
    assert result.success and result.fun == pytest.approx(1 + weights @ (best - target) ** 2, abs=2e-7)

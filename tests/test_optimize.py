"""pysumt.optimize: the same call goes to SciPy and to us, and SciPy's answer is the expected one."""

import inspect
import math
import pickle
import warnings

import numpy as np
import pytest
import scipy.optimize as scipy
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeWarning, rosen, rosen_der, rosen_hess

import pysumt
from pysumt import optimize
from pysumt.optimize import minimize, minimize_scalar

SECOND_ORDER = ["Newton-CG", "dogleg", "trust-ncg", "trust-exact", "trust-krylov", "trust-constr"]
METHODS = ["Nelder-Mead", "Powell", "COBYLA", "COBYQA", "CG", "BFGS", "L-BFGS-B", "TNC", "SLSQP", *SECOND_ORDER]
MATRIX = np.array([[4.0, 1, 0], [1, 3, -1], [0, -1, 2]])


def bowl(x, shift=1.0):
    return (x - shift) @ MATRIX @ (x - shift) / 2


def slope(x, shift=1.0):
    return MATRIX @ (x - shift)


def derivatives(method, jac=slope, hess=lambda x, *args: MATRIX):
    return {"jac": jac, "hess": hess} if method in SECOND_ORDER else {}


def both(*args, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = scipy.minimize(*args, **keywords)
    return minimize(*args, **keywords), theirs


@pytest.mark.parametrize("name", optimize.__all__)
def test_names_and_signatures_are_scipys(name):
    ours, theirs = getattr(optimize, name), getattr(scipy, name)
    if inspect.isclass(ours):
        assert ours is theirs
    else:
        listed = [
            [(p.name, p.kind, p.default) for p in inspect.signature(f).parameters.values()] for f in (ours, theirs)
        ]
        assert listed[0] == listed[1]


@pytest.mark.parametrize("method", METHODS)
def test_result_has_the_methods_fields(method):
    ours, theirs = both(bowl, [3, -2, 0], args=2.0, method=method.swapcase(), **derivatives(method))
    assert ours.success and ours.method == "primal-dual" and ours.x == pytest.approx([2, 2, 2], abs=1e-4)
    assert set(theirs) <= set(pickle.loads(pickle.dumps(ours)))
    assert type(ours.status) is int and (ours.status == theirs.status or method in ("TNC", "trust-constr"))
    for name in {"jac", "hess", "hess_inv", "direc", "grad"} & set(theirs):
        assert type(ours[name]) is type(theirs[name]) and np.shape(ours[name]) == np.shape(theirs[name])


@pytest.mark.parametrize("method", METHODS)
def test_limit_and_its_status(method):
    seen = []
    name = "maxfun" if method == "TNC" else "maxiter"
    keywords = dict(method=method, options={name: 12 if method == "COBYLA" else 2})
    keywords.update(derivatives(method, rosen_der, rosen_hess))
    ours, theirs = both(rosen, np.zeros(10), **keywords)
    assert not ours.success and ours.status == theirs.status and name in ours.message
    if method in ("COBYLA", "TNC"):
        assert ours.nfev == {"COBYLA": 12, "TNC": 22}[method]
    else:
        minimize(rosen, np.zeros(10), callback=lambda intermediate_result: seen.append(intermediate_result), **keywords)
        assert [state.nit for state in seen] == [1, 2] and ours.nit == 2 and seen[-1].fun == rosen(seen[-1].x)


@pytest.mark.parametrize(("method", "most"), [("L-BFGS-B", 200), ("SLSQP", 300)])
def test_a_safety_net_gives_overtime_and_keeps_the_count(method, most):
    seen, start = [], np.full(400, -1.0)
    result = minimize(rosen, start, jac=rosen_der, method=method, callback=seen.append, options={"maxiter": 100})
    assert not result.success and result.nit == len(seen) == 100 and np.array_equal(seen[-1], result.x)
    assert result.fun == pysumt.minimize(rosen, start, jac=rosen_der, options={"maxiter": most}).fun


@pytest.mark.parametrize("method", ["BFGS", "L-BFGS-B", "SLSQP"])
def test_default_tolerances_do_not_stop_a_tiny_objective(method):
    assert minimize(lambda x: 1e-9 * rosen(x), [-1.2, 1], method=method).x == pytest.approx([1, 1], abs=1e-2)


@pytest.mark.parametrize(("options", "step"), [({"eps": 0.01}, 0.01), ({"finite_diff_rel_step": [0.01, 0]}, 0.03)])
def test_a_long_difference_step_is_kept(options, step):
    points = []
    minimize(lambda x: points.append(x) or rosen(x), [3, 1], method="SLSQP", options={**options, "maxiter": 1})
    assert abs(points[1] - points[0])[0] == pytest.approx(step)


def test_an_iteration_of_powell_is_a_sweep():
    ours = minimize(rosen, np.zeros(4), method="Powell", options={"maxiter": 3})
    assert ours.nit == 3 and ours.nfev > 3 * 4 * 4


@pytest.mark.parametrize("method", [name for name in METHODS if name != "TNC"])
def test_callback_stops_the_run(method):
    def stop(intermediate_result):
        raise StopIteration

    keywords = derivatives(method, rosen_der, rosen_hess)
    result = minimize(rosen, [0.5, -1], method=method, callback=stop, **keywords)
    assert not result.success and result.status == {"COBYLA": 30, "COBYQA": 3, "trust-constr": 3}.get(method, 99)


def test_only_trust_constr_heeds_a_callbacks_answer():
    assert minimize(rosen, [0, 0], callback=lambda x: True).success
    states = []
    stopped = minimize(
        rosen,
        [0, 0],
        method="trust-constr",
        constraints=NonlinearConstraint(lambda x: x @ x, -1, 1),
        callback=lambda *given: states.append(given[1]) or len(states) == 2,
    )
    assert (stopped.status, stopped.nit) == (3, 2)
    assert states[1].constr[0] == pytest.approx(states[1].x @ states[1].x)
    assert states[1].grad == pytest.approx(rosen_der(states[1].x), abs=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_every_documented_option_is_known_and_others_warn(method):
    text = scipy.show_options("minimize", method, disp=False)
    documented = {line.split(" : ")[0].strip() for line in text.split("Returns")[0].splitlines() if " : " in line}
    options = dict.fromkeys(name for names in documented for name in names.split(", ") if name.isidentifier())
    for name in ("fun", "x0", "args", "jac", "hess", "hessp", "bounds", "constraints", "callback", "method", "options"):
        options.pop(name, None)
    if method != "trust-constr":
        options.pop("tol" if method != "COBYLA" else "", None)
    with pytest.warns(OptimizeWarning) as caught:
        assert minimize(bowl, np.zeros(3), method=method, options={**options, "maxtime": 60, "colour": 1}).success
    assert [(str(w.message), w.filename) for w in caught] == [("Unknown solver options: colour", __file__)]


@pytest.mark.parametrize(
    ("method", "option"), [("BFGS", "gtol"), ("SLSQP", "ftol"), ("L-BFGS-B", "ftol"), ("COBYLA", "tol")]
)
def test_a_loose_tolerance_saves_calls(method, option):
    def flat(x):
        return np.sum((x - [1, 2]) ** 4) + 1

    loose, tight = (minimize(flat, [3, -1], method=method, options={option: tol}) for tol in (1e-2, 1e-12))
    assert loose.success and tight.success and loose.nfev < 0.8 * tight.nfev and tight.fun < loose.fun < 1.01


@pytest.mark.parametrize("method", ["BFGS", "L-BFGS-B"])
def test_hess_inv_estimates_the_inverse(method):
    estimate = minimize(bowl, [3, -2, 0], jac=slope, method=method).hess_inv
    assert estimate @ np.eye(3) == pytest.approx(np.linalg.inv(MATRIX), abs=0.05)


CONSTRAINED = dict(
    jac=slope,
    bounds=Bounds(-5, [5, 5, 5]),
    constraints=[
        LinearConstraint([[1, 0, 0], [1, 1, 1]], [-3, 1], [-0.5, 1]),
        NonlinearConstraint(lambda x: x @ x, -np.inf, 50),
    ],
)


def test_slsqp_multipliers():
    tutorial = [
        {"type": "ineq", "fun": lambda x, a=a: a @ [*x, 1], "name": "ignored"}
        for a in np.array([[1, -2, 2], [-1, -2, 6]])
    ]
    result = minimize(lambda x: (x[0] - 1) ** 2 + (x[1] - 2.5) ** 2, (2, 0), constraints=iter(tutorial))
    assert result.multipliers == pytest.approx([0.8, 0], abs=1e-4)
    ours, theirs = both(bowl, np.zeros(3), tol=1e-12, **CONSTRAINED)
    if "multipliers" in theirs:  # from SciPy 1.16
        assert ours.multipliers == pytest.approx(theirs.multipliers, abs=1e-5)


def test_trust_constr_fields():
    ours, theirs = both(bowl, np.zeros(3), method="trust-constr", options={"gtol": 1e-12}, **CONSTRAINED)
    for name in ("v", "constr", "jac"):
        for mine, expected in zip(ours[name], theirs[name], strict=True):
            assert mine == pytest.approx(expected, abs=1e-3)
    assert ours.grad == pytest.approx(slope(ours.x)) and ours.lagrangian_grad == pytest.approx(0, abs=1e-6)
    assert ours.constr_nfev[1] > ours.nit and ours.constr_nfev[::2] == [0, 0] and not any(ours.constr_njev)
    assert ours.status == (1 if ours.optimality < 1e-12 else 2)


def test_an_empty_dict_is_no_constraint():
    assert minimize(bowl, np.zeros(3), constraints={}).x == pytest.approx([1, 1, 1], abs=1e-5)


@pytest.mark.parametrize("method", ["COBYLA", "COBYQA"])
def test_a_jacobian_that_scipy_never_calls_is_left_alone(method):
    ball = NonlinearConstraint(lambda x: x @ x, -np.inf, 0.75, jac=lambda x: pytest.fail("called"))
    result = minimize(lambda x: -x.sum(), np.zeros(3), method=method, constraints=ball)
    assert result.success and result.x == pytest.approx([0.5] * 3, abs=1e-5) and callable(ball.jac)


def test_allowed_violation():
    apart = [{"type": "ineq", "fun": lambda x: 1 - x}, {"type": "ineq", "fun": lambda x: x - 1.01}]
    wide, narrow = (minimize(sum, [0], method="COBYLA", constraints=apart, options={"catol": c}) for c in (0.01, 0.004))
    assert wide.success and wide.maxcv == pytest.approx(1.01 - wide.x[0]) and 0.009 < wide.maxcv <= 0.01
    assert not narrow.success


def test_target_and_path():
    reached = minimize(rosen, [-1, 1], method="COBYQA", options={"f_target": 1})
    assert reached.success and reached.status == 1 and 1e-3 < reached.fun <= 1
    result = minimize(rosen, [-1, 1], method="CG", options={"return_all": True})
    assert len(result.allvecs) == result.nit + 1 and result.allvecs[0].tolist() == [-1, 1]


def test_prints_only_when_asked(capsys):
    lines = []
    for options in ({"iprint": 2}, {"disp": True}, {"disp": True, "iprint": 2}):
        minimize(rosen, [0, 0], method="SLSQP", options=options)
        lines.append(len(capsys.readouterr().out.splitlines()))
    assert lines[:2] == [0, 2] and lines[2] > 10


def test_callable_method_in_scipys_place(monkeypatch):
    monkeypatch.setattr(scipy, "minimize", minimize)
    monkeypatch.setattr(scipy, "minimize_scalar", minimize_scalar)
    assert scipy.minimize(rosen, [1], method=lambda fun, x0, **given: given, tol=3, options={"a": 4})["tol"] == 3
    assert scipy.minimize_scalar(abs, method=lambda fun, **given: scipy.OptimizeResult(x=5, fun=1)).x == 5


@pytest.mark.parametrize(
    ("keywords", "complaint"),
    [
        ({"method": "slsqq"}, "Did you mean 'slsqp'"),
        ({"x0": [[0, 0]]}, "one dimension"),
        ({"options": {"gtol": "small"}}, "gtol"),
        ({"options": {"maxiter": math.nan}}, "maxiter"),
        ({"options": [1]}, "options must be a dict"),
        ({"callback": 3}, "callback"),
        ({"constraints": {"fun": sum}}, "type"),
    ],
)
def test_bad_input(keywords, complaint):
    with pytest.raises((TypeError, ValueError), match=complaint):
        minimize(**{"fun": rosen, "x0": [0, 0], **keywords})


def test_two_points_start_a_search_and_do_not_confine_it():
    result = minimize_scalar(lambda x: (x - 3) ** 2, (0, 1))
    assert result.success and result.x == pytest.approx(3) and result.method == "interpolation"
    assert minimize_scalar(lambda x: (x - 3) ** 2, bounds=(0, 1)).x == pytest.approx(1)


@pytest.mark.parametrize("seed", range(20))
def test_scalar_finds_the_valley_that_scipy_finds(seed):
    a, b, phase = np.random.default_rng(seed).uniform(-3, 3, 3)
    calls = []

    def wavy(x, phase):
        calls.append(x)
        return np.array([np.sin(x + phase) + x * x / 50])

    ours = minimize_scalar(wavy, (a, b), args=phase)
    assert ours.nfev == len(calls) and {type(x) for x in calls} == {np.float64}
    theirs = scipy.minimize_scalar(wavy, (a, b), args=phase)
    assert ours.x.shape == ours.fun.shape == (1,) and ours.x == pytest.approx(theirs.x.item(), abs=1e-6)


@pytest.mark.parametrize("tol", [1e-3, 1e-8, 0])
@pytest.mark.parametrize("where", [{}, {"bracket": (100, 101)}, {"bounds": (-1, 2)}])
def test_scalar_tolerance_at_a_minimum_of_zero(tol, where):
    result = minimize_scalar(lambda x: abs(x) + x * x, tol=tol, **where)
    assert result.success and abs(result.x) <= max(tol, 1e-15) and result.nfev < 150


def test_scalar_failures():
    assert not minimize_scalar(lambda x: x).success and not minimize_scalar(lambda x: math.nan).success
    limited = minimize_scalar(np.cos, bounds=(0, 6), method="Bounded", options={"maxiter": 3})
    assert (limited.success, limited.status, limited.nfev) == (False, 1, 3)

    def broken(x):
        raise RuntimeError("mine")

    with pytest.raises(RuntimeError, match="mine"):
        minimize_scalar(broken)


@pytest.mark.parametrize("bracket", [(-1, 0, 1), (0, 5, 3), (1, 2, 3, 4), (0, math.inf)])
@pytest.mark.parametrize("method", [None, pysumt.scipy_method()])
def test_false_bracket_is_refused(bracket, method):
    with pytest.raises(ValueError, match=r"[Bb]racket"):
        minimize_scalar(lambda x: (x - 2) ** 2, bracket, method=method)


def ripples(x):
    return np.sum(x * x - np.cos(3 * x)) + 2


@pytest.mark.parametrize("search", ["shgo", "basinhopping", "dual_annealing"])
def test_scipy_method_inside_global_searches(search):
    box = [(-3.0, 4.0)] * 2
    local = {"method": pysumt.scipy_method(), "bounds": box, "options": {"ftol": 1e-10}}
    if search == "shgo":
        result = scipy.shgo(
            ripples, box, minimizer_kwargs=local, constraints={"type": "ineq", "fun": lambda x: 1 - x[0]}
        )
    elif search == "basinhopping":
        result = scipy.basinhopping(ripples, [2, 2], niter=20, stepsize=2, minimizer_kwargs=local, seed=0)
    else:
        result = scipy.dual_annealing(ripples, box, maxiter=20, minimizer_kwargs=local, seed=0)
    assert result.x == pytest.approx([0, 0], abs=1e-5)


def test_scipy_method_takes_any_methods_options():
    method = pickle.loads(pickle.dumps(pysumt.scipy_method()))
    options = {"gtol": 1e-6, "maxfun": 7, "eps": 1e-8, "maxls": 20, "iprint": -1, "trace": True}
    result = scipy.minimize(rosen, [0, 0], method=method, options=options)
    assert result.status is pysumt.Status.EVALUATION_LIMIT and result.nfev == 7 and "trace" in result
    with pytest.warns(OptimizeWarning, match="colour"):
        found = scipy.minimize_scalar(np.cos, bounds=(0, 6), method=method, options={"xatol": 1e-3, "colour": 1})
    assert found.x == pytest.approx(math.pi, abs=1e-3)


def test_hessp_may_reuse_its_answer():
    out = np.zeros(2)

    def product(x, p):
        out[:] = scipy.rosen_hess_prod(x, p)
        return out

    result = scipy.minimize(rosen, [0.1, 0.1], jac=rosen_der, hessp=product, method=pysumt.scipy_method())
    assert result.success and result.x == pytest.approx([1, 1], abs=1e-6)

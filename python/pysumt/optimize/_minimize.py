"""`pysumt.optimize.minimize`: reads a call in a SciPy method's dialect, solves, and answers in that dialect."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize as scipy_minimize  # taken now, since a program may put ours in its place

from .._automatic.jax_functions import is_jax
from .._call.minimize import minimize as solve
from .._input.arrays import Array, as_point, real_numbers
from .._input.callbacks import notifier
from .._input.methods import METHODS
from .._input.options import choice
from .._input.problem import read_once
from .._output.log import print_summary
from .._output.result import Result
from .._output.status import Status
from . import _constraints, _options
from ._dialects import ANY, DIALECTS, Dialect, Meaning
from ._fields import FIELDS, LARGEST_SQUARE, Run, complete_state
from ._options import Wishes
from ._watch import Watch, notifier_in_dialect

_check_method = choice(*DIALECTS)
#: Our options that no SciPy method knows may be given in any dialect. So may `workers`.
_NATIVE = {name for name in METHODS["primal-dual"].options if name not in ANY.options} | {"workers"}

# Fewer iterations than this are asked for to stop a run early. So many or more are a net, for one that would not end.
_SAFETY_NET = 100
_USUAL_PAIRS = 10  # SciPy's `maxcor`
_DENSE_PAIRS = 200  # BFGS remembers every step, but older ones than this have been overwritten by later ones
_INSIDE_MARGIN = 0.99  # of the allowed violation, which leaves the rest to the solver's own tolerance


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    method: str | Callable[..., Any] | None = None,
    jac: Any = None,
    hess: Any = None,
    hessp: Callable[..., Any] | None = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> Result:
    """`scipy.optimize.minimize`, solved by pysumt's default method.

    `method` is any of SciPy's names, or a callable. A name chooses the options, the form of the callback, the status
    numbers and the fields of the result. It does not choose the algorithm: `result.method` is "primal-dual". Bounds,
    constraints and derivatives are used under every name.

    Options that tune the insides of SciPy's algorithms are ignored, and unknown ones warn. Those of
    `pysumt.minimize` that SciPy lacks, such as `maxtime`, may be added.
    """
    if callable(method):
        theirs: Callable[..., Result] = scipy_minimize  # type: ignore[assignment]
        return theirs(fun, x0, args, method, jac, hess, hessp, bounds, constraints, tol, callback, options)
    if (shape := real_numbers(x0, "x0").shape)[1:]:
        raise ValueError(f"'x0' must only have one dimension, not shape {shape}")
    items = _constraints.listed(constraints)
    usual = "slsqp" if items else "bfgs" if bounds is None else "l-bfgs-b"
    dialect = DIALECTS[usual if method is None else _check_method("method", method)]
    wishes, settings = _options.read_options(options, dialect.options, _NATIVE, stacklevel=2)
    if tol is not None:
        for name in dialect.tol:
            wishes.setdefault(dialect.options[name], _options.number("tol", tol))
    notify = None if callback is None else notifier_in_dialect(callback, dialect.passes_state)
    problem = dict(fun=fun, x0=x0, args=args, jac=jac or None, hess=hess, hessp=hessp, bounds=bounds, constraints=items)
    return _solve(dialect, wishes, settings, notify, problem)


def minimize_as_method(name: str, options: dict[str, Any], callback: Any = None, **problem: Any) -> Result:
    """For `scipy_method`: the options of any dialect, with the callback and result of `pysumt.minimize`."""
    wishes, settings = _options.read_options(options, ANY.options, METHODS[name].options, stacklevel=4)
    problem.update(method=name, constraints=_constraints.listed(problem.get("constraints")))
    return _solve(ANY, wishes, settings, None if callback is None else notifier(callback), problem)


def _solve(
    dialect: Dialect,
    wishes: Wishes,
    settings: dict[str, Any],
    notify: Callable[[Result], Any] | None,
    problem: dict[str, Any],
) -> Result:
    """`problem` holds the keywords of `pysumt.minimize`, and `settings` the options that need no translation."""
    start, problem = as_point(problem["x0"], "x0"), read_once(problem)
    args, jac, hess = problem.get("args", ()), problem.get("jac"), problem.get("hess")
    defaults = {dialect.options[name]: value for name, value in dialect.defaults.items()}
    tolerances = defaults | wishes
    has_curvature = callable(hess) or is_jax(hess) or problem.get("hessp") is not None
    run = Run(
        args=args if isinstance(args, tuple) else (args,),
        hess=hess,
        bounds=problem.get("bounds"),
        constraints=problem["constraints"],
        watch=_watch(dialect, wishes, notify, start, start.size if dialect.sweeps and not has_curvature else 1),
        began=time.perf_counter(),
        gtol=tolerances.get(Meaning.GRADIENT_TOL, 0),
        is_differenced=not (callable(jac) or jac in (True, "jax") or is_jax(hess)),
    )
    if dialect.values_only and run.is_differenced:
        for item in run.constraints:
            _constraints.drop_derivatives(item)
    if dialect.passes_state:
        run.watch.complete = partial(complete_state, run=run)
        for item in run.constraints:
            _constraints.count_calls(item)
    if run.watch.is_needed:
        problem["callback"] = run.watch.see
    if problem.get("tol") is None:
        problem["tol"] = _options.tolerance(tolerances)

    steps_per_iteration = dialect.overtime if run.watch.last is not None else run.watch.stride
    translated = _options.limits(wishes, steps_per_iteration, start.size * run.is_differenced)
    if problem.get("method", "primal-dual") == "primal-dual":
        translated |= _options.early_ends(wishes, defaults) | _options.least_step(wishes, start)
    problem["options"] = settings = {**translated, "disp": _options.wants_log(wishes), **settings}
    result = solve(**problem)
    if Meaning.VIOLATION_TOL in wishes:
        result = _allow_violation(result, wishes[Meaning.VIOLATION_TOL], problem)
    if _options.wants_summary(wishes) and not settings["disp"]:
        print_summary(result)
    _restate(result, dialect, run)
    return result


def _watch(dialect: Dialect, wishes: Wishes, notify: Any, start: Array, stride: int) -> Watch:
    pairs = 0
    if "dense_hess_inv" in dialect.fields:
        pairs = _DENSE_PAIRS if start.size <= LARGEST_SQUARE else _USUAL_PAIRS
    if "hess_inv" in dialect.fields:
        pairs = int(min(max(wishes.get(Meaning.PAIRS, _USUAL_PAIRS), 1), _DENSE_PAIRS))
    watch = Watch(notify, stride, pairs + 1 if pairs else 0)
    if dialect.overtime > 1 and _SAFETY_NET <= wishes.get(Meaning.ITERATIONS, 0) < math.inf:
        watch.last = math.ceil(wishes[Meaning.ITERATIONS])
    if wishes.get(Meaning.PATH):
        watch.path = [start.copy()]
    if wishes.get(Meaning.TARGET, -np.inf) > -np.inf:
        watch.target = wishes[Meaning.TARGET], wishes.get(Meaning.VIOLATION_TOL, _options.DEFAULT_TOL)
    return watch


def _allow_violation(result: Result, allowed: float, problem: dict[str, Any]) -> Result:
    """Constraints that conflict by less than the allowed violation are widened by it, and solved again."""
    items, settings = problem["constraints"], problem["options"]
    calls_left = settings.get("maxfev", np.inf) - result["nfev"]
    margin = _INSIDE_MARGIN * allowed
    if result["status"] != Status.INFEASIBLE or not _options.DEFAULT_TOL < margin < np.inf or calls_left < 1:
        return result
    wider = [
        _constraints.widened(item, part.size, margin) for item, part in zip(items, result["multipliers"], strict=True)
    ]
    problem = problem | {"x0": result["x"], "constraints": wider, "options": settings | {"maxfev": calls_left}}
    again = solve(**problem)
    for count in ("nit", "nfev", "njev", "nhev"):
        again[count] = result[count] = again[count] + result[count]
    if not again["success"]:
        return result
    again["maxcv"] = 0.0
    for item in items:
        values = _constraints.values(item, again["x"])
        lower, upper = _constraints.limits(item, values.size)
        again["maxcv"] = float(np.max([lower - values, values - upper], initial=again["maxcv"]))
    return again


def _restate(result: Result, dialect: Dialect, run: Run) -> None:
    status, watch = result["status"], run.watch
    watch.finish(result)
    result["status"] = dialect.statuses.get(status, dialect.failure)
    if status == Status.STOPPED and watch.reached_target:
        result.update(status=dialect.on_target, success=True, message="A feasible point reached options['f_target'].")
    elif status == Status.STOPPED and dialect is not ANY:
        result["message"] = "`callback` raised `StopIteration`."
    elif status == Status.EVALUATION_LIMIT and dialect is not ANY:
        for name, meaning in dialect.options.items():
            if meaning in (Meaning.CALLS, Meaning.CALLS_WITH_GRADIENT):
                result["message"] = result["message"].replace("'maxfev'", repr(name))
    if watch.path is not None:
        result["allvecs"] = watch.path
    for name in dialect.fields:
        FIELDS[name](result, run)

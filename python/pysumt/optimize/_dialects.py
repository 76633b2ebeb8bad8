"""One table for each of SciPy's methods: what its options mean to us, and how it states a result."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto

from .._output.status import Status


class Meaning(Enum):
    """What an option asks for, whatever a method calls it. `_options.py` acts on these."""

    ITERATIONS = auto()
    CALLS = auto()
    CALLS_WITH_GRADIENT = auto()  # a value and its differenced gradient count as one
    GRADIENT_TOL = auto()
    VALUE_TOL = auto()
    FALL_TOL = auto()  # on the fall in one iteration, relative to max(1, |f|)
    STEP_TOL = auto()
    VIOLATION_TOL = auto()
    TARGET = auto()
    STEP = auto()
    RELATIVE_STEP = auto()
    WORKERS = auto()
    PAIRS = auto()  # how many steps `hess_inv` remembers
    PATH = auto()
    DISPLAY = auto()
    LOG = auto()  # only together with DISPLAY
    IGNORED = auto()  # it tunes the insides of an algorithm that does not run


@dataclass(frozen=True)
class Dialect:
    options: Mapping[str, Meaning]
    #: The options that the argument `tol` sets.
    tol: tuple[str, ...]
    #: The method's number for each way to end, and for all other failures.
    statuses: Mapping[Status, int]
    failure: int
    on_target: int = 1
    #: Names in `_fields.FIELDS`, for what a result holds besides the fields of `pysumt.minimize`.
    fields: tuple[str, ...] = ()
    #: SciPy's tolerances where the caller gives none.
    defaults: Mapping[str, float] = field(default_factory=dict)
    #: An iteration searches along n directions or solves Newton's equations, and is worth n quasi-Newton steps.
    sweeps: bool = False
    #: A `maxiter` that is only a safety net allows this many times as many of our iterations. We go on until the end
    #: is shown to be one, and take several steps where an active-set method takes one.
    overtime: int = 1
    #: SciPy never calls a constraint's derivatives. Frameworks attach some that work only after the objective's.
    values_only: bool = False
    #: callback(x, state), which stops the run by returning True.
    passes_state: bool = False


def _ignored(names: str) -> dict[str, Meaning]:
    return dict.fromkeys(names.split(), Meaning.IGNORED)


STOPPED_BY_CALLBACK = 99  # `scipy.optimize.minimize` sets this over most methods' own numbers

_USUAL = {"maxiter": Meaning.ITERATIONS, "disp": Meaning.DISPLAY}
_UNCONSTRAINED = {**_USUAL, "return_all": Meaning.PATH}
_DIFFERENCES = {"eps": Meaning.STEP, "finite_diff_rel_step": Meaning.RELATIVE_STEP, "workers": Meaning.WORKERS}
_ENDS = {Status.CONVERGED: 0, Status.STOPPED: STOPPED_BY_CALLBACK}
_DIRECT_ENDS = {**_ENDS, Status.EVALUATION_LIMIT: 1, Status.TIME_LIMIT: 1, Status.ITERATION_LIMIT: 2}
_DESCENT_ENDS = {**_ENDS, Status.ITERATION_LIMIT: 1, Status.EVALUATION_LIMIT: 1, Status.TIME_LIMIT: 1}

_TRUST_REGION = Dialect(
    options={
        **_UNCONSTRAINED,
        "gtol": Meaning.GRADIENT_TOL,
        "workers": Meaning.WORKERS,
        **_ignored("initial_trust_radius max_trust_radius eta inexact subproblem_maxiter"),
    },
    tol=("gtol",),
    defaults={"gtol": 1e-4},
    statuses=_DESCENT_ENDS,
    failure=2,
    fields=("hess",),
    sweeps=True,
)
_CG = Dialect(
    options={**_UNCONSTRAINED, **_DIFFERENCES, "gtol": Meaning.GRADIENT_TOL, **_ignored("norm c1 c2")},
    tol=("gtol",),
    defaults={"gtol": 1e-5},
    statuses={**_DESCENT_ENDS, Status.UNDEFINED: 3},
    failure=2,
)

DIALECTS = {
    "nelder-mead": Dialect(
        options={
            **_UNCONSTRAINED,
            "maxfev": Meaning.CALLS,
            "xatol": Meaning.STEP_TOL,
            "fatol": Meaning.VALUE_TOL,
            **_ignored("initial_simplex adaptive"),
        },
        tol=("xatol", "fatol"),
        statuses=_DIRECT_ENDS,
        failure=3,
        fields=("final_simplex",),
    ),
    "powell": Dialect(
        options={
            **_UNCONSTRAINED,
            "maxfev": Meaning.CALLS,
            "xtol": Meaning.STEP_TOL,
            "ftol": Meaning.VALUE_TOL,
            **_ignored("direc"),
        },
        tol=("xtol", "ftol"),
        statuses=_DIRECT_ENDS,
        failure=3,
        fields=("direc",),
        sweeps=True,
    ),
    "cg": _CG,
    "bfgs": replace(
        _CG, options={**_CG.options, **_ignored("xrtol hess_inv0")}, fields=("dense_hess_inv",), overtime=2
    ),
    "newton-cg": Dialect(
        options={**_UNCONSTRAINED, "xtol": Meaning.STEP_TOL, "workers": Meaning.WORKERS, **_ignored("eps c1 c2")},
        tol=("xtol",),
        statuses={**_DESCENT_ENDS, Status.UNDEFINED: 3},
        failure=2,
        sweeps=True,
    ),
    "l-bfgs-b": Dialect(
        options={
            **_USUAL,
            **_DIFFERENCES,
            "maxfun": Meaning.CALLS,
            "ftol": Meaning.FALL_TOL,
            "gtol": Meaning.GRADIENT_TOL,
            "maxcor": Meaning.PAIRS,
            **_ignored("iprint maxls"),
        },
        tol=("ftol", "gtol"),
        defaults={"ftol": 2.2e-9, "gtol": 1e-5},
        statuses=_DESCENT_ENDS,
        failure=2,
        fields=("hess_inv",),
        overtime=2,
    ),
    "tnc": Dialect(
        options={
            **_DIFFERENCES,
            "disp": Meaning.DISPLAY,
            "maxfun": Meaning.CALLS_WITH_GRADIENT,
            "ftol": Meaning.VALUE_TOL,
            "gtol": Meaning.GRADIENT_TOL,
            "xtol": Meaning.STEP_TOL,
            **_ignored("scale offset mesg_num maxCGit eta stepmx accuracy minfev rescale"),
        },
        tol=("xtol", "ftol", "gtol"),
        statuses={
            Status.CONVERGED: 0,
            Status.INFEASIBLE: -1,
            Status.ITERATION_LIMIT: 3,
            Status.EVALUATION_LIMIT: 3,
            Status.TIME_LIMIT: 3,
            Status.STOPPED: 7,
        },
        failure=6,
    ),
    "cobyla": Dialect(
        options={
            "maxiter": Meaning.CALLS,
            "disp": Meaning.DISPLAY,
            "tol": Meaning.STEP_TOL,
            "catol": Meaning.VIOLATION_TOL,
            "f_target": Meaning.TARGET,
            **_ignored("rhobeg"),
        },
        tol=("tol",),
        statuses={
            Status.CONVERGED: 0,
            Status.EVALUATION_LIMIT: 3,
            Status.TIME_LIMIT: 3,
            Status.ITERATION_LIMIT: 20,
            Status.UNDEFINED: -2,
            Status.STOPPED: 30,
        },
        failure=2,
        values_only=True,
    ),
    "cobyqa": Dialect(
        options={
            **_USUAL,
            "maxfev": Meaning.CALLS,
            "final_tr_radius": Meaning.STEP_TOL,
            "feasibility_tol": Meaning.VIOLATION_TOL,
            "f_target": Meaning.TARGET,
            **_ignored("initial_tr_radius scale"),
        },
        tol=("final_tr_radius",),
        statuses={
            Status.CONVERGED: 0,
            Status.STOPPED: 3,
            Status.EVALUATION_LIMIT: 5,
            Status.TIME_LIMIT: 5,
            Status.ITERATION_LIMIT: 6,
            Status.INFEASIBLE: -1,
        },
        failure=-2,
        values_only=True,
    ),
    "slsqp": Dialect(
        options={**_USUAL, **_DIFFERENCES, "ftol": Meaning.VALUE_TOL, "iprint": Meaning.LOG},
        tol=("ftol",),
        defaults={"ftol": 1e-6},
        statuses={
            **_ENDS,
            Status.INFEASIBLE: 4,
            Status.ITERATION_LIMIT: 9,
            Status.EVALUATION_LIMIT: 9,
            Status.TIME_LIMIT: 9,
        },
        failure=8,
        fields=("flat_multipliers", "jac_of_free_variables"),
        overtime=3,
    ),
    "trust-constr": Dialect(
        options={
            **_USUAL,
            "gtol": Meaning.GRADIENT_TOL,
            "xtol": Meaning.STEP_TOL,
            "verbose": Meaning.DISPLAY,
            "finite_diff_rel_step": Meaning.RELATIVE_STEP,
            "workers": Meaning.WORKERS,
            **_ignored("barrier_tol sparse_jacobian factorization_method initial_constr_penalty initial_tr_radius"),
            **_ignored("initial_barrier_parameter initial_barrier_tolerance"),
        },
        tol=("xtol", "gtol"),
        defaults={"gtol": 1e-8},
        statuses={Status.CONVERGED: 1, Status.STOPPED: 3, Status.INFEASIBLE: 4},
        failure=0,
        fields=("trust_constr",),
        passes_state=True,
    ),
    "dogleg": _TRUST_REGION,
    "trust-ncg": _TRUST_REGION,
    "trust-exact": _TRUST_REGION,
    "trust-krylov": _TRUST_REGION,
}

_BRACKETING = {**_USUAL, "xtol": Meaning.STEP_TOL}
SCALAR_DIALECTS = {
    "brent": _BRACKETING,
    "golden": _BRACKETING,
    "bounded": {"maxiter": Meaning.CALLS, "disp": Meaning.DISPLAY, "xatol": Meaning.STEP_TOL},
}

#: For `scipy_method`, which is not told whose options it gets. Where methods disagree, the usual meaning holds.
ANY = Dialect(
    options={
        **{name: meaning for dialect in DIALECTS.values() for name, meaning in dialect.options.items()},
        **_USUAL,
        **_DIFFERENCES,
        "maxfun": Meaning.CALLS,
    },
    tol=(),
    statuses={status: status for status in Status},
    failure=Status.STALLED,
    on_target=Status.CONVERGED,
)
ANY_SCALAR_OPTIONS = {**SCALAR_DIALECTS["bounded"], **_BRACKETING}

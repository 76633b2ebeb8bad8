"""Why a run ended, and what to try next."""

from enum import IntEnum


class Status(IntEnum):
    """Why a run ended. Only `CONVERGED` is a success."""

    CONVERGED = 0
    ITERATION_LIMIT = 1
    EVALUATION_LIMIT = 2
    TIME_LIMIT = 3
    INFEASIBLE = 4
    UNBOUNDED = 5
    STALLED = 6
    UNDEFINED = 7
    STOPPED = 8
    RAISED = 9  # only among the runs of multistart and sweep


Status.__module__ = "pysumt"
STATUSES = tuple(Status)

MESSAGES = {
    Status.CONVERGED: "Converged: the point is feasible and stationary.",
    Status.ITERATION_LIMIT: "The iteration limit was reached. Raise options['maxiter'], or restart from x.",
    Status.EVALUATION_LIMIT: "The evaluation limit was reached. Raise options['maxfev'], or restart from x.",
    Status.TIME_LIMIT: "The time limit was reached. Raise options['maxtime'], or restart from x.",
    Status.INFEASIBLE: (
        "No feasible point was found: the violation cannot be lowered near x. "
        "Check the constraints for a contradiction, or try another start."
    ),
    Status.UNBOUNDED: (
        "The objective falls without limit within the constraints. "
        "Check its sign, and look for a missing bound or constraint."
    ),
    Status.STALLED: (
        "No further progress was possible, but x could not be shown to be a solution. "
        "Test your derivatives with pysumt.check_derivatives; if the functions are noisy, raise tol."
    ),
    Status.UNDEFINED: (
        "A function or derivative is NaN or infinite at the start. "
        "Start where all are defined, or describe that region with bounds and keep_feasible constraints."
    ),
    Status.STOPPED: "The callback stopped the run.",
}
OBJECTIVE_FIRST = (
    " The objective was called first at each point, for constraints that read what it leaves, "
    "so inequalities could not be guarded."
)

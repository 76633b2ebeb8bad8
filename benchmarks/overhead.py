"""Our own time: per call of a routine, per callback in a search, per direct evaluation, and per feasible step."""

from collections.abc import Callable
from functools import partial
from itertools import chain, cycle
from typing import Any

import numpy as np
import scipy.optimize
from large import polytope
from timing import best_of

import pysumt
from pysumt import routines


def replayed(function: Callable[..., Any], answers: list[Any]) -> Callable[..., Any]:
    def recording(*arguments: Any) -> Any:
        answers.append(function(*arguments))
        return answers[-1]

    return recording


def from_memory(kwargs: dict[str, Any], call: Callable[..., Any], loaded: bool = False) -> tuple[dict[str, Any], int]:
    """The problem with each function replaced by a builtin that gives its answers to `call` over and over.

    Also returns how many answers one call takes. A problem that is to be `loaded` asks for its constraints once more.
    """
    answers: list[list[Any]] = [[] for _ in range(6)]
    rows = kwargs["constraints"][0]
    functions = [kwargs["fun"], kwargs["jac"], kwargs["hess"], rows.fun, rows.jac, rows.hess]

    def problem(fun: Any, jac: Any, hess: Any, *of_rows: Any) -> dict[str, Any]:
        limited = scipy.optimize.NonlinearConstraint(of_rows[0], rows.lb, rows.ub, *of_rows[1:])
        return {"fun": fun, "jac": jac, "hess": hess, "constraints": limited}

    call(**problem(*map(replayed, functions, answers)))
    # As `np.array([...])` would make them. A strided answer costs a copy, of about 0.3 microseconds.
    answers[1:] = [list(map(np.ascontiguousarray, part)) for part in answers[1:]]
    # `next` takes x as its default. A constraint's Hessian is given two arguments, and is asked for once.
    builtins = [partial(next, cycle(part)) for part in answers[:5]]
    if loaded:
        builtins[3] = partial(next, chain(answers[3][:1], cycle(answers[3])))
    return problem(*builtins, lambda x, v: answers[5][0]), sum(map(len, answers))


def routine_calls(repeats: int = 200) -> None:
    """EVALU, GRAD and OPT on Rosen and Suzuki's problem: held, and by the functions that load it for each call.

    The time of the builtins that stand for the user's functions is left in.
    """
    kwargs = pysumt.problems.get("hs43").kwargs()
    x, r = kwargs.pop("x0"), 0.1
    start = routines.grad(x=x, r=r, **kwargs)
    newton = {"direction": np.linalg.solve(start.hessian, -start.gradient)}

    def repeat(task: Callable[[], Any]) -> Any:
        for _ in range(repeats):
            answer = task()
        return answer

    for label, name, keywords, search in (
        ("EVALU", "evalu", {}, {}),
        ("GRAD", "grad", {"hessian": False}, {}),
        ("GRAD with the Hessian", "grad", {}, {}),
        ("OPT, cubic", "opt", newton, {"line_search": "cubic"}),
        ("OPT, golden", "opt", newton, {"line_search": "golden"}),
    ):
        once = partial(getattr(routines, name), x=x, r=r, **keywords, **search)
        problem, callbacks = from_memory(kwargs, once)
        penalty = routines.PenaltyFunction(x0=x, **from_memory(kwargs, once, loaded=True)[0], **search)
        held = partial(getattr(penalty, name), x, r, **keywords)
        (ours, result), (single, _) = best_of(40, partial(repeat, held), partial(repeat, partial(once, **problem)))
        assert result.value == once(**kwargs).value
        print(
            f"{label}: {1e6 * ours / repeats:.2f} microseconds on a held problem, 1/{single / ours:.0f} of the "
            f"function's; that is {1e6 * ours / repeats / callbacks:.2f} for each of its {callbacks} callbacks"
        )


def line_search() -> None:
    """A second run is fed the first one's answers by `next`, a builtin, so what remains is our time.

    That includes making x for each call and reading its answer, and the trials that fail a bound and call nothing.
    """
    for search in ("golden", "quadratic"):
        kwargs = pysumt.problems.get("wick2").kwargs()
        rows, values, constraints = kwargs["constraints"][0], [], []
        kwargs["fun"], rows.fun = replayed(kwargs["fun"], values), replayed(rows.fun, constraints)
        options = {"line_search": search, "trace": True}
        first = pysumt.minimize(**kwargs, method="sumt", options=options)
        seconds = []
        for _ in range(30):
            kwargs["fun"], rows.fun = partial(next, iter(values)), partial(next, iter(constraints))
            again = pysumt.minimize(**kwargs, method="sumt", options=options)
            seconds.append(again.trace["searches"]["seconds"].sum())
        assert again.fun == first.fun
        verdicts = first.trace["trials"]["verdict"]
        calls = 2 * np.count_nonzero(verdicts == "feasible")
        print(
            f"wick2, {search}: {1e6 * min(seconds) / calls:.2f} microseconds of our own per callback, with the trace on"
        )


def direct_searches() -> None:
    """Whole runs on Hilleary's problem 11. The time of its functions is left in, which favours COBYLA."""
    problem: dict[str, Any] = {
        "fun": lambda x: -x[0] * x[1] * x[2],
        "x0": [18, 10, 16],
        "bounds": [(0, 20), (0, 11), (0, 42)],
        "constraints": {"type": "ineq", "fun": lambda x: 72 - x[0] - 2 * x[1] - 2 * x[2]},
    }
    methods = ("tangent", "complex", "hooke-jeeves")
    peer = partial(scipy.optimize.minimize, **problem, method="COBYLA")
    theirs, *ours = (
        seconds / result.nfev
        for seconds, result in best_of(10, peer, *(partial(pysumt.minimize, **problem, method=m) for m in methods))
    )
    for method, each in zip(methods, ours, strict=True):
        print(f"{method}: {1e6 * each:.1f} microseconds per evaluation, 1/{theirs / each:.0f} of COBYLA's")


def feasible_direction() -> None:
    sizes = (1_000, 10_000, 100_000)
    runs = best_of(5, *(partial(pysumt.minimize, **polytope(rows), method="feasible-direction") for rows in sizes))
    for rows, (seconds, result) in zip(sizes, runs, strict=True):
        assert result.success
        print(f"feasible-direction, {rows:,} rows: {1e9 * seconds / result.nit / rows:.1f} ns per step and row")


if __name__ == "__main__":
    routine_calls()
    line_search()
    direct_searches()
    feasible_direction()

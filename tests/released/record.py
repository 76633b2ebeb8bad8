"""Records what a release offers, for test_release.py to hold later versions to.

    python tests/released/record.py

Run it with the release installed. It writes VERSION.json and VERSION.pickle beside itself, which then never change.
"""

import argparse
import contextlib
import inspect
import json
import pickle
import re
import runpy
from pathlib import Path
from unittest import mock

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

import pysumt

METHODS = ("primal-dual", "sumt", "tangent", "hooke-jeeves", "complex", "feasible-direction")
SCALAR_METHODS = (
    *("interpolation", "equal-division", "golden", "dichotomy", "fibonacci"),
    *("newton", "quasi-newton", "secant", "tangents"),
)


def bowl(x):
    return (x[0] - 2) ** 2 + (x[1] - 1) ** 2


def slope(x):
    return 2 * (x - [2, 1])


def problem(curved=True):
    """The minimum is 0.5, at (1.5, 0.5), where the linear row has the multiplier -1."""
    rows = [NonlinearConstraint(lambda x: x @ x, -np.inf, 9)] * curved + [LinearConstraint([1, 1], ub=2)]
    return {"fun": bowl, "x0": [0.5, 0.5], "bounds": [(0, 3), (0, None)], "constraints": rows}


def results():
    """A result of every kind, by name."""
    found = {}
    for method in METHODS:
        options = {"trace": True} if method == "primal-dual" else {"trace": True, "maxiter": 8}
        found[method] = pysumt.minimize(**problem(method != "feasible-direction"), method=method, options=options)
    for method in SCALAR_METHODS:
        options = {"trace": True, "maxiter": 3}
        found["scalar " + method] = pysumt.minimize_scalar(np.cos, (2, 4), 3, method, options=options)
    found["multistart"] = pysumt.multistart(**problem(), starts=2, options={"trace": True})
    found["raised"] = pysumt.sweep(lambda size: {"fun": bowl, "x0": [1 / size] * 2}, [0, 1])[0]
    found["line_search"] = pysumt.line_search(bowl, [0, 0], [1, 0], method="quadratic")
    found["check_derivatives"] = pysumt.check_derivatives(bowl, [0.5, 0.5], jac=lambda x: x)
    given = problem()
    at = (given.pop("fun"), given.pop("x0"), 1.0)
    found["evalu"], found["grad"] = pysumt.routines.evalu(*at, **given), pysumt.routines.grad(*at, **given)
    for name, listing in (("opt", False), ("opt listing", True)):
        found[name] = pysumt.routines.opt(*at, [1, 0], jac=slope, line_search="cubic", listing=listing, **given)
    pysumt.minimize(**problem(), callback=lambda x, state: found.update(state=state))
    return found


def functions():
    """Every public function, and the methods of what they return, by name."""
    found = {name: getattr(pysumt, name) for name in pysumt.__all__}
    for prefix, module in list(found.items()):
        if inspect.ismodule(module):
            found.update({f"{prefix}.{name}": getattr(module, name) for name in module.__all__})
    for prefix, item in objects().items():
        methods = inspect.getmembers(type(item), inspect.isfunction)
        found.update({f"{prefix}.{name}": method for name, method in methods if name[0] != "_"})
    return {name: item for name, item in found.items() if callable(item) and name not in ("Result", "Status")}


def objects():
    """One of each class that public functions return."""
    return {
        "Trace": pysumt.minimize(**problem(), options={"trace": True}).trace,
        "Table": pysumt.compare(**problem(), line_searches=["cubic"]),
        "Problem": pysumt.problems.get("wick2"),
        "Report": pysumt.fidelity.check(**problem(), jac=slope),
    }


def parameters(function):
    return [[item.name, item.kind.name, repr(item.default)] for item in inspect.signature(function).parameters.values()]


def offered(function, *arguments, **keywords):
    """The names that the error for an unknown name lists."""
    try:
        function(*arguments, **keywords)
    except ValueError as error:
        return re.search(r"Choose from: ([^.]*)", str(error))[1].split(", ")
    raise AssertionError("an unknown name was accepted")


def names():
    """The methods, options, choices, problems and attributes that a program may name."""
    wrong = {"?": 1}
    found = {"methods": offered(pysumt.minimize, bowl, [0, 0], method="?"), "problems": pysumt.problems.names()}
    found["scalar methods"] = offered(pysumt.minimize_scalar, np.cos, method="?")
    for method in METHODS:
        found[f"options of {method}"] = offered(pysumt.minimize, bowl, [0, 0], method=method, options=wrong)
    for method in SCALAR_METHODS:
        found[f"options of scalar {method}"] = offered(pysumt.minimize_scalar, np.cos, method=method, options=wrong)
    for option in ("line_search", "direction", "penalty"):
        found[option] = offered(pysumt.minimize, bowl, [0, 0], method="sumt", options={option: "?"})
    kinds = objects()
    found["columns of compare"] = list(kinds["Table"].rows[0])
    return found | {f"attributes of {kind}": [a for a in dir(item) if a[0] != "_"] for kind, item in kinds.items()}


def flags():
    """For each command and flag: how many values it takes, whether it is required, its default, and its choices."""
    stop = mock.patch.object(argparse.ArgumentParser, "parse_known_args", autospec=True, side_effect=SystemExit)
    with stop as parse, contextlib.suppress(SystemExit):
        runpy.run_module("pysumt", run_name="__main__")
    top = parse.call_args.args[0]
    commands = next(action.choices for action in top._actions if isinstance(action.choices, dict))
    return {
        f"{command} {flag}": [action.nargs, action.required, action.default, list(action.choices or ())]
        for command, parser in {"pysumt": top, **commands}.items()
        for action in parser._actions
        for flag in action.option_strings or ["(positional)"]
    }


if __name__ == "__main__":
    surface = {
        "signatures": {name: parameters(function) for name, function in functions().items()},
        "names": names(),
        "flags": flags(),
        "statuses": {status.name: int(status) for status in pysumt.Status},
    }
    parts = [
        f' "{part}": {{\n' + ",\n".join(f'  "{key}": {json.dumps(value)}' for key, value in entries.items()) + "\n }"
        for part, entries in surface.items()
    ]
    with Path(__file__).with_name(f"{pysumt.__version__}.json").open("x") as file:
        file.write("{\n" + ",\n".join(parts) + "\n}\n")
    with Path(__file__).with_name(f"{pysumt.__version__}.pickle").open("xb") as file:
        pickle.dump(results(), file, protocol=4)

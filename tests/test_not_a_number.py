"""A NaN among good numbers gives no false success. `max` drops it on aarch64, so `make test-aarch64` runs these too."""

import math

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import pysumt

SOLUTION = np.array([1.0, 2.0, 1.0])


def spoiled(equality, derivatives, part, entry, call, lasting):
    """The point nearest to (2, 3, 1) with x**2 at most, or equal to, 1 and y**2 at most 4. From one call of `part`
    on, or in that call alone, one entry of its answer is NaN."""
    calls = []

    def watch(name, function):
        def watched(x):
            answer = np.array(function(x), float)
            calls.append(0)
            if len(calls) == call or (lasting and len(calls) > call):
                answer.flat[entry] = math.nan
            return answer

        return watched if name == part else function

    jac = watch("jacobian", lambda x: np.diag(2 * x)) if derivatives else "2-point"
    rows = NonlinearConstraint(watch("rows", np.square), [1 if equality else -np.inf, -np.inf, -np.inf], [1, 4, 9], jac)
    problem = {"fun": lambda x: ((x - [2, 3, 1]) ** 2).sum(), "x0": [0.5, 0.5, 0.5], "constraints": rows}
    if derivatives:
        problem["jac"] = watch("gradient", lambda x: 2 * (x - [2, 3, 1]))
    return problem, calls


CASES = [
    *(
        (method, equality, derivatives, part)
        for method in ("primal-dual", "sumt")
        for equality in (False, True)
        for derivatives, part in ((False, "rows"), (True, "rows"), (True, "jacobian"), (True, "gradient"))
    ),
    *((method, False, False, "rows") for method in ("tangent", "hooke-jeeves", "complex")),
]


@pytest.mark.parametrize(("method", "equality", "derivatives", "part"), CASES)
@pytest.mark.parametrize("lasting", [False, True])
def test_at_each_call_in_turn(method, equality, derivatives, part, lasting):
    problem, calls = spoiled(equality, derivatives, part, 0, math.inf, False)
    assert pysumt.minimize(**problem, method=method).x == pytest.approx(SOLUTION, abs=1e-3)
    every = range(1, len(calls) + 1)
    # Of a long run: its start, its end, and a spread of what lies between.
    chosen = every if method == "primal-dual" else {*every[:6], *every[-6:], *every[:: len(every) // 8 + 1]}
    for call in chosen:
        for entry in (0, -1):
            problem, _ = spoiled(equality, derivatives, part, entry, call, lasting)
            result = pysumt.minimize(**problem, method=method, options={"maxfev": 5000})
            if result.success:
                assert result.x == pytest.approx(SOLUTION, abs=1e-3), (call, entry)
                assert result.maxcv <= 1e-6 and result.fun == pytest.approx(2, abs=1e-4), (call, entry)

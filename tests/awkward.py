"""Small problems of the kinds that trip solvers, each with its answer in closed form.

Objectives written with `math` raise outside their domain on purpose.
"""

import math

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint


def at_least_zero(fun, **more):
    return {"type": "ineq", "fun": fun, **more}


def zero(fun, **more):
    return {"type": "eq", "fun": fun, **more}


def basin(x):
    """On x + 2 y <= 2, or = 2, the minimum is at (3.2, -0.6)."""
    return (x[0] - 4) ** 2 + (x[1] - 1) ** 2


def basin_gradient(x):
    return 2 * (np.asarray(x) - [4, 1])


def slack(x):
    return 2 - x[0] - 2 * x[1]


BASIN = [3.2, -0.6]
ROOT = math.sqrt(0.5)
BELOW = [at_least_zero(slack)]
DISC = at_least_zero(lambda x: 1 - x @ x)

#: name: (objective, start, other arguments, solution)
SOLVABLE = {
    "log of a slack": (
        lambda x: 10 * x[0] - math.log(x[0] - x[1]) + (x[1] + 4) ** 2,
        [1, 0],
        {"constraints": LinearConstraint([1, -1], 0)},
        [-8.9, -9],
    ),
    "root inside a disc": (
        lambda x: x[0] + x[1] - math.sqrt(2 - 2 * x @ x),
        [0.3, 0.1],
        {"constraints": DISC},
        [-0.5, -0.5],
    ),
    "power at a bound": (
        lambda x: math.pow(x[0], 1.5) + x[0] + (x[1] - 2) ** 2,
        [0, 0],
        {"bounds": [(0, 1), (None, 5)]},
        [0, 2],
    ),
    "entropy from a vertex": (
        lambda x: sum(v * math.log(v) for v in x),
        [1, 0, 0],
        {"bounds": [(0, 1)] * 3, "constraints": zero(lambda x: x.sum() - 1)},
        [1 / 3] * 3,
    ),
    "corner of a wedge": (
        lambda x: math.pow(x[1] - 2 * x[0], 1.5) + math.pow(x[1] + 2 * x[0], 1.5) + x[1],
        [0.1, 3],
        {"constraints": LinearConstraint([[-2, 1], [2, 1]], 0)},
        [0, 0],
    ),
    "push would cross an inequality": (
        lambda x: -math.sqrt(1e-4 - x[0] - x[1]) + 1e6 * ((x[0] - 1e-3) ** 2 + (x[1] + 1) ** 2 / 1e4),
        [0, 0],
        {"bounds": [(0, None)] * 2, "constraints": at_least_zero(lambda x: 1e-4 - x[0] - x[1])},
        [1e-4, 0],
    ),
    "NaN region": (
        lambda x: 9 * x[0] - math.log(x[0]) + x[1] ** 2 if x[0] > 0 else math.nan,
        [5, 1],
        {},
        [1 / 9, 0],
    ),
    "infinite region": (
        lambda x: basin(x) if x[0] < 4.01 and x[1] > -0.7 else math.inf,
        [0, 0],
        {"constraints": BELOW},
        BASIN,
    ),
    "NaN constraint": (
        lambda x: x[0] + x[1] ** 2,
        [30, 1],
        {"constraints": at_least_zero(lambda x: math.log(x[0]) + 2 if x[0] > 0 else math.nan)},
        [math.exp(-2), 0],
    ),
    "outside the box": (basin, [-50, 70], {"bounds": [(0, 3), (2, 5)]}, [3, 2]),
    "at a vertex": (basin, [0, 1], {"bounds": [(0, None), (None, None)], "constraints": BELOW}, BASIN),
    "at the solution": (basin, [4, 1], {}, [4, 1]),
    "beside the solution": (basin, [4 + 1e-9, 1], {}, [4, 1]),
    "at the constrained solution": (basin, BASIN, {"constraints": BELOW}, BASIN),
    "beside a maximum": (lambda x: math.cos(x[0]), [1e-5], {"bounds": [(-1, 5)]}, [math.pi]),
    "level equality": (
        lambda x: x[0] + x[1],
        [0, 0],
        {"constraints": zero(lambda x: x @ x - 1)},
        [-ROOT, -ROOT],
    ),
    "level inequality": (
        lambda x: (x[0] - 0.1) ** 2 + x[1] ** 2,
        [0, 0],
        {"constraints": at_least_zero(lambda x: x @ x - 1)},
        [1, 0],
    ),
    "level product": (
        lambda x: x @ x - x[0] - x[1],
        [0, 0],
        {"constraints": zero(lambda x: x[0] * x[1] - 4), "bounds": [(0, None)] * 2},
        [2, 2],
    ),
    "large constant": (lambda x: 1e7 + basin(x), [0, 0], {"constraints": BELOW}, BASIN),
    "far start": (basin, [-1e7, -3e6], {"constraints": BELOW}, BASIN),
    "steep start": (lambda x: math.exp(x[0]) - x[0] + (x[1] - 1) ** 2, [40, 0], {}, [0, 1]),
    "far solution": (lambda x: basin(x / 1e6), [1, 1], {}, [4e6, 1e6]),
    "huge box": (basin, [0, 0], {"bounds": Bounds(-1e20, 1e20), "constraints": BELOW}, BASIN),
    "one fixed": (basin, [0, 0], {"bounds": [(None, None), (0, 0)], "constraints": BELOW}, [2, 0]),
    "all fixed": (basin, [0, 0], {"bounds": [(1, 1), (0, 0)], "constraints": BELOW}, [1, 0]),
    "equality three times": (
        basin,
        [0, 0],
        {"constraints": [zero(slack), zero(slack), zero(lambda x: 3 * slack(x))]},
        BASIN,
    ),
    "more equalities than variables": (
        basin,
        [1, 1],
        {"constraints": zero(lambda x: [x[0] + x[1] - 7, x[0] * x[1] - 12, x[1] - x[0] - 1, x @ x - 25])},
        [3, 4],
    ),
    "constant constraint": (
        basin,
        [0, 0],
        {"constraints": [*BELOW, at_least_zero(lambda x: 1.0), zero(lambda x: 0.0)]},
        BASIN,
    ),
    "constant objective": (
        lambda x: 0.0,
        [0, 0],
        {"constraints": zero(lambda x: [x[0] ** 3 + x[0] - 2, x[1] - 5])},
        [1, 5],
    ),
    "float32": (lambda x: basin(x.astype(np.float32)), [0.3, 0.2], {"constraints": BELOW}, BASIN),
    "hidden float32": (lambda x: float(np.float32(basin(x))), [0.3, 0.2], {"constraints": BELOW}, BASIN),
    "float32 constraint": (
        basin,
        [0.3, 0.2],
        {"constraints": zero(lambda x: float(slack(x.astype(np.float32))))},
        BASIN,
    ),
    "float32 gradient": (
        lambda x: np.float32(basin(x)),
        [0.3, 0.2],
        {"jac": lambda x: basin_gradient(x).astype(np.float32), "constraints": BELOW},
        BASIN,
    ),
}

#: These leave no interior, which SUMT's barrier needs.
WITHOUT_INTERIOR = {
    "two half-planes": (basin, [0, 0], {"constraints": [*BELOW, at_least_zero(lambda x: -slack(x))]}, BASIN),
    "two linear rows": (
        basin,
        [5, 5],
        {"constraints": LinearConstraint([[1, 2], [-1, -2]], ub=[2, -2])},
        BASIN,
    ),
    "two curves": (
        lambda x: x[0] + x[1],
        [0.1, 0.2],
        {"constraints": [DISC, at_least_zero(lambda x: x @ x - 1)]},
        [-ROOT, -ROOT],
    ),
    "bounds and a row": (
        basin,
        [1, 1],
        {"bounds": [(0, None)] * 2, "constraints": LinearConstraint([1, 1], ub=0)},
        [0, 0],
    ),
    "one point": (basin, [1, 1], {"constraints": at_least_zero(lambda x: -(x @ x))}, [0, 0]),
}

INFEASIBLE = {
    "half-planes": {"constraints": [*BELOW, at_least_zero(lambda x: -1 - slack(x))]},
    "linear rows": {"constraints": LinearConstraint([[1, 1], [1, 1]], [3, -np.inf], [np.inf, 1])},
    "equalities": {"constraints": [zero(slack), zero(lambda x: slack(x) - 1)]},
    "disc and half-plane": {"constraints": [DISC, at_least_zero(lambda x: x[0] - 2)]},
    "bounds and equality": {"bounds": [(0, 1)] * 2, "constraints": zero(lambda x: x[0] + x[1] - 5)},
    "no real root": {"constraints": NonlinearConstraint(lambda x: x @ x, -1, -1)},
    "narrowly": {"constraints": [*BELOW, at_least_zero(lambda x: -1e-3 - slack(x))]},
    "tiny rows": {"constraints": at_least_zero(lambda x: [1e-11 * slack(x), 1e-11 * (-1 - slack(x))])},
    "fixed": {"bounds": [(3, 3), (3, 3)], "constraints": BELOW},
    "constant": {"constraints": at_least_zero(lambda x: -1.0)},
}

UNBOUNDED = {
    "free": (lambda x: x[0] + x[1] ** 2, {}),
    "along an equality": (lambda x: x[1] - x[0], {"constraints": zero(slack)}),
    "in a half-plane": (lambda x: x[0] + x[1], {"constraints": BELOW}),
    "in a quadrant": (lambda x: x[1] - x[0], {"bounds": [(0, None)] * 2}),
    "concave": (lambda x: -(x @ x), {"bounds": [(0, None)] * 2}),
    "tiny": (lambda x: 1e-10 * (x[0] + x[1]), {"constraints": BELOW}),
    "above a parabola": (lambda x: -x[1], {"constraints": at_least_zero(lambda x: x[1] + 1 - x[0] ** 2)}),
    "slowly": (lambda x: -math.log(x[0]) + x[1] ** 2, {"bounds": [(0.01, None), (None, None)]}),
}

"""Wick's (1976) seven problems. He prints no data; docs/problems.md says where ours come from."""

from __future__ import annotations

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

from . import _wick_functions as functions
from ._polynomial import Polynomial, Polynomials, Terms
from ._problem import Problem, box, constants, from_record, limited, stored


def _equilibrium(name: str) -> Problem:
    record = stored("wick")[name]
    sizes = record["constants"]["n_k"]
    phase = np.repeat(np.arange(len(sizes)), sizes)
    energy = functions.FreeEnergy(np.concatenate(record["constants"]["c"]), 1.0 * (phase[:, None] == phase))
    elements, amounts = constants(record, "E", "b")
    balance = LinearConstraint(elements, amounts, amounts)
    return from_record(name, record["title"], record, energy, box(0, np.inf, 45), [balance])


def shell_dual(name: str) -> Problem:
    record = stored("wick")["wick2"]
    a, b, c, d, e = constants(record, *"abcde")
    rows = limited(functions.ShellConstraints(np.hstack([-a.T, 2 * c.T]), d, e))
    return from_record(name, record["title"], record, functions.ShellObjective(b, c, d), box(0, np.inf, 15), [rows])


def _within_unit_distance(*pairs: tuple[int, int]) -> Terms:
    """1 - sum((x_i - x_j)**2), where index 0 stands for the value zero."""
    terms: list[tuple[float, ...]] = [(1,)]
    for i, j in pairs:
        terms += [(-1, i, i), (2, i, j), (-1, j, j)] if j else [(-1, i, i)]
    return terms


def hexagon(name: str) -> Problem:
    record = stored("wick")["wick3"]
    sides = [
        [(3, 0), (4, 0)],
        [(9, 0)],
        [(5, 0), (6, 0)],
        [(1, 0), (2, 9)],
        [(1, 5), (2, 6)],
        [(1, 7), (2, 8)],
        [(3, 5), (4, 6)],
        [(3, 7), (4, 8)],
        [(7, 0), (8, 9)],
    ]
    areas = [[(1, 1, 4), (-1, 2, 3)], [(1, 3, 9)], [(-1, 5, 9)], [(1, 5, 8), (-1, 6, 7)]]
    objective = Polynomial(9, [(-sign / 2, i, j) for area in areas for sign, i, j in area])
    rows = Polynomials(9, [*(_within_unit_distance(*side) for side in sides), *areas])
    bounds = Bounds([-np.inf] * 8 + [0], [np.inf] * 9)
    return from_record(name, record["title"], record, objective, bounds, [limited(rows)])


def _blending(name: str) -> Problem:
    record = stored("wick")[name]
    a, b, c, d, e, f = constants(record, *"abcdef")
    moles = np.diag(1 / b)
    liquid, vapour = moles[:12], moles[12:]
    equilibrium = functions.Ratios(
        np.zeros(12),
        np.array([vapour, -c[:, None] / 40 * liquid]),
        np.array([vapour.sum(axis=0), liquid.sum(axis=0)]),
    )
    both_phases = np.hstack([np.eye(12), np.eye(12)])
    shares = functions.Ratios(e, -both_phases[None, [0, 1, 2, 6, 7, 8]], np.ones((1, 24)))
    totals = LinearConstraint([np.ones(24), np.concatenate([1 / d, f / b[12:]])], [1, 1.671], [1, 1.671])
    constraints = [limited(equilibrium, 0, 0), totals, limited(shares)]
    return from_record(name, record["title"], record, functions.Linear(a), box(0, np.inf, 24), constraints)


def _weapons(name: str) -> Problem:
    record = stored("wick")[name]
    a, u, targets, least, stocks = constants(record, "a", "u", "b_targets", "b", "c")
    constraints = [
        LinearConstraint(np.kron(np.eye(20), np.ones(5))[targets.astype(int) - 1], least, np.inf),
        LinearConstraint(np.tile(np.eye(5), 20), -np.inf, stocks),
    ]
    objective = functions.Survival(u, np.log(a.T))
    return from_record(name, record["title"], record, objective, box(0, np.inf, 100), constraints)


def _inventory(name: str) -> Problem:
    record = stored("wick")[name]
    c, demand, mean, deviation, budget, orders = constants(
        record, "c", "L", "m", "s", "investment_limit", "order_limit"
    )
    constraints = [
        LinearConstraint(np.concatenate([c / 2, c]), -np.inf, budget + c @ mean),
        limited(functions.Orders(demand), -np.inf, orders),
    ]
    bounds = Bounds([0] * 50 + [-np.inf] * 50, [np.inf] * 100)
    objective = functions.Shortage(mean, deviation)
    return from_record(name, record["title"], record, objective, bounds, constraints, stand_in=True)


def _entropy(name: str) -> Problem:
    record = stored("wick")[name]
    c, d, a, population, limit = constants(record, "c", "d", "a", "population", "cost_limit")
    flows = np.eye(46)  # a node's row sums the node and its descendants
    for child, parent in reversed(list(enumerate(record["constants"]["parent"]))):
        if parent:
            flows[parent - 1] += flows[child]
    cost = functions.Quadratic(c @ flows, 2 * a * flows.T @ (d[:, None] * flows))
    constraints = [limited(cost, -np.inf, limit), LinearConstraint(np.ones(46), population, population)]
    objective = functions.Entropy(float(population))
    return from_record(name, record["title"], record, objective, box(0, np.inf, 46), constraints, stand_in=True)


BUILDERS = {
    f"wick{number}": builder
    for number, builder in enumerate((_equilibrium, shell_dual, hexagon, _blending, _weapons, _inventory, _entropy), 1)
}

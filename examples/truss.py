"""The lightest three-bar truss that carries its load within a stress limit. No derivative is given.

The stiffness matrix is singular where the bars vanish, so the analysis must stay within the bounds.
"""

import numpy as np
from scipy.optimize import NonlinearConstraint

import pysumt

DIRECTIONS = np.array([[1, -1], [0, -np.sqrt(2)], [-1, -1]]) / np.sqrt(2)  # from each support to the joint
LENGTHS = 100 * np.array([np.sqrt(2), 1, np.sqrt(2)])
LOAD = 2 * DIRECTIONS[0]


def bar_areas(design):
    outer, middle = design
    return np.array([outer, middle, outer])


def stresses(design):
    stiffness = DIRECTIONS.T @ ((bar_areas(design) / LENGTHS)[:, None] * DIRECTIONS)
    return DIRECTIONS @ np.linalg.solve(stiffness, LOAD) / LENGTHS


result = pysumt.minimize(
    lambda design: LENGTHS @ bar_areas(design),
    [1, 1],
    bounds=[(0.001, 1)] * 2,
    constraints=NonlinearConstraint(stresses, -2, 2),
)
print(f"volume {result.fun:.4f}")
print("areas", result.x.round(4), "stresses", stresses(result.x).round(4))
print("volume saved by one more unit of allowed stress", -result.multipliers[0].round(2) + 0)

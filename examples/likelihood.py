"""Fits a generalized Pareto distribution to the excesses over a threshold.

The likelihood exists only where scale + shape * y > 0 for every observation y. `math.log` raises anywhere else.
"""

import math

from scipy.optimize import LinearConstraint
from scipy.stats import genpareto

import pysumt

# Simulated: 200 evenly spaced quantiles of a distribution with shape -0.3 and scale 2.
excesses = genpareto.ppf([(k + 0.5) / 200 for k in range(200)], -0.3, scale=2)


def negative_log_likelihood(parameters):
    shape, scale = parameters
    return sum(math.log(scale) + (1 + 1 / shape) * math.log1p(shape * y / scale) for y in excesses)


result = pysumt.minimize(
    negative_log_likelihood,
    [-0.1, 3],
    bounds=[(-0.9, -0.01), (0, None)],
    constraints=LinearConstraint([max(excesses), 1], lb=0),
)
shape, _, scale = genpareto.fit(excesses, floc=0)
print("pysumt: shape {:.3f}, scale {:.3f}".format(*result.x))
print(f"scipy:  shape {shape:.3f}, scale {scale:.3f}")

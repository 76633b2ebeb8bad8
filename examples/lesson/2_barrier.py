"""Part 2: a barrier turns a constraint into part of the function. P = f - r ln g is infinite at the boundary."""

import pysumt
from pysumt import routines

problem = {"fun": lambda x: x[0], "constraints": {"type": "ineq", "fun": lambda x: x[0] - 1}}

for x in (3, 1.1, 1.0001, 0.9):
    point = routines.evalu(x=[x], r=0.1, **problem)
    print(f"x = {x:<6}  P = {point.value:.4f}  feasible: {point.feasible}")


def penalty_function(x, r):
    return routines.evalu(x=[x], r=r, **problem).value


# P' = 1 - r / (x - 1) is zero at x = 1 + r, so the minimizers approach the solution as r falls.
for r in (1, 0.1, 0.01):
    print(f"r = {r:<4}  x(r) = {pysumt.minimize_scalar(penalty_function, x0=3, args=r).x:.4f}")
# Try: penalty="inverse", for which x(r) = 1 + sqrt(r).

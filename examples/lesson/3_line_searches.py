"""Part 3: in many variables, P is minimized along one ray after another. The barrier makes each ray lopsided."""

import numpy as np

import pysumt
from pysumt import routines

problem = pysumt.problems.get("hilleary4").kwargs()
x, r = problem.pop("x0"), 0.01
derivatives = routines.grad(x=x, r=r, **problem)
downhill = -derivatives.gradient / np.linalg.norm(derivatives.gradient)

for name in ("golden", "quadratic", "cubic", "lasdon-fox-ratner"):
    search = routines.opt(x=x, r=r, direction=downhill, line_search=name, **problem)
    print(f"{name:18} step {search.step:.2f}, {search.nfev:2} values, {search.njev} gradients")

ax = pysumt.plot.search(x=x, r=r, direction=downhill, line_search="cubic", **problem)
ax.figure.savefig("search.png")
# Try: listing=True in routines.opt, which runs the FORTRAN IV.

"""Part 5: the primal-dual method makes the multipliers z = r / g unknowns of their own.

Newton's method on g z = r is nearly linear where P is steep, so r can fall at every step.
"""

import pysumt

problem = pysumt.problems.get("hs43")
for method in ("sumt", "primal-dual"):
    result = pysumt.minimize(**problem.kwargs(), method=method)
    print(f"{method:12} f = {result.fun:.5f} after {result.nit:2} steps and {result.nfev:3} objective calls")

ax = pysumt.plot.path(**pysumt.problems.get("hilleary4").kwargs())
ax.figure.savefig("path.png")
# Try: options={"disp": True}, and watch r and the optimality fall together.

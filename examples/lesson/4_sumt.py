"""Part 4: SUMT minimizes P for a falling r. On a convex problem each minimizer also gives a lower bound on f*."""

import pysumt

problem = pysumt.problems.get("hs43")
result = pysumt.minimize(**problem.kwargs(), method="sumt", options={"trace": True})

table = result.trace["subproblems"]
print("       r    dual bound     objective  extrapolated  searches")
for row in zip(
    table["r"], table["dual_bound"], table["fun"], table["extrapolated_fun"], table["searches"], strict=True
):
    print("{:8.1e} {:13.7f} {:13.7f} {:13.7f} {:9}".format(*row))
print("The gap is 3 r: one r for each inequality. The multipliers are r / g:", result.multipliers[0].round(3))
# Try: options={"extrapolate": False}, or "direction": "steepest", which shows how ill-conditioned P becomes.

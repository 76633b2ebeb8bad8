"""Part 1: golden section shrinks an interval by 0.618 for each new value, whatever the function is like."""

import math

import pysumt


def f(x):
    return math.exp(x) - 2 * x


golden = pysumt.minimize_scalar(f, bounds=(0, 2), method="golden", tol=1e-6, options={"trace": True})
table = golden.trace["iterations"]
widths = table["upper"] - table["lower"]
print("first intervals:", widths[:5].round(4))
print(f"each is {widths[1] / widths[0]:.3f} of the last")

# Interpolation uses the values themselves, and not only which is lower.
fitted = pysumt.minimize_scalar(f, bounds=(0, 2), tol=1e-6)
print(f"golden section: {golden.nfev} calls; interpolation: {fitted.nfev}; the minimum is at ln 2 = {fitted.x:.5f}")
# Try: f(x) = abs(x - 0.7), which no parabola fits.

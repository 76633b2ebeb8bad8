"""The equilibrium of hydrazine and oxygen at 3500 K and 750 psi (White, Johnson and Dantzig 1958).

The free energy holds log(x), so it must never be evaluated at an amount of zero or less.
"""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

import pysumt

SPECIES = ["H", "H2", "H2O", "N", "N2", "NH", "NO", "O", "O2", "OH"]
POTENTIALS = np.array([-6.089, -17.164, -34.054, -5.914, -24.721, -14.986, -24.100, -10.708, -26.662, -22.179])
ATOMS = [
    [1, 2, 2, 0, 0, 1, 0, 0, 0, 1],  # hydrogen
    [0, 0, 0, 1, 2, 1, 1, 0, 0, 0],  # nitrogen
    [0, 0, 1, 0, 0, 0, 1, 1, 2, 1],  # oxygen
]
TOTALS = [2, 1, 1]


def free_energy(moles):
    potentials = POTENTIALS + np.log(moles / moles.sum())
    return moles @ potentials, potentials


result = pysumt.minimize(
    free_energy,
    np.full(10, 0.1),
    jac=True,
    bounds=Bounds(0, np.inf),
    constraints=LinearConstraint(ATOMS, TOTALS, TOTALS),
)
print(f"free energy {result.fun:.5f}")
for name, moles in zip(SPECIES, result.x, strict=True):
    print(f"{name:4} {moles:.5f}")
print("element potentials", result.multipliers[0].round(3))

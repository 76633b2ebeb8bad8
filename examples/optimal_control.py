"""Drive a car a kilometre in a minute, from rest to rest, with the least effort, against drag and a speed limit.

Trapezoidal collocation on 2,000 times gives 6,000 variables. Each equation involves two neighbouring times, so the
matrices are sparse, and stating them so is all that a large problem needs.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import pysumt

NODES, DURATION, DISTANCE, LIMIT, DRAG = 2000, 60.0, 1000.0, 20.0, 1e-3  # in metres and seconds

# x is the positions, then the speeds, then the thrusts.
change = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(NODES - 1, NODES), format="csr")
integral = abs(change) * DURATION / (NODES - 1) / 2
nothing = sparse.csr_array(change.shape)
weights = np.r_[np.zeros(2 * NODES), integral.sum(axis=0)]


def defect(x):
    _, speed, thrust = x.reshape(3, NODES)
    return change @ speed - integral @ (thrust - DRAG * speed**2)


def defect_jacobian(x):
    speed = x[NODES : 2 * NODES]
    return sparse.hstack([nothing, change + integral @ sparse.diags_array(2 * DRAG * speed), -integral])


def defect_hessian(x, multipliers):
    return sparse.diags_array(np.r_[np.zeros(NODES), 2 * DRAG * (integral.T @ multipliers), np.zeros(NODES)])


low, high = np.repeat([[-np.inf, -np.inf, -4.0], [np.inf, LIMIT, 3.0]], NODES, axis=1)
ends = [0, NODES - 1, NODES, 2 * NODES - 1]
low[ends] = high[ends] = 0, DISTANCE, 0, 0

result = pysumt.minimize(
    lambda x: weights @ x**2,
    np.r_[np.linspace(0, DISTANCE, NODES), np.zeros(2 * NODES)],
    jac=lambda x: 2 * weights * x,
    hess=lambda x: sparse.diags_array(2 * weights),
    bounds=Bounds(low, high),
    constraints=[
        LinearConstraint(sparse.hstack([change, -integral, nothing]), 0, 0),
        NonlinearConstraint(defect, 0, 0, defect_jacobian, defect_hessian),
    ],
)
assert result.success, result.message
position, speed, thrust = result.x.reshape(3, NODES)
cruising = np.linspace(0, DURATION, NODES)[speed > LIMIT - 1e-3]
print(f"effort {result.fun:.3f} after {result.nit} iterations")
print(f"at the speed limit from {cruising[0]:.1f} s to {cruising[-1]:.1f} s")
print(f"thrust from {thrust.max():.2f} to {thrust.min():.2f}")

"""SciPy's `minimize` and `minimize_scalar`, with pysumt's default solvers behind them.

    from pysumt.optimize import minimize

A method's name chooses a dialect: its options, callback, status numbers and result fields. It does not choose an
algorithm, and `result.method` names the one that ran.
"""

from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult

from ._minimize import minimize
from ._scalar import minimize_scalar

__all__ = ["Bounds", "LinearConstraint", "NonlinearConstraint", "OptimizeResult", "minimize", "minimize_scalar"]

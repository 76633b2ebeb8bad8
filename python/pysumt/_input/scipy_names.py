"""SciPy's names of methods and options. `minimize` refuses them, and says which function takes them."""

from __future__ import annotations

from collections.abc import Collection, Mapping

_METHODS = """nelder-mead powell cg bfgs newton-cg l-bfgs-b tnc cobyla cobyqa slsqp trust-constr dogleg trust-ncg
trust-exact trust-krylov"""
_OPTIONS = """accuracy adaptive barrier_tol c1 c2 catol direc eps eta f_target factorization_method fatol
final_tr_radius finite_diff_rel_step ftol gtol hess_inv0 inexact initial_barrier_parameter initial_barrier_tolerance
initial_constr_penalty initial_simplex initial_tr_radius initial_trust_radius iprint max_trust_radius maxCGit maxcor
maxfun maxls mesg_num minfev norm offset rescale return_all rhobeg scale sparse_jacobian stepmx subproblem_maxiter tol
feasibility_tol verbose xatol xrtol xtol"""
_WAY = "For SciPy's names, use `from pysumt.optimize import minimize`."


def method_hint(method: object) -> str:
    if callable(method):
        return ". `pysumt.optimize.minimize` takes a callable."
    return " " + _WAY if isinstance(method, str) and method.lower() in _METHODS.split() else ""


def options_hint(options: object, ours: Collection[str]) -> str:
    known = isinstance(options, Mapping) and any(name in options and name not in ours for name in _OPTIONS.split())
    return " " + _WAY if known else ""

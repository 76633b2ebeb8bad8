"""Constrained minimization that stays inside the region where the objective is defined."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._call.minimize import minimize
from ._output.result import Result
from ._output.status import Status

if TYPE_CHECKING:
    from . import fidelity, optimize, plot, problems, routines
    from ._automatic.casadi_model import from_casadi
    from ._call.scalar import minimize_scalar
    from ._explain import explain
    from ._tools.check import check_derivatives
    from ._tools.compare import compare
    from ._tools.line_search import line_search
    from ._tools.many import multistart, sweep
    from ._tools.scipy_method import scipy_method

__version__ = "0.1.0"
__all__ = [
    "Result",
    "Status",
    "check_derivatives",
    "compare",
    "explain",
    "fidelity",
    "from_casadi",
    "line_search",
    "minimize",
    "minimize_scalar",
    "multistart",
    "optimize",
    "plot",
    "problems",
    "routines",
    "scipy_method",
    "sweep",
]

_HOMES = {
    "check_derivatives": "_tools.check",
    "compare": "_tools.compare",
    "explain": "_explain",
    "from_casadi": "_automatic.casadi_model",
    "line_search": "_tools.line_search",
    "minimize_scalar": "_call.scalar",
    "multistart": "_tools.many",
    "scipy_method": "_tools.scipy_method",
    "sweep": "_tools.many",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """Import all but `minimize` on first use."""
        if name not in __all__:
            raise AttributeError(f"module 'pysumt' has no attribute {name!r}")
        module = import_module(f".{_HOMES.get(name, name)}", __name__)
        globals()[name] = getattr(module, name) if name in _HOMES else module
        return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

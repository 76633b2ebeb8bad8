"""The methods of `minimize`, by name. The first is the default."""

from . import direct, feasible_direction, primal_dual, sumt

METHODS = {
    method.name: method for module in (primal_dual, sumt, direct, feasible_direction) for method in module.METHODS
}

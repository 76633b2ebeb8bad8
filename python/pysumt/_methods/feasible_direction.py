"""The options of method="feasible-direction"."""

from .method import Method

METHODS = [Method("feasible-direction", {}, lambda n, rows, equalities: 4 * n * n + 2 * n * rows + 20 * rows)]

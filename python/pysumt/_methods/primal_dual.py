"""The options of method="primal-dual"."""

from .method import Method

METHODS = [Method("primal-dual", {"knobs": lambda label, value: value}, lambda n, rows, equalities: 4 * n * n + 2 * n * rows + 20 * rows)]

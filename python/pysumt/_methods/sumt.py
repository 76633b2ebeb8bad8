"""The options of method="sumt"."""

from .method import Method

METHODS = [Method("sumt", {}, lambda n, rows, equalities: 4 * n * n + 2 * n * rows + 20 * rows)]

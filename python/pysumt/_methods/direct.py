"""The options of the direct searches."""

from .method import Method

METHODS = [
    Method(name, {}, lambda n, rows, equalities: 2 * n * rows + 20 * (n + rows))
    for name in ("tangent", "hooke-jeeves", "complex")
]

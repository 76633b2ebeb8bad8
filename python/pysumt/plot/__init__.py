"""Pictures of searches and runs. Each function draws on the axes given, or on a new figure, and returns them.

This needs matplotlib, which comes with the `plot` extra.
"""

from ._path import path
from ._runs import convergence, penalty_terms
from ._search import search, searches

__all__ = ["convergence", "path", "penalty_terms", "search", "searches"]

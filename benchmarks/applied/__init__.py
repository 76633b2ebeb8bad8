"""Small applied models, written as people write them, each of a kind that users have reported trouble with.

The models and their numbers are ours. Run them with `python -m benchmarks.applied`.
"""

from . import fits, geometry, likelihoods, noisy, plants, portfolios
from .case import CASES, Case

__all__ = ["CASES", "Case", "fits", "geometry", "likelihoods", "noisy", "plants", "portfolios"]

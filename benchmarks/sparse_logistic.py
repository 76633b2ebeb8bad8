"""A sparse logistic fit of 100,000 coefficients from gradients alone, with and without bounds, beside L-BFGS-B.

We run with our defaults. L-BFGS-B is stopped as soon as it gets as low, so it pays nothing for knowing when to stop.
"""

from functools import partial
from typing import Any

import numpy as np
import scipy.optimize
from scipy import sparse, special
from threadpoolctl import threadpool_limits
from timing import best_of

import pysumt

SAME = 1e-9  # values this close, relative to their size, count as equally low


def logistic(bounded: bool, n: int = 100_000, samples: int = 50_000, per_sample: int = 20) -> dict[str, Any]:
    """As with words in texts, a few features are common and most are rare. The penalty is a ridge."""
    rng = np.random.default_rng(0)
    columns = (n * rng.random(samples * per_sample) ** 2).astype(np.int32)
    starts = np.arange(samples + 1, dtype=np.int32) * per_sample
    features = sparse.csr_array((rng.normal(size=columns.size), columns, starts), (samples, n))
    labels = np.where(rng.random(samples) < special.expit(features @ rng.normal(0, 0.5, n)), 1.0, -1.0)

    def loss(w: np.ndarray) -> tuple[float, np.ndarray]:
        margins = labels * (features @ w)
        return w @ w / 2 - special.log_expit(margins).sum(), w - features.T @ (labels * special.expit(-margins))

    return {"fun": loss, "x0": np.zeros(n), "jac": True, "bounds": scipy.optimize.Bounds(0, 0.5) if bounded else None}


def compare(bounded: bool) -> None:
    problem = logistic(bounded)
    found = pysumt.minimize(**problem)
    assert found.success, found.message

    def stop_when_as_low(intermediate_result: Any) -> None:
        if intermediate_result.fun <= found.fun + SAME * abs(found.fun):
            raise StopIteration

    peer = partial(scipy.optimize.minimize, **problem, method="L-BFGS-B")
    lowest = peer(options={"ftol": 0, "gtol": 0, "maxiter": 500})
    (ours, _), (theirs, rival) = best_of(
        2,
        partial(pysumt.minimize, **problem),
        partial(peer, options={"ftol": 0, "gtol": 0}, callback=stop_when_as_low),
    )
    print(
        f"logistic fit {'with' if bounded else 'without'} bounds: {ours:.2f} s, {theirs / ours:.2f} times L-BFGS-B's "
        f"speed; {found.nfev} calls against {rival.nfev}; {(found.fun - lowest.fun) / lowest.fun:.0e} above its lowest"
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        compare(bounded=False)
        compare(bounded=True)

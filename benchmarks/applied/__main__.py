"""Solves the applied models with pysumt and with SciPy, both at their defaults, and counts the right answers."""

from __future__ import annotations

import argparse

import numpy as np
from scipy import optimize

import pysumt

from . import CASES
from .case import Outcome


def allowed_calls(variables: int, peer: Outcome) -> int:
    """100 differenced gradients or five times SciPy's calls; 500 gradients where SciPy is wrong."""
    gradient = variables + 1
    return max(100 * gradient, 5 * peer.calls) if peer.right and peer.success else 500 * gradient


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="the starts of the cases' names")
    parser.add_argument("--seeds", type=int, default=0, help="run this many other seeds of each model too")
    settings = parser.parse_args()
    cases = {name: case for name, case in CASES.items() if name.startswith(tuple(settings.names) or "")}
    for name, case in list(cases.items()):
        if case.has_seed:
            cases |= {f"{name}, seed {seed}": case.having(seed=seed) for seed in range(101, 101 + settings.seeds)}
    runs = []
    for name, case in cases.items():
        try:
            error = case.error()
        except AssertionError:
            print(f"{name}: left out, as the reference answer could not be certified")
            continue
        ours, peer = case.run(pysumt.minimize, error), case.run(optimize.minimize, error)
        allowed = allowed_calls(np.size(case.arguments()["x0"]), peer)
        if not ours.right or ours.calls > allowed:
            print(f"{name}: success {ours.success}, error {ours.error:.0e}, {ours.calls} calls of {allowed} allowed")
        runs.append((ours, peer, allowed))
    for side, label in enumerate(("pysumt", "SciPy")):
        right = sum(run[side].right and run[side].calls <= run[2] for run in runs)
        false = sum(run[side].success and not run[side].right for run in runs)
        print(f"{label}: {right} of {len(runs)} right, {false} false successes")
    ratios = [
        peer.calls / ours.calls for ours, peer, _ in runs if ours.right and peer.right and ours.calls * peer.calls
    ]
    if ratios:
        print(f"Where both are right, SciPy makes {np.exp(np.mean(np.log(ratios))):.2f} of our calls")


if __name__ == "__main__":
    main()

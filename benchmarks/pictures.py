"""Draws the manual's two figures: `pictures.py HESSIAN.json GRADIENT.json FOLDER`, from the scoreboard's runs."""

import json
import math
import sys
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import pysumt


def draw_profile(ax: Any, runs: dict[str, list[dict[str, Any]]]) -> None:
    """The performance profile of Dolan and Moré (2002)."""
    seconds = np.array(
        [[r["seconds"] if r["verdict"] in ("best", "local") else np.inf for r in rows] for rows in runs.values()]
    )
    factors = np.geomspace(1, 200, 400)
    for solver, times in zip(runs, seconds, strict=True):
        within = np.isfinite(times) & (times <= factors[:, None] * seconds.min(axis=0))
        ax.semilogx(factors, within.mean(axis=1), label=solver)
    ax.set(
        xlabel="time, as a multiple of the fastest",
        ylabel="share of problems solved",
        xlim=(1, 200),
        ylim=(0, 1.02),
    )
    ax.legend(loc="lower right")


def main(hessian: str, gradient: str, folder: str) -> None:
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    for ax, file, title in zip(
        figure.subplots(1, 2), (hessian, gradient), ("With Hessians", "Gradients only"), strict=True
    ):
        draw_profile(ax, json.loads(Path(file).read_text())["runs"])
        ax.set_title(title)
    figure.savefig(Path(folder) / "profile.png", dpi=100)

    figure = Figure(figsize=(5.2, 4), layout="constrained")
    pysumt.plot.path(
        lambda x: 3 * x[0] + 4 * x[1] - math.sqrt(1 - x @ x),
        [0.7, -0.3],
        constraints={"type": "ineq", "fun": lambda x: 1 - x @ x},
        limits=((-1.3, 1.3), (-1.1, 1.1)),
        ax=figure.subplots(),
    )
    figure.savefig(Path(folder) / "path.png", dpi=100)


if __name__ == "__main__":
    main(*sys.argv[1:])

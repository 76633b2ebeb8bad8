"""Tries each rival reading of Wick's (1976) listings against his Table I, and his word that no counter was reached.

A reading is an edit to the ports, in a copy under build/readings. SUMT then runs as listed on his problems 1 to 5.
"""

import os
import subprocess
import sys
from statistics import geometric_mean

from audit_listings import ROOT, build, copy_sources

COPY = ROOT / "build/readings"
#: His starts are not known, so each problem also runs from others, within this share of the stored one.
STARTS, SPREAD = 10, 0.2

_STEP_3 = ("quadratic", "if (trial%value < points%middle%value) then", "if (.true.) then")
_THREE_WAY = (
    "quadratic",
    "outcome%step = least%step",
    "if (points%upper%value < least%value) least = points%upper\noutcome%step = least%step",
)
_ANY = (
    "stepping",
    "search%same_place(ray, step, 0.0_dp)) exit",
    "&\nany(abs(abs((ray%origin + ray%sense*step*ray%direction)/ray%origin) - 1) < 1e-7_dp)) exit",
)
_ONE_AND_A_HALF = ("stepping", "merge(search%shrink, search%grow,", "merge(1.5_dp, search%grow,")
#: The search, the reading, and its edits: a file of fortran/searches, the text there, and what replaces it.
READINGS: list[tuple[str, str, list[tuple[str, str, str]]]] = [
    ("golden", "as kept", []),
    ("golden", "N401=1 at 290", [("golden", "merge(outcome%refinements + 1, 1, search%as_listed)", "1")]),
    ("golden", "goes on to 40", [("golden", "merge(many_points, most_points, search%as_listed)", "most_points")]),
    (
        "golden",
        "turns back from X3",
        [("golden", "state%turned_by_wall = .true.", "state%turned_by_wall = .true.; call copy(ray, state, 1, 3)")],
    ),
    ("cubic", "as kept", []),
    ("cubic", "no ABS", [("search_rules", "is_flat = abs(sample%cosine)", "is_flat = sample%cosine")]),
    ("cubic", "any coordinate", [_ANY]),
    ("cubic", "increment by 1.5", [_ONE_AND_A_HALF]),
    ("quadratic", "as kept", []),
    ("quadratic", "Step 3 alone", [_STEP_3]),
    ("quadratic", "test after 240", [_THREE_WAY]),
    ("quadratic", "Step 3, test after 240", [_STEP_3, _THREE_WAY]),
    ("quadratic", "halves until lower", [("quadratic", ".not. found .or. search%as_listed .or.", ".not. found .or.")]),
    ("quadratic", "any coordinate", [_ANY]),
    ("quadratic", "increment by 1.5", [_ONE_AND_A_HALF]),
]


def measure(search: str) -> str:
    """Runs in a process of its own, on the edited build."""
    import numpy as np

    import pysumt
    from pysumt.studies._report import printed

    rng, column = np.random.default_rng(1976), ("golden", "cubic", "quadratic").index(search)
    ratios = np.empty((STARTS, 5))
    searches = limits = missed = unsolved = 0
    for start, number in np.ndindex(ratios.shape):
        name = f"wick{number + 1}"
        kwargs, his = pysumt.problems.get(name).kwargs(), printed("wick")[name]
        kwargs["x0"] *= 1 + (start > 0) * rng.uniform(-SPREAD, SPREAD, kwargs["x0"].size)
        options = {"line_search": search, "as_listed": True, "trace": True}
        result = pysumt.minimize(**kwargs, method="sumt", options=options)
        rows, trials = result.trace["searches"], result.trace["trials"]
        ours = result.trace["subproblems"]["function_count"][-1] / result.nit
        ratios[start, number] = ours / (his["function_evals"][column] / his["searches"][column])
        searches += result.nit
        limits += sum(rows["ending"] == "limit")
        unsolved += not result.success
        for k in np.flatnonzero(np.isin(rows["ending"], ("minimum", "limit"))):
            missed += trials["value"][trials["search"] == k + 1].min() < rows["value"][k]
    means = [geometric_mean(row) for row in ratios]
    return (
        f"F per search over his {geometric_mean(means):.2f} ({min(means):.2f} to {max(means):.2f}); of {searches} "
        f"searches {limits} reach the counter and {missed} return a point above their lowest; {unsolved} runs fail"
    )


def main() -> None:
    copy_sources(COPY)
    for search, reading, edits in READINGS:
        paths = [COPY / f"fortran/searches/{file}.f90" for file, _, _ in edits]
        originals = {path: path.read_text() for path in paths}
        for path, (_, old, new) in zip(paths, edits, strict=True):
            if path.read_text().count(old) != 1:
                raise SystemExit(f"{path.name} no longer holds {old!r} once")
            path.write_text(path.read_text().replace(old, new))
        build(COPY)
        print(f"{search}, {reading}: ", end="", flush=True)
        environment = {**os.environ, "PYTHONPATH": str(COPY / "python")}
        subprocess.run([sys.executable, __file__, search], env=environment, check=True)
        for path, text in originals.items():
            path.write_text(text)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(measure(sys.argv[1]))
    else:
        main()

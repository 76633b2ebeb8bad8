"""Runs the FORTRAN IV listings and their ports on the same work, and compares them bit for bit.

The listings are reconstructions. Agreement shows that the ports do what those do, not what the lost deck did.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import problems
from .._call import routine
from .._call.minimize import minimize
from .._input.methods.sumt import WICK_SEARCHES
from .._input.options import choice, count
from .._input.problem import describe_problem, read_once
from .._tools.progress_bar import progress
from ._difference import first_difference
from ._rays import Ray, seeded_rays

__all__ = ["Report", "check", "check_all"]

_WORK = (*(f"wick{number}" for number in range(1, 8)), "seeded rays")
_RAYS, _SEED = 1500, 1976


@dataclass
class Report:
    """What was compared, and the first difference if there was one."""

    #: For each piece of work: its name, the line search, and the numbers of searches and of trial points.
    rows: list[dict[str, Any]] = field(default_factory=list)
    difference: str | None = None

    @property
    def identical(self) -> bool:
        return self.difference is None

    def __str__(self) -> str:
        searches, trials = (sum(row[key] for row in self.rows) for key in ("searches", "trials"))
        if self.difference is None:
            return f"No difference in {searches:,} searches and {trials:,} trial points."
        return f"First difference: {self.difference}"

    def _compare(self, work: str, line_search: str, rays: Iterable[Ray]) -> None:
        if self.difference is not None:
            return
        row: dict[str, Any] = {"work": work, "line_search": line_search, "searches": 0, "trials": 0}
        self.rows.append(row)
        for ray in rays:
            settings = {"line_search": line_search, "as_listed": True, "step_factors": ray.step_factors}
            problem = describe_problem(x0=ray.x, **ray.problem, check_size=routine.check_size)
            port, listing = (
                routine.search(problem, ray.x, ray.direction, ray.r, settings, listing) for listing in (False, True)
            )
            row["searches"] += 1
            row["trials"] += len(port["trials"]["value"])
            if difference := first_difference(listing, port):
                self.difference = f"{work}, {line_search} search {row['searches']} ({ray.kind}): {difference}"
                return


def _searches_met(kwargs: dict[str, Any], line_search: str) -> Iterator[Ray]:
    options = {"line_search": line_search, "as_listed": True, "trace": True}
    searches = minimize(**kwargs, method="sumt", options=options).get("trace", {}).get("searches")
    problem = {name: value for name, value in kwargs.items() if name != "x0"}
    for k in range(0 if searches is None else len(searches["r"])):
        if np.any(searches["direction"][k]):
            yield Ray("met while solving", problem, searches["x"][k], searches["direction"][k], searches["r"][k])


def check(
    fun: Callable[..., Any],
    x0: ArrayLike,
    *,
    args: Any = (),
    jac: Any = None,
    hess: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    line_search: str | None = None,
) -> Report:
    """Compare listing and port on every search that SUMT meets while solving this problem.

    The arguments are those of `pysumt.minimize`, and the functions must give the same value each time.
    `line_search` picks one of "golden", "cubic" and "quadratic". The listings hold 100 variables and 200
    constraints, bounds included.
    """
    chosen = WICK_SEARCHES if line_search is None else (choice(*WICK_SEARCHES)("line_search", line_search),)
    kwargs = read_once(dict(fun=fun, x0=x0, args=args, jac=jac, hess=hess, bounds=bounds, constraints=constraints))
    routine.check_listing_size(describe_problem(**kwargs, check_size=routine.check_size))
    report = Report()
    for name in chosen:
        report._compare("your problem", name, _searches_met(kwargs, name))
    if not any(row["searches"] for row in report.rows):
        raise ValueError("SUMT made no search from x0, so there is nothing to compare; try another start")
    return report


def _check_work(names: Sequence[str], searches: Sequence[str], rays: int = _RAYS, seed: int = _SEED) -> Report:
    report = Report()
    for name, search in progress([(name, search) for name in names for search in searches], "fidelity"):
        if name == "seeded rays":
            report._compare(name, search, seeded_rays(rays, seed))
        else:
            problem = problems.get(name)
            report._compare(problem.label, search, _searches_met(problem.kwargs(), search))
    return report


def check_all(rays: int = _RAYS, seed: int = _SEED) -> Report:
    """The check behind `pysumt fidelity`: Wick's seven problems, then this many seeded rays for each search."""
    return _check_work(_WORK, WICK_SEARCHES, count(0)("rays", rays), count(0)("seed", seed))

"""Runs each search of a run again by the FORTRAN IV, which records its own statements and variables."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .._call import routine
from .._input.methods.sumt import SEARCH_OPTIONS, WICK_SEARCHES
from .._input.problem import describe_problem
from ..fidelity import _sources

# With given derivatives the two make the same trials bit for bit. Differenced slopes depend on the run so far.
_SAME_STEP = 1e-5
_ROUNDING = 1e-13  # of x, which the golden section moves without forming a step


class Replay:
    """`obstacle` says why no listing can be shown, if that is so and a reader might expect one."""

    def __init__(self, problem: dict[str, Any], settings: Mapping[str, Any]) -> None:
        self._name = settings["line_search"]
        self._problem = None
        self.obstacle = ""
        if self._name not in WICK_SEARCHES:
            return
        self._settings = {
            name: check(name, settings[name]) for name, check in SEARCH_OPTIONS.items() if name in settings
        }
        if not settings["as_listed"]:
            self.obstacle = (
                "This is the repaired search, whose trials are not the listing's. Run it as listed to see that."
            )
        elif self._settings.get("penalty", "log") != "log" or "search_tol" in settings:
            self.obstacle = "The listing is not shown, as it has only the log penalty and the tolerances of 1976."
        else:
            described = describe_problem(**problem, check_size=routine.check_size)
            try:
                routine.check_listing_size(described)
                self._problem = described
            except ValueError as error:
                self.obstacle = f"The listing is not shown: {error}."

    def listing(self) -> dict[str, Any] | None:
        if self._problem is None:
            return None
        return {
            "name": f"{self._name}.f",
            "lines": _sources.source(self._name).splitlines(),
            "meanings": _sources.MEANINGS[self._name],
        }

    def of_search(
        self, search: Mapping[str, Any], trials: Mapping[str, Any]
    ) -> Iterator[tuple[list[int], dict[str, Any]]]:
        """The first and last line that asked for each trial, and the variables there, for as long as the two agree."""
        if self._problem is None or not search["direction"].any():
            return
        x, direction = search["x"], search["direction"]
        listed = routine.search(self._problem, x, direction, search["r"], self._settings, listing=True)["trials"]
        for k, (step, point) in enumerate(zip(trials["step"], listed["x"], strict=False)):
            with np.errstate(all="ignore"):
                move = step * direction
                apart = abs(x + move - point) > _SAME_STEP * abs(move) + _ROUNDING * abs(x)
            if apart.any() or trials["verdict"][k] != listed["verdict"][k]:
                return
            lines = _sources.asking_lines(self._name, int(listed["line"][k]))
            yield [lines[0], lines[-1]], {name: column[k] for name, column in listed.items() if name.isupper()}

"""`explain`: one self-contained page that steps through a run of SUMT."""

from __future__ import annotations

import html
import json
import os
import re
from collections.abc import Callable, Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from .._call.minimize import minimize
from .._input.methods.sumt import WICK_SEARCHES, LineSearch, named_searches
from .._input.problem import read_once
from ._story import tell_story

# A page holds about 20 kB for each search. Newton's directions solve each of Wick's problems in fewer.
_MOST_SEARCHES = 500


class Page:
    """A page that needs no network and no other file. It shows itself in a notebook."""

    def __init__(self, story: dict[str, Any]) -> None:
        self._story = story

    def to_html(self) -> str:
        """The whole document."""
        folder = resources.files(__package__)
        parts = {name: folder.joinpath(name).read_text("utf-8") for name in ("page.css", "chart.js", "page.js")}
        parts["title"] = html.escape(self._story["title"])
        # With no "<" in it, nothing in the data can end its element.
        parts["story"] = json.dumps(self._story, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
        return re.sub(r"\{\{(.+?)\}\}", lambda found: parts[found[1]], folder.joinpath("page.html").read_text("utf-8"))

    def save(self, file: str | os.PathLike[str]) -> None:
        """Write the page to a file, which any browser opens."""
        Path(file).write_text(self.to_html(), encoding="utf-8")

    def _repr_html_(self) -> str:
        """A frame keeps the page's keys and styles apart from the notebook's."""
        return (
            f'<iframe title="{html.escape(self._story["title"])}" sandbox="allow-scripts" '
            f'style="width:100%;height:860px;border:0" srcdoc="{html.escape(self.to_html())}"></iframe>'
        )

    def __repr__(self) -> str:
        return "{title}\nLine search: {summary}. {outcome}".format(**self._story)


def explain(
    fun: Callable[..., Any],
    x0: ArrayLike,
    *,
    args: Any = (),
    jac: Any = None,
    hess: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    options: Mapping[str, Any] | None = None,
    line_search: LineSearch | None = None,
    title: str = "A run of SUMT",
) -> Page:
    """Solve a problem by SUMT, and make a page that steps through the run, search by search and trial by trial.

    The arguments are those of `pysumt.minimize`, and `line_search` is a name or a function of your own. Wick's three
    searches run as listed, beside their listing, unless `options={"as_listed": False}`. `maxiter` defaults to 500.

    The page shows itself in a notebook, and has `save(file)` and `to_html()`. To draw P it is evaluated at a few
    hundred further points of each ray, all inside the region, and these count towards `maxfev`.
    """
    if options is not None and not isinstance(options, Mapping):
        raise TypeError(f"options must be a dict, not {type(options).__name__}")
    given = {name: value for name, value in (options or {}).items() if value is not None}
    if line_search is not None and "line_search" in given:
        raise ValueError("give the search as line_search or as options['line_search'], not both")
    chosen = given.get("line_search", "golden") if line_search is None else line_search
    ((name, method),) = named_searches("line_search", [chosen]).items()
    settings = {"as_listed": method in WICK_SEARCHES, "maxiter": _MOST_SEARCHES, **given}
    settings.update(line_search=method, trace=True, curves=True)
    problem = read_once(dict(fun=fun, x0=x0, args=args, jac=jac, hess=hess, bounds=bounds, constraints=constraints))
    result = minimize(**problem, method="sumt", tol=tol, options=settings)
    return Page({"title": str(title), **tell_story(problem, name, settings, result)})

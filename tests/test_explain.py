"""The page of `explain`: its data against the trace and closed forms, and its behaviour in Chromium."""

import html
import json
import math
import re
from pathlib import Path

import browser
import numpy as np
import pytest

import pysumt
from pysumt._tools.cli import main

LISTED = ["golden", "cubic", "quadratic"]
HS43 = pysumt.problems.get("hs43")
DISC = {
    "fun": lambda x: 3 * x[0] + 4 * x[1] - math.sqrt(1 - x @ x),
    "x0": [0.7, -0.3],
    "constraints": {"type": "ineq", "fun": lambda x: 1 - x @ x},
}


def story_of(page):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', page.to_html())[1])


def trials_of(story):
    return [trial for search in story["searches"] for trial in search["trials"]]


def trace_of(problem, search, **options):
    options = {"line_search": search, "as_listed": search in LISTED, "trace": True, **options}
    return pysumt.minimize(**problem, method="sumt", options=options).trace


def card(search, line):
    return (Path(__file__).parent.parent / "legacy_listings" / f"{search}.f").read_text().splitlines()[line - 1]


@pytest.mark.parametrize("search", [*LISTED, "four-point", "lasdon-fox-ratner", "fletcher-mccann", "hybrid"])
@pytest.mark.parametrize("start", [[0, 0, 0, 0], [3, 3, 3, 3]], ids=["inside", "outside"])
def test_page_holds_the_run_that_minimize_makes(search, start):
    problem = {**HS43.kwargs(), "x0": start}
    story, trace = story_of(pysumt.explain(**problem, line_search=search)), trace_of(problem, search)
    assert [trial["step"] for trial in trials_of(story)] == trace["trials"]["step"].tolist()
    assert [row["value"] for row in story["searches"]] == trace["searches"]["value"].tolist()
    for row in story["searches"]:
        steps, values = np.hstack([np.array(piece, float) for piece in row["pieces"]])
        for trial in row["trials"]:
            if trial["value"] is not None:
                assert np.interp(trial["step"], steps, values) == pytest.approx(trial["value"], rel=1e-7, abs=1e-9)
            assert ("lines" in trial) == (search in LISTED)
            assert search not in LISTED or "CALL EVALU" in card(search, trial["lines"][1])


def test_curve_and_fit_against_closed_forms():
    page = pysumt.explain(lambda x: -x[0], [0], bounds=[(None, 1.2)], line_search="quadratic", options={"r0": 0.5})
    first = story_of(page)["searches"][0]
    ((steps, values),), length = first["pieces"], float(first["direction"].strip("()"))
    exact = [-length * t - 0.5 * math.log(1.2 - length * t) for t in steps if length * t < 1.19]
    assert values[: len(exact)] == pytest.approx(exact, abs=1e-4) and values[-1] is None
    assert first["outside"] == [[pytest.approx(1.2 / length), None]]
    fitted = next(trial for trial in first["trials"] if "fit" in trial)
    a, b, _ = np.polyfit(*fitted["fit"], 2)
    assert -b / (2 * a) == pytest.approx(fitted["step"])


@pytest.mark.parametrize("search", LISTED)
def test_own_problem_without_derivatives_stays_inside_and_has_its_listing(search):
    trials = trials_of(story_of(pysumt.explain(**DISC, line_search=search)))
    assert sum("lines" in trial for trial in trials) > 0.8 * len(trials)


@pytest.mark.parametrize(
    ("options", "reason"),
    [({"as_listed": False}, "repaired"), ({"penalty": "exterior"}, "log penalty"), ({"search_tol": 0.1}, "tolerances")],
)
def test_no_listing_is_shown_beside_trials_that_it_did_not_make(options, reason):
    story = story_of(pysumt.explain(**HS43.kwargs(), options=options))
    assert story["listing"] is None and reason in story["no_listing"]


def test_limits_and_mistakes():
    cut = story_of(pysumt.explain(**HS43.kwargs(), options={"maxfev": 100}))
    assert len(cut["searches"]) == 1 and "evaluation limit" in cut["outcome"]
    boxed = pysumt.explain(lambda x: x @ x, [2], bounds=zip([1], [3], strict=True))
    assert "f = 1" in repr(boxed) and all("lines" in trial for trial in trials_of(story_of(boxed)))
    with pytest.raises(ValueError, match="not both"):
        pysumt.explain(**DISC, line_search="cubic", options={"line_search": "golden"})


@pytest.fixture(scope="module")
def running_chromium(tmp_path_factory):
    if browser.find() is None:
        pytest.skip("needs Chromium, which `tools/need chromium` installs")
    running = browser.Browser(tmp_path_factory.mktemp("profile"))
    yield running
    running.close()


@pytest.fixture
def chromium(running_chromium):
    yield running_chromium
    assert running_chromium.errors == []
    assert [url for url in running_chromium.requests[1:] if not url.startswith("about:")] == []


def test_keys_and_buttons(chromium, tmp_path):
    assert main(["explain", "hs43", "--line-search", "quadratic", "--html", str(tmp_path / "run.html")]) == 0
    trace = trace_of(HS43.kwargs(), "quadratic")
    counts = trace["searches"]["trials"]
    chromium.open(tmp_path / "run.html")

    def place():
        numbers = [*map(int, re.findall(r"\d+", chromium.texts("#place")[0])), 0]
        return numbers[0], numbers[2]

    for act, where, expected in [
        (chromium.press, "ArrowLeft", (1, 0)),
        (chromium.press, "ArrowRight", (1, 1)),
        (chromium.click, "#next-trial", (1, 2)),
        (chromium.click, "#previous-trial", (1, 1)),
        (chromium.press, "ArrowDown", (2, 0)),
        (chromium.press, "ArrowLeft", (1, counts[0])),
        (chromium.press, "ArrowRight", (2, 0)),
        (chromium.click, "#next-search", (3, 0)),
        (chromium.click, "#previous-search", (2, 0)),
        (chromium.press, "ArrowUp", (1, 0)),
        (chromium.click, "#overview div:nth-child(5)", (5, 0)),
        (chromium.click, "#trials tbody tr:nth-child(3)", (5, 3)),
        (chromium.press, "End", (len(counts), counts[-1])),
        (chromium.press, "ArrowRight", (len(counts), counts[-1])),
        (chromium.press, "Home", (1, 0)),
    ]:
        act(where)
        assert place() == expected, where

    start, listed = HS43.kwargs(), {"line_search": "quadratic", "listing": True}
    start.update(x=start.pop("x0"), r=trace["searches"]["r"][0], direction=trace["searches"]["direction"][0])
    trials = pysumt.routines.opt(**start, **listed).trials
    for k, line in enumerate(trials["line"]):
        chromium.press("ArrowRight")
        assert chromium.texts("#listing .call") == [card("quadratic", line)]
        assert chromium.run("document.querySelector('#listing .call').dataset.line") == str(line)
        shown = dict(zip(chromium.texts("#variables th"), chromium.texts("#variables td:nth-child(2)"), strict=True))
        assert float(shown["KTER"]) == trials["KTER"][k] and float(shown["TAL"]) == pytest.approx(trials["TAL"][k])
        assert len(chromium.texts("#whole .trial")) == k + 1
        assert len(chromium.texts("#close .fit")) == (trace["trials"]["stage"][k] == "quadratic")
        assert len(chromium.texts("#whole .returned")) == (k + 1 == counts[0])


EVERY_PLACE = """(() => {
  const wrong = [];
  searches.forEach((search, k) => {
    for (let count = 0; count <= search.trials.length; count++) {
      go(k, count);
      if (/NaN|undefined|Infinity|null/.test(document.querySelector("main").innerHTML)) wrong.push([k, count]);
    }
  });
  return wrong;
})()"""


@pytest.mark.parametrize(
    "make",
    [
        lambda: pysumt.explain(**{**DISC, "x0": [2, 2]}, line_search="cubic"),
        lambda: pysumt.explain(**DISC, line_search="fletcher-mccann", options={"maxiter": 5}),
        lambda: pysumt.explain(**DISC, line_search=lambda ray: 0, options={"maxiter": 2}),
        lambda: pysumt.explain(lambda x: -x[0], [0], line_search="hybrid", options={"maxiter": 1}),
        lambda: pysumt.explain(lambda x: -x[0], [0], bounds=[(0, 1)], options={"penalty": "exterior"}),
        lambda: pysumt.explain(lambda x: math.nan, [0]),
    ],
    ids=["outside", "poles", "no trials", "unbounded", "bound", "no searches"],
)
def test_every_place_can_be_drawn(chromium, tmp_path, make):
    make().save(tmp_path / "run.html")
    chromium.open(tmp_path / "run.html")
    assert chromium.run(EVERY_PLACE) == [] and "It ended" in chromium.texts("#summary")[0]


def test_text_stays_text_and_an_address_names_a_place(chromium, tmp_path):
    title = '</title></script><b id="bold">{{story}}"'
    pysumt.explain(**DISC, title=title).save(tmp_path / "run.html")
    chromium.open(tmp_path / "run.html", "#2.3")
    assert chromium.texts("h1") == [title] and chromium.texts("#bold") == []
    assert re.match(r"Search 2 of \d+, trial 3 ", chromium.texts("#place")[0])


def test_in_a_notebook(chromium, tmp_path):
    """The page runs in its own frame, which hears the keys once it has the focus."""
    probe = "<script>addEventListener('keyup', () => parent.postMessage($('place').textContent, '*'))</script>"
    frame = pysumt.explain(**DISC)._repr_html_().replace('"></iframe>', html.escape(probe) + '"></iframe>')
    listen = "<script>heard = new Promise((tell) => { onmessage = onkeydown = (event) => tell(event.data) })</script>"
    (tmp_path / "notebook.html").write_text(f"<meta charset=utf-8>{listen}{frame}", encoding="utf-8")
    chromium.open(tmp_path / "notebook.html")
    chromium.run("document.querySelector('iframe').focus()")
    chromium.press("ArrowDown")
    assert chromium.run("heard").startswith("Search 2 of")

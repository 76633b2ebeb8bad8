"""Runs every example, and every Python snippet in the manual."""

import doctest
import re
import runpy
from pathlib import Path

import pytest
from matplotlib import pyplot

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "legacy_listings/README.md", *sorted((ROOT / "docs").rglob("*.md"))]
LESSONS = sorted((ROOT / "docs/course").glob("*.md"))
EXPECTED = {
    "equilibrium": "free energy -47.76109",  # White, Johnson and Dantzig's problem, number 112 of Hock and Schittkowski
    "truss": "volume 263.8958",  # 100 (sqrt(2) + sqrt(6) / 2)
    "optimal_control": "effort 77.857",  # as IPOPT finds
    "likelihood": "pysumt: shape -0.314, scale 2.025\nscipy:  shape -0.314, scale 2.025",
}


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


@pytest.mark.parametrize("script", sorted((ROOT / "examples").rglob("*.py")), ids=lambda path: path.stem)
def test_example(script, capsys):
    runpy.run_path(str(script), run_name="__main__")
    assert EXPECTED[script.stem] in capsys.readouterr().out


def check_output(printed, shown):
    """The counts of a whole run can move a little with the rounding of another machine's LAPACK."""
    counts = re.compile(r"\d+(?= searches)|(?<=searches) +\d+(?= trials)")
    assert counts.sub("", printed).split() == counts.sub("", shown).split()
    assert [*map(int, counts.findall(printed))] == pytest.approx([*map(int, counts.findall(shown))], rel=0.1)


@pytest.mark.parametrize("page", PAGES, ids=lambda path: str(path.relative_to(ROOT)))
def test_page(page, capsys):
    """The snippets of a page share their names. They must print what they show, after >>> or in a text block."""
    text, names = page.read_text(), {}
    for kind, code, shown in re.findall(r"```(python|pycon)\n(.*?)```(?:\s+```text\n(.*?)```)?", text, re.DOTALL):
        if kind == "python":
            capsys.readouterr()
            exec(compile(code, str(page), "exec"), names)
            if page in LESSONS:
                check_output(capsys.readouterr().out, shown)
        else:
            session = doctest.DocTestParser().get_doctest(code, {}, page.name, None, 0)
            session.globs = names
            runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
            assert runner.run(session, clear_globs=False).failed == 0
    for target in re.findall(r"\]\(([^)#:]+)[)#]", text):
        assert (page.parent / target).exists(), target


def test_the_last_lesson_quotes_the_sources():
    listing, port = re.findall(r"```fortran\n(.*?)```", LESSONS[-1].read_text(), re.DOTALL)
    cards = (ROOT / "legacy_listings/quadratic.f").read_text().splitlines()
    assert listing in "".join(card[:72].rstrip() + "\n" for card in cards)
    assert port in (ROOT / "fortran/searches/quadratic.f90").read_text()

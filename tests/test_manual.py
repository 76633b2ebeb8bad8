"""Runs every example, and every Python snippet in the manual."""

import doctest
import re
import runpy
from pathlib import Path

import pytest
from matplotlib import pyplot

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "legacy_listings/README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXPECTED = {
    "equilibrium": "free energy -47.76109",  # White, Johnson and Dantzig's problem, number 112 of Hock and Schittkowski
    "truss": "volume 263.8958",  # 100 (sqrt(2) + sqrt(6) / 2)
    "likelihood": "pysumt: shape -0.314, scale 2.025\nscipy:  shape -0.314, scale 2.025",
    "1_golden_section": "each is 0.618",
    "2_barrier": "x(r) = 1.0100",
    "3_line_searches": "cubic              step 0.64",
    "4_sumt": "[1. 0. 2.]",
    "5_primal_dual": "primal-dual  f = -44.00000",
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


@pytest.mark.parametrize("page", PAGES, ids=lambda path: str(path.relative_to(ROOT)))
def test_page(page):
    """The snippets of a page share their names. Those with >>> must also print what they show."""
    text, names = page.read_text(), {}
    for kind, code in re.findall(r"```(python|pycon)\n(.*?)```", text, re.DOTALL):
        if kind == "python":
            exec(compile(code, str(page), "exec"), names)
        else:
            session = doctest.DocTestParser().get_doctest(code, {}, page.name, None, 0)
            session.globs = names
            runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
            assert runner.run(session, clear_globs=False).failed == 0
    for target in re.findall(r"\]\(([^)#:]+)[)#]", text):
        assert (page.parent / target).exists(), target

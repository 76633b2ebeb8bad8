"""Draws the course's pictures again, by running its lessons: `course_pictures.py`. The screenshot needs Chromium."""

import contextlib
import io
import re
import runpy
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib

import pysumt

ROOT = Path(__file__).resolve().parent.parent
COURSE = ROOT / "docs/course"


def take_screenshot(folder: Path) -> None:
    problem = pysumt.problems.get("hs43")
    page = pysumt.explain(**problem.kwargs(), line_search="quadratic", title=f"{problem.label}: {problem.title}")
    page.save(folder / "run.html")
    browser = runpy.run_path(str(ROOT / "tests/browser.py"))["Browser"](folder / "profile", 1300, 900)
    with contextlib.closing(browser):
        browser.open(folder / "run.html", "#1.9")
        browser.screenshot(folder / "explain.png")


def main() -> None:
    matplotlib.use("agg")
    matplotlib.rcParams["savefig.dpi"] = 80
    with TemporaryDirectory() as folder, contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()):
        for lesson in sorted(COURSE.glob("*.md")):
            exec("\n".join(re.findall(r"```python\n(.*?)```", lesson.read_text(), re.DOTALL)), {})
        take_screenshot(Path(folder))
        for picture in Path(folder).glob("*.png"):
            shutil.copy(picture, COURSE)


if __name__ == "__main__":
    main()

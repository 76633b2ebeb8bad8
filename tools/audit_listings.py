"""Shows that the work of `pysumt fidelity` runs every line of the OPT listings, and notices a changed constant.

It builds a copy of the sources under build/audit, with gcov's instrumentation.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
COPY = ROOT / "build/audit"
LISTINGS = ("golden.f", "cubic.f", "quadratic.f")
#: Real constants other than zero, and the limits of counters. Any huge value would do for the 1.D36 of an
#: infeasible point.
CONSTANT = re.compile(r"(?<![\w])(?!0\.D0|1\.D36)(\d*\.\d*)D-?\d+|\.(?:LT|GT|GE)\.(\d\d+)")
ONE_SEARCH = "import sys; from pysumt import fidelity as f; print(f._check_work(f._WORK[::-1], sys.argv[1:]))"


def run(*command: object, **settings: object) -> subprocess.CompletedProcess:
    return subprocess.run([str(word) for word in command], capture_output=True, text=True, **settings)


def copy_sources(copy: Path, *options: str) -> None:
    shutil.rmtree(copy, ignore_errors=True)
    for folder in ("fortran", "legacy_listings", "python"):
        shutil.copytree(ROOT / folder, copy / folder)
    for file in ("meson.build", "meson.options"):
        shutil.copy(ROOT / file, copy)
    run("meson", "setup", copy / "objects", copy, "-Dbuildtype=plain", *options, check=True)


def build(copy: Path) -> None:
    """Make the copy's python/ a package that can be imported."""
    run("ninja", "-C", copy / "objects", check=True)
    for module in (copy / "objects/fortran/bindings").glob("_core*.so"):
        shutil.copy(module, copy / "python/pysumt")


def fidelity_passes(search: str | None = None) -> bool:
    """The work of `pysumt fidelity`. For one search, the seeded rays come first: they find most differences soonest."""
    build(COPY)
    command = ("-m", "pysumt", "fidelity") if search is None else ("-c", ONE_SEARCH, search)
    outcome = run(sys.executable, *command, env={**os.environ, "PYTHONPATH": str(COPY / "python")})
    if "difference" not in outcome.stdout:
        raise SystemExit(f"the check did not finish:\n{outcome.stderr}")
    return "No difference" in outcome.stdout


def unexecuted_lines(name: str) -> list[str]:
    notes = next((COPY / "objects/legacy_listings").rglob(f"{name}.gcno"))
    lines = run("gcov", "--stdout", notes, cwd=COPY / "objects", check=True).stdout.splitlines()
    executed = sum(bool(re.match(r" *\d+\*?:", line)) for line in lines)
    missed = [line for line in lines if "#####" in line]
    print(f"{name}: {executed} of {executed + len(missed)} lines executed")
    return missed if executed else [f"{name}: no coverage data"]


def unnoticed_changes(name: str) -> list[str]:
    """Raise the last digit of each constant in turn."""
    path = COPY / "legacy_listings" / name
    original, unnoticed = path.read_text(), []
    for match in CONSTANT.finditer(original):
        start, end = match.span(match.lastindex)
        place = max(k for k in range(start, end) if original[k].isdigit())
        path.write_text(original[:place] + str((int(original[place]) + 1) % 10) + original[place + 1 :])
        if fidelity_passes(path.stem):
            unnoticed.append(
                f"{name} line {original.count(chr(10), 0, place) + 1}: {match.group()} can change unnoticed"
            )
    path.write_text(original)
    total = len(CONSTANT.findall(original))
    print(f"{name}: {total - len(unnoticed)} of {total} changed constants noticed", flush=True)
    return unnoticed


def main() -> int:
    copy_sources(COPY, "-Db_coverage=true")
    faults = [] if fidelity_passes() else ["the unchanged listings differ from the ports"]
    faults += [line for name in LISTINGS for line in unexecuted_lines(name)]
    faults += [line for name in LISTINGS for line in unnoticed_changes(name)]
    print(*faults, sep="\n")
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())

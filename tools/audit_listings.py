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
#: Real constants other than zero, and the limits of counters. The 1.D36 of an infeasible point is never read.
CONSTANT = re.compile(r"(?<![\w])(?!0\.D0|1\.D36)(\d*\.\d*)D-?\d+|\.(?:LT|GT|GE)\.(\d\d+)")


def run(*command: object, **settings: object) -> subprocess.CompletedProcess:
    return subprocess.run([str(word) for word in command], capture_output=True, text=True, **settings)


def fidelity_passes() -> bool:
    run("ninja", "-C", COPY / "objects", check=True)
    for module in (COPY / "objects/fortran/bindings").glob("_core*.so"):
        shutil.copy(module, COPY / "python/pysumt")
    environment = {**os.environ, "PYTHONPATH": str(COPY / "python")}
    outcome = run(sys.executable, "-m", "pysumt", "fidelity", env=environment)
    if "difference" not in outcome.stdout:
        raise SystemExit(f"the check did not finish:\n{outcome.stderr}")
    return outcome.returncode == 0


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
        if fidelity_passes():
            unnoticed.append(
                f"{name} line {original.count(chr(10), 0, place) + 1}: {match.group()} can change unnoticed"
            )
    path.write_text(original)
    total = len(CONSTANT.findall(original))
    print(f"{name}: {total - len(unnoticed)} of {total} changed constants noticed", flush=True)
    return unnoticed


def main() -> int:
    shutil.rmtree(COPY, ignore_errors=True)
    for folder in ("fortran", "legacy_listings", "python"):
        shutil.copytree(ROOT / folder, COPY / folder)
    for file in ("meson.build", "meson.options"):
        shutil.copy(ROOT / file, COPY)
    run("meson", "setup", COPY / "objects", COPY, "-Db_coverage=true", "-Dbuildtype=plain", check=True)
    faults = [] if fidelity_passes() else ["the unchanged listings differ from the ports"]
    faults += [line for name in LISTINGS for line in unexecuted_lines(name)]
    faults += [line for name in LISTINGS for line in unnoticed_changes(name)]
    print(*faults, sep="\n")
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())

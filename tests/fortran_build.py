"""One build of the plain Fortran library and its programs, which the tests share."""

import subprocess
import sys
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory


@cache
def _built():
    folder, root = TemporaryDirectory(), Path(__file__).parent.parent
    meson = [sys.executable, "-m", "mesonbuild.mesonmain"]
    options = ["-Dpython=false", "-Dexample=true", "-Dbuildtype=plain"]
    subprocess.run([*meson, "setup", folder.name, root, *options], check=True)
    subprocess.run([*meson, "compile", "-C", folder.name], check=True)
    return folder


def output_of(program):
    """What a program prints, given its path in the build, such as "examples/fortran/disc"."""
    return subprocess.run(Path(_built().name, program), check=True, stdout=subprocess.PIPE, text=True).stdout

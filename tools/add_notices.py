"""Adds to a repaired wheel the notices of the libraries that auditwheel bundled in it.

    python tools/add_notices.py WHEEL

A library with no entry here is an error, so that none is shipped without its terms.
"""

from __future__ import annotations

import base64
import hashlib
import re
import sys
import zipfile
from pathlib import Path

TEXTS = Path(__file__).parent / "notices"
RUNTIME = "GPL-3.0-or-later WITH GCC-exception-3.1"
#: For each library: what it is, its licence, and the files that hold its terms.
LIBRARIES = {
    "libgfortran": ("GCC's Fortran runtime", RUNTIME, ["GPL-3.0.txt", "GCC-exception-3.1.txt", "libbacktrace.txt"]),
    "libquadmath": ("GCC's quadruple-precision mathematics", "LGPL-2.1-or-later", ["LGPL-2.1.txt"]),
    "libgomp": ("GCC's OpenMP runtime", RUNTIME, ["GPL-3.0.txt", "GCC-exception-3.1.txt"]),
}
INTRODUCTION = """\
pysumt's own terms are in LICENSE. This wheel also holds the shared libraries below, under their own terms. They are
linked dynamically, and may be replaced. Only their names and search paths were changed, by auditwheel.
"""


def notices(bundled: list[str]) -> tuple[dict[str, bytes], list[str]]:
    """The files to add, by name, and the licences that they state."""
    files, licences, summary = {}, [], INTRODUCTION
    for path in bundled:
        library = re.split(r"[-.]", Path(path).name)[0]
        if library not in LIBRARIES:
            raise SystemExit(f"{path} is bundled, but {Path(__file__).name} has no notice for it")
        title, licence, texts = LIBRARIES[library]
        summary += (
            f"\n{path}: {title}\n  Copyright (C) Free Software Foundation, Inc., and the authors named in its source\n"
            f"  Licence: {licence}; see {', '.join(texts)}\n"
            f"  Source: the folder {library} of GCC, https://gcc.gnu.org/git/gcc.git\n"
        )
        files.update({name: (TEXTS / name).read_bytes() for name in texts})
        licences.append(licence)
    return {"NOTICE.txt": summary.encode(), **files}, list(dict.fromkeys(licences))


def record_line(name: str, content: bytes) -> str:
    digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
    return f"{name},sha256={digest},{len(content)}\n"


def add_notices(wheel: Path) -> None:
    with zipfile.ZipFile(wheel) as archive:
        entries = {entry.filename: entry for entry in archive.infolist() if not entry.is_dir()}
        contents = {name: archive.read(name) for name in entries}
    info = next(name for name in contents if name.endswith(".dist-info/RECORD")).removesuffix("RECORD")
    files, licences = notices([name for name in contents if name.startswith("pysumt.libs/")])
    contents.update({f"{info}licenses/{name}": text for name, text in files.items()})

    added = "".join(f" AND {licence}" for licence in licences) + "".join(f"\nLicense-File: {name}" for name in files)
    metadata, found = re.subn(r"(?m)^License-Expression: .*", r"\g<0>" + added, contents[info + "METADATA"].decode())
    if found != 1:
        raise SystemExit(f"{wheel} does not state its own licence")
    contents[info + "METADATA"] = metadata.encode()

    del contents[info + "RECORD"]
    lines = [record_line(name, content) for name, content in contents.items()]
    contents[info + "RECORD"] = ("".join(lines) + f"{info}RECORD,,\n").encode()
    with zipfile.ZipFile(wheel, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in contents.items():
            model = entries.get(name, entries[info + "METADATA"])
            entry = zipfile.ZipInfo(name, model.date_time)
            entry.external_attr = model.external_attr
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)


if __name__ == "__main__":
    add_notices(Path(sys.argv[1]))

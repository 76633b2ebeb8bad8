"""The text of the listings and of their ports, and what each statement of a listing rests on."""

from __future__ import annotations

from importlib import resources
from typing import NamedTuple

NAMES = ("golden", "cubic", "quadratic", "evalu", "grad")
#: What columns 73-80 of a card may say.
MARKS = ("seen", "prose", "inferred")

_COUNTERS = {
    "TINC": "increment of the step",
    "D": "factor of the increment",
    "KTER": "trials made in bracketing",
    "KTR": "fits made",
    "NRED": "infeasible trials in a row",
    "N405": "2 once the direction has been reversed",
    "X1": "the start",
    "X2": "point at the upper step",
    "X3": "point at the lower step",
    "PX1": "P at the lower step",
    "PX2": "P at the upper step",
}
#: The variables that a listing records with each trial.
MEANINGS = {
    "golden": {
        "X3": "left end",
        "X2": "left interior point",
        "X1": "right end",
        "PREV3": "P at the left end",
        "PX1": "P at the left interior point",
        "PX2": "P at the right interior point",
        "P1": "P at the right end, or 1e36 if that is infeasible",
        "P31": "P at the start",
        "N401": "points counted towards the limit of 25",
        "N404": "infeasible points in a row",
        "N405": "2 once it has turned back for want of a feasible point",
        "ISW": "2 once it has turned back because P did not fall",
        "KSW": "2 once 25 points have been counted",
    },
    "cubic": {
        "TAL": "step being tried",
        "AL": "lower step",
        "BL": "upper step",
        "DOTTA": "slope at the lower step",
        "DOTTB": "slope at the upper step",
        "COTES": "cosine between gradient and direction at the last fit",
        **_COUNTERS,
    },
    "quadratic": {
        "AL": "step being tried",
        "TAL1": "lower step",
        "TAL": "middle step",
        "TAL2": "upper step",
        "XX": "P at the middle step",
        "NFIRS": "2 once a point lower than the start is known",
        **_COUNTERS,
    },
}


class Statement(NamedTuple):
    """One statement of a listing. Lines count from 1, and the last differs from the first if it is continued."""

    line: int
    last_line: int
    label: str
    text: str
    mark: str


def source(name: str, port: bool = False) -> str:
    """The FORTRAN IV listing, or the modern file that does its work."""
    if name not in NAMES:
        raise ValueError(f"name must be one of {', '.join(NAMES)}, not {name!r}")
    modern = "evaluation.f90" if name in ("evalu", "grad") else f"{name}.f90"
    file = resources.files(__package__).joinpath("sources").joinpath(modern if port else f"{name}.f")
    return file.read_text(encoding="utf-8")


def statements(name: str) -> list[Statement]:
    found: list[Statement] = []
    for line, card in enumerate(source(name).splitlines(), 1):
        if card.startswith("C"):
            continue
        text = card[6:72].strip()
        if card[5] == " ":
            found.append(Statement(line, line, card[:5].strip(), text, card[72:80].strip().lower()))
        else:
            found[-1] = found[-1]._replace(last_line=line, text=found[-1].text + text)
    return found


def asking_lines(name: str, line: int) -> range:
    """The lines that asked for a trial: from the comment card that says why, down to the CALL EVALU at `line`."""
    cards = source(name).splitlines()
    return range(max(k for k in range(1, line) if cards[k - 1].startswith("C")), line + 1)

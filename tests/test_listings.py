"""The text of the listings, what the README says of it, and the readings that the thesis fixes."""

import re
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from pysumt import routines
from pysumt.fidelity._sources import MARKS, MEANINGS, NAMES, asking_lines, source, statements

ROOT = Path(__file__).parent.parent
README = (ROOT / "legacy_listings/README.md").read_text()
KEYWORDS = {
    "SUBROUTINE",
    "COMMON",
    "DO",
    "IF",
    "GO",
    "TO",
    "CALL",
    "CONTINUE",
    "RETURN",
    "END",
    "DABS",
    "DSQRT",
    "DLOG",
}


def cards(name):
    return [f"{statement.label} {statement.text}".strip() for statement in statements(name)]


@pytest.mark.parametrize("name", NAMES)
def test_every_card_is_marked_and_the_shares_are_true(name):
    assert source(name) == (ROOT / f"legacy_listings/{name}.f").read_text()
    assert "end module" in source(name, port=True)
    for card in source(name).splitlines():
        assert len(card) <= 72 if card.startswith("C") else card[72:].lower() in MARKS
    counts = Counter(statement.mark for statement in statements(name))
    shares = " | ".join(f"{counts[mark]} ({counts[mark] / counts.total():.0%})" for mark in MARKS)
    assert f"| `{name}.f` | {counts.total()} | {shares} |" in README


def test_readme_accounts_for_every_name():
    text = " ".join(s.text for name in NAMES for s in statements(name) if not s.text.startswith("IMPLICIT"))
    used = set(re.findall(r"(?<![\w.])[A-Z]\w*", re.sub(r"\.(EQ|NE|LT|LE|GT|GE|OR)\.", " ", text))) - KEYWORDS
    section = README.partition("## Names")[2].partition("\n## ")[0]
    assert sorted(" ".join(re.findall(r"\| `(.*)` \|", section)).split()) == sorted(used)


@pytest.mark.parametrize(
    ("name", "run"),
    [
        ("golden", ["250 N405=2", "NTCTR=NTCTR-1", "MN=MN-1", "GO TO 20"]),
        ("golden", ["GO TO (540,290,220), NSATIS", "290 N401=N401+1"]),
        ("cubic", ["180 CONTINUE", "NSATIS=4", "RETURN", "190 DO 200 K=1,M", "200 RJ1(K)=RJ(K)"]),
        ("quadratic", ["IF (KTR.GT.20) GO TO 220", "85 NRED=0", "KTER=0"]),
        ("quadratic", ["P0=PX1", "DO 230 K=1,N", "230 X(K)=X3(K)", "240 CONTINUE", "RETURN"]),
    ],
)
def test_cards_that_are_adjacent_in_the_scan(name, run):
    start = cards(name).index(run[0])
    assert cards(name)[start : start + len(run)] == run
    assert {statement.mark for statement in statements(name)[start : start + len(run)]} == {"seen"}


def search(name, f, x=0.0, **more):
    return routines.opt(lambda v: f(v[0]), [x], 0.1, [1], line_search=name, listing=True, **more)


@pytest.mark.parametrize("name", MEANINGS)
def test_a_trial_carries_its_statement_and_variables(name):
    trials = search(name, lambda x: -x, bounds=[(None, 1.2)]).trials
    assert {column for column in trials if column.isupper()} == set(MEANINGS[name])
    text = source(name).splitlines()
    for line in set(trials["line"]):
        asking = asking_lines(name, line)
        assert text[asking[0] - 1].startswith("C") and text[asking[-1] - 1][6:72].strip() == "CALL EVALU"
    assert len(set(trials["line"])) >= 3
    if name == "golden":
        assert trials["X2"][:2, 0].tolist() == [0, 1] and np.isnan(trials["PREV3"][0])
    else:
        assert trials["TAL" if name == "cubic" else "AL"].tolist() == trials["x"][:, 0].tolist()
        assert trials["NRED"][:6].tolist() == [0, 0, 1, 2, 3, 4]


def test_golden_section_stops_at_25_points():
    end = search("golden", abs, x=-0.3)
    assert end.ending == "limit" and len(end.trials["value"]) == 25 + 1  # and then the midpoint


def test_cubic_goes_on_from_a_fit_that_falls_short():
    end = search("cubic", lambda x: -x, jac=lambda x: [-1], bounds=[(None, 1.2)])
    assert end.step == pytest.approx(1.1, abs=1e-4)


def test_quadratic_returns_the_lowest_point_that_it_tried():
    rng = np.random.default_rng(3)
    for pace, place in rng.uniform(1, 4, (40, 2)):
        end = search("quadratic", lambda x, pace=pace, place=place: np.exp(pace * (x - place)) - 2 * x)
        assert end.value == end.trials["value"].min()

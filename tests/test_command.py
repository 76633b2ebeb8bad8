"""The command, and the five studies in their four formats."""

import csv
import io
import json
import os
import pty
import subprocess
import sys
from importlib.metadata import version

import pytest

import pysumt
from pysumt._tools.cli import main
from pysumt.studies import STUDIES


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")
    for name in STUDIES:
        assert main(["study", name, *(f"--{form}={folder / name}.{form}" for form in ("html", "json", "csv"))]) == 0
    return folder


def rows(reports, study, table):
    return json.loads((reports / f"{study}.json").read_text())["tables"][table]["rows"]


@pytest.mark.parametrize("name", STUDIES)
def test_formats_agree_and_stand_alone(reports, name):
    tables = json.loads((reports / f"{name}.json").read_text())["tables"]
    with (reports / f"{name}.csv").open() as file:
        assert len(list(csv.DictReader(file))) == sum(len(table["rows"]) for table in tables.values())
    page = (reports / f"{name}.html").read_text()
    assert page.count("<table>") == len(tables) and "data:image/svg" in page
    assert "http" not in page and "<script" not in page


def test_wick_shows_his_figures_and_labels_stand_ins(reports):
    table = rows(reports, "wick", "I")
    assert [(row["searches_1976"], row["F_1976"]) for row in table[:3]] == [
        (86, 15487),
        (89, 6171),
        (75, 10149),
    ]
    assert all(row["F"] % 17 == row["G"] % 17 == 0 for row in table[:3])
    assert [row["problem"] for row in table[-6::3]] == ["wick6 (stand-in)", "wick7 (stand-in)"]


def test_horla_matches_as_closely_as_is_known_possible(reports):
    def differing(table):
        return [
            (row["his_way"], row["printed"])
            for row in rows(reports, "horla", table)
            if row["his_way"] != row["printed"]
        ]

    assert differing("1") == [(2.95, 2.92), (2.36, 2.35)]
    assert differing("2") == differing("3") == differing("4") == []
    assert [row["slope"] for row in rows(reports, "horla", "5")] == pytest.approx(
        [8.3235, 7.4082, 7.408, 7.8163], abs=3e-4
    )


@pytest.mark.parametrize(("name", "printed"), [("vs1", 3), ("vs2", 3), ("vs3", 9), ("vs4", 7), ("vs5", 9)])
def test_snyman_iterates(reports, name, printed):
    for row in rows(reports, "snyman", name)[:printed]:
        assert row["matches"] and row["f"] == pytest.approx(row["f_1992"], rel=1e-3)
        assert [row[f"x{i}"] for i in "123"] == pytest.approx([row[f"x{i}_1992"] for i in "123"], abs=5e-3)


def test_json_is_alone_on_standard_output(capsys):
    assert main(["study", "--json", "snyman"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["success"] and not err


def test_solve(capsys):
    assert main(["solve", "wick7", "--line-search", "cubic", "--log"]) == 0
    out = capsys.readouterr().out
    assert "stand-in" in out and "iter" in out and "method: sumt" in out
    assert main(["solve", "hilleary4", "--method", "tangent", "-o", "steps=0.1,0.2", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["fun"] == pytest.approx(0.040919, rel=1e-4)
    assert main(["solve", "wick2", "--maxiter", "1"]) == 1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["solve", "wick9"], "Did you mean"),
        (["solve", "wick1", "--method", "tangent"], "equality"),
        (["study", "wick", "--html", "no/such/folder.html"], "does not exist"),
        (["study", "wick", "--json", "--csv"], "cannot share"),
    ],
)
def test_mistakes(words, message, capsys):
    assert main(words) == 2
    assert message in capsys.readouterr().err


def test_version(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"pysumt {version('pysumt')}\n"


def test_progress_shows_on_a_terminal_only():
    command = [sys.executable, "-m", "pysumt", "fidelity", "--rays", "5"]
    ours, theirs = pty.openpty()
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=theirs, check=True)
    assert b"fidelity [" in os.read(ours, 1000)
    assert subprocess.run(command, capture_output=True, check=True).stderr == b""


def test_compare_keeps_text_as_text():
    table = pysumt.compare(**pysumt.problems.get("hs43").kwargs(), title="<script>\x1b[2J")
    assert len(table.rows) == 7 and [row["fun"] for row in table.rows] == pytest.approx([-44] * 7)
    assert "<script>" not in table.to_html() and "\x1b" not in str(table)
    table.rows[0]["line_search"] = '=cmd,"x"'
    first = next(csv.DictReader(io.StringIO(table.to_csv())))
    assert first["line_search"] == '\'=cmd,"x"' and float(first["fun"]) == table.rows[0]["fun"]

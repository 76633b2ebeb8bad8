"""The command."""

import csv
import io
import json
import os
import pty
import subprocess
import sys
from contextvars import ContextVar
from importlib.metadata import version
from pathlib import Path

import pytest

import pysumt
from pysumt._tools import progress_bar
from pysumt._tools.cli import main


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
        (["solve", "hs43", "--line-search", "qubic"], "Did you mean 'cubic'"),
        (["explain", "hs43", "--line-search", "no/such.py:f"], "does not exist"),
        (["explain", "hs43", "--html", "no/such/folder.html"], "does not exist"),
        (["explain", "hs43", "--line-search", "hybrid", "--as-listed"], "listed in 1976"),
    ],
)
def test_mistakes(words, message, capsys):
    assert main(words) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "port"),
    [
        ("golden", "searches/golden"),
        ("cubic", "searches/cubic"),
        ("quadratic", "searches/quadratic"),
        ("evalu", "sumt/evaluation"),
        ("grad", "sumt/evaluation"),
    ],
)
def test_listing_prints_the_source_that_is_compiled(name, port, capsys, tmp_path, monkeypatch):
    root = Path(__file__).parent.parent
    monkeypatch.chdir(tmp_path)
    for flags, file in (([], f"legacy_listings/{name}.f"), (["--port"], f"fortran/{port}.f90")):
        assert main(["listing", name, *flags]) == 0
        assert capsys.readouterr().out == (root / file).read_text()


def test_own_search_from_a_file(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text("def grid(ray):\n    return min((0.7**k for k in range(30)), key=ray)\nwrong = print\n")
    assert main(["solve", "hs43", "--line-search", "mine.py:grid", "--json"]) == 0
    searches = json.loads(capsys.readouterr().out)["nit"]
    assert main(["explain", "hs43", "--line-search", "mine.py:grid"]) == 0
    assert f"grid, {searches} searches, {30 * searches} trials" in Path("hs43.html").read_text("utf-8")
    for name, message in (("wrong", "must return one real number"), ("absent", "does not define")):
        assert main(["solve", "hs43", "--line-search", f"mine.py:{name}"]) == 2
        assert message in capsys.readouterr().err


def test_version(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"pysumt {version('pysumt')}\n"


def test_progress_shows_on_a_terminal_only(capsys, monkeypatch):
    command = [sys.executable, "-m", "pysumt", "fidelity", "--rays", "5"]
    ours, theirs = pty.openpty()
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=theirs, check=True)
    assert b"fidelity [" in os.read(ours, 1000)
    with monkeypatch.context() as patch:
        patch.setattr(progress_bar, "wanted", ContextVar("wanted", default=True))
        assert list(progress_bar.progress([1, 2], "work")) == [1, 2] and capsys.readouterr().err == ""


def test_compare_keeps_text_as_text():
    table = pysumt.compare(**pysumt.problems.get("hs43").kwargs(), title="<script>\x1b[2J")
    assert len(table.rows) == 7 and [row["fun"] for row in table.rows] == pytest.approx([-44] * 7)
    assert "<script>" not in table.to_html() and "\x1b" not in str(table)
    table.rows[0]["line_search"] = '=cmd,"x"'
    first = next(csv.DictReader(io.StringIO(table.to_csv())))
    assert first["line_search"] == '\'=cmd,"x"' and float(first["fun"]) == table.rows[0]["fun"]

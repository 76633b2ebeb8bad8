"""The `pysumt` command."""

from __future__ import annotations

import argparse
import io
import os
import runpy
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from .. import __version__, fidelity, problems
from .._call.minimize import minimize
from .._explain import explain
from .._input.methods import METHODS
from .._input.methods.sumt import SEARCHES
from ..fidelity import _sources
from ..studies import STUDIES
from ..studies._report import as_json
from . import progress_bar
from .table import Table

_SUMT_FLAGS = ("line_search", "direction", "penalty", "as_listed", "r0", "r_reduction", "search_tol")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pysumt",
        description="Constrained minimization by SUMT and its relatives: rerun a paper, solve a test problem, step "
        "through a run, read the 1976 listings or check their ports. The exit status is 0 only if all went well.",
    )
    parser.add_argument("--version", action="version", version=f"pysumt {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    study = commands.add_parser(
        "study",
        help="rerun a paper's experiments",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        description="Rerun a paper's experiments, and print our figures beside its own.\n\n"
        + "\n".join(f"  {name:9} {text}" for name, text in STUDIES.items()),
    )
    study.add_argument("name", choices=STUDIES)
    study.add_argument("--html", metavar="FILE", type=Path, help="also write a self-contained report with figures")
    for form in ("json", "csv"):
        text = f"the numbers as {form.upper()}, in FILE or else alone on standard output"
        study.add_argument(f"--{form}", metavar="FILE", nargs="?", const="-", help=text)

    solve = commands.add_parser(
        "solve", help="solve one test problem", description="Solve one of the papers' problems."
    )
    solve.add_argument("name", metavar="NAME", help="one of " + ", ".join(problems.names()))
    solve.add_argument("--method", choices=METHODS, help="default: primal-dual, or sumt if one of its flags is given")
    output = solve.add_mutually_exclusive_group()
    output.add_argument("--log", "--disp", "-v", action="store_true", help="print each iteration")
    output.add_argument("--json", action="store_true", help="print the result as JSON")
    _add_run_flags(solve).add_argument("--as-listed", action="store_const", const=True, help="keep the defects of 1976")

    text = "write a page that steps through a run of SUMT, trial by trial"
    page = commands.add_parser("explain", help=text, description=text[0].upper() + text[1:] + ".")
    page.add_argument("name", metavar="PROBLEM", help="one of " + ", ".join(problems.names()))
    page.add_argument("--html", metavar="FILE", type=Path, help="the page to write (default: PROBLEM.html)")
    manner = _add_run_flags(page).add_mutually_exclusive_group()
    text = "keep the defects of 1976, and show the listing (the default for Wick's three searches)"
    manner.add_argument("--as-listed", action="store_const", const=True, help=text)
    manner.add_argument("--repaired", dest="as_listed", action="store_const", const=False, help="run as `solve` does")

    text = "print a reconstructed FORTRAN IV listing of 1976"
    listing = commands.add_parser("listing", help=text, description=text[0].upper() + text[1:] + ".")
    listing.add_argument("name", choices=_sources.NAMES)
    listing.add_argument("--port", action="store_true", help="print the modern Fortran that stands for it")

    text = "compare the ports with the 1976 listings, bit for bit"
    check = commands.add_parser("fidelity", help=text, description=text.capitalize() + ".")
    check.add_argument("--rays", type=int, default=1500, help="seeded rays for each search (default: %(default)s)")
    check.add_argument("--seed", type=int, default=1976, help="of those rays (default: %(default)s)")
    check.add_argument("--json", action="store_true", help="print the outcome as JSON")
    return parser


def _add_run_flags(command: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    """The flags that `solve` and `explain` share. Returns the group of SUMT's own."""
    command.add_argument("--tol", type=float, help="the stopping tolerance")
    command.add_argument("--maxiter", type=int, help="the most iterations")
    command.add_argument("-o", "--option", action="append", default=[], metavar="NAME=VALUE", help="any other option")
    sumt = command.add_argument_group("options of sumt")
    text = f"one of {', '.join(SEARCHES)}, or FILE.py:FUNCTION for your own (default: golden)"
    sumt.add_argument("--line-search", metavar="NAME", help=text)
    sumt.add_argument("--direction", choices=("newton", "variable-metric", "steepest"), help="default: newton")
    sumt.add_argument("--penalty", choices=("log", "inverse", "exterior"), help="default: log")
    sumt.add_argument("--r0", type=float, help="the first r")
    sumt.add_argument("--r-reduction", type=float, help="the divisor of r between subproblems")
    sumt.add_argument("--search-tol", type=float, help="the line search's tolerance")
    return sumt


def _check_folders(*files: str | Path | None) -> None:
    for file in files:
        if file is not None and file != "-" and not Path(file).parent.is_dir():
            raise ValueError(f"the folder of {file} does not exist")


def _study(given: argparse.Namespace) -> bool:
    if given.json == given.csv == "-":
        raise ValueError("--json and --csv cannot share standard output; give one of them a FILE")
    _check_folders(given.html, given.json, given.csv)
    report = import_module(f"..studies.{given.name}", __package__).run()
    if "-" not in (given.json, given.csv):
        sys.stdout.write(report.as_text())
    for file, render in ((given.json, report.as_json), (given.csv, report.as_csv)):
        if file == "-":
            sys.stdout.write(render())
        elif file is not None:
            Path(file).write_text(render(), encoding="utf-8")
    if given.html is not None:
        with_figures = find_spec("matplotlib") is not None
        given.html.write_text(report.as_html(with_figures), encoding="utf-8")
        if not with_figures:
            print("pysumt: the report has no figures, which need: pip install matplotlib", file=sys.stderr)
    return bool(report.success)


def _option_value(text: str) -> Any:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    try:
        return [float(part) for part in text.split(",")] if "," in text else float(text)
    except ValueError:
        return text


def _own_search(text: str) -> Any:
    file, _, name = text.rpartition(":")
    if not Path(file).is_file():
        raise ValueError(f"--line-search names the file {file}, which does not exist")
    function = runpy.run_path(file).get(name)
    if not callable(function):
        raise ValueError(f"--line-search names the function {name!r}, which {file} does not define")
    return function


def _options(given: argparse.Namespace) -> dict[str, Any]:
    options = {name: getattr(given, name) for name in _SUMT_FLAGS if getattr(given, name) is not None}
    if ":" in options.get("line_search", ""):
        options["line_search"] = _own_search(options["line_search"])
    for pair in given.option:
        name, equals, value = pair.partition("=")
        if not equals:
            raise ValueError(f"--option must be NAME=VALUE, not {pair!r}")
        options[name.replace("-", "_")] = _option_value(value)
    return {"maxiter": given.maxiter, **options}


def _solve(given: argparse.Namespace) -> bool:
    problem = problems.get(given.name)
    method = given.method or ("sumt" if any(getattr(given, name) is not None for name in _SUMT_FLAGS) else None)
    options = {**_options(given), "disp": given.log}
    if not given.json:
        print(f"{problem.label}: {problem.title}")
    result = minimize(**problem.kwargs(), method=method, tol=given.tol, options=options)
    if given.json:
        fields = {**result, "status": result["status"].name}
        if "trace" in result:
            fields["trace"] = dict(result["trace"])
        sys.stdout.write(
            as_json({"problem": problem.name, "stand_in": problem.stand_in, "f_star": problem.f_star, **fields})
        )
    else:
        print(f"{result!r}\nThe best known value is {problem.f_star:.10g}.")
    return bool(result["success"])


def _explain(given: argparse.Namespace) -> bool:
    """A run that fails is worth stepping through too, so all has gone well once the page is written."""
    problem = problems.get(given.name)
    file = given.html or Path(f"{problem.name}.html")
    _check_folders(file)
    page = explain(
        **problem.kwargs(), tol=given.tol, options=_options(given), title=f"{problem.label}: {problem.title}"
    )
    page.save(file)
    print(f"{page}\nOpen {file} in a browser.")
    return True


def _listing(given: argparse.Namespace) -> bool:
    sys.stdout.write(_sources.source(given.name, given.port))
    return True


def _fidelity(given: argparse.Namespace) -> bool:
    report = fidelity.check_all(given.rays, given.seed)
    if given.json:
        sys.stdout.write(as_json({"identical": report.identical, "difference": report.difference, "rows": report.rows}))
    else:
        print(f"{Table('The reconstructed listings against their ports', report.rows)}\n\n{report}")
    return report.identical


def main(arguments: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    if words[:1] == ["study"] and (name := next((word for word in words if word in STUDIES), None)):
        # Otherwise `study --json wick` would take the name for a file.
        words.remove(name)
        words.insert(1, name)
    given = _parser().parse_args(words)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    shown = progress_bar.wanted.set(True)
    try:
        commands = {"study": _study, "solve": _solve, "explain": _explain, "listing": _listing, "fidelity": _fidelity}
        success = commands[given.command](given)
        sys.stdout.flush()
        return 0 if success else 1
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (ValueError, TypeError, OSError, MemoryError) as error:
        print(f"pysumt: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    finally:
        progress_bar.wanted.reset(shown)

"""A program written against release 0.1.0 keeps working, and so do the results that it stored.

The files in released/ were recorded from that release itself, by released/record.py.
"""

import json
import pickle
from collections.abc import Mapping
from numbers import Integral, Real
from pathlib import Path

import numpy as np
import pytest
from fortran_build import output_of
from released import record

import pysumt

FOLDER = Path(__file__).parent / "released"
SURFACE = json.loads((FOLDER / "0.1.0.json").read_text())


@pytest.fixture(scope="module")
def stored():
    return pickle.loads((FOLDER / "0.1.0.pickle").read_bytes())


def test_signatures_gain_only_optional_keywords():
    functions = record.functions()
    for name, old in SURFACE["signatures"].items():
        new = record.parameters(functions[name])
        by_position = [parameter for parameter in old if "POSITIONAL" in parameter[1]]
        assert new[: len(by_position)] == by_position, name
        assert [parameter for parameter in old if parameter not in new] == [], name
        for added, kind, default in (parameter for parameter in new if parameter not in old):
            optional = kind == "VAR_KEYWORD" or "inspect._empty" not in default
            # A dataclass is returned to programs, and may gain fields at its end.
            assert optional and (kind != "POSITIONAL_OR_KEYWORD" or isinstance(functions[name], type)), (name, added)


def test_methods_options_and_attributes_remain():
    names = record.names()
    for kind, old in SURFACE["names"].items():
        assert set(old) - set(names[kind]) == set(), kind


def test_flags_remain():
    flags = record.flags()
    for flag, (*form, choices) in SURFACE["flags"].items():
        assert flags[flag][:3] == form, flag
        assert not flags[flag][3] or set(choices) <= set(flags[flag][3]), flag
    commands = {flag.split()[0] for flag in SURFACE["flags"]}
    required = {flag for flag, form in flags.items() if form[1] and flag.split()[0] in commands}
    assert required <= set(SURFACE["flags"])


def test_statuses_keep_their_numbers():
    assert {name: pysumt.Status[name] for name in SURFACE["statuses"]} == SURFACE["statuses"]


def assert_same_form(new, old, place):
    """Every field, table and column is still there, with its type."""
    kind = next((kind for kind in (pysumt.Status, bool, Integral, Real) if isinstance(old, kind)), type(old))
    assert isinstance(new, kind), place
    if isinstance(old, Mapping):
        for key in old:
            assert key in new, f"{place}: {key}"
            assert_same_form(new[key], old[key], f"{place}: {key}")
    elif isinstance(old, np.ndarray):
        assert (new.dtype.kind, new.shape[1:]) == (old.dtype.kind, old.shape[1:]), place
    elif isinstance(old, list) and old:
        assert_same_form(new[0], old[0], place)


def test_results_keep_their_fields(stored):
    assert_same_form(record.results(), stored, "results")


def test_stored_results_open(stored):
    for name, result in stored.items():
        assert type(result) is pysumt.Result, name
        assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
        assert result._repr_html_().startswith("<table>")
        for table, columns in result.get("trace", {}).items():
            assert len(result.trace.to_dataframe(table)) == len(next(iter(columns.values())))
    for result in (stored["primal-dual"], stored["multistart"], *stored["multistart"].runs):
        assert result.status is pysumt.Status.CONVERGED
        assert result.x == pytest.approx([1.5, 0.5])
        assert result.trace["iterations"]["fun"][-1] == pytest.approx(0.5)
    assert stored["raised"].status is pysumt.Status.RAISED and isinstance(stored["raised"].error, ZeroDivisionError)


@pytest.mark.parametrize("name", ["primal-dual", "sumt"])
def test_a_stored_trace_is_drawn(stored, name):
    from matplotlib import pyplot

    drawn = [line.get_ydata() for ax in np.ravel(pysumt.plot.convergence(stored[name])) for line in ax.lines]
    pyplot.close("all")
    assert any(np.array_equal(values, stored[name].trace["iterations"]["fun"]) for values in drawn)


@pytest.mark.parametrize("name", ["primal-dual", "multistart", "sumt", "tangent"])
def test_a_stored_result_starts_a_run(stored, name):
    warm = pysumt.minimize(**record.problem(), options={"warm_start": stored[name]})
    assert warm.success and warm.x == pytest.approx([1.5, 0.5], abs=1e-6)
    assert np.concatenate(warm.multipliers) == pytest.approx([0, -1], abs=1e-5)
    if stored[name].success:
        assert warm.nit < stored["primal-dual"].nit


def test_fortran_program_of_the_release():
    assert output_of("released") == "as released\n"

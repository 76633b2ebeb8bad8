"""The studies: the papers' figures as printed, verdicts that can fail, and the manual's quotations."""

import csv
import io
import json
import re
from functools import cache
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from pysumt import problems
from pysumt.studies import STUDIES, hilleary, searches, snyman, wick
from pysumt.studies._report import printed

MANUAL = (Path(__file__).parent.parent / "docs/studies.md").read_text()
NUMBER = re.compile(r"(?<![\w.-])\d+(?:\.\d+)?(?![\w-])")


@cache
def report(name):
    return import_module(f"pysumt.studies.{name}").run()


def rows(name, table):
    return report(name).tables[table].rows


def says(finding, quotation, rounding):
    """The finding starts with the quotation's words. Its whole numbers are the same, and the others within rounding."""
    if not NUMBER.sub("#", finding).startswith(NUMBER.sub("#", quotation)):
        return False
    pairs = zip(NUMBER.findall(finding), NUMBER.findall(quotation), strict=False)
    return all(float(a) == pytest.approx(float(b), rel=rounding * ("." in b)) for a, b in pairs)


@pytest.mark.parametrize("name", STUDIES)
def test_manual_quotes_the_study(name):
    section = next(part for part in MANUAL.split("\n## ")[1:] if f"`pysumt study {name}`" in part)
    paragraphs = [" ".join(part.replace("> ", "").split()) for part in section.split("\n\n") if part.startswith(">")]
    rounding = 0.0 if name in ("horla", "snyman") else 0.05  # as the manual says
    assert report(name).success and paragraphs
    for quotation in paragraphs:
        assert any(says(finding, quotation, rounding) for finding in report(name).findings), quotation
    assert not re.search(r"\d\.\d", re.sub(r"(?m)^>.*", "", section)), "a figure stands outside the quotations"


def test_a_wrong_quotation_is_noticed():
    finding = "It needs 0.28 of the calls on 7 of 7, at 1e-7."
    assert says(finding, "It needs 0.29 of the calls on 7", 0.05)
    for wrong in ("It needs 0.16 of", "It needs 0.28 of the calls on 6", finding.replace("1e-7", "1e-2")):
        assert not says(finding, wrong, 0.05)


@pytest.mark.parametrize("name", STUDIES)
def test_formats_agree_and_stand_alone(name):
    tables = json.loads(report(name).as_json())["tables"]
    assert len(list(csv.DictReader(io.StringIO(report(name).as_csv())))) == sum(len(t["rows"]) for t in tables.values())
    page = report(name).as_html(with_figures=True)
    assert page.count("<table>") == len(tables) and page.count("data:image/svg") == len(report(name).figures)
    assert "http" not in page and "<script" not in page


def test_wick_shows_his_figures_and_labels_stand_ins():
    table = rows("wick", "I")
    assert [(row["searches_1976"], row["F_1976"]) for row in table[:3]] == [(86, 15487), (89, 6171), (75, 10149)]
    assert all(row["F"] % 17 == row["G"] % 17 == 0 for row in table[:3])
    assert [row["problem"] for row in table[-6::3]] == ["wick6 (stand-in)", "wick7 (stand-in)"]


def test_wicks_own_problems_are_not_drawn_as_stand_ins():
    figure = Figure()
    wick._draw_counts(figure, rows("wick", "II"))
    (ax,) = figure.axes
    labels, drawn = [label.get_text() for label in ax.get_xticklabels()], {}
    for bar in ax.patches:
        place = round(bar.get_x() + bar.get_width() / 2)
        drawn.setdefault((labels[place], bool(bar.get_hatch())), []).append(bar.get_height())
    assert not any(his and "stand-in" in label for label, his in drawn)
    assert drawn["Wick's own 6", True] == pytest.approx([64.4, 24.6, 27.9], abs=0.05)  # his Table II
    assert drawn["wick1", True] == pytest.approx([180.1, 69.3, 135.3], abs=0.05) and len(drawn["wick1", False]) == 3


def verdicts(findings):
    return [finding.partition(":")[0] for finding in findings]


@pytest.mark.parametrize(
    ("values", "gradients", "expected"),
    [
        ((100, 40, 65), (5, 180, 5), ["Holds", "Holds", "Holds", "Holds", "Does not hold"]),
        ((100, 100, 200), (9, 9, 10), ["Does not hold"] * 4 + ["Holds"]),
        ((100, 40, 69), (5, 30, 5), ["Holds", "Undecided", "Holds", "Undecided", "Undecided"]),
    ],
)
def test_wicks_verdicts_follow_the_counts(values, gradients, expected):
    per_search = [{"F": f, "G": g, "F_1976": f} for f, g in zip(values, gradients, strict=True)] * 7
    assert verdicts(wick._on_counts(per_search) + wick._on_speed(per_search)[:2]) == expected


def test_a_local_minimum_is_not_the_same_solution():
    runs = [
        {"name": name, "line_search": search, "fun": problems.get(name).f_star, "maxcv": 0, "status": "converged"}
        for name in wick.NAMES
        for search in ("golden", "cubic", "quadratic")
    ]
    assert wick._on_solutions(runs).startswith("Holds")
    runs[7]["fun"] = -0.674981443
    assert wick._on_solutions(runs).startswith("Does not hold")


def test_searches_are_compared_at_one_tolerance():
    assert {row["search_tol"] for row in rows("searches", "totals")} == {1e-7}


def test_figure_9_can_go_either_way():
    def judged(factor, **changes):
        figure = [
            {**row, **dict.fromkeys(("calls", "calls_alike"), factor if row["line_search"] == "four-point" else 100)}
            | changes
            for row in rows("searches", "figure_9")
        ]
        return set(verdicts(searches._on_figure_9(figure)[:2]))

    assert [judged(50), judged(200), judged(99)] == [{"Holds"}, {"Does not hold"}, {"Undecided"}]
    assert judged(50, status="stalled") == {"Undecided"}


def test_hilleary_judges_a_table_without_a_criterion_by_his_f():
    table, problem = printed("hilleary")["VIIb"], problems.get("hilleary7")

    def reached(f, his):
        return hilleary._row(table, his, problem, [(problem.x0, f, 1200, 500, 1.0)])["reached"]

    his = table["tangent"][0]  # he prints -5,274.2 thousand, and the table's highest is -5,265.4
    assert reached(-5274160, his) and not reached(-5274140, his)
    assert reached(-5265400, {}) and not reached(-5265300, {})
    for row in rows("hilleary", "counts"):
        if row["paper_table"] in ("VIb", "VIIa", "VIIb", "VIIc", "IXb"):
            assert row["reached"] <= (row["f"] - row["f_1966"] < 1e-5 * abs(row["f_1966"]))


def test_hillearys_mean_keeps_failures_and_drops_fixed_counts():
    def run(table, count, reached):
        counts = {"C": count, "F": count, "C_1966": 100, "F_1966": 100}
        return {"paper_table": table, "method": "complex a", "reached": reached, "reached_1966": True, **counts}

    runs = [run("Ib", 100, True), run("X", 900, False), {**run("VIIa", 100, True), "reached_1966": None}]
    assert "3.00 times his, as the geometric mean of 4 ratios" in hilleary._on_method("Complex", runs)[0]


def test_horlas_figures_have_the_digits_that_he_prints():
    def numbers(item):
        parts = item.values() if isinstance(item, dict) else item
        return [item] if np.isscalar(item) else [x for part in parts if part is not None for x in numbers(part)]

    assert all(round(number, 4) == number for number in numbers(printed("horla")))
    assert [row["printed"] for row in rows("horla", "newton")] == [-0.6168, -0.9998, -1.0169, -1.0169]
    assert [row["slope"] for row in rows("horla", "5")][2:] == pytest.approx([7.408, 7.8163], abs=3e-4)


def test_snymans_rows_are_shown_as_printed():
    assert [len(table["iterates"]) for table in printed("snyman").values()] == [3, 3, 8, 7, 9]  # each table's TNS
    third = rows("snyman", "vs3")
    assert (third[0]["x3_1992"], third[0]["as_printed"], third[0]["matches"]) == (5.92, False, True)
    assert "f_1992" not in third[4] and third[5]["step_1992"] == "2"
    assert rows("snyman", "vs4")[1]["x3_1992"] == 17.361 and rows("snyman", "vs5")[3]["constraint_1992"] == 3
    his, decimals = printed("snyman")["vs3"]["iterates"][1], {"x": 3, "f": 3}
    assert snyman._matches(third[1], his, decimals) and not snyman._matches(third[1], {**his, "f": 65.136}, decimals)

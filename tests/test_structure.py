"""The rules of docs/code-map.md that the compiler cannot hold."""

import re
from pathlib import Path

import pytest

FORTRAN = Path(__file__).parent.parent / "fortran"
SOURCES = sorted(FORTRAN.rglob("*.f90"))
# A statement, perhaps after `if (...)` or `where (...)`, that assigns to a component of a part.
WRITE = re.compile(r"(?:^|\) )\s*(?:\w+%)*(?:form|scales|guards)%\w+(?:\([^=]*\))? = ", re.MULTILINE)


@pytest.mark.parametrize(
    ("statement", "writes"),
    [
        ("    model%form%lower(j) = 0", True),
        ("    if (lost) self%model%guards%held = .false.", True),
        ("    scales%f = 2*scales%f", True),
        ("    x(model%form%source(k)) = model%scales%f", False),
        ("    if (model%form%n == 0) return", False),
    ],
)
def test_a_write_is_recognised(statement, writes):
    assert bool(WRITE.search(statement)) is writes


def test_only_its_own_file_writes_to_a_part_of_the_model():
    assert len(SOURCES) > 100
    assert [path.name for path in SOURCES if WRITE.search(path.read_text())] == []


def test_no_solver_knows_the_form_of_a_matrix():
    forms = re.compile(r"use pysumt_(dense_\w+|sparse_\w+|bfgs|limited_memory)")
    solvers = [path for path in SOURCES if path.relative_to(FORTRAN).parts[0] not in ("algebra", "model")]
    assert [path.name for path in solvers if forms.search(path.read_text())] == []

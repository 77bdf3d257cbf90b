import math
import shutil

import pandas as pd
import pytest

from fparun.report import wording
from fparun.report.latex import as_latex
from fparun.report.table import Cell, Column, Table, as_csv
from tests.runner.report.conftest import needs_latex, typeset

AWKWARD = ["[1] *", "(a) --b", r"\input{x} $ & # ^ _ % ~", '<a|b> "c" !`', "Zürich\n±†"]
SIGNS = [
    "\N{GREEK SMALL LETTER ALPHA}≤1 Zürich",
    "".join(map(chr, range(0x3B1, 0x3CA))),
    "".join(map(chr, [*range(0x391, 0x3A2), *range(0x3A3, 0x3AA)])),
    "τ₀ ≥ n² ≈ √n ≠ ∞ → 5° · ½ ∈ Δ",
]


def table_of(names):
    columns = [
        Column("A long heading, of 100% & more", [Cell(name) for name in names], False, True),
        Column("[x]", [Cell("1.5", bold=True)] * len(names)),
    ]
    return Table("name", "A caption\nwith a break", columns, pd.DataFrame({"name": names}))


def test_latex_shows_a_group_once_and_escapes_what_it_must():
    lines = as_latex(table_of(["a_b", "a_b", "50%"]), 7).splitlines()
    assert lines[-6:-2] == [
        r"a\_b & \textbf{1.5} \\",
        r" & \textbf{1.5} \\",
        r"\addlinespace",
        r"50\% & \textbf{1.5} \\",
    ]


@pytest.mark.slow
@needs_latex
def test_latex_compiles_short_tables_and_long_ones(tmp_path):
    tables = [table_of([name, *AWKWARD]) for name in AWKWARD] + [table_of(AWKWARD * 20)]
    assert not typeset("\n\n".join(as_latex(table, 3.1) for table in tables), tmp_path)


def test_greek_letters_and_signs_become_commands():
    assert r"\ensuremath{\alpha}\ensuremath{\leq}1 Zürich" in as_latex(table_of([SIGNS[0]]), 7)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["pdflatex", "lualatex"])
def test_greek_letters_and_signs_print(engine, tmp_path):
    if not shutil.which(engine):
        pytest.skip(f"no {engine}")
    assert not typeset(as_latex(table_of(SIGNS), 7), tmp_path, engine)


def test_csv_guards_text_that_looks_like_a_formula_and_leaves_numbers():
    data = pd.DataFrame(
        {"name": ["-1+1", None], "value": pd.Series([-1.5, "@a"]), "gap": [-2, 0.5]}
    )
    assert as_csv(Table("name", "", [], data)).decode().splitlines() == [
        '"name","value","gap"',
        '"\'-1+1","-1.5",-2',
        ',"\'@a",0.5',
    ]


@pytest.mark.parametrize(
    ("write", "value", "text"),
    [
        (wording.digits, 0.00099996, "0.00100"),
        (wording.digits, 12345.6, "12,346"),
        (wording.digits, math.inf, wording.MISSING),
        (wording.percent, 0.001, "<0.01"),
        (wording.percent, 0, "0.00"),
        (wording.percent, -0.001, "\N{MINUS SIGN}0.001"),
        (wording.share, 0.999, "99%"),
        (wording.share, 0.001, "1%"),
        (wording.p_value, 1e-9, "<0.0001"),
        (
            lambda ratio: wording.speedup(ratio, 0.9999, 1.0011),
            1.0005,
            "1.00 (0.99\N{EN DASH}1.01)",
        ),
    ],
)
def test_rounding_never_claims_more_than_was_seen(write, value, text):
    assert write(value) == text

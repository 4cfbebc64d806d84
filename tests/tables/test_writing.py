"""The quick writers of CSV and JSON, against Python's own readers and its own way of writing a number."""

import csv
import io
import json
from decimal import Decimal

import numpy as np
import pytest

from adjust_core import Table
from adjust_core.common.json_output import json_text
from adjust_core.common.numerals import lines, numerals
from adjust_core.tables.csv_output import csv_text

EDGES = [0.0, 1.0, -1.0, 0.001, 9999.0, 10000.0, 10001.0, -100000000.0, 0.1, 10.01, 999.999]


@pytest.mark.parametrize("decimals", range(12))
def test_numerals_have_the_digits_that_python_writes(decimals):
    rng = np.random.default_rng(decimals)
    largest = 12 if decimals <= 3 else 8 if decimals <= 7 else 4
    values = np.round(rng.uniform(-1, 1, 3000) * 10.0 ** rng.integers(-decimals - 1, largest, 3000), decimals) + 0.0
    values = np.append(values, [each for each in EDGES if abs(each) < 10**largest])
    written = lines([("", numerals(values, True))], "")
    assert written == [format(Decimal(repr(each)), "f") for each in values.tolist()]
    assert lines([("", numerals(values, False))], "") == [each.removesuffix(".0") for each in written]


@pytest.mark.parametrize("value", [np.pi, 1e-13, 1e15, np.inf, 123456.12345678])
def test_a_number_with_too_many_digits_is_left_to_python(value):
    assert numerals(np.array([1.0, value]), True) is None


def awkward_table(rows):
    rng = np.random.default_rng(1)
    texts = np.array(["a", 'say "x"', "a,b", "two\nlines", "é€", "", None, "100%"], object)
    return Table(
        {
            "id": [f"P{each}" for each in range(rows)],
            "e": np.round(rng.uniform(-1e6, 1e7, rows), 6),
            "w": np.where(rng.random(rows) < 0.2, np.nan, np.round(rng.normal(size=rows), 6) + 0.0),
            "none": np.full(rows, np.nan),
            "same": ["a,b"] * rows,
            "level": np.full(rows, -2.0),
            "unprintable": ["a\x1e\nb"] * rows,
            "count": np.arange(rows) - 5,
            "odd\nname": np.round(rng.normal(size=rows), 2) + 0.0,
            "value": rng.normal(size=rows),
            "note": texts[rng.integers(len(texts), size=rows)],
            "face": [[None, 1, 2][each % 3] for each in range(rows)],
            "long": [10**17 + each for each in range(rows)],
            "last": [None] * rows,
        }
    )


@pytest.mark.parametrize("rows", [0, 1, 30, 10_050])
def test_csv_reads_back_as_the_table(rows):
    table = awkward_table(rows)
    header, *body = csv.reader(io.StringIO(csv_text(table), newline=""))
    assert header == list(table.columns)
    assert len(body) == rows
    for row, given in zip(body, table.rows()):
        expected = ["" if cell is None else cell for cell in given.values()]
        assert [type(cell)(text) for text, cell in zip(row, expected)] == expected


@pytest.mark.parametrize("rows", [0, 1, 30, 10_050])
def test_json_reads_back_as_the_table_with_its_types(rows):
    table = awkward_table(rows)
    table = Table({**table.columns, "lists": [[1, "a"]] * rows, "flag": np.arange(rows) % 2 > 0})
    read = json.loads(json_text({"before": {"a": None}, "rows": table, "after": 1.0}))
    assert repr(read) == repr({"before": {"a": None}, "rows": list(table.rows()), "after": 1.0})


def test_a_formula_is_guarded_in_a_large_table_too():
    text = csv_text(Table({"id": ["P1"] * 600 + ["=1+1"], "all": ["@x"] * 601}))
    assert text.endswith("P1,'@x\n'=1+1,'@x\n")

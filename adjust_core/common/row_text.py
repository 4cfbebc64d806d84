"""A table's rows as text, for CSV and JSON alike, in pieces so that a large one never stands in memory whole."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Callable, NamedTuple

import numpy as np

from .numerals import Numerals, lines, numerals
from .table import Table

ROWS_AT_ONCE = 10_000
# A smaller table is written before the tables of `numerals` are built.
NUMERALS_FROM = 500


class Dialect(NamedTuple):
    """`before` has the text that precedes each column's cell, and `end` ends a row. `empty` has at most four letters.

    `fields` writes the cells of a column, given its name. `with_point` says whether a column's 1.0 keeps its point.
    """

    before: Sequence[str]
    end: str
    empty: str
    fields: Callable[[str, Any], list[str]]
    with_point: Callable[[str], bool]


def row_parts(table: Table, dialect: Dialect) -> Iterator[str]:
    for first in range(0, len(table), ROWS_AT_ONCE):
        count = min(ROWS_AT_ONCE, len(table) - first)
        columns = [
            (before, _written(name, column[first : first + count], dialect, len(table) >= NUMERALS_FROM))
            for before, (name, column) in zip(dialect.before, table.columns.items())
        ]
        pieces = _pieces([*columns, (dialect.end, "")], count, dialect.empty)
        yield "".join(map("".join, zip(*pieces)))


def _written(name: str, column: Any, dialect: Dialect, quickly: bool) -> Numerals | list[str] | str:
    """A column as numerals, as one text for each row, or as the one text of all rows."""
    if isinstance(column, np.ndarray) and column.dtype.kind in "fiu":
        point = column.dtype.kind == "f" and dialect.with_point(name)
        return (numerals(column.astype(float), point) if quickly else None) or dialect.fields(name, column)
    cells = column.tolist() if isinstance(column, np.ndarray) else list(column)
    if (
        (cells[0] is None or isinstance(cells[0], str))
        and cells[0] == cells[-1]
        and cells.count(cells[0]) == len(cells)
    ):
        return dialect.fields(name, cells[:1])[0]
    counts = quickly and not isinstance(cells[0], str) and set(map(type, cells)) <= {int, type(None)}
    return (numerals(np.array(cells, float), False) if counts else None) or dialect.fields(name, cells)


def _pieces(columns: list[tuple[str, Numerals | list[str] | str]], count: int, empty: str) -> list[Iterable[str]]:
    """As few texts for each row as can be: neighbouring numbers are written together, with what stands between."""
    pieces: list[Iterable[str]] = []
    for are_numbers, run in itertools.groupby(columns, lambda each: isinstance(each[1], Numerals)):
        neighbours: list[tuple[str, Any]] = list(run)
        if are_numbers:
            pieces.append(lines(neighbours, empty))
            continue
        constant = ""
        for before, column in neighbours:
            if isinstance(column, str):
                constant += before + column
            else:
                pieces += [itertools.repeat(constant + before, count), column]
                constant = ""
        if constant:
            pieces.append(itertools.repeat(constant, count))
    return pieces

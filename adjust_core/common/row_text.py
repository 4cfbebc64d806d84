"""A table's rows as text, for CSV and JSON alike, in pieces so that a large one never stands in memory whole."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, Callable, NamedTuple

import numpy as np

from .cancel import in_parts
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
    for rows in in_parts(len(table), ROWS_AT_ONCE):
        count = rows.stop - rows.start
        columns = [
            (before, _written(name, column[rows], dialect, len(table) >= NUMERALS_FROM))
            for before, (name, column) in zip(dialect.before, table.columns.items())
        ]
        pieces = _pieces([*columns, (dialect.end, "")], count, dialect.empty)
        in_order = [""] * (count * len(pieces))
        for place, piece in enumerate(pieces):
            in_order[place :: len(pieces)] = piece
        yield "".join(in_order)


def _written(name: str, column: Any, dialect: Dialect, quickly: bool) -> Numerals | list[str] | str:
    """A column as numerals, as one text for each row, or as the one text of all rows."""
    if isinstance(column, np.ndarray) and column.dtype.kind in "fiu":
        point = column.dtype.kind == "f" and dialect.with_point(name)
        numbers = column.astype(float)
        uniform = (numbers == numbers[0]).all() or np.isnan(numbers).all()
        written = numerals(numbers[:1] if uniform else numbers, point) if quickly else None
        if written is None:
            return dialect.fields(name, column)
        return lines([("", written)], dialect.empty)[0] if uniform else written
    cells = column.tolist() if isinstance(column, np.ndarray) else list(column)
    if (
        (cells[0] is None or isinstance(cells[0], str))
        and cells[0] == cells[-1]
        and cells.count(cells[0]) == len(cells)
    ):
        return dialect.fields(name, cells[:1])[0]
    counts = quickly and not isinstance(cells[0], str) and set(map(type, cells)) <= {int, type(None)}
    return (numerals(np.array(cells, float), False) if counts else None) or dialect.fields(name, cells)


def _pieces(columns: list[tuple[str, Numerals | list[str] | str]], count: int, empty: str) -> list[list[str]]:
    """As few texts for each row as can be: numbers are written together, with all that is the same between them."""
    pieces: list[list[str]] = []
    numbers: list[tuple[str, Numerals]] = []
    same = ""

    def finish() -> None:
        if numbers:
            pieces.append(lines(numbers, empty, same))
        elif same:
            pieces.append([same] * count)
        numbers.clear()

    for before, column in columns:
        same += before
        if isinstance(column, Numerals):
            numbers.append((same, column))
            same = ""
        elif isinstance(column, str) and column.isprintable():
            same += column
        else:
            finish()
            pieces.append([column] * count if isinstance(column, str) else column)
            same = ""
    finish()
    return pieces

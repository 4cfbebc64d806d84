"""Tables as CSV that is safe to open in a spreadsheet."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..common.row_text import Dialect, row_parts
from ..common.table import Table

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
PLAIN_NUMBER = re.compile(r"[+-]?[0-9]*[.,]?[0-9]+")
# Positions and readings keep every digit. Of other figures that are not rounded, nine are plenty.
_EXACT = ("e", "n", "h", "value", "adjusted")


def guarded(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula, behind the apostrophe that keeps it text.

    >>> guarded("=1+1"), guarded("-12.5")
    ("'=1+1", '-12.5')
    """
    if isinstance(cell, str) and cell.lstrip("'").startswith(FORMULA_STARTS) and not PLAIN_NUMBER.fullmatch(cell):
        return "'" + cell
    return cell


def unguarded(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and guarded(cell[1:]) == cell else cell


def _field(cell: Any) -> str:
    text = "" if cell is None else str(guarded(cell))
    return '"' + text.replace('"', '""') + '"' if re.search('[,"\n\r]', text) else text


def _are_plain_texts(cells: list[Any]) -> bool:
    try:
        text = "\0" + "\0".join(cells)
    except TypeError:
        return False
    return not any(mark in text for mark in ',"\n\r') and not any(
        start in text and f"\0{start}" in text for start in ("'", *FORMULA_STARTS)
    )


def _fields(name: str, column: Any) -> list[str]:
    if isinstance(column, np.ndarray) and column.dtype.kind == "f":
        values, index = np.unique(np.where(np.isnan(column), np.inf, column), return_inverse=True)
        texts = np.array(list(map(repr if name in _EXACT else "%.9g".__mod__, values.tolist())), object)
        texts[np.isinf(values)] = ""
        return texts[index].tolist()
    cells = column.tolist() if isinstance(column, np.ndarray) else column
    if _are_plain_texts(cells):
        return cells
    fields = {cell: _field(cell) for cell in set(cells)}
    return list(map(fields.__getitem__, cells))


def csv_parts(table: Table) -> Iterator[str]:
    """The text in pieces, so that a large table never stands in memory whole."""
    yield ",".join(map(_field, table.columns)) + "\n"
    commas = ["", *[","] * len(table.columns)]
    yield from row_parts(table, Dialect(commas, "\n", "", _fields, _EXACT.__contains__))


def csv_text(table: Table) -> str:
    return "".join(csv_parts(table))

"""Delimited text files, as people and spreadsheets save them."""

from __future__ import annotations

import codecs
import csv
import io
import itertools
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .. import limits
from ..errors import InputError
from ..settings import Settings
from . import names
from .table import Table

SEPARATORS = ",;\t| "
HEADER_WITHIN = 60
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NUMBER = re.compile(r"[+-]?[0-9]*[.,]?[0-9]+")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_table(path: str | os.PathLike[str], settings: Settings | None = None) -> Table:
    """Read a delimited text file. Encoding, separator and header line are recognised; every cell stays text."""
    settings = settings or Settings()
    name = os.path.basename(path)
    text, remarks = _decode(limits.read_bytes(path), name, settings.encoding)
    try:
        separator = _separator(text, settings.columns)
        reader = _reader(text, separator)
        rows = list(itertools.islice(reader, limits.ROWS + 1))
        # A quoted cell may span lines; like a spreadsheet, count rows.
    except csv.Error as error:
        raise InputError(
            f"{name} cannot be read as a table: {error}. Look for an unclosed quote.", "unreadable"
        ) from None
    table = table_from_grid(rows, name, settings.columns, whole_rows=separator == " ")
    if any(f"'{start}" in text for start in FORMULA_STARTS):
        table = replace(table, columns={key: [_unguarded(cell) for cell in table[key]] for key in table.columns})
    return replace(table, remarks=(*remarks, *table.remarks))


def _decode(data: bytes, name: str, encoding: str) -> tuple[str, list[str]]:
    if data[:4] in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"SQLi"):
        raise InputError(f"{name} is not a text file. Open it in QGIS, or save it as CSV.", "unreadable")
    encoding = next((marked for mark, marked in _MARKS if data.startswith(mark)), encoding)
    if not encoding and data[:2000].count(0) > len(data[:2000]) // 4:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    remarks = []
    try:
        try:
            text = data.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            if encoding:
                raise
            text = data.decode("cp1252")
            remarks.append(f"{name} is not UTF-8 and was read as cp1252. If its accents look wrong, set ENCODING.")
    except UnicodeError:
        raise InputError(f"{name} is not {encoding or 'UTF-8 or cp1252'} text. Set ENCODING.", "encoding") from None
    except LookupError:
        raise InputError(f"ENCODING '{encoding}' is not known. Use a name such as cp1250.", "setting") from None
    if "\0" in text:
        raise InputError(f"{name} is not a text file. Save the table as CSV.", "unreadable")
    return text.lstrip("\ufeff").rstrip("\x1a"), remarks


def _reader(text: str, separator: str) -> Iterator[list[str]]:
    if separator == " ":
        return csv.reader(
            (line.replace("\t", " ").strip() for line in text.splitlines()), delimiter=" ", skipinitialspace=True
        )
    return csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)


def _separator(text: str, columns: str) -> str:
    if stated := re.match(r'"?sep=([^\w"\r\n])"?\s', text, re.IGNORECASE):
        return stated[1]

    def merit(separator: str) -> tuple[int, int]:
        known, width = _header(list(itertools.islice(_reader(text[:100_000], separator), HEADER_WITHIN)), columns)[1]
        # Spaces also split titles and headers such as "Point visé", so they serve only where nothing else does.
        return (min(known, 1), min(width, 1)) if separator == " " else (known, width)

    return max(SEPARATORS, key=lambda separator: (merit(separator)[1] > 1, merit(separator), separator == " "))


def _header(rows: Sequence[Sequence[Any]], columns: str) -> tuple[int, tuple[int, int]]:
    """The index of the header row, with the number of names in it that we know, and its width."""
    outright = names.named_outright(columns)
    best, merits = 0, (0, 0)
    for index, row in enumerate(rows[:HEADER_WITHIN]):
        cells = [str(cell).strip() for cell in row[: limits.COLUMNS] if not _is_empty(cell)]
        if any(_NUMBER.fullmatch(cell) for cell in cells) and merits[0] >= 2:
            break
        words = [cell for cell in cells if not _NUMBER.fullmatch(cell)]
        known = len({cell for cell in words if names.is_known(cell) or names.plain(cell) in outright})
        merit = (known if known >= 2 else 0, len(words))
        if merit > merits:
            best, merits = index, merit
    return best, merits


def _is_empty(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def table_from_grid(rows: Sequence[Sequence[Any]], name: str, columns: str = "", whole_rows: bool = False) -> Table:
    """A table from the cells of a sheet or file: titles above the header, empty rows and comments are passed over."""
    if len(rows) > limits.ROWS or max(map(len, rows), default=0) > limits.COLUMNS:
        raise InputError(
            f"{name} is beyond the limit of {limits.ROWS:,} rows and {limits.COLUMNS:,} columns. "
            "Check that it is the right file.",
            "limit",
        )
    top, (_, width) = _header(rows, columns)
    if not width:
        raise InputError(f"{name} has no header. Put the names of the columns in its first row.", "missing-column")
    header = ["" if cell is None else str(cell).strip() for cell in rows[top]]
    while not header[-1]:
        header.pop()
    width = len(header)
    body, numbers, skipped = [], [], []
    for number, row in enumerate(rows[top + 1 :], top + 2):
        first = row[0] if row else None
        if len(row) != width or first.__class__ is not str or first[:1] in "# " or first == rows[top][0]:  # type: ignore[index]
            filled = [cell for cell in row if not _is_empty(cell)]
            if not filled:
                continue
            if list(row) == list(rows[top]) or _is_comment(filled):
                skipped.append(number)
                continue
            row = _fitted(row, width, whole_rows, f"{name}, row {number}")
        body.append(row)
        numbers.append(number)
    skipped = [n + 1 for n in range(top) if any(rows[n]) and not str(rows[n][0]).lower().startswith("sep=")] + skipped
    remarks = (
        [f"{name}: {len(skipped)} row(s) of titles or comments passed over, from row {skipped[0]}."] if skipped else []
    )
    cells = list(zip(*body)) if body else [()] * width
    return Table(_named(header, cells, name), name, numbers, tuple(remarks))


def _is_comment(cells: list[Any]) -> bool:
    # A point may be called #12, so a row with numbers in it is data.
    return str(cells[0]).startswith("#") and not any(_NUMBER.fullmatch(str(cell).strip()) for cell in cells[1:])


def _fitted(row: Sequence[Any], width: int, whole: bool, place: str) -> list[Any]:
    if not all(map(_is_empty, row[width:])):
        raise InputError(
            f"{place} has {len(row)} cells, but the header has {width}. If decimal commas split its numbers, "
            "save the table with semicolons.",
            "surplus-cells",
        )
    if whole and len(row) < width:
        raise InputError(
            f"{place} has {len(row)} cells, but the header has {width}, and spaces do not show which are empty. "
            "Save the table with commas or tabs.",
            "missing-cells",
        )
    return [*row[:width], *[""] * (width - len(row))]


def _named(header: list[str], cells: list[tuple[Any, ...]], name: str) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    for number, (title, column) in enumerate(zip(header, cells), 1):
        if title in columns and names.is_known(title):
            raise InputError(f"{name} has two columns called '{title}'. Rename or remove one.", "ambiguous-column")
        if title or not all(map(_is_empty, column)):
            columns[title if title and title not in columns else f"column_{number}"] = column
    return columns


def guarded(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula, behind the apostrophe that keeps it text.

    >>> guarded("=1+1"), guarded("-12.5")
    ("'=1+1", '-12.5')
    """
    if isinstance(cell, str) and cell.lstrip("'").startswith(FORMULA_STARTS) and not _NUMBER.fullmatch(cell):
        return "'" + cell
    return cell


def _unguarded(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and guarded(cell[1:]) == cell else cell


def csv_text(table: Table) -> str:
    """A table as CSV."""
    columns = []
    for name, column in table.columns.items():
        cells = table.cells(name)
        if not (isinstance(column, np.ndarray) and column.dtype.kind in "fiub"):
            risky = {cell: guarded(cell) for cell in set(cells) if isinstance(cell, str) and cell[:1] in "'=+-@\t\r"}
            cells = [risky.get(cell, cell) for cell in cells] if any(risky) else cells
        columns.append(cells)
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(map(guarded, table.columns))
    writer.writerows(zip(*columns))
    return buffer.getvalue()

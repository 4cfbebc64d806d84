"""Results as JSON. A table becomes a list of rows, with null for what is empty."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from typing import Any

from .row_text import Dialect, row_parts
from .table import Table


def _plain(value: Any) -> Any:
    return list(value.rows()) if isinstance(value, Table) else str(value)


_encode = json.JSONEncoder(default=_plain, ensure_ascii=False, allow_nan=False).encode


def _fields(name: str, column: Any) -> list[str]:
    cells = Table({name: column}).cells(name)
    # JSON writes a line break in a text as \n, so a true one can part the cells. A cell that is a list has its own.
    fields = json.dumps(cells, default=_plain, ensure_ascii=False, allow_nan=False, separators=("\n", ": "))
    parted = fields[1:-1].split("\n")
    return parted if len(parted) == len(cells) else [_encode(cell) for cell in cells]


def _rows(table: Table) -> Iterator[str]:
    before = [f"{', ' if number else ', {'}{_encode(str(name))}: " for number, name in enumerate(table.columns)]
    yield "["
    for number, part in enumerate(row_parts(table, Dialect(before, "}", "null", _fields, lambda _: True))):
        yield part if number else part.removeprefix(", ")
    yield "]"


def json_parts(content: Mapping[str, Any]) -> Iterator[str]:
    """The text in pieces, so that a large result never stands in memory whole."""
    yield "{"
    for number, (name, value) in enumerate(content.items()):
        yield f"{', ' if number else ''}{_encode(name)}: "
        yield from _rows(value) if isinstance(value, Table) else [_encode(value)]
    yield "}"


def json_text(content: Mapping[str, Any]) -> str:
    return "".join(json_parts(content))

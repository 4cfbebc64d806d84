"""Whole columns of rounded numbers as text. Python takes ten times as long to write them one by one.

A number is put together from words of four bytes, each looked up in a table. Unused bytes are zero, and are deleted
at the end.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

# The point and three decimals fill the first word, and four decimals each further one.
DECIMALS = (3, 7, 11)
# Up to fifteen digits, only one decimal number reads back as a given float.
BEYOND_DIGITS = 1e15
WORD = 10_000
# No printable text has it.
_BETWEEN_ROWS = "\x1e"


class Numerals(NamedTuple):
    """A column as whole multiples of its last decimal. With `point`, a whole number is written as 1.0."""

    multiples: np.ndarray
    decimals: int
    empty: np.ndarray
    point: bool


def numerals(values: np.ndarray, point: bool) -> Numerals | None:
    """None if some number has too many digits to be written exactly. NaN is empty."""
    empty = np.isnan(values)
    values = np.where(empty, 0.0, values)
    for decimals in DECIMALS:
        if not np.abs(values).max(initial=0.0) < BEYOND_DIGITS / 10.0**decimals:
            return None
        multiples = np.rint(values * 10.0**decimals)
        if (multiples / 10.0**decimals == values).all():
            return Numerals(multiples.astype(np.int64), decimals, empty, point)
    return None


def lines(columns: Sequence[tuple[str, Numerals]], empty: str, end: str = "") -> list[str]:
    """For each row: the text that goes before each column and its number or `empty`, and last the `end`.

    >>> lines([("x=", numerals(np.array([-0.05, 12345.0, np.nan]), False))], "?")
    ['x=-0.05', 'x=12345', 'x=?']
    """
    rows = len(columns[0][1].empty)
    words: list[np.ndarray] = []
    for before, column in columns:
        words += [np.broadcast_to(word, rows) for word in _words(before)]
        words += _number_words(column, empty)
    words += [np.broadcast_to(word, rows) for word in _words(end + _BETWEEN_ROWS)]
    return np.stack(words).T.tobytes().translate(None, b"\0").decode().split(_BETWEEN_ROWS)[:-1]


def _words(text: str) -> np.ndarray:
    data = text.encode()
    return np.frombuffer(data + b"\0" * (-len(data) % 4), np.uint32)


def _table(texts: Sequence[str]) -> np.ndarray:
    return np.array(texts, "S4").view(np.uint32)


class _Tables(NamedTuple):
    """Each has a word for every group of digits: first as it stands at the number's end, then further inside."""

    thousands: np.ndarray
    units: np.ndarray
    first_decimals: np.ndarray
    further_decimals: np.ndarray


@functools.lru_cache(maxsize=2)
def _tables(point: bool) -> _Tables:
    four = [f"{group:04}" for group in range(WORD)]
    leading = [each.lstrip("0") for each in four]
    three = [f".{group:03}" for group in range(1000)]
    last = [".0" if point else "", *(each.rstrip("0") for each in three[1:])]
    return _Tables(
        _table(leading + four),
        _table(["0", *leading[1:], *four]),
        _table(last + three),
        _table([each.rstrip("0") for each in four] + four),
    )


def _number_words(column: Numerals, empty: str) -> list[np.ndarray]:
    tables = _tables(column.point)
    whole, fraction = np.divmod(np.abs(column.multiples), 10**column.decimals)
    # From the last decimal to the first digit.
    words, more_follow = [], np.zeros(len(whole), bool)
    for _ in range(column.decimals // 4):
        fraction, group = np.divmod(fraction, WORD)
        words.append(tables.further_decimals.take(group + WORD * more_follow))
        more_follow |= group > 0
    words.append(tables.first_decimals.take(fraction + 1000 * more_follow))
    table = tables.units
    while table is tables.units or whole.any():
        whole, group = np.divmod(whole, WORD)
        words.append(table.take(group + WORD * (whole > 0)))
        table = tables.thousands
    minus, nothing, no_value = _table(["-", "", empty])
    sign = np.where(column.multiples < 0, minus, nothing)
    if column.empty.any():
        words, sign = [word * ~column.empty for word in words], np.where(column.empty, no_value, sign)
    return [word for word in (sign, *words[::-1]) if word.any()]

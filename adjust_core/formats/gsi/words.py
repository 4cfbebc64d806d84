"""The syntax of GSI: from a line to its values in gon and metres.

A line is a block of words. A word is its index, information characters of which the last is the unit, a sign, and
8 or 16 characters of data: `21.322+16901313` is a circle reading (21) in gon (2) of 169.01313.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from ...common.units import FOOT
from ..fieldfile import number

POINT, STATION = 11, 16
HZ, V, SLOPE, HORIZONTAL, RISE = 21, 22, 31, 32, 33
CODE, INFO_1, INFO_2, REMARK = 41, 42, 43, 71
CORRECTIONS, CONSTANT, PPM = 51, 58, 59
TARGET_PLACE, STATION_PLACE, HT, HI = (81, 82, 83), (84, 85, 86), 87, 88
BACK, FORE, BACK_2, FORE_2 = 331, 332, 335, 336
SIDE_STAFF = (333, 334)
LONE_STAFF = 330
STAFF = (LONE_STAFF, BACK, FORE, *SIDE_STAFF, BACK_2, FORE_2)
LEVEL_RESULTS = (571, 572, 573, 574)
LINE_REPORT = (505, 515)
READINGS = (HZ, V, SLOPE, HORIZONTAL, RISE)
LENGTHS = {SLOPE, HORIZONTAL, RISE, *TARGET_PLACE, *STATION_PLACE, HT, HI, *STAFF}

# By unit digit: metres in the unit, and decimals.
LENGTH_UNITS = {"0": (1.0, 3), "1": (FOOT, 3), "6": (1.0, 4), "7": (FOOT, 4), "8": (1.0, 5)}
# By unit digit: steps of the last digit in a full circle. Sexagesimal (4) is first unpacked to tenths of a second.
_CIRCLES = {"2": 400 * 10**5, "3": 360 * 10**5, "4": 360 * 36_000, "5": 6400 * 10**4}

_WORDS = {width: re.compile(rf"([0-9]{{2}}[0-9.]{{4}})([+-])(.{{{width}}})(?:[ \t]+|$)") for width in (8, 16)}
_START = re.compile(r"\*?[0-9]{2}[0-9.]{4}[+-]")
_PPM_AND_CONSTANT = re.compile(r"([+-][0-9.]+)([+-][0-9.]+)")


@dataclass
class Block:
    """One line. `values` are in gon and metres, but for mm and ppm in words 58 and 59."""

    line: int
    texts: dict[int, str] = field(default_factory=dict)
    values: dict[int, float] = field(default_factory=dict)
    heads: dict[int, str] = field(default_factory=dict)
    fault: str | None = None

    def has(self, *words: int) -> bool:
        return any(word in self.heads for word in words)

    def input_mode(self, word: int) -> str:
        """The fifth character of a word, which says how its value came about."""
        return self.heads.get(word, "")[4:5]

    def unit_digit(self, word: int) -> str:
        return self.heads[word][5]

    def plan(self, words: tuple[int, int, int]) -> complex | None:
        """North + i east, so that the phase of a difference is its bearing."""
        if words[0] in self.values and words[1] in self.values:
            return complex(self.values[words[1]], self.values[words[0]])
        return None

    @property
    def is_station(self) -> bool:
        # A station record may hold the circle reading that it was oriented with, but nothing else measured.
        if self.has(V, SLOPE, HORIZONTAL, RISE):
            return False
        return self.has(*STATION_PLACE) or (self.has(HI, STATION) and not self.has(HZ, *TARGET_PLACE))


def begins_with_word(text: str) -> bool:
    return bool(_START.match(text) and _WORDS[_width(text)].match(text.lstrip("*")))


def _width(text: str) -> int:
    # Some converters drop the asterisk that marks GSI-16.
    return 16 if text.startswith("*") or len(text.split(None, 1)[0]) == 23 else 8


def read_block(line: int, text: str) -> Block:
    """A line's words. Those of a damaged line are read too: they tell what kind of record was lost."""
    block = Block(line)
    pattern = _WORDS[_width(text)]
    end = int(text.startswith("*"))
    for word in pattern.finditer(text):
        if word.start() != end:
            block.fault = "a word is cut short or damaged"
        end = word.end()
        head, sign, data = word.groups()
        # In the first word of a block, the block's number follows the index.
        index = int(head[:2] if head[:2] in ("11", "41") or head[2] == "." else head[:3])
        if index in block.heads and (index in LENGTHS or index in (POINT, HZ, V)):
            block.fault = "a word occurs twice, as if two lines had run together"
        block.heads[index] = head
        # Dashes stand for "not recorded".
        if data.endswith("--") and not data.strip("0+-. "):
            continue
        try:
            _decode(block, index, head[5], sign, data)
        except ValueError as fault:
            block.fault = str(fault)
    if block.has(*LINE_REPORT):
        block.fault = None  # Its free text is padded in bytes, not characters, and none of it is used.
    elif not block.heads and not _START.match(text):
        block.fault = "not a GSI block"
    elif end != len(text):
        block.fault = "a word is cut short or damaged"
        block.heads.setdefault(POINT, "")  # A record was lost, even if not one word of it is whole.
    return block


def _decode(block: Block, index: int, unit: str, sign: str, data: str) -> None:
    if index in (HZ, V):
        block.values[index] = _angle(_integer(sign, data), unit)
    elif index in LENGTHS:
        block.values[index] = metres(_integer(sign, data), unit)
    elif index == CORRECTIONS:
        both = _PPM_AND_CONSTANT.fullmatch(sign + data)
        if not both:
            raise ValueError("word 51 is not a ppm value and a constant")
        block.values.setdefault(PPM, number(both[1]))
        block.values.setdefault(CONSTANT, number(both[2]))
    elif index in (CONSTANT, PPM):
        # Both have four decimals where they name no unit.
        unit = "6" if unit == "." else unit
        value = metres(_integer(sign, data), unit)
        block.values[index] = round(1000 * value if index == CONSTANT else value / LENGTH_UNITS[unit][0], 6)
    elif not data.isprintable():
        raise ValueError("a word is cut short or damaged")
    elif data.strip():
        text = data.strip().lstrip("0") or "0"
        block.texts[index] = "-" + text if sign == "-" else text


def _integer(sign: str, data: str) -> int:
    if not (data.isascii() and data.isdigit()):
        raise ValueError("a reading is not a number")
    return int(sign + data)


def metres(steps: int, unit: str) -> float:
    if unit not in LENGTH_UNITS:
        raise ValueError("a length has no valid unit digit")
    metres, decimals = LENGTH_UNITS[unit]
    return steps / 10**decimals * metres


def _angle(steps: int, unit: str) -> float:
    """In gon.

    >>> _angle(-9000000, "4"), _angle(16000000, "5")
    (-100.0, 100.0)
    """
    if unit not in _CIRCLES:
        raise ValueError("an angle has no valid unit digit")
    size = abs(steps)
    if unit == "4":
        degrees, minutes, tenths = size // 100_000, size // 1000 % 100, size % 1000
        if minutes >= 60 or tenths > 600:
            raise ValueError("an angle has more than 60 minutes or seconds")
        size = (degrees * 60 + minutes) * 600 + tenths
    if size > _CIRCLES[unit]:
        raise ValueError("an angle exceeds the full circle")
    return (-size if steps < 0 else size) * 400 / _CIRCLES[unit]

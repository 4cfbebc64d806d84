"""Leica GSI-8 and GSI-16, from total stations and digital levels.

A line is a block of words. A word is its index, information characters of which the last is the unit, a sign, and
8 or 16 characters of data: `21.322+16901313` is a circle reading (21) in gon (2) of 169.01313.
"""

from __future__ import annotations

import cmath
import math
import re
from collections import Counter
from dataclasses import dataclass, field

from ..errors import listing
from .fieldfile import HEAD_BYTES, SurveyBuilder, number, stem, text_lines
from .survey import Survey

_POINT, _STATION = 11, 16
_HZ, _V, _SLOPE, _HORIZONTAL, _RISE = 21, 22, 31, 32, 33
_CODE, _INFO_1, _INFO_2, _REMARK = 41, 42, 43, 71
_CORRECTIONS, _CONSTANT, _PPM = 51, 58, 59
_TARGET_PLACE, _STATION_PLACE, _HT, _HI = (81, 82, 83), (84, 85, 86), 87, 88
_BACK, _FORE, _BACK_2, _FORE_2 = 331, 332, 335, 336
_SIDE_STAFF = (333, 334)
_LONE_STAFF = 330
_STAFF = (_LONE_STAFF, _BACK, _FORE, *_SIDE_STAFF, _BACK_2, _FORE_2)
_LEVEL_RESULTS = (571, 572, 573, 574)
_READINGS = (_HZ, _V, _SLOPE, _HORIZONTAL, _RISE)
_LENGTHS = {_SLOPE, _HORIZONTAL, _RISE, *_TARGET_PLACE, *_STATION_PLACE, _HT, _HI, *_STAFF}

_FOOT = 0.3048
# By unit digit: metres in the unit, and decimals.
_LENGTH_UNITS = {"0": (1.0, 3), "1": (_FOOT, 3), "6": (1.0, 4), "7": (_FOOT, 4), "8": (1.0, 5)}
# By unit digit: steps of the last digit in a full circle. Sexagesimal (4) is first unpacked to tenths of a second.
_CIRCLES = {"2": 400 * 10**5, "3": 360 * 10**5, "4": 360 * 36_000, "5": 6400 * 10**4}
# GSI leaves the meaning of codes to the user. These are the customary ones for "occupy a point".
_STATION_CODES = {"2", "21", "ST", "STN", "STAT", "STATION"}

_WORDS = {width: re.compile(rf"([0-9]{{2}}[0-9.]{{4}})([+-])(.{{{width}}})(?:[ \t]+|$)") for width in (8, 16)}
_START = re.compile(r"\*?[0-9]{2}[0-9.]{4}[+-]")
_PPM_AND_CONSTANT = re.compile(r"([+-][0-9.]+)([+-][0-9.]+)")

# Coordinates that agree to this many metres, and to this share of a sight's length, are in one frame.
_TOLERANCE, _RELATIVE_TOLERANCE = 0.3, 0.003


@dataclass
class _Block:
    """One line. `values` are in gon and metres, but for mm and ppm in words 58 and 59."""

    line: int
    texts: dict[int, str] = field(default_factory=dict)
    values: dict[int, float] = field(default_factory=dict)
    heads: dict[int, str] = field(default_factory=dict)
    fault: str | None = None

    def has(self, *words: int) -> bool:
        return any(word in self.heads for word in words)

    def plan(self, words: tuple[int, int, int]) -> complex | None:
        """North + i east, so that the phase of a difference is its bearing."""
        if words[0] in self.values and words[1] in self.values:
            return complex(self.values[words[1]], self.values[words[0]])
        return None

    @property
    def is_station(self) -> bool:
        # A station record may hold the circle reading that it was oriented with, but nothing else measured.
        if self.has(_V, _SLOPE, _HORIZONTAL, _RISE):
            return False
        return self.has(*_STATION_PLACE) or (self.has(_HI, _STATION) and not self.has(_HZ, *_TARGET_PLACE))


@dataclass(frozen=True)
class _Sight:
    """What a pointing says of the geometry, to check coordinates against. `rise` is from mark to mark."""

    line: int
    setup: int
    station: str
    target: str
    direction: float | None
    distance: float | None
    rise: float | None
    computed: complex | None


def recognises(data: bytes) -> bool:
    """Whether three of the first lines begin with a GSI word, or half of those in a shorter file."""
    lines = [line.strip() for line in text_lines(data[:HEAD_BYTES]) if line][:50]
    blocks = [line for line in lines if _START.match(line) and _WORDS[_width(line)].match(line.lstrip("*"))]
    return len(blocks) > 0 and (len(blocks) >= 3 or 2 * len(blocks) >= len(lines))


def read(data: bytes, name: str) -> Survey:
    """The readings as they were taken, one row each, and the levelled height differences."""
    out = SurveyBuilder(name)
    blocks = [_block(line, text.strip()) for line, text in enumerate(text_lines(data), 1) if text.strip()]
    levelled = any(block.has(*_STAFF) for block in blocks)
    total_station, level = _TotalStation(out, blocks), _Level(out)
    for block in blocks:
        if block.fault:
            out.skip(block.fault, block.line)
            if block.heads:
                total_station.damaged(block)
                level.interrupt()
        elif levelled and _Level.owns(block):
            level.read(block)
        else:
            total_station.read(block)
    level.finish()
    if not out.rows:
        raise out.nothing_found("Export the measurements from the instrument, not only the coordinates.")
    total_station.finish()
    return out.survey()


def _width(text: str) -> int:
    # Some converters drop the asterisk that marks GSI-16.
    return 16 if text.startswith("*") or len(text.split(None, 1)[0]) == 23 else 8


def _block(line: int, text: str) -> _Block:
    """A line's words. Those of a damaged line are read too: they tell what kind of record was lost."""
    block = _Block(line)
    pattern = _WORDS[_width(text)]
    end = int(text.startswith("*"))
    for word in pattern.finditer(text):
        if word.start() != end:
            block.fault = "a word is cut short or damaged"
        end = word.end()
        head, sign, data = word.groups()
        # In the first word of a block, the block's number follows the index.
        index = int(head[:2] if head[:2] in ("11", "41") or head[2] == "." else head[:3])
        if index in block.heads and (index in _LENGTHS or index in (_POINT, _HZ, _V)):
            block.fault = "a word occurs twice, as if two lines had run together"
        block.heads[index] = head
        # Dashes stand for "not recorded".
        if data.endswith("--") and not data.strip("0+-. "):
            continue
        try:
            _decode(block, index, head[5], sign, data)
        except ValueError as fault:
            block.fault = str(fault)
    if not block.heads and not _START.match(text):
        block.fault = "not a GSI block"
    elif end != len(text):
        block.fault = "a word is cut short or damaged"
        block.heads.setdefault(_POINT, "")  # A record was lost, even if not one word of it is whole.
    return block


def _decode(block: _Block, index: int, unit: str, sign: str, data: str) -> None:
    if index in (_HZ, _V):
        block.values[index] = _angle(_integer(sign, data), unit)
    elif index in _LENGTHS:
        block.values[index] = _length(_integer(sign, data), unit)
    elif index == _CORRECTIONS:
        both = _PPM_AND_CONSTANT.fullmatch(sign + data)
        if not both:
            raise ValueError("word 51 is not a ppm value and a constant")
        block.values.setdefault(_PPM, number(both[1]))
        block.values.setdefault(_CONSTANT, number(both[2]))
    elif index in (_CONSTANT, _PPM):
        # Both have four decimals where they name no unit.
        unit = "6" if unit == "." else unit
        value = _length(_integer(sign, data), unit)
        block.values[index] = round(1000 * value if index == _CONSTANT else value / _LENGTH_UNITS[unit][0], 6)
    elif not data.isprintable():
        raise ValueError("a word is cut short or damaged")
    elif data.strip():
        text = data.strip().lstrip("0") or "0"
        block.texts[index] = "-" + text if sign == "-" else text


def _integer(sign: str, data: str) -> int:
    if not (data.isascii() and data.isdigit()):
        raise ValueError("a reading is not a number")
    return int(sign + data)


def _length(steps: int, unit: str) -> float:
    if unit not in _LENGTH_UNITS:
        raise ValueError("a length has no valid unit digit")
    metres, decimals = _LENGTH_UNITS[unit]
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


class _TotalStation:
    """Follows the instrument through the file: where it stands, and the settings that hold until they change."""

    def __init__(self, out: SurveyBuilder, blocks: list[_Block]) -> None:
        self.out = out
        self.coordinates = _Coordinates(out)
        self.station_codes = self._station_codes(blocks)
        self.metres = self._length_unit(blocks)
        self.station: str | None = None
        self.place: complex | None = None
        self.hi: float | None = None
        self.settings: dict[int, float] = {}
        self.setup = self.placeholders = 0
        self.ht_in_doubt = False
        self.sights: list[_Sight] = []

    def _station_codes(self, blocks: list[_Block]) -> set[str]:
        """The customary codes, or in a file without them, a code that behaves like a station record."""
        coded = [block for block in blocks if _CODE in block.texts and _INFO_1 in block.texts]
        if any(block.is_station for block in blocks) or any(b.texts[_CODE].upper() in _STATION_CODES for b in coded):
            return _STATION_CODES
        sights = [block for block in blocks if block.has(_HZ, _V, _SLOPE)]
        targets = {block.texts.get(_POINT) for block in sights}
        leading = {block.texts[_CODE].upper() for block in coded if sights and block.line < sights[0].line}
        codes = leading & {block.texts[_CODE].upper() for block in coded if block.texts[_INFO_1] in targets}
        if len(codes) != 1:
            return _STATION_CODES
        self.out.warn(
            f"code {min(codes)} was taken for the station record, because it comes before the first sight and "
            "names sighted points. Check the stations."
        )
        return codes

    def _length_unit(self, blocks: list[_Block]) -> float:
        """Metres in the unit of most lengths, which is the unit that the operator typed heights in."""
        units = Counter(
            _LENGTH_UNITS[block.heads[word][5]][0] for block in blocks for word in _LENGTHS.intersection(block.values)
        )
        if _FOOT in units:
            self.out.warn(
                "GSI does not say which foot it means. The international foot was used; "
                "if the instrument was set to US survey feet, all lengths are 2 ppm short."
            )
        return _FOOT if units[_FOOT] > units[1.0] else 1.0

    def read(self, block: _Block) -> None:
        self._keep_settings(block)
        if block.has(_CODE) and not block.has(*_READINGS):
            self._code(block)
        elif block.is_station:
            self._station(block)
        elif block.has(*_READINGS):
            self._sight(block)
        elif _POINT in block.texts and block.has(*_TARGET_PLACE):
            self.coordinates.add(block.texts[_POINT], block, _TARGET_PLACE)
        elif not block.has(_HT, _HI, _CORRECTIONS, _CONSTANT, _PPM):
            self.out.skip("no reading, station or coordinates", block.line)

    def damaged(self, block: _Block) -> None:
        self.ht_in_doubt = True
        self._keep_settings(block)
        if not block.has(*_READINGS, *_STAFF) or block.has(_CODE) or block.is_station:
            # It may have been a station record, and the sights after it must not go to the station before it.
            self.station = self.hi = None

    def finish(self) -> None:
        self._check_moves()
        self.coordinates.finish(self.sights)

    def _keep_settings(self, block: _Block) -> None:
        self.settings.update({word: block.values[word] for word in (_HT, _CONSTANT, _PPM) if word in block.values})
        self.hi = block.values.get(_HI, self.hi)
        self.ht_in_doubt &= _HT not in block.values

    def _occupy(self, name: str | None, hi: float | None, place: complex | None, line: int) -> str:
        if name is None:
            self.placeholders += 1
            name = f"UNKNOWN_{stem(self.out.name)}_{self.placeholders}"
            self.out.warn(
                f"no readable record names the station, so the sights from here on are filed under {name}. "
                "Rename it, and give its instrument height.",
                line,
            )
        self.station, self.hi, self.place = name, hi, place
        self.setup += 1
        return name

    def _code(self, block: _Block) -> None:
        if block.texts.get(_CODE, "").upper() in self.station_codes:
            hi = block.values[_HI] if _HI in block.values else self._typed_height(block)
            self._occupy(block.texts.get(_INFO_1), hi, None, block.line)
        else:
            self.out.skip("a code block that is not a station record (code 2 or 21)", block.line)

    def _typed_height(self, block: _Block) -> float | None:
        """Word 43 is free text, so it seldom has a unit digit."""
        if _INFO_2 not in block.texts:
            return None
        text, unit = block.texts[_INFO_2].replace(",", "."), block.heads[_INFO_2][5]
        if not re.fullmatch(r"-?(?:[0-9]+\.?[0-9]*|\.[0-9]+)", text):
            self.out.warn("the instrument height (word 43) is not a number. Enter it in the table.", block.line)
            return None
        if "." in text:
            hi = float(text) * (_LENGTH_UNITS[unit][0] if unit in _LENGTH_UNITS else self.metres)
        elif unit in _LENGTH_UNITS:
            hi = _length(int(text), unit)
        else:
            hi = int(text) / 1000 * self.metres
            step = "mm" if self.metres == 1 else "thousandths of a foot"
            self.out.note(f"instrument heights in code blocks (word 43) have no unit, and were read as {step}.")
        if hi and not 0.05 <= abs(hi) <= 3:
            self.out.warn("the instrument height (word 43) is under 5 cm or over 3 m. Check its unit.", block.line)
        return hi

    def _station(self, block: _Block) -> None:
        name = block.texts.get(_STATION, block.texts.get(_POINT))
        if name is None and not block.has(*_STATION_PLACE):
            return  # Only a new instrument height.
        hi = block.values.get(_HI)
        if hi is None and name == self.station and not (self.sights and self.sights[-1].setup == self.setup):
            hi = self.hi  # A code block and its coordinates describe one setup.
        # Input mode 4 marks coordinates that a program on board computed.
        if block.heads.get(_STATION_PLACE[0], "")[4:5] == "4" and self.sights:
            self.out.warn(
                "this station was computed on board. The sights that it came from may be stored just before its "
                "record, and are then filed under the previous station. Check them.",
                block.line,
            )
        name = self._occupy(name, hi, block.plan(_STATION_PLACE), block.line)
        self.coordinates.add(name, block, _STATION_PLACE)

    def _station_of(self, block: _Block) -> str:
        """The station of a sight. Some recording masks repeat its name or its coordinates in every block."""
        name, place = block.texts.get(_STATION), block.plan(_STATION_PLACE)
        moved = place is not None and self.place is not None and place != self.place
        station = self.station
        if station is None or moved or name not in (None, station):
            hi = self.hi if station is None else block.values.get(_HI)
            station = self._occupy(name, hi, None, block.line)
        if place is not None and self.place is None:
            self.place = place
            self.coordinates.add(station, block, _STATION_PLACE)
        return station

    def _readings(self, block: _Block) -> dict[str, float]:
        """By observation type, without what the instrument derived from the others."""
        values = block.values
        lengths = {word: values[word] for word in (_SLOPE, _HORIZONTAL) if values.get(word, 0) > 0}
        if not lengths and block.has(_SLOPE, _HORIZONTAL):
            self.out.warn("the distance is zero, negative or empty. It is no measurement, and has no row.", block.line)
        readings = {kind: values[word] for kind, word in (("direction", _HZ), ("zenith", _V)) if word in values}
        if _SLOPE in lengths and (_V in values or _HORIZONTAL not in lengths):
            readings["slope_distance"] = lengths[_SLOPE]
        elif lengths:
            readings["distance"] = lengths[_HORIZONTAL]
        if _RISE in values and _V not in values and (lengths or values[_RISE]):
            readings["height_diff"] = values[_RISE]
        return readings

    def _sight(self, block: _Block) -> None:
        target, readings = block.texts.get(_POINT), self._readings(block)
        if target is None or not readings:
            self.out.skip("a sight without a point number or without a reading", block.line)
            return
        station, zenith, ht = self._station_of(block), readings.get("zenith"), self.settings.get(_HT)
        if self.ht_in_doubt and ht is not None:
            self.out.warn("the reflector height is carried over a damaged line. Check that it still holds.", block.line)
        if zenith is not None and zenith < 0:
            self.out.warn("the vertical angle is negative. Check that it counts from the zenith.", block.line)
        shared = {
            "setup": str(self.setup),
            "sight": str(len(self.sights) + 1),
            "face": None if zenith is None else 1 if zenith % 400 <= 200 else 2,
            "hi": self.hi,
            "ht": ht,
            "note": None if block.texts.get(_REMARK) == "0" else block.texts.get(_REMARK),
        }
        if target == station:
            self.out.warn("the target has the station's name, so the sight is disabled. Rename one.", block.line)
            shared.update(enabled=False, note="target and station have one name")
        for kind, value in readings.items():
            cells = dict(shared)
            if kind.endswith("distance"):
                cells.update(applied_ppm=self.settings.get(_PPM), applied_constant=self.settings.get(_CONSTANT))
            elif kind == "height_diff":
                self.out.warn(
                    "word 33 may or may not include the instrument and reflector heights, so its row is disabled. "
                    "Enable it if it runs from mark to mark, and give it a sigma.",
                    block.line,
                )
                cells.update(enabled=False, hi=None, ht=None, note="trigonometric; check that it is mark to mark")
            self.out.observe(kind, station, target, value, **cells)
        self._remember(block, station, target, readings)

    def _remember(self, block: _Block, station: str, target: str, readings: dict[str, float]) -> None:
        direction, distance, rise = readings.get("direction"), readings.get("distance"), None
        if "zenith" in readings:
            zenith = readings["zenith"] * math.pi / 200
            if direction is not None and math.sin(zenith) < 0:
                direction += 200
            if slope := readings.get("slope_distance"):
                distance = slope * abs(math.sin(zenith))
                rise = slope * math.cos(zenith) + (self.hi or 0) - self.settings.get(_HT, 0)
        # Without a distance the instrument writes zeros for the target's coordinates.
        computed = block.plan(_TARGET_PLACE) if distance else None
        if distance:
            self.coordinates.add(target, block, _TARGET_PLACE)
        direction = None if direction is None else direction * math.pi / 200
        self.sights.append(_Sight(block.line, self.setup, station, target, direction, distance, rise, computed))

    def _check_moves(self) -> None:
        """A target's coordinates less its polar reading give the instrument's, which a setup must keep."""
        before: dict[int, complex] = {}
        for sight in self.sights:
            if sight.computed is None or sight.direction is None or sight.distance is None:
                continue
            place = sight.computed - cmath.rect(sight.distance, sight.direction)
            if abs(place - before.get(sight.setup, place)) > 0.05 + _RELATIVE_TOLERANCE * sight.distance:
                self.out.warn(
                    "the target's coordinates put the instrument elsewhere than the sight before did, but no station "
                    "record lies between. Check whether it was moved; if so, correct the station and the setup.",
                    sight.line,
                )
            before[sight.setup] = place


class _Coordinates:
    """The file's coordinates. Operators often start every setup at 1000, 1000, so they are checked before use."""

    def __init__(self, out: SurveyBuilder) -> None:
        self.out = out
        self.plan: dict[str, complex] = {}
        self.heights: dict[str, float] = {}
        self.ambiguous: dict[str, int] = {}
        self.heights_agree = True

    def add(self, name: str, block: _Block, words: tuple[int, int, int]) -> None:
        place, height = block.plan(words), block.values.get(words[2])
        if place is not None and abs(self.plan.setdefault(name, place) - place) > _TOLERANCE:
            self.ambiguous.setdefault(name, block.line)
        if height is not None and abs(self.heights.setdefault(name, height) - height) > _TOLERANCE:
            self.heights_agree = False

    def finish(self, sights: list[_Sight]) -> None:
        if not self.plan and not self.heights:
            return
        if doubt := self._doubt(sights):
            self.out.warn(f"the coordinates were left out, because they may not be in one frame: {doubt}.")
            if self.ambiguous:
                self.out.warn(
                    f"each of {listing(list(self.ambiguous))} has coordinates in more than one place. "
                    "If a number was used for several points, rename them: the adjustment takes them for one.",
                    *self.ambiguous.values(),
                )
            return
        if not self.heights_agree or not all(self._height_fits(sight) for sight in sights):
            self.out.warn("the heights of the points were left out, because they disagree with the readings.")
            self.heights = {}
        for name in {**self.plan, **self.heights}:
            place = self.plan.get(name)
            e, n = (None, None) if place is None else (place.imag, place.real)
            self.out.points[name] = (e, n, self.heights.get(name))
        self.out.note("the coordinates in the file are approximate ones, of new points. Choose the control.")

    def _height_fits(self, sight: _Sight) -> bool:
        if sight.rise is None or sight.station not in self.heights or sight.target not in self.heights:
            return True
        misclosure = self.heights[sight.target] - self.heights[sight.station] - sight.rise
        return abs(misclosure) <= _TOLERANCE + _RELATIVE_TOLERANCE * (sight.distance or 0)

    def _doubt(self, sights: list[_Sight]) -> str | None:
        if self.ambiguous:
            return "some points have several positions"
        stations = list(dict.fromkeys(sight.station for sight in sights if sight.station in self.plan))
        if len({self.plan[station] for station in stations}) < len(stations):
            return "different stations have the same coordinates"
        # The longest sight of a setup gives its orientation best, so it goes first.
        known = [sight for sight in sights if sight.station in self.plan and sight.target in self.plan]
        known.sort(key=lambda sight: -abs(self.plan[sight.target] - self.plan[sight.station]))
        orientations: dict[int, float] = {}
        for sight in known:
            length, bearing = cmath.polar(self.plan[sight.target] - self.plan[sight.station])
            misclosure = 0.0 if sight.distance is None else abs(length - sight.distance)
            if sight.direction is not None:
                orientation = orientations.setdefault(sight.setup, bearing - sight.direction)
                misclosure += length * abs(math.remainder(bearing - sight.direction - orientation, math.tau))
            if misclosure > _TOLERANCE + _RELATIVE_TOLERANCE * length:
                return f"they disagree with the sight on line {sight.line}"
        return None if self._joined(sights) else "no common point with coordinates joins the setups"

    def _joined(self, sights: list[_Sight]) -> bool:
        """Whether points with coordinates link all the stations that have or produced any."""
        neighbours: dict[str, set[str]] = {}
        for sight in sights:
            if sight.station in self.plan or sight.computed is not None:
                neighbours.setdefault(sight.station, set())
                if sight.target in self.plan:
                    neighbours[sight.station].add(sight.target)
                    neighbours.setdefault(sight.target, set()).add(sight.station)
        waiting = list(neighbours)[:1]
        while waiting:
            waiting.extend(neighbours.pop(waiting.pop(), ()))
        return not neighbours


class _Level:
    """Line levelling: a height difference for each setup and for each intermediate sight."""

    def __init__(self, out: SurveyBuilder) -> None:
        self.out = out
        self.method = ""
        self.readings: dict[int, _Block] = {}
        self.backsight: _Block | None = None
        self.setup = 0
        # The points of each levelling line, in order.
        self.runs: list[list[str]] = [[]]

    @staticmethod
    def owns(block: _Block) -> bool:
        only_height = block.has(_TARGET_PLACE[2]) and not block.has(_TARGET_PLACE[0], *_READINGS)
        return block.has(*_STAFF, *_LEVEL_RESULTS) or only_height or block.texts.get(_CODE, "").startswith("?")

    def read(self, block: _Block) -> None:
        word = next((word for word in _STAFF if word in block.values), None)
        if block.has(_CODE) and not block.has(*_STAFF):
            self.interrupt()
            self.method = block.texts.get(_CODE, "").lstrip("?.")
            self.runs.append([])
        elif not block.has(*_STAFF):
            self._close()
            self.out.note("the heights that the level computed were left out: each line may have its own start.")
        elif self.method == "10":
            self.out.skip("part of the level's collimation check", block.line)
        elif word is None or word == _LONE_STAFF or _POINT not in block.texts:
            self.out.skip("a staff reading that is empty, unnamed or outside a levelling line", block.line)
            if block.has(_BACK, _FORE, _BACK_2, _FORE_2):
                self.interrupt()
        elif word not in _SIDE_STAFF:
            self._line_reading(word, block)
        elif self.backsight is None:
            self.out.skip("an intermediate sight without a backsight", block.line)
        else:
            self._observe([((_BACK, self.backsight), (word, block))], "intermediate sight")

    def interrupt(self) -> None:
        self._close()
        self.backsight = None

    def finish(self) -> None:
        self._close()
        uses = Counter(name for run in self.runs for name in run[1:-1])
        if repeated := [name for name, count in uses.items() if count > 1 and name.isdigit()]:
            self.out.warn(
                f"the turning points {listing(repeated)} occur more than once, and a level numbers them anew in "
                "each line. Rename those that are not the same mark: the adjustment takes them for one."
            )

    def _line_reading(self, word: int, block: _Block) -> None:
        # Only the alternating methods (3 and 4) may begin a setup with its foresight.
        if word in self.readings or (word == _BACK and self.method not in ("3", "4")):
            self._close()
        if not self.readings:
            self.setup += 1
            self.backsight = None
        self.readings[word] = block
        if word == _BACK:
            self.backsight = block

    def _close(self) -> None:
        readings, self.readings = self.readings, {}
        pairs = [
            ((back, readings.pop(back)), (fore, readings.pop(fore)))
            for back, fore in ((_BACK, _FORE), (_BACK_2, _FORE_2))
            if back in readings and fore in readings
        ]
        if readings:
            self.out.skip("a backsight or foresight without its partner", *(block.line for block in readings.values()))
        ends = {(back.texts[_POINT], fore.texts[_POINT]) for (_, back), (_, fore) in pairs}
        if len(ends) > 1:
            lines = [block.line for pair in pairs for _, block in pair]
            self.out.skip("the two readings of a staff name different points", *lines)
        elif ends:
            self._observe(pairs, None)
            start, end = ends.pop()
            self.runs[-1] += [end] if self.runs[-1][-1:] == [start] else [start, end]

    def _observe(self, pairs: list[tuple[tuple[int, _Block], tuple[int, _Block]]], note: str | None) -> None:
        """The mean of back minus fore over the pairs, each reading given as its word and its block."""
        rise = sum(back.values[b] - fore.values[f] for (b, back), (f, fore) in pairs) / len(pairs)
        distances = [block.values.get(_HORIZONTAL, 0) for pair in pairs for _, block in pair]
        length = round(sum(distances) / len(pairs) / 1000, 9) if min(distances) > 0 else None
        start, end = (block.texts[_POINT] for _, block in pairs[0])
        if start == end:
            self.out.skip("backsight and foresight have the same name", *(block.line for _, block in pairs[0]))
            return
        self.out.observe("height_diff", start, end, round(rise, 9), setup=f"L{self.setup}", length_km=length, note=note)

"""Whether coordinates lie in one frame, judged by the observations between them.

Operators often start every setup at 1000, 1000, and such coordinates would lead an adjustment astray.
A place is north + i east, so that the phase of a difference is its bearing.
"""

from __future__ import annotations

import cmath
import math
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from ..common.units import GON

# Coordinates that agree to this many metres, and to this share of the length between them, are in one frame.
TOLERANCE, RELATIVE_TOLERANCE = 0.3, 0.003
# Nobody makes up coordinates this many metres from the origin: they are in a national grid.
_NATIONAL_GRID = 100_000
# Points closer than this many metres give no orientation.
_SHORTEST_BASE = 0.1


class Sight(NamedTuple):
    """What a pointing says of the geometry: in face one, in radians, horizontal, and `rise` from mark to mark."""

    line: int
    setup: str
    station: str
    target: str
    direction: float | None
    distance: float | None
    rise: float | None

    @property
    def offset(self) -> complex | None:
        """From the station to the target, with the circle's zero as north."""
        return None if self.direction is None or self.distance is None else cmath.rect(self.distance, self.direction)


def sights_of(rows: Iterable[Mapping[str, Any]], lines: Iterable[int]) -> list[Sight]:
    """The enabled pointings and levelled differences among a reader's rows."""
    pointings: dict[Any, tuple[int, Mapping[str, Any], dict[str, float]]] = {}
    for index, (row, line) in enumerate(zip(rows, lines)):
        if row["enabled"] and row["type"] not in ("dx", "dy", "dz"):
            pointings.setdefault(row.get("sight") or index, (line, row, {}))[2][row["type"]] = row["value"]
    return [sight_of(line, row, readings) for line, row, readings in pointings.values()]


def sight_of(line: int, row: Mapping[str, Any], readings: Mapping[str, float]) -> Sight:
    direction, distance, rise = readings.get("direction"), readings.get("distance"), readings.get("height_diff")
    if direction is not None:
        direction = (direction + (200 if row.get("face") == 2 else 0)) * GON
    if "zenith" in readings and "slope_distance" in readings:
        zenith, slope = readings["zenith"] * GON, readings["slope_distance"]
        distance = slope * abs(math.sin(zenith))
        rise = slope * math.cos(zenith) + (row.get("hi") or 0) - (row.get("ht") or 0)
    return Sight(line, str(row.get("setup")), row["station"], row["target"], direction, distance, rise)


def plan_doubt(plan: Mapping[str, complex], sights: Sequence[Sight]) -> str | None:
    """Why the places may not be in one frame, if there is a reason."""
    sights = [sight for sight in sights if sight.direction is not None or sight.distance is not None]
    stations = {sight.station for sight in sights if sight.station in plan}
    if len({plan[station] for station in stations}) < len(stations):
        return "different stations have the same coordinates"
    known = [sight for sight in sights if sight.station in plan and sight.target in plan]
    if line := _misfit_line(plan, known):
        return f"they disagree with the sight on line {line}"
    groups = [[station] for station in stations] + [[sight.station, sight.target] for sight in known]
    for figure in _figures(sights):
        names = [name for name in figure if name in plan]
        for name in names[1:]:
            length = abs(figure[name] - figure[names[0]])
            if abs(abs(plan[name] - plan[names[0]]) - length) > TOLERANCE + RELATIVE_TOLERANCE * length:
                return f"the sights put {names[0]} and {name} at another distance from each other"
        groups.append(names)
    in_grid = all(abs(plan[name]) > _NATIONAL_GRID for group in groups for name in group)
    return None if in_grid or _joined(groups) else "no common point with coordinates joins the setups"


def heights_fit(heights: Mapping[str, float], sights: Sequence[Sight]) -> bool:
    """Whether the rises, carried from point to point, bear the heights out."""
    steps: dict[str, list[tuple[str, float, float]]] = defaultdict(list)
    for sight in sights:
        if sight.rise is not None:
            steps[sight.station].append((sight.target, sight.rise, sight.distance or 0.0))
            steps[sight.target].append((sight.station, -sight.rise, sight.distance or 0.0))
    # Each point is reached from the nearest one with a height: its origin, so many metres away.
    carried = {name: (height, name, 0.0) for name, height in heights.items()}
    waiting = deque(carried)
    while waiting:
        start = waiting.popleft()
        height, origin, length = carried[start]
        for end, rise, distance in steps[start]:
            if end not in carried:
                carried[end] = (height + rise, origin, length + distance)
                waiting.append(end)
            other_height, other_origin, other_length = carried[end]
            tolerance = TOLERANCE + RELATIVE_TOLERANCE * (length + distance + other_length)
            # A misclosure on the way back to one origin is a fault of the readings, not of the heights.
            if other_origin != origin and abs(height + rise - other_height) > tolerance:
                return False
    return True


def _misfit_line(plan: Mapping[str, complex], known: Sequence[Sight]) -> int | None:
    orientations: dict[str, float] = {}
    # The longest sight of a setup gives its orientation best, so it goes first.
    for sight in sorted(known, key=lambda sight: -abs(plan[sight.target] - plan[sight.station])):
        length, bearing = cmath.polar(plan[sight.target] - plan[sight.station])
        misclosure = 0.0 if sight.distance is None else abs(length - sight.distance)
        if sight.direction is not None:
            orientation = orientations.setdefault(sight.setup, bearing - sight.direction)
            misclosure += length * abs(math.remainder(bearing - sight.direction - orientation, math.tau))
        if misclosure > TOLERANCE + RELATIVE_TOLERANCE * length:
            return sight.line
    return None


def _figures(sights: Sequence[Sight]) -> list[dict[str, complex]]:
    """The rigid figures that polar sights build from setup to setup, each in a frame of its own."""
    setups: dict[str, list[Sight]] = defaultdict(list)
    for sight in sights:
        setups[sight.setup].append(sight)
    setups_at = _joinable_setups(sights)
    figures = []
    while setups:
        figure: dict[str, complex] = {}
        waiting = deque([next(iter(setups))])
        while waiting:
            setup = waiting.popleft()
            placing = _placing(figure, setups[setup]) if setup in setups else None
            if placing is None:
                continue
            origin, turn = placing
            own = setups.pop(setup)
            offsets = [(own[0].station, 0j), *((sight.target, sight.offset) for sight in own)]
            for name, offset in offsets:
                if offset is not None and name not in figure:
                    figure[name] = origin + turn * offset
                    waiting.extend(other for other in setups_at[name] if other in setups)
        figures.append(figure)
    return figures


def _joinable_setups(sights: Sequence[Sight]) -> dict[str, dict[str, None]]:
    """By point, the setups on it or with a sight to it. Only one with a target that another places can join a figure.

    Leaving out the rest saves trying every setup of a pillar against every other.
    """
    placed_by: dict[str, set[str]] = defaultdict(set)
    for sight in sights:
        placed_by[sight.station].add(sight.setup)
        if sight.offset is not None:
            placed_by[sight.target].add(sight.setup)
    joinable = {
        sight.setup for sight in sights if any(other != sight.setup for other in placed_by.get(sight.target, ()))
    }
    setups_at: dict[str, dict[str, None]] = defaultdict(dict)
    for sight in sights:
        if sight.setup in joinable:
            setups_at[sight.station][sight.setup] = setups_at[sight.target][sight.setup] = None
    return setups_at


def _placing(figure: Mapping[str, complex], setup: Sequence[Sight]) -> tuple[complex, complex] | None:
    """Where a setup stands in a figure, and the turn of its circle, if the figure's points give them."""
    if not figure:
        return 0j, 1 + 0j
    seen = [sight for sight in setup if sight.target in figure]
    station = figure.get(setup[0].station)
    if station is not None:
        bases = [(figure[sight.target] - station, sight.direction) for sight in seen if sight.direction is not None]
        base, direction = max(bases, key=lambda each: abs(each[0]), default=(0j, 0.0))
        return (station, cmath.rect(1, cmath.phase(base) - direction)) if abs(base) > _SHORTEST_BASE else None
    pairs = [(figure[sight.target], sight.offset) for sight in seen if sight.offset is not None]
    if not pairs:
        return None
    (place, offset), (far_place, far_offset) = pairs[0], max(pairs, key=lambda pair: abs(pair[0] - pairs[0][0]))
    if abs(far_place - place) < _SHORTEST_BASE:
        return None
    turn = cmath.rect(1, cmath.phase(far_place - place) - cmath.phase(far_offset - offset))
    return place - turn * offset, turn


def _joined(groups: Iterable[Sequence[str]]) -> bool:
    """Whether common points link all the groups."""
    neighbours: dict[str, set[str]] = defaultdict(set)
    for group in groups:
        for name in group:
            neighbours[name].add(group[0])
            neighbours[group[0]].add(name)
    waiting = list(neighbours)[:1]
    while waiting:
        waiting.extend(neighbours.pop(waiting.pop(), ()))
    return not neighbours

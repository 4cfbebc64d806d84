"""Growing a frame of placed points outward. What two sources confirm goes first, so that a gross error is outvoted."""

from __future__ import annotations

import cmath
import itertools
import math
import statistics
from collections import deque
from collections.abc import Iterable, Mapping
from typing import Callable

from ...common.cancel import checkpoint
from . import loci
from .figure import NORTH, Bundle, Figure, middle_angle, turn
from .loci import AGREE, AMBIGUOUS, CONFIRMED, DOUBTFUL, UNCHECKED, Loci, Placement

# Each of a point's two places is tried by placing so many more points from it.
LOOK_AHEAD = 25
# So many ambiguous points are tried in a frame, and so many within such a trial.
MOST_TRIED, MOST_TRIED_IN_A_TRIAL = 30, 3


class Frame:
    """Positions and circle orientations in one coordinate system. Without `scaled`, lengths are not used."""

    def __init__(self, figure: Figure, scaled: bool = True) -> None:
        self.figure, self.scaled = figure, scaled
        self.position: dict[int, complex] = {}
        self.orientation: dict[int, float] = {}
        # True once the figure's handedness was chosen at will, as distances alone allow.
        self.mirrorable = False
        self._fresh: deque[int | Bundle] = deque()
        self._queued: set[int | Bundle] = set()
        # What could be settled, but without confirmation: by quality, oldest first.
        self._waiting: dict[int, dict[int | Bundle, Placement | float]] = {UNCHECKED: {}, DOUBTFUL: {}, AMBIGUOUS: {}}

    def copy(self) -> Frame:
        """A trial frame that goes on only from what is added to it."""
        twin = Frame(self.figure, self.scaled)
        twin.position, twin.orientation = dict(self.position), dict(self.orientation)
        return twin

    def add(self, positions: Mapping[int, complex]) -> None:
        self.position.update(positions)
        figure = self.figure
        for point in positions:
            for waiting in self._waiting.values():
                waiting.pop(point, None)
            for bundle in figure.bundles[point]:
                if bundle.circle in self.orientation:
                    self._queue(bundle.readings)
                else:
                    self._queue([bundle])
            for bundle in figure.seen_by[point]:
                if bundle.station not in self.position:
                    self._queue([bundle.station])
                elif bundle.circle not in self.orientation:
                    self._queue([bundle])
            self._queue(figure.lengths[point])

    def _queue(self, items: Iterable[int | Bundle]) -> None:
        for item in items:
            if item not in self._queued and item not in self.position:
                self._queued.add(item)
                # Circles first: each one that is oriented gives the points a better and quicker way.
                (self._fresh.appendleft if isinstance(item, Bundle) else self._fresh.append)(item)

    def grow(self, enough: Callable[[int], bool] = lambda point: False, depth: int = 2) -> None:
        """Place all that can be placed, or stop after the point of which `enough` says so.

        `depth` is how many ambiguous points may be settled by trial, one within the other.
        """
        while True:
            checkpoint()
            item: int | Bundle
            found: Placement | float | None
            if self._fresh:
                item = self._fresh.popleft()
                self._queued.discard(item)
                for waiting in self._waiting.values():
                    waiting.pop(item, None)
                quality, found = self._orient(item) if isinstance(item, Bundle) else self._place(item)
                if found is None:
                    continue
                if quality != CONFIRMED:
                    self._waiting[quality][item] = found
                    continue
            elif waiting := self._waiting[UNCHECKED] or self._waiting[DOUBTFUL]:
                item = next(iter(waiting))
                found = waiting.pop(item)
            elif depth and (decided := self._decide(depth)):
                item, found = decided
            else:
                return
            if isinstance(item, Bundle) and isinstance(found, float):
                self._set_orientation(item, found)
            elif isinstance(item, int) and isinstance(found, Placement):
                self.add({item: found.position})
                if enough(item):
                    return

    def _set_orientation(self, bundle: Bundle, orientation: float) -> None:
        if bundle.circle not in self.orientation:
            self.orientation[bundle.circle] = orientation
            self._queue(bundle.readings)
            if bundle.circle == NORTH:
                self._queue([other for point in self.position for other in self.figure.neighbours(point)])

    def _place(self, point: int) -> tuple[int, Placement | None]:
        """Its quality and its placement. With no placement, the quality means nothing."""
        position, orientation = self.position, self.orientation
        if point in position:
            return CONFIRMED, None
        rays = [
            (position[bundle.station], bundle.readings[point] + orientation[bundle.circle])
            for bundle in self.figure.seen_by[point]
            if bundle.circle in orientation and bundle.station in position
        ]
        lengths = self.figure.lengths[point] if self.scaled else {}
        circles = {position[other]: length for other, length in lengths.items() if other in position}
        if (confirmed := loci.confirmed_polar(rays, circles)) is not None:
            return CONFIRMED, Placement(CONFIRMED, confirmed)
        sets = []
        for bundle in self.figure.bundles[point]:
            seen = [(position[target], value) for target, value in bundle.readings.items() if target in position]
            if bundle.circle in orientation:
                rays += [(target, value + orientation[bundle.circle] + math.pi) for target, value in seen]
            elif len(seen) > 1:
                sets.append(seen)
        placement = loci.place(Loci(rays, circles, sets))
        return (placement.quality if placement else CONFIRMED), placement

    def _orient(self, bundle: Bundle) -> tuple[int, float | None]:
        """Its quality and its orientation, if there is one to give.

        From reciprocal sights where there are any: errors of position would grow from station to station.
        """
        if bundle.circle in self.orientation:
            return CONFIRMED, None
        here = self.position[bundle.station]
        back = {
            other.station: other.readings[bundle.station] + self.orientation[other.circle] + math.pi
            for other in self.figure.seen_by[bundle.station]
            if other.circle in self.orientation
        }
        offsets = [value - bundle.readings[target] for target, value in back.items() if target in bundle.readings]
        if len(offsets) > 1 and abs(gap := turn(offsets[-1] - offsets[0])) < loci.NOISE:
            return CONFIRMED, offsets[0] + gap / 2
        found = []
        for target, reading in bundle.readings.items():
            if target in self.position:
                step = self.position[target] - here
                azimuth = cmath.phase(step)
                reciprocal = target in back and abs(turn(back[target] - azimuth)) < AGREE
                found.append((reciprocal, abs(step), (back[target] if reciprocal else azimuth) - reading))
        return _agreed_orientation(found) if found else (CONFIRMED, None)

    def _decide(self, depth: int) -> tuple[int, Placement] | None:
        """Settle a point that has two places by what follows from each."""
        most = MOST_TRIED if depth > 1 else MOST_TRIED_IN_A_TRIAL
        for point, placement in itertools.islice(self._waiting[AMBIGUOUS].items(), most):
            if not (isinstance(point, int) and isinstance(placement, Placement)):
                continue
            first, second = self._losses(point, placement, depth - 1)
            if abs(first - second) > 2 * loci.DECISIVE:
                return point, Placement(CONFIRMED, placement.other if second < first else placement.position)
            if len(self.position) == 2 and NORTH not in self.orientation:
                self.mirrorable = True
                return point, placement
        return None

    def _losses(self, point: int, placement: Placement, depth: int) -> list[float]:
        """The loss that follows from each of the two places, over the points that both trials reach."""
        first, second = (self._trial(point, place, depth) for place in (placement.position, placement.other))
        common = first.position.keys() & second.position.keys()
        new = [each for each in common if each not in self.position]
        return [
            loci.loss(misfits(self.figure, {each: trial.position[each] for each in common}, new, self.scaled))
            for trial in (first, second)
        ]

    def _trial(self, point: int, position: complex, depth: int) -> Frame:
        trial = self.copy()
        trial.add({point: position})
        trial.grow(lambda _: len(trial.position) > len(self.position) + LOOK_AHEAD, depth)
        return trial


def _agreed_orientation(sights: list[tuple[bool, float, float]]) -> tuple[int, float]:
    """Its quality and its value, from each sight's (is reciprocal, length, orientation)."""
    sights = sorted(sights, reverse=True)
    middle = middle_angle([value for _, _, value in sights])
    offsets = [(reciprocal, turn(value - middle)) for reciprocal, _, value in sights]
    agreeing = [(reciprocal, offset) for reciprocal, offset in offsets if abs(offset) < AGREE]
    # Where reciprocal sights agree they come first, and they alone count.
    best = [offset for reciprocal, offset in agreeing if reciprocal == agreeing[0][0]]
    orientation = middle + statistics.median(best)
    if 2 * len(agreeing) <= len(sights):
        return DOUBTFUL, orientation
    return (UNCHECKED if len(sights) == 1 else CONFIRMED), orientation


def misfits(figure: Figure, position: Mapping[int, complex], points: Iterable[int], scaled: bool = True) -> list[float]:
    """The relative misfit of every observation between placed points that involves one of `points`."""
    points = set(points)
    result = []
    bundles: dict[Bundle, None] = {}
    for point in points:
        bundles.update(dict.fromkeys([*figure.bundles[point], *figure.seen_by[point]]))
        for other, length in figure.lengths[point].items() if scaled else ():
            if other in position and (other > point or other not in points):
                result.append(abs(position[other] - position[point]) / length - 1)
    circles: dict[int, list[float]] = {}
    for bundle in bundles:
        if bundle.station in position:
            here = position[bundle.station]
            seen = [cmath.phase(position[t] - here) - value for t, value in bundle.readings.items() if t in position]
            circles.setdefault(bundle.circle, []).extend(seen)
    for orientations in circles.values():
        result += loci.set_misfits(orientations) if orientations else []
    return result

"""The angular and the linear closure of each traverse."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator

import numpy as np

from ...earth.base import Geometry
from ...survey import kinds
from ...survey.network import Network
from .sums import Closure, Sum, added, circuits, grouped, mean

# At a station, the node of the directions whose azimuth is known.
NORTH = -1


class Traverses:
    """Of the observations that are `used`. A leg has a distance, and angles at each end that is not `held`."""

    def __init__(self, network: Network, geometry: Geometry, used: np.ndarray, held: np.ndarray) -> None:
        self.observations, self.held = network.observations, held
        observations, self.places = self.observations, np.nan_to_num(geometry.flat().coordinates)
        station, target, backsight = observations.ends
        low, high = np.minimum(station, target), np.maximum(station, target)

        def rows_of(*codes: int) -> np.ndarray:
            return np.flatnonzero(observations.are(*codes) & used)

        # For each station: from what to what the angles lead. A node is a target, a circle's zero, or north.
        self.angles: dict[int, dict[int, list[tuple[int, float, Sum]]]] = {}
        zero = np.where(observations.are(kinds.DIRECTION), NORTH - 1 - observations.circles, backsight)
        for (at, start, end), rows in grouped(rows_of(kinds.DIRECTION, kinds.ANGLE), station, zero, target).items():
            self._link(at, start, end, mean(rows))
        for (at, end), rows in grouped(rows_of(*kinds.AZIMUTHS), station, target).items():
            self._link(at, NORTH, end, mean(rows))
            self._link(end, NORTH, at, mean(rows))
        for at, links in self.angles.items():
            for other in [each for each in links if held[at] and each >= 0 and held[each]]:
                self._link(at, NORTH, other, {})
        self.zeniths = grouped(rows_of(kinds.ZENITH), station, target)
        self.distances = {
            (first, second): rows
            for (first, second), rows in grouped(rows_of(*kinds.DISTANCES), low, high).items()
            if all(held[at] or to in self.angles.get(at, ()) for at, to in ((first, second), (second, first)))
        }

    def _link(self, at: int, start: int, end: int, own: Sum) -> None:
        links = self.angles.setdefault(at, {})
        links.setdefault(start, []).append((end, 1.0, own))
        links.setdefault(end, []).append((start, -1.0, own))

    def _angle(self, at: int, start: int, end: int) -> Sum | None:
        """At a station, clockwise from `start` to `end`, by the fewest readings."""
        links, queue = self.angles.get(at, {}), deque([start])
        reached: dict[int, list[tuple[float, Sum]]] = {start: []}
        while queue and end not in reached:
            node = queue.popleft()
            for other, sign, own in links.get(node, ()):
                if other not in reached:
                    reached[other] = [*reached[node], (sign, own)]
                    queue.append(other)
        return added(reached[end]) if end in reached else None

    def _level_length(self, first: int, second: int) -> Sum:
        """A slope distance counts with its zenith angles."""
        observations, rows = self.observations, self.distances[min(first, second), max(first, second)]
        terms = []
        for row in rows:
            at, to = int(observations.station[row]), int(observations.target[row])
            step = self.places[to] - self.places[at] + [0, 0, observations.ht[row] - observations.hi[row]]
            zeniths = self.zeniths.get((at, to), []) if observations.kind[row] == kinds.SLOPE else []
            sine = np.hypot(*step[:2]) / np.linalg.norm(step) if zeniths else 1.0
            rise = {each: step[2] * (-1 if observations.face[each] == 2 else 1) / len(zeniths) for each in zeniths}
            terms.append((1 / len(rows), {row: float(sine), **rise}))
        return added(terms)

    def closures(self) -> Iterator[Closure]:
        for points, _ in circuits(list(self.distances), self.held):
            turns = [self._angle(at, back, fore) for back, at, fore in zip(points, points[1:], points[2:])]
            if len(points) > 2 and None not in turns:
                yield from self._of(points, [each or {} for each in turns])

    def _of(self, points: list[int], turns: list[Sum]) -> Iterator[Closure]:
        """The closures of one traverse. `turns` are the angles at the points between its ends."""
        is_ring = points[0] == points[-1]
        opening = {} if is_ring else self._angle(points[0], NORTH, points[1])
        closing = self._angle(points[-1], points[-2], points[1] if is_ring else NORTH)
        if opening is None and closing is not None:
            yield from self._of(points[::-1], [added([(-1, each)]) for each in turns[::-1]])
            return
        legs = np.diff(self.places[points, :2], axis=0)
        lengths, angles = np.linalg.norm(legs, axis=1), [opening or {}, *turns]
        if opening is not None and closing is not None:
            total = added((1, each) for each in (*angles, closing))
            yield Closure("traverse, angular", points, [total], lengths.sum(), angular=True)
            # As by hand: the angles are balanced before the legs are summed.
            stations = len(points) - 1 if is_ring else len(points)
            share = 1 / stations
            angles = [
                added([(1, each), (-share, total)]) if place or not is_ring else each
                for place, each in enumerate(angles)
            ]

        # An angle's error swings all that follows it about its station.
        remaining = np.cumsum(legs[::-1], axis=0)[::-1]
        swing, along = np.column_stack([remaining[:, 1], -remaining[:, 0]]), legs / lengths[:, None]
        own_lengths = [self._level_length(*leg) for leg in zip(points, points[1:])]
        # With no azimuth at either end, only the length of the chord is checked.
        axes = np.eye(2) if opening is not None else remaining[:1] / np.linalg.norm(remaining[0])
        sums = [added([*zip(swing @ axis, angles), *zip(along @ axis, own_lengths)]) for axis in axes]
        kind = "traverse, linear, in length only" if opening is None else "traverse, linear"
        yield Closure(kind, points, sums, lengths.sum())

"""The observations as a plane figure: bundles of rays and lengths. Repeated readings become their median.

A position is the complex number north + i·east, so that its argument is an azimuth.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...common.arrays import columns_of, numbered
from ...common.averages import circular_medians, medians
from ...survey import kinds
from ...survey.observations import Observations

NORTH = 0
# In metres. Misfits are divided by the length, so none may be zero.
SHORTEST = 1e-6
# The middle angle is sought among so many, and compared with so many: the work grows with their product.
MOST_CANDIDATES, MOST_COMPARED = 9, 15


def turn(angle: float) -> float:
    """The same angle between −π and π."""
    return (angle + math.pi) % math.tau - math.pi


def middle_angle(angles: list[float]) -> float:
    """The angle nearest to the others."""
    if len(angles) < 3:
        return angles[0]
    others = angles[:MOST_COMPARED]
    # `turn` is written out, since this is the innermost loop.
    return min(
        angles[:MOST_CANDIDATES],
        key=lambda one: sum([abs((one - other + math.pi) % math.tau - math.pi) for other in others]),
    )


@dataclass(eq=False)
class Bundle:
    """Readings to targets on one circle. All azimuths share the circle NORTH, whichever their station."""

    station: int
    circle: int
    readings: dict[int, float]


@dataclass
class Figure:
    """For each point: the bundles read at it, the horizontal length to each neighbour, and the bundles that see it."""

    bundles: list[list[Bundle]]
    lengths: list[dict[int, float]]
    seen_by: list[list[Bundle]]

    def neighbours(self, point: int) -> list[int]:
        own = [target for bundle in self.bundles[point] for target in bundle.readings]
        return [*self.lengths[point], *own, *(bundle.station for bundle in self.seen_by[point])]


@dataclass(frozen=True)
class Steps:
    """Differences east, north and up between pairs of points; NaN where one is not observed."""

    station: np.ndarray
    target: np.ndarray
    step: np.ndarray


def pair_medians(
    first: np.ndarray, second: np.ndarray, values: np.ndarray, angles: bool = False
) -> list[tuple[int, int, float]]:
    """(first, second, median) for each pair that has a finite value."""
    known = np.isfinite(values)
    first, second, values = first[known], second[known], values[known]
    pair = numbered(first, second)
    rows = np.unique(pair, return_index=True)[1]
    middle = (circular_medians if angles else medians)(pair, values, len(rows))
    return list(zip(first[rows].tolist(), second[rows].tolist(), middle.tolist()))


def build_figure(count: int, observations: Observations, level: np.ndarray, steps: Steps) -> Figure:
    """`level` is each observation's horizontal length, or NaN."""
    figure = Figure([[] for _ in range(count)], [{} for _ in range(count)], [[] for _ in range(count)])
    station, target = np.append(observations.station, steps.station), np.append(observations.target, steps.target)
    length = np.append(level, np.hypot(steps.step[:, 0], steps.step[:, 1]))
    for first, second, value in pair_medians(np.minimum(station, target), np.maximum(station, target), length):
        figure.lengths[first][second] = figure.lengths[second][first] = max(value, SHORTEST)
    azimuth = np.append(
        np.where(observations.are(*kinds.AZIMUTHS), observations.value, np.nan),
        np.arctan2(*columns_of(steps.step[:, :2])),
    )
    bundles = [*_azimuths(station, target, azimuth), *_direction_sets(observations), *_angles(observations)]
    for bundle in bundles:
        figure.bundles[bundle.station].append(bundle)
    for point, own in enumerate(figure.bundles):
        figure.bundles[point] = _merged(own) if len(own) > 1 else own
        for bundle in figure.bundles[point]:
            for seen in bundle.readings:
                figure.seen_by[seen].append(bundle)
    return figure


def _azimuths(station: np.ndarray, target: np.ndarray, azimuth: np.ndarray) -> list[Bundle]:
    bundles: dict[int, Bundle] = {}
    for first, second, value in pair_medians(station, target, azimuth, angles=True):
        bundles.setdefault(first, Bundle(first, NORTH, {})).readings[second] = value
    return list(bundles.values())


def _direction_sets(observations: Observations) -> list[Bundle]:
    """Their circles are numbered upward from NORTH."""
    rows = np.flatnonzero(observations.are(kinds.DIRECTION))
    circles = observations.circles[rows]
    stations = dict(zip(circles.tolist(), observations.station[rows].tolist()))
    bundles = {circle: Bundle(station, NORTH + 1 + circle, {}) for circle, station in stations.items()}
    readings = pair_medians(circles, observations.target[rows], observations.face_one[rows], angles=True)
    for circle, target, value in readings:
        bundles[circle].readings[target] = value
    return list(bundles.values())


def _angles(observations: Observations) -> list[Bundle]:
    """Each has a circle of its own, numbered downward from NORTH, that reads zero at the backsight."""
    bundles = []
    for row in np.flatnonzero(observations.are(kinds.ANGLE)).tolist():
        readings = {
            int(observations.backsight[row]): 0.0,
            int(observations.target[row]): float(observations.value[row]),
        }
        bundles.append(Bundle(int(observations.station[row]), NORTH - 1 - row, readings))
    return bundles


def _merged(bundles: list[Bundle]) -> list[Bundle]:
    """Sets and angles at one station that share a target, on the circle of the first."""
    merged = []
    while bundles:
        first, bundles = bundles[0], bundles[1:]
        readings = {target: [value] for target, value in first.readings.items()}
        waiting = None
        while waiting != len(bundles):
            waiting, apart = len(bundles), []
            for bundle in bundles:
                offsets = [
                    readings[target][0] - value for target, value in bundle.readings.items() if target in readings
                ]
                if not offsets:
                    apart.append(bundle)
                    continue
                offset = middle_angle(offsets)
                for target, value in bundle.readings.items():
                    readings.setdefault(target, []).append(value + offset)
            bundles = apart
        merged.append(
            Bundle(first.station, first.circle, {target: middle_angle(each) for target, each in readings.items()})
        )
    return merged

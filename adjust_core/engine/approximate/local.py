"""Where nothing can start from control: build the figure in a local frame, and fit it on."""

from __future__ import annotations

import cmath
import itertools
import math
import statistics
from collections.abc import Iterable, Iterator

from . import loci
from .figure import NORTH
from .frame import Frame, misfits

# Two common points fix a frame; four outvote a wrong one.
ENOUGH_IN_COMMON = 4
# The length that a frame of directions alone gives its first side.
UNSCALED_SIDE = 100.0
# Every pair of common points is tried, so a long list is thinned to about so many.
FITTED_ON = 12
# A frame is swung round in so many steps. They are coarse, so the misfits are judged against a coarse noise.
TURNS, SWING_NOISE = 180, 0.1
# The best turn must have this much less loss than the next.
SWING_DECISIVE = 0.5


def extend(world: Frame, points: list[int]) -> None:
    """Place as many of `points` as the figure allows. Seeds are tried in their order."""
    while True:
        world.grow()
        hinged = []
        for frame in _local_frames(world, points):
            fitted = fit(frame, world)
            if fitted:
                break
            hinged.append(frame)
        else:
            fitted = next(filter(None, (_swing(frame, world) for frame in hinged)), {})
        if not fitted:
            return
        world.add(fitted)


def _local_frames(world: Frame, points: list[int]) -> Iterator[Frame]:
    """Frames from a measured side first, then from a direction alone."""
    for scaled in (True, False):
        tried: set[int] = set()
        for point in points:
            if point not in world.position and point not in tried and (frame := seeded(world, point, scaled)):
                grow_until_tied(frame, world)
                tried.update(frame.position)
                yield frame


def seeded(world: Frame, point: int, scaled: bool) -> Frame | None:
    """A frame of the point and one neighbour, if it has any: by preference one that it sights and is sighted from."""
    figure = world.figure
    sighted = [target for bundle in figure.bundles[point] for target in bundle.readings]
    seeing = [bundle.station for bundle in figure.seen_by[point]]
    others: Iterable[int] = figure.lengths[point] if scaled else sighted
    both_ways = set(sighted), set(seeing)
    other = max(others, key=lambda each: sum(each in way for way in both_ways), default=None)
    if other is None:
        return None
    frame = Frame(figure, scaled)
    frame.add({point: 0j, other: complex(figure.lengths[point][other] if scaled else UNSCALED_SIDE)})
    return frame


def grow_until_tied(frame: Frame, world: Frame, most: float = ENOUGH_IN_COMMON) -> None:
    """Until the frame has `most` points in common with the world, or can grow no more."""
    common = set(frame.position.keys() & world.position.keys())

    def enough(point: int) -> bool:
        if point in world.position:
            common.add(point)
        return len(common) >= most

    frame.grow(enough)


def fit(frame: Frame, world: Frame) -> dict[int, complex]:
    """The frame's new points in the world's system; none if the two are not tied firmly."""
    common = [point for point in frame.position if point in world.position]
    local = _to_scale(frame)
    rotation = _shared_rotation(frame, world)
    if not world.position:
        world.mirrorable = frame.mirrorable
        factor = 1 if rotation is None else rotation
        return {point: place * factor for point, place in local.items()}
    if len(common) == 1 and rotation and not frame.mirrorable:
        return _placed(local, world, rotation, world.position[common[0]] - rotation * local[common[0]])
    if len(common) < 2:
        return {}
    placed = _fitted_on(local, world, common)
    if not frame.mirrorable:
        return placed
    mirrored = _fitted_on(_mirrored(local), world, common)
    loss, mirrored_loss = (
        loci.loss(misfits(world.figure, {**world.position, **each}, each)) for each in (placed, mirrored)
    )
    if abs(loss - mirrored_loss) < loci.DECISIVE:
        return {}
    return mirrored if mirrored_loss < loss else placed


def _fitted_on(local: dict[int, complex], world: Frame, common: list[int]) -> dict[int, complex]:
    return _placed(local, world, *_similarity([(local[point], world.position[point]) for point in common]))


def _mirrored(local: dict[int, complex]) -> dict[int, complex]:
    return {point: place.conjugate() for point, place in local.items()}


def _to_scale(frame: Frame) -> dict[int, complex]:
    """The frame's positions; those of a frame of directions alone are scaled to whatever lengths it spans."""
    position = frame.position
    ratios = [
        length / abs(position[other] - place)
        for point, place in position.items()
        for other, length in (frame.figure.lengths[point].items() if not frame.scaled else ())
        if other in position and position[other] != place
    ]
    scale = statistics.median(ratios) if ratios else 1.0
    return {point: place * scale for point, place in position.items()}


def _shared_rotation(frame: Frame, world: Frame) -> complex | None:
    """From the frame to the world, by a circle that is oriented in both."""
    circles = [
        circle for circle in (NORTH, *frame.orientation) if circle in world.orientation and circle in frame.orientation
    ]
    return cmath.rect(1, world.orientation[circles[0]] - frame.orientation[circles[0]]) if circles else None


def _placed(local: dict[int, complex], world: Frame, factor: complex, shift: complex) -> dict[int, complex]:
    return {point: factor * place + shift for point, place in local.items() if point not in world.position}


def _similarity(pairs: list[tuple[complex, complex]]) -> tuple[complex, complex]:
    """Factor and shift from the two points whose fit suits most of the others."""
    pairs = pairs[:: max(1, len(pairs) // FITTED_ON)]
    fits = []
    for (a, to_a), (b, to_b) in itertools.combinations(pairs, 2):
        if a != b and to_a != to_b:
            factor = (to_b - to_a) / (b - a)
            misses = sorted(abs(factor * (place - a) + to_a - goal) for place, goal in pairs)
            # The two points themselves fit exactly, and a single other cannot tell which is wrong.
            typical = misses[max(len(misses) // 2, 2)] if len(misses) > 3 else 0.0
            fits.append((typical, -abs(b - a), factor, to_a - factor * a))
    return min(fits, key=lambda each: each[:2])[2:] if fits else (1, pairs[0][1] - pairs[0][0])


def _swing(frame: Frame, world: Frame) -> dict[int, complex]:
    """Turn a frame about its one common point until the few other ties fit. With none, any turn will do."""
    common = [point for point in frame.position if point in world.position]
    if len(common) != 1 or (len(frame.position) < 3 and len(world.position) > 1):
        return {}
    local, pivot = _to_scale(frame), common[0]
    outside = world.position.keys() - {pivot}
    tied = [point for point in local if point != pivot and not outside.isdisjoint(world.figure.neighbours(point))]

    def turned(step: int, mirrored: bool) -> dict[int, complex]:
        factor = cmath.rect(1, step * math.tau / TURNS)
        places = _mirrored(local) if mirrored else local
        return _placed(places, world, factor, world.position[pivot] - factor * places[pivot])

    if not tied:
        world.mirrorable |= frame.mirrorable
        return turned(0, False)
    dips = []
    for mirrored in (False, True) if frame.mirrorable else (False,):
        trials = ({**world.position, **turned(step, mirrored)} for step in range(TURNS))
        losses = [loci.loss(misfits(world.figure, trial, tied), SWING_NOISE) for trial in trials]
        dips += [
            (value, k, mirrored) for k, value in enumerate(losses) if losses[k - 1] > value <= losses[(k + 1) % TURNS]
        ]
    dips.sort()
    if not dips or (len(dips) > 1 and dips[1][0] <= dips[0][0] + SWING_DECISIVE):
        return {}
    _, step, mirrored = dips[0]
    return turned(step, mirrored)

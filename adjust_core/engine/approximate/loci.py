"""Placing one point: polar, intersections, free station and resection, judged by all its observations."""

from __future__ import annotations

import cmath
import itertools
import math
from typing import NamedTuple

from .figure import middle_angle, turn

# Misfits are relative: radians, or metres per metre of sight. Below AGREE a locus supports a position.
AGREE = 0.02
NOISE = 0.002
# The position with the smaller loss wins if it is smaller by this much.
DECISIVE = 3.0
CONFIRMED, UNCHECKED, DOUBTFUL, AMBIGUOUS = range(4)
# So many loci of a kind give candidates, and so many judge them. More would only cost time.
MOST, MOST_JUDGING = 5, 20
# A ray confirms a polar point only if it crosses that point's own ray: the sine of about 17°.
LEAST_CROSSING = 0.3
# Below this `_strength` the loci run side by side, and a small error moves their meeting far.
WEAK = 0.1
# Two candidates are different places if they lie this share of the shortest sight apart.
DISTINCT = 0.1
# Lines are parallel below this sine, and a candidate this many metres from a placed point is that point.
PARALLEL, SAME_PLACE = 1e-6, 1e-7

# An origin and an azimuth; a centre and a radius; a target and the reading to it.
Ray = tuple[complex, float]
Circle = tuple[complex, float]
Reading = tuple[complex, float]


class Loci(NamedTuple):
    """What placed points say of a new one: `rays` towards it, `circles` by their centres, and its own `sets`."""

    rays: list[Ray]
    circles: dict[complex, float]
    sets: list[list[Reading]]


class Placement(NamedTuple):
    """`other` is the rival of a position that is AMBIGUOUS."""

    quality: int
    position: complex
    other: complex = 0j


def loss(misfits: list[float], noise: float = NOISE) -> float:
    """Grows so slowly that one gross error cannot outvote the rest."""
    return sum([math.log1p((misfit / noise) ** 2) for misfit in misfits])


def misfits(loci: Loci, position: complex) -> list[float]:
    circles = itertools.islice(loci.circles.items(), MOST_JUDGING)
    result = [turn(cmath.phase(position - origin) - azimuth) for origin, azimuth in loci.rays[:MOST_JUDGING]]
    result += [abs(position - centre) / radius - 1 for centre, radius in circles]
    for readings in loci.sets:
        result += set_misfits([cmath.phase(target - position) - reading for target, reading in readings[:MOST_JUDGING]])
    return result


def set_misfits(orientations: list[float]) -> list[float]:
    """How far the orientation that each sight gives a circle lies from the middle one."""
    middle = middle_angle(orientations)
    return [turn(orientation - middle) for orientation in orientations]


def confirmed_polar(rays: list[Ray], circles: dict[complex, float]) -> complex | None:
    """The usual case, made quick: a polar point that a sight from another station confirms."""
    for origin, azimuth in rays[:MOST]:
        if origin in circles:
            step = cmath.rect(circles[origin], azimuth)
            for other, way in rays:
                if other in circles:
                    second = other + cmath.rect(circles[other], way)
                    if other != origin and abs(origin + step - second) < NOISE * (circles[origin] + circles[other]):
                        return (origin + step + second) / 2
                elif (
                    abs(math.sin(way - azimuth)) > LEAST_CROSSING
                    and abs(turn(cmath.phase(origin + step - other) - way)) < NOISE
                ):
                    return origin + step
    return None


def place(loci: Loci) -> Placement | None:
    """The position that fits the loci best, and how far to trust it. None if they give none."""
    conditions = len(loci.rays) + len(loci.circles) + sum(len(readings) - 1 for readings in loci.sets)
    if conditions < 2:
        return None
    polar = [origin + cmath.rect(loci.circles[origin], way) for origin, way in loci.rays if origin in loci.circles]
    if polar and conditions == 2:
        return Placement(UNCHECKED, polar[0])
    anchors = {origin for origin, _ in loci.rays} | set(loci.circles) | {t for each in loci.sets for t, _ in each}
    scored = []
    for position in polar[:MOST] + _candidates(loci):
        if cmath.isfinite(position) and min(abs(position - anchor) for anchor in anchors) > SAME_PLACE:
            scored.append((loss(misfits(loci, position)), position))
    return _judged(loci, scored, anchors, conditions) if scored else None


def _judged(loci: Loci, scored: list[tuple[float, complex]], anchors: set[complex], conditions: int) -> Placement:
    """`scored` has each candidate's loss and position; `anchors` are the placed points that the loci come from."""
    least, best = min(scored, key=lambda each: each[0])
    shortest_sight = min(abs(best - anchor) for anchor in anchors)
    wrong = sum(abs(misfit) > AGREE for misfit in misfits(loci, best))
    rivals = [
        each for value, each in scored if value < least + DECISIVE and abs(each - best) > DISTINCT * shortest_sight
    ]
    weak = _strength(loci, best) < WEAK
    if rivals:
        # Weak loci without a length have a whole line of solutions, and not two to choose from.
        doubtful = wrong or (weak and not loci.circles)
        return Placement(DOUBTFUL if doubtful else AMBIGUOUS, best, rivals[0])
    if weak:
        return Placement(DOUBTFUL, best, best)
    if len(anchors) > 1 and conditions - wrong > 2:
        return Placement(CONFIRMED, best)
    return Placement(DOUBTFUL if wrong else UNCHECKED, best)


def _candidates(loci: Loci) -> list[complex]:
    """Every free station, and every meeting of two loci."""
    rays, circles = loci.rays[:MOST], list(loci.circles.items())[:MOST]
    back = dict(loci.rays)
    found = []
    for readings in loci.sets:
        # The point's own circle is oriented by any sight that was also read from the other end.
        orientations = [back[target] + math.pi - reading for target, reading in readings if target in back]
        if orientations:
            orientation = middle_angle(orientations)
            rays += [(t, reading + orientation + math.pi) for t, reading in readings[:MOST] if t not in back]
        measured = [(t, cmath.rect(loci.circles[t], reading)) for t, reading in readings if t in loci.circles]
        found += _free_stations(measured)
        if len(measured) < 2 and not orientations:
            circles += _resection_arcs(readings)
            rays += _lines_through_targets(readings)
    return found + _ray_meets_ray(rays) + _ray_meets_circle(rays, circles) + _circle_meets_circle(circles)


def _free_stations(measured: list[tuple[complex, complex]]) -> list[complex]:
    """One from each pair of targets. `measured` has a target's position, and where the instrument saw it."""
    found = []
    for (a, local_a), (b, local_b) in itertools.combinations(_spread(measured), 2):
        if local_a != local_b and a != b:
            rotation = (b - a) / (local_b - local_a)
            found.append((a + b - rotation / abs(rotation) * (local_a + local_b)) / 2)
    return found


def _resection_arcs(readings: list[Reading]) -> list[Circle]:
    arcs = [_arc(*first, *second) for first, second in itertools.combinations(_spread(readings)[:4], 2)]
    return [arc for arc in arcs if arc]


def _lines_through_targets(readings: list[Reading]) -> list[Ray]:
    """A target in line with another leaves no arc, but the line through both."""
    rays = []
    for (a, first), (b, second) in itertools.permutations(readings[:3], 2):
        if not _arc(a, first, b, second):
            on_one_side = abs(turn(first - second)) < math.pi / 2
            rays.append((a, cmath.phase(a - b if on_one_side else b - a)))
    return rays


def _ray_meets_ray(rays: list[Ray]) -> list[complex]:
    found = []
    for (a, first), (b, second) in itertools.combinations(rays, 2):
        sine = math.sin(second - first)
        if abs(sine) > PARALLEL:
            found.append(a + cmath.rect(abs(b - a) * math.sin(second - cmath.phase(b - a)) / sine, first))
    return found


def _ray_meets_circle(rays: list[Ray], circles: list[Circle]) -> list[complex]:
    """A ray that passes a circle by gives its nearest point."""
    found = []
    for (origin, azimuth), (centre, radius) in itertools.product(rays, circles):
        offset = (centre - origin) * cmath.rect(1, -azimuth)
        half_chord = math.sqrt(max(radius**2 - offset.imag**2, 0))
        for along in (offset.real - half_chord, offset.real + half_chord):
            if along > 0:
                found.append(origin + cmath.rect(along, azimuth))
    return found


def _circle_meets_circle(circles: list[Circle]) -> list[complex]:
    """Circles that miss each other give a point on the line through their centres."""
    found = []
    for (a, first), (b, second) in itertools.combinations(circles, 2):
        base = abs(b - a)
        if base > 1e-9 * first:
            along = (base**2 + first**2 - second**2) / (2 * base)
            half_chord = math.sqrt(max(first**2 - along**2, 0))
            found += [a + (b - a) / base * complex(along, side * half_chord) for side in (1, -1)]
    return found


def _spread(items: list) -> list:
    """At most MOST of them, at even steps."""
    return items[:: max(1, len(items) // MOST)][:MOST]


def _arc(a: complex, first: float, b: complex, second: float) -> Circle | None:
    """The circle from which a and b are seen under the angle between two readings."""
    if abs(math.sin(second - first)) < PARALLEL:
        return None
    centre = (a + b) / 2 + 0.5j * (b - a) / math.tan(second - first)
    return centre, abs(a - centre)


def _strength(loci: Loci, position: complex) -> float:
    """Near 0 where all loci run side by side, near 1 where they cross squarely."""
    normals = [1j * (position - origin) for origin, _ in loci.rays[:MOST_JUDGING]]
    normals += [position - centre for centre in loci.circles]
    for readings in loci.sets:
        first = 1j / (readings[0][0] - position).conjugate()
        normals += [1j / (target - position).conjugate() - first for target, _ in readings[1:MOST_JUDGING]]
    doubled = [(normal / abs(normal)) ** 2 for normal in normals if normal]
    return math.sqrt(max(0.0, 1 - abs(sum(doubled) / max(len(doubled), 1)) ** 2))

"""Points that only slope distances reach: the intersection of spheres."""

from __future__ import annotations

import numpy as np

from ...survey import kinds
from ...survey.observations import Observations

# Centres that spread less than this share of the longest radius lie in a line, about which the point could turn.
IN_LINE = 1e-3
# Of two solutions, the worse must miss by so many times more, and by this share of the longest radius on top.
CLEARLY_WORSE, NOISE = 3, 1e-4
# Two solutions within this share of the shortest radius of their middle are as good as one.
AS_ONE = 0.01


def intersect(coordinates: np.ndarray, observations: Observations) -> bool:
    """Fill in the points that slope distances tie to enough known ones. True if there was any."""
    slopes = observations.take(observations.are(kinds.SLOPE))
    known = ~np.isnan(coordinates).any(axis=1)
    slopes = slopes.take(known[slopes.station] != known[slopes.target])
    outward = known[slopes.station]
    point, anchor = np.where(outward, slopes.target, slopes.station), np.where(outward, slopes.station, slopes.target)
    centres = coordinates[anchor]
    centres[:, 2] += np.where(outward, 1, -1) * (slopes.hi - slopes.ht)
    found = False
    for each in np.unique(point).tolist():
        rows = point == each
        place = _meet(centres[rows], slopes.value[rows], coordinates[each])
        if place is not None:
            coordinates[each] = np.where(np.isnan(coordinates[each]), place, coordinates[each])
            found = True
    return found


def _meet(centres: np.ndarray, radii: np.ndarray, partial: np.ndarray) -> np.ndarray | None:
    """Differences of the squared equations are linear. What they leave open has two solutions, and needs a decision.

    `partial` is NaN in the coordinates that are sought. None if the spheres do not decide.
    """
    open_axes = np.isnan(partial)
    squares = radii**2 - ((centres - partial)[:, ~open_axes] ** 2).sum(axis=1)
    middle = centres[:, open_axes].mean(axis=0)
    offsets = centres[:, open_axes] - middle
    right = ((offsets**2).sum(axis=1) - squares) / 2
    left, size, axes = np.linalg.svd(offsets)
    size = np.append(size, np.zeros(3))[: len(axes)]
    if len(axes) > 1 and size[-2] < IN_LINE * radii.max():
        return None
    firm = len(axes) - 1
    within = axes[:firm].T @ (left[:, :firm].T @ (right - right.mean()) / size[:firm])
    across = np.sqrt(max(np.median(squares - ((offsets - within) ** 2).sum(axis=1)), 0.0))
    places = [within + side * across * axes[-1] for side in (1, -1)]
    misses = [
        np.abs(np.linalg.norm(offsets - place, axis=1) - np.sqrt(np.maximum(squares, 0))).max() for place in places
    ]
    both_fit = max(misses) < CLEARLY_WORSE * min(misses) + NOISE * radii.max()
    if both_fit and across > AS_ONE * radii.min():
        return None
    result = partial.copy()
    result[open_axes] = middle + places[int(misses[1] < misses[0])]
    return result

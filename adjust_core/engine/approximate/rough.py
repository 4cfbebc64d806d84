"""Given approximate coordinates, checked against the observations. Those that fail are computed anew."""

from __future__ import annotations

import numpy as np

from ...common.averages import circular_medians
from ...common.log import Log
from ...common.units import wrap
from ...common.words import listing
from ...earth.base import Geometry
from ...survey import kinds
from ...survey.network import Network
from ...survey.points import NEW
from ..equations import predict, sight_lengths
from .search import approximate

# In radians, or metres per metre of sight. From farther off the iteration may settle in a wrong place.
TOO_ROUGH = 0.1
# A new start must have less than this share of the loss, so that one gross error does not decide.
BETTER = 0.7
# In metres. Between two points in one place no direction can be computed.
SAME_PLACE = 1e-5
_CHECKED = (*kinds.HORIZONTAL_ANGLES, kinds.ZENITH, *kinds.DISTANCES)


def mended(network: Network, given: Geometry, start: Geometry, log: Log) -> Geometry:
    """The best start: `start` itself, or one that does without some or all of the new points' `given` coordinates."""
    points = network.points
    rough = ((points.role == NEW) & points.has & network.observed)[:, [0, 0, 1]]
    if not rough[:, 0].any():
        return start
    misfit = _misfits(network, start)
    failing = _failing_points(network, misfit) & rough[:, 0]
    if not failing.any():
        return start
    best, least = start, BETTER * _loss(misfit)
    held = ~rough[:, 0] & ~np.isnan(given.coordinates[:, 0]) & network.observed[:, 0]
    # Without two points to stand on, the whole figure would lose its place.
    for dropped in [failing, rough[:, 0]] if held.sum() > 1 else [failing]:
        trial = _without(network, given, start, rough & dropped[:, None], log)
        if (loss := _loss(_misfits(network, trial))) < least:
            best, least = trial, loss
    if best is not start:
        away = np.nan_to_num(np.linalg.norm(best.shift_from(start)[:, :2], axis=1)) * failing
        names = points.named(np.argsort(-away, kind="stable")[: np.count_nonzero(away)])
        log.info(
            "approximate",
            f"The approximate coordinates of {listing(names)} are up to {away.max():.1f} m from where the observations "
            "put them, and were not used.",
            points=names,
        )
    return best


def _failing_points(network: Network, misfit: np.ndarray) -> np.ndarray:
    """The points at which a third or more of the checked observations are too rough."""

    too_rough = network.count_per_point(np.nan_to_num(misfit) > TOO_ROUGH)
    checked = network.count_per_point(~np.isnan(misfit))
    return (too_rough > 0) & (3 * too_rough >= checked)


def _without(network: Network, given: Geometry, start: Geometry, dropped: np.ndarray, log: Log) -> Geometry:
    """A point that the observations cannot place gets its given coordinates back, and may then place others."""

    def computed(unknown: np.ndarray) -> tuple[Geometry, np.ndarray]:
        kept = given.at_coordinates(np.where(unknown, np.nan, given.coordinates))
        found, guessed = approximate(network, kept, log.quiet())
        return found, np.isin(network.points.ids, guessed)[:, None]

    found, lost = computed(dropped)
    if (lost & dropped).any():
        found, lost = computed(dropped & ~lost)
    return found.at_coordinates(np.where(lost, start.coordinates, found.coordinates))


def _misfits(network: Network, geometry: Geometry) -> np.ndarray:
    """Relative to the sight; NaN for the observations that are linear, and need no start."""
    observations = network.observations
    checked = observations.are(*_CHECKED) & observations.enabled
    miss = np.nan_to_num(observations.value - predict(geometry, observations))
    directions = np.flatnonzero(checked & observations.are(kinds.DIRECTION))
    circles = observations.circles[directions]
    miss[directions] -= circular_medians(circles, miss[directions], circles.max(initial=0) + 1)[circles]
    misfit = np.abs(
        np.where(observations.angular, wrap(miss), miss / np.where(observations.value > 0, observations.value, 1.0))
    )
    in_one_place = sight_lengths(geometry, observations)[1] < SAME_PLACE
    return np.where(checked, np.where(in_one_place, np.pi, misfit), np.nan)


def _loss(misfits: np.ndarray) -> float:
    return float(np.nansum(np.log1p((misfits / TOO_ROUGH) ** 2)))

"""One point's series of independent positions: its shifts, its velocity, and the kind of its movement."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from ...estimation.distributions import chi2, region

STABLE, STEP, CREEP, ONE_EPOCH, IRREGULAR = "stable", "step", "creep", "one epoch", "irregular"
# In m². The datum can leave a reference with no variance along an axis.
LEAST_VARIANCE = 2e-5**2
# A pattern fits unless its misfit is rarer than this.
FITS_UP_TO = 0.9999
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(80)


@lru_cache(maxsize=1024)
def limit_of_shifts(level: float, shifts: int, axes: int, shared: float) -> float:
    """The χ² below which all of a still point's shifts stay with the chance `level`.

    The first epoch's error is the share `shared` of each one's variance. Given that error, they are independent.
    """
    radius = (_NODES + 1) * 4.5
    density = _WEIGHTS * radius ** (axes - 1) * np.exp(-(radius**2) / 2)

    def chance(limit: float) -> float:
        each = special.chndtr(limit / (1 - shared), axes, radius**2 * shared / (1 - shared))
        return float(density @ each**shifts / density.sum())

    return float(optimize.brentq(lambda limit: chance(limit) - level, 1e-3, 200))


class Pattern(NamedTuple):
    """`at` indexes the epoch of a step or of a stray one. `size` is the step or the velocity."""

    name: str
    at: int
    misfit: float
    size: np.ndarray
    covariance: np.ndarray


@dataclass(frozen=True)
class Series:
    """`position` is epochs × axes, in metres. With nothing moving, each of its two tests passes with the chance
    `level`.

    `dof` are those of the variance factor; None for the a priori one.
    """

    time: np.ndarray
    position: np.ndarray
    covariance: np.ndarray
    level: float
    dof: float | None

    @cached_property
    def _floored(self) -> np.ndarray:
        return self.covariance + LEAST_VARIANCE * np.eye(self.position.shape[1])

    @cached_property
    def _weight(self) -> np.ndarray:
        return np.linalg.inv(self._floored)

    @property
    def shift(self) -> np.ndarray:
        return self.position - self.position[0]

    @cached_property
    def shift_covariance(self) -> np.ndarray:
        covariance = self.covariance + self.covariance[0]
        covariance[0] = 0
        return covariance

    @cached_property
    def test_ratio(self) -> np.ndarray:
        """Of each shift: above 1 it is significant."""
        count, axes = self.position.shape
        if count < 2:
            return np.zeros(count)
        covariance = self._floored + self._floored[0]
        statistic = (self.shift * np.linalg.solve(covariance, self.shift[:, :, None])[:, :, 0]).sum(axis=1)
        shared = np.trace(self._floored[0]) / np.median(np.trace(covariance[1:], axis1=1, axis2=2))
        # Rounded so that the points can share their limits, and kept from 1, where the limit's formula fails.
        limit = limit_of_shifts(self.level, count - 1, axes, min(round(float(shared), 1), 0.9))
        # An estimated variance factor widens it as it would a single test that is as strict.
        single = float(special.chdtr(axes, limit))
        return np.sqrt(statistic / region(min(single, 1 - 1e-15), axes, self.dof))

    @cached_property
    def _pulls(self) -> tuple[np.ndarray, np.ndarray, float]:
        """Each epoch's weighted residual from the mean position, the inverse of the summed weights, and the misfit."""
        spread = np.linalg.inv(self._weight.sum(axis=0))
        residual = self.shift - spread @ np.einsum("kij,kj->i", self._weight, self.shift)
        pull = np.einsum("kij,kj->ki", self._weight, residual)
        return pull, spread, float((pull * residual).sum())

    @property
    def misfit(self) -> float:
        """Of a point that stands still."""
        return self._pulls[2]

    def _best(self, name: str, shapes: np.ndarray, first: int = 0) -> Pattern:
        """Of the courses `shapes` (courses × epochs), each with a free size and a free origin, the one that fits best.

        The free origin is what allows for the first epoch's error, which all shifts share.
        """
        pull, spread, misfit = self._pulls
        coupled = np.tensordot(shapes, self._weight, 1)
        covariance = np.linalg.inv(np.tensordot(shapes**2, self._weight, 1) - coupled @ spread @ coupled)
        size = np.einsum("cij,cj->ci", covariance, shapes @ pull)
        gain = (size * (shapes @ pull)).sum(axis=1)
        best = int(gain.argmax())
        return Pattern(name, best + first, misfit - float(gain[best]), size[best], covariance[best])

    @cached_property
    def line(self) -> Pattern | None:
        return self._best(CREEP, (self.time - self.time.mean())[None]) if np.ptp(self.time) > 0 else None

    @property
    def trend_ratio(self) -> float:
        """Above 1 the velocity is significant."""
        if self.line is None:
            return 0.0
        return float(
            np.sqrt(max(self.misfit - self.line.misfit, 0) / region(self.level, self.position.shape[1], self.dof))
        )

    @property
    def moves(self) -> bool:
        return bool(self.test_ratio.max() > 1 or self.trend_ratio > 1)

    @cached_property
    def likeliest(self) -> Pattern:
        """Where a stray first or last epoch and a step fit alike, it is the stray epoch."""
        count = len(self.time)
        rivals = [self._best(ONE_EPOCH, np.eye(count))]
        # A step has at least two epochs on either side.
        steps = np.triu(np.ones((count, count)))[2:-1]
        if len(steps):
            rivals.append(self._best(STEP, steps, first=2))
        if self.line and count > 2:
            rivals.append(self.line)
        return min(rivals, key=lambda each: each.misfit)

    @property
    def pattern(self) -> str:
        if not self.moves:
            return STABLE
        spare = (len(self.time) - 2) * self.position.shape[1]
        if spare and self.likeliest.misfit > chi2(FITS_UP_TO, spare):
            return IRREGULAR
        # Only the next epoch can tell a stray last one from a step.
        is_last = self.likeliest.name == ONE_EPOCH and (self.likeliest.at == len(self.time) - 1 or not spare)
        return STEP if is_last else self.likeliest.name

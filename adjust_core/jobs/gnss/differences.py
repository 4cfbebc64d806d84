"""From two receivers' readings to double differences: clocks, cycle slips, arcs, and their covariance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...common.errors import InputError
from ...estimation.linear.blocks import BlockMatrix, blocks_of
from ...formats.rinex import Ephemerides, Recording
from .orbits import LIGHT, LOWEST_ELEVATION, WAVELENGTH, Paths, choose_records, paths

# One receiver's phase has this sigma in metres, once as a constant and once over the sine of the elevation.
PHASE_SIGMA = 0.003
CODE_OVER_PHASE = 100.0
# A change from epoch to epoch, in cycles, beyond which the count has slipped; stricter where the receiver says so.
SLIP, FLAGGED_SLIP = 0.3, 0.12
LONGEST_GAP = 120.0
SHORTEST_ARC = 3
MOST_EPOCHS = 3000


def single_variance(elevation: np.ndarray) -> np.ndarray:
    """Of the phase difference between two receivers."""
    return 2 * PHASE_SIGMA**2 * (1 + np.sin(np.maximum(elevation, LOWEST_ELEVATION)) ** -2.0)


def row_medians(values: np.ndarray) -> np.ndarray:
    """The lower median of each row's numbers, which is one of them; NaN for an empty row."""
    middle = np.maximum((~np.isnan(values)).sum(axis=1) - 1, 0) // 2
    return np.sort(values, axis=1)[np.arange(len(values)), middle]


class Session:
    """The epochs and satellites that both receivers have. Arrays are epochs × satellites."""

    def __init__(self, base: Recording, rover: Recording, orbits: Ephemerides) -> None:
        self.orbits, self.receivers = orbits, (base, rover)
        self.satellites, *self.columns = np.intersect1d(base.satellites, rover.satellites, return_indices=True)
        # Receivers let their clocks run some milliseconds off the second.
        tags = [each.second * 20 + np.round(each.fraction * 20).astype(np.int64) for each in self.receivers]
        common, *rows = np.intersect1d(tags[0], tags[1], return_indices=True)
        if not len(common) or not len(self.satellites):
            raise InputError(
                f"{base.name} and {rover.name} share no epoch with GPS. They must be recorded at the same time.",
                "no-overlap",
            )
        self.thinning = (len(common) - 1) // MOST_EPOCHS + 1
        self.rows = [each[:: self.thinning] for each in rows]
        self.seconds = base.second[self.rows[0]] + base.fraction[self.rows[0]]
        self.records = choose_records(orbits, self.satellites, self.seconds)
        if (self.records < 0).all():
            raise InputError(
                f"{orbits.name} has no orbits for the time of the observations. Use that day's navigation file.",
                "no-orbits",
            )

    def of(self, receiver: int, name: str) -> np.ndarray:
        return getattr(self.receivers[receiver], name)[np.ix_(self.rows[receiver], self.columns[receiver])]

    def flagged(self) -> np.ndarray:
        """Whether either receiver has lost lock since the epoch before, also at epochs that are not used."""
        counts = [
            np.cumsum(each.lost_lock, axis=0)[np.ix_(rows, columns)]
            for each, rows, columns in zip(self.receivers, self.rows, self.columns)
        ]
        return np.diff(counts[0] + counts[1], axis=0, prepend=0) > 0

    def paths(self, receiver: int, antenna: np.ndarray) -> Paths:
        """At the true time of reception: the tag less the receiver's clock error, which its code gives."""
        own, rows = self.receivers[receiver], self.rows[receiver]
        second, fraction = own.second[rows], own.fraction[rows]
        clock = (
            row_medians(self.of(receiver, "code") - paths(self.orbits, self.records, second, fraction, antenna).range)
            / LIGHT
        )
        return paths(
            self.orbits,
            np.where(np.isnan(clock)[:, None], -1, self.records),
            second,
            fraction - np.nan_to_num(clock),
            antenna,
        )


def find_arcs(misclosure: np.ndarray, flagged: np.ndarray, seconds: np.ndarray) -> tuple[np.ndarray, int]:
    """Number the stretches with one ambiguity (−1 where unused), and count the slips.

    `misclosure` is the single difference of phase, observed minus computed, in metres. What all satellites change by
    alike is the clocks; a satellite that changes by more has slipped.
    """
    present = ~np.isnan(misclosure)
    change = np.diff(misclosure, axis=0, prepend=np.nan) / WAVELENGTH
    # Receivers that record more seldom than LONGEST_GAP have a gap only where they miss an epoch.
    interval = np.median(np.diff(seconds, prepend=seconds[0]))
    change[np.diff(seconds, prepend=-np.inf) > max(LONGEST_GAP, 1.5 * interval)] = np.nan
    jump = np.abs(change - row_medians(change)[:, None])
    slipped = jump > np.where(flagged, FLAGGED_SLIP, SLIP)
    starts = present & (np.isnan(jump) | slipped)
    arc = np.where(present, np.cumsum(starts.T).reshape(starts.T.shape).T - 1, -1)
    length = np.bincount(arc[present], minlength=1)
    arc[length[arc] < min(SHORTEST_ARC, len(arc))] = -1
    arc[(arc >= 0).sum(axis=1) < 2] = -1
    arc[arc >= 0] = np.unique(arc[arc >= 0], return_inverse=True)[1]
    return arc, int(slipped.sum())


@dataclass(frozen=True)
class Differences:
    """Each usable satellite of an epoch against that epoch's highest."""

    epoch: np.ndarray
    satellite: np.ndarray
    reference: np.ndarray

    @classmethod
    def among(cls, usable: np.ndarray, elevation: np.ndarray) -> Differences:
        highest = np.where(usable, elevation, -np.inf).argmax(axis=1)
        epoch, satellite = np.nonzero(usable & (np.arange(usable.shape[1]) != highest[:, None]))
        return cls(epoch, satellite, highest[epoch])

    def __len__(self) -> int:
        return len(self.epoch)

    def of(self, single: np.ndarray) -> np.ndarray:
        return single[self.epoch, self.satellite] - single[self.epoch, self.reference]

    def ambiguities(self, arc: np.ndarray) -> tuple[sparse.csr_matrix, np.ndarray]:
        """Their design, in metres per cycle, and each one's number of differences.

        Only differences of arcs can be known, so the longest of each connected set is held at zero.
        """
        own, reference = arc[self.epoch, self.satellite], arc[self.epoch, self.reference]
        count, rows = int(arc.max()) + 1, np.arange(len(self))
        design = sparse.csr_matrix(
            (np.repeat([WAVELENGTH, -WAVELENGTH], len(self)), (np.tile(rows, 2), np.append(own, reference))),
            (len(self), count),
        )
        label = connected_components(
            sparse.coo_matrix((np.ones(len(self)), (own, reference)), (count, count)), directed=False
        )[1]
        length = np.bincount(arc[arc >= 0], minlength=count)
        order = np.argsort(-length, kind="stable")
        free = np.delete(order, np.unique(label[order], return_index=True)[1])
        return design[:, free], length[free]


def covariance_of(sets: list[tuple[Differences, np.ndarray]]) -> BlockMatrix:
    """For sets of differences, one after another, each with its single differences' variances.

    The differences of one epoch share their reference satellite, and so its variance.
    """
    shared = np.concatenate([variance[each.epoch, each.reference] for each, variance in sets])
    own = np.concatenate([variance[each.epoch, each.satellite] for each, variance in sets])
    block = np.concatenate([each.epoch * len(sets) + number for number, (each, _) in enumerate(sets)])
    neighbours = np.flatnonzero(np.diff(block) == 0)
    diagonal = BlockMatrix.from_diagonal(own, blocks_of(len(own), neighbours, neighbours + 1))
    return BlockMatrix(
        diagonal.members, [part + shared[rows][:, :, None] for rows, part in zip(diagonal.members, diagonal.parts)]
    )

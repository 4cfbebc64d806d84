"""One datum for all epochs: the least squares of the shifts of the references that stay."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .positions import Positions

# A motion counts as held from this singular value or eigenvalue on, where 1 is held in full. The motions of two
# epochs differ a little, since their points do, and that must not count as holding them.
FIRM = 1e-4


@dataclass(frozen=True)
class Aligned:
    """`position` (epochs × points × 3) is NaN where nothing was observed. The `cofactors` add an axis of 3."""

    position: np.ndarray
    cofactors: np.ndarray


def _coordinates(epoch: Positions, used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The observed coordinates of the references that are `used`: each one's index among the references, and axis."""
    wanted = used[epoch.points[epoch.references], None] & ~np.isnan(epoch.offset[epoch.references])
    reference, axis = np.nonzero(wanted)
    return reference, axis


def holds(epoch: Positions, used: np.ndarray) -> bool:
    """Whether those references stop every motion that the epoch's observations leave open."""
    reference, axis = _coordinates(epoch, used)
    if not epoch.motions.shape[2]:
        return True
    every = np.linalg.qr(epoch.motions.reshape(-1, epoch.motions.shape[2]))[0].reshape(epoch.motions.shape)
    sizes = np.linalg.svd(every[epoch.references[reference], axis], compute_uv=False) if len(axis) else np.zeros(0)
    return len(sizes) == every.shape[2] and bool(sizes.min() > FIRM)


def common_places(epochs: Sequence[Positions], used: np.ndarray) -> tuple[np.ndarray, bool]:
    """The references' offsets (points × 3) that suit all epochs best; and whether they tie all epochs together.

    `used` is epochs × points.
    """
    involved = np.flatnonzero(used.any(axis=0))
    normal, right = np.zeros((3 * len(involved),) * 2), np.zeros(3 * len(involved))
    seen = np.zeros(len(right), bool)
    for epoch, own in zip(epochs, used):
        reference, axis = _coordinates(epoch, own)
        rows = epoch.references[reference]
        motions, unknowns = epoch.motions[rows, axis], 3 * np.searchsorted(involved, epoch.points[rows]) + axis
        rigid = np.eye(len(rows)) - motions @ np.linalg.pinv(motions)
        normal[np.ix_(unknowns, unknowns)] += rigid
        right[unknowns] += rigid @ epoch.offset[rows, axis]
        seen[unknowns] = True
    sizes, axes = np.linalg.eigh(normal[np.ix_(seen, seen)])
    firm = sizes > FIRM
    places, solved = np.zeros((used.shape[1], 3)), np.zeros(len(right))
    solved[seen] = axes[:, firm] @ (axes[:, firm].T @ right[seen] / sizes[firm])
    places[involved] = solved.reshape(-1, 3)
    return places, (~firm).sum() <= max(epoch.motions.shape[2] for epoch in epochs)


def aligned(
    epochs: Sequence[Positions], used: np.ndarray, places: np.ndarray, only_references: bool = False
) -> Aligned:
    """Each epoch after the S-transformation that fits its `used` references to their `places`."""
    position = np.full((*used.shape, 3), np.nan)
    cofactors = np.zeros((*used.shape, 3, 3))
    for number, (epoch, own) in enumerate(zip(epochs, used)):
        reference, axis = _coordinates(epoch, own)
        rows = epoch.references[reference]
        wanted = epoch.references if only_references else np.arange(len(epoch.points))
        # What the fit moves each point by, for a metre in each coordinate of the references.
        follows = epoch.motions[wanted] @ np.linalg.pinv(epoch.motions[rows, axis])
        misses = epoch.offset[rows, axis] - places[epoch.points[rows], axis]
        position[number, epoch.points[wanted]] = epoch.offset[wanted] - follows @ misses
        across = epoch.across[:, :, reference, axis]
        mixed = follows @ across[wanted].swapaxes(1, 2)
        of_the_fit = follows @ across[rows, axis] @ follows.swapaxes(1, 2)
        cofactors[number, epoch.points[wanted]] = epoch.own[wanted] - mixed - mixed.swapaxes(1, 2) + of_the_fit
    return Aligned(position, cofactors)

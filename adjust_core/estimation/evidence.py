"""What the residuals say of hypotheses that each add up to three unknowns, alone and together.

With the hypotheses' columns C, the pull g = CᵀP·(−v) and the Gram matrix G = CᵀP·Qv·PC = CᵀPC − (AᵀPC)ᵀN⁻¹(AᵀPC), a
set of them explains gᵀG⁻¹g of vᵀPv, and G⁻¹g estimates its unknowns. Teunissen, "Testing theory" (2000).
So once G is known for all columns, any set can be tried without another adjustment.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dpotrf, dtrtri

from .linear.model import Fit

WIDTH = 3
# Columns come in units of the largest standard deviation that is of use, so that G must exceed 1 in each direction.
# Beside other hypotheses it may fall to the second figure.
MEASURED, STILL_MEASURED = 1.0, 0.25
# Below this share of CᵀPC, G is rounding noise.
NOISE = 1e-9


class Joint(NamedTuple):
    """A set of hypotheses together. `estimates`, `covariances` and `losses` have an entry for each member.

    A loss is what the set would explain less without that member.
    """

    explained: float
    estimates: list[np.ndarray]
    covariances: list[np.ndarray]
    losses: np.ndarray


@dataclass(frozen=True)
class Evidence:
    """`slots` gives each hypothesis' places in `pull` and `gram`, padded with −1: their last entries are zero."""

    slots: np.ndarray
    pull: np.ndarray
    gram: np.ndarray
    _joints: dict[tuple[int, ...], Joint] = field(default_factory=dict)

    @cached_property
    def rank(self) -> np.ndarray:
        return (self.slots >= 0).sum(axis=1)

    def places(self, members: Sequence[int]) -> np.ndarray:
        slots = self.slots[list(members)].ravel()
        return slots[slots >= 0]

    @cached_property
    def _blocks(self) -> np.ndarray:
        return self.gram[self.slots[:, :, None], self.slots[:, None, :]] + (self.slots < 0)[:, :, None] * np.eye(WIDTH)

    def _root(self, places: np.ndarray) -> np.ndarray:
        """R with RᵀR = G⁻¹ on these places. What they do not measure together is left out."""
        block = self.gram[np.ix_(places, places)]
        size = np.sqrt(block.diagonal())
        return _inverse_root(block / np.outer(size, size)) / size

    def joint(self, members: Sequence[int]) -> Joint:
        key = tuple(members)
        if key not in self._joints:
            self._joints[key] = self._joint(key)
        return self._joints[key]

    def _joint(self, members: Sequence[int]) -> Joint:
        places = self.places(members)
        if not len(places):
            return Joint(0.0, [], [], np.zeros(0))
        root = self._root(places)
        whitened = root @ self.pull[places]
        estimate, bounds = root.T @ whitened, [0, *np.cumsum(self.rank[list(members)]).tolist()]
        parts = [slice(low, high) for low, high in zip(bounds, bounds[1:])]
        estimates = [estimate[part] for part in parts]
        covariances = [root[:, part].T @ root[:, part] for part in parts]
        losses = [
            each[0] ** 2 / spread[0, 0] if len(each) == 1 else each @ np.linalg.lstsq(spread, each, rcond=None)[0]
            for each, spread in zip(estimates, covariances)
        ]
        return Joint(float(whitened @ whitened), estimates, covariances, np.array(losses))

    def beside(self, members: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """For every hypothesis: what it would explain beyond `members`, and the length of its estimate.

        NaN where the members leave too little to measure it.
        """
        blocks, pull, places = self._blocks, self.pull[self.slots], self.places(members)
        if len(places):
            root = self._root(places)
            shared = (root @ self.gram[places]).T[self.slots]
            blocks = blocks - shared @ shared.swapaxes(1, 2)
            pull = pull - shared @ (root @ self.pull[places])
        least = STILL_MEASURED + NOISE * np.einsum("hii->hi", self._blocks)
        estimate, measured = _solve_small(blocks, pull, least)
        explained = np.where(measured & (self.slots[:, 0] >= 0), (estimate * pull).sum(axis=1), np.nan)
        return explained, np.linalg.norm(estimate, axis=1)

    def within(self, members: Sequence[int], given: Sequence[int]) -> Evidence:
        """The evidence on `members` alone, numbered in their order, once the hypotheses `given` are accepted."""
        own, held = np.append(self.places(members), -1), self.places(given)
        pull, gram = self.pull[own], self.gram[np.ix_(own, own)]
        if len(held):
            root = self._root(held)
            shared = root @ self.gram[np.ix_(held, own)]
            pull, gram = pull - shared.T @ (root @ self.pull[held]), gram - shared.T @ shared
        return Evidence(_slots(self.rank[list(members)]), pull, gram)


def _inverse_root(correlations: np.ndarray) -> np.ndarray:
    """By Cholesky, which is ten times faster, wherever it proves that no eigenvalue is mere noise."""
    factor, failed = dpotrf(correlations, lower=1)
    if not failed:
        root = dtrtri(factor, lower=1)[0]
        # The trace of the inverse exceeds the reciprocal of the smallest eigenvalue.
        if (root**2).sum() < 1 / NOISE:
            return root
    values, axes = np.linalg.eigh(correlations)
    return (axes / np.sqrt(np.where(values > NOISE, values, np.inf))).T


def _slots(sizes: np.ndarray) -> np.ndarray:
    within = np.arange(WIDTH)
    return np.where(within < sizes[:, None], (np.cumsum(sizes) - sizes)[:, None] + within, -1)


def _solve_small(blocks: np.ndarray, right: np.ndarray, least: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gauss's elimination on many 3 × 3 systems at once, and whether each pivot exceeded `least`."""
    blocks, right, sound = blocks.copy(), right.copy(), np.ones(len(right), bool)
    for step in range(WIDTH):
        sound &= blocks[:, step, step] > least[:, step]
        pivot = np.where(sound, blocks[:, step, step], 1.0)
        row, value = blocks[:, step] * (sound / pivot)[:, None], right[:, step] * sound / pivot
        column = blocks[:, :, step].copy()
        blocks -= column[:, :, None] * row[:, None, :]
        right -= column * value[:, None]
        blocks[:, step], right[:, step] = row, value
    return right, sound


class Hypotheses:
    """Columns over the observations of `fit`, `sizes` of them for each hypothesis, cut to what the network measures.

    `bases[k]` (its columns × its unknowns) spans that for hypothesis k.
    """

    def __init__(self, fit: Fit, columns: sparse.csc_matrix, sizes: np.ndarray) -> None:
        self.fit = fit
        weighted = (fit.weight_matrix.to_sparse() @ columns).tocsc()
        own, coupling = (columns.T @ weighted).toarray(), (fit.model.design.T @ weighted).tocsc()
        self._coupling = coupling
        gram = np.pad(own - fit.normals.between(coupling), (0, 1))

        slots = _slots(sizes)
        values, axes = np.linalg.eigh(gram[slots[:, :, None], slots[:, None, :]])
        measured = values > MEASURED + NOISE * np.append(own.diagonal(), 0.0)[slots].sum(axis=1, keepdims=True)
        self.bases = [each[:size, kept] for each, size, kept in zip(axes, sizes.tolist(), measured)]
        hypothesis, direction = np.nonzero(measured)
        entries = (
            axes[hypothesis, :, direction].ravel(),
            (slots[hypothesis].ravel() % len(gram), np.repeat(np.arange(len(hypothesis)), WIDTH)),
        )
        self._reduction = sparse.csc_matrix(entries, (len(gram), len(hypothesis) + 1))
        self._own = (self._reduction[:-1].T @ sparse.csr_matrix(own) @ self._reduction[:-1]).tocsr()
        pull = self._reduction.T @ np.append(-(weighted.T @ fit.residual), 0.0)
        self.evidence = Evidence(_slots(measured.sum(axis=1)), pull, self._reduction.T @ (self._reduction.T @ gram).T)

    def correction(self, members: Sequence[int]) -> np.ndarray:
        """That of the model's own unknowns, if these hypotheses hold."""
        if not len(members):
            return self.fit.correction
        estimate = np.concatenate(self.evidence.joint(members).estimates)
        sizes = self._reduction[:-1, self.evidence.places(members)] @ estimate
        return self.fit.correction - self.fit.normals.solve(self._coupling @ sizes)

    def contains(self, larger: Sequence[int], smaller: Sequence[int], within: float = 1e-3) -> bool:
        """Whether whatever the hypotheses `smaller` do to the observations, the `larger` can do too, and more."""
        outer, inner = self.evidence.places(larger), self.evidence.places(smaller)
        if len(outer) <= len(inner):
            return False
        own = self._own[outer][:, outer].toarray()
        shared = self._own[outer][:, inner].toarray()
        covered = (shared * np.linalg.lstsq(own, shared, rcond=None)[0]).sum(axis=0)
        return bool((covered > (1 - within) * self._own.diagonal()[inner]).all())

"""Normal equations with their datum: solutions and cofactors."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Callable

import numpy as np
from scipy import sparse

from ...common.cancel import in_parts
from .blocks import BlockMatrix
from .cholesky import Cholesky, selected_inverse
from .tree import EliminationTree

# A pivot below this share of its diagonal entry is recomputed from the observations before it is trusted.
DOUBTFUL = 1e-7
MOST_MODES = 64


@dataclass(frozen=True)
class Datum:
    """Conditions Bᵀx = target that take up a datum defect. Holding the unknowns `held` would take it up too."""

    conditions: np.ndarray
    target: np.ndarray
    held: np.ndarray

    @property
    def defect(self) -> int:
        return len(self.held)


class Singular(Exception):
    """The columns of `modes` are motions of the unknowns that no observation resists."""

    def __init__(self, modes: np.ndarray) -> None:
        super().__init__("the normal equations are singular")
        self.modes = modes


class Normals:
    """Factorised normal equations. `normal` has the entries of N on the tree's pattern.

    With a defect, M = N + HHᵀ holds a minimal datum H by springs and is factorised instead. With U = [H, B], the
    cofactors under the conditions are M⁻¹ − W·K⁻¹·Wᵀ, where W = M⁻¹U and K = UᵀW − diag(I, 0). For a singular N this
    is the S-transformation. It stays exact where the Earth's curvature leaves N only nearly singular.

    `energy` gives zᵀNz for each column z, computed from the observations and thus free of the cancellation in a
    pivot. It tells a weak network from a singular one, which no threshold on the pivots can.
    """

    def __init__(
        self,
        tree: EliminationTree,
        normal: np.ndarray,
        datum: Datum | None = None,
        energy: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> None:
        self.defect = datum.defect if datum else 0
        springs = np.zeros((tree.count, self.defect))
        if datum:
            held = tree.pattern.diagonal[datum.held]
            stiffness = float(normal[held].max()) or 1.0
            springs[datum.held, np.arange(self.defect)] = np.sqrt(stiffness)
            normal = normal + np.bincount(held, minlength=len(normal)) * stiffness
        self.factor = Cholesky(tree, normal)
        self._refuse_singular(energy, springs)
        self._solved = springs
        self._middle: np.ndarray = np.zeros((0, 0))
        if datum:
            border = np.hstack([springs, datum.conditions])
            self._solved = self.factor.solve(border)
            small = border.T @ self._solved - np.diag(np.repeat([1.0, 0.0], self.defect))
            scale = np.concatenate([np.ones(self.defect), np.power(small.diagonal()[self.defect :], -0.5)])
            self._middle = np.linalg.inv(small * np.outer(scale, scale)) * np.outer(scale, scale)

    @property
    def weak(self) -> bool:
        return bool((self.factor.pivots < DOUBTFUL).any())

    def _refuse_singular(self, energy: Callable[[np.ndarray], np.ndarray] | None, springs: np.ndarray) -> None:
        pivots = self.factor.pivots
        if not self.weak:
            return
        # One small pivot magnifies the rounding in those after it, so then larger ones are examined too.
        doubtful = np.flatnonzero(pivots < DOUBTFUL**0.5)
        doubtful = doubtful[np.argsort(pivots[doubtful], kind="stable")]
        held = np.count_nonzero(pivots == 0)
        picks = np.zeros((len(pivots), min(len(doubtful), MOST_MODES)))
        picks[doubtful[: picks.shape[1]], np.arange(picks.shape[1])] = 1
        # Beyond that many, motions share a column, so that every point that can move is still named.
        picks[doubtful[:held], np.arange(held) % MOST_MODES] = 1
        modes = self.factor.modes(picks)
        if energy is None:
            unsound = pivots[doubtful[: picks.shape[1]]] < 1e-11
        else:
            # The factor gives each mode an energy of exactly 1.
            unsound = np.abs(energy(modes) + ((springs.T @ modes) ** 2).sum(axis=0) - 1) > 0.01
        unsound[:held] = True
        if unsound.any():
            raise Singular(modes[:, unsound])

    def solve(self, right: np.ndarray, target: np.ndarray | None = None) -> np.ndarray:
        """Q · right, moved so that the datum conditions meet `target`."""
        solution = self.factor.solve(right)
        if not self.defect:
            return solution
        excess = self._solved.T @ right
        if target is not None:
            excess[self.defect :] -= target
        return solution - self._solved @ (self._middle @ excess)

    @cached_property
    def _inverse(self) -> np.ndarray:
        return selected_inverse(self.factor)

    def cofactors(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Entries of Q, for unknowns that share a node or an observation."""
        values = self._inverse[self.factor.tree.pattern.places(first, second)]
        if self.defect:
            values -= np.einsum("ij,ij->i", self._solved[first] @ self._middle, self._solved[second])
        return values

    def any_cofactors(self, first: np.ndarray, second: np.ndarray, at_once: int = 64) -> np.ndarray:
        """Any entries of Q, by solving for the columns `first`."""
        columns, place = np.unique(first, return_inverse=True)
        values = np.zeros(len(first))
        for part in in_parts(len(columns), at_once):
            own = columns[part]
            right = np.zeros((self.factor.tree.count, len(own)))
            right[own, np.arange(len(own))] = 1.0
            wanted = (place >= part.start) & (place < part.stop)
            values[wanted] = self.solve(right)[second[wanted], place[wanted] - part.start]
        return values

    def between(self, columns: sparse.spmatrix) -> np.ndarray:
        """CᵀQC, for sparse columns C."""
        on_datum = columns.T @ self._solved
        return self.factor.between(columns) - (on_datum @ self._middle @ on_datum.T if self.defect else 0.0)

    def propagated(self, design: sparse.csr_matrix, members: list[np.ndarray]) -> BlockMatrix:
        """A·Q·Aᵀ on the blocks `members`."""
        result = self.factor.tree.shares(design, members).propagated(design, self._inverse)
        if self.defect:
            moved = design @ self._solved
            pulled = moved @ self._middle
            result -= BlockMatrix(members, [np.einsum("bik,bjk->bij", pulled[rows], moved[rows]) for rows in members])
        return result

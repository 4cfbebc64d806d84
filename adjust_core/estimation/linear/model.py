"""The linear model, its weighted solution, and the tests of single observations.

Baarda, "A testing procedure for use in geodetic networks" (1968); Teunissen, "Testing theory" (2000).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ...common.cancel import checkpoint
from .blocks import BlockMatrix
from .normals import Datum, Normals
from .tree import EliminationTree

# Below this redundancy the other observations say next to nothing about an observation.
UNCHECKED = 0.01


@dataclass(frozen=True)
class LinearModel:
    """design · x = misclosure + residual, with the misclosures' covariance.

    A row that is not `enabled` takes no part in any solution, but still gets its residual.
    """

    design: sparse.csr_matrix
    misclosure: np.ndarray
    covariance: BlockMatrix
    enabled: np.ndarray
    tree: EliminationTree
    datum: Datum | None = None

    @classmethod
    def of(cls, design: np.ndarray | sparse.spmatrix, misclosure: np.ndarray, covariance: BlockMatrix) -> LinearModel:
        """A model with every row enabled and no datum defect."""
        design = sparse.csr_matrix(design)
        tree = EliminationTree.of_model(design, covariance)
        return cls(design, misclosure, covariance, np.ones(len(misclosure), bool), tree)

    def weight_matrix(self, weights: np.ndarray) -> BlockMatrix:
        """Covariances inflated by 1/√(wᵢwⱼ). A zero weight deletes its row and column before inverting."""
        return self.covariance.inverse(weights > 0).scaled(np.sqrt(weights))

    def solve(self, weights: np.ndarray | None = None, normals: Normals | None = None) -> Fit:
        """Least squares with robust `weights` from 0 to 1. Raises `Singular`.

        The `normals` of a nearby model spare the factorisation and give a step towards the solution.
        """
        weights = self.enabled * (1.0 if weights is None else weights)
        weight_matrix = self.weight_matrix(weights)

        def energy(modes: np.ndarray) -> np.ndarray:
            strains = (self.design @ mode for mode in modes.T)
            return np.array([strain @ weight_matrix.times(strain) for strain in strains])

        if normals is None:
            normal = self.tree.shares(self.design, weight_matrix.members).normal(self.design, weight_matrix)
            normals = Normals(self.tree, normal, self.datum, energy)
        right = self.design.T @ weight_matrix.times(self.misclosure)
        correction = normals.solve(right, self.datum.target if self.datum else None)
        return Fit(self, weights, weight_matrix, normals, correction, self.design @ correction - self.misclosure)


@dataclass(frozen=True)
class Tests:
    """Each observation against what the kept ones say of it, whether it is kept itself or left out.

    `contrast` · residuals is minus the `blunder`, whose standard deviation is `sd_blunder`. `redundancy` is, for an
    observation that is left out, the one that it would have if it alone were re-admitted. `w` is 0 where unchecked.
    """

    contrast: BlockMatrix
    redundancy: np.ndarray
    checked: np.ndarray
    w: np.ndarray
    blunder: np.ndarray
    sd_blunder: np.ndarray
    sd_contrast: np.ndarray


@dataclass(frozen=True)
class Fit:
    """One solution of a model. `residual` is adjusted minus observed."""

    model: LinearModel
    weights: np.ndarray
    weight_matrix: BlockMatrix
    normals: Normals
    correction: np.ndarray
    residual: np.ndarray

    @property
    def kept(self) -> np.ndarray:
        return self.weights > 0

    @property
    def dof(self) -> int:
        return int(np.count_nonzero(self.weights)) - len(self.correction) + self.normals.defect

    def under(self, covariance: BlockMatrix) -> Fit:
        """The same observations, with this covariance."""
        if np.array_equal(covariance.values(), self.model.covariance.values()):
            return self
        return replace(self.model, covariance=covariance).solve(self.weights)

    @cached_property
    def squares(self) -> np.ndarray:
        """Each observation's share of vᵀPv."""
        return self.residual * self.weight_matrix.times(self.residual)

    @cached_property
    def adjusted_cofactors(self) -> BlockMatrix:
        """A·Q·Aᵀ on the blocks of the covariance."""
        return self.normals.propagated(self.model.design, self.model.covariance.members)

    @cached_property
    def redundancy(self) -> np.ndarray:
        """The diagonal of Qv·P, and 0 for what is left out."""
        return self.kept - self.adjusted_cofactors.row_dot(self.weight_matrix)

    @cached_property
    def tests(self) -> Tests:
        """Meant for weights of 0 and 1, where they are Baarda's."""
        kept, weight, covariance = self.kept, self.weight_matrix, self.model.covariance
        identity = BlockMatrix.from_diagonal(np.ones(len(kept)), covariance.members)
        # Row i takes from residual i what the kept observations of its block predict of it.
        contrast = identity
        if not covariance.is_diagonal:
            contrast = weight.scaled_rows(1 / np.where(kept, weight.diagonal(), 1.0))
            contrast = contrast + (identity - covariance @ weight).scaled_rows(1.0 - kept)
        own = (contrast @ covariance).row_dot(contrast)
        spread = contrast @ self.adjusted_cofactors
        network = spread.row_dot(contrast)
        variance = np.maximum(np.where(kept, own - network, own + network), 1e-30 * own)
        checkpoint()
        share = np.where(kept, variance / own, own / variance)
        redundancy = np.where(kept, self.redundancy, 1 - spread.diagonal() / np.where(kept, 1.0, variance))
        # Between correlated observations the redundancy may leave 0 to 1; `share` cannot, and says what is testable.
        checked = np.where(kept, (np.abs(redundancy) >= UNCHECKED) & (share > 1e-6), True)
        checkpoint()
        sd_contrast = np.sqrt(variance)
        w = np.where(checked, contrast.times(self.residual) / sd_contrast, 0.0)
        sd_blunder = np.where(kept, own / sd_contrast, sd_contrast)
        return Tests(contrast, redundancy, checked, w, -w * sd_blunder, sd_blunder, sd_contrast)

"""Block-diagonal matrices over the observations: covariances, weights and their products."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...common.cancel import checkpoint
from .small import inverses


def blocks_of(count: int, first: np.ndarray, second: np.ndarray) -> list[np.ndarray]:
    """Group observations that are tied in pairs: one array (blocks × size) of indices for each block size."""
    if not len(first):
        return [np.arange(count)[:, None]]
    ties = sparse.coo_matrix((np.ones(len(first)), (first, second)), shape=(count, count))
    _, label = connected_components(ties, directed=False)
    size = np.bincount(label)[label]
    order = np.argsort(label, kind="stable")
    return [order[size[order] == each].reshape(-1, each) for each in np.unique(size)]


@dataclass(frozen=True)
class BlockMatrix:
    """Dense blocks, stacked by size so that numpy treats all blocks of one size in one call."""

    members: list[np.ndarray]
    parts: list[np.ndarray]

    @classmethod
    def from_diagonal(cls, diagonal: np.ndarray, members: list[np.ndarray] | None = None) -> BlockMatrix:
        members = [np.arange(len(diagonal))[:, None]] if members is None else members
        return cls(members, [diagonal[rows][:, :, None] * np.eye(rows.shape[1]) for rows in members])

    @classmethod
    def from_entries(
        cls, members: list[np.ndarray], diagonal: np.ndarray, first: np.ndarray, second: np.ndarray, values: np.ndarray
    ) -> BlockMatrix:
        """A symmetric matrix from its diagonal and each off-diagonal entry given once."""
        matrix = cls.from_diagonal(diagonal, members)
        for rows, part in zip(members, matrix.parts):
            if rows.shape[1] > 1:
                place = np.full(len(diagonal), -1)
                place[rows.ravel()] = np.arange(rows.size)
                here = place[first] >= 0
                block, i = np.divmod(place[first[here]], rows.shape[1])
                j = place[second[here]] % rows.shape[1]
                part[block, i, j] = part[block, j, i] = values[here]
        return matrix

    def __len__(self) -> int:
        return sum(rows.size for rows in self.members)

    @property
    def is_diagonal(self) -> bool:
        return all(rows.shape[1] == 1 for rows in self.members)

    def _like(self, parts: list[np.ndarray]) -> BlockMatrix:
        return BlockMatrix(self.members, parts)

    def _by_row(self, values: list[np.ndarray]) -> np.ndarray:
        checkpoint()
        result = np.empty(len(self))
        for rows, value in zip(self.members, values):
            result[rows] = value
        return result

    def __add__(self, other: BlockMatrix) -> BlockMatrix:
        return self._like([a + b for a, b in zip(self.parts, other.parts)])

    def __sub__(self, other: BlockMatrix) -> BlockMatrix:
        return self._like([a - b for a, b in zip(self.parts, other.parts)])

    def __mul__(self, factor: float) -> BlockMatrix:
        return self._like([part * factor for part in self.parts])

    def __matmul__(self, other: BlockMatrix) -> BlockMatrix:
        return self._like([a * b if a.shape[1] == 1 else a @ b for a, b in zip(self.parts, other.parts)])

    def times(self, vectors: np.ndarray) -> np.ndarray:
        """The product with a vector, or with the columns of a dense matrix."""
        result = np.empty_like(vectors, dtype=float)
        for rows, part in zip(self.members, self.parts):
            result[rows] = np.einsum("bij,bj...->bi...", part, vectors[rows])
        return result

    def row_dot(self, other: BlockMatrix) -> np.ndarray:
        """The diagonal of self · otherᵀ."""
        return self._by_row([np.einsum("bij,bij->bi", a, b) for a, b in zip(self.parts, other.parts)])

    def diagonal(self) -> np.ndarray:
        return self._by_row([np.einsum("bii->bi", part) for part in self.parts])

    def transposed(self) -> BlockMatrix:
        return self._like([part.swapaxes(1, 2) for part in self.parts])

    def scaled_rows(self, factors: np.ndarray) -> BlockMatrix:
        return self._like([part * factors[rows][:, :, None] for rows, part in zip(self.members, self.parts)])

    def scaled(self, factors: np.ndarray) -> BlockMatrix:
        """Row and column i both multiplied by factors[i]."""
        own = (factors[rows] for rows in self.members)
        return self._like([part * each[:, :, None] * each[:, None, :] for each, part in zip(own, self.parts)])

    def inverse(self, kept: np.ndarray) -> BlockMatrix:
        """The inverse after deleting the rows and columns that are not `kept`, with zeros in their place."""
        if kept.all():
            return self._like([inverses(part) for part in self.parts])
        mask = kept.astype(float)
        padded = self.scaled(mask) + BlockMatrix.from_diagonal(1 - mask, self.members)
        return self._like([inverses(part) for part in padded.parts]).scaled(mask)

    def root(self) -> BlockMatrix:
        """The lower Cholesky factor."""
        return self._like([np.linalg.cholesky(part) for part in self.parts])

    def with_sub_blocks(self, rows: np.ndarray, values: np.ndarray) -> BlockMatrix:
        """A copy in which `sub_blocks(rows)` are `values`."""
        parts = [part.copy() for part in self.parts]
        for part, (here, place) in zip(parts, self._places(rows)):
            part[place] = values[here]
        return self._like(parts)

    def _places(self, rows: np.ndarray) -> Iterator[tuple[np.ndarray, tuple[np.ndarray, ...]]]:
        """For each block size: which lines of `rows` lie there, and the index of their entries."""
        for members in self.members:
            place = np.full(len(self), -1)
            place[members.ravel()] = np.arange(members.size)
            here = place[rows[:, 0]] >= 0
            block, within = np.divmod(place[rows[here]], members.shape[1])
            yield here, (block[:, :1, None], within[:, :, None], within[:, None, :])

    def indices(self) -> tuple[np.ndarray, np.ndarray]:
        """Row and column of every stored entry, in the order of `values`."""
        rows = [np.repeat(rows, rows.shape[1], axis=1).ravel() for rows in self.members]
        columns = [np.tile(rows, rows.shape[1]).ravel() for rows in self.members]
        return np.concatenate(rows), np.concatenate(columns)

    def values(self) -> np.ndarray:
        return np.concatenate([part.ravel() for part in self.parts])

    def to_sparse(self) -> sparse.csr_matrix:
        return sparse.csr_matrix((self.values(), self.indices()), shape=(len(self), len(self)))

    def sub_blocks(self, rows: np.ndarray) -> np.ndarray:
        """For each line of `rows`, which must lie within one block, the square matrix on those observations."""
        result = np.empty((*rows.shape, rows.shape[1]))
        for part, (here, place) in zip(self.parts, self._places(rows)):
            result[here] = part[place]
        return result

    def times_sparse(self, matrix: sparse.csr_matrix) -> sparse.csr_matrix:
        if not self.is_diagonal:
            return self.to_sparse() @ matrix
        data = matrix.data * np.repeat(self.diagonal(), np.diff(matrix.indptr))
        return sparse.csr_matrix((data, matrix.indices, matrix.indptr), shape=matrix.shape)

"""The symbolic part of the factorisation, done once for all iterations and all weights."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from ...common.arrays import bounds_of, ranges
from ...common.cancel import checkpoint, in_parts
from .blocks import BlockMatrix
from .ordering import dissect
from .pattern import Pattern
from .shares import Shares, unknowns_of_blocks


@dataclass
class Front:
    """The unknowns start:stop of the elimination order, and the later ones that they touch.

    `entries` are those of the pattern in its own columns, and `cells` their places in its dense matrix, by columns.
    """

    start: int
    stop: int
    indices: np.ndarray
    entries: slice
    cells: np.ndarray
    children: list[int] = field(default_factory=list)
    in_parent: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    # (slice of the boundary, slice of the parent) for each unbroken run; empty where there are too many to pay.
    runs: list[tuple[slice, slice]] = field(default_factory=list)

    @property
    def boundary(self) -> np.ndarray:
        return self.indices[self.stop - self.start :]


class EliminationTree:
    """Fronts in an order that has each child before its parent.

    `ties` has a row for each set of unknowns that the normal matrix may couple; only its pattern counts, so a zero
    weight or derivative never removes an entry. `node` groups unknowns that stay together, such as a point's.
    """

    def __init__(
        self,
        ties: sparse.csr_matrix,
        node: np.ndarray | None = None,
        position: np.ndarray | None = None,
    ) -> None:
        self.count = ties.shape[1]
        labels, node = np.unique(np.arange(self.count) if node is None else node, return_inverse=True)
        size = np.bincount(node, minlength=len(labels))
        touched = sparse.csr_matrix(
            (np.ones(len(ties.indices), np.float32), node[ties.indices], ties.indptr), (ties.shape[0], len(labels))
        )
        checkpoint()
        touching = touched.T.tocsr()
        neighbours = [touching[nodes] @ touched for nodes in in_parts(len(labels))] or [touching @ touched]
        graph = sparse.vstack(neighbours, format="csr") + sparse.identity(len(labels), np.float32, "csr")
        checkpoint()
        node_order, bounds = dissect(graph, size, None if position is None else position[labels])
        node_rank = np.argsort(node_order)
        self.order = np.argsort(node_rank[node], kind="stable")
        self.rank = np.argsort(self.order).astype(np.int32)
        later = _to_later_nodes(graph, node_rank)
        checkpoint()
        self.pattern = Pattern(later, size[node_order], self.rank)
        checkpoint()
        self.fronts = self._fronts(later, bounds, size[node_order])
        self._shares: Shares | None = None

    @classmethod
    def of_model(
        cls,
        design: sparse.csr_matrix,
        covariance: BlockMatrix,
        node: np.ndarray | None = None,
        position: np.ndarray | None = None,
    ) -> EliminationTree:
        """The tree for AᵀPA. Correlated observations couple all the unknowns of their block."""
        if covariance.is_diagonal:
            return cls(design, node, position)
        ties = sparse.vstack([unknowns_of_blocks(design, rows) for rows in covariance.members], format="csr")
        return cls(ties, node, position)

    def shares(self, design: sparse.csr_matrix, members: list[np.ndarray]) -> Shares:
        """Kept from one solution to the next, since only the values change."""
        if self._shares is None or not self._shares.suit(design, members):
            self._shares = Shares(design, members, self.pattern)
        return self._shares

    def _fronts(self, neighbours: sparse.csr_matrix, bounds: np.ndarray, size: np.ndarray) -> list[Front]:
        first_unknown, column_bounds = bounds_of(size), self.pattern.column_bounds
        owner = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
        rows, heights = self.pattern.rows(), np.diff(column_bounds)
        within = np.empty(self.count, np.int32)
        inherited: list[list[tuple[int, np.ndarray]]] = [[] for _ in bounds[1:]]
        fronts: list[Front] = []
        for number, (low, high) in enumerate(zip(bounds[:-1].tolist(), bounds[1:].tolist())):
            checkpoint()
            touched = neighbours.indices[neighbours.indptr[low] : neighbours.indptr[high]]
            later = np.concatenate([touched, *(nodes for _, nodes in inherited[number])])
            later = np.unique(later[later >= high])
            start, stop = int(first_unknown[low]), int(first_unknown[high])
            indices = np.concatenate([np.arange(start, stop), ranges(first_unknown[later], size[later])])
            within[indices] = np.arange(len(indices))
            entries = slice(column_bounds[start], column_bounds[stop])
            columns = np.arange(0, (stop - start) * len(indices), len(indices)).repeat(heights[start:stop])
            cells = (within[rows[entries]] + columns).astype(np.min_scalar_type(len(indices) * (stop - start)))
            front = Front(start, stop, indices, entries, cells)
            for child, _ in inherited[number]:
                front.children.append(child)
                fronts[child].in_parent = within[fronts[child].boundary].astype(np.intp)
                fronts[child].runs = _runs(fronts[child].in_parent)
            if len(later):
                inherited[owner[later[0]]].append((number, later))
            fronts.append(front)
        return fronts

    def bytes_needed(self, factors: int) -> int:
        """Memory for so many factors, and the largest fronts in work."""
        panels = sum(len(front.indices) * (front.stop - front.start) for front in self.fronts)
        return 8 * (factors * panels + 4 * max((len(front.indices) for front in self.fronts), default=0) ** 2)


def _to_later_nodes(graph: sparse.csr_matrix, rank: np.ndarray) -> sparse.csr_matrix:
    """The graph's upper triangle in elimination order, with sorted indices."""
    first, second = np.repeat(rank, np.diff(graph.indptr)), rank[graph.indices]
    upper = first <= second
    later = sparse.csr_matrix((graph.data[upper], (first[upper], second[upper])), graph.shape)
    later.sort_indices()
    return later


def _runs(places: np.ndarray) -> list[tuple[slice, slice]]:
    breaks = [0, *(np.flatnonzero(places[1:] - places[:-1] != 1) + 1).tolist(), len(places)]
    # A slice costs about as much as gathering 15 × 15 entries by index.
    if 15 * (len(breaks) - 1) > len(places):
        return []
    targets = places[breaks[:-1]].tolist()
    return [(slice(a, b), slice(to, to + b - a)) for a, b, to in zip(breaks, breaks[1:], targets)]

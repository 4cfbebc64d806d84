"""Multifrontal Cholesky factor and selected inverse, on dense LAPACK blocks.

Liu, "The multifrontal method for sparse matrix solution", SIAM Review 34 (1992);
Takahashi, Fagan and Chen, "Formation of a sparse bus impedance matrix", 8th PICA Conference (1973).
All dense products go through scipy's BLAS: numpy may bring a second one, and their threads would fight.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dgemm, dgemv, dsymm, dsyrk, dtrsm, dtrsv
from scipy.linalg.lapack import dpotrf, dpotri

from ...common.cancel import checkpoint, in_parts
from .threads import small_blocks, threads_for
from .tree import EliminationTree, Front

# Below this share of its diagonal entry a pivot is rounding noise.
VANISHED = 1e-14
# A solve spends microseconds on a front, so it looks only now and then whether it was cancelled.
FRONTS_BETWEEN_CHECKPOINTS = 64
# The multiplications of one call to BLAS: a few tenths of a second.
SLAB = 4_000_000_000
# In bytes; about that of 25,000 points.
LARGE_FACTOR = 100_000_000

# A front's columns of L: the triangle on its own unknowns, and the rectangle on its boundary.
Panel = tuple[np.ndarray, np.ndarray]


class Cholesky:
    """N = L·Lᵀ, for the entries of a symmetric N on the tree's pattern.

    An unknown whose pivot vanishes is held by a spring, so that the factorisation always ends and the caller can
    ask what is wrong. `pivots` is each unknown's pivot over its diagonal entry, and 0 where it is held.
    """

    def __init__(self, tree: EliminationTree, normal: np.ndarray) -> None:
        self.tree, self._normal = tree, normal
        self._panels: list[Panel] | None
        self._panels, self.pivots = self._factorise()

    @property
    def panels(self) -> list[Panel]:
        if self._panels is None:
            self._panels = self._factorise()[0]
        return self._panels

    def spare_memory(self) -> None:
        """Drop a large factor that is unlikely to be needed again. If it is, it is computed anew."""
        if sum(top.nbytes + below.nbytes for top, below in self._panels or ()) > LARGE_FACTOR:
            self._panels = None

    @small_blocks()
    def _factorise(self) -> tuple[list[Panel], np.ndarray]:
        tree, normal = self.tree, self._normal
        diagonal = normal[tree.pattern.diagonal][tree.order]
        diagonal[diagonal <= 0] = diagonal.max(initial=0.0) or 1.0
        pivots = np.empty(tree.count)
        updates: dict[int, np.ndarray] = {}
        panels: list[Panel] = []
        for number, front in enumerate(tree.fronts):
            checkpoint()
            size, own = len(front.indices), front.stop - front.start
            dense = np.zeros((size, size), order="F")
            dense.T.ravel()[front.cells] = normal[front.entries]
            for child in front.children:
                _add_update(dense, tree.fronts[child], updates.pop(child))
            top, pivots[front.start : front.stop] = _factor(dense[:own, :own], diagonal[front.start : front.stop])
            below = np.empty((0, own))
            if size > own:
                with threads_for(size, own):
                    below = dtrsm(1.0, top, dense[own:, :own], side=1, lower=1, trans_a=1)
                    update = dense[own:, own:]
                    for slab in _slabs(size, own):
                        update = dsyrk(-1.0, below[:, slab], 1.0, update, lower=1, overwrite_c=1)
                updates[number] = update
            panels.append((top, below))
        return panels, pivots[tree.rank]

    @small_blocks()
    def solve(self, right: np.ndarray) -> np.ndarray:
        """N⁻¹ · right, for a vector or the columns of a matrix."""
        work = self._ordered(right)
        for front, (top, below) in self._steps(1):
            own = work[front.start : front.stop]
            if work.ndim == 1:
                own[:] = dtrsv(top, own, lower=1)
                if len(below):
                    work[front.boundary] -= dgemv(1.0, below, own)
            elif own.any():
                # The transpose of these rows is what BLAS calls a matrix, so nothing is copied.
                own[:] = dtrsm(1.0, top, own.T, side=1, lower=1, trans_a=1, overwrite_b=1).T
                if len(below):
                    work[front.boundary] -= dgemm(1.0, own.T, below, trans_b=1).T
        return self._backward(work)

    @small_blocks()
    def modes(self, right: np.ndarray) -> np.ndarray:
        """L⁻ᵀ · right. For a unit vector it is the softest motion that moves that unknown and no later one."""
        return self._backward(self._ordered(right))

    @small_blocks()
    def between(self, columns: sparse.spmatrix) -> np.ndarray:
        """CᵀN⁻¹C = (L⁻¹C)ᵀ(L⁻¹C) for sparse columns C. Each column reaches only the fronts above its entries."""
        entries = columns.tocsr()[self.tree.order]
        rows = np.repeat(np.arange(self.tree.count), np.diff(entries.indptr))
        result = np.zeros((columns.shape[1],) * 2)
        passed_up: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        for number, (front, (top, below)) in enumerate(self._steps(1)):
            here = slice(entries.indptr[front.start], entries.indptr[front.stop])
            arrived = {child: passed_up.pop(child) for child in front.children if child in passed_up}
            reached = np.unique(np.concatenate([entries.indices[here], *(each for each, _ in arrived.values())]))
            if not len(reached):
                continue
            dense = np.zeros((len(front.indices), len(reached)))
            dense[rows[here] - front.start, np.searchsorted(reached, entries.indices[here])] = entries.data[here]
            for child, (theirs, rest) in arrived.items():
                dense[np.ix_(self.tree.fronts[child].in_parent, np.searchsorted(reached, theirs))] += rest
            solved = dtrsm(1.0, top, dense[: len(top)].T, side=1, lower=1, trans_a=1)
            result[np.ix_(reached, reached)] += dgemm(1.0, solved, solved, trans_b=1)
            if len(below):
                passed_up[number] = reached, dense[len(top) :] - dgemm(1.0, solved, below, trans_b=1).T
        return result

    def _steps(self, direction: int) -> Iterator[tuple[Front, Panel]]:
        for count, step in enumerate(zip(self.tree.fronts[::direction], self.panels[::direction])):
            if count % FRONTS_BETWEEN_CHECKPOINTS == 0:
                checkpoint()
            yield step

    def _ordered(self, right: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(right[self.tree.order], float)

    def _backward(self, work: np.ndarray) -> np.ndarray:
        for front, (top, below) in self._steps(-1) if work.size else ():
            own = work[front.start : front.stop]
            if work.ndim == 1:
                rest = dgemv(-1.0, below, work[front.boundary], 1.0, own, trans=1) if len(below) else own
                own[:] = dtrsv(top, rest, lower=1, trans=1)
            else:
                rest = dgemm(-1.0, work[front.boundary].T, below, 1.0, own.T, overwrite_c=1) if len(below) else own.T
                own[:] = dtrsm(1.0, top, rest, side=1, lower=1, overwrite_b=1).T
        return work[self.tree.rank]


def _slabs(size: int, own: int) -> Iterator[slice]:
    """A front's own columns, in parts. BLAS cannot be cancelled, and the largest fronts would take it many seconds."""
    return in_parts(own, max(SLAB // size**2, 1))


def _factor(block: np.ndarray, diagonal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    held = np.zeros(len(diagonal), bool)
    while True:
        top, failed = dpotrf(block, lower=1)
        pivots = top.diagonal() ** 2 / diagonal
        if failed:
            pivots[failed - 1 :] = 0
        if pivots.min() > VANISHED:
            pivots[held] = 0
            return top, pivots
        weak = int(np.argmin(pivots > VANISHED))
        if not np.isfinite(block).all():
            raise FloatingPointError("the normal matrix is not finite")
        block[weak, weak] += diagonal[weak] + abs(block[weak, weak])
        held[weak] = True


def _add_update(dense: np.ndarray, child: Front, update: np.ndarray) -> None:
    """Add a child's Schur complement to its parent. Only lower triangles count."""
    if not child.runs:
        places = child.in_parent
        dense.T.ravel()[(places[:, None] * len(dense) + places).ravel()] += update.T.ravel()
    for number, (rows, to_rows) in enumerate(child.runs):
        for columns, to_columns in child.runs[: number + 1]:
            dense[to_rows, to_columns] += update[rows, columns]


def _boundary_block(dense: np.ndarray, child: Front) -> np.ndarray:
    """The lower triangle of the parent's block on the child's boundary. The upper one is undefined."""
    places = child.in_parent
    if not child.runs:
        return dense.T.take(places, axis=0).take(places, axis=1).T
    block = np.empty((len(places), len(places)), order="F")
    for number, (rows, from_rows) in enumerate(child.runs):
        for columns, from_columns in child.runs[: number + 1]:
            block[rows, columns] = dense[from_rows, from_columns]
    return block


@small_blocks()
def selected_inverse(factor: Cholesky) -> np.ndarray:
    """The entries of N⁻¹ on the pattern of N, which holds every pair that an observation couples."""
    tree = factor.tree
    values = np.empty(len(tree.pattern))
    inherited: dict[int, np.ndarray] = {}
    for number in reversed(range(len(tree.fronts))):
        checkpoint()
        front, (top, below) = tree.fronts[number], factor.panels[number]
        size, own = len(front.indices), len(top)
        dense = np.empty((size, size if front.children else own), order="F")
        corner, _ = dpotri(top, lower=1)
        if size > own:
            on_boundary = inherited.pop(number)
            with threads_for(size, own):
                coupling = dtrsm(1.0, top, below, side=1, lower=1)
                for slab in _slabs(size, own):
                    dense[own:, slab] = side = dsymm(-1.0, on_boundary, coupling[:, slab], lower=1)
                    corner[:, slab] = dgemm(-1.0, coupling, side, 1.0, corner[:, slab], trans_a=1, overwrite_c=1)
            if front.children:
                dense[own:, own:] = on_boundary
        dense[:own, :own] = corner
        values[front.entries] = dense.T.ravel()[front.cells]
        for child in front.children:
            inherited[child] = _boundary_block(dense, tree.fronts[child])
    return values

"""Nested dissection: the order in which to eliminate, so that the Cholesky factor stays sparse.

George, "Nested dissection of a regular finite element mesh", SIAM J. Numer. Anal. 10 (1973).
All parts of one level are cut at once, so no Python loop runs per node.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from ...common.arrays import repeats
from ...common.cancel import checkpoint

# A part is cut until it has no more unknowns than the first figure. A whole network is not cut below the second.
LEAF_UNKNOWNS, SMALL_NETWORK = 80, 200
LANDMARKS = 4
# A longer separator becomes several fronts, since LAPACK cannot be cancelled while it works on one.
MOST_NODES = 600


def dissect(graph: sparse.csr_matrix, size: np.ndarray, position: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """The nodes in elimination order, and the bounds within it of each front (a leaf or a separator).

    `size` counts each node's unknowns. `position` holds a row of coordinates per node, with NaN where there is none.
    """
    count = len(size)
    if size.sum() <= SMALL_NETWORK:
        return np.arange(count), np.array([0, count] if count else [0])
    # A reference station that sees everything would sit in every separator, so it goes last.
    hub = np.diff(graph.indptr) > max(100, 5 * np.sqrt(count))
    edges = sparse.triu(graph, 1, format="coo")
    ordinary = ~hub[edges.row] & ~hub[edges.col]
    first, second = edges.row[ordinary], edges.col[ordinary]
    if position is None or np.isnan(position[~hub]).any():
        position = _graph_positions(count, first, second)

    # Parts are numbered like a heap: the halves of part p are 2p and 2p + 1. Hubs form part 0.
    part = np.where(hub, 0, 1).astype(np.int64)
    along = np.zeros(count)
    active = np.flatnonzero(~hub)
    while len(active):
        checkpoint()
        large = _part_sums(part[active], size[active]) > LEAF_UNKNOWNS
        active = active[large & (_part_sums(part[active], np.ones(len(active))) > 1)]
        if not len(active):
            break
        alive = np.zeros(count, bool)
        alive[active] = True
        inside = alive[first] & alive[second]
        first, second = first[inside], second[inside]
        upper = np.zeros(count, bool)
        upper[active], along[active] = _halve(part[active], position[active])
        active = active[~_separator(part, upper, first, second)[active]]
        part[active] = 2 * part[active] + upper[active]
    return _postorder(part, along)


def _part_sums(part: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each node the sum over its part. The parts of one level are numbered closely."""
    index = part - part.min()
    return np.bincount(index, values)[index]


def _halve(part: np.ndarray, position: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which nodes lie beyond the median of their part's longest axis, and their coordinate along the cut."""
    index = part - part.min()
    count = np.bincount(index)
    centred = position - np.stack([np.bincount(index, axis)[index] / count[index] for axis in position.T], axis=1)
    spread = np.stack([np.bincount(index, axis**2) for axis in centred.T], axis=1)
    ranking = np.argsort(-spread, axis=1)[index]
    nodes = np.arange(len(part))
    across, along = position[nodes, ranking[:, 0]], position[nodes, ranking[:, 1]]
    order = np.lexsort((across, index))
    start = np.cumsum(count) - count
    rank = np.empty(len(part), int)
    rank[order] = nodes - start[index[order]]
    # On a regular grid the median falls inside a row. Cut at the widest gap near it, which lies between two rows.
    gap = np.diff(across[order], prepend=0.0)
    offset = np.abs(rank[order] / count[index[order]] - 0.5)
    merit = np.where((offset <= 0.1) & (rank[order] > 0), gap * (1 - 5 * offset) - 1e-9 * offset, -1 - offset)
    merit[rank[order] == 0] = -np.inf
    filled = count > 0
    best = np.repeat(np.maximum.reduceat(merit, start[filled]), count[filled])
    cut = np.zeros(len(count), int)
    cut[index[order][merit == best]] = rank[order][merit == best]
    return rank >= cut[index], along


def _separator(part: np.ndarray, upper: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Nodes that cover every cut edge: in each part the fewest of the lower ends, the upper ends, the busier ends."""
    cut = upper[first] != upper[second]
    chosen = np.zeros(len(part), bool)
    if not cut.any():
        return chosen
    low = np.where(upper[first], second, first)[cut]
    high = np.where(upper[first], first, second)[cut]
    busy = np.bincount(np.concatenate([low, high]), minlength=len(part))
    covers = [np.unique(ends) for ends in (low, high, np.where(busy[low] >= busy[high], low, high))]
    lowest, parts = part[low].min(), np.ptp(part[low]) + 1
    best = np.argmin([np.bincount(part[cover] - lowest, minlength=parts) for cover in covers], axis=0)
    for number, cover in enumerate(covers):
        chosen[cover[best[part[cover] - lowest] == number]] = True
    return chosen


def _postorder(part: np.ndarray, along: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Both halves before their separator; a separator's nodes in a row, which keeps its neighbours' indices in runs."""
    depth = np.frexp(np.maximum(part, 1))[1].astype(np.int64)
    last_descendant = ((np.maximum(part, 1) + 1) << (depth.max() - depth)) - 1
    order = np.lexsort((along, -part, last_descendant))
    starts_front = repeats(part[order]) % MOST_NODES == 0
    return order, np.append(np.flatnonzero(starts_front), len(part))


def _graph_positions(count: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Stand-in coordinates for a network without plan positions: hops from a few far-apart nodes."""
    graph = sparse.csr_matrix((np.ones(len(first)), (first, second)), shape=(count, count))
    graph = graph + graph.T
    _, piece = connected_components(graph, directed=False)
    ends = np.cumsum(np.bincount(piece)) - 1
    nearest = np.zeros(count)
    columns = []
    for landmark in range(LANDMARKS + 1):
        farthest = np.lexsort((nearest, piece))[ends]
        hops = dijkstra(graph, indices=farthest, min_only=True)
        nearest = hops if landmark < 2 else np.minimum(nearest, hops)
        columns.append(hops + piece * (hops.max() + 1))
    return np.stack(columns[1:], axis=1)

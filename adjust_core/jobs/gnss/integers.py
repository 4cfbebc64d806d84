"""Integer least squares by the LAMBDA method: decorrelate, then search (Teunissen, J. Geodesy 70, 1995)."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...common.cancel import checkpoint

MOST_NODES = 300_000


class Integers(NamedTuple):
    """The nearest integer vector, its squared distance and the runner-up's, and the bootstrapped success rate."""

    best: np.ndarray
    distance: float
    second_distance: float
    success_rate: float

    @property
    def ratio(self) -> float:
        return min(self.second_distance / max(self.distance, 1e-12), 999.9)


def _decorrelate(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """L, d, Z and Z⁻¹ with Z·Q·Zᵀ = L·diag(d)·Lᵀ, Z an integer matrix, and the small conditional variances first."""
    root = np.linalg.cholesky(covariance)
    lower, variance = root / root.diagonal(), root.diagonal() ** 2
    count = len(variance)
    forward, back = np.eye(count), np.eye(count)
    k = 1
    while k < count:
        for j in range(k - 1, -1, -1):
            if whole := round(lower[k, j]):
                lower[k, : j + 1] -= whole * lower[j, : j + 1]
                forward[k] -= whole * forward[j]
                back[:, j] += whole * back[:, k]
        link = lower[k, k - 1]
        first = variance[k] + link**2 * variance[k - 1]
        if first >= variance[k - 1] * (1 - 1e-9):
            k += 1
            continue
        # Swapping the pair puts the better-determined one first.
        new_link, rest = link * variance[k - 1] / first, variance[k] / first
        variance[k - 1 : k + 1] = first, variance[k - 1] * rest
        lower[k + 1 :, k - 1 : k + 1] = lower[k + 1 :, k - 1 : k + 1] @ np.array([[new_link, 1], [rest, -link]])
        lower[[k - 1, k], : k - 1] = lower[[k, k - 1], : k - 1]
        lower[k, k - 1] = new_link
        forward[[k - 1, k]], back[:, [k - 1, k]] = forward[[k, k - 1]], back[:, [k, k - 1]]
        k = max(k - 1, 1)
    return lower, variance, forward, back


def nearest_integers(estimate: np.ndarray, covariance: np.ndarray) -> Integers | None:
    """None if the search is hopeless."""
    whole = np.round(estimate)
    lower, variance, forward, back = _decorrelate(covariance)
    centre, count = forward @ (estimate - whole), len(estimate)
    found: list[tuple[float, list[float]]] = []
    chosen, misses = np.zeros(count), np.zeros(count)
    nodes = 0

    def descend(level: int, distance: float) -> None:
        nonlocal nodes
        conditional = centre[level] - lower[level, :level] @ misses[:level]
        candidate = round(conditional)
        step = 1 if conditional >= candidate else -1
        while nodes < MOST_NODES:
            nodes += 1
            total = distance + (conditional - candidate) ** 2 / variance[level]
            if len(found) == 2 and total >= found[1][0]:
                return
            chosen[level], misses[level] = candidate, conditional - candidate
            if level + 1 < count:
                checkpoint()
                descend(level + 1, total)
            else:
                found[:] = sorted([*found, (total, chosen.tolist())])[:2]
            # Outward from the nearest, on alternate sides.
            candidate, step = candidate + step, -step - (1 if step > 0 else -1)

    descend(0, 0.0)
    if nodes >= MOST_NODES:
        return None
    success = math.prod(math.erf(1 / math.sqrt(8 * each)) for each in variance)
    return Integers(whole + back @ np.array(found[0][1]), found[0][0], found[1][0], success)

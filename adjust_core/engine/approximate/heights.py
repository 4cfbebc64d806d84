"""Heights carried from point to point."""

from __future__ import annotations

import math
import statistics
from collections import deque

import numpy as np

from .figure import pair_medians


def carry(
    heights: np.ndarray, station: np.ndarray, target: np.ndarray, rise: np.ndarray, seeds: np.ndarray, level: float
) -> None:
    """Fill `heights` outward from the known ones, each by the median of what its known neighbours give.

    Then each of `seeds` that is still unknown starts a local frame at `level`.
    """
    forward = station < target
    steps: list[list[tuple[int, float]]] = [[] for _ in heights]
    for low, high, step in pair_medians(
        np.minimum(station, target), np.maximum(station, target), np.where(forward, rise, -rise)
    ):
        steps[low].append((high, step))
        steps[high].append((low, -step))
    known = {point: height for point, height in enumerate(heights.tolist()) if not math.isnan(height)}
    queue = deque(known)
    starts = iter(seeds.tolist())
    while True:
        while queue:
            for point, _ in steps[queue.popleft()]:
                if point not in known:
                    known[point] = statistics.median(
                        [known[other] - step for other, step in steps[point] if other in known]
                    )
                    queue.append(point)
        seed = next((point for point in starts if point not in known), None)
        if seed is None:
            break
        known[seed] = level
        queue.append(seed)
    heights[list(known)] = list(known.values())

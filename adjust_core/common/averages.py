"""Medians by group, with no Python loop over the groups."""

from __future__ import annotations

import numpy as np

from .cancel import checkpoint
from .units import wrap


def medians(group: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """The median of each group numbered below `count`; NaN for an empty one.

    >>> medians(np.array([0, 0, 0, 2, 2]), np.array([5.0, 1.0, 2.0, 4.0, 6.0]), 3).tolist()
    [2.0, nan, 5.0]
    """
    checkpoint()
    size = np.bincount(group, minlength=count)
    start, by_group = np.cumsum(size) - size, values[np.argsort(group, kind="stable")]
    result = np.full(len(size), np.nan)
    # Groups of one size are the rows of one array.
    for length in np.unique(size[size > 0]).tolist():
        own, middle = np.flatnonzero(size == length), [(length - 1) // 2, length // 2]
        rows = np.partition(by_group[start[own, None] + np.arange(length)], middle, axis=1)
        result[own] = (rows[:, middle[0]] + rows[:, middle[1]]) / 2
    return result


def circular_medians(group: np.ndarray, angles: np.ndarray, count: int) -> np.ndarray:
    """The same for angles, also across zero."""
    mean = np.arctan2(np.bincount(group, np.sin(angles), count), np.bincount(group, np.cos(angles), count))
    return mean + medians(group, wrap(angles - mean[group]), count)

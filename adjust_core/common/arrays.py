"""Numbering and counting on columns, without a Python loop."""

from __future__ import annotations

from typing import Any

import numpy as np


def objects(values: Any) -> np.ndarray:
    array = np.empty(len(values), object)
    array[:] = values
    return array


def factorise(values: Any) -> tuple[list[Any], np.ndarray]:
    """The distinct values in order of appearance, and each value's index among them."""
    values = values.tolist() if isinstance(values, np.ndarray) else values
    index = {value: number for number, value in enumerate(dict.fromkeys(values))}
    return list(index), np.fromiter(map(index.__getitem__, values), np.intp, len(values))


def numbered(*keys: np.ndarray) -> np.ndarray:
    """Number the distinct combinations of integer keys from 0, in sorted order."""
    order = np.lexsort(keys[::-1])
    changes = np.zeros(len(order), bool)
    for key in keys:
        changes[1:] |= np.diff(key[order]) != 0
    number = np.empty(len(order), int)
    number[order] = np.cumsum(changes)
    return number


def repeats(number: np.ndarray) -> np.ndarray:
    """How often each number has come before."""
    order = np.argsort(number, kind="stable")
    count = np.empty(len(number), int)
    count[order] = np.arange(len(number)) - np.searchsorted(number[order], number[order])
    return count


def columns_of(array: np.ndarray) -> np.ndarray:
    """The slices along the last axis, each in one piece of memory.

    On a slice with gaps, numpy's trigonometry takes one routine or another by where the result happens to lie, and
    their last bits differ. The same input must give the same result.
    """
    return np.ascontiguousarray(np.moveaxis(np.asarray(array, float), -1, 0))


def coarse(values: np.ndarray) -> np.ndarray:
    """Rounded to about six digits, so that of two equal figures the order of the input decides, and not the noise."""
    mantissa, exponent = np.frexp(values)
    return np.ldexp(np.round(mantissa * 2**20) / 2**20, exponent)


def ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The runs of whole numbers with these starts and lengths, one after the other.

    >>> ranges(np.array([4, 0]), np.array([2, 3])).tolist()
    [4, 5, 0, 1, 2]
    """
    ends = np.cumsum(lengths)
    return np.repeat(starts + lengths - ends, lengths) + np.arange(ends[-1] if len(ends) else 0)


def bounds_of(lengths: np.ndarray) -> np.ndarray:
    """Where runs of these lengths start when laid end to end, and where the last one stops."""
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])

"""Stopping a run. Any long loop may ask whether it should, without being handed the question."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Callable

from .errors import Cancelled

# Work on so many rows takes a few hundredths of a second, and its columns stay in the processor's cache.
ROWS_AT_ONCE = 50_000
# Each thread has its own, so runs side by side do not stop each other.
_CANCELLED: ContextVar[Callable[[], bool] | None] = ContextVar("cancelled", default=None)


@contextlib.contextmanager
def cancellable(cancelled: Callable[[], bool] | None) -> Iterator[None]:
    """Within it, every `checkpoint` raises `Cancelled` once `cancelled` returns true."""
    before = _CANCELLED.set(cancelled)
    try:
        yield
    finally:
        _CANCELLED.reset(before)


def checkpoint() -> None:
    cancelled = _CANCELLED.get()
    if cancelled is not None and cancelled():
        raise Cancelled("Cancelled. Nothing was written.", "cancelled")


def in_parts(count: int, size: int = ROWS_AT_ONCE) -> Iterator[slice]:
    """Slices that cover so many rows, with a checkpoint before each.

    >>> [(part.start, part.stop) for part in in_parts(5, 2)]
    [(0, 2), (2, 4), (4, 5)]
    """
    for start in range(0, count, size):
        checkpoint()
        yield slice(start, min(start + size, count))

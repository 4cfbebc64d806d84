"""BLAS's threads in the solver: one for its many small blocks, where more only wait, and all for the few large."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

_LOCK = threading.Lock()
# The thread counts to go back to, one for each solver that is at work.
_SAVED: list[int] = []
# From so many multiplications on, a front gains from more threads.
LARGE_FRONT = 20_000_000
# numpy copies a block with short columns through its buffer before adding it, unless the buffer is shorter still.
SHORT_BUFFER = 16


@functools.lru_cache(maxsize=1)
def _controls() -> tuple[Any, Any] | None:
    """OpenBLAS's getter and setter, found through the module that scipy links to it. None for any other BLAS."""
    for prefix in ("scipy_openblas", "openblas"):
        with contextlib.suppress(ImportError, OSError, AttributeError):
            from scipy.linalg import cython_blas

            library = ctypes.CDLL(cython_blas.__file__)
            return getattr(library, f"{prefix}_get_num_threads"), getattr(library, f"{prefix}_set_num_threads")
    return None


@contextlib.contextmanager
def small_blocks() -> Iterator[None]:
    """Sets BLAS and numpy up for the solver, and back again."""
    controls, buffer = _controls(), np.setbufsize(SHORT_BUFFER)
    if controls:
        with _LOCK:
            _SAVED.append(controls[0]())
            controls[1](1)
    try:
        yield
    finally:
        np.setbufsize(buffer)
        if controls:
            with _LOCK:
                controls[1](_SAVED.pop())


def threads_for(size: int, own: int) -> contextlib.AbstractContextManager[None]:
    """Within `small_blocks`: for the products of a front with `size` unknowns, of which `own` are its own."""
    controls = _controls()
    return _all_threads(controls[1]) if controls and size * size * own >= LARGE_FRONT else contextlib.nullcontext()


@contextlib.contextmanager
def _all_threads(set_threads: Any) -> Iterator[None]:
    set_threads(_SAVED[0])
    try:
        yield
    finally:
        set_threads(1)

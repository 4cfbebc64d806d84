"""Long work that must touch layers, in slices between which QGIS stays responsive."""

from __future__ import annotations

import itertools
import time
from collections.abc import Iterable, Iterator
from typing import Any

from qgis.PyQt.QtCore import QObject, QTimer

# In seconds.
SLICE = 0.05
FEATURES_AT_ONCE = 1000


def batches(items: Iterable[Any]) -> Iterator[list[Any]]:
    rest = iter(items)
    while some := list(itertools.islice(rest, FEATURES_AT_ONCE)):
        yield some


class Steps(QObject):
    """Runs one generator at a time. Work that fits into the first slice is done when `start` returns."""

    def __init__(self) -> None:
        super().__init__()
        self._work: Iterator[None] | None = None
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._go_on)

    def start(self, work: Iterator[None]) -> None:
        self._work = work
        self._go_on()

    def abandon(self) -> None:
        self._work = None

    def finish(self) -> None:
        work, self._work = self._work, None
        for _ in work or ():
            pass

    def _go_on(self) -> None:
        work, self._work, until = self._work, None, time.monotonic() + SLICE
        for _ in work or ():
            if time.monotonic() > until:
                self._work = work
                self._timer.start(1)
                return

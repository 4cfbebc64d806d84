"""Adjust two tables, and print the longest waits between two chances to cancel: where each ends, and its seconds."""

from __future__ import annotations

import sys
import time
import traceback
from pathlib import Path

from adjust_core import adjust
from adjust_core.common.cancel import cancellable

SHOWN, WORTH_NOTING = 12, 0.05


def main(points: str, observations: str) -> None:
    waits, last = [], time.perf_counter()

    def cancelled() -> bool:
        nonlocal last
        if (wait := time.perf_counter() - last) > WORTH_NOTING:
            callers = traceback.extract_stack(limit=7)[:-2]
            waits.append((wait, " ".join(f"{Path(each.filename).name}:{each.lineno}" for each in callers)))
        last = time.perf_counter()
        return False

    result = adjust(points, observations, cancelled=cancelled)
    # The plugin makes these tables within its run.
    with cancellable(cancelled):
        for table in ("points", "residuals"):
            cancelled()
            getattr(result, table)
        cancelled()
    for wait, place in sorted(waits)[-SHOWN:]:
        print(f"{place} {wait:.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])

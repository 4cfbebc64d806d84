"""Timing a call, a whole process, and the yardstick: one CHOLMOD factorisation."""

from __future__ import annotations

import os
import subprocess
import time
from collections.abc import Sequence
from typing import Any, Callable

from adjust_core import Result, Settings, adjust

from .networks import Survey


def seconds(work: Callable[[], Any], repeats: int = 3) -> float:
    """The best of a few runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def in_turns(first: Callable[[], Any], second: Callable[[], Any], repeats: int = 3) -> tuple[float, float]:
    """The best time of each. They take turns, so that a slow spell of the machine hits both."""
    times = [(seconds(first, 1), seconds(second, 1)) for _ in range(repeats)]
    return min(each for each, _ in times), min(each for _, each in times)


def adjusted(survey: Survey, **more: Any) -> Result:
    """From the tables to every point's covariance and every observation's statistics."""
    result = adjust(*survey, Settings(**more))
    if len(result.points) < len(survey[0]) or len(result.residuals) < len(survey[1]):
        raise RuntimeError("the adjustment lost rows")
    return result


def cholmod(result: Result) -> Callable[[], Any]:
    """Analysis and factorisation of the same normal matrix."""
    from sksparse.cholmod import cholesky

    system = result.linear_system()
    normal = (system.design.T @ system.weights @ system.design).tocsc()
    return lambda: cholesky(normal)


def process(command: Sequence[Any], repeats: int = 3) -> tuple[float, float]:
    """Seconds and peak memory in GiB. A small go-between starts it, since a child inherits its parent's peak."""
    meter = (
        "import resource,subprocess,sys; subprocess.run(sys.argv[1:],check=True,capture_output=True); "
        "print(resource.getrusage(-1).ru_maxrss)"
    )
    peaks = []

    def run() -> None:
        peaks.append(int(subprocess.check_output(["/usr/bin/python3", "-S", "-c", meter, *map(os.fspath, command)])))

    return seconds(run, repeats), max(peaks) / 2**20

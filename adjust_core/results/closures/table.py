"""Every closure with its tolerance."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from ...common import units
from ...common.log import Log
from ...common.table import Table
from ...engine.equations import sight_lengths
from ...engine.solution import Solution
from ...estimation.distributions import chi2
from ...survey import kinds
from ...survey.points import FIXED, WEIGHTED
from ...survey.tolerances import levelling_tolerance
from .sums import Closure, added, circuits, grouped, mean
from .traverses import Traverses

COLUMNS = ("kind", "points", "length", "misclosure", "tolerance", "unit", "ratio", "passes")
# Beyond so many observations the closures would take far longer than the adjustment.
CLOSURES_UP_TO = 50_000
# Keeps the covariance of a closure of held values invertible.
NO_VARIANCE = 1e-24
# In metres. A smaller misclosure is rounding, and has no ratio 1 : N.
NO_MISCLOSURE = 1e-6
THERE_AND_BACK, FACES = "forward against back", "face against face"


def closure_table(solution: Solution, length_unit: float, log: Log) -> Table:
    """Of the observations as they were used: without those left out, and with the corrections that were applied."""
    rows: list[dict[str, Any]] = []
    if len(solution.network.observations) > CLOSURES_UP_TO:
        log.info("closures", f"Closures are not computed for more than {CLOSURES_UP_TO:,} observations.")
    else:
        rows = list(
            _tested(solution, [each for each in _Finder(solution, log).closures() if all(each.sums)], length_unit)
        )
    return Table({name: [row[name] for row in rows] for name in COLUMNS}, "closures")


class _Finder:
    def __init__(self, solution: Solution, log: Log) -> None:
        self.network, self.geometry, self.log = solution.network, solution.state.geometry, log
        self.observations, self.used = self.network.observations, solution.outcome.fit.kept
        station, target, _ = self.observations.ends
        self.low, self.high = np.minimum(station, target), np.maximum(station, target)
        # +1 for an observation that runs from the lower number to the higher.
        self.way = np.where(station < target, 1, -1)
        self.level = sight_lengths(self.geometry, self.observations)[0]
        self.held = np.isin(self.network.points.role, (FIXED, WEIGHTED)) & self.network.points.has

    def _rows(self, *codes: int) -> np.ndarray:
        return np.flatnonzero(self.observations.are(*codes) & self.used)

    def closures(self) -> Iterator[Closure]:
        yield from Traverses(self.network, self.geometry, self.used, self.held[:, 0]).closures()
        yield from self._levelling()
        yield from self._vectors()
        yield from self._there_and_back()
        yield from self._faces()

    def _section_length(self, rows: list[int]) -> float:
        stated = self.observations.length[rows]
        return float(np.mean(np.where(np.isnan(stated), self.level[rows], stated)))

    def _levelling(self) -> Iterator[Closure]:
        sections = grouped(self._rows(kinds.HEIGHT_DIFF), self.low, self.high)
        runs = list(sections.values())
        for points, steps in circuits(list(sections), self.held[:, 1]):
            total = added((sign, mean(runs[section], self.way)) for section, sign in steps)
            length = sum(self._section_length(runs[section]) for section, _ in steps)
            yield Closure(f"levelling {_shape(points)}", points, [total], length)

    def _vectors(self) -> Iterator[Closure]:
        vectors = self.observations.vectors
        vectors = vectors[self.used[vectors].all(axis=1)]
        ends = list(zip(*self.observations.ends[:2, vectors[:, 0]].tolist()))
        for points, steps in circuits(ends, self.held.all(axis=1)):
            sums = [{int(vectors[vector, axis]): float(sign) for vector, sign in steps} for axis in range(3)]
            length = sum(np.linalg.norm(self.observations.value[vectors[vector]]) for vector, _ in steps)
            yield Closure(f"GNSS {_shape(points)}", points, sums, float(length))

    def _there_and_back(self) -> Iterator[Closure]:
        second_face = np.where(self.observations.face == 2, -1.0, 1.0)
        # What each reading adds to the length of its line, or to the rise from the lower number to the higher.
        compared = {
            "levelling": (self._rows(kinds.HEIGHT_DIFF), self.way),
            "distance": (self._rows(*kinds.DISTANCES), np.ones(len(self.way))),
            "trigonometric height": (self._rows(kinds.ZENITH), -self.way * second_face * self.level),
        }
        for name, (rows, signs) in compared.items():
            for ends, own in grouped(rows, self.low, self.high).items():
                there = [row for row in own if self.way[row] == self.way[own[0]]]
                if back := [row for row in own if row not in there]:
                    way = int(self.way[own[0]])
                    turned = 1 if name == "distance" else way
                    total = added([(turned, mean(there, signs)), (-turned, mean(back, signs))])
                    yield Closure(f"{THERE_AND_BACK}, {name}", ends[::way], [total], self._section_length(own))

    def _faces(self) -> Iterator[Closure]:
        observations = self.observations
        rows = self._rows(kinds.DIRECTION, kinds.ZENITH, *kinds.DISTANCES)
        keys = self.network.setups.of, observations.station, observations.target, observations.kind
        for (_, station, target, kind), own in grouped(rows, *keys).items():
            second = [row for row in own if observations.face[row] == 2]
            if second and (first := [row for row in own if row not in second]):
                total = added([(1, mean(first)), (1 if kind == kinds.ZENITH else -1, mean(second))])
                name = f"{FACES}, {kinds.NAME[kind].replace('_', ' ')}"
                yield Closure(name, (station, target), [total], float(self.level[own[0]]), bool(kinds.ANGULAR[kind]))


def _route(names: list[str]) -> str:
    """Without the turning points that a reader had to name."""
    first, *between, last = names
    return " – ".join([first, *(name for name in between if not re.search("@.*#", name)), last])


def _shape(points: list[int]) -> str:
    return "loop" if points[0] == points[-1] else "line"


def _limit_towards(misclosure: np.ndarray, covariance: np.ndarray, critical: float) -> float:
    """How far a closure may miss in the direction in which it does. `critical` is the χ² for its components."""
    identity = np.eye(len(misclosure))
    towards = misclosure / np.linalg.norm(misclosure) if misclosure.any() else identity[0]
    return float(np.sqrt(critical / (towards @ np.linalg.solve(covariance + NO_VARIANCE * identity, towards))))


def _tested(solution: Solution, closures: list[Closure], length_unit: float) -> Iterator[dict[str, Any]]:
    """The table's row for each closure."""
    network, fit = solution.network, solution.outcome.fit
    sums = [own for closure in closures for own in closure.sums]
    entries = [value for own in sums for value in own.values()], [row for own in sums for row in own]
    matrix = sparse.csr_matrix((*entries, np.cumsum([0, *map(len, sums)])), (len(sums), len(fit.residual)), float)
    misclosures, spread = -(matrix @ fit.residual), matrix @ fit.model.covariance.to_sparse()
    # The covariance of each component with the one 0, 1 and 2 places on.
    bands = [np.asarray(spread[: max(len(sums) - on, 0)].multiply(matrix[on:]).sum(axis=1)).ravel() for on in range(3)]
    critical = [chi2(1 - network.settings.alpha, rank) for rank in (1, 2, 3)]
    per_root_km, first = levelling_tolerance(network.settings), 0
    for closure in closures:
        size = len(closure.sums)
        own = misclosures[first : first + size]
        covariance = np.array([[bands[abs(i - j)][first + min(i, j)] for j in range(size)] for i in range(size)])
        first, misclosure = first + size, float(own[0] if size == 1 else np.linalg.norm(own))
        tolerance = _limit_towards(own, covariance, critical[size - 1])
        if per_root_km and "levelling" in closure.kind:
            tolerance = per_root_km * (closure.length / 1000) ** 0.5
        unit = (
            units.SMALL[network.observations.unit[next(iter(closure.sums[0]))]] if closure.angular else units.CODE["mm"]
        )
        has_ratio = closure.kind.startswith(("traverse, linear", "GNSS")) and abs(misclosure) > NO_MISCLOSURE
        yield {
            "kind": closure.kind,
            "points": _route(network.points.ids[list(closure.points)].tolist()),
            "length": None if np.isnan(closure.length) else float(closure.length) / length_unit,
            "misclosure": misclosure / float(units.SIZE[unit]),
            "tolerance": None if np.isnan(tolerance) else tolerance / float(units.SIZE[unit]),
            "unit": units.NAME[unit],
            "ratio": round(closure.length / abs(misclosure)) if has_ratio else None,
            "passes": None if np.isnan(tolerance) else int(abs(misclosure) <= tolerance),
        }

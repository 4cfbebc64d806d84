"""Misclosures of loops and lines against their tolerances.

Computed values close exactly round any loop, so the sum of observed minus computed is the loop's misclosure, whatever
the approximate coordinates. That makes levelling, vectors, triangles and forward against back one problem: an
observation is an edge of a graph, and all that the control fixes is one node.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..common import units
from ..common.arrays import numbered
from ..common.log import Log
from ..common.loops import short_loops
from ..common.words import listing
from ..earth.base import Geometry
from ..engine.equations import predict, sight_lengths
from ..estimation.distributions import critical_value
from ..survey import kinds
from ..survey.network import Network
from ..survey.points import FIXED
from .mistakes import capitalised

CONTROL = 0
MOST_LISTED, MOST_PLACES = 25, 4


class Graph(NamedTuple):
    """Each of the observations `rows` measures its `head` node minus its `tail` node, times `factor`."""

    name: str
    rows: np.ndarray
    tail: np.ndarray
    head: np.ndarray
    factor: np.ndarray | float = 1.0


class _Failure(NamedTuple):
    """`excess` is the size of the misclosure in tolerances. It comes first, since failures sort by it."""

    excess: float
    misclosure: float
    tolerance: float
    edges: list[int]


def check_closures(network: Network, geometry: Geometry, sigma: np.ndarray, adjusted: bool, log: Log) -> None:
    """Slope distances and zenith angles are compared only once the geometry is `adjusted`: their heights differ."""
    observations = network.observations
    misclosure = np.nan_to_num(observations.value - predict(geometry, observations))
    for graph in _graphs(network, geometry, adjusted):
        _check_loops(network, graph, misclosure, sigma, log)


def _check_loops(network: Network, graph: Graph, misclosure: np.ndarray, sigma: np.ndarray, log: Log) -> None:
    critical = critical_value(network.settings.alpha)
    values = (misclosure[graph.rows] * graph.factor).tolist()
    variances = ((sigma[graph.rows] * graph.factor) ** 2).tolist()
    failed, count, passed_over = [], 0, 0
    for loop in short_loops(list(zip(graph.tail.tolist(), graph.head.tolist()))):
        if loop is None:
            passed_over += 1
            continue
        count += 1
        total = sum(sign * values[edge] for edge, sign in loop)
        if graph.name == "angle":
            total = float(units.wrap(np.array(total)))
        tolerance = critical * sum(variances[edge] for edge, _ in loop) ** 0.5
        if abs(total) > tolerance > 0:
            failed.append(_Failure(abs(total) / tolerance, total, tolerance, [edge for edge, _ in loop]))
    for failure in sorted(failed, reverse=True)[:MOST_LISTED]:
        _report(network, graph, failure, log)
    if count or passed_over:
        summary = f"{len(failed)} of {count} {graph.name} closure(s) exceed their tolerance."
        if len(failed) > MOST_LISTED:
            summary += f" The worst {MOST_LISTED} are listed."
        if passed_over:
            summary += f" {passed_over} more were not examined."
        log.info("closures", summary, graph.name)


def _graphs(network: Network, geometry: Geometry, adjusted: bool) -> Iterator[Graph]:
    observations, fixed = network.observations, network.points.role == FIXED
    station, target, backsight = observations.ends

    def rows_of(*codes: int) -> np.ndarray:
        return np.flatnonzero(observations.are(*codes) & observations.enabled)

    def between_points(name: str, code: int, held: np.ndarray) -> Graph:
        node, rows = np.where(held, CONTROL, 1 + np.arange(len(held))), rows_of(code)
        return Graph(name, rows, node[station[rows]], node[target[rows]])

    yield between_points("levelling", kinds.HEIGHT_DIFF, fixed[:, 1])
    for code in kinds.VECTOR:
        yield between_points(f"GNSS {kinds.NAME[code]}", code, fixed.all(axis=1))

    # The azimuth and the length of a side are the same from either end, so the side is a node.
    first, second = np.append(station, station), np.append(target, backsight)
    sides = 1 + numbered(np.minimum(first, second), np.maximum(first, second))
    side, back_side = np.where(fixed[first, 0] & fixed[second, 0], CONTROL, sides).reshape(2, -1)
    rows = rows_of(*kinds.HORIZONTAL_ANGLES)
    zero = np.where(observations.are(kinds.ANGLE), back_side, CONTROL)
    zero = np.where(observations.are(kinds.DIRECTION), sides.max() + 1 + observations.circles, zero)
    yield Graph("angle", rows, zero[rows], side[rows])
    rows = rows_of(*kinds.DISTANCES) if adjusted else rows_of(kinds.DISTANCE, kinds.GRID_DISTANCE)
    yield Graph("distance", rows, np.full(len(rows), CONTROL), side[rows])
    if adjusted:
        rows = rows_of(kinds.ZENITH)
        way = np.where((station[rows] < target[rows]) == (observations.face[rows] == 2), 1, -1)
        level = sight_lengths(geometry, observations.take(rows))[0]
        yield Graph("zenith", rows, np.full(len(rows), CONTROL), sides[rows], way * level)


def _report(network: Network, graph: Graph, failure: _Failure, log: Log) -> None:
    _, total, tolerance, edges = failure
    observations, rows = network.observations, graph.rows[edges]
    ends = observations.ends[:, rows].T.ravel()
    names = list(dict.fromkeys(network.points.named(ends[ends >= 0])))
    unit = units.SMALL[observations.unit[rows[0]]] if graph.name == "angle" else units.CODE["mm"]
    to_control = (graph.tail[edges] == CONTROL).any() or (graph.head[edges] == CONTROL).any()
    if len(rows) == 1:
        what = f"{capitalised(network.describe(rows[0]))} misses the control"
    elif len(names) == 2:
        what = f"The {graph.name} readings between {listing(names)} (forward against back, or repeated) differ"
    else:
        shape = "line" if to_control else "triangle" if len(names) == 3 else "loop"
        what = f"The {graph.name} {shape} through {listing(names, 12)} fails to close"
    places = listing([network.place(row) for row in rows]) if len(rows) <= MOST_PLACES else "its observations"
    size = units.SIZE[unit]
    message = (
        f"{what} by {abs(total) / size:.2f} {units.NAME[unit]}; the tolerance is {tolerance / size:.3g}. "
        f"Check {places}."
    )
    log.warn("misclosure", message, listing(names), names)

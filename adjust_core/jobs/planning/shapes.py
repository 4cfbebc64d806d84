"""Random plans of common shapes. Coordinates are in metres about the origin."""

from __future__ import annotations

import math
from typing import Callable

import numpy as np

from ...common.table import Table
from . import field_shapes
from .plan import Shape, joined_tables, sights_table


def _ids(count: int) -> np.ndarray:
    return np.array([f"P{number}" for number in range(1, count + 1)], object)


def _flat(xy: np.ndarray) -> np.ndarray:
    return np.column_stack([xy, np.full(len(xy), np.nan)])


def _scattered(count: int, spacing: float, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Points on a shaken triangular lattice, and the sides of their triangles, the shortest first."""
    from scipy.spatial import Delaunay

    across = math.ceil(math.sqrt(count))
    row, column = np.divmod(np.arange(count), across)
    xy = (
        np.column_stack([column + row % 2 / 2, row * math.sqrt(3) / 2]) + rng.uniform(-0.25, 0.25, (count, 2))
    ) * spacing
    corners = Delaunay(xy).simplices
    sides = np.unique(np.sort(np.vstack([corners[:, pair] for pair in ([0, 1], [1, 2], [2, 0])]), axis=1), axis=0)
    lengths = np.linalg.norm(xy[sides[:, 0]] - xy[sides[:, 1]], axis=1)
    return xy - xy.mean(axis=0), sides[np.argsort(lengths)][np.sort(lengths) < 2.2 * spacing]


def _spread_out(xy: np.ndarray, count: int) -> np.ndarray:
    """Each next point as far as can be from those before it."""
    chosen, nearest = np.zeros(len(xy), bool), np.linalg.norm(xy - xy.mean(axis=0), axis=1)
    for number in range(count):
        point = int(nearest.argmax())
        away = np.linalg.norm(xy - xy[point], axis=1)
        chosen[point], nearest = True, np.minimum(nearest, away) if number else away
    return chosen


def cadastral(count: int, spacing: float, rng: np.random.Generator) -> Shape:
    """In the proportions of Oran's (Gourine et al.): 45 points, 8 fixed, 194 directions and 10 distances."""
    xy, sides = _scattered(count, spacing, rng)
    degree, keep = np.bincount(sides.ravel(), minlength=count), np.ones(len(sides), bool)
    surplus = len(sides) - round(count * 97 / 45)
    for side in range(len(sides) - 1, -1, -1):
        # The longest sides go first. Each point keeps four, or three where one of the shortest third goes.
        fewest = 3 if side < len(sides) // 3 else 4
        if surplus > 0 and degree[sides[side]].min() > fewest:
            degree[sides[side]] -= 1
            keep[side], surplus = False, surplus - 1
    ids, sides, fixed = _ids(count), sides[keep], _spread_out(xy, min(max(2, round(count * 8 / 45)), 2000))
    open_sides = sides[~fixed[sides].all(axis=1)]
    measured = open_sides[rng.permutation(len(open_sides))[: round(count * 10 / 45)]]
    plan = [sights_table(ids[sides], ["direction"]), sights_table(ids[measured], ["distance"], both_ways=False)]
    return Shape(ids, _flat(xy), fixed, joined_tables(plan))


def _lattice(count: int, spacing: float) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """A square lattice: positions, corners, sides, and one diagonal of each square."""
    across = max(2, round(math.sqrt(count)))
    number = np.arange(across**2).reshape(across, across)
    xy = (np.column_stack([number.ravel() % across, number.ravel() // across]) - (across - 1) / 2) * spacing
    sides = np.hstack([[number[:, :-1].ravel(), number[:, 1:].ravel()], [number[:-1].ravel(), number[1:].ravel()]])
    corners = np.isin(number.ravel(), number[[0, 0, -1, -1], [0, -1, 0, -1]])
    return xy, corners, sides, np.array([number[:-1, :-1].ravel(), number[1:, 1:].ravel()])


def grid(count: int, spacing: float, rng: np.random.Generator) -> Shape:
    """Each station has distances to four neighbours and directions to six; the corners are fixed."""
    xy, corners, sides, diagonals = _lattice(count, spacing)
    ids = _ids(len(xy))
    plan = [sights_table(ids[sides.T], ["direction", "distance"]), sights_table(ids[diagonals.T], ["direction"])]
    return Shape(ids, _flat(xy), corners, joined_tables(plan))


def traverse(count: int, spacing: float, rng: np.random.Generator) -> Shape:
    """With two fixed points at each end."""
    heading = rng.normal(0, 0.35, count)
    xy = np.cumsum(
        spacing * rng.uniform(0.7, 1.3, (count, 1)) * np.column_stack([np.cos(heading), np.sin(heading)]), axis=0
    )
    ids, number = _ids(count), np.arange(count)
    fixed = (number < 2) | (number >= count - 2)
    return Shape(
        ids, _flat(xy - xy.mean(axis=0)), fixed, sights_table(list(zip(ids, ids[1:])), ["direction", "distance"])
    )


def levelling(count: int, spacing: float, rng: np.random.Generator) -> Shape:
    """A lattice of lines between benchmarks with no plan positions; the corners are fixed."""
    xy, corners, sides, _ = _lattice(count, spacing)
    ids = _ids(len(xy))
    plan = sights_table(ids[sides.T], ["height_diff"])
    lengths = np.round(spacing / 1000 * rng.uniform(1, 1.5, len(plan)), 6)
    return Shape(
        ids,
        np.column_stack([xy * np.nan, rng.uniform(80, 120, len(xy))]),
        corners,
        Table({**plan.columns, "length_km": lengths}, "plan"),
    )


def mixed(count: int, spacing: float, rng: np.random.Generator) -> Shape:
    """A total station along all sides, with vectors along a third of them and levelling along half."""
    xy, sides = _scattered(count, spacing, rng)
    ids = _ids(count)
    plan = [
        sights_table(ids[sides], ["direction", "zenith", "slope_distance"]),
        sights_table(ids[sides[::3]], ["gnss"]),
        sights_table(ids[sides[1::2]], ["height_diff"]),
    ]
    places = np.column_stack([xy, 100 + spacing * rng.uniform(0, 0.05, count)])
    return Shape(ids, places, _spread_out(xy, max(2, min(count // 10, 2000))), joined_tables(plan))


SHAPES: dict[str, tuple[Callable[[int, float, np.random.Generator], Shape], float]] = {
    "cadastral": (cadastral, 1000.0),
    "grid": (grid, 200.0),
    "traverse": (traverse, 150.0),
    "levelling": (levelling, 1000.0),
    "mixed": (mixed, 300.0),
    "link-traverse": (field_shapes.link_traverse, 150.0),
    "loop-traverse": (field_shapes.loop_traverse, 150.0),
    "free-station": (field_shapes.free_station, 90.0),
    "tunnel": (field_shapes.tunnel, 55.0),
    "monitoring": (field_shapes.monitoring, 60.0),
    "gnss-sessions": (field_shapes.gnss_sessions, 1000.0),
}

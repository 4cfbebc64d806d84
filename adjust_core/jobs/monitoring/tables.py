"""A monitored series as two tables: each point in each epoch, and each point as a whole."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...common.table import Table
from ...common.units import MM
from ...estimation.distributions import chi2
from .analysis import Followed, Levels, Monitored
from .movement import CREEP, STEP

OK, WARNING, ALARM = "ok", "warning", "alarm"
# Points form a block if there are so many, and their movements differ by no more than this chance allows.
SMALLEST_BLOCK, ALIKE_UP_TO = 3, 0.999


def _on_the_grid(
    monitored: Monitored, point: int, vectors: np.ndarray, covariances: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Rows of e, n and h in mm, and their standard deviations. NaN along an axis that is not followed."""
    axes, jacobian, turn = monitored.points[point].axes, monitored.register.jacobians[point], np.eye(3)
    turn[:2, :2] = jacobian / np.linalg.norm(jacobian, axis=1, keepdims=True)
    turn, known = turn[:, axes] / MM, np.where(np.isin(np.arange(3), axes), 1.0, np.nan)
    variances = np.einsum("ai,kij,aj->ka", turn, covariances, turn)
    return vectors @ turn.T * known, np.sqrt(np.abs(variances)) * known


def _levels(lengths: np.ndarray, levels: Levels) -> np.ndarray:
    beyond = [(level > 0) & (lengths >= level) for level in (levels.alarm_level, levels.warning_level)]
    return np.select(beyond, [ALARM, WARNING], OK).astype(object)


def series_table(monitored: Monitored) -> Table:
    """A row holds `since` its epoch and `until` the next, for a map that is played through time."""
    names, epochs = list(monitored.register.number), [each.epoch for each in monitored.epochs]
    dates = [each.date for each in epochs if each.date]
    bounds: list[str | None] = [None] * (len(epochs) + 1)
    if dates:
        bounds = [each.isoformat() for each in (*dates, dates[-1] + (dates[-1] - dates[-2]))]
    labels, moments = np.array([each.label for each in epochs], object), np.array(bounds, object)
    parts = []
    for point, (series, own, _) in monitored.points.items():
        shift, sd = _on_the_grid(monitored, point, series.shift, series.shift_covariance)
        length, (east, north, _) = np.linalg.norm(series.shift, axis=1) / MM, monitored.register.places[point]
        parts.append(
            {
                "id": np.full(len(own), names[point], object),
                "epoch": labels[own],
                **{f"shift_{axis}": column for axis, column in zip("enh", shift.T)},
                **{f"sd_{axis}": column for axis, column in zip("enh", sd.T)},
                "moved": (series.test_ratio > 1).astype(int),
                "level": _levels(length, monitored.levels),
                "shift": length,
                "test_ratio": series.test_ratio,
                "since": moments[own],
                "until": moments[own + 1],
                "e": np.full(len(own), east),
                "n": np.full(len(own), north),
            }
        )
    return Table({name: np.concatenate([each[name] for each in parts]) for name in parts[0]}, "series")


def point_table(monitored: Monitored, series: Table) -> Table:
    """The shifts and the level are those of each point's last epoch."""
    names, labels = list(monitored.register.number), [each.epoch.label for each in monitored.epochs]
    last = np.cumsum([len(each.epochs) for each in monitored.points.values()]) - 1
    blocks, rows = _blocks(monitored.points), []
    for (point, (own, epochs, _)), latest in zip(monitored.points.items(), series.take(last).rows()):
        velocity, sd = np.full((2, 1, 3), np.nan)
        if own.line is not None and monitored.is_dated:
            velocity, sd = _on_the_grid(monitored, point, own.line.size[None], own.line.covariance[None])
        moved, is_tested = epochs[own.test_ratio > 1], len(epochs) > 1
        row: dict[str, Any] = {
            "id": names[point],
            **{f"velocity_{axis}": each for axis, each in zip("enh", velocity[0].tolist())},
            **{f"sd_velocity_{axis}": each for axis, each in zip("enh", sd[0].tolist())},
            "trend": int(own.trend_ratio > 1) if is_tested else None,
            "first_moved": labels[moved[0]] if len(moved) else None,
            "pattern": own.pattern if is_tested else None,
            "block": blocks.get(point),
            "reference": int(point in monitored.register.references),
            **{name: latest[name] for name in ("level", "shift_e", "shift_n", "shift_h", "shift")},
            "first_epoch": labels[epochs[0]],
            "last_epoch": labels[epochs[-1]],
            "count": len(epochs),
            **dict(zip("enh", monitored.register.places[point].tolist())),
        }
        rows.append({name: None if cell != cell else cell for name, cell in row.items()})
    return Table.from_rows(rows, "points")


def _blocks(points: dict[int, Followed]) -> dict[int, int]:
    """Points that creep alike, or that take the same step at the same epoch. Each block has a number."""
    groups: list[list[int]] = []
    for point, own in points.items():
        if own.series.pattern in (STEP, CREEP):
            group = next((each for each in groups if _alike(own, points[each[0]])), None)
            if group is None:
                groups.append([point])
            else:
                group.append(point)
    blocks = [group for group in groups if len(group) >= SMALLEST_BLOCK]
    return {point: number for number, group in enumerate(blocks, 1) for point in group}


def _alike(one: Followed, other: Followed) -> bool:
    first, second = one.series.likeliest, other.series.likeliest
    if first.name != second.name or not np.array_equal(one.axes, other.axes):
        return False
    apart = first.size - second.size
    at_once = first.name == CREEP or one.epochs[first.at] == other.epochs[second.at]
    return bool(
        at_once and apart @ np.linalg.solve(first.covariance + second.covariance, apart) < chi2(ALIKE_UP_TO, len(apart))
    )

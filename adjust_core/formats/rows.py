"""What both builders do to turn their rows into the tables of observations and correlations."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..common.arrays import objects
from ..common.table import Table
from ..survey import kinds
from ..survey.observations import NO_POINT, made_up_ids

Row = Mapping[str, Any]
# Two files whose first so many values are the same hold the same work.
_TELLING_VALUES = 6


def copies(values_of_files: Iterable[Sequence[float | None]]) -> Iterator[tuple[int, int]]:
    """The number of each file that begins with the same readings as an earlier one, and of that one."""
    first: dict[tuple[float | None, ...], int] = {}
    for number, values in enumerate(values_of_files):
        start = tuple(None if value is None else round(value, 4) for value in values[:_TELLING_VALUES])
        if (earlier := first.setdefault(start, number)) != number:
            yield number, earlier


def unit_cells(kind: str) -> dict[str, str]:
    """The units in which the tables hold an observation of this type."""
    if kinds.ANGULAR[kinds.CODE[kind]]:
        return {"value_unit": "gon", "sigma_unit": "mgon"}
    return {"value_unit": "m", "sigma_unit": "mm"}


def observation_table(
    rows: Sequence[Row], columns: Sequence[str], points: Sequence[str], name: str, lines: list[int]
) -> Table:
    """The `columns` come first, then any others that a row has. `points` are all that the rows name."""
    keys = dict.fromkeys([*columns, *(key for row in rows for key in row)])
    cells = {key: [row.get(key) for row in rows] for key in keys}
    return Table({**cells, "obs_id": _ids(rows, points)}, name, lines)


def _ids(rows: Sequence[Row], points: Sequence[str]) -> list[str]:
    index = {name: number for number, name in enumerate(points)}
    kind = np.array([kinds.CODE[row["type"]] for row in rows], int)
    ends = [[index.get(row.get(end, ""), NO_POINT) for row in rows] for end in ("station", "target", "backsight")]
    return made_up_ids(kind, np.array(ends, int), objects(points)).tolist()


class Correlations:
    """Between rows that are known by their position, since they get their ids last."""

    def __init__(self) -> None:
        self._pairs: list[tuple[int, int, float]] = []

    def add(self, first: int, covariance: np.ndarray) -> list[float]:
        """Keep the correlations of the rows from `first` on, and return their sigmas."""
        sigmas = np.sqrt(np.diag(covariance))
        a, b = np.nonzero(np.triu(covariance, 1))
        correlations = covariance[a, b] / sigmas[a] / sigmas[b]
        self._pairs += zip((first + a).tolist(), (first + b).tolist(), correlations.tolist())
        return sigmas.tolist()

    def table(self, observations: Table) -> Table:
        ids = observations["obs_id"]
        columns = {
            "obs_a": [ids[first] for first, _, _ in self._pairs],
            "obs_b": [ids[second] for _, second, _ in self._pairs],
            "correlation": [value for _, _, value in self._pairs],
        }
        return Table(columns, observations.name)

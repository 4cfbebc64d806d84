"""The lists of the panel as table models. They filter and sort with arrays, so size does not slow them."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from qgis.core import QgsFeatureRequest, QgsVectorLayer
from qgis.PyQt.QtCore import QAbstractTableModel, QModelIndex, Qt
from qgis.PyQt.QtGui import QColor, QFont

from ...adjust_core.common.arrays import objects
from ...adjust_core.report.palette import ORANGE, RED, STATUS
from ...adjust_core.results.columns import COLUMNS
from ...adjust_core.tables.decisions import JUDGED
from ..common import PLAIN_TYPES, plain, tr
from .steps import batches

NEEDED = (*JUDGED, "group", "status", "w", "residual", "unit")
Role = Qt.ItemDataRole
# The cells that ask for attention, and their colours.
_MARKED: dict[tuple[str, Any], str] = {
    **{("status", name): STATUS[name][0] for name in ("suspect", "outlier")},
    ("trust", "doubtful"): ORANGE,
    ("fits", 0): RED,
    ("state", "proposed"): RED,
    ("state", "tied"): ORANGE,
}


def is_result(layer: Any) -> bool:
    return isinstance(layer, QgsVectorLayer) and set(NEEDED) <= set(layer.fields().names())


def typed(name: str, cells: list[Any]) -> list[Any]:
    """Attributes as Python values. A result that was saved as CSV has text where numbers were."""
    present = set(map(type, cells))
    cells = cells if present <= PLAIN_TYPES else [plain(cell) for cell in cells]
    if str in present and name in COLUMNS and COLUMNS[name].type is not str:
        return [COLUMNS[name].type(cell) if cell else None for cell in cells]
    return cells


def row_of(feature: Any) -> dict[str, Any]:
    return {name: typed(name, [cell])[0] for name, cell in zip(feature.fields().names(), feature.attributes())}


def _is_real(name: str) -> bool:
    return name in COLUMNS and COLUMNS[name].type is float


class ListModel(QAbstractTableModel):
    """`titles` are those of the columns that are shown, and `hidden` are kept beside them.

    `rows` are the indices of the entries that are shown, in their order.
    """

    def __init__(self, titles: Mapping[str, str], hidden: Sequence[str] = (), largest_first: str = "") -> None:
        super().__init__()
        self.titles, self.shown, self.names = titles, list(titles), list(dict.fromkeys([*titles, *hidden]))
        self.order = self.shown.index(largest_first) if largest_first else -1, Qt.SortOrder.DescendingOrder
        self.filters: dict[str, Collection[Any]] = {}
        self.fill([])

    def fill(self, entries: Sequence[Mapping[str, Any]]) -> None:
        columns = {name: self._array(name, [each.get(name) for each in entries]) for name in self.names}
        self._show({"fid": np.arange(len(entries)), **columns})

    @staticmethod
    def _array(name: str, cells: list[Any]) -> np.ndarray:
        return np.array(cells, float) if _is_real(name) else objects(cells)

    def loading(self, layer: QgsVectorLayer | None) -> Iterator[None]:
        """In steps. A column that the layer lacks is empty."""
        self.fill([])
        if layer is None:
            return
        places = {name: layer.fields().indexOf(name) for name in self.names}
        request = QgsFeatureRequest().setFlags(QgsFeatureRequest.Flag.NoGeometry)
        request.setSubsetOfAttributes([each for each in places.values() if each >= 0])
        parts = {name: [column] for name, column in self.columns.items()}
        for some in batches((each.id(), each.attributes()) for each in layer.getFeatures(request)):
            parts["fid"].append(np.array([number for number, _ in some], int))
            for name, place in places.items():
                cells = typed(name, [row[place] for _, row in some]) if place >= 0 else [None] * len(some)
                parts[name].append(self._array(name, cells))
            yield
        self._show({name: np.concatenate(own) for name, own in parts.items()})

    def _show(self, columns: dict[str, np.ndarray]) -> None:
        self.columns = columns
        self.refresh()

    def entry(self, row: int) -> dict[str, Any]:
        cells = {name: column[row : row + 1].tolist()[0] for name, column in self.columns.items()}
        return {name: None if cell != cell else cell for name, cell in cells.items()}

    def where(self, name: str, values: Collection[Any]) -> np.ndarray:
        return np.fromiter(map(values.__contains__, self.columns[name].tolist()), bool, len(self.columns[name]))

    def refresh(self) -> None:
        self.beginResetModel()
        shown = np.ones(len(self.columns["fid"]), bool)
        for name, allowed in self.filters.items():
            shown &= self.where(name, allowed)
        self.rows, (column, order) = np.flatnonzero(shown), self.order
        if column >= 0:
            key = self._sort_key(self.shown[column])[self.rows]
            self.rows = self.rows[np.argsort(-key if order == Qt.SortOrder.DescendingOrder else key, kind="stable")]
        self.endResetModel()

    def _sort_key(self, name: str) -> np.ndarray:
        if _is_real(name):
            return np.nan_to_num(np.abs(self.columns[name]), nan=-1.0)
        return np.unique(np.array(self.columns[name], str), return_inverse=True)[1]

    def sort(self, column: int, order: Any = Qt.SortOrder.AscendingOrder) -> None:
        self.order = column, order
        self.refresh()

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return 0 if parent is not None and parent.isValid() else len(self.rows)

    def columnCount(self, parent: QModelIndex | None = None) -> int:
        return len(self.shown)

    def headerData(self, section: int, orientation: Any, role: int = Role.DisplayRole) -> Any:
        is_title = orientation == Qt.Orientation.Horizontal and role == Role.DisplayRole
        return self.titles[self.shown[section]] if is_title else None

    def text(self, row: int, name: str) -> str:
        cell = self.columns[name][row]
        if cell is None or cell != cell:
            return ""
        if name == "fits":
            return tr("yes") if cell else tr("no")
        if not _is_real(name):
            return str(cell)
        decimals = COLUMNS[name].decimals
        # Adding zero takes the sign off −0.0.
        return f"{round(cell, decimals) + 0.0:.{decimals}f}"

    def data(self, index: QModelIndex, role: int = Role.DisplayRole) -> Any:
        row, name = int(self.rows[index.row()]), self.shown[index.column()]
        if role == Role.DisplayRole:
            return self.text(row, name)
        if role == Role.TextAlignmentRole and _is_real(name):
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        if role == Role.BackgroundRole and (name, self.columns[name][row]) in _MARKED:
            colour = QColor(_MARKED[name, self.columns[name][row]])
            colour.setAlpha(90)
            return colour
        return None


class PointModel(ListModel):
    """The doubtful first, then those that nothing checks."""

    def __init__(self) -> None:
        titles = {"id": tr("Point"), "trust": tr("Trust"), "doubt": tr("Doubt"), "role": tr("Role")}
        titles.update(role_h=tr("In height"), semi_major=tr("Ellipse"), h="h", sd_h=tr("sd h"))
        super().__init__(titles, ("shift_e", "shift_h"), "trust")

    def _sort_key(self, name: str) -> np.ndarray:
        if name != "trust":
            return super()._sort_key(name)
        return np.select([self.where("trust", {"doubtful"}), self.where("trust", {"unchecked"})], [2, 1], 0)


class ObservationModel(ListModel):
    def __init__(self) -> None:
        titles = {"w": "w", "status": tr("Status"), "type": tr("Type"), "station": tr("From"), "target": tr("To")}
        titles.update(residual=tr("Residual"), unit=tr("Unit"), decision=tr("Decision"))
        self.switched: dict[str, bool] = {}
        super().__init__(titles, (*NEEDED, "sight", "setup_number", "note"), "w")

    def show_decisions(self, decisions: Mapping[str, Mapping[str, Any]], passed_over: Collection[str]) -> None:
        self.switched = {row["obs_id"]: bool(row["enabled"]) for row in decisions.values() if not row.get("field")}
        words = {decisions[key]["obs_id"]: tr("passed over") for key in passed_over}
        made = (row for key, row in decisions.items() if row.get("field") and key not in passed_over)
        words.update({row["obs_id"]: tr("corrected") for row in made})
        words.update({name: tr("restored") if used else tr("excluded") for name, used in self.switched.items()})
        self.columns["decision"] = objects([words.get(name, "") for name in self.columns["obs_id"].tolist()])
        if len(self.rows):
            self.dataChanged.emit(self.index(0, 0), self.index(len(self.rows) - 1, len(self.shown) - 1))

    def pending(self) -> int:
        """How many exclusions the result does not show yet."""
        rows = np.flatnonzero(self.where("obs_id", self.switched)) if self.switched else self.rows[:0]
        names, statuses = self.columns["obs_id"][rows], self.columns["status"][rows]
        return sum(self.switched[name] == (status == "disabled") for name, status in zip(names, statuses))

    def together(self, rows: Sequence[int], by: str) -> list[int]:
        """Those observations, and all that share their `sight` or their `setup_number`."""
        shared = self.where(by, set(self.columns[by][list(rows)].tolist()) - {None})
        return sorted({*rows, *np.flatnonzero(shared).tolist()})

    def text(self, row: int, name: str) -> str:
        text, backsight = super().text(row, name), self.columns["backsight"][row]
        return f"{backsight} → {text}" if name == "target" and backsight else text

    def data(self, index: QModelIndex, role: int = Role.DisplayRole) -> Any:
        if role == Role.FontRole and not self.switched.get(self.columns["obs_id"][self.rows[index.row()]], True):
            font = QFont()
            font.setStrikeOut(self.shown[index.column()] != "decision")
            return font
        return super().data(index, role)

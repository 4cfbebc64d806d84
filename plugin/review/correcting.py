"""From what the user has chosen in the panel to the rows of decisions."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from qgis.PyQt.QtWidgets import QComboBox, QDialog, QDialogButtonBox, QFormLayout, QLineEdit, QWidget

from ...adjust_core.common.units import parse_quantity
from ...adjust_core.survey.corrections import FIGURES, HEIGHTS, OCCUPATION, SIGHT
from ...adjust_core.tables.decisions import correction, decision
from ..common import tr
from .form import label
from .model import ObservationModel
from .words import is_in_degrees, named, reading

Row = Mapping[str, Any]


def remedy(cause: Row, observations: ObservationModel, reason: str) -> list[dict[str, Any]]:
    """A cause's own decisions, each with the observation as it is now, so that a change to it is noticed."""
    changes = json.loads(cause["decisions"])
    rows = np.flatnonzero(observations.where("obs_id", {each.get("obs_id") for each in changes}))
    judged = {entry["obs_id"]: entry for entry in map(observations.entry, rows.tolist())}
    return [
        correction(judged.get(each.get("obs_id"), {}), each, reason)
        if "field" in each
        else decision(judged[each["obs_id"]], False, reason)
        for each in changes
    ]


def roles(points: Iterable[Row], fields: list[str], role: str, reason: str) -> list[dict[str, Any]]:
    """Only what is given can be held. That shows in a point's having a shift, or being control already."""
    shift = {"role": "shift_e", "role_h": "shift_h"}
    return [
        correction({}, {"station": point["id"], "field": field, "old_value": point[field], "new_value": role}, reason)
        for point in points
        for field in fields
        if role == "new" or point[shift[field]] is not None
    ]


class CorrectDialog(QDialog):
    def __init__(self, parent: QWidget, observation: Row, reason: str) -> None:
        super().__init__(parent)
        self.setObjectName("netadjustCorrectDialog")
        self.setWindowTitle(tr("Correct"))
        self.observation = observation
        self.field, self.new, self.reason, self.hint = QComboBox(), QLineEdit(), QLineEdit(reason), label()
        self.scope = QComboBox()
        scopes = {
            OCCUPATION: tr("All sets, until the instrument was moved"),
            "": tr("This setup or set"),
            SIGHT: tr("This sight alone"),
        }
        for scope, text in scopes.items():
            self.scope.addItem(text, scope)
        in_setup, has_target = observation.get("setup_number") is not None, bool(observation["target"])
        has_heights = observation["type"] in ("zenith", "slope_distance", "dx", "dy", "dz") or observation["hi"]
        offers = (
            ("ht", tr("Target height"), has_heights),
            ("hi", tr("Instrument height"), has_heights),
            ("target", tr("Target's name"), has_target),
            ("station", tr("Station's name"), True),
            ("value", tr("Value"), True),
            ("sigma", tr("Sigma"), True),
            ("setup", tr("New setup from here on"), in_setup),
        )
        for name, text, offered in offers:
            if offered:
                self.field.addItem(text, name)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel)
        self.ok = buttons.button(QDialogButtonBox.StandardButton.Ok)
        form = QFormLayout(self)
        form.addRow(label(True, named(observation)))
        for text, widget in ((tr("Correct"), self.field), (tr("To"), self.new), ("", self.hint), ("", self.scope)):
            form.addRow(text, widget)
        form.addRow(tr("Reason"), self.reason)
        form.addRow(buttons)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self.field.currentIndexChanged.connect(self._field_chosen)
        self.new.textChanged.connect(self._typed)
        self._field_chosen()
        self.resize(440, self.sizeHint().height())

    @property
    def _old(self) -> str:
        cell = self.observation.get(self.field.currentData())
        return "" if cell is None else f"{cell:.13g}" if isinstance(cell, float) else str(cell)

    @property
    def _is_sexagesimal(self) -> bool:
        return self.field.currentData() == "value" and is_in_degrees(self.observation)

    @property
    def _old_as_shown(self) -> str:
        """The decision keeps `_old`, which has every digit."""
        return reading(self.observation) if self._is_sexagesimal and self._old else self._old

    @property
    def _has_scope(self) -> bool:
        in_setup = self.observation.get("setup_number") is not None
        return in_setup and self.field.currentData() not in (*FIGURES, "setup")

    def _what_to_type(self, name: str) -> str:
        if name == "setup":
            return tr("A label for the new setup.")
        if self._is_sexagesimal:
            return tr("As 45°30′15″ or 45-30-15. A plain number is decimal degrees.")
        unit = self.observation.get("height_unit" if name in HEIGHTS else f"{name}_unit")
        return tr("In {0}.").format(unit) if unit else ""

    def _field_chosen(self) -> None:
        name = self.field.currentData()
        hints = [self._what_to_type(name)]
        if self._has_scope:
            of_the_station = name in ("hi", "station")
            hints.append(tr("For the readings of:") if of_the_station else tr("For the readings to this target in:"))
        self.hint.setText(" ".join(hints).strip())
        self.scope.setVisible(self._has_scope)
        self.new.setText(self._old_as_shown)
        self.new.selectAll()
        self.new.setFocus()
        self._typed()

    def _typed(self) -> None:
        text = self.new.text().strip()
        name, quantity = self.field.currentData(), parse_quantity(text.replace(",", "."))
        usable = text not in (self.observation["station"], self.observation["target"]) or name == "setup"
        if name in (*HEIGHTS, *FIGURES):
            usable = quantity is not None and (name != "sigma" or quantity.number > 0)
        self.ok.setEnabled(bool(text and text not in (self._old, self._old_as_shown) and usable))

    def row(self) -> dict[str, Any]:
        change = {"field": self.field.currentData(), "old_value": self._old, "new_value": self.new.text().strip()}
        scope = {"scope": self.scope.currentData() or None} if self._has_scope else {}
        return correction(self.observation, {**change, **scope}, self.reason.text().strip())

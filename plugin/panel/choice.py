"""Which of the project's results the panel shows. It follows the layers as they come and go."""

from __future__ import annotations

import os
from typing import Any

from qgis.core import QgsProject
from qgis.PyQt.QtCore import QObject, QTimer, pyqtSignal
from qgis.PyQt.QtWidgets import QComboBox

from ...adjust_core.common.errors import AdjustmentError
from ..common import file_of
from ..job.file import is_job
from ..job.session import JobSession
from ..loading import OUTPUT, RUN
from ..review.model import is_result
from ..review.review import Review
from ..review.session import Session


class Choice(QObject):
    """A result is known by a key: its job's path, or else the id of its layer of residuals."""

    # The session is about to stop.
    ending = pyqtSignal()
    # There is another session, or none.
    changed = pyqtSignal()
    # A result cannot be opened, and why.
    refused = pyqtSignal(str)
    # Layers are about to leave the project, though not the residuals.
    losing_layers = pyqtSignal()
    # Of the layer of residuals.
    lines_picked = pyqtSignal()
    refiltered = pyqtSignal()

    def __init__(self, project: QgsProject, combo: QComboBox) -> None:
        super().__init__()
        self.project, self.combo = project, combo
        self.session: Review | None = None
        self.residuals: Any = None
        self._key = ""
        self._listed: list[str] = []
        # A new layer gets its record only after it is added, so look a moment later.
        self._later = QTimer(self)
        self._later.setSingleShot(True)
        self._later.timeout.connect(self._list_results)

    def start(self, active_layer: Any) -> None:
        self.combo.currentIndexChanged.connect(self._open_chosen)
        self.project.layersAdded.connect(self._layers_changed)
        self.project.layersWillBeRemoved["QStringList"].connect(self._layers_going)
        self._list_results()
        if is_result(active_layer):
            self.combo.setCurrentIndex(self.combo.findData(_key_of(active_layer)))

    def shut_down(self) -> None:
        self.project.layersAdded.disconnect(self._layers_changed)
        self.project.layersWillBeRemoved["QStringList"].disconnect(self._layers_going)
        self._later.stop()
        self._release()

    def take(self, job: JobSession) -> None:
        """Turn to a job, which need not be on the map yet."""
        self._attach(job, job.file.path)
        self._list_results()

    def watch_residuals(self) -> None:
        """A job's layer may appear only with its first run."""
        self._watch(self.session.layer if self.session else None)

    def _layers_changed(self, _: Any) -> None:
        self._later.start(0)

    def _layers_going(self, ids: list[str]) -> None:
        layer = self.session.layer if self.session else None
        if layer is not None and layer.id() in ids:
            self._attach(None, "")
        else:
            self.losing_layers.emit()
        self._later.start(0)

    def _titles(self) -> dict[str, str]:
        """Of every result in the project, by its key."""
        root = self.project.layerTreeRoot()
        layers = [node.layer() for node in root.findLayers() if is_result(node.layer())]
        # An extract of the residuals is a result too, but the run's own layer can be adjusted again.
        layers.sort(key=lambda layer: not layer.customProperty(OUTPUT))
        titles = {self._key: _title_of_job(self._key)} if isinstance(self.session, JobSession) else {}
        for layer in layers:
            key, group = _key_of(layer), root.findLayer(layer.id()).parent().name()
            titles[key] = " › ".join(filter(None, [group, layer.name()])) if key == layer.id() else _title_of_job(key)
        return titles

    def _list_results(self) -> None:
        """Offer every result, and turn to the newest unless work is in hand."""
        titles = self._titles()
        new = [key for key in titles if key not in self._listed]
        stays = not new or self._key in new or (self.session is not None and self.session.busy)
        self._listed = list(titles)
        self.combo.blockSignals(True)
        self.combo.clear()
        for key, title in titles.items():
            self.combo.addItem(title, key)
        self.combo.setCurrentIndex(max(self.combo.findData(self._key if stays else new[0]), 0))
        self.combo.blockSignals(False)
        self._open_chosen()

    def _open_chosen(self) -> None:
        key = self.combo.currentData() or ""
        layer = self.project.mapLayer(key)
        if key and key == self._key and not self._is_of_a_later_run(layer):
            return
        self._attach(None, "")
        if not key:
            return
        try:
            session = JobSession(self.project, key) if layer is None else Session(self.project, layer)
        except AdjustmentError as error:
            self.refused.emit(str(error))
        else:
            self._attach(session, key)

    def _is_of_a_later_run(self, layer: Any) -> bool:
        """Processing may take the very layer for a new run's output."""
        return isinstance(self.session, Session) and layer is not None and layer.customProperty(RUN) != self.session.run

    def _attach(self, session: Review | None, key: str) -> None:
        self._release()
        self.session, self._key = session, key
        self.changed.emit()

    def _release(self) -> None:
        self.ending.emit()
        if self.session:
            self.session.stop()
        self._watch(None)
        self.session, self._key = None, ""

    def _watch(self, layer: Any) -> None:
        if self.residuals is not None:
            self.residuals.selectionChanged.disconnect(self._selection_changed)
            self.residuals.subsetStringChanged.disconnect(self._subset_changed)
            self.residuals.customPropertyChanged.disconnect(self._layers_changed)
        self.residuals = layer
        if layer is not None:
            layer.selectionChanged.connect(self._selection_changed)
            layer.subsetStringChanged.connect(self._subset_changed)
            layer.customPropertyChanged.connect(self._layers_changed)

    def _selection_changed(self) -> None:
        self.lines_picked.emit()

    def _subset_changed(self) -> None:
        # A refill lifts the filter and sets it again.
        if self.session and not self.session.refilling:
            self.refiltered.emit()


def _title_of_job(path: str) -> str:
    return f"{os.path.basename(os.path.dirname(path))} › {os.path.basename(path)}"


def _key_of(layer: Any) -> str:
    is_residuals_table = layer.source().split("|")[1:2] == ["layername=residuals"]
    return file_of(layer) if is_residuals_table and is_job(file_of(layer)) else layer.id()

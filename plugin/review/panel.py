"""The review panel's behaviour."""

from __future__ import annotations

import os
from typing import Any

from qgis.core import QgsProject
from qgis.gui import QgsDockWidget
from qgis.PyQt.QtCore import Qt, QTimer, QUrl
from qgis.PyQt.QtGui import QDesktopServices, QKeySequence
from qgis.PyQt.QtWidgets import QShortcut

from ..common import tr
from ..loading import OUTPUT
from . import words
from .form import Form
from .model import ObservationModel, is_result, typed
from .on_map import OnMap
from .session import Session


class ReviewPanel(QgsDockWidget):
    def __init__(self, iface: Any) -> None:
        super().__init__(tr("Review Observations"))
        self.setObjectName("netadjustReviewPanel")
        self.project, self.on_map = QgsProject.instance(), OnMap(iface.mapCanvas())
        self.session: Session | None = None
        self.model, self.form = ObservationModel(), Form()
        self.setWidget(self.form)
        self._zoom = True
        form = self.form
        form.table.setModel(self.model)
        form.table.horizontalHeader().setSortIndicator(0, Qt.SortOrder.DescendingOrder)
        form.table.setSortingEnabled(True)
        form.table.selectionModel().selectionChanged.connect(self._row_chosen)
        form.results.currentIndexChanged.connect(self._bind)
        for combo in form.filters.values():
            combo.activated.connect(self._filter)
        form.pick.clicked.connect(self._toggle_picking)
        self.on_map.tool.setButton(form.pick)
        self.on_map.tool.canvasClicked.connect(self._map_clicked)
        form.show_all.clicked.connect(self._show_all)
        form.exclude.clicked.connect(lambda: self._decide(False))
        form.restore.clicked.connect(lambda: self._decide(True))
        form.undo.clicked.connect(self._undo)
        form.report.clicked.connect(lambda: QDesktopServices.openUrl(QUrl.fromLocalFile(self._report())))
        form.again.clicked.connect(self._adjust_again)
        for keys, button in (("Del", form.exclude), ("Ctrl+Z", form.undo)):
            shortcut = QShortcut(QKeySequence(keys), form.table)
            shortcut.setContext(Qt.ShortcutContext.WidgetShortcut)
            shortcut.activated.connect(button.click)
        self.closed.connect(self.on_map.clear)
        # A new layer gets its record only after it is added, so look a moment later.
        self._later = QTimer(self)
        self._later.setSingleShot(True)
        self._later.timeout.connect(self._list_results)
        self.project.layersAdded.connect(self._layers_changed)
        self.project.layersWillBeRemoved["QStringList"].connect(self._layers_going)
        self._listed: list[str] = []
        self._list_results()
        if is_result(iface.activeLayer()):
            form.results.setCurrentIndex(form.results.findData(iface.activeLayer().id()))
        self._update()

    def shut_down(self) -> None:
        self.project.layersAdded.disconnect(self._layers_changed)
        self.project.layersWillBeRemoved["QStringList"].disconnect(self._layers_going)
        self._later.stop()
        self._release()
        self.on_map.shut_down()

    def _layers_changed(self, _: Any) -> None:
        self._later.start(0)

    def _layers_going(self, ids: list[str]) -> None:
        if self.session and self.session.layer.id() in ids:
            self._release()
            self._reload()
        self._later.start(0)

    def _list_results(self) -> None:
        """Offer every result in the project, and turn to the newest."""
        combo, root = self.form.results, self.project.layerTreeRoot()
        layers = [layer for layer in self.project.mapLayers().values() if is_result(layer)]
        new = [
            node.layerId()
            for node in root.findLayers()
            if node.layer() in layers and node.layerId() not in self._listed
        ]
        # An extract of the residuals is a result too, but the run's own layer can be adjusted again.
        new.sort(key=lambda each: not self.project.mapLayer(each).customProperty(OUTPUT))
        chosen = new[0] if new and not (self.session and self.session.task) else combo.currentData()
        self._listed = [layer.id() for layer in layers]
        combo.blockSignals(True)
        combo.clear()
        for layer in layers:
            node = root.findLayer(layer.id())
            combo.addItem(" › ".join(filter(None, [node.parent().name() if node else "", layer.name()])), layer.id())
        combo.setCurrentIndex(max(combo.findData(chosen), 0))
        combo.blockSignals(False)
        self._bind()

    def _release(self) -> None:
        if self.session:
            self.session.stop()
            self.session.layer.selectionChanged.disconnect(self._map_chosen)
            self.session.layer.subsetStringChanged.disconnect(self._refiltered)
        self.session = None
        self.on_map.clear()

    def _bind(self) -> None:
        layer = self.project.mapLayer(self.form.results.currentData() or "")
        if self.session and self.session.layer is layer:
            return
        self._release()
        if layer is not None:
            self.session = Session(self.project, layer)
            self.session.finished.connect(self._finished)
            self.session.progressed.connect(lambda percent: self.form.progress.setValue(int(percent)))
            layer.selectionChanged.connect(self._map_chosen)
            layer.subsetStringChanged.connect(self._refiltered)
        self._say("")
        self._reload()

    def _refiltered(self) -> None:
        if self.session and not self.session.refilling:
            self._reload()

    def _reload(self) -> None:
        self.model.load(self.session.layer if self.session else None)
        for (name, combo), everything in zip(
            self.form.filters.items(), (tr("All types"), tr("All groups"), tr("Any status"))
        ):
            current = combo.currentData()
            combo.clear()
            combo.addItem(everything, None)
            for value in sorted(set(self.model.columns[name].tolist()) - {None}, key=str):
                combo.addItem(str(value), value)
            combo.setCurrentIndex(max(combo.findData(current), 0))
        self._show_all()
        self.form.table.resizeColumnsToContents()
        self._update()

    def _filter(self) -> None:
        self.model.filters = {
            name: {combo.currentData()} for name, combo in self.form.filters.items() if combo.currentIndex() > 0
        }
        self.form.show_all.hide()
        self.model.refresh()
        self._row_chosen()

    def _show_all(self) -> None:
        if self.session and self.session.layer.selectedFeatureCount():
            self.session.layer.removeSelection()
        self._filter()

    def _update(self) -> None:
        form, session, model = self.form, self.session, self.model
        model.show_decisions(session.decisions if session else {})
        if session:
            headline, figures = words.summary(
                session.record.get("summary"), session.before, model.columns["status"].tolist()
            )
        else:
            headline, figures = (
                tr("No result to review"),
                tr("Run 'Adjust network' from the Processing Toolbox, and load its residuals."),
            )
        if session and session.layer.subsetString():
            figures += "\n" + tr("The layer has a filter: only its rows are listed and counted.")
        form.headline.setText(headline)
        form.figures.setText(figures)
        busy, pending = bool(session and session.task), model.pending()
        form.again.setText(
            tr("Cancel") if busy else tr("Adjust Again ({0})").format(pending) if pending else tr("Adjust Again")
        )
        form.again.setEnabled(bool(session and not session.obstacle))
        if session and session.obstacle:
            self._say(session.obstacle)
        form.undo.setEnabled(bool(session and session.history))
        form.report.setEnabled(os.path.isfile(self._report()))
        form.pick.setEnabled(bool(session and session.layer.isSpatial()))
        form.progress.setVisible(busy)
        self._explain()

    def _report(self) -> str:
        path = self.session.record.get("files", {}).get("OUTPUT_REPORT", "") if self.session else ""
        return path if path.lower().endswith((".html", ".htm")) else ""

    def _say(self, text: str) -> None:
        self.form.message.setText(text if len(text) < 700 else text[:700] + "...")
        self.form.message.setVisible(bool(text))

    def _chosen(self, most: int | None = None) -> list[Any]:
        ranges = self.form.table.selectionModel().selection()
        places = sorted({place for each in ranges for place in range(each.top(), each.bottom() + 1)})[:most]
        numbers = self.model.columns["fid"][self.model.rows[places]].tolist()
        return [self.session.layer.getFeature(number) for number in numbers] if self.session else []

    @staticmethod
    def _row(feature: Any) -> dict[str, Any]:
        return {name: typed(name, [cell])[0] for name, cell in zip(feature.fields().names(), feature.attributes())}

    def _explain(self) -> None:
        rows = [self._row(feature) for feature in self._chosen(1) if feature.isValid()]
        self.form.explanation.setPlainText(
            "".join(words.explanation(row, self.model.decisions.get(row["obs_id"])) for row in rows)
        )
        for button in (self.form.exclude, self.form.restore):
            button.setEnabled(bool(rows))

    def _row_chosen(self) -> None:
        self.on_map.clear()
        for feature in self._chosen(1) if self.session else ():
            self.on_map.highlight(self.session.layer, feature.geometry(), self._zoom)  # type: ignore[union-attr]
        self._explain()

    def _toggle_picking(self, on: bool) -> None:
        (self.on_map.canvas.setMapTool if on else self.on_map.canvas.unsetMapTool)(self.on_map.tool)

    def _map_clicked(self, point: Any, _: Any) -> None:
        if self.session:
            self.on_map.select_at(self.session.layer, point)

    def _map_chosen(self) -> None:
        """List just what is selected on the map, so that the observations on one line can be told apart."""
        selected = set(self.session.layer.selectedFeatureIds()) if self.session else set()
        if not selected:
            self._filter()
            return
        self.model.filters = {"fid": selected}
        self.model.refresh()
        self.form.show_all.setText(tr("{0:,} picked on the map. Show All").format(len(selected)))
        self.form.show_all.show()
        self._zoom = False
        self.form.table.selectRow(0)
        self._zoom = True

    def _decide(self, enabled: bool) -> None:
        if self.session:
            self.session.decide(
                [self._row(feature) for feature in self._chosen()], enabled, self.form.reason.text().strip()
            )
            self._update()

    def _undo(self) -> None:
        if self.session and self.session.history:
            self.session.undo()
            self._say(tr("The decision is taken back. Adjust again to see the effect."))
            self._update()

    def _adjust_again(self) -> None:
        if self.session and self.session.task:
            self.session.task.cancel()
        elif self.session:
            self._say("")
            self.session.adjust_again()
        self._update()

    def _finished(self, problem: str) -> None:
        warnings = self.session.warnings if self.session else []
        self._say(
            problem or (tr("{0} warning(s), the first: {1}").format(len(warnings), warnings[0]) if warnings else "")
        )
        self._reload()

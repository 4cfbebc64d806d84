"""The review on the map canvas: showing a sight, and picking the observations on a line."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsFeatureRequest, QgsGeometry, QgsRectangle, QgsVectorLayer
from qgis.gui import QgsMapTool, QgsMapToolEmitPoint, QgsRubberBand
from qgis.PyQt.QtGui import QColor

# As shares of what is shown. A few sights need room for the neighbours that check them; many fill the view themselves.
MARGIN_OF_FEW, MARGIN_OF_MANY, MANY_SIGHTS = 1.2, 0.2, 10


class OnMap:
    def __init__(self, canvas: Any) -> None:
        self.canvas = canvas
        self.band: QgsRubberBand | None = None
        self.tool = QgsMapToolEmitPoint(canvas)

    def highlight(self, layer: QgsVectorLayer, geometry: QgsGeometry, zoom: bool) -> None:
        self.clear()
        if geometry.isEmpty():
            return
        self.band = QgsRubberBand(self.canvas)
        self.band.setToGeometry(geometry, layer)
        self.band.setColor(QColor(0, 190, 255, 110))
        self.band.setWidth(11)
        self.band.setIconSize(16)
        if zoom:
            box = self.canvas.mapSettings().layerExtentToOutputExtent(layer, geometry.boundingBox())
            margin = MARGIN_OF_MANY if geometry.constGet().partCount() >= MANY_SIGHTS else MARGIN_OF_FEW
            box.grow(margin * max(box.width(), box.height()))
            if box.width() or box.height():
                self.canvas.setExtent(box)
            elif not self.canvas.extent().contains(box.center()):
                self.canvas.setCenter(box.center())
            self.canvas.refresh()

    def clear(self) -> None:
        if self.band is not None:
            self.canvas.scene().removeItem(self.band)
            self.band = None

    def show_whole(self, layer: QgsVectorLayer) -> None:
        if layer.isSpatial():
            box = self.canvas.mapSettings().layerExtentToOutputExtent(layer, layer.extent())
            box.scale(1.4)
            self.canvas.setExtent(box)
            self.canvas.refresh()

    def set_picking(self, on: bool) -> None:
        (self.canvas.setMapTool if on else self.canvas.unsetMapTool)(self.tool)

    def found_at(self, layer: QgsVectorLayer, point: Any) -> list[int]:
        reach = QgsMapTool.searchRadiusMU(self.canvas)
        box = QgsRectangle(point.x() - reach, point.y() - reach, point.x() + reach, point.y() + reach)
        request = QgsFeatureRequest(self.canvas.mapSettings().mapToLayerCoordinates(layer, box))
        return [feature.id() for feature in layer.getFeatures(request.setFlags(QgsFeatureRequest.Flag.ExactIntersect))]

    def shut_down(self) -> None:
        self.clear()
        self.canvas.unsetMapTool(self.tool)
        self.tool.setParent(None)
        self.tool.deleteLater()

"""The style of the precision map."""

from __future__ import annotations

from functools import partial
from typing import Any

from qgis.core import QgsColorRampShader, QgsRasterShader, QgsSingleBandPseudoColorRenderer
from qgis.PyQt.QtGui import QColor

from ..common import tr
from .symbols import set_alternatives

# Ordered by lightness, so it reads without colour.
_VIRIDIS = ("#fde725", "#5ec962", "#21918c", "#3b528b", "#440154")
# That of both techniques together is the one in use.
_BANDS_IN_THE_MENU = (3, 1, 2, 4)


def precision(layer: Any, titles: list[str]) -> None:
    set_alternatives(layer, {tr(titles[band - 1]): partial(_show_band, layer, band) for band in _BANDS_IN_THE_MENU})
    layer.triggerRepaint()


def _show_band(layer: Any, band: int) -> None:
    found = layer.dataProvider().bandStatistics(band)
    # The top is rounded up, so that the ramp reaches the largest value.
    low, high = round(found.minimumValue, 1), round(found.maximumValue + 0.05, 1)
    shader = QgsRasterShader()
    shader.setRasterShaderFunction(_ramp(low, high))
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), band, shader)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    layer.setRenderer(renderer)


def _ramp(low: float, high: float) -> QgsColorRampShader:
    stops = []
    for step, colour in enumerate(_VIRIDIS):
        value = low + (high - low) * step / (len(_VIRIDIS) - 1)
        stops.append(QgsColorRampShader.ColorRampItem(value, QColor(colour), f"{value:.1f}"))
    ramp = QgsColorRampShader(low, high)
    ramp.setColorRampItemList(stops)
    ramp.setSourceColorRamp(ramp.createColorRamp())
    return ramp

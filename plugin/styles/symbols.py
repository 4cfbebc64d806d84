"""What the styles are made of: symbols, rules and labels. Sizes are in millimetres on the map."""

from __future__ import annotations

from typing import Any, Callable

from qgis.core import (
    QgsGeometryGeneratorSymbolLayer,
    QgsLineSymbol,
    QgsMarkerLineSymbolLayer,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsRuleBasedRenderer,
    QgsTextFormat,
    QgsVectorLayerSimpleLabeling,
    QgsWkbTypes,
)
from qgis.PyQt.QtGui import QColor

from ...adjust_core.report.palette import INK

# From this many features on, symbols are drawn smaller and labels only when zoomed in.
CROWD = 500
# In metres on the screen. A crowd's labels show once its neighbours are this far apart.
ROOM_FOR_A_LABEL = 0.01
CLEAR = "0,0,0,0"
# Its text in the legend, its filter and its symbol.
Rule = tuple[str, str, Any]


def set_rules(layer: Any, rules: list[Rule]) -> None:
    """Later ones draw on top."""
    root = QgsRuleBasedRenderer.Rule(None)
    for level, (text, condition, symbol) in enumerate(rules):
        for part in symbol.symbolLayers():
            part.setRenderingPass(level)
        root.appendChild(QgsRuleBasedRenderer.Rule(symbol, filterExp=condition, label=text))
    layer.setRenderer(QgsRuleBasedRenderer(root))


def set_alternatives(layer: Any, styles: dict[str, Callable[[], None]]) -> None:
    """Named styles for the layer's menu, of which the first stays in use."""
    manager = layer.styleManager()
    first, *others = styles
    for name in others:
        styles[name]()
        manager.addStyleFromLayer(name)
    styles[first]()
    manager.renameStyle(manager.currentStyle(), first)


def marker(shape: str, fill: str, size: float, outline: str = INK, width: float = 0.3) -> QgsMarkerSymbol:
    return QgsMarkerSymbol.createSimple(
        {"name": shape, "color": fill, "size": str(size), "outline_color": outline, "outline_width": str(width)}
    )


def line(colour: str, width: float, dashed: bool = False) -> QgsLineSymbol:
    return QgsLineSymbol.createSimple(
        {"color": colour, "width": str(width), "line_style": "dash" if dashed else "solid", "capstyle": "round"}
    )


def arrow(colour: str, width: float) -> QgsLineSymbol:
    head = QgsMarkerLineSymbolLayer.create({"placement": "lastvertex", "placements": "LastVertex"})
    head.setSubSymbol(marker("filled_arrowhead", colour, 2 + 3 * width, colour, 0.1))
    symbol = line(colour, width)
    symbol.appendSymbolLayer(head)
    return symbol


def line_between(start: str, end: str, symbol: QgsLineSymbol) -> QgsGeometryGeneratorSymbolLayer:
    """A part for any symbol. The ends are expressions."""
    part = QgsGeometryGeneratorSymbolLayer.create(
        {"geometryModifier": f"make_line({start}, {end})", "SymbolType": "Line"}
    )
    part.setSubSymbol(symbol)
    return part


def shift_arrow(scale: float, units_per_mm: list[float], colour: str, width: float) -> QgsMarkerSymbol:
    east, north = (scale * each for each in units_per_mm)
    tip = f'translate($geometry, "shift_e" * {east!r}, "shift_n" * {north!r})'
    symbol = QgsMarkerSymbol()
    symbol.changeSymbolLayer(0, line_between("$geometry", tip, arrow(colour, width)))
    return symbol


def stacked(below: QgsMarkerSymbol, above: QgsMarkerSymbol) -> QgsMarkerSymbol:
    # A symbol's parts live only as long as it does.
    below.appendSymbolLayer(above.symbolLayer(0).clone())
    return below


def set_labels(
    layer: Any,
    spacing: float = 0.0,
    along_lines: bool = False,
    expression: str = "id",
    colour: str = INK,
    distance: float = 1.8,
) -> None:
    """`spacing` is the distance between neighbours in metres. With none, the labels show at every scale."""
    text = QgsTextFormat()
    text.setSize(9)
    text.setColor(QColor(colour))
    text.buffer().setEnabled(True)
    text.buffer().setSize(0.8)
    settings = QgsPalLayerSettings()
    settings.fieldName, settings.dist = expression, distance
    settings.isExpression = expression != "id"
    settings.setFormat(text)
    if along_lines:
        settings.geometryGenerator, settings.geometryGeneratorEnabled = "start_point($geometry)", True
        settings.geometryGeneratorType = QgsWkbTypes.GeometryType.PointGeometry
    if layer.featureCount() > CROWD and spacing > 0:
        settings.scaleVisibility, settings.minimumScale = True, spacing / ROOM_FOR_A_LABEL
    layer.setLabeling(QgsVectorLayerSimpleLabeling(settings))
    layer.setLabelsEnabled(True)

"""How the outputs look when they load. Expressions name our own fields only, never a user's text."""

from __future__ import annotations

from typing import Any, Callable

from qgis.core import QgsCoordinateReferenceSystem

from . import movement, network, raster, texts

_STYLES: dict[str, Callable[[Any, dict[str, Any]], None]] = {
    "points": network.points,
    "residuals": network.residuals,
    "ellipses": network.ellipses,
    "control": network.control,
    "findings": network.findings,
    "causes": network.causes,
    "suggestions": network.suggestions,
    "shifts": movement.shifts,
    "monitored": movement.monitored,
    "series": movement.series,
}


def apply(layer: Any, style: str, details: dict[str, Any]) -> None:
    if style == "raster":
        raster.precision(layer, details["bands"])
        return
    keep_local(layer, details)
    texts.name_columns(layer)
    if style in _STYLES and layer.isSpatial():
        texts.add_map_tip(layer, style)
        _STYLES[style](layer, details)
        layer.triggerRepaint()


def keep_local(layer: Any, details: dict[str, Any]) -> None:
    """A GeoPackage gives a local grid an undefined geographic CRS, and the map would take its metres for degrees."""
    if details.get("local") and layer.crs().isValid():
        layer.setCrs(QgsCoordinateReferenceSystem())

"""Network Adjustment for QGIS."""

from typing import Any


def classFactory(iface: Any) -> Any:
    # Imported here, so that tools can load this folder without QGIS.
    from .plugin.plugin import NetworkAdjustment

    return NetworkAdjustment(iface)

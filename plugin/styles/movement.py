"""The styles of points that are followed from epoch to epoch."""

from __future__ import annotations

from typing import Any

from qgis.core import Qgis

from ...adjust_core.report.palette import BLUE, ORANGE, PURPLE, RED
from ..common import tr
from .symbols import Rule, arrow, marker, set_labels, set_rules, shift_arrow, stacked


def shifts(layer: Any, details: dict[str, Any]) -> None:
    has_arrows = bool(details.get("arrows"))
    if has_arrows:
        stable, moved, times = arrow(BLUE, 0.25), arrow(RED, 0.8), f" × {details['scale']:,.0f}"
    else:
        stable, moved, times = marker("circle", BLUE, 2), marker("diamond", RED, 4.5), ""
    set_labels(layer, along_lines=has_arrows)
    set_rules(layer, [(tr("Stable") + times, '"moved" = 0', stable), (tr("Moved") + times, '"moved" = 1', moved)])


def monitored(layer: Any, details: dict[str, Any]) -> None:
    moved = "\"pattern\" <> 'stable'"
    set_rules(layer, _level_rules(details, moved, size=1.8))
    words = f""""id" || if({moved}, ': ' || "pattern" || coalesce(', h ' || round("shift_h", 1), ''), '')"""
    set_labels(layer, details["spacing"], expression=words)


def series(layer: Any, details: dict[str, Any]) -> None:
    set_rules(layer, _level_rules(details, '"moved" = 1', size=1.2))
    # Without the temporal controller all epochs show at once, beneath the last.
    layer.setOpacity(0.55)
    if details["dated"]:
        _follow_the_time(layer)


def _level_rules(details: dict[str, Any], moved: str, size: float) -> list[Rule]:
    """By level, with the shift in plan as an arrow. `moved` is the condition for a significant shift."""
    scale = details["scale"]

    def dot(colour: str, width: float) -> Any:
        return marker("circle", colour, size + 2 * width, "white", 0.2)

    rules = [(tr("Still"), f"\"level\" = 'ok' AND NOT coalesce({moved}, false)", dot(BLUE, 0.25))]
    for text, condition, colour, width in (
        (tr("Moved"), f"\"level\" = 'ok' AND {moved}", PURPLE, 0.6),
        (tr("Warning"), "\"level\" = 'warning'", ORANGE, 0.7),
        (tr("Alarm"), "\"level\" = 'alarm'", RED, 0.9),
    ):
        symbol = stacked(dot(colour, width), shift_arrow(scale, details["units_per_mm"], colour, width))
        rules.append((f"{text}: {tr('shift')} × {scale:,.0f}", condition, symbol))
    return rules


def _follow_the_time(layer: Any) -> None:
    time = layer.temporalProperties()
    if hasattr(Qgis, "VectorTemporalMode"):
        time.setMode(Qgis.VectorTemporalMode.FeatureDateTimeStartAndEndFromExpressions)
    else:
        time.setMode(time.ModeFeatureDateTimeStartAndEndFromExpressions)
    time.setStartExpression('to_datetime("since")')
    time.setEndExpression('to_datetime("until")')
    time.setIsActive(True)

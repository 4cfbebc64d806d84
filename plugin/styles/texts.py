"""The names that a layer shows for its columns, and its map tip."""

from __future__ import annotations

from typing import Any

from ...adjust_core.results.columns import COLUMNS
from ..common import tr

# These are in the unit that their row's column `unit` names.
_IN_ROW_UNIT = (
    "sigma",
    "residual",
    "blunder",
    "mdb",
    "sd_orientation",
    "spread",
    "collimation",
    "index_error",
    "gross_error",
)
_TIPS = {
    "points": ("id", "role", "sd_e", "sd_n", "sd_h", "semi_major", "trust"),
    "control": ("id", "shift_e", "shift_n", "shift_h", "test_ratio"),
    "causes": ("cause", "state", "message"),
    "residuals": ("obs_id", "status", "residual", "unit", "test_ratio", "redundancy", "note"),
    "ellipses": ("id", "station", "target", "semi_major", "semi_minor", "bearing"),
    "shifts": ("id", "shift_e", "shift_n", "shift_h", "test_ratio"),
    "monitored": ("id", "pattern", "first_moved", "shift", "velocity_e", "velocity_n", "velocity_h"),
    "series": ("id", "epoch", "shift_e", "shift_n", "shift_h", "level"),
    "findings": ("severity", "message"),
}


def name_columns(layer: Any) -> None:
    for number, name in enumerate(layer.fields().names()):
        if name in COLUMNS and COLUMNS[name].label != name:
            unit = tr(" (mm, mgon or ″)") if name in _IN_ROW_UNIT else ""
            layer.setFieldAlias(number, tr(COLUMNS[name].label) + unit)


def add_map_tip(layer: Any, style: str) -> None:
    names = layer.fields().names()
    layer.setMapTipTemplate("<br>".join(_tip(name) for name in _TIPS.get(style, ()) if name in names))


def _tip(name: str) -> str:
    escaped = f"""replace(replace(replace("{name}", '&', '&amp;'), '<', '&lt;'), '>', '&gt;')"""
    value = escaped if COLUMNS[name].type is str else f'format_number("{name}", {COLUMNS[name].decimals})'
    return f"{tr(COLUMNS[name].label)}: <b>[% {value} %]</b>"

"""Figures as a surveyor writes them, in the job's own units."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

from ..common import units
from ..common.table import Table
from ..results.columns import Column

# These are in the unit that their row's column `unit` names, or its `value_unit`.
_IN_SMALL_UNIT = ("sigma", "residual", "blunder", "mdb", "misclosure", "tolerance", "estimate", "sd_estimate")
_IN_VALUE_UNIT = ("value", "adjusted", "orientation")
_FLAGS = ("passes", "fits", "meets_tolerance", "significant", "trend")
_MILLIMETRES = re.compile(
    r"(?<![\w.])(?<!= )([0-9]+(?:\.[0-9]+)?)(?: ± ([0-9]+(?:\.[0-9]+)?))? mm\b(?! \+| per| \(|; the tol)"
)
_SHORT = {"arcsec": "″", "usft": "ft"}


def number(value: float, decimals: int) -> str:
    return f"{round(value, decimals) + 0.0:.{decimals}f}".replace("-", "−")


def sexagesimal(degrees: float, decimals: int = 1) -> str:
    """
    >>> sexagesimal(12.99999), sexagesimal(-0.5, 0)
    ('13°00′00.0″', '−0°30′00″')
    """
    minutes, seconds = divmod(round(abs(degrees) * 3600, decimals), 60)
    width = 3 + decimals if decimals else 2
    sign = "−" if degrees < 0 else ""
    return f"{sign}{minutes // 60:.0f}°{minutes % 60:02.0f}′{seconds:0{width}.{decimals}f}″"


@dataclass(frozen=True)
class Notation:
    """With `in_gon`, what the tables hold in degrees is written in gon. `foot` is the job's, if it is in feet."""

    in_gon: bool = False
    foot: float | None = None

    def words(self, text: str) -> str:
        """With what was measured in the job's unit. A sigma or a tolerance stays as the user gave it.

        >>> Notation(foot=0.3048).words("It stood 30 ± 3 mm off, against 2 mm + 2 ppm.")
        'It stood 0.098 ± 0.010 ft off, against 2 mm + 2 ppm.'
        """
        if not self.foot:
            return text
        foot = self.foot

        def in_feet(match: re.Match[str]) -> str:
            return " ± ".join(f"{float(each) * units.MM / foot:.3f}" for each in match.groups() if each) + " ft"

        return _MILLIMETRES.sub(in_feet, text)

    def label(self, column: Column) -> str:
        label = column.label.replace("(mm)", "(ft)") if self.foot else column.label
        if self.in_gon:
            return label.replace(" (°)", " (gon)")
        # A fine angle is written in degrees, minutes and seconds, which carry their own signs.
        return label.replace(" (°)", "") if column.decimals > 1 else label

    def cells(self, table: Table, name: str, column: Column) -> list[str]:
        others = (table.cells(each) if each in table else [None] * len(table) for each in ("unit", "value_unit"))
        return [self._cell(name, column, *row) for row in zip(table.cells(name), *others)]

    def _cell(self, name: str, column: Column, cell: Any, unit: str | None, value_unit: str | None) -> str:
        if cell is None:
            return ""
        if name in _FLAGS:
            return "yes" if cell else "no"
        if name == "unit":
            return "ft" if self.foot and cell == "mm" else _SHORT.get(cell, cell)
        if name == "ratio":
            return f"1 : {cell:,.0f}"
        if not isinstance(cell, float):
            return str(cell).replace("_diff", " difference").replace("_", " ") if name == "type" else str(cell)
        if self.foot and ("(mm)" in column.label or (name in _IN_SMALL_UNIT and unit == "mm")):
            return number(cell * units.MM / self.foot, 4)
        if name in _IN_VALUE_UNIT and value_unit is not None:
            return _reading(cell, value_unit)
        if "(°)" in column.label and self.in_gon:
            return number(cell * units.DEGREE / units.GON, column.decimals)
        return sexagesimal(cell) if "(°)" in column.label and column.decimals > 1 else number(cell, column.decimals)


def _reading(value: float, unit: str) -> str:
    if unit == "deg":
        return sexagesimal(value)
    # An observed coordinate names no unit, and may be a latitude.
    return number(value, 5 if unit == "gon" else 9 if not unit and abs(value) <= 400 else 4)

"""Charts as inline SVG, since matplotlib is missing from some QGIS installers."""

from __future__ import annotations

import math
from html import escape
from typing import Any

import numpy as np

from .palette import BLUE, GREY, INK

MOST_DOTS = 4000
LEFT, RIGHT, TOP, BOTTOM = 58, 16, 12, 42


def path(x: Any, y: Any) -> str:
    """SVG path data through the points; NaN lifts the pen."""
    steps, pen = [], "M"
    for a, b in zip(np.ravel(x).tolist(), np.ravel(y).tolist()):
        if math.isnan(a) or math.isnan(b):
            pen = "M"
        else:
            steps.append(f"{pen}{a:.1f} {b:.1f}")
            pen = "L"
    return "".join(steps)


def stroke(data: str, colour: str, width: float, dashed: bool = False) -> str:
    dashes = ' stroke-dasharray="5 4"' if dashed else ""
    return f'<path d="{data}" fill="none" stroke="{colour}" stroke-width="{width:g}" stroke-linecap="round"{dashes}/>'


def dots(x: Any, y: Any, colour: str, size: float) -> str:
    placed = ((a, b) for a, b in zip(np.ravel(x), np.ravel(y)) if not (math.isnan(a) or math.isnan(b)))
    return stroke("".join(f"M{a:.1f} {b:.1f}h0" for a, b in placed), colour, size)


def label(x: float, y: float, text: str, anchor: str = "start") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(text)}</text>'


def legend(entries: list[tuple[str, str]], left: float, top: float, width: float) -> tuple[str, float]:
    """A wrapped row of (text, colour), and the height that it takes."""
    parts, x, y = [], left, top + 12
    for text, colour in entries:
        if x + 7 * len(text) + 22 > left + width and x > left:
            x, y = left, y + 17
        parts += [stroke(f"M{x + 2} {y - 4}h12", colour, 4), label(x + 20, y, text)]
        x += 7 * len(text) + 32
    return "".join(parts), (y - top + 8 if entries else 0)


def svg(width: float, height: float, content: str) -> str:
    return f'<svg viewBox="0 0 {width:g} {height:g}" role="img">{content}</svg>'


class Chart:
    """Axes fit themselves to what is added."""

    def __init__(self, x_title: str, y_title: str, width: int = 440, height: int = 270) -> None:
        self.titles, self.width, self.height = (x_title, y_title), width, height
        self.marks: list[tuple[str, np.ndarray, np.ndarray, str]] = []
        self.entries: list[tuple[str, str]] = []

    def add(self, kind: str, x: Any, y: Any, colour: str = BLUE, name: str = "") -> Chart:
        """`kind` is line, dashes, dots, band (an outline), or bars (where x holds their edges)."""
        x, y = np.array(x, float), np.array(y, float)
        if kind == "dots" and len(x) > MOST_DOTS:
            # Keep the extremes, and thin out the crowd.
            order = np.argsort(-np.abs(np.nan_to_num(y)))
            keep = np.append(order[: MOST_DOTS // 2], order[MOST_DOTS // 2 :: 2 * len(x) // MOST_DOTS])
            x, y = x[keep], y[keep]
        if kind == "bars":
            x, y = np.repeat(x, 3)[1:-1], np.append(np.column_stack([0 * y, y, y]).ravel(), 0)
        self.marks.append((kind, x, y, colour))
        if name:
            self.entries.append((name, colour))
        return self

    def svg(self) -> str:
        x_ticks, y_ticks = (_ticks(np.concatenate([mark[axis] for mark in self.marks])) for axis in (1, 2))
        right, bottom = self.width - RIGHT, self.height - BOTTOM

        def at(x: Any, y: Any) -> tuple[np.ndarray, np.ndarray]:
            return np.interp(x, x_ticks[[0, -1]], [LEFT, right]), np.interp(y, y_ticks[[0, -1]], [bottom, TOP])

        xs, ys = at(x_ticks, y_ticks)
        parts = [stroke("".join(f"M{LEFT} {y:.1f}H{right}" for y in ys), "#e2e7ec", 1)]
        parts += [label(x, bottom + 16, f"{tick:g}".replace("-", "−"), "middle") for x, tick in zip(xs, x_ticks)]
        parts += [label(LEFT - 6, y + 4, f"{tick:g}".replace("-", "−"), "end") for y, tick in zip(ys, y_ticks)]
        for kind, x, y, colour in self.marks:
            if kind == "bars":
                parts.append(f'<path d="{path(*at(x, y))}" fill="{colour}" stroke="#fff" stroke-width=".7"/>')
            elif kind == "band":
                parts.append(f'<path d="{path(*at(x, y))}" fill="{colour}" fill-opacity=".18"/>')
            elif kind == "dots":
                parts.append(dots(*at(x, y), colour, 6 if len(x) < 60 else 3.5))
            else:
                parts.append(stroke(path(*at(x, y)), colour, 1.6, kind == "dashes"))
        parts.append(stroke(f"M{LEFT} {TOP}V{bottom}H{right}", INK, 1))
        parts.append(label((LEFT + right) / 2, self.height - 6, self.titles[0], "middle"))
        parts.append(f'<g transform="rotate(-90)">{label(-(TOP + bottom) / 2, 12, self.titles[1], "middle")}</g>')
        key, height = legend(self.entries, LEFT, self.height, right - LEFT)
        return svg(self.width, self.height + height, "".join(parts) + key)

    def level(self, y: float, left: float, right: float) -> Chart:
        return self.add("dashes", [left, right], [y, y], GREY)


def _ticks(values: np.ndarray) -> np.ndarray:
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
    if high - low <= 1e-9 * max(abs(high), 1e-3):
        low, high = low - 1, high + 1
    power = 10.0 ** math.floor(math.log10((high - low) / 6))
    step = power * next(each for each in (1, 2, 5, 10) if each * power >= (high - low) / 7)
    return np.arange(math.floor(low / step), math.ceil(high / step) + 1) * step + 0.0

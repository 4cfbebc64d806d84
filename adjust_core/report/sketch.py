"""A sketch of the network, north up, with its ellipses."""

from __future__ import annotations

import numpy as np

from ..common.units import is_foot
from ..earth.ellipsoid import difference
from ..results.points import AdjustedPoints, round_figure
from ..survey.points import NEW
from . import charts
from .palette import BLUE, INK, STATUS

WIDTH, MOST_HEIGHT, MARGIN = 860, 640, 60
LETTER_WIDTH, LINE_HEIGHT = 7.5, 12
MOST_LINES, MOST_ELLIPSES, MOST_LABELS = 12_000, 1500, 400


class Sketch:
    def __init__(self, adjusted: AdjustedPoints, shown: np.ndarray | bool = True) -> None:
        self.adjusted, mapped = adjusted, adjusted.mapped
        self.placed = np.flatnonzero(~np.isnan(mapped.xy[:, 0]) & adjusted.observed.any(axis=1) & shown)
        self.parts: list[str] = []
        self.entries: list[tuple[str, str]] = []
        self.thinned = False
        if len(self.placed) > 1:
            middle = self.placed[len(self.placed) // 2]
            self.origin, self.to_ground = mapped.xy[middle], np.linalg.inv(mapped.jacobian[middle])
            ground = difference(mapped.crs, mapped.xy[self.placed], self.origin) @ self.to_ground.T
            size = np.maximum(np.ptp(ground, axis=0), 1e-3)
            self.pixels = float(((np.array([WIDTH, MOST_HEIGHT]) - 2 * MARGIN) / size).min())
            self.middle, self.height = ground.min(axis=0) + size / 2, size[1] * self.pixels + 2 * MARGIN

    def __bool__(self) -> bool:
        return len(self.placed) > 1

    def _at(self, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ground = (difference(self.adjusted.mapped.crs, xy, self.origin) @ self.to_ground.T - self.middle) * self.pixels
        return WIDTH / 2 + ground[..., 0], self.height / 2 - ground[..., 1]

    def _thin(self, items: np.ndarray, most: int) -> np.ndarray:
        self.thinned |= len(items) > most
        return items[:: len(items) // (most + 1) + 1]

    def lines(
        self,
        lines: np.ndarray,
        colour: str,
        name: str,
        width: float = 1.2,
        dashed: bool = False,
        most: int = MOST_ELLIPSES,
    ) -> None:
        """Polylines in map coordinates: lines × corners × 2."""
        if len(lines):
            lines = self._thin(lines, most)
            parted = np.concatenate([lines, np.full((len(lines), 1, 2), np.nan)], axis=1)
            self.parts.append(charts.stroke(charts.path(*self._at(parted)), colour, width, dashed))
            self.entries.append((name, colour))

    def sights(self, ends: np.ndarray, status: np.ndarray) -> None:
        """One line for each pair of points and status. `ends` are stations, targets and backsights."""
        count = len(self.adjusted.points)
        for name, (colour, width, dashed) in STATUS.items():
            station, target, backsight = ends[:, status == name].astype(np.int64)
            first, second = np.append(station, station), np.append(target, backsight)
            pairs = np.unique((np.minimum(first, second) * count + np.maximum(first, second))[second >= 0])
            self.lines(
                self.adjusted.mapped.xy[np.stack(np.divmod(pairs, count), axis=1)],
                colour,
                name,
                0.7 * width,
                dashed,
                MOST_LINES,
            )

    def ellipses(self, rings: np.ndarray, colour: str = BLUE, name: str = "ellipse") -> None:
        self.lines(rings[:, :: 3 if len(rings) > 300 else 1], colour, name)

    def svg(self, scale: float | None = None, mark_control: bool = True) -> str:
        adjusted, placed = self.adjusted, self.placed
        x, y = self._at(adjusted.mapped.xy)
        control = (adjusted.role != NEW).any(axis=1) & mark_control
        others = self._thin(placed[~control[placed]], MOST_LINES)
        parts = [*self.parts, charts.dots(x[others], y[others], INK, 5 if len(placed) < 300 else 2)]
        size = 6 if control.sum() < 60 else 3
        marks = "".join(
            f"M{x[p]:.1f} {y[p] - size:.1f}l{size} {1.7 * size:g}h{-2 * size}z"
            for p in self._thin(placed[control[placed]], MOST_ELLIPSES)
        )
        parts.append(f'<path d="{marks}" fill="#fff" stroke="{INK}" stroke-width="1.5"/>')
        if len(placed) <= MOST_LABELS:
            parts += self._labels(x, y, [*placed[control[placed]], *placed[~control[placed]]])
        unit = adjusted.length_unit if is_foot(adjusted.length_unit) else 1.0
        name, small, per_unit = ("m", "mm", 1000) if unit == 1 else ("ft", "ft", 1)
        figure = round_figure(160 / self.pixels / unit)
        bar, text = figure * unit, f"{figure:g} {name} on the map"
        text += f", or {figure / scale * per_unit:g} {small} on an ellipse or a shift" if scale else ""
        parts.append(charts.stroke(f"M4 {self.height:.1f}v5h{bar * self.pixels:.1f}v-5", INK, 1.5))
        parts.append(charts.label(bar * self.pixels + 14, self.height + 7, text))
        key, height = charts.legend(self.entries, 2, self.height + 14, WIDTH)
        return charts.svg(WIDTH, self.height + 14 + height, "".join(parts) + key)

    def _labels(self, x: np.ndarray, y: np.ndarray, points: list[int]) -> list[str]:
        """A name that would cover an earlier one is left out."""
        boxes: list[tuple[float, float, float]] = []
        labels = []
        for point in points:
            name = self.adjusted.points.ids[point][:20]
            left, right = x[point], x[point] + LETTER_WIDTH * len(name)
            if not any(
                left < end and start < right and abs(y[point] - level) < LINE_HEIGHT for start, end, level in boxes
            ):
                boxes.append((left, right, y[point]))
                labels.append(charts.label(x[point] + 7, y[point] - 6, name))
        return labels

    @property
    def caption(self) -> str:
        caption = "North is up. Triangles are control or datum points."
        return f"{caption} Only a sample of the lines and ellipses is drawn." if self.thinned else caption

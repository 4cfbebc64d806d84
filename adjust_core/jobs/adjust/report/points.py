"""The network's sketch, its coordinates, and the lines between its points."""

from __future__ import annotations

import numpy as np

from ....common.table import Table
from ....earth.base import unit_name
from ....report.page import Page
from ....report.sketch import Sketch
from ....results.lines import TESTED_AT
from ....results.points import AdjustedPoints
from ..adjusted import Adjusted

MOST_POINTS, MOST_LINES = 2000, 300
_SHORT = {"semi_major": "Major (mm)", "semi_minor": "Minor (mm)", "role_h": "Role of h", "local_accuracy": "Local (mm)"}
_GEOGRAPHIC = {"e": "Longitude", "n": "Latitude"}


def add_sketch(page: Page, sketch: Sketch, adjusted: AdjustedPoints) -> None:
    rings = adjusted.ellipses.rings()
    sketch.ellipses(rings, name=f"{adjusted.settings.confidence * 100:g}% ellipse, × {adjusted.scale:,.0f}")
    page.figure(sketch.svg(adjusted.scale if len(rings) else None), sketch.caption)


def add_network(page: Page, result: Adjusted) -> None:
    if sketch := Sketch(result._adjusted):
        page.section("Network")
        sketch.sights(result._solution.network.observations.ends, result._solution.outcome.status)
        add_sketch(page, sketch, result._adjusted)


def add_coordinates(page: Page, adjusted: AdjustedPoints) -> None:
    points, (in_plan, in_height) = adjusted.table, adjusted.observed.any(axis=0)
    factor = "a priori" if adjusted.dof is None else "a posteriori"
    page.section("Coordinates", f"Standard deviations are one sigma, with the {factor} variance factor.")
    axes = [axis for axis, observed in zip("enh", (in_plan, in_plan, in_height)) if observed]
    columns = ["id", *_role_columns(adjusted), *axes, *(f"sd_{axis}" for axis in axes), "trust"]
    if "doubt" in points and np.nan_to_num(points["doubt"]).any():
        columns.append("doubt")
    labels, decimals = {**_SHORT, "h": f"h ({unit_name(adjusted.mapped.height_unit)})"}, {}
    if adjusted.geographic:
        labels, decimals = {**labels, **_GEOGRAPHIC}, dict.fromkeys("en", 9)
    known = np.flatnonzero(np.isfinite(points["e"]) | np.isfinite(points["h"]))
    _add_points(page, points.take(known), columns, labels, decimals)
    if in_plan:
        _add_ellipses(page, adjusted)


def _role_columns(adjusted: AdjustedPoints) -> list[str]:
    """The role of the height has a column of its own only where it differs."""
    if not adjusted.observed[:, 0].any():
        return ["role_h"]
    differs = (adjusted.table["role"] != adjusted.table["role_h"])[adjusted.observed[:, 1]].any()
    return ["role", "role_h"] if differs else ["role"]


def _add_points(
    page: Page, points: Table, columns: list[str], labels: dict[str, str], decimals: dict[str, int] | None = None
) -> None:
    badness = np.fmax(points["semi_major"], points["sd_h"])
    page.table(points, columns, badness, MOST_POINTS, "the least precise points", decimals, labels)


def _add_ellipses(page: Page, adjusted: AdjustedPoints) -> None:
    points = adjusted.table
    page.subsection(
        "Ellipses, circles and grid factors" if np.isfinite(points["scale_factor"]).any() else "Ellipses and circles",
        f"Ellipses are {adjusted.settings.confidence * 100:g}% regions, with their bearings from grid north. The "
        "circle is the 95% one of FGDC and ICSM; the local accuracy is its median to the points that are directly "
        "observed.",
    )
    accuracies = ("id", "semi_major", "semi_minor", "bearing", "circle", "local_accuracy")
    placed = np.flatnonzero(adjusted.observed[:, 0])
    columns = [*accuracies, "scale_factor", "combined_factor", "convergence"]
    _add_points(page, points.take(placed), columns, _SHORT)


def add_lines(page: Page, result: Adjusted) -> None:
    lines, adjusted = result.relative_ellipses, result._adjusted
    if not len(lines):
        return
    tolerance, confidence = result._lines.tolerance, adjusted.settings.confidence
    if tolerance:
        # The figure that was tested, whatever the level of the ellipses.
        tested = np.nan_to_num(lines["test_ratio"] * lines["allowed"])
        lines, confidence = Table({**lines.columns, "semi_major": tested}), TESTED_AT
    page.section(
        "Lines and relative precision",
        f"{'Observed' if result._pairs is None else 'Chosen'} pairs, as adjusted. Ground distances are horizontal, "
        f"at the mean height of their ends. Azimuths count from {'true' if adjusted.geographic else 'grid'} north. The "
        f"precision is the semi-major axis of the {confidence * 100:g}% relative ellipse."
        + (f" It is tested against {tolerance.words}." if tolerance else ""),
    )
    has_grid = np.isfinite(adjusted.factors.scale).any()
    columns = ["station", "target", "azimuth", "distance"]
    if has_grid:
        columns.append("grid_distance")
    if adjusted.observed[:, 1].any():
        columns.append("height_diff")
    columns += ["semi_major", "allowed", "passes"]
    labels = {
        "station": "From",
        "target": "To",
        "semi_major": "Precision (mm)",
        "distance": f"{'Ground distance' if has_grid else 'Distance'} ({unit_name(adjusted.length_unit)})",
        "height_diff": f"Height difference ({unit_name(adjusted.mapped.height_unit)})",
    }
    badness = lines["test_ratio"] if tolerance else lines["semi_major"]
    page.table(lines, columns, badness, MOST_LINES, "the least precise lines", labels=labels)

"""The report of a comparison of methods."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...common.table import Table
from ...report.charts import Chart
from ...report.page import Page
from ...report.palette import BLUE, INK, RED, SERIES
from ...report.sketch import Sketch
from .runs import Comparison, Run

_SPREADS = {"sd_e": "sd e", "sd_n": "sd n", "sd_h": "sd h", "sd_orientation": "sd orientation"}
_DIFFERENCES = ("Δ semi-major", "Δ semi-minor", "Δ sd h", "Δ east", "Δ north", "Δ h")


def comparison_report(comparison: Comparison) -> str:
    page, summary = Page("Comparison of methods"), comparison.summary
    runs = [run for run in comparison.runs if run.data == "observed"]
    against = "the same method on the clean data" if comparison.against_clean else runs[0].label
    largest = [np.nanmax(np.append(np.linalg.norm(np.nan_to_num(run.shifts), axis=1), 0)) for run in runs]
    page.verdict(
        [
            f"{len(runs)} method(s) compared. Shifts are against {against}.",
            *(
                f"{run.label}: {run.result.outliers} outlier(s), largest shift {size:.1f} mm."
                for run, size in zip(runs, largest)
            ),
        ]
    )
    page.warnings(comparison.log.findings)
    names = {
        "Method": [run.label for run in comparison.runs],
        **({"Data": summary["data"]} if comparison.against_clean else {}),
    }
    page.section("Fit and shifts", "Shifts in mm; those of orientations in mgon or arc seconds.")
    fit = (
        "sigma0",
        "dof",
        "outliers",
        "max_shift",
        "mean_shift",
        "max_shift_h",
        "max_shift_orientation",
        "mean_shift_orientation",
    )
    page.table(Table({**names, **{name.replace("_", " "): summary[name] for name in fit}}), decimals={"sigma0": 3})
    page.section("Standard deviations", "In mm; those of orientations in mgon or arc seconds.")
    spreads = {
        f"{label}, {figure}": summary[f"{figure}_{name}"]
        for name, label in _SPREADS.items()
        for figure in ("min", "max", "mean")
    }
    page.table(Table({**names, **spreads}))
    if any(run.result.settings.reweight != "none" for run in runs):
        _reweightings(page, runs)
    for run in runs:
        page.section(run.label)
        _figures(page, run, comparison.against_clean)
    sketch, first = Sketch(runs[0].result._adjusted), runs[0].result._adjusted
    if sketch and len(first.ellipses.table):
        page.section("Ellipses", "All at one magnification, each about its own adjusted point.")
        shown = comparison.runs[: len(SERIES)]
        scale = min(run.result._adjusted.scale for run in shown)
        for run, colour in zip(shown, SERIES):
            ellipses = run.result._adjusted.ellipses
            rings = (
                ellipses.centre[:, None]
                + (ellipses.rings() - ellipses.centre[:, None]) * scale / run.result._adjusted.scale
            )
            sketch.ellipses(rings, colour, f"{run.label}, clean" if run.data == "clean" else run.label)
        page.figure(sketch.svg(scale), sketch.caption)
    return page.html()


def _reweightings(page: Page, runs: list[Run]) -> None:
    page.section("Variance factors")
    rows = [{"Method": run.label, **row} for run in runs for row in run.result.groups.rows()]
    page.table(Table.from_rows(rows), ("Method", "group", "redundancy", "factor", "sd_factor", "resulting_sigma"))
    page.section("Confidence regions and solutions", "Each method less its reference, in mm.")
    differences = (row for run in runs if run.result is not run.reference for row in _differences(run))
    if rows := list(differences):
        page.table(Table.from_rows(rows))


def _differences(run: Run) -> Iterator[dict[str, Any]]:
    """A row for each adjusted point."""
    regions = [np.subtract(*run.matched("points", ["id"], name)) for name in ("semi_major", "semi_minor", "sd_h")]
    columns = *regions, *run.shifts.T
    for point in np.flatnonzero((run.result._adjusted.columns >= 0).any(axis=1)).tolist():
        values = [None if np.isnan(each[point]) else float(each[point]) for each in columns]
        yield {"Method": run.label, "id": run.result.points["id"][point], **dict(zip(_DIFFERENCES, values))}


def _figures(page: Page, run: Run, against_clean: bool) -> None:
    if run.result.dof:
        chart = Chart("observation", "residual / given sigma")
        drawn = [(run.result, RED, "observed")]
        if against_clean:
            drawn.append((run.reference, INK, "clean"))
        for result, colour, name in drawn:
            table = result.residuals
            chart.add("dots", np.arange(1, len(table) + 1), table["residual"] / table["sigma"], colour, name)
        page.figure(chart.svg(), "Residuals.", half=True)
    if run.result is run.reference:
        return
    chart = Chart("point", "shift (mm)")
    for values, colour, name in zip(run.shifts.T, SERIES, ("east", "north", "height")):
        if not np.isnan(values).all():
            chart.add("dots", np.arange(1, len(values) + 1), values, colour, name)
    if chart.marks:
        page.figure(chart.svg(), "Shifts of the coordinates.", half=True)
    if len(run.turns):
        chart = Chart("setup", f"shift ({run.result.orientations['unit'][0]})").add(
            "dots", np.arange(1, len(run.turns) + 1), run.turns, BLUE
        )
        page.figure(chart.svg(), "Shifts of the orientations.", half=True)

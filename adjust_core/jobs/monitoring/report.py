"""The report of a monitored series: what needs attention, and then each point's course."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...common.table import Table
from ...common.words import counted, listing
from ...report.charts import Chart
from ...report.page import Page, settings_facts
from ...report.palette import BLUE, GREEN, INK, ORANGE, PURPLE, RED
from .analysis import Monitored
from .movement import CREEP, IRREGULAR, ONE_EPOCH, STABLE, STEP
from .tables import ALARM, WARNING

MOST_PLOTS, MOST_NAMES = 300, 12
NINETY_FIVE = 1.96
_DOES = {
    STEP: "Took a step",
    CREEP: "Creeping",
    IRREGULAR: "Moving irregularly",
    ONE_EPOCH: "Off in one epoch only, which may be a bad sight",
}


def attention(monitored: Monitored, points: Table) -> list[str]:
    """Empty if nothing needs any."""
    rows = list(points.rows())
    lines = [*_beyond_the_levels(monitored, rows)]
    lines += [
        each.message
        for each in monitored.log.findings
        if each.code in ("reference", "bad-epoch", "datum", "instrument-height") and each.severity == "warning"
    ]
    groups = defaultdict(list)
    for row in rows:
        if row["pattern"] in _DOES and not row["reference"]:
            groups[row["pattern"], row["block"]].append(row)
    for (pattern, block), own in groups.items():
        names = [_with_its_figure(row) for row in own]
        what = f"{_DOES[pattern]}, as one block" if block else _DOES[pattern]
        lines.append(f"{what}: {listing(names, MOST_NAMES)}.")
    last = monitored.epochs[-1].epoch.label
    if lost := [
        row["id"] for row in rows if row["last_epoch"] != last and row["pattern"] != STABLE and row["count"] > 1
    ]:
        lines.append(f"Moved, and not observed in the last epoch: {listing(lost, MOST_NAMES)}.")
    return lines


def _beyond_the_levels(monitored: Monitored, rows: list[dict[str, Any]]) -> Iterator[str]:
    for level, size in ((ALARM, monitored.levels.alarm_level), (WARNING, monitored.levels.warning_level)):
        own = sorted((row for row in rows if row["level"] == level), key=lambda row: -row["shift"])
        names = [
            f"{row['id']} ({row['shift']:.1f} mm{', not significant' if row['pattern'] == STABLE else ''})"
            for row in own
        ]
        if own:
            yield f"Beyond the {level} level of {size:g} mm: {listing(names, MOST_NAMES)}."


def _with_its_figure(row: dict[str, Any]) -> str:
    speed = np.linalg.norm([each for axis in "enh" if (each := row[f"velocity_{axis}"]) is not None])
    if row["pattern"] == CREEP and speed:
        return f"{row['id']} ({speed:.1f} mm a year)"
    return f"{row['id']} ({row['first_moved']})" if row["first_moved"] else row["id"]


def verdict(monitored: Monitored, points: Table) -> list[str]:
    labels, risk = [each.epoch.label for each in monitored.epochs], 100 * (1 - monitored.settings.confidence)
    tested = [each for each in points["pattern"] if each]
    return [
        *(attention(monitored, points) or ["No point moved significantly."]),
        f"{tested.count(STABLE)} of {counted(len(tested), 'point')} show no movement in {len(labels)} epochs, from "
        f"{labels[0]} to {labels[-1]}. If nothing moves, the chance of any false alarm in the whole series is at "
        f"most {risk:.3g}%.",
    ]


def monitoring_report(monitored: Monitored, series: Table, points: Table) -> str:
    settings = monitored.settings
    page = Page("Monitoring", footer=" · ".join(filter(None, (settings.job, settings.client))))
    page.facts({name.capitalize(): getattr(settings, name) for name in ("job", "client", "surveyor")})
    lines = verdict(monitored, points)
    page.verdict(lines, bool(attention(monitored, points)))
    page.warnings(each for each in monitored.log.findings if each.message not in lines)
    urgency = np.array(
        [
            (row["level"] == ALARM, row["level"] == WARNING, row["pattern"] in _DOES, row["shift"])
            for row in points.rows()
        ],
        float,
    )
    points = points.take(np.lexsort(-urgency.T[::-1]))
    page.section("Points", "The most urgent first. Shifts are those of each point's last epoch, against its first.")
    page.table(
        points, ("id", "level", "pattern", "block", "first_moved", "shift_e", "shift_n", "shift_h", "shift"), most=2000
    )
    if monitored.is_dated:
        page.subsection("Velocities", "In mm a year, of a straight line through all epochs. It describes a step badly.")
        columns = [f"{kind}velocity_{axis}" for axis in "enh" for kind in ("", "sd_")]
        labels = {name: name.replace("velocity_", "").replace("_", " ") for name in columns}
        page.table(points, ("id", *columns, "trend"), most=2000, labels=labels)
    _add_plots(page, monitored, series, points)
    _add_epochs(page, monitored)
    return page.html()


def _add_plots(page: Page, monitored: Monitored, series: Table, points: Table) -> None:
    cut = f" Only the {MOST_PLOTS} most urgent points are drawn." if len(points) > MOST_PLOTS else ""
    page.section("Each point's course", f"Shifts with their 95% bands. The levels apply to the length.{cut}")
    epochs, levels = [each.epoch for each in monitored.epochs], monitored.levels
    start = epochs[0].date
    days = {
        each.label: (each.date - start).total_seconds() / 86400 if start and each.date else number
        for number, each in enumerate(epochs, 1)
    }
    rows_of = defaultdict(list)
    for row, name in enumerate(series["id"].tolist()):
        rows_of[name].append(row)
    for point in list(points.rows())[:MOST_PLOTS]:
        rows = rows_of[point["id"]]
        time = [days[label] for label in series["epoch"][rows]]
        chart = Chart(f"days from {epochs[0].label}" if start else "epoch", "shift (mm)", height=220)
        for axis, colour in zip("enh", (BLUE, GREEN, PURPLE)):
            shift, half = series[f"shift_{axis}"][rows], NINETY_FIVE * series[f"sd_{axis}"][rows]
            if not np.isnan(shift).all():
                chart.add("band", [*time, *time[::-1]], [*(shift + half), *(shift - half)[::-1]], colour)
                chart.add("line", time, shift, colour, axis)
        chart.add("dots", time, series["shift"][rows], INK, "length")
        for name, size, colour in ((WARNING, levels.warning_level, ORANGE), (ALARM, levels.alarm_level, RED)):
            if size:
                chart.add("dashes", [min(days.values()), max(days.values())], [size, size], colour, name)
        caption = f"{point['id']}: {point['pattern'] or 'observed once'}"
        page.figure(chart.svg(), f"{caption}, reference" if point["reference"] else caption, half=True)


def _add_epochs(page: Page, monitored: Monitored) -> None:
    names = np.array(list(monitored.register.number), object)
    page.section("Epochs and settings", f"The precisions rest on sigma0 = {monitored.variance_factor**0.5:.3f}.")
    rows = (
        {
            "epoch": each.epoch.label,
            "Points": len(each.points),
            "Outliers": each.outliers,
            "Degrees of freedom": each.dof,
            "sigma0": (each.squares / each.dof) ** 0.5 if each.dof else None,
            "Datum": listing(names[used].tolist(), 8),
        }
        for each, used in zip(monitored.epochs, monitored.used)
    )
    page.table(Table.from_rows(rows), most=2000, decimals={"sigma0": 3})
    crs, always = monitored.register.crs, ("estimator", "confidence", "variance_factor")
    page.facts({"CRS": crs and crs.name, **settings_facts(monitored.settings, always, ("job", "client", "surveyor"))})
    page.notes(monitored.log.findings)

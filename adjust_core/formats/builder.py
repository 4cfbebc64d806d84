"""What a reader tells of its file, turned into the tables of an adjustment.

Values are in gon and metres, sigmas in mgon and mm, and covariances in m². `line` counts the file's lines from 1.
"""

from __future__ import annotations

import weakref
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..common import limits
from ..common.errors import InputError
from ..common.table import Table
from ..common.words import listing
from ..earth.geodesy import WGS84
from .coordinates import COMPUTED, KEYED_IN, Coordinates, Position
from .corrections import Correction, Corrections
from .fieldfile import Units, stem
from .frames import sights_of
from .messages import EMPTY_SIGHT, REPEATED_SIGHT, Messages
from .rows import Correlations, observation_table, unit_cells
from .survey import LONE_BACKSIGHT, Survey

_OBSERVATION_COLUMNS = (
    *("obs_id", "type", "station", "target", "setup", "sight", "face", "value", "sigma"),
    *("value_unit", "sigma_unit", "hi", "ht", "enabled", "note"),
)
_TRIGONOMETRIC = {"enabled": False, "hi": None, "ht": None, "note": "trigonometric; check that it is mark to mark"}
_MOST_NAMED = 20


class _Waiting(NamedTuple):
    """A sight whose station is not named yet."""

    line: int
    target: str
    readings: Mapping[str, float]
    ht: float | None
    cells: Mapping[str, Any]
    constant: Correction


class SurveyBuilder(Messages):
    """Collects the rows of one file.

    `station` and `hi` are those of the present setup. They, `instrument`, `units` and `corrections` hold until the
    reader changes them.
    """

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.station: str | None = None
        self.hi: float | None = None
        self.instrument: str | None = None
        self.units = Units()
        self.corrections = Corrections()
        # A cycle of references would keep all the rows in memory after the tables are made.
        self.coordinates = Coordinates(weakref.proxy(self))
        self.setups = 0
        self.private: set[str] = set()
        self._sights = 0
        self._points: dict[str, Position] = {}
        self._rows: list[dict[str, Any]] = []
        self._lines: list[int] = []
        self._correlations = Correlations()
        self._sighted: set[str] = set()
        self._azimuth_marks: set[str] = set()
        self._setup_start = 0
        self._unnamed_stations = 0
        self._last_sight: tuple[Any, ...] = ()
        self._backsight: tuple[int, str, float] | None = None
        self._resection: list[_Waiting] = []

    def __len__(self) -> int:
        return len(self._rows)

    def point(self, name: str, e: float | None, n: float | None, h: float | None, source: str = COMPUTED) -> None:
        """Coordinates that need no check. All others go through `coordinates`."""
        self._points[name] = Position(e, n, h, source)

    def stored_point(self, line: int, name: str, e: float | None, n: float | None, h: float | None) -> None:
        """Coordinates from the job's memory, of unstated origin: keyed in, unless sights have led to the point."""
        if name not in self.coordinates.keyed.lines and (name in self._sighted or self._resection):
            self.coordinates.add_computed(line, name, e, n, h)
        else:
            self.coordinates.add_keyed(line, name, e, n, h)

    def new_setup(self, station: str, hi: float | None) -> None:
        """The instrument is set up, with a circle of its own."""
        self._end_setup()
        self.station, self.hi = station, hi
        if self._resection:
            self._file_resection(station)
        self._start_circle()

    def new_circle(self) -> None:
        """The instrument stays, but its circle is set anew."""
        if len(self._rows) > self._setup_start:
            self._end_setup()
            self._start_circle()
        self._backsight = None

    def unnamed_setup(self, line: int, hi: float | None) -> str:
        self._unnamed_stations += 1
        name = f"UNKNOWN_{stem(self.name)}_{self._unnamed_stations}"
        self.private.add(name)
        self.warn(
            f"no readable record names the station, so the sights from here on are filed under {name}. "
            "Rename it, and give its instrument height.",
            line,
        )
        self.new_setup(name, hi)
        return name

    def oriented(self, line: int, backsight: str, circle: float | None) -> None:
        """The circle was set while pointing at a backsight. That is its direction, unless a sight gives one."""
        if backsight and backsight != self.station and circle is not None:
            self._backsight = (line, backsight, circle % 400)

    def azimuth_mark(self, name: str) -> None:
        """The operator gave this backsight an azimuth, not coordinates."""
        self._azimuth_marks.add(name)
        self.note("keyed-in azimuths are no observations, and were left out. Hold two points to orient the network.")

    def sight(
        self,
        line: int,
        target: str,
        readings: Mapping[str, float],
        ht: float | None,
        own: Mapping[str, Mapping[str, Any]] | None = None,
        **cells: Any,
    ) -> None:
        """One pointing from the present setup.

        `readings` are by type, and `own` has further cells of single types. Of the `cells`, a `face` counts only
        where no zenith angle shows it.
        """
        if not target or not readings:
            self.skip(EMPTY_SIGHT, line)
            return
        if self._resection:
            self.restart_resection()
        station = self.station if self.station is not None else self.unnamed_setup(line, self.hi)
        self._sights += 1
        self._sighted.add(target)
        shared = {"setup": str(self.setups), "sight": str(self._sights), "face": None, "hi": self.hi, "ht": ht}
        shared.update({"instrument": self.instrument, "code": None}, **cells)
        if "zenith" in readings:
            shared["face"] = 1 if readings["zenith"] % 400 <= 200 else 2
        if target == station:
            self.warn("the target has the station's name, so the sight is disabled. Rename one.", line)
            shared.update(enabled=False, note="target and station have one name")
        self._check_sight(line, target, readings, ht)
        for kind, value in readings.items():
            row = {**shared, **(own or {}).get(kind, {})}
            if kind in ("slope_distance", "distance"):
                value, applied = self.corrections.apply(value)
                row.update(applied)
            elif kind == "height_diff":
                row.update(_TRIGONOMETRIC)
            self._observe(line, kind, station, target, value, row)

    def _check_sight(self, line: int, target: str, readings: Mapping[str, float], ht: float | None) -> None:
        this = (self.setups, target, dict(readings), ht)
        if this == self._last_sight:
            self.warn(REPEATED_SIGHT, line)
        self._last_sight = this
        if "height_diff" in readings:
            self.warn(
                "the instrument's height difference may or may not include the instrument and reflector heights, so "
                "its row is disabled. Enable it if it runs from mark to mark, and give it a sigma.",
                line,
            )

    def offset_sight(self, line: int, target: str | None = None) -> None:
        """This line says that the last sight, if it went to `target`, was not taken to the point itself."""
        if not self._rows or target not in (None, self._rows[-1]["target"]):
            self.warn("an offset is recorded, but not for the sight before it. Find its sight, and disable it.", line)
            return
        for row in reversed(self._rows):
            if row.get("sight") != str(self._sights):
                break
            row.update(enabled=False, note="offset sight")
        self.warn(
            "an offset sight is no direct reading to its point, so it is disabled. Compute such points afterwards.",
            line,
        )

    def resection_sight(
        self, line: int, target: str, readings: Mapping[str, float], ht: float | None, **cells: Any
    ) -> None:
        """A sight from a free station, which only the next station record names."""
        self._resection.append(_Waiting(line, target, readings, ht, cells, self.corrections.constant))

    def restart_resection(self) -> None:
        for waiting in self._resection:
            self.skip("a sight of a resection that was not completed", waiting.line)
        self._resection = []

    def _file_resection(self, station: str) -> None:
        sights, self._resection, constant = self._resection, [], self.corrections.constant
        self._start_circle()
        for waiting in sights:
            self.corrections.constant = waiting.constant
            self.sight(waiting.line, waiting.target, waiting.readings, waiting.ht, **waiting.cells)
        self.corrections.constant = constant
        self._sighted.add(station)
        self.note("the sights of a resection are filed under the station whose record follows them.")

    def _start_circle(self) -> None:
        self.setups += 1
        self._setup_start = len(self._rows)

    def _end_setup(self) -> None:
        backsight, self._backsight = self._backsight, None
        directions = [row for row in self._rows[self._setup_start :] if row["type"] == "direction"]
        if backsight is None or not directions:
            return
        line, target, circle = backsight
        if not any(row["target"] == target and row["enabled"] for row in directions):
            self._sights += 1
            self._azimuth_marks.add(target)
            cells = {key: directions[0][key] for key in ("setup", "hi", "instrument")}
            cells.update(sight=str(self._sights), face=1, note="circle set on the backsight")
            self._observe(line, "direction", directions[0]["station"], target, circle, cells)
            self.note("where a setup has no sight of its backsight, the circle reading set on it is its direction.")

    def levelled(self, line: int, start: str, end: str, rise: float, length_km: float | None, **cells: Any) -> None:
        self._observe(line, "height_diff", start, end, rise, {**cells, "length_km": length_km})

    def vectors(
        self, line: int, ends: Sequence[tuple[str, str]], steps: np.ndarray, covariance: np.ndarray | None, **cells: Any
    ) -> None:
        """Geocentric vectors that were observed together, with the covariance of all their components."""
        first = len(self._rows)
        for (start, end), step in zip(ends, steps.tolist()):
            self._sights += 1
            for kind, value in zip(("dx", "dy", "dz"), step):
                self._observe(line, kind, start, end, value, {"sight": str(self._sights), **cells})
        if covariance is not None:
            for row, sigma in zip(self._rows[first:], self._correlations.add(first, covariance)):
                row["sigma"] = 1000 * sigma

    def positions(self, line: int, names: Sequence[str], xyz: np.ndarray, covariance: np.ndarray | None) -> None:
        """Geocentric positions, as points and as vectors from the first. The covariance is that of the vectors."""
        for name, lon, lat, h in zip(names, *WGS84.geodetic(xyz)):
            self.point(name, float(np.degrees(lon)), float(np.degrees(lat)), float(h))
        self.vectors(line, [(names[0], name) for name in names[1:]], xyz[1:] - xyz[0], covariance)
        self.note(
            "all points are new points, in longitude, latitude and ellipsoidal height. Choose the control: "
            "set the role of at least one to fixed, weighted or datum."
        )

    def _observe(self, line: int, kind: str, station: str, target: str, value: float, cells: Mapping[str, Any]) -> None:
        if len(self._rows) >= limits.ROWS:
            raise InputError(f"{self.name} has more than {limits.ROWS:,} observations. Split the file.", "limit")
        row = {"type": kind, "station": station, "target": target, "value": value}
        self._rows.append({**row, **unit_cells(kind), "enabled": True, **cells})
        self._lines.append(line)
        for point in (station, target):
            self._points.setdefault(point, Position())

    def survey(self, crs: str | None = None) -> Survey:
        """The tables. With a `crs`, the points are those given to `point`, and the file's plane coordinates are not."""
        self._end_setup()
        self.restart_resection()
        if not self._rows:
            raise self.nothing_found("Export the measurements from the instrument, not only the coordinates.")
        self._disable_lone_backsights()
        self._check_heights()
        for note in self.corrections.notes():
            self.note(note)
        points = self._point_table(crs)
        observations = observation_table(self._rows, _OBSERVATION_COLUMNS, list(self._points), self.name, self._lines)
        return Survey(
            points,
            observations,
            self._correlations.table(observations),
            crs,
            self.notes,
            self.warnings,
            angle_unit="deg" if self.units.angle in ("deg", "packed") else "gon",
            length_unit=self.units.length or "m",
            geocentric=any(row["type"] == "dx" for row in self._rows),
            private=frozenset(self.private),
        )

    def _disable_lone_backsights(self) -> None:
        """Angles from one station cannot place a point, and would stop the adjustment."""
        stations: dict[str, set[str]] = {name: set() for name in self._azimuth_marks - set(self.coordinates.places)}
        for row in self._rows:
            stations.pop(row["station"], None)
            if row["enabled"] and row["type"] not in ("direction", "zenith"):
                stations.pop(row["target"], None)
            elif row["enabled"] and row["target"] in stations:
                stations[row["target"]].add(row["station"])
        for row, line in zip(self._rows, self._lines):
            if row["enabled"] and len(stations.get(row["target"], ())) == 1:
                row.update(enabled=False, note=LONE_BACKSIGHT)
                self.warn(
                    "the backsight has no coordinates, no distance and no sight from another station, so its angles "
                    "are disabled. Enable them if it is a control point.",
                    line,
                )

    def _check_heights(self) -> None:
        for row, line in zip(self._rows, self._lines):
            if row["type"] == "zenith" and row["enabled"] and None in (row["hi"], row["ht"]):
                self.warn(
                    "the sight has no instrument height or no target height. It counts as 0, so the heights that "
                    "follow from it are not those of the marks. Enter it in the table.",
                    line,
                )

    def _point_table(self, crs: str | None) -> Table:
        if crs is None:
            self._points.update(self.coordinates.positions(sights_of(self._rows, self._lines)))
            if any(point.source == COMPUTED for point in self._points.values()):
                self.note("the computed coordinates in the file are approximate ones, of new points.")
        elif plane := list(self.coordinates.keyed.lines):
            self.note(
                f"the points are in longitude and latitude, so the keyed-in grid coordinates of {listing(plane)} "
                "are left out. To hold any, give them in a list of control points, with their CRS."
            )
        if keyed := [name for name, point in self._points.items() if point.source == KEYED_IN]:
            self.note(
                f"the coordinates of {listing(keyed, _MOST_NAMED)} were keyed in, and are not held. To hold a point, "
                "set its role to fixed or weighted, or give it in a list of control points."
            )
        points = self._points.values()
        columns = {axis: [getattr(point, axis) for point in points] for axis in "enh"}
        roles = {role: ["new"] * len(points) for role in ("role", "role_h")}
        return Table({"id": list(self._points), **columns, **roles, "source": [p.source for p in points]}, self.name)

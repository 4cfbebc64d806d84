"""Writes the three tables as input for GNU Gama's gama-local. docs/gama.md lists the limits."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any, NoReturn

import numpy as np

from ..common import limits, units
from ..common.averages import circular_medians
from ..common.errors import InputError
from ..common.table import Table
from ..common.words import listing
from .gama import HEIGHT_TYPES, PLAN_TYPES
from .gama_xml import ANGULAR, CC_PER_MGON, TYPES, collapse
from .survey import Survey

# With x north and clockwise angles Gama mirrors nothing, so it takes covariances as they are meant.
_HEAD = (
    '<?xml version="1.0" encoding="UTF-8"?>',
    '<gama-local xmlns="http://www.gnu.org/software/gama/gama-local">',
    '<network axes-xy="ne" angles="left-handed">',
)
# So wide that Gama drops no observation by itself.
_TOL_ABS = 1_000_000_000
_TAIL = ("</points-observations>", "</network>", "</gama-local>", "")

_SAME_IN_A_PLANE = {"grid_azimuth": "azimuth", "grid_distance": "distance", "de": "dx", "dn": "dy"}
_TAGS = {kind: tag for tag, kind in TYPES.items()}
# Observation types in the order of Gama's x, y and z, and their attributes.
_VECTOR = {"dy": "dx", "dx": "dy", "dz": "dz"}
_COORDINATES = {"n": "x", "e": "y", "h": "z"}
_CLUSTERS = {
    **dict.fromkeys(_TAGS, "obs"),
    "height_diff": "height-differences",
    **dict.fromkeys(_VECTOR, "vectors"),
    **dict.fromkeys(_COORDINATES, "coordinates"),
}
_ESCAPES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;"})
# Wide enough for the scatter of a setup's directions, and below the 3.14 gon that `_southern_orientation` allows.
_NEAR_SOUTH = 1 * units.GON
_NOT_XML = re.compile(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def write(survey: Survey, sigma_apr: int = 1) -> tuple[str, list[str]]:
    """Gama XML, to be saved as UTF-8, and warnings. Every sigma must be filled in.

    Gama's a posteriori m0 will be `sigma_apr` times our SIGMA0.
    """
    warnings: list[str] = []
    rows, disabled = _observations(survey.observations, warnings)
    points = _points(survey.points, rows, warnings)
    clusters = _clusters(rows, _correlations(survey.correlations, rows, disabled))
    parameters = _tag("parameters", {"sigma-apr": sigma_apr, "tol-abs": _TOL_ABS})
    lines = [*_HEAD, parameters, "<points-observations>", *(point.element() for point in points.values())]
    for cluster in clusters:
        lines += cluster.lines(points)
    # A point inside <coordinates> overwrites the coordinates given before, so state those again.
    overwritten = dict.fromkeys(
        row.station
        for row in rows
        if row.type in _COORDINATES
        and points[row.station].coordinates.get(_COORDINATES[row.type], row.value) != row.value
    )
    lines += [points[name].element() for name in overwritten]
    if survey.crs:
        warnings.append("Gama XML has no CRS: Gama takes the coordinates as a plane, with vectors along its axes.")
    warnings += _lone_directions(clusters)
    return "\n".join([*lines, *_TAIL]), warnings


def _refuse(problem: str) -> NoReturn:
    raise InputError(problem, "export")


def _is_empty(cell: Any) -> bool:
    return cell is None or cell == "" or (isinstance(cell, float) and math.isnan(cell))


def _number(cell: Any, what: str) -> float:
    try:
        value = float(cell)
    except (TypeError, ValueError):
        value = math.nan
    if not math.isfinite(value):
        _refuse(f"{what} is not a number. Fill it in.")
    return value


def _optional(cell: Any, what: str) -> float | None:
    return None if _is_empty(cell) else _number(cell, what)


def _name(cell: Any, what: str) -> str:
    if _is_empty(cell):
        _refuse(f"{what} is empty. Fill it in.")
    name = str(cell)
    if collapse(name) != name or _NOT_XML.search(name):
        _refuse(f"{what} is {name!r}, which Gama would alter. Remove outer and double blanks, and control characters.")
    return name


def _tag(tag: str, attributes: dict[str, str | float | None], end: str = "/>") -> str:
    # The schema allows no plus sign in an angle.
    texts = {
        key: value.translate(_ESCAPES) if isinstance(value, str) else repr(value).replace("+", "")
        for key, value in attributes.items()
        if value is not None
    }
    return f"<{tag}" + "".join(f' {key}="{text}"' for key, text in texts.items()) + end


@dataclass(eq=False)
class _Row:
    """An enabled observation. `stdev` is in Gama's units, mm or cc."""

    index: int
    obs_id: str
    type: str
    station: str
    target: str | None
    backsight: str | None
    setup: str | None
    value: float
    stdev: float
    hi: float | None
    ht: float | None


def _observations(table: Table, warnings: list[str]) -> tuple[list[_Row], set[str]]:
    """The enabled rows, and the ids of the others."""
    rows: dict[str, _Row] = {}
    disabled = []
    for index, cells in enumerate(table.rows()):
        if cells.get("enabled") in (0, "0"):
            disabled.append(str(cells.get("obs_id")))
            continue
        row = _observation(index, cells, table.place(index))
        if rows.setdefault(row.obs_id, row) is not row:
            _refuse(f"{table.place(index)}: the obs_id {row.obs_id} is used twice. Make it unique.")
    if not rows:
        _refuse(f"{table.name} has no enabled observation. Add or enable some.")
    if disabled:
        warnings.append(f"Left out, because Gama has no disabled observations: {listing(disabled)}.")
    raised = [row for row in rows.values() if row.hi or row.ht]
    if ids := [row.obs_id for row in raised if row.type == "height_diff" or row.type in _COORDINATES]:
        warnings.append(f"Gama has no hi and ht for levelling or coordinates. They are left out of {listing(ids)}.")
    if ids := [row.obs_id for row in raised if row.type == "dz"]:
        warnings.append(f"Gama ignores antenna heights, so vectors are reduced to the marks: {listing(ids)}.")
    return list(rows.values()), set(disabled)


def _observation(index: int, cells: dict[str, Any], place: str) -> _Row:
    obs_id = _name(cells.get("obs_id"), f"{place}: obs_id")

    def what(column: str) -> str:
        return f"{place}: the {column} of {obs_id}"

    kind = str(cells.get("type"))
    kind = _SAME_IN_A_PLANE.get(kind, kind)
    if kind not in _CLUSTERS:
        _refuse(f"{what('type')} is {kind}, which Gama does not have. Correct or disable the row.")
    for column, unit in zip(("value_unit", "sigma_unit"), ("gon", "mgon") if kind in ANGULAR else ("m", "mm")):
        if not _is_empty(cells.get(column)) and cells[column] != unit:
            _refuse(f"{what(column)} is {cells[column]}. Convert it to {unit}.")
    value, sigma = (_number(cells.get(column), what(column)) for column in ("value", "sigma"))
    if not 0 < sigma * sigma * CC_PER_MGON**2 < math.inf or sigma < 0:
        _refuse(f"{what('sigma')} is {sigma:g}. Give it a positive one of ordinary size.")
    if kind in ("distance", "slope_distance") and value <= 0:
        _refuse(f"{what('value')} is {value:g}, but Gama needs a positive distance. Correct or disable the row.")
    return _Row(
        index,
        obs_id,
        kind,
        station=_name(cells.get("station"), what("station")),
        target=None if kind in _COORDINATES else _name(cells.get("target"), what("target")),
        backsight=_name(cells.get("backsight"), what("backsight")) if kind == "angle" else None,
        setup=None if _is_empty(cells.get("setup")) else str(cells["setup"]),
        value=value,
        stdev=sigma * CC_PER_MGON if kind in ANGULAR else sigma,
        hi=_optional(cells.get("hi"), what("hi")),
        ht=_optional(cells.get("ht"), what("ht")),
    )


@dataclass
class _Point:
    """`coordinates` are keyed by Gama's x, y and z, `roles` by its "xy" and "z"."""

    id: str
    coordinates: dict[str, float] = field(default_factory=dict)
    roles: dict[str, str] = field(default_factory=dict)

    def has(self, letters: str) -> bool:
        return letters[0] in self.coordinates

    def element(self) -> str:
        fix = "".join(letters for letters, role in self.roles.items() if role == "fixed")
        adj = "".join(
            letters.upper() if role == "datum" else letters for letters, role in self.roles.items() if role != "fixed"
        )
        return _tag("point", {"id": self.id, **self.coordinates, "fix": fix or None, "adj": adj or None})


def _points(table: Table, rows: list[_Row], warnings: list[str]) -> dict[str, _Point]:
    """Every point, also those that only observations mention, for Gama ignores what is not declared."""
    points, given = _listed_points(table)
    for letters, types, what in (("xy", PLAN_TYPES, "position"), ("z", HEIGHT_TYPES, "height")):
        used = [row for row in rows if row.type in types]
        observed = {name: row for row in used for name in (row.station, row.backsight, row.target) if name}
        weighted = {row.station for row in used if row.type in _COORDINATES}
        for name in observed:
            points.setdefault(name, _Point(name))
        for name, point in points.items():
            role = given.get((name, letters), "new")
            if name in observed and role == "fixed" and not point.has(letters):
                _refuse(f"{observed[name].obs_id} needs the {what} of {name}, which is fixed but empty. Fill it in.")
            if name in observed and role == "weighted" and name not in weighted:
                warnings.append(f"{name} is weighted, but its {what} is not observed. It is written as a new point.")
            if name in observed or (role in ("fixed", "datum") and point.has(letters)):
                point.roles[letters] = role
        if used and not weighted and not any(points[name].roles[letters] in ("fixed", "datum") for name in observed):
            warnings.append(_choose_datum([points[name] for name in observed], letters, what))
    return points


def _choose_datum(observed: list[_Point], letters: str, what: str) -> str:
    """Unlike us, Gama does not choose a datum for a network that has none. Returns the warning that says so."""
    known = [point for point in observed if point.has(letters)]
    if not known:
        return f"No {what} is given. Gama needs some, fixed or constrained, before it can adjust the file."
    for point in known:
        point.roles[letters] = "datum"
    return f"No {what} is control, so all that are given are written as constrained, to define the datum."


def _listed_points(table: Table) -> tuple[dict[str, _Point], dict[tuple[str, str], str]]:
    """The table's points, and the roles that it gives them, by id and "xy" or "z"."""
    points: dict[str, _Point] = {}
    given: dict[tuple[str, str], str] = {}
    for index, cells in enumerate(table.rows()):
        place = table.place(index)
        point = _Point(_name(cells.get("id"), f"{place}: id"))
        if points.setdefault(point.id, point) is not point:
            _refuse(f"{place}: the point {point.id} is listed twice. Remove one.")
        for column, letter in _COORDINATES.items():
            if (value := _optional(cells.get(column), f"{place}: {column} of {point.id}")) is not None:
                point.coordinates[letter] = value
        if point.has("x") != point.has("y"):
            _refuse(f"{place}: {point.id} has only one of e and n. Give both or neither.")
        role = "new" if _is_empty(cells.get("role")) else cells["role"]
        role_h = (role if point.has("z") else "new") if _is_empty(cells.get("role_h")) else cells["role_h"]
        if not {role, role_h} <= {"new", "fixed", "weighted", "datum"}:
            _refuse(f"{place}: {point.id} has an unknown role. Write new, fixed, weighted or datum.")
        given[point.id, "xy"], given[point.id, "z"] = role, role_h
    return points, given


def _correlations(table: Table, rows: list[_Row], disabled: set[str]) -> dict[tuple[_Row, _Row], float]:
    by_id = {row.obs_id: row for row in rows}
    correlations: dict[tuple[_Row, _Row], float] = {}
    for index, cells in enumerate(table.rows()):
        place = table.place(index)
        ids = [str(cells.get("obs_a")), str(cells.get("obs_b"))]
        if unknown := [obs_id for obs_id in ids if obs_id not in by_id and obs_id not in disabled]:
            _refuse(f"{place}: there is no observation {unknown[0]}. Correct or remove the row.")
        if not all(obs_id in by_id for obs_id in ids):
            continue
        a, b = sorted((by_id[obs_id] for obs_id in ids), key=lambda row: row.index)
        value = _number(cells.get("correlation"), f"{place}: the correlation of {listing(ids)}")
        if a is b or abs(value) >= 1 or correlations.setdefault((a, b), value) != value:
            _refuse(f"{place}: give {listing(ids)} one correlation, between −1 and 1, of two different observations.")
    return {pair: value for pair, value in correlations.items() if value}


@dataclass(eq=False)
class _Cluster:
    """One of Gama's sets. Each of `elements` holds the rows that make one XML element."""

    elements: list[list[_Row]]
    direction: _Row | None = None  # one of its directions; a set has a single orientation
    correlations: dict[tuple[_Row, _Row], float] = field(default_factory=dict)

    @property
    def tag(self) -> str:
        return _CLUSTERS[self.elements[0][0].type]

    @property
    def rows(self) -> list[_Row]:
        return [row for element in self.elements for row in element]

    def lines(self, points: dict[str, _Point]) -> list[str]:
        rows = self.rows
        station = (self.direction or rows[0]).station if self.tag == "obs" else None
        extern = _extern(rows) if self.tag == "coordinates" else None
        body = [_element(element, station) for element in self.elements]
        if self.correlations or self.tag in ("vectors", "coordinates"):
            body += self.matrix()
        start = _tag(
            self.tag, {"from": station, "orientation": _southern_orientation(rows, points), "extern": extern}, ">"
        )
        return [start, *(f"  {line}" for line in body), f"</{self.tag}>"]

    def matrix(self) -> list[str]:
        """The upper band of the covariance matrix."""
        rows = self.rows
        position = {row: index for index, row in enumerate(rows)}
        band = max((abs(position[a] - position[b]) for a, b in self.correlations), default=0)
        if len(rows) * (band + 1) > limits.CORRELATED_BLOCK**2:
            raise InputError(
                f"{rows[0].obs_id} shares a covariance matrix with {len(rows) - 1} other observations, which is more "
                f"than the limit of {limits.CORRELATED_BLOCK}. Remove some correlations.",
                "limit",
            )
        bands = [[row.stdev**2] + [0.0] * min(band, len(rows) - 1 - index) for index, row in enumerate(rows)]
        for (a, b), correlation in self.correlations.items():
            i, j = sorted((position[a], position[b]))
            bands[i][j - i] = correlation * a.stdev * b.stdev
        lines = ("  " + " ".join(map(repr, numbers)) for numbers in bands)
        return [f'<cov-mat dim="{len(rows)}" band="{band}">', *lines, "</cov-mat>"]


def _southern_orientation(rows: list[_Row], points: dict[str, _Point]) -> float | None:
    """The orientation in radians of a circle whose zero points south. Gama finds any other by itself.

    Gama takes the median of bearing minus direction between −200 and 200 gon, which is 0 if half lie at each end.
    It reads the attribute in radians. Were it read in gon, all misclosures would be near 197 gon, on one side of
    that cut, and the adjustment would still be right.
    """
    turns = []
    for row in rows:
        if row.type == "direction" and row.target and points[row.station].has("xy") and points[row.target].has("xy"):
            station, target = points[row.station].coordinates, points[row.target].coordinates
            bearing = math.atan2(target["y"] - station["y"], target["x"] - station["x"])
            turns.append(bearing - row.value * units.GON)
    if not turns:
        return None
    orientation = float(circular_medians(np.zeros(len(turns), int), np.array(turns), 1)[0]) % math.tau
    return orientation if abs(orientation - math.pi) < _NEAR_SOUTH else None


def _extern(rows: list[_Row]) -> str:
    """The ids of several values in one attribute."""
    return "|".join(row.obs_id.replace("%", "%25").replace("|", "%7C") for row in rows)


def _element(rows: list[_Row], station: str | None) -> str:
    """The XML of one observation, vector or observed point, inside a set at `station`."""
    row = rows[0]
    if row.type in _COORDINATES:
        return _tag("point", {"id": row.station, **{_COORDINATES[part.type]: part.value for part in rows}})
    attributes: dict[str, str | float | None] = {"from": None if row.station == station else row.station}
    attributes.update({"bs": row.backsight, "fs": row.target} if row.type == "angle" else {"to": row.target})
    if row.type in _VECTOR:
        attributes.update({_VECTOR[part.type]: _between_marks(part) for part in rows})
        return _tag("vec", {**attributes, "extern": _extern(rows)})
    attributes.update({"val": row.value, "stdev": row.stdev})
    if row.type != "height_diff":
        attributes.update({"from_dh": row.hi, "fs_dh" if row.type == "angle" else "to_dh": row.ht})
    return _tag(_TAGS[row.type], {**attributes, "extern": row.obs_id})


def _between_marks(component: _Row) -> float:
    """A vector's component without its antenna heights, which Gama reads and never applies."""
    if component.type != "dz":
        return component.value
    return component.value + (component.hi or 0.0) - (component.ht or 0.0)


def _elements(rows: list[_Row]) -> list[list[_Row]]:
    """The rows grouped into XML elements. Repeated vectors or coordinates are matched in the table's order."""
    elements = []
    parts: dict[tuple[Any, ...], dict[str, list[_Row]]] = {}
    for row in rows:
        if row.type in _VECTOR:
            key = (row.station, row.target, row.hi or 0, row.ht or 0)
            parts.setdefault(key, {kind: [] for kind in _VECTOR})[row.type].append(row)
        elif row.type in _COORDINATES:
            parts.setdefault((row.station,), {kind: [] for kind in _COORDINATES})[row.type].append(row)
        else:
            elements.append([row])
    for by_type in parts.values():
        x, y, z = by_type.values()
        found = sorted([*x, *y, *z], key=lambda row: row.index)
        first, ids = found[0], listing([row.obs_id for row in found])
        if first.type in _VECTOR and not len(x) == len(y) == len(z):
            _refuse(
                f"A vector from {first.station} to {first.target} is incomplete ({ids}). Gama needs dx, dy and dz "
                "together, with the same hi and ht. Add or enable what is missing, or disable the rest."
            )
        if len(x) != len(y):
            _refuse(
                f"The observed coordinates of {first.station} are incomplete ({ids}). Gama needs e and n together. "
                "Add or enable what is missing, or disable the other."
            )
        elements += [[row for row in element if row] for element in zip_longest(x, y, z)]
    return elements


def _clusters(rows: list[_Row], correlations: dict[tuple[_Row, _Row], float]) -> list[_Cluster]:
    """Gama's sets: directions of one setup, and observations tied by correlations, must share one."""
    sets: dict[tuple[str, str | None], _Cluster] = {}
    home: dict[_Row, _Cluster] = {}
    for element in _elements(rows):
        first = element[0]
        cluster = _Cluster([])
        if first.type == "direction":
            cluster = sets.setdefault((first.station, first.setup), _Cluster([], first))
        cluster.elements.append(element)
        home.update(dict.fromkeys(element, cluster))

    def merge(keep: _Cluster, other: _Cluster) -> None:
        keep.elements += other.elements
        keep.direction = keep.direction or other.direction
        home.update(dict.fromkeys(other.rows, keep))

    for a, b in correlations:
        if home[a] is not home[b]:
            _check_mergeable(a, b, home[a], home[b])
            merge(*sorted((home[a], home[b]), key=lambda cluster: -len(cluster.elements)))
    for (a, b), correlation in correlations.items():
        home[a].correlations[a, b] = correlation

    # The rest is free to go anywhere. Sights stay with their station's directions, as in a field book.
    hosts: dict[tuple[str, str | None], _Cluster] = {}
    for row in reversed(rows):
        if row.type == "direction" and not home[row].correlations:
            hosts["obs", row.station] = home[row]
    for row in rows:
        cluster = home[row]
        if cluster.correlations or row.type not in _TAGS:
            continue
        key = (cluster.tag, row.station if cluster.tag == "obs" else None)
        if row.type == "direction":
            hosts[key] = cluster
        elif hosts.setdefault(key, cluster) is not cluster:
            merge(hosts[key], cluster)

    clusters = list(dict.fromkeys(home[row] for row in rows))
    for cluster in clusters:
        cluster.elements.sort(key=lambda element: element[0].index)
    return clusters


def _check_mergeable(a: _Row, b: _Row, one: _Cluster, other: _Cluster) -> None:
    if one.tag != other.tag:
        reason = f"one belongs in <{one.tag}> and the other in <{other.tag}>"
    elif one.direction and other.direction:
        reason = f"it ties two setups, those of {one.direction.obs_id} and {other.direction.obs_id}"
    else:
        return
    _refuse(f"Gama cannot hold the correlation of {a.obs_id} and {b.obs_id}: {reason}. Remove it, or disable one.")


def _lone_directions(clusters: list[_Cluster]) -> list[str]:
    lone = [
        cluster.direction.obs_id
        for cluster in clusters
        if cluster.direction and len({row.target for row in cluster.rows if row.type == "direction"}) == 1
    ]
    return [f"Gama will ignore the directions of setups that have a single target: {listing(lone)}."] if lone else []

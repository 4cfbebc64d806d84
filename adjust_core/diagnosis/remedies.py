"""What a cause asks of the field book, as review decisions that the user may accept."""

from __future__ import annotations

import json
from typing import Any, NamedTuple

import numpy as np

from ..common import units
from ..common.words import counted, listing
from ..earth.base import unit_name
from ..engine.causes.examination import Mistake
from ..engine.causes.renaming import Renaming
from ..survey import causes, kinds
from ..survey.corrections import OCCUPATION, SIGHT, reach
from ..survey.network import Network
from ..survey.points import NEW, ROLES
from .mistakes import height_meant

# A mistake that takes more decisions than this belongs in the settings, or in the instrument.
MOST_DECISIONS = 200
Decision = dict[str, Any]


class Remedy(NamedTuple):
    action: str
    decisions: list[Decision]

    def columns(self) -> dict[str, str]:
        usable = 0 < len(self.decisions) <= MOST_DECISIONS
        return {"action": self.action, "decisions": json.dumps(self.decisions, ensure_ascii=False)} if usable else {}


NO_REMEDY = Remedy("", [])


def _changes(network: Network, rows: np.ndarray, field: str, old: str, new: str) -> list[Decision]:
    """The fewest decisions that reach these rows and no other sight: by setups where they can, else sight by sight."""
    observations, left = network.observations, set(rows.tolist())
    decisions: list[Decision] = []
    concerned = np.isin(observations.sight, observations.sight[rows]) | ~observations.enabled
    if field in ("hi", "ht"):
        concerned |= observations.are(*kinds.HORIZONTAL_ANGLES, kinds.DISTANCE)
    while left and len(decisions) <= MOST_DECISIONS:
        anchor = min(left)
        scope = next(
            each for each in (OCCUPATION, "", SIGHT) if concerned[reach(network.setups, anchor, field, each)].all()
        )
        reached = reach(network.setups, anchor, field, scope)
        left -= set(reached.tolist())
        change = {"obs_id": observations.obs_id[anchor], "field": field, "old_value": old, "new_value": new}
        is_one_setup = np.array_equal(reached, reach(network.setups, anchor, field))
        decisions.append(change if is_one_setup else {**change, "scope": scope})
    return decisions


def _at_either_end(network: Network, rows: np.ndarray, point: int) -> list[tuple[int, np.ndarray]]:
    """The rows that have the point as their station (0), and as their target (1)."""
    ends = network.observations.ends[:2, rows]
    return [(end, rows[ends[end] == point]) for end in (0, 1) if (ends[end] == point).any()]


def _renamed(network: Network, rows: np.ndarray, point: int, name: str) -> list[Decision]:
    """The decisions that give the point this name in these rows; none if some row cannot be reached."""
    decisions, observations = [], network.observations
    for end, own in _at_either_end(network, rows, point):
        decisions += _changes(network, own, ("station", "target")[end], network.points.ids[point], name)
    # No decision names a backsight, but through a sight that has it as its target.
    as_backsight = rows[observations.backsight[rows] == point]
    sighted = network.setups.of[rows[observations.target[rows] == point]]
    by_setups = not any(each.get("scope") == SIGHT for each in decisions)
    reached = by_setups and np.isin(network.setups.of[as_backsight], sighted).all()
    return decisions if reached or not len(as_backsight) else []


def of_renaming(booked: Network, names: np.ndarray, renaming: Renaming) -> Remedy:
    """`names` are those of the points once it is applied."""
    parts = [_renamed(booked, visit.rows, visit.point, names[other]) for visit, other in renaming.moves]
    visit, other = renaming.moves[0]
    old, new, station = names[visit.point], names[other], booked.observations.station[visit.rows[0]]
    if renaming.kind == causes.SAME_NAME:
        action = f"Call the second {old} '{new}'"
    elif len(renaming.moves) > 1:
        action = f"Exchange the names {old} and {new}"
    elif station == visit.point:
        action = f"Rename the station {old} to {new}"
    else:
        action = f"Rename the target {old} to {new} at {names[station]}"
    return Remedy(action, [each for part in parts for each in part]) if all(parts) else NO_REMEDY


def _height(network: Network, mistake: Mistake) -> Remedy:
    cause, ids, observations = mistake.cause, network.points.ids, network.observations
    booked, meant = height_meant(network, mistake)
    unit, decisions = network.earth.length_unit, []
    for end, rows in _at_either_end(network, cause.rows, cause.moved):
        heights = (observations.hi, observations.ht)[end][rows] / unit
        for height in np.unique(heights).tolist():
            old, new = f"{round(height, 6):.10g}", f"{height + meant - booked:.3f}"
            decisions += _changes(network, rows[heights == height], ("hi", "ht")[end], old, new)
    what = f"{cause.kind.replace('-', ' ')} at {ids[cause.station]}"
    if cause.kind == causes.TARGET_HEIGHT:
        what = f"target height on {ids[cause.target]} from {ids[cause.station]}"
    return Remedy(f"Set the {what} to {meant:.3f} {unit_name(unit)}", decisions)


def _control(network: Network, mistake: Mistake) -> Remedy:
    cause = mistake.cause
    if not cause.axes:
        return _excluded(network, mistake)
    name, (role, role_h) = network.points.ids[cause.moved], network.points.role[cause.moved]
    freed = {}
    if 0 in cause.axes:
        freed["plan"] = "role", role
    if 2 in cause.axes:
        freed["height"] = "role_h", role_h
    decisions = [
        {"station": name, "field": field, "old_value": ROLES[old], "new_value": ROLES[NEW]}
        for field, old in freed.values()
    ]
    return Remedy(f"Free {name} in {listing(list(freed))}", decisions)


def _excluded(network: Network, mistake: Mistake) -> Remedy:
    rows = mistake.cause.rows
    decisions = [{"obs_id": name, "enabled": 0} for name in network.observations.obs_id[rows].tolist()]
    return Remedy(f"Exclude the {counted(len(rows), 'reading')} concerned", decisions)


def _off_the_mark(network: Network, mistake: Mistake) -> Remedy:
    """A setup beside its mark is still a good free station."""
    cause, ids = mistake.cause, network.points.ids
    if cause.target >= 0 or cause.variety == "rounds":
        return _excluded(network, mistake)
    taken = set(ids.tolist())
    name = next(new for n in range(2, len(ids) + 3) if (new := f"{ids[cause.moved]} ({n})") not in taken)
    return Remedy(f"Make that setup a point of its own, '{name}'", _renamed(network, cause.rows, cause.moved, name))


def _circle_jump(network: Network, mistake: Mistake) -> Remedy:
    cause, observations = mistake.cause, network.observations
    first, reached = cause.rows[0], reach(network.setups, cause.rows[0], "setup")
    reached = reached[(observations.are(kinds.DIRECTION) & observations.enabled)[reached]]
    if not np.array_equal(reached, cause.rows):
        return NO_REMEDY
    change = {"obs_id": observations.obs_id[first], "field": "setup", "new_value": network.place(first)}
    ids = network.points.ids
    return Remedy(f"Start a new setup at {ids[cause.station]} with the sight to {ids[cause.target]}", [change])


def _prism_constant(network: Network, mistake: Mistake) -> Remedy:
    observations, rows, error = network.observations, mistake.cause.rows, round(float(mistake.size[0]), 4)
    decisions = []
    for row in rows[: MOST_DECISIONS + 1].tolist():
        unit, value = observations.unit[row], observations.value[row]
        old, new = (f"{each / units.SIZE[unit]:.12g}" for each in (value, value - error))
        decisions.append({"obs_id": observations.obs_id[row], "field": "value", "old_value": old, "new_value": new})
    return Remedy(f"Correct the {counted(len(rows), 'distance')} by {-error / units.MM:+.1f} mm", decisions)


_REMEDIES = {
    **dict.fromkeys((causes.INSTRUMENT_HEIGHT, causes.TARGET_HEIGHT, causes.ANTENNA_HEIGHT), _height),
    **dict.fromkeys((causes.CENTRING, causes.WRONG_MARK), _off_the_mark),
    causes.CIRCLE_JUMP: _circle_jump,
    causes.PRISM_CONSTANT: _prism_constant,
    causes.CONTROL: _control,
}


def of_mistake(network: Network, mistake: Mistake) -> Remedy:
    """A scale and collimation have none: they are extra unknowns."""
    remedy = _REMEDIES.get(mistake.cause.kind)
    return remedy(network, mistake) if remedy else NO_REMEDY

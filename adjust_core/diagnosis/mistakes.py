"""Each mistake in a surveyor's words."""

from __future__ import annotations

import itertools
from typing import Callable

import numpy as np

from ..common import units
from ..common.words import length_in_words, listing
from ..earth.base import unit_name
from ..engine.causes.examination import Mistake
from ..engine.causes.renaming import Renaming
from ..survey import causes, kinds
from ..survey.network import Network

# A slip of the pen is suggested if it lies within this many sigmas, plus this many metres, of the estimate.
WITHIN_SIGMAS, WITHIN_METRES = 3.0, 0.001
# A component with a smaller standard deviation was not estimated.
NOT_ESTIMATED = 1e-12


def capitalised(words: str) -> str:
    """Unlike `str.capitalize`, it leaves the names of points as they are."""
    return words[:1].upper() + words[1:]


def unit_of(network: Network, mistake: Mistake) -> tuple[str, float]:
    """The unit in which a mistake's size is stated, and its size."""
    cause = mistake.cause
    if cause.kind == causes.SCALE:
        return "ppm", 1e-6
    code = units.CODE["mm"] if cause.axes else units.SMALL[network.observations.unit[cause.rows[0]]]
    return units.NAME[code], float(units.SIZE[code])


def _figure(network: Network, mistake: Mistake, component: int = 0) -> str:
    """Without its sign, and to the digits that its standard deviation bears."""
    name, size = unit_of(network, mistake)
    value, sd = float(mistake.size[component]), float(mistake.sd[component]) / size
    if name in ("mgon", "arcsec"):
        value, whole = float(units.wrap(np.array(value))), network.observations.unit[mistake.cause.rows[0]]
        if abs(value) > units.GON:
            return f"{abs(value) / units.SIZE[whole]:.4f} {units.NAME[whole]}"
    decimals = 2 if sd < 0.095 else 1 if sd < 0.95 else 0
    return f"{abs(value) / size:.{decimals}f} ± {sd:.{decimals}f} {name}"


def _way(mistake: Mistake, positive: str, negative: str) -> str:
    return positive if mistake.size[0] > 0 else negative


def _too(network: Network, mistake: Mistake, positive: str, negative: str) -> str:
    return f"{_figure(network, mistake)} too {_way(mistake, positive, negative)}"


def _shift(mistake: Mistake) -> str:
    shifts = zip(mistake.cause.axes, np.round(mistake.size, 3))
    parts = [f"{length_in_words(size, '+')} {('east', 'north', 'in height')[axis]}" for axis, size in shifts if size]
    return listing(parts) if parts else "0 mm"


def _station(network: Network, mistake: Mistake) -> str:
    """With the setup or session, if the station has several."""
    cause, name = mistake.cause, network.points.ids[mistake.cause.station]
    label, place = setup_of(network, cause.rows), network.place(cause.rows[0])
    if network.observations.kind[cause.rows[0]] in kinds.VECTOR:
        return f"{name} (session {label.removeprefix('session').strip()})" if label else f"{name} ({place})"
    setups = network.setups
    has_other_setups = (setups.station == cause.station).sum() > len(np.unique(setups.of[cause.rows]))
    if not has_other_setups:
        return name
    return f"{name} (setup {label}, {place})" if label else f"{name} ({place})"


def setup_of(network: Network, rows: np.ndarray) -> str:
    """The labels of these observations' setups; empty if they have none."""
    return ", ".join(filter(None, dict.fromkeys(network.setups.label[rows].tolist())))


def height_meant(network: Network, mistake: Mistake) -> tuple[float, float]:
    """What was written, and what may have been meant: one wrong digit or two exchanged, else the estimate."""
    observations, row, unit = network.observations, mistake.cause.rows[0], network.earth.length_unit
    at_station = observations.station[row] == mistake.cause.moved
    booked = (observations.hi if at_station else observations.ht)[row] / unit
    estimate = booked + mistake.size[0] / unit
    nearest = min(_slips_of_the_pen(f"{booked:.3f}"), key=lambda each: abs(each - estimate))
    fits = abs(nearest - estimate) * unit < WITHIN_SIGMAS * mistake.sd[0] + WITHIN_METRES
    return float(booked), round(float(nearest if fits else estimate), 3)


def _slips_of_the_pen(text: str) -> list[float]:
    places = [place for place, letter in enumerate(text) if letter.isdigit()]
    one_digit = [text[:place] + digit + text[place + 1 :] for place in places for digit in "0123456789"]
    exchanged = [
        text[:a] + text[b] + text[a + 1 : b] + text[a] + text[b + 1 :] for a, b in itertools.combinations(places, 2)
    ]
    return [float(each) for each in one_digit + exchanged]


def _height(network: Network, mistake: Mistake) -> str:
    cause = mistake.cause
    what = {causes.INSTRUMENT_HEIGHT: "instrument", causes.ANTENNA_HEIGHT: "antenna"}.get(cause.kind)
    place = (
        f"At {_station(network, mistake)} the {what}"
        if what
        else f"Seen from {_station(network, mistake)}, the target on {network.points.ids[cause.target]}"
    )
    error = f"{_figure(network, mistake)} {_way(mistake, 'higher', 'lower')}"
    booked, meant = height_meant(network, mistake)
    unit = unit_name(network.earth.length_unit)
    return f"{place} stood {error} than written ({booked:.3f} {unit}; perhaps {meant:.3f})"


def _centring(network: Network, mistake: Mistake) -> str:
    what = "antenna" if network.observations.kind[mistake.cause.rows[0]] in kinds.VECTOR else "instrument"
    where = "off its mark" if mistake.cause.kind == causes.CENTRING else "on another mark"
    return f"At {_station(network, mistake)} the {what} stood {where}, by {_shift(mistake)}"


def _wrong_mark(network: Network, mistake: Mistake) -> str:
    cause = mistake.cause
    if cause.variety == "occupied":
        return _centring(network, mistake)
    if cause.variety == "rounds":
        return f"In every round, {network.describe(cause.rows[0])} reads {_too(network, mistake, 'much', 'little')}"
    target = network.points.ids[cause.target]
    return f"From {_station(network, mistake)} another mark was sighted for {target}, off by {_shift(mistake)}"


def _prism_constant(network: Network, mistake: Mistake) -> str:
    cause = mistake.cause
    if cause.station >= 0:
        which = f"from {_station(network, mistake)}"
    elif cause.target >= 0:
        which = f"to {network.points.ids[cause.target]}"
    else:
        which = _instrument(network, mistake)
    return f"The distances {which} are {_too(network, mistake, 'long', 'short')}, as with a wrong prism constant"


def _instrument(network: Network, mistake: Mistake) -> str:
    """The instrument, as far as the input tells: by its tables, and its group."""
    observations, rows = network.observations, mistake.cause.rows
    groups = [each for each in dict.fromkeys(observations.group[rows].tolist()) if each]
    tables = listing([network.sources[each].name for each in np.unique(observations.table[rows])])
    return f"in {tables}" + (f" (group {groups[0]})" if len(groups) == 1 else "")


def _scale(network: Network, mistake: Mistake) -> str:
    return (
        f"The distances {_instrument(network, mistake)} have another scale than the control: they are "
        f"{_too(network, mistake, 'long', 'short')}"
    )


def _circle_jump(network: Network, mistake: Mistake) -> str:
    cause, ids = mistake.cause, network.points.ids
    where = f"the sight to {ids[cause.target]} ({network.place(cause.rows[0])})"
    if cause.variety:
        return (
            f"{ids[cause.station]} was set up again at {where}, with the circle turned by {_figure(network, mistake)}"
        )
    jump = _way(mistake, "+", "−") + _figure(network, mistake)
    return f"At {ids[cause.station]} the circle jumped by {jump} before {where}"


def _collimation(network: Network, mistake: Mistake) -> str:
    names = ("a collimation error", "an index error")
    errors = [
        f"{name} of {_figure(network, mistake, each)}"
        for each, name in enumerate(names)
        if mistake.sd[each] > NOT_ESTIMATED
    ]
    where = _instrument(network, mistake)
    return f"The faces {where} are not reduced for collimation: the instrument has {listing(errors)}"


def _control(network: Network, mistake: Mistake) -> str:
    if not mistake.cause.axes:
        held = network.describe(mistake.cause.rows[0])
        return f"The value that is held for {held} does not fit: it is {_too(network, mistake, 'large', 'small')}"
    name = network.points.ids[mistake.cause.moved]
    return f"The fixed point {name} does not fit: the observations move it by {_shift(mistake)}"


def _reading(network: Network, mistake: Mistake) -> str:
    what = capitalised(network.describe(mistake.cause.rows[0]))
    if len(mistake.size) > 1:
        return f"{what.replace(' dx ', ' vector ').replace('coordinate e', 'position')} is wrong as a whole"
    return f"{what} is wrong by {_figure(network, mistake)}"


_BOOK = "check the field book"
# For each kind: its words, and what to do about it.
_WORDS: dict[str, tuple[Callable[[Network, Mistake], str], str]] = {
    causes.INSTRUMENT_HEIGHT: (_height, _BOOK),
    causes.TARGET_HEIGHT: (_height, _BOOK),
    causes.ANTENNA_HEIGHT: (_height, _BOOK),
    causes.CENTRING: (_centring, "check the plummet, and measure from there again if you can"),
    causes.WRONG_MARK: (_wrong_mark, "check which mark it was"),
    causes.PRISM_CONSTANT: (_prism_constant, "check the prism and its setting"),
    causes.CIRCLE_JUMP: (_circle_jump, "give the later sights a setup of their own"),
    causes.COLLIMATION: (_collimation, "use 'Reduce rounds', and have the instrument calibrated"),
    causes.SCALE: (_scale, "check the weather and scale settings, and whether grid and ground were mixed"),
    causes.CONTROL: (_control, "check its coordinates and its mark"),
    causes.READING: (_reading, "measure again"),
}


_BRIEFLY = {
    causes.INSTRUMENT_HEIGHT: "a wrong instrument height",
    causes.TARGET_HEIGHT: "a wrong target height",
    causes.ANTENNA_HEIGHT: "a wrong antenna height",
    causes.CENTRING: "poor centring",
    causes.WRONG_MARK: "a wrong mark",
    causes.PRISM_CONSTANT: "a wrong prism constant",
    causes.CIRCLE_JUMP: "a jump of the circle",
    causes.COLLIMATION: "collimation",
    causes.SCALE: "a scale in the distances",
}


def in_words(network: Network, mistake: Mistake) -> str:
    """One sentence, without its full stop."""
    return _WORDS[mistake.cause.kind][0](network, mistake)


def in_brief(network: Network, mistake: Mistake) -> str:
    """With no figures, for a list of alternatives."""
    cause, ids = mistake.cause, network.points.ids
    if cause.kind == causes.READING or cause.variety == "rounds" or (cause.kind == causes.CONTROL and not cause.axes):
        return f"an error in {network.describe(cause.rows[0])}"
    at = f" at {ids[cause.station]}" if cause.station >= 0 else ""
    to = f" on the sight to {ids[cause.target]}" if cause.target >= 0 else ""
    if cause.kind == causes.CONTROL:
        return f"a move of the fixed point {ids[cause.moved]}"
    return _BRIEFLY[cause.kind] + at + to


def advice(mistake: Mistake) -> str:
    return _WORDS[mistake.cause.kind][1]


def renaming_in_words(network: Network, renaming: Renaming, apart: float) -> str:
    ids, station = network.points.ids, network.observations.station
    visit, other = renaming.moves[0]
    booked, right, place = ids[visit.point], ids[other], network.place(visit.rows[0])
    if renaming.kind == causes.SAME_NAME:
        return f"Two points {apart:.1f} m apart are both called {booked}. The one in {place} is taken as '{right}'"
    if len(renaming.moves) > 1:
        stations = np.unique(station[renaming.rows])
        where = f"At {ids[stations[0]]} ({place})" if len(stations) == 1 else "In the control or in the book"
        return f"{where} the names {booked} and {right} are exchanged"
    if station[visit.rows[0]] in (visit.point, other):
        return f"The station that is booked as {booked} ({place}) was {right}"
    return f"The sight from {ids[station[visit.rows[0]]]} that is booked to {booked} ({place}) went to {right}"

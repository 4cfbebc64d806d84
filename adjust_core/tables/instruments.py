"""The table of instruments: a sigma model for each name in the observations' column `instrument`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..common import units
from ..common.errors import InputError
from ..common.log import Log
from ..common.table import Table
from ..common.words import listing
from ..survey.instruments import instrument
from ..survey.network import Network
from ..survey.settings import Settings
from . import names
from .cells import NULLS, Cells, text_of
from .passed_on import texts_by_observation

# A smaller sigma of a length was probably meant in metres.
SMALLEST_LENGTH = 0.03 * units.MM
NAME = {"instrument": "geraet gerat appareil"}
_QUANTITIES = {
    "direction": names.TYPES["direction"] + " angle angles angular",
    "zenith": names.TYPES["zenith"] + " vertical",
    "distance": names.TYPES["distance"] + " edm slope_distance",
    "levelling": "leveling level height_diff",
    "gnss": "gps vector",
    "centring": "centering centring_instrument centering_instrument",
    "centring_target": "centering_target target_centring target_centering",
    "heights": "height hi",
}
_COLUMNS = {
    "instrument": NAME["instrument"] + " id name model",
    **{
        f"sigma_{name}": " ".join(f"{each} sigma_{each} sd_{each} {each}_sigma" for each in (name, *others.split()))
        for name, others in _QUANTITIES.items()
    },
    "ppm": "distance_ppm edm_ppm sigma_ppm",
}
_SIGMAS = [f"sigma_{name}" for name in _QUANTITIES]
_ANGULAR = ("sigma_direction", "sigma_zenith")


def with_instruments(network: Network, table: Table | None, log: Log) -> Network:
    observations = network.observations
    written = texts_by_observation(network, "instrument", NAME, log)
    network = replace(network, observations=replace(observations, instrument=written))
    if table is None:
        return network
    models = _read_models(table, network.settings, log)
    modelled = set(written[np.isnan(observations.sigma) & observations.enabled].tolist())
    known = {name: models[name.casefold()] for name in sorted(modelled) if name.casefold() in models}
    if lacking := sorted(modelled - set(known)):
        whose = listing([name or "the observations that name no instrument" for name in lacking])
        log.warn(
            "instruments",
            f"{table.name} has no row for {whose}, so the "
            "general sigmas are used there. The observations name theirs in a column instrument.",
        )
    if not modelled:
        log.warn("instruments", f"{table.name} is not used: every observation has a sigma of its own.")
    return replace(network, instruments=known)


def _read_models(table: Table, settings: Settings, log: Log) -> dict[str, Settings]:
    """An empty cell takes the general sigma."""
    columns = names.match_columns(table, _COLUMNS)
    columns.require("instrument")
    if columns.rest:
        log.warn(
            "unused-column",
            f"{table.name}: {listing(columns.rest)} not used. The sigmas are {listing(_SIGMAS, 10)}.",
        )
    cells, models = Cells(columns, settings.decimal_separator, log), {}
    for row, name in enumerate(cells.texts("instrument").tolist()):
        stated = {column: text for column in _SIGMAS if (text := _typed(cells, column, row))}
        model = replace(settings, **stated)  # type: ignore[arg-type]
        for column in stated:
            _check_sigma(cells, row, column, model)
        if name.casefold() in models or (stated and not name):
            cells.complain(np.array([row]), "instruments", "each instrument needs a name of its own. Correct it.")
        if not cells.faulty[row] and name:
            models[name.casefold()] = model
    return models


def _check_sigma(cells: Cells, row: int, column: str, model: Settings) -> None:
    try:
        size = instrument(model, column, zero="centring" in column or "heights" in column)[0]
    except InputError:
        example = '1 mgon, 3cc or 1"' if column in _ANGULAR else "1 mm, or 2 mm + 2 ppm for a length"
        message = f"'{{cell}}' in {cells.columns.header[column]} is no sigma with its unit. Write it like {example}."
        cells.complain(np.array([row]), "bad-sigma", message, column)
        return
    if column not in _ANGULAR and 0 < size < SMALLEST_LENGTH:
        cells.log.warn(
            "sigma-unit",
            f"{cells.table.place(row)}: {getattr(model, column)} is so small that it may be meant in metres. Name its "
            "unit.",
        )


def _typed(cells: Cells, column: str, row: int) -> str:
    """A cell as a setting would have it. A bare length is in mm, as everywhere in a table."""
    text = text_of(cells.columns.cells(column)[row]) if column in cells.columns else ""  # type: ignore[index]
    if text.lower() in NULLS:
        return ""
    quantity, unit = units.parse_quantity(text.replace(",", ".")), cells.columns.unit[column]
    if quantity is not None and quantity.unit == units.UNSTATED and not quantity.ppm:
        text += f" {units.NAME[unit] or ('' if column in _ANGULAR else 'mm')}"
    ppm = cells.texts("ppm")[row] if column == "sigma_distance" else ""
    return f"{text} + {ppm} ppm" if ppm else text

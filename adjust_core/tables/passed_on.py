"""The columns of the observations' tables that the engine does not read, and passes on."""

from __future__ import annotations

import numpy as np

from ..common.log import Log
from ..survey.network import Network
from . import names
from .cells import Cells


def texts_by_observation(network: Network, name: str, spellings: dict[str, str], log: Log) -> np.ndarray:
    """Each observation's cell in the column `name`; empty where its table has no such column."""
    observations = network.observations
    written = np.full(len(observations), "", object)
    for number, source in enumerate(network.sources):
        if name in (columns := names.match_columns(source, spellings)):
            rows = np.flatnonzero(observations.table == number)
            written[rows] = Cells(columns, "auto", log).texts(name)[observations.row[rows]]
    return written

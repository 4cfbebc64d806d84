"""Files that hold several layers. QGIS would replace such a file as a whole for one output."""

from __future__ import annotations

import contextlib
import os
import sqlite3
from collections.abc import Collection, Iterator

from qgis.core import QgsProviderRegistry

from ..adjust_core.common.errors import InputError
from .common import connect, tr

# The tables that GeoPackage and SQLite keep for themselves.
_HOUSEKEEPING = ("gpkg_", "rtree_", "sqlite_")
# Besides the GeoPackage.
_OTHER_CONTAINERS = (".sqlite", ".db", ".xlsx", ".ods", ".gdb")
# A table with this share of an output's columns counts as an earlier run's. Not all of them, since some come and go
# with the settings and the input.
SHARE_OF_COLUMNS = 0.5


def is_geopackage(path: str) -> bool:
    return path.lower().endswith(".gpkg")


def own_table(path: str) -> str:
    """The table that QGIS makes of an output which is given this file alone."""
    return os.path.splitext(os.path.basename(path))[0]


def has_other_tables(path: str) -> bool:
    """Whether a GeoPackage holds more than its `own_table`. Styles, projects and rasters count too."""
    if not os.path.isfile(path):
        return False
    with _opened(path) as database:
        names = [name.lower() for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
    return any(name != own_table(path).lower() and not name.startswith(_HOUSEKEEPING) for name in names)


def refuse_foreign_table(path: str, table: str, columns: Collection[str]) -> None:
    """Where the user has not named the table, it may take the place of an earlier output alone."""
    if not os.path.isfile(path):
        return
    with _opened(path) as database:
        present = {name.lower() for (name,) in database.execute("SELECT name FROM pragma_table_info(?)", (table,))}
    shared = sum(name.lower() in present for name in columns)
    if present and shared < SHARE_OF_COLUMNS * len(columns):
        message = tr(
            "{0} has a table '{1}' that is no earlier output of this kind, and would be lost. Choose another file, "
            "or choose Save to GeoPackage and name the table."
        )
        raise InputError(message.format(path, table), "unwritable")


def refuse_losing_layers(path: str) -> None:
    """For a file that is to be replaced."""
    if not (path.lower().endswith(_OTHER_CONTAINERS) and os.path.exists(path)):
        return
    layers = QgsProviderRegistry.instance().providerMetadata("ogr").querySublayers(path)
    if (count := len({each.name() for each in layers})) > 1:
        message = tr("{0} holds {1} layers, which would all be lost. Choose another file, or a GeoPackage.")
        raise InputError(message.format(path, count), "unwritable")


@contextlib.contextmanager
def _opened(path: str) -> Iterator[sqlite3.Connection]:
    """A file that cannot be read may hold anything, so it is not replaced."""
    try:
        with contextlib.closing(connect(path)) as database:
            yield database
    except sqlite3.Error as error:
        message = tr("{0} cannot be written: {1}. Close it, or choose another place.")
        raise InputError(message.format(path, error), "unwritable") from None

"""What QGIS's settings keep from job to job: the instruments, the last sigmas and the title block."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Mapping
from typing import Any

from qgis.core import QgsSettings

from ..common import tr

FORMAT = 1
SIGMAS = ("SIGMA_DIRECTION", "SIGMA_ZENITH", "SIGMA_DISTANCE", "SIGMA_CENTRING", "SIGMA_LEVELLING")
TITLE_BLOCK = ("JOB", "CLIENT", "SURVEYOR")
_KEY = "netadjust/remembered"


def _stored() -> dict[str, Any]:
    """Empty if there is nothing, or nothing that can be read."""
    try:
        return dict(json.loads(QgsSettings().value(_KEY, "")))
    except (ValueError, TypeError):
        return {}


def _is_from_a_later_version(stored: Mapping[str, Any]) -> bool:
    """Its sigmas may mean something else. They are neither used nor overwritten."""
    return isinstance(stored.get("format"), int) and stored["format"] > FORMAT


def _typical_instruments() -> dict[str, dict[str, str]]:
    return {
        tr("Typical {0}″ total station").format(seconds): {
            "SIGMA_DIRECTION": f'{seconds}"',
            "SIGMA_ZENITH": f'{seconds}"',
            "SIGMA_DISTANCE": distance,
        }
        for seconds, distance in ((1, "1 mm + 1.5 ppm"), (3, "2 mm + 2 ppm"), (5, "3 mm + 2 ppm"))
    }


def _read() -> dict[str, Any]:
    stored = _stored()
    if not _is_from_a_later_version(stored):
        with contextlib.suppress(ValueError, TypeError, KeyError):
            return {name: dict(stored[name]) for name in ("last", "instruments")}
    return {"last": {}, "instruments": _typical_instruments()}


def _write(**changed: Mapping[str, Any]) -> None:
    if not _is_from_a_later_version(_stored()):
        QgsSettings().setValue(_KEY, json.dumps({**_read(), **changed, "format": FORMAT}))


def last() -> dict[str, str]:
    return _read()["last"]


def remember(parameters: Mapping[str, Any]) -> None:
    _write(last={name: parameters[name] for name in (*SIGMAS, *TITLE_BLOCK) if name in parameters})


def instruments() -> dict[str, dict[str, str]]:
    return _read()["instruments"]


def keep_instrument(name: str, sigmas: Mapping[str, str] | None) -> None:
    """None forgets it."""
    others = {each: own for each, own in instruments().items() if each != name}
    _write(instruments=others if sigmas is None else {**others, name: dict(sigmas)})

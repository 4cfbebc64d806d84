"""Carlson's RTK vectors: a base (BP), then for each point its position (GPS), vector (G1) and covariance (G2, G3)."""

from __future__ import annotations

import numpy as np

from ..builder import SurveyBuilder
from ..coordinates import COMPUTED
from ..covariances import symmetric
from ..fieldfile import decimal, packed_degrees, positive_definite
from ..rtk import Rtk, frame_at, geocentric

RECORDS = ("BP", "GPS", "G0", "G1", "G2", "G3")
# Base, vector and the stored position agree to this many metres, unless a tilt or an offset came between.
_SAME_POSITION = 0.005


def _numbers(fields: dict[str, str], *codes: str) -> list[float]:
    found = [decimal(fields.get(code, "")) for code in codes]
    if None in found:
        raise ValueError("a GNSS record lacks a field")
    return [each or 0.0 for each in found]


def _position(fields: dict[str, str]) -> np.ndarray:
    height = _numbers(fields, "EL", "LN", "LA")[0]
    return geocentric(packed_degrees(fields["LN"]), packed_degrees(fields["LA"]), height)


class Vectors:
    def __init__(self, out: SurveyBuilder) -> None:
        self.out = out
        self.rtk = Rtk(out)
        self.sessions = 0
        # The base's name and antenna height, and the records of the present point with their lines.
        self.base: tuple[str, float] | None = None
        self.point: dict[str, tuple[int, dict[str, str]]] = {}
        self.ht: float | None = None
        self.base_record: tuple[int, dict[str, str]] | None = None

    def read(self, line: int, kind: str, fields: dict[str, str], ht: float | None) -> None:
        if kind in ("BP", "GPS") or kind in self.point:
            self._close()
        if kind == "BP":
            self.base, self.base_record = None, (line, fields)
        else:
            self.point[kind], self.ht = (line, fields), ht

    def finish(self) -> str | None:
        """The CRS of the points, if there were vectors."""
        self._close()
        return self.rtk.finish()

    def _close(self) -> None:
        point, self.point = self.point, {}
        if "G1" in point:
            with self.out.skipping(point["G1"][0]):
                self._vector(point["G1"][0], {kind: fields for kind, (_, fields) in point.items()})
        elif point:
            line = min(line for line, _ in point.values())
            self.out.skip("a GNSS position without its vector. Have the controller store vectors in the raw file", line)

    def _set_base(self) -> tuple[str, float]:
        if self.base_record is None:
            raise ValueError("a vector without a base record (BP)")
        line, fields = self.base_record
        name, (to_antenna, to_centre) = fields.get("PN", ""), _numbers(fields, "AG", "PA")
        # AT says what the base's height is of: the phase centre, or the antenna's reference point.
        above_mark = {"APC": to_antenna + to_centre, "ARP": to_antenna}.get(fields.get("AT", ""))
        if above_mark is None:
            raise ValueError("its base record does not say what its height is of")
        position = _position(fields)
        mark = position - above_mark * frame_at(position)[2]
        known = self.rtk.places.setdefault(name, (mark, COMPUTED))[0]
        if np.linalg.norm(known - mark) > _SAME_POSITION:
            # Networks of reference stations give one number to bases in many places.
            name = f"{name}#{line}"
            self.rtk.places[name] = mark, COMPUTED
            self.out.private.add(name)
            self.out.warn("the base has the name of a point elsewhere, so the line's number was added to it.", line)
        self.sessions += 1
        return name, to_antenna + to_centre

    def _vector(self, line: int, point: dict[str, dict[str, str]]) -> None:
        if self.out.units.length != "m":
            raise ValueError("a vector in a job in feet, whose antenna heights have no sure unit. Export it in metres")
        if self.ht is None or point.get("GPS", {}).get("PN") != point["G1"].get("PN"):
            raise ValueError("a vector without its antenna height (LS) or its position (GPS)")
        base, hi = self.base = self.base or self._set_base()
        step = np.array(_numbers(point["G1"], "DX", "DY", "DZ"))
        cells: dict[str, object] = {"instrument": self.out.instrument, "code": point["GPS"]["--"] or None}
        if np.linalg.norm(self.rtk.antenna(base, hi, step) - _position(point["GPS"])) > _SAME_POSITION:
            self.out.warn("the vector does not lead to the stored position, so it is disabled. Was it tilted?", line)
            cells.update(enabled=False, note="misses the stored position")
        covariance = None
        if "G2" in point and "G3" in point:
            xx, yy, zz = _numbers(point["G2"], "VX", "VY", "VZ")
            xy, xz, yz = _numbers(point["G3"], "XY", "XZ", "YZ")
            covariance = symmetric(xx, xy, xz, yy, yz, zz)
            covariance = covariance if positive_definite(covariance) else None
        ends = base, point["G1"].get("PN", "")
        self.rtk.vector(line, ends, step, covariance, setup=f"G{self.sessions}", hi=hi, ht=self.ht, **cells)

"""STAR*NET's default sigmas, after appendix C of its version 6 manual. They come out in gon and metres."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...common.units import GON
from ..fieldfile import SECONDS_PER_GON

# In metres. Below this a sight is plumb, and centring across it has no meaning.
SHORTEST = 1e-3
Step = tuple[float, float]


@dataclass(frozen=True)
class Instrument:
    """In metres and seconds. `levelling` is per √m or per √turn, and `rise` is a trigonometric height difference."""

    distance: float = 0.0
    ppm: float = 0.0
    angle: float = 0.0
    direction: float = 0.0
    azimuth: float = 0.0
    zenith: float = 0.0
    rise: float = 0.0
    rise_ppm: float = 0.0
    centring: float = 0.0
    target_centring: float = 0.0
    vertical_centring: float = 0.0
    levelling: float = 0.0

    @property
    def horizontal(self) -> float:
        """The variance of centring at both ends."""
        return self.centring**2 + self.target_centring**2

    @property
    def vertical(self) -> float:
        return 2 * self.vertical_centring**2

    def of_direction(self, seconds: float, length: float) -> float:
        return _total(seconds, self.horizontal / max(length, SHORTEST) ** 2)

    def of_angle(self, back: float, fore: float, between_targets: float) -> float:
        back, fore = max(back, SHORTEST), max(fore, SHORTEST)
        at_station = (self.centring * between_targets / (back * fore)) ** 2
        return _total(self.angle, at_station + self.target_centring**2 * (back**-2 + fore**-2))

    def of_distance(self, length: float, step: Step = (1.0, 0.0)) -> float:
        """`step` is horizontal and vertical, and only its slope counts."""
        sin_zenith, cos_zenith = (part / math.hypot(*step) for part in step)
        own = self.distance + self.ppm * 1e-6 * length
        return math.sqrt(own**2 + sin_zenith**2 * self.horizontal + cos_zenith**2 * self.vertical)

    def of_zenith(self, slope: float, gon: float) -> float:
        """The manual leaves out the division by the distance, which its listings have."""
        across = math.cos(gon * GON) ** 2 * self.horizontal + math.sin(gon * GON) ** 2 * self.vertical
        return _total(self.zenith, across / max(slope, SHORTEST) ** 2)

    def of_rise(self, length: float) -> float:
        return math.sqrt((self.rise + self.rise_ppm * 1e-6 * length) ** 2 + self.vertical)


def _total(seconds: float, square_radians: float) -> float:
    return math.hypot(seconds / SECONDS_PER_GON, math.sqrt(max(square_radians, 0.0)) / GON)

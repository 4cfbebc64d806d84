"""Geometry of an ellipsoid of revolution. Metres and radians; longitudes count from Greenwich."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..common.arrays import columns_of

MEAN_RADIUS = 6_371_000.0
# In metres. Ellipsoids whose semi-major axes differ by less count as one.
SAME_ELLIPSOID = 1.0


@dataclass(frozen=True)
class Ellipsoid:
    """An ellipsoid by its semi-major axis and flattening.

    >>> WGS84.geocentric(0.0, 0.0, 100.0).tolist()
    [6378237.0, 0.0, 0.0]
    """

    semi_major: float
    flattening: float

    @property
    def semi_minor(self) -> float:
        return self.semi_major * (1 - self.flattening)

    @property
    def eccentricity2(self) -> float:
        return self.flattening * (2 - self.flattening)

    def radii(self, lat: Any) -> tuple[np.ndarray, np.ndarray]:
        """Radii of curvature towards east (prime vertical) and north (meridian)."""
        w2 = 1 - self.eccentricity2 * np.sin(lat) ** 2
        east = self.semi_major / np.sqrt(w2)
        return east, east * (1 - self.eccentricity2) / w2

    def geocentric(self, lon: Any, lat: Any, h: Any) -> np.ndarray:
        """X, Y, Z along the last axis."""
        radius, _ = self.radii(lat)
        from_axis = (radius + h) * np.cos(lat)
        z = (radius * (1 - self.eccentricity2) + h) * np.sin(lat)
        return np.stack([from_axis * np.cos(lon), from_axis * np.sin(lon), z], axis=-1)

    def point(self, lonlat: np.ndarray, h: Any = 0.0) -> np.ndarray:
        """The same for longitude and latitude along the last axis."""
        lon, lat = columns_of(lonlat[..., :2])
        return self.geocentric(lon, lat, h)

    def geodetic(self, xyz: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Longitude, latitude and ellipsoidal height of X, Y, Z along the last axis."""
        x, y, z = columns_of(xyz)
        from_axis = np.hypot(x, y)
        lat = np.arctan2(z, from_axis * (1 - self.eccentricity2))
        # Each pass gains a factor of 150: six reach the last digit from any height that a survey has.
        for _ in range(6):
            lat = np.arctan2(z + self.eccentricity2 * self.radii(lat)[0] * np.sin(lat), from_axis)
        h = from_axis * np.cos(lat) + z * np.sin(lat) - self.semi_major**2 / self.radii(lat)[0]
        return np.arctan2(y, x), lat, h


WGS84 = Ellipsoid(6_378_137.0, 1 / 298.257223563)


def local_frames(lon: Any, lat: Any) -> np.ndarray:
    """The unit vectors east, north and up as the rows of one 3 × 3 matrix per place."""
    sin_lon, cos_lon, sin_lat, cos_lat = np.sin(lon), np.cos(lon), np.sin(lat), np.cos(lat)
    east = np.stack([-sin_lon, cos_lon, np.zeros_like(sin_lon)], axis=-1)
    north = np.stack([-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat], axis=-1)
    up = np.stack([cos_lat * cos_lon, cos_lat * sin_lon, sin_lat], axis=-1)
    return np.stack([east, north, up], axis=-2)


# Ellipsoids that county and city grids enlarge, so that the grid lies at the height of the ground.
_OFTEN_RAISED = (
    Ellipsoid(6_378_137.0, 1 / 298.257222101),  # GRS 80
    Ellipsoid(6_378_206.4, 1 / 294.9786982),  # Clarke 1866
    Ellipsoid(6_378_245.0, 1 / 298.3),  # Krassowsky
)
_RAISED_BY = (20.0, 6000.0)
# No other ellipsoid in use comes nearer than a metre to a raised one's minor axis.
_SAME_AXIS = 0.02


def unraised(shape: Ellipsoid) -> Ellipsoid:
    """The datum's real ellipsoid, if `shape` is one scaled up or with a height added to both axes; else `shape`.

    >>> unraised(Ellipsoid(6_378_418.941, 1 / 298.2572221)).semi_major
    6378137.0
    """
    for real in _OFTEN_RAISED:
        rise = shape.semi_major - real.semi_major
        scaled, lifted = shape.semi_major * (1 - real.flattening), real.semi_minor + rise
        fits = min(abs(shape.semi_minor - scaled), abs(shape.semi_minor - lifted)) < _SAME_AXIS
        if _RAISED_BY[0] < rise < _RAISED_BY[1] and fits:
            return real
    return shape

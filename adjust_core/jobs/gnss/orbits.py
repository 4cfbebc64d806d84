"""Satellite positions and clocks from the broadcast message (IS-GPS-200, 20.3.3), and the signal's path."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...earth.geodesy import WGS84, local_frames
from ...formats.rinex import WEEK, Ephemerides

LIGHT = 299_792_458.0
WAVELENGTH = LIGHT / 1575.42e6
GRAVITY = 3.986005e14
EARTH_RATE = 7.2921151467e-5
# A broadcast orbit fits for two hours to either side of its reference time.
VALID_FOR = 7260
# In radians. What grows with 1 / sin(elevation) stops growing below this.
LOWEST_ELEVATION = 0.05


def choose_records(orbits: Ephemerides, satellites: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """The nearest record for each epoch and satellite; −1 where there is none, or it says unhealthy."""
    records = np.full((len(seconds), len(satellites)), -1)
    for column, prn in enumerate(satellites.tolist()):
        own = np.flatnonzero(orbits.prn == prn)
        if len(own):
            nearest = own[np.abs(seconds[:, None] - orbits.toe[own]).argmin(axis=1)]
            records[:, column] = np.where(
                (np.abs(seconds - orbits.toe[nearest]) <= VALID_FOR) & (orbits.health[nearest] == 0), nearest, -1
            )
    return records


def satellite_state(
    orbits: Ephemerides, record: np.ndarray, second: np.ndarray, fraction: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Geocentric positions, and clock errors on L1 in seconds. Time comes in two parts, since one would round."""

    def of(name: str) -> np.ndarray:
        return getattr(orbits, name)[record]

    since = (second - of("toe")) + fraction
    axis, eccentricity = of("sqrt_a") ** 2, of("eccentricity")
    mean = of("m0") + (np.sqrt(GRAVITY / axis**3) + of("delta_n")) * since
    eccentric = mean
    for _ in range(5):
        # Newton's method on Kepler's equation.
        miss = eccentric - eccentricity * np.sin(eccentric) - mean
        eccentric = eccentric - miss / (1 - eccentricity * np.cos(eccentric))
    true_anomaly = np.arctan2(np.sqrt(1 - eccentricity**2) * np.sin(eccentric), np.cos(eccentric) - eccentricity)
    latitude = true_anomaly + of("omega")
    sine, cosine = np.sin(2 * latitude), np.cos(2 * latitude)
    latitude = latitude + of("cus") * sine + of("cuc") * cosine
    radius = axis * (1 - eccentricity * np.cos(eccentric)) + of("crs") * sine + of("crc") * cosine
    inclination = of("i0") + of("idot") * since + of("cis") * sine + of("cic") * cosine
    node = of("omega0") + (of("omega_dot") - EARTH_RATE) * since - EARTH_RATE * (of("toe") % WEEK)
    x, y = radius * np.cos(latitude), radius * np.sin(latitude)
    level = y * np.cos(inclination)
    position = np.stack(
        [x * np.cos(node) - level * np.sin(node), x * np.sin(node) + level * np.cos(node), y * np.sin(inclination)], -1
    )
    age = (second - of("toc")) + fraction
    relativity = -2 * np.sqrt(GRAVITY * axis) * eccentricity * np.sin(eccentric) / LIGHT**2
    return position, of("af0") + (of("af1") + of("af2") * age) * age + relativity - of("tgd")


class Paths(NamedTuple):
    """By epoch and satellite: the range that a perfect receiver clock would give, and the way to the satellite."""

    range: np.ndarray
    towards: np.ndarray
    elevation: np.ndarray
    azimuth: np.ndarray


def paths(
    orbits: Ephemerides, records: np.ndarray, second: np.ndarray, fraction: np.ndarray, antenna: np.ndarray
) -> Paths:
    """For signals received at the GPS times second + fraction. NaN where `records` is −1."""
    travel = np.full(records.shape, 0.075)
    for _ in range(3):
        position, clock = satellite_state(orbits, records, second[:, None], fraction[:, None] - travel)
        # The Earth turns while the signal travels.
        x, y, z = np.moveaxis(position, -1, 0)
        sine, cosine = np.sin(EARTH_RATE * travel), np.cos(EARTH_RATE * travel)
        line = np.stack([x * cosine + y * sine, y * cosine - x * sine, z], axis=-1) - antenna
        distance = np.linalg.norm(line, axis=-1)
        travel = distance / LIGHT
    towards = np.where(records[..., None] >= 0, line / distance[..., None], np.nan)
    lon, lat, height = WGS84.geodetic(antenna)
    east, north, up = np.moveaxis(towards @ local_frames(lon, lat).T, -1, 0)
    elevation = np.arcsin(up.clip(-1, 1))
    return Paths(
        distance - LIGHT * clock + troposphere(float(lat), float(height), elevation),
        towards,
        elevation,
        np.arctan2(east, north),
    )


def troposphere(latitude: float, height: float, elevation: np.ndarray) -> np.ndarray:
    """The delay in metres, by Saastamoinen (1972), in a standard atmosphere with 50% humidity."""
    height = min(max(height, -500.0), 9000.0)
    pressure, kelvin = 1013.25 * (1 - 2.2557e-5 * height) ** 5.2568, 288.15 - 0.0065 * height
    vapour = 0.5 * 6.1078 * 10 ** (7.5 * (kelvin - 273.15) / (kelvin - 35.85))
    dry = 0.0022768 * pressure / (1 - 0.00266 * np.cos(2 * latitude) - 0.00000028 * height)
    return (dry + 0.002277 * (1255 / kelvin + 0.05) * vapour) / np.sin(np.maximum(elevation, LOWEST_ELEVATION))

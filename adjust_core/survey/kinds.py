"""The observation types, and what each one is about."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Kind(NamedTuple):
    """`plan` and `height` say which coordinates it helps to determine in the plane model."""

    name: str
    technique: str
    angular: bool = False
    plan: bool = True
    height: bool = False


KINDS = (
    Kind("direction", "total station", angular=True),
    Kind("angle", "total station", angular=True),
    Kind("azimuth", "total station", angular=True),
    Kind("zenith", "total station", angular=True, height=True),
    Kind("slope_distance", "total station", height=True),
    Kind("distance", "total station"),
    Kind("height_diff", "levelling", plan=False, height=True),
    Kind("dx", "gnss"),
    Kind("dy", "gnss"),
    Kind("dz", "gnss", plan=False, height=True),
    Kind("grid_azimuth", "total station", angular=True),
    Kind("grid_distance", "total station"),
    Kind("de", "gnss"),
    Kind("dn", "gnss"),
    Kind("e", "control"),
    Kind("n", "control"),
    Kind("h", "control", plan=False, height=True),
    *(Kind(f"{axis}_ecef", "control", height=True) for axis in "xyz"),
    # A plumb sight has no direction, so its zenith angle counts once towards east and once towards north.
    *(Kind(f"zenith_{axis}", "total station", angular=True, height=True) for axis in "en"),
)
(DIRECTION, ANGLE, AZIMUTH, ZENITH, SLOPE, DISTANCE, HEIGHT_DIFF, DX, DY, DZ) = range(10)
(GRID_AZIMUTH, GRID_DISTANCE, DE, DN, EAST, NORTH, HEIGHT) = range(10, 17)
(X_ECEF, Y_ECEF, Z_ECEF, ZENITH_E, ZENITH_N) = range(17, 22)

VECTOR = (DX, DY, DZ)
COORDINATES = (EAST, NORTH, HEIGHT)
GEOCENTRIC = (X_ECEF, Y_ECEF, Z_ECEF)
# These have no target.
POSITIONS = (*COORDINATES, *GEOCENTRIC)
PLUMB = (ZENITH_E, ZENITH_N)
DISTANCES = (SLOPE, DISTANCE, GRID_DISTANCE)
AZIMUTHS = (AZIMUTH, GRID_AZIMUTH)
HORIZONTAL_ANGLES = (DIRECTION, ANGLE, *AZIMUTHS)

CODE = {kind.name: code for code, kind in enumerate(KINDS)}
NAME = np.array([kind.name for kind in KINDS], object)
ANGULAR = np.array([kind.angular for kind in KINDS])
TECHNIQUE = np.array([kind.technique for kind in KINDS], object)
# The components of a vector are weighed together.
GROUP = NAME.copy()
GROUP[list(VECTOR)], GROUP[list(GEOCENTRIC)], GROUP[list(PLUMB)] = "gnss", "position", "zenith"


def among(kind: np.ndarray, codes: tuple[int, ...]) -> np.ndarray:
    member = np.zeros(len(KINDS), bool)
    member[list(codes)] = True
    return member[kind]


def dimensions(kind: np.ndarray, geocentric: bool) -> tuple[np.ndarray, np.ndarray]:
    """Whether each observation involves its points' plan positions, and their heights."""
    spatial = among(kind, VECTOR) & geocentric
    plan, height = np.array([(each.plan, each.height) for each in KINDS]).T
    return plan[kind] | spatial, height[kind] | spatial


def present(kind: np.ndarray) -> list[int]:
    """The types that occur, in the order of their codes."""
    return np.flatnonzero(np.bincount(kind, minlength=1)).tolist()

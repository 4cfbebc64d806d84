"""The plane model: the grid is the world, and all verticals are parallel."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .base import ROTATION, SCALE_H, SCALE_PLAN, TILT_E, Chain, Earth, Geometry


@dataclass(frozen=True)
class Plane(Geometry):
    """`coordinates` are grid east, grid north and height, in metres."""

    earth: Earth
    coordinates: np.ndarray
    bend: float = 0.0

    @classmethod
    def at(cls, earth: Earth, given: np.ndarray, bend: float = 0.0) -> Plane:
        return cls(earth, np.column_stack([given[:, :2] @ earth.axes.T * earth.unit, given[:, 2]]), bend)

    @property
    def zenith_bend(self) -> float:
        return self.bend

    def moved(self, correction: np.ndarray) -> Plane:
        return replace(self, coordinates=self.coordinates + correction)

    def shift_from(self, other: Geometry) -> np.ndarray:
        return self.coordinates - other.coordinates

    def flat(self) -> Plane:
        return replace(self, bend=0.0)

    def completed(self, flat: np.ndarray) -> Plane:
        return replace(self, coordinates=np.where(np.isnan(self.coordinates), flat, self.coordinates))

    def motions(self, points: np.ndarray, centre: int, straight: bool) -> np.ndarray:
        return rigid_motions(np.nan_to_num(self.coordinates[points] - np.nan_to_num(self.coordinates[centre])))

    def _difference(self, station: np.ndarray, target: np.ndarray, hi: np.ndarray, ht: np.ndarray) -> np.ndarray:
        vector = self.coordinates.take(target, axis=0) - self.coordinates.take(station, axis=0)
        vector[:, 2] += ht - hi
        return vector

    def sight(
        self, station: np.ndarray, target: np.ndarray, hi: np.ndarray, ht: np.ndarray
    ) -> tuple[np.ndarray, Chain]:
        return self._difference(station, target, hi, ht), lambda gradient: (-gradient, gradient)

    def level_distance(self, station: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        vector = self.coordinates.take(target, axis=0) - self.coordinates.take(station, axis=0)
        vector[:, 2] = 0
        length = np.hypot(vector[:, 0], vector[:, 1])
        return length, -vector / length[:, None], vector / length[:, None]

    def baseline(self, station: np.ndarray, target: np.ndarray, hi: np.ndarray, ht: np.ndarray) -> np.ndarray:
        vector = self._difference(station, target, hi, ht)
        vector[:, :2] = vector[:, :2] @ self.earth.axes
        return vector

    def vector_axes(self, points: np.ndarray) -> np.ndarray:
        axes = np.eye(3)
        axes[:2, :2] = self.earth.axes.T
        return np.broadcast_to(axes, (len(points), 3, 3))

    def grid(self) -> tuple[np.ndarray, np.ndarray]:
        to_crs = self.earth.axes.T / self.earth.unit
        return self.coordinates[:, :2] @ to_crs.T, np.broadcast_to(to_crs, (len(self.coordinates), 2, 2))


def rigid_motions(offset: np.ndarray) -> np.ndarray:
    """Shifts, rotations and scalings of points at these offsets from a centre."""
    motions = np.zeros((len(offset), 3, 8))
    motions[:, :, :3] = np.eye(3)
    for motion, axis in zip(range(TILT_E, ROTATION + 1), np.eye(3)):
        motions[:, :, motion] = np.cross(axis, offset)
    motions[:, :2, SCALE_PLAN] = offset[:, :2]
    motions[:, 2, SCALE_H] = offset[:, 2]
    return motions

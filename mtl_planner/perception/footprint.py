"""The robot's outline, seen from above, in its base frame."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mtl_planner.world.regions import Polygon

_SKIN = 0.02  # m around a polygon in which a noisy hit is still the body's


@dataclass(frozen=True, eq=False)
class Footprint:
    """A disc about the base's origin, or a polygon and the disc that encloses it."""

    radius: float
    outline: Polygon | None = None

    @classmethod
    def of(cls, corners: np.ndarray) -> Footprint:
        """Return the footprint with these corners, of shape (n, 2)."""
        return cls(float(np.hypot(*corners.T).max()), Polygon(corners))

    def covers(self, points: np.ndarray) -> np.ndarray:
        """Tell which points, of shape (n, 2), are on the robot itself."""
        inside = np.hypot(*points.T) < self.radius
        if self.outline and inside.any():
            inside[inside] = self.outline.contains(points[inside], -_SKIN)
        return inside

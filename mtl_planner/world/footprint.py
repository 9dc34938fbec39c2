"""The robot's outline, seen from above, in its base frame."""

from __future__ import annotations

import json
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mtl_planner.world.regions import Polygon, distance_to_segment

_SKIN = 0.02  # m around a polygon in which a noisy hit is still the body's


@dataclass(frozen=True, eq=False)
class Footprint:
    """A disc about the base's origin, or a polygon and the disc that encloses it.

    Either way, the body is all that lies within `padding` of its `corners` and what they enclose.
    """

    radius: float
    outline: Polygon | None = None

    @classmethod
    def of(cls, corners: np.ndarray) -> Footprint:
        """Return the footprint with these corners, of shape (n, 2)."""
        return cls(float(np.hypot(*corners.T).max()), Polygon(corners))

    @property
    def corners(self) -> np.ndarray:
        """(n, 2) A disc has one, at its centre."""
        return self.outline.corners if self.outline else np.zeros((1, 2))

    @cached_property
    def padding(self) -> float:
        return max(0.0, self.radius - float(np.hypot(*self.corners.T).max()))

    @cached_property
    def inscribed_radius(self) -> float:
        """The radius of the largest disc about the base's origin that the body covers."""
        corners, origin = self.corners, np.zeros((1, 2))
        if not (self.outline and self.outline.contains(origin)[0]):
            return 0.0 if self.outline else self.radius
        sides = distance_to_segment(origin, corners, np.roll(corners, -1, axis=0))
        return float(sides.min()) + self.padding

    @property
    def text(self) -> str:
        """As the parameter `footprint` has it: empty for a disc."""
        return json.dumps(self.corners.tolist()) if self.outline else ''

    def grown(self, margin: float) -> Footprint:
        return replace(self, radius=self.radius + margin)

    def covers(self, points: np.ndarray) -> np.ndarray:
        """Tell which points, of shape (n, 2), are on the robot itself."""
        inside = np.hypot(*points.T) < self.radius
        if self.outline and inside.any():
            inside[inside] = self.outline.contains(points[inside], -_SKIN)
        return inside

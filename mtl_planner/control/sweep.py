"""How near the robot's body comes to some points as it moves. Points are x + iy."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from mtl_planner.world.footprint import Footprint
from mtl_planner.world.trajectory import Pose

STRIDE = 0.03  # m that any part of the body may move between two poses of a way


class Way(NamedTuple):
    """The m poses that the robot will pass, or those of k ways to choose from.

    Attributes:
        lengths: (m,) How far it has gone at each: metres, or radians in a turn on the spot.
        points, yaws: (m,) or (k, m).
    """

    lengths: np.ndarray
    points: np.ndarray
    yaws: np.ndarray

    def first(self) -> Way:
        """Return the first of k ways."""
        return Way(self.lengths, self.points[0], self.yaws[0])

    def seen_from(self, pose: Pose) -> Way:
        points = (self.points - complex(pose.x, pose.y)) * cmath.rect(1.0, -pose.yaw)
        return Way(self.lengths, points, self.yaws - pose.yaw)


class Sweep:
    """Measures gaps to a footprint. A gap is negative inside it, by the depth.

    Attributes:
        low, high: The corners of the box around the body.
        overhang: How far from the base's origin a turn moves the body: 0 for a disc.
    """

    def __init__(self, body: Footprint) -> None:
        self.body, self.overhang = body, body.radius - body.padding
        self._corners = body.corners @ (1, 1j)
        self._sides = np.roll(self._corners, -1) - self._corners
        self.low = complex(*(body.corners.min(axis=0) - body.padding))
        self.high = complex(*(body.corners.max(axis=0) + body.padding))

    def extent(self, sense: int) -> float:
        """Return how far the body reaches ahead of its origin, or behind it if `sense` is -1."""
        return self.high.real if sense > 0 else -self.low.real

    def gaps(self, points: np.ndarray, within: float = math.inf) -> np.ndarray:
        """Return the gaps to points in the base frame. Those above `within` may be too small."""
        if not self.body.outline:
            return np.abs(points) - self.body.radius
        centred, half = points - (self.low + self.high) / 2, (self.high - self.low) / 2
        gaps = np.maximum(np.abs(centred.real) - half.real, np.abs(centred.imag) - half.imag)
        if (near := gaps < within).any():
            offsets, sides = points[near] - self._corners[:, None], self._sides[:, None]
            products = offsets * sides.conj()  # along each side, and to its left
            parts = (products.real / (np.abs(sides) ** 2 + 1e-18)).clip(0, 1)
            distances = np.abs(offsets - parts * sides).min(axis=0)
            level = (offsets.imag < 0) != (offsets.imag < sides.imag)
            inside = (level & (products.imag * sides.imag > 0)).sum(axis=0) % 2
            gaps[near] = np.where(inside, -distances, distances) - self.body.padding
        return gaps

    def gaps_along(self, way: Way, points: np.ndarray, within: float) -> np.ndarray:
        """(..., poses, points) As `gaps`, at each pose of a way."""
        offsets = points - way.points[..., None]
        if self.body.outline:
            offsets *= np.exp(-1j * way.yaws)[..., None]
        return self.gaps(offsets, within)


def free_length(lengths: np.ndarray, gaps: np.ndarray, least: float, kept: float) -> float:
    """Return how far a way is free, given its `gaps` (poses, points).

    A point bars it if the gap falls below `least`, and does so from where that falls below
    `kept`. One that is nearer already bars only moves towards it, so the robot can always leave.
    """
    at_first = gaps[0] - 1e-4
    bars = gaps.min(axis=0) < np.minimum(least, at_first)
    if not bars.any():
        return math.inf
    spare = gaps[:, bars] - np.minimum(kept, at_first[bars])
    pose = int((spare < 0).any(axis=1).argmax())
    before, after = spare[pose - 1 : pose + 1, spare[pose] < 0]
    part = (before / (before - after)).min()
    return float(lengths[pose - 1] + part * (lengths[pose] - lengths[pose - 1]))

"""How well a scan fits the map from a pose, which tells whether the localiser is right."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mtl_planner.perception.overlay import blocked_at
from mtl_planner.perception.scan import Scan
from mtl_planner.world.occupancy import LETHAL, OccupancyGrid
from mtl_planner.world.trajectory import Pose

BANDS = np.array([0.03, 0.06, 0.12])  # m along a ray within which it should meet a wall
MOST_HITS = 150  # of a scan that are fitted to the map
TURNS = (-0.03, -0.015, 0.0, 0.015, 0.03)  # rad by which a heading that is right may be off
GOOD_FIT, BETTER_FIT = 0.6, 1.2  # the share of hits on walls, and the factor, that confirm a pose
SURE_RANGE, WALLED = 0.8, 0.25  # the shares of its range, and of its rays, that should meet walls
_SHIFTS = 0.05 * np.mgrid[-1:2, -1:2].reshape(2, -1).T  # m by which a right pose may be off


class Comparison(NamedTuple):
    """How well one scan fits the map from the pose before a jump, and from the pose after it."""

    old: float
    new: float

    @property
    def favours_old(self) -> bool:
        """A pose that is a little off fits badly, but still better than one that is far off."""
        return self.old > self.new + 0.05

    @property
    def confirms_old(self) -> bool:
        return self.favours_old and self.old > GOOD_FIT

    @property
    def confirms_new(self) -> bool:
        return self.new > max(GOOD_FIT, BETTER_FIT * self.old)


def compare_poses(scan: Scan, old: Pose, new: Pose, grid: OccupancyGrid) -> Comparison:
    return Comparison(*(float(fits(scan, pose, _SHIFTS, grid).max()) for pose in (old, new)))


def misses_walls(scan: Scan, grid: OccupancyGrid) -> bool:
    """Tell whether a placed scan has no echo at all, though the map has walls all round it."""
    rays = np.flatnonzero(~np.isnan(scan.ranges))
    if scan.hit.any() or not len(rays):
        return False
    ends = grid.to_pixels(scan.ends[rays[:: 1 + len(rays) // 36]])
    origin = grid.to_pixels(scan.origin)
    shares = np.linspace(0.0, SURE_RANGE, math.ceil(np.abs(ends - origin).max()))
    x, y = (origin + shares[:, None, None] * (ends - origin)).astype(np.intp).T
    height, width = grid.data.shape
    inside = (x >= 0) & (x < width) & (y >= 0) & (y < height)
    walls = inside & (grid.data[y * inside, x * inside] == LETHAL)
    return bool(walls.any(axis=1).mean() > WALLED)


def fits(scan: Scan, pose: Pose, shifts: np.ndarray, grid: OccupancyGrid) -> np.ndarray:
    """For each shift (k, 2) of the pose, return the share of the hits that lie on a wall's face.

    Each takes the best of `TURNS`, since the noise of a heading moves far hits by whole bands.
    """
    turned = (scan.placed(pose.compose(Pose(0.0, 0.0, turn))) for turn in TURNS)
    return np.max([_on_walls(each, shifts, grid) for each in turned], axis=0)


def _on_walls(scan: Scan, shifts: np.ndarray, grid: OccupancyGrid) -> np.ndarray:
    origin = grid.to_pixels(scan.origin)
    hits = grid.to_pixels(scan.hits[:: 1 + len(scan.hits) // MOST_HITS])
    rays = (hits - origin) / np.maximum(np.hypot(*(hits - origin).T), 1e-6)[:, None]
    offsets = grid.to_pixels(scan.origin + shifts) - origin
    moved = hits + offsets[:, None, None]  # (k, 1, hits, 2)
    along = BANDS[:, None, None] / grid.resolution * rays  # (bands, hits, 2)
    before, behind = blocked_at(grid, moved - along), blocked_at(grid, moved + along)
    return (behind & ~before).sum(axis=(1, 2)) / max(1, len(BANDS) * len(hits))

"""What the laser sees and the map does not show. What stays long enough is an obstacle."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass
from functools import cache

import numpy as np

from mtl_planner.perception.scan import Scan
from mtl_planner.settings import PlannerSettings
from mtl_planner.world.occupancy import OccupancyGrid

CELL = 0.1  # m; hits in one such square are one piece of evidence
NOISE = 0.04  # m by which the hits on one spot may differ
ON_MAP = 0.1  # m from a blocked pixel within which a hit is taken for that pixel
SEEN_PAST, BEARING = 0.02, 0.02  # m, and rad more, by which rays must clear a point that is gone
CLEARING = 3.0  # how much faster evidence is lost than gained
WALKED = 3.0  # how much longer something must stay if it came on foot
TRAIL_CELLS, TRAIL_REACH = 6, (0.3, 1.0)  # left empty, at so many metres from what has come
ADJOINING = 0.2  # how much of the time will do beside an obstacle, whose sides come into view
LONGEST_GAP = 0.3  # s that one scan can stand for

_Key = tuple[int, int]


@dataclass
class _Cell:
    point: np.ndarray  # the mean of its latest hits
    hit_at: float
    scans: int = 1
    evidence: float = 0.0  # s
    doubts: float | None = None  # s more that it must stay, once its evidence is full
    serial: int = 0  # above 0 once it is an obstacle


class Overlay:
    """Obstacles as points in the map's frame.

    Attributes:
        serial: The number of the latest obstacle. They are numbered as they appear.
        cleared: How many have gone, or been forgotten.
        forgotten: The latest points that were forgotten, and may well be there still.
        nearest: Metres from the laser to the nearest hit of the last scan that is not on the map.
    """

    def __init__(self) -> None:
        self.serial = self.cleared = 0
        self.nearest = math.inf
        self.forgotten: deque[np.ndarray] = deque(maxlen=5000)
        self._cells: dict[_Key, _Cell] = {}
        self._time = -math.inf
        self._trail: deque[_Cell] = deque(maxlen=500)  # those that were hit only in passing

    def points(self, after: int = 0) -> np.ndarray:
        """(n, 2) The obstacles whose numbers are above `after`."""
        return np.reshape([c.point for c in self._cells.values() if c.serial > after], (-1, 2))

    def update(self, scan: Scan, grid: OccupancyGrid, settings: PlannerSettings) -> None:
        """Take a scan that has been placed in the map's frame."""
        seconds, self._time = min(max(scan.time - self._time, 0.0), LONGEST_GAP), scan.time
        hits = scan.ends[scan.hit & (scan.ranges <= settings.obstacle_range)]
        hits = hits[~_on_map(grid, hits)]
        self.nearest = float(np.hypot(*(hits - scan.origin).T).min(initial=math.inf))
        struck = dict(zip(map(tuple, (hits // CELL).astype(int).tolist()), hits, strict=True))
        struck |= self._nearly_struck(struck)
        for key, point in struck.items():
            cell = self._cells.get(key)
            if cell is None:
                self._cells[key] = _Cell(point, scan.time)
                continue
            cell.hit_at = scan.time
            cell.evidence = min(cell.evidence + seconds, settings.obstacle_persistence)
            cell.scans = min(cell.scans + 1, 10)
            cell.point = cell.point + (point - cell.point) / cell.scans
            if not cell.serial:
                self._promote(cell, hits, seconds, settings.obstacle_persistence)
        if missed := [key for key in self._cells if key not in struck]:
            points = np.array([self._cells[key].point for key in missed])
            margins = SEEN_PAST + BEARING * np.hypot(*(points - scan.origin).T)
            for key, gone in zip(missed, scan.sees_past(points, margins), strict=True):
                cell = self._cells[key]  # an obstacle that is only hidden stays
                cell.evidence -= seconds * (CLEARING if gone else not cell.serial)
                if cell.evidence < 0:
                    self._drop(key)

    def expire(self, now: float, memory: float) -> None:
        """Forget what has not been hit for `memory` seconds."""
        for key in [k for k, cell in self._cells.items() if abs(now - cell.hit_at) > memory]:
            if self._cells[key].serial:
                self.forgotten.append(self._cells[key].point)
            self._drop(key)

    def _nearly_struck(self, struck: dict[_Key, np.ndarray]) -> dict[_Key, np.ndarray]:
        """Noise throws the hits on a surface along a cell's border into either cell in turn."""
        keys = [key for key, cell in self._cells.items() if not (cell.serial or key in struck)]
        if not (keys and struck):
            return {}
        points, hits = np.array([self._cells[key].point for key in keys]), list(struck.values())
        gaps = np.abs((points @ (1, 1j))[:, None] - np.array(hits) @ (1, 1j))
        nearest = zip(keys, gaps.argmin(axis=1), gaps.min(axis=1), strict=True)
        return {key: hits[index] for key, index, gap in nearest if gap < NOISE}

    def _promote(self, cell: _Cell, hits: np.ndarray, seconds: float, persistence: float) -> None:
        """Make it an obstacle if it has stayed. Someone who halts before the robot gets longer."""
        share = cell.evidence / persistence + 1e-6
        if share < 1 and not (share >= ADJOINING and self._adjoins_obstacle(cell)):
            return
        if cell.doubts is None:
            recent = [x.point for x in self._trail if x.hit_at > self._time - WALKED * persistence]
            trail, (least, most) = np.reshape(recent, (-1, 2)), TRAIL_REACH
            trail = trail[np.hypot(*(trail - cell.point).T) < most]
            left = np.linalg.norm(trail[:, None] - hits, axis=2).min(axis=1) > least
            cell.doubts = (WALKED - 1) * persistence if left.sum() >= TRAIL_CELLS else 0.0
        cell.doubts -= seconds
        if cell.doubts <= 0:
            cell.serial = self.serial = self.serial + 1

    def _adjoins_obstacle(self, cell: _Cell) -> bool:
        return bool((np.hypot(*(self.points() - cell.point).T) < 2.5 * CELL).any())

    def _drop(self, key: _Key) -> None:
        if (cell := self._cells.pop(key)).serial:
            self.cleared += 1
        else:
            self._trail.append(cell)


def blocked_at(grid: OccupancyGrid, pixels: np.ndarray) -> np.ndarray:
    """Tell which positions (..., 2), in pixels, are blocked. The rim stands for all beyond."""
    height, width = grid.data.shape
    x, y = pixels[..., 0].astype(np.intp), pixels[..., 1].astype(np.intp)
    return grid.blocked[
        np.minimum(np.maximum(y, 0), height - 1), np.minimum(np.maximum(x, 0), width - 1)
    ]


def _on_map(grid: OccupancyGrid, points: np.ndarray) -> np.ndarray:
    pixels, reach = grid.to_pixels(points), min(math.ceil(ON_MAP / grid.resolution - 1e-6), 10)
    found = blocked_at(grid, pixels)
    found[~found] = blocked_at(grid, pixels[~found, None] + _square(reach)).any(axis=1)
    return found


@cache
def _square(reach: int) -> np.ndarray:
    return np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1).T

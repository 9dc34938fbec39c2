"""Find what moves: a hit that lies where another scan, a moment apart, saw free space."""

from __future__ import annotations

from collections import deque
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from mtl_planner.perception.scan import Scan
from mtl_planner.world.trajectory import wrap

MEMORY = 0.45  # s between the two scans that are compared, for the slowest motion
MOVED = 0.08  # m into free space, from which a hit counts as moving
BEARING = 0.03  # rad by which two scans of one thing may differ
HALT = 3.0  # s for which what has moved may only have halted


class MotionDetector:
    """Takes scans that are all placed in one frame, and gives points (n, 2) in that frame.

    Attributes:
        moving: The hits of the latest scan that are on something that moves.
    """

    def __init__(self) -> None:
        self.moving = np.empty((0, 2))
        self._scans: deque[tuple[Scan, float]] = deque(maxlen=100)  # with the robot's yaw
        self._arrivals = np.empty((0, 3))  # x, y and time

    @property
    def arrivals(self) -> np.ndarray:
        """The hits that came in the last HALT seconds, and have not been seen to go."""
        return self._arrivals[:, :2]

    def add(self, scan: Scan, yaw: float, walking_speed: float) -> None:
        """Take a scan, which the robot made while it faced `yaw`."""
        scans, self.moving = self._scans, np.empty((0, 2))
        while len(scans) > 1 and scans[1][0].time <= scan.time - MEMORY:
            scans.popleft()
        arrivals = self._arrivals[self._arrivals[:, 2] > scan.time - HALT]
        if len(arrivals):
            arrivals = arrivals[~scan.sees_past(arrivals[:, :2], MOVED / 2)]
        # An old scan shows slow motion. A recent one has seen further round a corner.
        for index in {0, 2 * len(scans) // 3} if scans else ():
            earlier, earlier_yaw = scans[index]
            if (seconds := scan.time - earlier.time) < 3 * MEMORY:
                came, gone = _changes(earlier, scan, wrap(yaw - earlier_yaw))
                gone = _followed(gone, scan, walking_speed * seconds + MOVED)
                self.moving = np.vstack([self.moving, came, gone])
                arrivals = np.vstack([np.insert(came, 2, scan.time, axis=1), arrivals])
        # A fast laser would pile up thousands, so keep the newest in each small square.
        _, newest = np.unique(arrivals[:, :2] // (MOVED / 4) @ (1, 1j), return_index=True)
        self._arrivals = arrivals[newest]
        scans.append((scan, yaw))


def _changes(earlier: Scan, later: Scan, turn: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the hits that have come and those that have gone, while the robot made a `turn`."""
    came, gone = _moved(later, earlier), _moved(earlier, later)
    error = 0.3 * abs(turn)  # a small error in the stamps is then a large one in the bearings
    if error < BEARING / 2 or not (len(came) or len(gone)):
        return came, gone
    earlier = _aligned(earlier, later, error)
    return _moved(later, earlier), _moved(earlier, later)


def _aligned(scan: Scan, other: Scan, most: float) -> Scan:
    """Turn a scan by up to `most` radians, to where it contradicts the other least."""
    steps = round(most / BEARING)
    turns = sorted(BEARING * np.arange(-steps, steps + 1), key=abs)
    return min(
        (replace(scan, first=scan.first + turn) for turn in turns),
        key=lambda x: x.sees_past(other.hits, MOVED).sum() + other.sees_past(x.hits, MOVED).sum(),
    )


def _followed(gone: np.ndarray, scan: Scan, reach: float) -> np.ndarray:
    """Return where points have gone: to the nearest hit within `reach`, if there is one."""
    if not (len(gone) and len(scan.hits)):
        return gone
    distances, nearest = cKDTree(scan.hits).query(gone)
    return np.where(distances[:, None] < reach, scan.hits[nearest], gone)


def _moved(scan: Scan, other: Scan) -> np.ndarray:
    """Return the hits of one scan that lie where the other saw free space."""
    moved = other.sees_past(scan.hits, 0.75 * MOVED)
    if (moved[1:] & moved[:-1]).any():  # most scans have no such pair, and need no closer look
        suspects = np.flatnonzero(moved)
        doubtful = suspects[~other.sees_past(scan.hits[suspects], MOVED, BEARING)]
        if len(doubtful):
            # Rays that end on a nearer edge must not hide someone who is well clear of that edge.
            points = scan.hits[doubtful]
            error = 2 * MOVED + BEARING * np.hypot(*(points - other.origin).T)
            moved[doubtful] = cKDTree(other.hits).query(points)[0] > error
    # One ray alone is more likely noise, or a thin leg that the other's rays missed.
    return scan.hits[1:][moved[1:] & moved[:-1]]

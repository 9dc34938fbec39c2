"""Find what moves: a hit that lies where another scan, a moment apart, saw free space.

In a real room most such hits are no motion:

- The poses are a few centimetres out. So the scans are first laid over each other.
- Cables flicker, and a ray that grazes an edge ends in mid-air. So a change must be as wide as an
  ankle.
- Low things dip in and out of the laser's plane as the robot rocks, whereas a walker leaves one
  place for another. So what has gone must have turned up nearby, and what has come must have left
  a place nearby, unless it is wide or stands in the open.
"""

from __future__ import annotations

from collections import deque

import numpy as np
from scipy.spatial import cKDTree

from mtl_planner.perception.scan import Scan
from mtl_planner.perception.scan_match import matched
from mtl_planner.world.trajectory import wrap

MEMORY = 0.45  # s between the two scans that are compared, for the slowest motion
MOVED = 0.06  # m into free space, from which a hit counts as moving
BEARING = 0.03  # rad by which the yaws of two scans may differ, if the robot does not turn
ANKLE, BODY = 0.07, 0.2  # m across
OPEN = 0.5  # m from all else, at which a hit is no part of the furniture
HALT = 3.0  # s for which what has moved may only have halted
LINGER = 10.0  # s for which it may still be someone who waits for the robot
_NONE = np.empty((0, 2))


class MotionDetector:
    """Takes scans that are all placed in one frame, and gives points (n, 2) in that frame.

    Attributes:
        moving: The hits of the latest scan that are on something that moves.
    """

    def __init__(self) -> None:
        self.moving = _NONE
        self._scans: deque[tuple[Scan, float]] = deque(maxlen=100)  # with the robot's yaw
        self._arrivals = np.empty((0, 3))  # x, y and time

    @property
    def arrivals(self) -> np.ndarray:
        """The hits that came in the last HALT seconds, and have not been seen to go."""
        now = self._scans[-1][0].time if self._scans else 0.0
        return self._arrivals[self._arrivals[:, 2] > now - HALT, :2]

    @property
    def bystanders(self) -> np.ndarray:
        """The same, of the last LINGER seconds."""
        return self._arrivals[:, :2]

    def add(self, scan: Scan, yaw: float, walking_speed: float) -> None:
        """Take a scan, which the robot made while it faced `yaw`."""
        scans, self.moving = self._scans, _NONE
        while len(scans) > 1 and scans[1][0].time <= scan.time - MEMORY:
            scans.popleft()
        arrivals = self._arrivals[self._arrivals[:, 2] > scan.time - LINGER]
        if len(arrivals):
            arrivals = arrivals[~scan.sees_past(arrivals[:, :2], 2 * MOVED / 3)]
        # An old scan shows slow motion. A recent one has seen further round a corner.
        for index in {0, 2 * len(scans) // 3} if scans else ():
            earlier, earlier_yaw = scans[index]
            if (seconds := scan.time - earlier.time) < 3 * MEMORY:
                turn, reach = wrap(yaw - earlier_yaw), walking_speed * seconds + MOVED
                came, went = _changes(earlier, scan, turn, reach)
                self.moving = np.vstack([self.moving, came, went])
                arrivals = np.vstack([np.insert(came, 2, scan.time, axis=1), arrivals])
        # A fast laser would pile up thousands, so keep the newest in each small square.
        _, newest = np.unique(arrivals[:, :2] // (MOVED / 3) @ (1, 1j), return_index=True)
        self._arrivals = arrivals[newest]
        scans.append((scan, yaw))


def _changes(
    earlier: Scan, later: Scan, turn: float, reach: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the hits that have come, and those to which something has gone from within `reach`.

    The robot has made a `turn` between the scans.
    """
    if not (_may_have_moved(later, earlier) or _may_have_moved(earlier, later)):
        return _NONE, _NONE
    # In a turn, a small error in the stamps is a large one in the bearings.
    earlier = matched(earlier, later, BEARING + 0.3 * abs(turn))
    new, old = _Difference(later, earlier), _Difference(earlier, later)
    came, gone = new.moved & (new.widths >= ANKLE), old.moved & (old.widths >= ANKLE)
    if (narrow := came & (new.widths < BODY)).any():
        left = earlier.hits[(old.widths >= 0.7 * ANKLE) & later.looks_at(earlier.hits)]
        points = later.hits[narrow]
        in_the_open = _distances(points, earlier.hits) > OPEN
        came[narrow] = in_the_open | (_distances(points, left) < reach)
    turned_up = later.hits[new.widths >= ANKLE / 2]
    if not (gone.any() and len(turned_up)):
        return later.hits[came], _NONE
    distances, nearest = cKDTree(turned_up).query(earlier.hits[gone])
    return later.hits[came], turned_up[nearest[distances < reach]]


class _Difference:
    """What one scan shows and the other does not, for each hit of the one.

    Attributes:
        moved: It lies where the other saw free space, and so does a hit beside it.
        widths: How wide a stretch of surface around it the other has no hits on (m).
    """

    def __init__(self, scan: Scan, other: Scan) -> None:
        moved = other.sees_past(scan.hits, MOVED)
        self.moved = _widths(scan, moved) > 0
        self.widths = _widths(scan, moved | (_distances(scan.hits, other.hits) > MOVED))


def _may_have_moved(scan: Scan, other: Scan) -> bool:
    """Most scans differ in no two rays together, and need no closer look."""
    moved = other.sees_past(scan.hits, MOVED)
    return bool((moved[1:] & moved[:-1]).any())


def _widths(scan: Scan, chosen: np.ndarray) -> np.ndarray:
    """Return for each hit the width of the unbroken run of `chosen` hits that it is in.

    One ray alone has none: it is more likely noise, or a thin leg that other rays have missed.
    """
    widths = scan.ranges[scan.hit] * scan.step
    near = np.hypot(*np.diff(scan.hits, axis=0).T) < ANKLE + 3 * widths[1:]
    runs = np.cumsum(np.append(False, ~(near & chosen[1:] & chosen[:-1])))[: len(chosen)]
    return ((np.bincount(runs) > 1) * np.bincount(runs, widths))[runs]


def _distances(points: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return the distance from each point to the nearest of the others, or inf."""
    return cKDTree(others, balanced_tree=False, compact_nodes=False).query(points)[0]

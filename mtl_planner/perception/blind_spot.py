"""Remember what has gone out of the laser's view beside the robot, as its tail may swing there."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from mtl_planner.perception.scan import Scan

THINGS, PEOPLE = 60.0, 5.0  # s for which a hit is kept. Either may leave unseen.
SAME_PERSON = 0.3  # m from a hit that has moved
GRAIN = 0.02  # m: one hit is kept in each such square


class BlindSpot:
    """Takes and gives points (n, 2) that are all in one frame."""

    def __init__(self) -> None:
        self._hits = np.empty((0, 3))  # x, y and when to forget it

    @property
    def hits(self) -> np.ndarray:
        return self._hits[:, :2]

    def update(self, scan: Scan, earlier: np.ndarray, people: np.ndarray, reach: float) -> None:
        """Take a scan, and the hits of the one before. Keep those within `reach` of the laser."""
        earlier = earlier[np.hypot(*(earlier - scan.origin).T) < reach]
        if len(hidden := earlier[~scan.faces(earlier)]):
            has_moved = cKDTree(people).query(hidden)[0] < SAME_PERSON
            until = scan.time + np.where(has_moved, PEOPLE, THINGS)
            self._hits = np.vstack([np.column_stack([hidden, until]), self._hits])
        if len(hits := self.hits):
            kept = (self._hits[:, 2] > scan.time) & (np.hypot(*(hits - scan.origin).T) < reach)
            rows = self._hits[kept & ~scan.faces(hits)]
            self._hits = rows[np.unique(rows[:, :2] // GRAIN @ (1, 1j), return_index=True)[1]]

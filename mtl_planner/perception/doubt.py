"""After a large jump of the localiser: is the robot at the new pose, or still at the old one?"""

from __future__ import annotations

import math

import numpy as np

from mtl_planner.perception.overlay import BANDS, MOST_HITS, wall_hits
from mtl_planner.perception.scan import Scan
from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.trajectory import Pose

ROLLING = 1.5  # s after the jump, in which the robot may still be coming to rest
LEAP = 0.25  # m from one pose to the next, which is another jump
BACK, DRIFTED_BACK = 0.45, 0.1  # m from the old pose that undo the jump: by a leap, and by degrees
GOOD_FIT, BETTER_FIT = 0.6, 1.2  # the share of hits on walls, and the factor, that settle a scan
SURE = 5  # scans in a row that must speak for the new pose


class Doubt:
    """Follows both poses, as the robot comes to rest.

    Attributes:
        measured: The localiser's latest pose.
        unjumped: Where the robot is, if the jump was wrong.
        since: When the localiser last leapt.
        evidence: How many scans in a row have fitted the map better from `measured`. It is
            negative if the last scan fitted better from `unjumped`, and 0 if it did not tell.
    """

    def __init__(self, time: float, before: Pose, measured: Pose) -> None:
        self.measured, self.unjumped = measured, before
        self.since, self.evidence, self._began = time, 0, time

    @property
    def confirmed(self) -> bool:
        return self.evidence >= SURE

    def is_undone_by(self, time: float, measured: Pose) -> bool:
        """Take the next pose. Tell whether the localiser is back where the robot should be."""
        last, self.measured = self.measured, measured
        if leaps := math.dist(last[:2], measured[:2]) > LEAP:
            self.since, self.evidence = time, 0
        elif time < self._began + ROLLING:  # a localiser that is off still sees the robot move
            x, y = last.to_inner(measured.point)
            self.unjumped = self.unjumped.compose(Pose(x, y, measured.yaw - last.yaw))
        return math.dist(measured[:2], self.unjumped[:2]) < (BACK if leaps else DRIFTED_BACK)

    def weigh(self, scan: Scan, grid: OccupancyGrid) -> None:
        if scan.time < self.since:
            return
        new, old = (_fit(scan.placed(pose), grid) for pose in (self.measured, self.unjumped))
        if new > max(GOOD_FIT, BETTER_FIT * old):
            self.evidence = max(self.evidence, 0) + 1
        else:
            self.evidence = -int(old > max(GOOD_FIT, new + 0.05))


def _fit(scan: Scan, grid: OccupancyGrid) -> float:
    """Return the share of a scan's hits that lie on the map's walls."""
    hits = len(scan.hits[:: 1 + len(scan.hits) // MOST_HITS])
    return float(wall_hits(scan, np.zeros((1, 2)), grid)[0]) / max(1, len(BANDS) * hits)

"""After a large jump of the localiser: is the robot at the new pose, or still at the old one?"""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from mtl_planner.perception.scan import Scan
from mtl_planner.perception.scan_fit import fits
from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.regions import Region
from mtl_planner.world.trajectory import Pose

ROLLING = 1.5  # s after the jump, in which the robot may still be coming to rest
LEAP = 0.25  # m from one pose to the next, which is another jump
BACK, DRIFTED_BACK = 0.45, 0.1  # m from the old pose that undo the jump: by a leap, and by degrees
GOOD_FIT, BETTER_FIT = 0.6, 1.2  # the share of hits on walls, and the factor, that settle a scan
SURE = 5  # scans in a row that must speak for the new pose
TRUST = 10.0  # s after which a jump is believed, if no scan has a say
PLACING = 1.0  # s after which it is, if someone may have placed the robot
_SHIFTS = 0.05 * np.mgrid[-1:2, -1:2].reshape(2, -1).T  # m by which a right pose may be off


class Doubt:
    """Follows both poses, as the robot comes to rest.

    Attributes:
        measured: The localiser's latest pose.
        unjumped: Where the robot is, if the jump was wrong.
        since: When the localiser last leapt.
        old_pose_fits: Whether the last scan has fitted the map better from `unjumped`.
    """

    def __init__(self, time: float, before: Pose, measured: Pose) -> None:
        self.measured, self.unjumped = measured, before
        self.since = self._began = time
        self.old_pose_fits = False
        self._scans = self._against = self._in_a_row = 0  # since the last leap

    def may_roll(self, time: float) -> bool:
        return time < self._began + ROLLING

    def is_believed(
        self, time: float, grid: OccupancyGrid, at_stake: Iterable[Region], *, placed: bool
    ) -> bool:
        """Believe a jump that the scans confirm, or that lasts and that most do not refute.

        Only the scans can put the robot into a wall, or into another region that is `at_stake`.
        A robot that someone may have `placed` is believed to be anywhere else, and sooner.
        """
        if self._in_a_row >= SURE:
            return True
        if time <= self.since + (PLACING if placed else TRUST) or self._against > self._scans / 2:
            return False
        at, was = self.measured.point[None], self.unjumped.point[None]
        enters = not placed and any(x.contains(at)[0] and not x.contains(was)[0] for x in at_stake)
        return not (enters or grid.collides(at, at, 0.0)[0])

    def is_undone_by(self, time: float, measured: Pose) -> bool:
        """Take the next pose. Tell whether the localiser is back where the robot should be."""
        last, self.measured = self.measured, measured
        if leaps := math.dist(last[:2], measured[:2]) > LEAP:
            self.since, self.old_pose_fits = time, False
            self._scans = self._against = self._in_a_row = 0
        elif self.may_roll(time):  # a localiser that is off still sees the robot move
            x, y = last.to_inner(measured.point)
            self.unjumped = self.unjumped.compose(Pose(x, y, measured.yaw - last.yaw))
        return math.dist(measured[:2], self.unjumped[:2]) < (BACK if leaps else DRIFTED_BACK)

    def weigh(self, scan: Scan, grid: OccupancyGrid) -> None:
        if scan.time < self.since:
            return
        new = float(fits(scan, self.measured, _SHIFTS, grid).max())
        old = float(fits(scan, self.unjumped, _SHIFTS, grid).max())
        self._scans += 1
        self.old_pose_fits = old > max(GOOD_FIT, new + 0.05)
        self._against += self.old_pose_fits
        self._in_a_row = self._in_a_row + 1 if new > max(GOOD_FIT, BETTER_FIT * old) else 0

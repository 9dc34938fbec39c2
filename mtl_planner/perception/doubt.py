"""After a large jump of the localiser: is the robot at the new pose, or still at the old one?"""

from __future__ import annotations

import math
from collections.abc import Iterable

from mtl_planner.perception.scan import Scan
from mtl_planner.perception.scan_fit import compare_poses
from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.regions import Region
from mtl_planner.world.trajectory import Pose

ROLLING = 1.5  # s after the jump, in which the robot may still be coming to rest
LEAP = 0.25  # m from one pose to the next, which is another jump
BACK, DRIFTED_BACK = 0.45, 0.1  # m from the old pose that undo the jump: by a leap, and by degrees
SURE = 5  # scans in a row that must speak for the new pose
TRUST = 10.0  # s after which a jump is believed, if no scan has a say
SET_DOWN = 1.0  # s after which it is, if someone may have set the robot down


class Doubt:
    """Follows both poses, as the robot comes to rest.

    Attributes:
        measured: The localiser's latest pose.
        unjumped: Where the robot is, if the jump was wrong.
        began, leapt_at: When the localiser first leapt, and last.
        old_pose_fits: Whether the last scan has fitted the map well, and better, from `unjumped`.
    """

    def __init__(self, time: float, before: Pose, measured: Pose) -> None:
        self.measured, self.unjumped = measured, before
        self.leapt_at = self.began = time
        self.old_pose_fits = False
        self._scans = self._against = self._in_a_row = 0  # since the last leap

    def may_roll(self, time: float) -> bool:
        return time < self.began + ROLLING

    def is_believed(
        self, time: float, grid: OccupancyGrid, guarded: Iterable[Region], *, set_down: bool
    ) -> bool:
        """Believe a jump that the scans confirm, or that lasts and that most do not refute.

        Only the scans can put the robot into a wall. Nor can anything else put it into a `guarded`
        region, unless someone may have `set_down` the robot. That is also believed sooner.
        """
        if self._in_a_row >= SURE:
            return True
        lasts = time > self.leapt_at + (SET_DOWN if set_down else TRUST)
        if not lasts or self._against > self._scans / 2:
            return False
        at, was = self.measured.point[None], self.unjumped.point[None]
        enters = (x.contains(at)[0] and not x.contains(was)[0] for x in guarded)
        return (set_down or not any(enters)) and not grid.collides(at, at, 0.0)[0]

    def is_undone_by(self, time: float, measured: Pose) -> bool:
        """Take the next pose. Tell whether the localiser is back where the robot should be."""
        last, self.measured = self.measured, measured
        if leaps := math.dist(last[:2], measured[:2]) > LEAP:
            self.leapt_at, self.old_pose_fits = time, False
            self._scans = self._against = self._in_a_row = 0
        elif self.may_roll(time):  # a localiser that is off still sees the robot move
            x, y = last.to_inner(measured.point)
            self.unjumped = self.unjumped.compose(Pose(x, y, measured.yaw - last.yaw))
        return math.dist(measured[:2], self.unjumped[:2]) < (BACK if leaps else DRIFTED_BACK)

    def weigh(self, scan: Scan, grid: OccupancyGrid) -> None:
        if scan.time < self.leapt_at:
            return
        fit = compare_poses(scan, self.unjumped, self.measured, grid)
        self._scans += 1
        self._against += fit.favours_old
        self.old_pose_fits = fit.confirms_old
        self._in_a_row = self._in_a_row + 1 if fit.confirms_new else 0

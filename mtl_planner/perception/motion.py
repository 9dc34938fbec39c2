"""Where the robot is: the localiser's poses, less the jumps that are wrong."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mtl_planner.perception.doubt import Doubt
from mtl_planner.perception.pose_history import PoseHistory
from mtl_planner.perception.scan import Scan
from mtl_planner.perception.scan_fit import compare_poses, fits
from mtl_planner.perception.sweep import Straightener
from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.regions import Region
from mtl_planner.world.trajectory import Pose

RECENT = 1.0  # s for which a scan has a say
LEAST_JUMP, GREATEST_JUMP = 0.1, 0.5  # m; less is noise, and more puts the pose in doubt
SHAKEN = 0.25  # s for which a small jump must last, if no scan can check it
GAP = 0.25  # s between two poses, after which the velocity does not tell where the robot is
BLIND_DRIVE = 2.0  # s for which a robot drives on without a pose, at most
RECKONING = 0.05  # m by which a pose that is carried across a jump may be out
AS_GOOD = 0.98  # of the best fit of a scan, at which another is no worse
# Of a jump that may be wrong, the likeliest first: most jumps are right or wrong as a whole.
_SHARES = np.array([0.0, 1.0, 0.2, 0.4, 0.6, 0.8])


class Sighting(NamedTuple):
    """Where the robot is known to have been.

    If it did not drive there, `jumped_at` is when the localiser first left the old pose.
    `uncertainty` is how many metres further out it may be than a measured pose.
    """

    time: float
    pose: Pose
    jumped_at: float | None = None
    uncertainty: float = 0.0


class Motion:
    """`pose` is where the robot is taken to have been at `time`, and `history` is its way there.

    While scans come in, a small jump of the localiser is believed only as far as they then fit
    the map. `error` (2,) is the rest: the measured position minus that of `pose`.

    After a larger jump there is a `doubt`, and `pose` is where the robot would be without it.
    """

    def __init__(self, time: float, pose: Pose) -> None:
        self.history = PoseHistory(time, pose)
        self.error = self._jump = np.zeros(2)
        self.doubt: Doubt | None = None
        self._scan: tuple[Scan, OccupancyGrid] | None = None  # the latest
        self._straightener = Straightener()
        self._withheld: list[Sighting] = []
        self._is_unchecked = False  # no scan has had its say on `error` yet
        self._shaken_at = self._wrong_at = self._idle_at = -math.inf

    @property
    def time(self) -> float:
        return self.history.time

    @property
    def pose(self) -> Pose:
        return self.history.pose

    def add(self, time: float, measured: Pose, top_speed: float) -> None:
        time = max(time, self.time)
        if not self.doubt:
            self._look_for_a_jump(time, measured, top_speed)
        elif self.doubt.is_undone_by(time, measured):
            self._withheld.append(self._sighting())  # it has stood till now
            self._take_small_jump(time, measured.point - self.doubt.unjumped.point)
            self.doubt = None
        if not self.doubt:
            self.history.add(time, _moved_to(measured.point - self.error, measured))
            return
        self.error = self._jump = np.zeros(2)
        self.history.add(time, self.doubt.unjumped)
        if self.doubt.may_roll(time):
            self._withheld.append(self._sighting())

    def take_sightings(self) -> list[Sighting]:
        """Return the robot's way up to `time`, or nothing while it is not known where it is.

        So the time of a doubt is judged only by the pose that turns out to be right.
        """
        if self.doubt and not (self.doubt.old_pose_fits and self._has_scan_at(self.time)):
            return []
        withheld, self._withheld = self._withheld, []
        is_shaken = self.time <= self._shaken_at + SHAKEN
        return withheld if is_shaken else [*withheld, self._sighting()]

    def settle_doubt(
        self, now: float, grid: OccupancyGrid, regions: Iterable[Region], *, at_stake: bool
    ) -> bool:
        """Believe the jump if it is time to, and tell whether it was. See `Doubt.is_believed`."""
        self._idle_at = self._idle_at if at_stake else now
        if not (doubt := self.doubt):
            return False
        set_down = doubt.leapt_at <= self._idle_at and not self._has_scan_at(self.time)
        if not doubt.is_believed(now, grid, regions if at_stake else (), set_down=set_down):
            return False
        self.history, self.doubt = PoseHistory(self.time, doubt.measured), None
        self._withheld = [Sighting(doubt.leapt_at, self.pose, doubt.began)]
        return True

    def note_scan(self, scan: Scan, grid: OccupancyGrid) -> None:
        """Note a scan as it comes, which may be before the pose that places it."""
        self._scan = scan, grid

    def place(self, scan: Scan, grid: OccupancyGrid) -> Scan | None:
        """Let a scan settle how much of a jump was wrong. Place it, unless that is in doubt."""
        swept, scan = scan, self._straightener.straightened(scan, self.history.pose_at)
        if self._scan and self._scan[0] is swept:
            self._scan = scan, grid
        if self.doubt:
            self.doubt.weigh(scan, grid)
            return None
        if self._jump.any():
            errors = _SHARES[:, None] * self._jump
            fit = fits(scan, self.history.pose_at(scan.time), self.error - errors, grid)
            error = errors[np.argmax(fit >= AS_GOOD * fit.max())]
            self.history.shift(self.error - error)
            self.error, self._is_unchecked = error, False
            if error.any():
                self._wrong_at = scan.time
            elif scan.time > self._wrong_at + RECENT:
                self._jump = error  # the localiser is right again
        return scan.placed(self.history.pose_at(scan.time))

    def _sighting(self) -> Sighting:
        is_reckoned = self.doubt or (self._is_unchecked and self.error.any())
        return Sighting(self.time, self.pose, uncertainty=RECKONING if is_reckoned else 0.0)

    def _has_scan_at(self, time: float) -> bool:
        return self._scan is not None and abs(time - self._scan[0].time) < RECENT

    def _look_for_a_jump(self, time: float, measured: Pose, top_speed: float) -> None:
        pose = _moved_to(measured.point - self.error, measured)
        beyond_reach = math.dist(pose[:2], self.pose[:2]) - top_speed * (time - self.time)
        expected = self._contradiction(time, pose, top_speed)
        is_far = expected and math.dist(measured[:2], expected[:2]) >= GREATEST_JUMP
        if is_far or beyond_reach > GREATEST_JUMP:
            self.doubt = Doubt(time, expected or self.pose, measured)
        elif expected:
            self._take_small_jump(time, measured.point - expected.point)
        elif not self._has_scan_at(time):
            self._shaken_at = time if beyond_reach > LEAST_JUMP else self._shaken_at
            if self._jump.any():  # with no scans to speak against it, the jump is believed
                self._take_small_jump(time, self.error)

    def _contradiction(self, time: float, pose: Pose, top_speed: float) -> Pose | None:
        """Return where the robot should be, if that is not at a new pose. It takes a laser."""
        if not (self._scan and self._has_scan_at(time)):
            return None
        if (seconds := time - self.time) > GAP:
            expected = self._found_by_scan(time, pose, *self._scan)
            leeway = top_speed * abs(time - self._scan[0].time)
        else:
            expected, leeway = self.history.ahead(time), seconds**2  # it brakes by up to 2 m/s^2
        is_elsewhere = expected and math.dist(expected[:2], pose[:2]) > LEAST_JUMP + leeway
        return expected if is_elsewhere else None

    def _found_by_scan(
        self, time: float, pose: Pose, scan: Scan, grid: OccupancyGrid
    ) -> Pose | None:
        """Find the robot on its old course, if a scan fits better there than at a new pose."""
        end = self.history.ahead(min(time, self.time + BLIND_DRIVE))
        way = (end or self.pose).point - self.pose.point
        shifts = np.linspace(0.0, 1.0, 21)[:, None] * way
        starts = self.pose, self.pose._replace(yaw=pose.yaw)  # either heading may be the right one
        fit = np.array([fits(scan, start, shifts, grid) for start in starts])
        point = self.pose.point + shifts[fit.max(axis=0).argmax()]
        found = _moved_to(point, starts[fit.max(axis=1).argmax()])
        return found if compare_poses(scan, found, pose, grid).confirms_old else None

    def _take_small_jump(self, time: float, jump: np.ndarray) -> None:
        """Take a jump for an error until a scan has its say. With no scans, it must only last."""
        size, has_scan = math.hypot(*jump), self._has_scan_at(time)
        self.error = self._jump = jump if has_scan and size > LEAST_JUMP / 2 else np.zeros(2)
        self.history.shift(jump - self.error)  # or the poses before it would make it jump again
        self._wrong_at, self._is_unchecked = time, True
        if size > LEAST_JUMP and not has_scan:
            self._shaken_at = time


def _moved_to(point: np.ndarray, pose: Pose) -> Pose:
    x, y = point.tolist()
    return Pose(x, y, pose.yaw)

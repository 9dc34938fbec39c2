"""Where the robot is and how it moves: the localiser's poses, less the jumps that are wrong."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from mtl_planner.perception.doubt import Doubt
from mtl_planner.perception.scan import Scan
from mtl_planner.perception.scan_fit import fits
from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.trajectory import Pose, wrap

KEPT = 1.5  # s of poses
RECENT = 1.0  # s for which a scan has a say
STILL_SECONDS, STILL_SPEED = 0.5, 0.06
LEAST_JUMP, GREATEST_JUMP = 0.1, 0.5  # m; less is noise, and more puts the pose in doubt
LONGEST_ERROR = 30.0  # s for which a small jump is taken off the poses
SHAKEN = 0.25  # s after a small jump that no scan can check, in which no visit begins
AS_GOOD = 0.98  # of the best fit of a scan, at which another is no worse
# Of a jump that may be wrong, the likeliest first: most jumps are right or wrong as a whole.
_SHARES = np.array([0.0, 1.0, 0.2, 0.4, 0.6, 0.8])

Sample = tuple[float, float, float]  # time, x, y


class Motion:
    """`pose` is where the robot is taken to have been at `time`.

    While scans come in, a small jump of the localiser is believed only as far as they then fit
    the map. `error` (2,) is the rest: the measured position minus that of `pose`.

    After a larger jump there is a `doubt`, and `pose` is where the robot would be without it.
    """

    def __init__(self, time: float, pose: Pose) -> None:
        self.time, self.pose = time, pose
        self.error = np.zeros(2)
        self.doubt: Doubt | None = None
        self._shaken_at = -math.inf
        self._recent = deque([(time, *pose)], maxlen=1000)  # time, x, y, yaw as believed
        self._jump = np.zeros(2)
        self._jumped_at = self._wrong_at = self._scanned_at = -math.inf

    @property
    def trusted(self) -> bool:
        """Whether the pose may begin a visit."""
        return not self.doubt and self.time > self._shaken_at + SHAKEN

    @property
    def scanning(self) -> bool:
        return self.time < self._scanned_at + RECENT

    def add(self, time: float, measured: Pose, top_speed: float) -> None:
        time, point = max(time, self.time), measured.point - self.error
        beyond_reach = math.dist(point, self.pose[:2]) - top_speed * (time - self.time)
        if self.doubt:
            if self.doubt.is_undone_by(time, measured):
                self.believe()
        elif beyond_reach > GREATEST_JUMP or (self.scanning and self._jumps_far(time, point)):
            self.doubt = Doubt(time, self.pose, measured)
        elif beyond_reach > LEAST_JUMP and not self.scanning:
            self._shaken_at = time
        if self.doubt or time > min(self._scanned_at + RECENT, self._jumped_at + LONGEST_ERROR):
            if self.error.any() and not self.doubt:
                self._shift(self.error)
            self.error = self._jump = np.zeros(2)
        dx, dy = self.error.tolist()
        corrected = Pose(measured.x - dx, measured.y - dy, measured.yaw)
        self.time, self.pose = time, self.doubt.unjumped if self.doubt else corrected
        self._recent.append((time, *self.pose))
        while self._recent[1][0] < time - KEPT:
            self._recent.popleft()

    def believe(self) -> None:
        """End the doubt: the localiser is right."""
        assert self.doubt
        self.pose, self.doubt = self.doubt.measured, None
        self._recent = deque([(self.time, *self.pose)], maxlen=1000)

    def travels(self, speed: float) -> bool:
        """Tell whether it goes faster than a speed, and has come further than a nudge takes it."""
        reach = max(math.dist(row[1:3], self.pose[:2]) for row in self._recent)
        return reach > speed * KEPT and not self._slower_than(speed)

    @property
    def turning(self) -> bool:
        return abs(wrap(self.pose.yaw - self._pose_at(self.time - STILL_SECONDS).yaw)) > 0.1

    @property
    def still(self) -> bool:
        return self._slower_than(STILL_SPEED)

    def place(self, scan: Scan, grid: OccupancyGrid) -> Scan | None:
        """Let a scan settle how much of a jump was wrong. Place it, unless that is in doubt."""
        self._scanned_at, pose = scan.time, self._pose_at(scan.time)
        if self.doubt:
            self.doubt.weigh(scan, grid)
            return None
        if self._jump.any():
            errors = _SHARES[:, None] * self._jump
            fit = fits(scan, pose, self.error - errors, grid)
            error = errors[np.argmax(fit >= AS_GOOD * fit.max())]
            self._shift(self.error - error)
            self.error, pose = error, self._pose_at(scan.time)
            if error.any():
                self._wrong_at = scan.time
            elif scan.time > max(self._wrong_at, self._jumped_at) + RECENT:
                self._jump = error  # the localiser is right again
        return scan.placed(pose)

    def _slower_than(self, speed: float) -> bool:
        """Means of the earlier and the later poses keep noise out."""
        apart, dx, dy = self._trend(STILL_SECONDS)[1]
        # Just after a jump there are few poses, whose noise is no sign of motion.
        return math.hypot(dx, dy) <= speed * max(apart, STILL_SECONDS / 2)

    def _jumps_far(self, time: float, point: np.ndarray) -> bool:
        """Take a small jump for an error. Tell whether the error has become too large for that."""
        (then, x, y), (seconds, dx, dy) = self._trend(0.25)
        if not seconds or time - self.time > 0.25:
            return False
        ahead = (time - then) / seconds
        miss = point - (x + ahead * dx, y + ahead * dy)
        if LEAST_JUMP + (time - self.time) ** 2 < math.hypot(*miss):
            if math.hypot(*(jump := self.error + miss)) >= GREATEST_JUMP:
                return True
            self.error = self._jump = jump if math.hypot(*jump) > LEAST_JUMP / 2 else np.zeros(2)
            self._jumped_at = time
            self._shift(jump - self.error)  # or the poses before it would make it jump again
        return False

    def _shift(self, by: np.ndarray) -> None:
        dx, dy = by.tolist()
        self._recent = deque(((t, x + dx, y + dy, yaw) for t, x, y, yaw in self._recent), 1000)
        self.pose = Pose(*self._recent[-1][1:])

    def _trend(self, seconds: float) -> tuple[Sample, Sample]:
        """Return the mean time, x and y of the later poses, and its gain on the earlier ones."""
        rows = []
        for row in reversed(self._recent):
            rows.append(row)
            if row[0] < self.time - seconds:
                break
        half = (len(rows) + 1) // 2
        later, earlier = _mean(rows[:half]), _mean(rows[half:] or rows)
        return later, (later[0] - earlier[0], later[1] - earlier[1], later[2] - earlier[2])

    def _pose_at(self, time: float) -> Pose:
        later = self._recent[-1]
        for row in reversed(self._recent):
            if row[0] <= time:
                part = (time - row[0]) / (later[0] - row[0]) if later[0] > row[0] else 0.0
                x, y = (row[i] + part * (later[i] - row[i]) for i in (1, 2))
                return Pose(x, y, row[3] + part * wrap(later[3] - row[3]))
            later = row
        return Pose(*later[1:])


def _mean(rows: list[tuple[float, float, float, float]]) -> Sample:
    time = x = y = 0.0
    for row in rows:
        time, x, y = time + row[0], x + row[1], y + row[2]
    return time / len(rows), x / len(rows), y / len(rows)

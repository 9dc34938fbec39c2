"""Where the robot is and how it moves: the localiser's poses, less the jumps that are wrong."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from mtl_planner.perception.overlay import blocked_at
from mtl_planner.perception.scan import Scan
from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.trajectory import Pose, wrap

KEPT = 1.0  # s of poses
STILL_SECONDS, STILL_SPEED = 0.5, 0.06
LEAST_JUMP, GREATEST_JUMP = 0.1, 0.5  # m; less is noise, and more is a new localisation
LONGEST_DOUBT = 30.0  # s
_SHARES = np.linspace(0.0, 1.0, 6)  # of a jump that may be wrong
_BANDS = np.array([0.03, 0.06, 0.12])  # m along a ray within which it should meet a wall

Sample = tuple[float, float, float]  # time, x, y


class Motion:
    """`pose` is where the robot is taken to have been at `time`.

    While scans come in, a small jump of the localiser is believed only as far as they then fit
    the map. `error` (2,) is the rest: the measured position minus that of `pose`.
    """

    def __init__(self, time: float, pose: Pose) -> None:
        self.time, self.pose = time, pose
        self.error = np.zeros(2)
        self._recent = deque([(time, *pose)], maxlen=1000)  # time, x, y, yaw as believed
        self._jump = np.zeros(2)
        self._jumped_at = self._wrong_at = self._scanned_at = -math.inf

    def add(self, time: float, measured: Pose) -> None:
        time = max(time, self.time)
        if time < self._scanned_at + KEPT:
            self._look_for_jump(time, measured.point - self.error)
        if time > min(self._scanned_at + KEPT, self._jumped_at + LONGEST_DOUBT):
            self.error = self._jump = np.zeros(2)
        dx, dy = self.error.tolist()
        self.time, self.pose = time, Pose(measured.x - dx, measured.y - dy, measured.yaw)
        self._recent.append((time, *self.pose))
        while self._recent[1][0] < time - KEPT:
            self._recent.popleft()

    @property
    def still(self) -> bool:
        """Whether it stands. Means of the earlier and the later poses keep noise out."""
        seconds, dx, dy = self._trend(STILL_SECONDS)[1]
        return math.hypot(dx, dy) <= STILL_SPEED * seconds

    def place(self, scan: Scan, grid: OccupancyGrid) -> Scan:
        """Return a scan in the map's frame, and let it settle how much of a jump was wrong."""
        self._scanned_at, pose = scan.time, self._pose_at(scan.time)
        if self._jump.any():
            errors = _SHARES[:, None] * self._jump
            fits = _fits(scan.placed(pose), self.error - errors, grid)
            error = errors[np.argmax(fits >= 0.98 * fits.max() - 1)]  # in doubt, believe it
            self._shift(self.error - error)
            self.error, pose = error, self._pose_at(scan.time)
            if error.any():
                self._wrong_at = scan.time
            elif scan.time > max(self._wrong_at, self._jumped_at) + KEPT:
                self._jump = error  # the localiser is right again
        return scan.placed(pose)

    def _look_for_jump(self, time: float, point: np.ndarray) -> None:
        (then, x, y), (seconds, dx, dy) = self._trend(0.25)
        if not seconds or time - self.time > 0.25:
            return
        ahead = (time - then) / seconds
        miss = point - (x + ahead * dx, y + ahead * dy)
        if LEAST_JUMP + (time - self.time) ** 2 < math.hypot(*miss):
            jump = self.error + miss
            doubted = LEAST_JUMP / 2 < math.hypot(*jump) < GREATEST_JUMP
            self.error = self._jump = jump if doubted else np.zeros(2)
            self._jumped_at = time
            self._shift(jump - self.error)  # or the poses before it would make it jump again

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


def _fits(scan: Scan, shifts: np.ndarray, grid: OccupancyGrid) -> np.ndarray:
    """For each shift (k, 2) of a scan, count the hits that lie on a wall's face, once a band."""
    origin, hits = (
        grid.to_pixels(scan.origin),
        grid.to_pixels(scan.hits[:: 1 + len(scan.hits) // 150]),
    )
    rays = (hits - origin) / np.maximum(np.hypot(*(hits - origin).T), 1e-6)[:, None]
    moved = (
        hits + (grid.to_pixels(scan.origin + shifts) - origin)[:, None, None]
    )  # (k, 1, hits, 2)
    along = _BANDS[:, None, None] / grid.resolution * rays  # (bands, hits, 2)
    before, behind = blocked_at(grid, moved - along), blocked_at(grid, moved + along)
    return (behind & ~before).sum(axis=(1, 2))

"""The robot's last few poses, and what they say of how it moves."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from mtl_planner.world.trajectory import Pose, wrap

KEPT = 1.5  # s of poses
MOST_POSES = 1000  # however fast they come, or though the clock stands
STILL_SECONDS, STILL_SPEED = 0.5, 0.06
TREND = 0.25  # s of poses that give the velocity

Sample = tuple[float, float, float]  # time, x, y


class PoseHistory:
    """`pose` is the latest, and `time` is when it held."""

    def __init__(self, time: float, pose: Pose) -> None:
        self.time, self.pose = time, pose
        self._rows = deque([(time, *pose)], MOST_POSES)  # time, x, y, yaw

    @property
    def still(self) -> bool:
        return self._slower_than(STILL_SPEED)

    @property
    def turning(self) -> bool:
        return abs(wrap(self.pose.yaw - self.pose_at(self.time - STILL_SECONDS).yaw)) > 0.1

    def travels(self, speed: float) -> bool:
        """Tell whether it goes faster than a speed, and has come further than a nudge takes it."""
        reach = max(math.dist(row[1:3], self.pose[:2]) for row in self._rows)
        return reach > speed * KEPT and not self._slower_than(speed)

    def add(self, time: float, pose: Pose) -> None:
        self.time, self.pose = time, pose
        self._rows.append((time, *pose))
        while self._rows[1][0] < time - KEPT:
            self._rows.popleft()

    def shift(self, by: np.ndarray) -> None:
        """Move every pose, so that a correction does not look like motion."""
        dx, dy = by.tolist()
        self._rows = deque(((t, x + dx, y + dy, yaw) for t, x, y, yaw in self._rows), MOST_POSES)
        self.pose = Pose(*self._rows[-1][1:])

    def pose_at(self, time: float) -> Pose:
        later = self._rows[-1]
        for row in reversed(self._rows):
            if row[0] <= time:
                part = (time - row[0]) / (later[0] - row[0]) if later[0] > row[0] else 0.0
                x, y = (row[i] + part * (later[i] - row[i]) for i in (1, 2))
                return Pose(x, y, row[3] + part * wrap(later[3] - row[3]))
            later = row
        return Pose(*later[1:])

    def ahead(self, time: float) -> Pose | None:
        """Return the robot's pose if it keeps its velocity, or None if that is unknown."""
        (then, x, y), (seconds, dx, dy) = self._trend(TREND)
        if not seconds:
            return None
        part = (time - then) / seconds
        turn_rate = wrap(self.pose.yaw - self.pose_at(self.time - TREND).yaw) / TREND
        return Pose(x + part * dx, y + part * dy, self.pose.yaw + turn_rate * (time - self.time))

    def _slower_than(self, speed: float) -> bool:
        """Means of the earlier and the later poses keep noise out."""
        apart, dx, dy = self._trend(STILL_SECONDS)[1]
        # Just after a jump there are few poses, whose noise is no sign of motion.
        return math.hypot(dx, dy) <= speed * max(apart, STILL_SECONDS / 2)

    def _trend(self, seconds: float) -> tuple[Sample, Sample]:
        """Return the mean time, x and y of the later poses, and its gain on the earlier ones."""
        rows = []
        for row in reversed(self._rows):
            rows.append(row)
            if row[0] < self.time - seconds:
                break
        half = (len(rows) + 1) // 2
        later, earlier = _mean(rows[:half]), _mean(rows[half:] or rows)
        return later, (later[0] - earlier[0], later[1] - earlier[1], later[2] - earlier[2])


def _mean(rows: list[tuple[float, float, float, float]]) -> Sample:
    time = x = y = 0.0
    for row in rows:
        time, x, y = time + row[0], x + row[1], y + row[2]
    return time / len(rows), x / len(rows), y / len(rows)

"""What the laser has shown of late, carried along as the robot moves. It needs no map."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from mtl_planner.perception.motion_detector import MotionDetector
from mtl_planner.perception.scan import Scan
from mtl_planner.perception.settings import SafetySettings
from mtl_planner.world.trajectory import Pose, wrap

JUMP = 0.06  # m by which a pose may differ from the expected one before it counts as a jump
PERSON = 0.45  # m across
SETTLE = 0.25  # s for which a hit is heeded by a robot that stands


class Lookout:
    """Keeps scans in a frame of dead reckoning, which a localiser's jumps do not shift.

    Points have the shape (n, 2), and are in the base frame at the latest `update`.

    Attributes:
        scan: The latest, in the base frame.
        hits: The points on obstacles.
        edges: The hits behind which a person may be hidden.
        moving: The hits on something that moves.
        arrivals: The hits on something that moved in the last few seconds.
        age: The seconds from the scan to the pose.
    """

    def __init__(self) -> None:
        self.scan: Scan | None = None
        self.hits = self.edges = self.moving = self.arrivals = np.empty((0, 2))
        self.age = 0.0
        self._measured: Pose | None = None
        self._track: deque[tuple[float, Pose]] = deque(maxlen=500)
        self._detector = MotionDetector()
        self._seen: deque[Scan] = deque(maxlen=10)
        self._taken: Scan | None = None
        self._hits = self._edges = np.empty((0, 2))

    def see(self, scan: Scan) -> None:
        """Take a scan in the base frame. It counts from the next `update`."""
        self.scan = scan

    def problem(self, now: float, settings: SafetySettings) -> str:
        """Say why the robot cannot drive by its scans. Empty if it can, or has never had one."""
        is_stale = self.scan and abs(now - self.scan.time) > settings.scan_timeout
        return 'the scan is stale' if is_stale else ''

    def update(self, time: float, pose: Pose, speed: float, settings: SafetySettings) -> bool:
        """Take the `pose` measured at `time`, after driving at `speed`. Tell if a scan is new."""
        if not self.scan:
            return False
        here = self._reckon(time, pose, speed)
        if is_new := self.scan is not self._taken:
            pose_then = self._pose_at(self.scan.time)
            self._taken, placed = self.scan, self.scan.placed(pose_then)
            # A robot that stands must not set off each time that noise hides a hit.
            while self._seen and (speed or self._seen[0].time < placed.time - SETTLE):
                self._seen.popleft()
            self._seen.append(placed)
            self._hits = np.vstack([scan.hits for scan in self._seen])
            self._edges = placed.edges(PERSON)
            self._detector.add(placed, pose_then.yaw, settings.walking_speed)
        self.hits, self.edges = here.to_inner(self._hits), here.to_inner(self._edges)
        self.moving = here.to_inner(self._detector.moving)
        self.arrivals = here.to_inner(self._detector.arrivals)
        self.age = max(0.0, time - self.scan.time)
        return is_new

    def _reckon(self, time: float, pose: Pose, speed: float) -> Pose:
        if self._track and time < self._track[-1][0]:
            self._track.clear()
            self._seen.clear()
            self._detector, self._taken = MotionDetector(), None
        here = Pose(0.0, 0.0)
        if self._track and (before := self._measured):
            then, here = self._track[-1]
            expected, (ahead, aside) = speed * (time - then), before.to_inner(pose.point)
            if math.hypot(ahead - expected, aside) > JUMP + expected:
                ahead = expected
            here = here.compose(Pose(ahead, 0.0, wrap(pose.yaw - before.yaw)))
        self._measured = pose
        self._track.append((time, here))
        return here

    def _pose_at(self, time: float) -> Pose:
        later_time, later = self._track[-1]
        for then, pose in reversed(self._track):
            if then <= time:
                part = (time - then) / (later_time - then) if later_time > then else 0.0
                x, y = pose.point + part * (later.point - pose.point)
                return Pose(x, y, pose.yaw + part * wrap(later.yaw - pose.yaw))
            later_time, later = then, pose
        return later

"""What the laser has shown of late, carried along as the robot moves. It needs no map."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from mtl_planner.perception.blind_spot import BlindSpot
from mtl_planner.perception.motion_detector import MotionDetector
from mtl_planner.perception.pose_history import PoseHistory
from mtl_planner.perception.scan import Scan
from mtl_planner.perception.settings import SafetySettings
from mtl_planner.perception.sweep import Straightener
from mtl_planner.world.trajectory import Pose, wrap

JUMP = 0.06  # m by which a pose may differ from the expected one before it counts as a jump
PERSON = 0.45  # m across
SETTLE = 0.25  # s for which a hit is heeded by a robot that stands
EDGE_MEMORY = 0.45  # s. Whoever steps out from behind an edge hides it, before being seen to move.
AHEAD = 0.2  # s beyond the latest pose for which the robot is taken to keep its velocity
STALE = 'the scan is stale'
BLANK = 'no ray of the scan has a range'
BLIND = 'no ray of the scan has a range where the robot would drive'
FORWARDS_ONLY = 'the path reverses, and may_reverse is false'
BLIND_ASTERN = 'the path reverses, and the laser does not look astern: see may_reverse'
_ADVICE = (
    '. The laser is covered or broken, or else nothing is in its reach: see no_return_is_free'
)


class Lookout:
    """Keeps scans in a frame of dead reckoning, which a localiser's jumps do not shift.

    Points have the shape (n, 2), and are in the base frame at the latest `update`.

    Attributes:
        scan: The latest, in the base frame.
        hits: The points on obstacles.
        edges: The hits behind which a person may be hidden.
        moving: The hits on something that moves.
        arrivals, bystanders: As in `MotionDetector`.
        age: The seconds from the ray that hit the nearest of `moving`, to the pose.
    """

    def __init__(self) -> None:
        self.scan: Scan | None = None
        self.hits = self.edges = self.moving = self.arrivals = self.bystanders = np.empty((0, 2))
        self.age = 0.0
        self._measured: Pose | None = None
        self._track: PoseHistory | None = None
        self._straightener, self._detector = Straightener(), MotionDetector()
        self._received: deque[Scan] = deque(maxlen=100)  # in the base frame
        self._taken: Scan | None = None
        self._hits = self._edges = np.empty((0, 3))  # x, y and time
        self._blind_spot, self._moving_at = BlindSpot(), 0.0

    def see(self, scan: Scan) -> None:
        """Take a scan in the base frame. It counts from the next `update`."""
        self.scan = scan
        self._received.append(scan)

    def problem(self, now: float, settings: SafetySettings) -> str:
        """Say why the robot must not move at all. Empty if it may, or has never had a scan."""
        if self.scan and abs(now - self.scan.time) > settings.scan_timeout:
            return STALE
        return BLANK + _ADVICE if self._is_blank(now, settings, 0.0, math.tau) else ''

    def problem_towards(self, sense: int, now: float, settings: SafetySettings) -> str:
        """Say why the robot must not drive forwards, or in reverse if `sense` is -1."""
        if sense < 0 and settings.may_reverse is not None:
            return '' if settings.may_reverse else FORWARDS_ONLY
        if sense < 0 and self.scan and not self.scan.looks_astern:
            return BLIND_ASTERN
        bearing = 0.0 if sense > 0 else math.pi
        is_blind = self._is_blank(now, settings, bearing, settings.scan_sector)
        return BLIND + _ADVICE if is_blind else ''

    def update(self, time: float, pose: Pose, speed: float, settings: SafetySettings) -> bool:
        """Take the `pose` measured at `time`, after driving at `speed`. Tell if a scan is new."""
        if not self.scan:
            return False
        track = self._reckon(time, pose, speed)
        if is_new := self.scan is not self._taken:
            self._take(self.scan, track, speed, settings)
        here = track.pose
        self.hits = here.to_inner(np.vstack([self._blind_spot.hits, self._hits[:, :2]]))
        self.edges = here.to_inner(self._edges[:, :2])
        self.moving = here.to_inner(self._detector.moving)
        self.arrivals = here.to_inner(self._detector.arrivals)
        self.bystanders = here.to_inner(self._detector.bystanders)
        self.age = max(0.0, time - self._moving_at)
        return is_new

    def _is_blank(
        self, now: float, settings: SafetySettings, bearing: float, width: float
    ) -> bool:
        """Tell whether every scan that is fresh enough to drive by is blank in a sector."""
        fresh = (x for x in reversed(self._received) if abs(now - x.time) <= settings.scan_timeout)
        return bool(self.scan) and all(scan.is_blank(bearing, width) for scan in fresh)

    def _take(
        self, scan: Scan, track: PoseHistory, speed: float, settings: SafetySettings
    ) -> None:
        def pose_at(time: float) -> Pose:
            ahead = track.ahead(min(time, track.time + AHEAD)) if time > track.time else None
            return ahead or track.pose_at(time)

        pose = pose_at(scan.time)
        self._taken, placed = scan, self._straightener.straightened(scan, pose_at).placed(pose)
        if settings.body.outline and len(self._hits):
            earlier = self._hits[self._hits[:, 2] == self._hits[-1, 2], :2]
            reach = settings.body.radius + math.hypot(*scan.origin) + PERSON
            self._blind_spot.update(placed, earlier, self._detector.bystanders, reach)
        ages = scan.time - self._hits[:, 2]
        kept = (ages <= settings.scan_timeout) & ~placed.looks_at(self._hits[:, :2])
        if not speed:  # a robot that stands must not set off each time that noise hides a hit
            kept |= ages <= SETTLE
        hits = np.insert(placed.hits, 2, scan.time, axis=1)
        self._hits = np.vstack([self._hits[kept & (ages >= 0)][-10 * len(scan.hit) :], hits])
        edges = np.insert(placed.edges(PERSON), 2, scan.time, axis=1)
        ages = scan.time - self._edges[:, 2]
        self._edges = np.vstack([self._edges[(ages > 0) & (ages <= EDGE_MEMORY)], edges])
        self._detector.add(placed, pose.yaw, settings.walking_speed)
        if len(moving := self._detector.moving):
            nearest = moving[[np.hypot(*(moving - pose.point).T).argmin()]]
            self._moving_at = scan.time - float(placed.ages_at(nearest)[0])

    def _reckon(self, time: float, pose: Pose, speed: float) -> PoseHistory:
        track, before, self._measured = self._track, self._measured, pose
        if not (track and before and time >= track.time):
            self._detector, self._blind_spot, self._taken = MotionDetector(), BlindSpot(), None
            self._hits = self._edges = np.empty((0, 3))
            self._track = PoseHistory(time, Pose(0.0, 0.0))
            return self._track
        seconds, (ahead, aside) = time - track.time, before.to_inner(pose.point)
        expected = speed * seconds
        if math.hypot(ahead - expected, aside) > JUMP + abs(expected) + 2 * seconds**2:
            ahead = expected
        track.add(time, track.pose.compose(Pose(ahead, 0.0, wrap(pose.yaw - before.yaw))))
        return track

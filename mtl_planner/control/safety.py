"""How fast the robot may go, for all that its laser sees. It uses neither map nor planner.

From speed v, with reaction time t and deceleration a, the robot stops in T = t + v / a seconds
and D = v t + v^2 / (2 a) metres. D must fit before the first hit that its disc would sweep.
What moves may come from any side at walking speed w, so there c D + w T must fit in the gap,
where c is the cosine of its bearing, and 0 behind the robot. Someone who has halted close behind
it has seen it, and may then follow it: otherwise each of their steps would stop it anew.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from mtl_planner.perception.motion_detector import MotionDetector
from mtl_planner.perception.scan import Scan
from mtl_planner.perception.settings import SafetySettings
from mtl_planner.world.trajectory import Pose, wrap

JUMP = 0.06  # m by which a pose may differ from the expected one before it counts as a jump
SKIN = 0.015  # m that the disc keeps from any hit
PERSON = 0.45  # m across
SETTLE = 0.25  # s for which a hit is heeded by a robot that stands
PASSING = 0.25  # m/s at which someone who has just halted may be passed, however near
VEER = 0.5  # rad by which the robot may turn while it brakes
BEHIND = math.pi / 2 + 0.2  # rad of bearing, beyond which the robot drives away from a hit
FOLLOWING = 1.5  # m behind it, beyond which someone no longer follows it
GRAZE = 0.04  # m of overlap with the path that may be the localiser's error, and is steered round
BERTH = 0.035  # m that the disc is then steered clear by
_SIDES = np.array(sorted(np.linspace(-1, 1, 17), key=abs))


class Surroundings:
    """The latest scan, carried along as the robot moves.

    Scans are kept in a frame of dead reckoning, which a localiser's jumps do not shift.
    """

    def __init__(self, settings: SafetySettings) -> None:
        self.settings = settings
        self.scan: Scan | None = None
        self._measured: Pose | None = None
        self._track: deque[tuple[float, Pose]] = deque(maxlen=500)
        self._detector = MotionDetector()
        self._seen: deque[Scan] = deque(maxlen=10)
        self._taken: Scan | None = None
        self._hits = self._near = self._edges = np.empty((0, 2))
        self._followed = False

    def stale(self, now: float) -> bool:
        """Tell whether there has been a scan, and the latest is too old to drive by."""
        return bool(self.scan and abs(now - self.scan.time) > self.settings.scan_timeout)

    def update(self, time: float, pose: Pose, speed: float, reach: float) -> None:
        """Take the `pose` measured at `time`, after driving at `speed`. Look `reach` far."""
        if not self.scan:
            return
        here = self._reckon(time, pose, speed)
        if self.scan is not self._taken:
            pose_then = self._pose_at(self.scan.time)
            self._taken, placed = self.scan, self.scan.placed(pose_then)
            # A robot that stands must not set off each time that noise hides a hit.
            while self._seen and (speed or self._seen[0].time < placed.time - SETTLE):
                self._seen.popleft()
            self._seen.append(placed)
            self._hits = np.vstack([scan.hits for scan in self._seen])
            self._edges = placed.edges(PERSON)
            self._detector.add(placed, pose_then.yaw, self.settings.walking_speed)
            self._followed = self._is_followed(here)
        hits = here.to_inner(self._hits)
        self._near = hits[np.hypot(*hits.T) < self.settings.body.radius + reach]

    @property
    def clear(self) -> bool:
        """Whether there is nothing to heed."""
        return not (len(self._near) or len(self._detector.moving) or len(self._detector.arrivals))

    @property
    def standoff(self) -> float:
        """How far to stay from an obstacle on the path, and out of the laser's blind range."""
        blind = self.scan.origin[0] + self.scan.blind if self.scan else 0.0
        return max(self.settings.stop_distance, blind - self.settings.body.radius + 2 * GRAZE)

    def room_on_path(self, path: np.ndarray) -> float:
        """Return how far to drive along a polyline (n, 2) in the base frame, keeping back."""
        radius = self.settings.body.radius
        free = free_distance(self._near, path, max(radius - GRAZE, radius / 2))
        return free - GRAZE - self.standoff

    def room_on_arc(self, curvature: float, angle: float) -> float:
        """Return how far the robot can go if it turns through `angle`, and then runs straight."""
        bend = min(abs(angle / curvature), 2.0) if curvature else 0.0
        lengths = np.array([bend / 3] * 3 + [100.0])
        yaws = curvature * bend * np.array([1 / 6, 1 / 2, 5 / 6, 1])
        moves = (lengths * np.array([np.cos(yaws), np.sin(yaws)])).T
        path = np.vstack([(0.0, 0.0), moves.cumsum(0)])
        return free_distance(self._near, path, self.settings.body.radius + SKIN)

    def free_bearing(self, bearing: float, distance: float, sidestep: float) -> float:
        """Return where to steer for a point: up to `sidestep` beside it, if that clears a hit."""
        bearings = bearing + np.arctan2(sidestep * _SIDES, distance)
        radius = self.settings.body.radius
        near = self._near[np.hypot(*self._near.T) < radius + BERTH + distance]
        cos, sin = np.cos(bearings)[:, None], np.sin(bearings)[:, None]
        along, aside = near[:, 0] * cos + near[:, 1] * sin, near[:, 1] * cos - near[:, 0] * sin
        gaps = np.where(along > 0, np.hypot(np.maximum(along - distance, 0), aside), math.inf)
        room = gaps.min(axis=1, initial=radius + BERTH)
        return float(bearings[room.argmax()]) if room.max() > radius else bearing

    def speed_near_people(self, braking: float) -> float:
        """Return the speed from which the robot is at rest before what moves can reach it."""
        walking, delay = self.settings.walking_speed, self.settings.reaction_time
        if not (walking and self.scan):
            return math.inf
        (time, here), radius = self._track[-1], self.settings.body.radius
        moving, halted = map(here.to_inner, (self._detector.moving, self._detector.arrivals))
        if self._followed:
            moving, halted = moving[~_behind(moving)], halted[~_behind(halted)]
        x, y = moving.T
        room = np.hypot(x, y) - radius - walking * (delay + max(0.0, time - self.scan.time))
        towards = np.cos((np.abs(np.arctan2(y, x)) - VEER).clip(0, math.pi / 2))
        # The root of c D + w T = gap, in a form that also holds where c is 0.
        lag, room = towards * delay + walking / braking, room.clip(0)
        speeds = 2 * room / (lag + np.sqrt(lag**2 + 2 * towards * room / braking))
        gap = np.hypot(*halted.T).min(initial=math.inf) - radius
        near_halted = max(PASSING, stopping_speed(gap, braking, delay))
        return min(speeds.min(initial=math.inf), near_halted)

    def speed_near_corners(self, braking: float) -> float:
        """Return the speed from which it could stop for someone who stepped out ahead."""
        if not self._track:
            return math.inf
        (x, y), radius = self._track[-1][1].to_inner(self._edges).T, self.settings.body.radius
        settings, gaps, aside = self.settings, np.hypot(x, y) - radius, np.abs(y) - radius
        # It can already brake while they walk from the corner into its way.
        least = settings.corner_speed + braking * aside.clip(0) / max(settings.walking_speed, 1.0)
        speeds = (
            max(least[i], stopping_speed(gaps[i] - PERSON, braking, settings.reaction_time))
            for i in np.flatnonzero((x > 0) & (aside < PERSON))
        )
        return min(speeds, default=math.inf)

    def bars_turn(self, angle: float) -> bool:
        """Tell whether a corner of the footprint would strike a hit in turning through `angle`."""
        body = self.settings.body
        if not body.outline:
            return False
        hits = self._near[np.hypot(*self._near.T) < body.radius]
        hits = hits[~body.covers(hits)]
        turns = np.linspace(0.0, angle, 2 + int(abs(angle) / 0.1))[1:]
        turned = np.vstack([Pose(0.0, 0.0, yaw).to_inner(hits) for yaw in turns])
        return bool(len(hits) and body.outline.contains(turned).any())

    def _is_followed(self, here: Pose) -> bool:
        def gap_behind(points: np.ndarray) -> float:
            points = here.to_inner(points)
            distances = np.hypot(*points[_behind(points)].T)
            return distances.min(initial=math.inf) - self.settings.body.radius

        moving, arrived = gap_behind(self._detector.moving), gap_behind(self._detector.arrivals)
        if self._followed:
            return min(moving, arrived) < FOLLOWING
        return arrived < PERSON and moving > FOLLOWING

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


def _behind(points: np.ndarray) -> np.ndarray:
    return np.abs(np.arctan2(points[:, 1], points[:, 0])) > BEHIND


def free_distance(points: np.ndarray, path: np.ndarray, radius: float) -> float:
    """Return how far a disc goes along a polyline until it meets a point that it is nearing.

    `points` has shape (n, 2) and `path` (m, 2). A point that is in the disc already bars only
    moves towards it, so a robot that stands hard against a wall can leave.
    """
    moves = np.diff(path, axis=0)
    lengths = np.hypot(*moves.T)[:, None]
    dx, dy = (moves / np.maximum(lengths, 1e-12)).T[:, :, None]
    x, y = points[:, 0] - path[:-1, :1], points[:, 1] - path[:-1, 1:]  # (moves, points)
    along, aside = x * dx + y * dy, y * dx - x * dy
    meets = along - np.sqrt(np.maximum(radius**2 - aside**2, 0.0))
    struck = (np.abs(aside) < radius) & (along > 0) & (meets < lengths)
    reached = lengths.cumsum(0) - lengths + np.maximum(meets, 0.0)
    return float(reached[struck].min(initial=math.inf))


def stopping_speed(distance: float, braking: float, delay: float) -> float:
    """Return the speed v for which v * delay + v^2 / (2 * braking) is the distance."""
    return math.sqrt((braking * delay) ** 2 + 2 * braking * max(distance, 0.0)) - braking * delay

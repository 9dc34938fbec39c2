"""How fast the robot may go, for all that its laser sees. It uses neither map nor planner.

From speed v, with reaction time t and deceleration a, the robot stops in T = t + v / a seconds
and D = v t + v^2 / (2 a) metres. D must fit before the first hit that its disc would sweep.
What moves may come from any side at walking speed w, so there c D + w T must fit in the gap,
where c is the cosine of its bearing, and 0 behind the robot. Someone who has halted close behind
it has seen it, and may then follow it: otherwise each of their steps would stop it anew.
"""

from __future__ import annotations

import math

import numpy as np

from mtl_planner.perception.lookout import PERSON, Lookout
from mtl_planner.perception.settings import SafetySettings
from mtl_planner.world.trajectory import Pose

SKIN = 0.015  # m that the disc keeps from any hit
PASSING = 0.25  # m/s at which someone who has just halted may be passed, however near
VEER = 0.5  # rad by which the robot may turn while it brakes
BEHIND = math.pi / 2 + 0.2  # rad of bearing, beyond which the robot drives away from a hit
FOLLOWING = 1.5  # m behind it, beyond which someone no longer follows it
GRAZE = 0.04  # m of overlap with the path that may be the localiser's error, and is steered round
BERTH = 0.035  # m that the disc is then steered clear by
_SIDES = np.array(sorted(np.linspace(-1, 1, 17), key=abs))


class Surroundings:
    """The room and the speeds that are left by what the `lookout` sees."""

    def __init__(self, settings: SafetySettings) -> None:
        self.settings = settings
        self.lookout = Lookout()
        self._near = np.empty((0, 2))
        self._followed = False

    def update(self, time: float, pose: Pose, speed: float, reach: float) -> None:
        """Take the `pose` measured at `time`, after driving at `speed`. Look `reach` far."""
        if self.lookout.update(time, pose, speed, self.settings):
            self._followed = self._is_followed()
        hits = self.lookout.hits
        self._near = hits[np.hypot(*hits.T) < self.settings.body.radius + reach]

    @property
    def clear(self) -> bool:
        """Whether there is nothing to heed."""
        return not (len(self._near) or len(self.lookout.moving) or len(self.lookout.arrivals))

    @property
    def standoff(self) -> float:
        """How far to stay from an obstacle on the path, and out of the laser's blind range."""
        scan = self.lookout.scan
        blind = scan.origin[0] + scan.blind if scan else 0.0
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
        if not walking:
            return math.inf
        radius = self.settings.body.radius
        moving, halted = self.lookout.moving, self.lookout.arrivals
        if self._followed:
            moving, halted = moving[~_behind(moving)], halted[~_behind(halted)]
        x, y = moving.T
        room = np.hypot(x, y) - radius - walking * (delay + self.lookout.age)
        towards = np.cos((np.abs(np.arctan2(y, x)) - VEER).clip(0, math.pi / 2))
        # The root of c D + w T = gap, in a form that also holds where c is 0.
        lag, room = towards * delay + walking / braking, room.clip(0)
        speeds = 2 * room / (lag + np.sqrt(lag**2 + 2 * towards * room / braking))
        gap = np.hypot(*halted.T).min(initial=math.inf) - radius
        near_halted = max(PASSING, stopping_speed(gap, braking, delay))
        return min(speeds.min(initial=math.inf), near_halted)

    def speed_near_corners(self, braking: float) -> float:
        """Return the speed from which it could stop for someone who stepped out ahead."""
        (x, y), radius = self.lookout.edges.T, self.settings.body.radius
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

    def _is_followed(self) -> bool:
        def gap_behind(points: np.ndarray) -> float:
            distances = np.hypot(*points[_behind(points)].T)
            return distances.min(initial=math.inf) - self.settings.body.radius

        moving, arrived = gap_behind(self.lookout.moving), gap_behind(self.lookout.arrivals)
        if self._followed:
            return min(moving, arrived) < FOLLOWING
        return arrived < PERSON and moving > FOLLOWING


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

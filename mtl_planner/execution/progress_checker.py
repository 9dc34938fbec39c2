"""Keep track of a robot on its course, and tell when that course will no longer do."""

from __future__ import annotations

from collections import deque

import numpy as np

from mtl_planner.execution.monitor import Monitor
from mtl_planner.execution.settings import PlannerSettings
from mtl_planner.execution.trajectory import Pose, Trajectory
from mtl_planner.world.occupancy import OccupancyGrid

CATCH_UP = 1.3  # how much faster than `speed` a late robot is expected to drive
FORECAST_PERIOD = 0.5  # s
STILL_SECONDS, STILL_SPEED = 0.5, 0.06


class Motion:
    """The robot's latest poses."""

    def __init__(self, time: float, pose: Pose) -> None:
        self.time, self.pose = time, pose
        self._recent = deque([(time, pose.x, pose.y)])

    def add(self, time: float, pose: Pose) -> None:
        self.time, self.pose = max(time, self.time), pose
        self._recent.append((self.time, pose.x, pose.y))
        while len(self._recent) > 1000 or self._recent[1][0] < self.time - STILL_SECONDS:
            self._recent.popleft()

    @property
    def still(self) -> bool:
        """Whether it stands. Means of the earlier and the later poses keep noise out."""
        recent, half = np.array(self._recent), len(self._recent) // 2
        if not half:
            return True
        seconds, dx, dy = recent[half:].mean(0) - recent[:half].mean(0)
        return bool(np.hypot(dx, dy) <= STILL_SPEED * seconds)


class ProgressChecker:
    """`radius` is the clearance that the course has on `grid`, and should keep on later maps."""

    def __init__(
        self, course: Trajectory, grid: OccupancyGrid, radius: float, now: float, point: np.ndarray
    ) -> None:
        self.course = course
        self.start_gap = float(np.hypot(*(course.points[0] - point))) + 0.05
        self.lag = self.deviation = 0.0
        self._arc = 0.0
        self._born_late = max(0.0, now - course.times[0])
        self._forecast_at, self._doubts, self._was_sound = now, 0, False
        # The way out of a tight spot starts with less clearance.
        points = np.vstack([course.points, course.points[-1]])
        self._moves = a, b = points[:-1], points[1:]
        self._radii = np.full(len(a), radius)
        self._regular = ~grid.bars(a, b, radius)
        for _ in range(20):
            tight = np.flatnonzero(~self._regular)
            self._radii[tight[grid.collides(a[tight], b[tight], self._radii[tight])]] *= 0.85
        self._radius = radius

    def update(self, time: float, point: np.ndarray) -> None:
        course = self.course
        most = max(self._arc, course.arc_at(time)) + 0.5
        self._arc, self.deviation = course.project(point, self._arc, most)
        ahead = np.searchsorted(course.arc, self._arc + 0.05)
        self.lag = max(0.0, time - course.times[ahead]) if ahead < len(course.arc) else 0.0

    def blocked_on(self, grid: OccupancyGrid) -> bool:
        """Tell whether a map bars what is left of the course."""
        first = max(0, int(np.searchsorted(self.course.arc, self._arc)) - 1)
        a, b = (ends[first:].copy() for ends in self._moves)
        a[0], regular = self.course.along(self._arc), self._regular[first:]
        barred = grid.bars(a[regular], b[regular], self._radius).any()
        return bool(barred or grid.collides(a, b, self._radii[first:]).any())

    def forecast(self, monitor: Monitor, speed: float) -> bool:
        """Tell whether the rest of the course completes the mission, if the robot catches up."""
        course, now = self.course, monitor.due
        arc = min(self._arc, course.arc_at(now))  # noise must not carry it past a wait
        ahead = (course.arc > arc) | (course.times > now)
        earliest = now + (course.arc[ahead] - arc) / (CATCH_UP * speed)
        times = np.append(now, np.maximum(course.times[ahead], earliest))
        points = np.vstack([course.along(arc), course.points[ahead]])
        return monitor.would_meet(Trajectory(times, points))

    def delay(self, now: float, monitor: Monitor, settings: PlannerSettings) -> str | None:
        """Return a reason to replan, if the robot is too late for this course."""
        # A robot that has not set off gets longer: a new plan would be the same one.
        patience = settings.max_lag * (2 if self._arc < 0.1 else 1) + self._born_late
        if self.lag > patience:
            return f'the robot is {self.lag:.1f} s behind'
        if now >= self._forecast_at:
            self._forecast_at = now + max(FORECAST_PERIOD, len(self.course.times) / 2000)
            sound = self.forecast(monitor, settings.speed)
            self._was_sound |= sound
            self._doubts = 0 if sound else self._doubts + 1
        # A plan with no margin may be valid in steps only. It is driven to its end.
        if self._doubts > 1 and (self._was_sound or now > self.course.times[-1] + 1.0):
            return 'the robot is too far behind for the path to complete the mission'
        return None

    def forgive(self) -> None:
        """Carry on with this course, as no better one was found."""
        self._born_late, self._doubts = self.lag, 0

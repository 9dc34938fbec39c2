"""Notice a base that cannot reach `speed`, as behind a velocity smoother."""

from __future__ import annotations

import math

from mtl_planner.execution.course import Course
from mtl_planner.perception.motion import Motion

SAMPLE = 1.0  # s
SAMPLES = 3  # that must agree
LATE = 0.6  # s of lag, from which the follower asks for more than the plan's pace
SLOW = 0.9  # the share of `speed` below which a base is slow
SPARE = 0.95  # the share of its speed that is planned with


class PaceEstimator:
    """Measures the speed while the robot is late, on a straight with nothing to hold it back."""

    def __init__(self) -> None:
        self._speeds: list[float] = []
        self._since: tuple[Course, float, tuple[float, float], bool] | None = None

    def update(self, motion: Motion, course: Course, speed: float, hindered: bool) -> float | None:
        """Return the speed to plan with, once it is clear that the base is slower than `speed`."""
        since, hurried = self._since, course.lag > LATE and not hindered
        if not since or since[0] is not course:
            self._since = course, motion.time, motion.pose[:2], hurried
            return None
        _, time, point, was_hurried = since
        if motion.time < time + SAMPLE:
            self._since = course, time, point, hurried and was_hurried
            return None
        self._since, distance = None, math.dist(point, motion.pose[:2])
        measured = distance / (motion.time - time)
        if measured >= SLOW * speed:
            self._speeds.clear()
        elif hurried and was_hurried and measured > 0.1 * speed and _is_open(course, distance):
            self._speeds = [*self._speeds, measured][-SAMPLES:]
            if len(self._speeds) == SAMPLES and min(self._speeds) > 0.85 * max(self._speeds):
                found, self._speeds = SPARE * sorted(self._speeds)[1], []
                return float(f'{found:.2g}')
        return None


def _is_open(course: Course, distance: float) -> bool:
    """Tell whether the stretch just driven, and a little on either side, is straight and free."""
    trajectory = course.trajectory
    least, most = course.arc - distance - 0.1, course.arc + 0.3
    if least < 0 or most > trajectory.arc[-1]:
        return False
    limits, moves = trajectory.speed_limits, trajectory.moves_within(least - 0.2, most + 0.5)
    if limits is not None and (limits[moves] < math.inf).any():
        return False
    if trajectory.reverses[moves].any():
        return False
    return math.dist(trajectory.along(least), trajectory.along(most)) > 0.99 * (most - least)

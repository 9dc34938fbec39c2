"""Drive a differential-drive robot along a course, on time.

Place comes first: the robot steers at a point just ahead on the polyline, and so neither cuts
a loop short nor leaves the path when it is late. Time only sets the speed.
"""

from __future__ import annotations

import math

import numpy as np

from mtl_planner.execution.settings import DriveLimits
from mtl_planner.execution.trajectory import Pose, Trajectory, wrap

LOOKAHEAD = 0.18  # m
ARRIVED = 0.015  # m short of a stop, along the path
ON_PATH = 0.1  # m beside it
SHARP = math.radians(55)  # stop and turn on the spot at a corner above this
AIMED, ASKEW = 0.12, 0.75  # heading errors (rad): set off below one, and stop above the other
CATCH_UP, STEERING = 1.5, 4.5  # gains, 1/s
HASTE = 0.25  # m/s above the course's fastest stretch, at most, to catch up
BRAKING = 0.7  # the share of each acceleration limit that is counted on


class Tracker:
    """Turns poses into (speed, turn rate) commands that stay within the limits."""

    def __init__(self, limits: DriveLimits) -> None:
        self.limits = limits
        self.course: Trajectory | None = None
        self.halt()

    def follow(self, course: Trajectory | None) -> None:
        """Take a new course. The robot keeps its momentum."""
        self.course, self._arc, self._placed = course, 0.0, False
        if course is None:
            return
        # Corners are the distinct points; each has a turn, and a time to leave it.
        leaves = np.append(np.diff(course.arc) > 1e-6, True)
        self._corners, self._departures = course.arc[leaves], course.times[leaves]
        self._waits = np.append(False, ~leaves[:-1])[leaves]
        self._headings = course.headings(0.0)[leaves]
        self._turns = np.abs(wrap(np.diff(self._headings, prepend=self._headings[0])))
        self._stops = self._turns > SHARP
        self._stops[-1] = True
        seconds = np.diff(course.times)
        self._pace = (np.diff(course.arc)[seconds > 0] / seconds[seconds > 0]).max(initial=0.0)
        self._passed = 0  # the corner at which the robot last stopped, or joined the course

    def halt(self) -> tuple[float, float]:
        """Stop at once, whatever the limits."""
        self._speed = self._turn = 0.0
        self._aiming = True
        return 0.0, 0.0

    def command(self, now: float, pose: Pose, period: float) -> tuple[float, float]:
        """Return the command to hold for the next `period` seconds."""
        if self.course is None:
            return self.halt()
        if not self._placed:  # the course may have been under way for some time
            self._arc, _ = self.course.project(pose.point, 0.0, self.course.arc_at(now) + 0.05)
            self._passed = int(np.searchsorted(self._corners, self._arc, side='right')) - 1
            self._placed = True
        speed, error = self._wish(self.course, now, pose)
        self._aiming = abs(error) > (AIMED if self._aiming else ASKEW)
        limits = self.limits
        speed = 0.0 if self._aiming else min(speed, limits.max_speed) * (1 - (error / ASKEW) ** 2)
        stoppable = math.sqrt(2 * BRAKING * limits.max_turn_acceleration * abs(error))
        turn = math.copysign(min(limits.max_turn_rate, stoppable, STEERING * abs(error)), error)
        self._speed = approach(self._speed, speed, limits.max_acceleration * period)
        self._turn = approach(self._turn, turn, limits.max_turn_acceleration * period)
        return self._speed, self._turn

    def _wish(self, course: Trajectory, now: float, pose: Pose) -> tuple[float, float]:
        """Return the speed that the schedule and the path allow, and the heading error."""
        stop = self._next_stop(now)
        end = self._corners[stop]
        self._arc, gap = course.project(pose.point, self._arc, min(end, self._arc + 0.6))
        if end - self._arc <= ARRIVED and gap <= ON_PATH:
            if stop == len(self._corners) - 1:
                self._aiming = True
                return 0.0, 0.0
            self._passed, self._arc, self._aiming = stop, end, True
            return 0.0, 0.0
        # Off the path, head back to it more directly than along it.
        ahead = self._arc + max(0.0, LOOKAHEAD - max(0.0, gap - ON_PATH / 2))
        target = course.along(min(ahead, end))
        if ahead > end and stop and gap <= ON_PATH:  # aim through the stop, to arrive straight
            heading = self._headings[stop - 1]
            target += (ahead - end) * np.array([math.cos(heading), math.sin(heading)])
        dx, dy = target - pose.point
        error = wrap(math.atan2(dy, dx) - pose.yaw)
        if gap > ON_PATH:
            return min(self._pace + HASTE, self._stopping_speed(gap)), error
        if now < self._departures[self._passed] and self._arc < self._corners[self._passed] + 0.1:
            return 0.0, error if abs(error) > AIMED / 2 else 0.0
        due = course.arc_at(now)
        if due >= end:  # the schedule may stand there, and the gain alone would creep up to it
            return self._safe_speed(stop), error
        pace = (course.arc_at(now + 0.3) - due) / 0.3 + CATCH_UP * (due - self._arc)
        return max(0.0, min(pace, self._safe_speed(stop))), error

    def _next_stop(self, now: float) -> int:
        """Return the next sharp corner, or wait that is not yet over, or the end."""
        stops = self._stops | (self._waits & (self._departures > now))
        first = min(self._passed + 1, len(stops) - 1)
        return first + int(stops[first:].argmax())

    def _safe_speed(self, stop: int) -> float:
        limits = self.limits
        speed = min(self._pace + HASTE, self._stopping_speed(self._corners[stop] - self._arc))
        first, last = np.searchsorted(self._corners, [self._arc, self._arc + 2.0])
        for corner in range(max(first, self._passed + 1), min(last, stop)):
            if (turn := self._turns[corner]) > 0.05:
                # Slow enough to make the turn within the lookahead on either side of it.
                seconds = max(
                    2 * math.sqrt(turn / limits.max_turn_acceleration), turn / limits.max_turn_rate
                )
                room = max(0.0, self._corners[corner] - self._arc - LOOKAHEAD)
                speed = min(speed, math.hypot(2 * LOOKAHEAD / seconds, self._stopping_speed(room)))
        return speed

    def _stopping_speed(self, distance: float) -> float:
        """Return the speed v from which v * delay + v^2 / (2 * braking) is the distance."""
        braking, delay = BRAKING * self.limits.max_acceleration, 0.1
        return math.sqrt((braking * delay) ** 2 + 2 * braking * distance) - braking * delay


def approach(value: float, target: float, most: float) -> float:
    """Move a value towards its target by no more than `most`."""
    return float(min(max(target, value - most), value + most))

"""Hand a trajectory to a path controller leg by leg, each at its time."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Protocol

import numpy as np

from mtl_planner.control.legs import Leg, cut
from mtl_planner.world.trajectory import Pose, Trajectory, wrap

ANSWER = 5.0  # s for the controller to be there, or to confirm that it has stopped
AHEAD = 0.15  # m ahead of the schedule, from which the robot is held back
HELD_BACK = 0.6  # the share of the planned speed that it then gets
ZONE_AHEAD, ZONE_BEHIND = 0.6, 0.1  # m before and after a speed limit in which it holds too
FACED = 0.05  # rad: a smaller turn on the spot is not asked for


class Controller(Protocol):
    """Drives one path at a time, and reports the end of each to `LegDriver.finish`."""

    @property
    def ready(self) -> bool: ...

    def send(self, poses: np.ndarray) -> None:
        """Drive along these rows of x, y and yaw."""

    def cancel(self) -> None:
        """Stop driving the path that was sent last."""

    def limit_speed(self, speed: float) -> None:
        """Go no faster than `speed` (m/s). inf lifts the limit."""


class LegDriver:
    """`failure` says why the trajectory was given up, and lasts until there is a new one.

    `shortfall` is how far from the end of the latest leg the controller has stopped (m).
    """

    def __init__(self, controller: Controller) -> None:
        self.shortfall = 0.0
        self._controller = controller
        self._trajectory: Trajectory | None = None
        self._sent: Leg | None = None  # what the controller is busy with
        self._cancelled = False
        self._limit = math.inf
        self.follow(None)

    def follow(self, trajectory: Trajectory | None) -> None:
        """Take a new trajectory. If only its speed limits are new, the leg under way goes on."""
        before, self._trajectory = self._trajectory, trajectory
        if before and trajectory and trajectory.has_stamps_of(before):
            return
        self.halt()
        self.failure = ''
        self._legs: Iterator[Leg] = cut(trajectory) if trajectory else iter(())
        self._leg = next(self._legs, None)
        self._arc: float | None = None
        self._pose: Pose | None = None
        self._waiting_since = math.inf

    def halt(self) -> None:
        """Stop the robot. The next `step` takes the leg up where it was left."""
        if self._sent and not self._cancelled:
            self._cancelled = True
            self._controller.cancel()

    def step(self, now: float, pose: Pose | None) -> None:
        """Send what is due. Without a `pose` the robot is taken to be on schedule."""
        if not (trajectory := self._trajectory) or self.failure:
            return
        self._locate(trajectory, now, pose)
        if self._sent and not self._controller.ready:
            self.finish('the controller has gone')
        elif self._sent and not self._cancelled:
            self._set_limit(self._speed_limit(trajectory, self._sent, now))
        elif self._leg and now >= self._leg.departure:
            self._start(trajectory, self._leg, now)

    def finish(self, failure: str = '') -> None:
        """Hear that the controller has ended its path: at the goal, or else with this cause."""
        leg, cancelled = self._sent, self._cancelled
        self._sent, self._cancelled = None, False
        self._set_limit(math.inf)
        if cancelled or not (leg and self._trajectory):
            return
        self.failure = failure
        if not failure:
            if self._pose:
                self.shortfall = math.dist(self._pose.point, self._trajectory.along(leg.end))
            self._arc, self._leg = leg.end, next(self._legs, None)

    def _locate(self, trajectory: Trajectory, now: float, pose: Pose | None) -> None:
        self._pose, due = pose, trajectory.arc_at(now)
        if self._arc is None:  # the trajectory may have been under way for some time
            self._arc = trajectory.project(pose.point, 0.0, due + 0.05)[0] if pose else 0.0
            reached = self._arc if pose else due
            while self._leg and self._leg.end <= reached + 1e-6 and self._leg.arrival < now:
                if not (following := next(self._legs, None)):
                    break  # the last leg is driven, however late
                self._leg = following
        if self._leg and pose:
            least = min(max(self._arc, self._leg.begin), self._leg.end)
            self._arc, _ = trajectory.project(pose.point, least, min(least + 2.0, self._leg.end))

    def _start(self, trajectory: Trajectory, leg: Leg, now: float) -> None:
        faced = self._pose and abs(wrap(self._pose.yaw - leg.yaw)) < FACED
        there = self._pose and math.dist(self._pose.point, trajectory.along(leg.end)) < AHEAD
        if leg.begin == leg.end and ((faced and there) or now > leg.arrival):
            self._leg = next(self._legs, None)
        elif self._sent or not self._controller.ready:
            # A path that is sent while another is being cancelled would be dropped with it.
            self._waiting_since = min(self._waiting_since, now)
            if now > self._waiting_since + ANSWER:
                self._sent, self._cancelled = None, False
                self.failure = 'the controller does not answer'
        else:
            self._sent, self._waiting_since = leg, math.inf
            self._set_limit(self._speed_limit(trajectory, leg, now))
            self._controller.send(leg.poses(trajectory, self._arc or 0.0))

    def _speed_limit(self, trajectory: Trajectory, leg: Leg, now: float) -> float:
        """Return the limit of the zones at hand, or less if the robot would come too early."""
        arc, limit = self._arc or 0.0, math.inf
        span = (arc - ZONE_BEHIND, arc + ZONE_AHEAD) if self._pose else (leg.begin, leg.end)
        moves = trajectory.moves_within(max(span[0], leg.begin), min(span[1], leg.end))
        if not len(moves):
            return limit
        if trajectory.speed_limits is not None:
            limit = trajectory.speed_limits[moves].min()
        if limit < math.inf:  # a controller takes its limit as its speed, even above its own
            limit = min(limit, trajectory.speeds.max())
        lead = arc - trajectory.arc_at(now)
        if self._pose and lead > (0.0 if self._limit < limit else AHEAD):
            limit = min(limit, HELD_BACK * trajectory.speeds[moves[0]])
        return float(limit)

    def _set_limit(self, speed: float) -> None:
        if not math.isclose(speed, self._limit, rel_tol=1e-3):
            self._limit = speed
            self._controller.limit_speed(speed)

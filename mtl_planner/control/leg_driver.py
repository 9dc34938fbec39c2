"""Hand a trajectory to a path controller leg by leg, each at its time."""

from __future__ import annotations

import math
from collections.abc import Iterator
from enum import Enum, auto
from typing import Protocol

import numpy as np

from mtl_planner.control.legs import Leg, cut, on_the_spot
from mtl_planner.world.trajectory import Pose, Trajectory, wrap

ANSWER = 5.0  # s for the controller to be there, or to confirm that it has stopped
AHEAD = 0.15  # m ahead of the schedule, from which the robot is held back
HELD_BACK = 0.6  # the share of the planned speed that it then gets
ZONE_AHEAD, ZONE_BEHIND = 0.6, 0.1  # m before and after a speed limit in which it holds too
FACED = 0.05  # rad: a smaller turn on the spot is not asked for
ASKEW = 1.3  # rad from a leg's first pose, from which the robot turns before it sets off


class Controller(Protocol):
    """Drives one path at a time, and reports the end of the latest to `LegDriver.finish`."""

    @property
    def ready(self) -> bool: ...

    def send(self, poses: np.ndarray) -> None:
        """Drive along these rows of x, y and yaw, in place of any path that is under way."""

    def cancel(self) -> None:
        """Stop driving."""

    def limit_speed(self, speed: float) -> None:
        """Go no faster than `speed` (m/s). inf lifts the limit."""


class _Goal(Enum):
    """What the controller is busy with."""

    NONE = auto()
    LEG = auto()
    TURN = auto()  # towards the leg
    OUTDATED = auto()  # part of an earlier trajectory, which the next step replaces or cancels
    CANCELLED = auto()


class LegDriver:
    """`failure` says why the trajectory was given up, and lasts until there is a new one.

    `shortfall` is how far from the end of its leg the controller's latest goal has ended (m). It
    is 0 if that goal was withdrawn, or the pose unknown.
    """

    def __init__(self, controller: Controller) -> None:
        self.shortfall = 0.0
        self._controller = controller
        self._trajectory: Trajectory | None = None
        self._goal = _Goal.NONE
        self._limit = math.inf
        self.follow(None)

    def follow(self, trajectory: Trajectory | None) -> None:
        """Take a new trajectory. If only its speed limits are new, the leg under way goes on."""
        before, self._trajectory = self._trajectory, trajectory
        if before and trajectory and trajectory.has_stamps_of(before):
            return
        if not trajectory:
            self.halt()
        elif self._goal in (_Goal.LEG, _Goal.TURN):
            self._goal = _Goal.OUTDATED
        self.failure = ''
        self._legs: Iterator[Leg] = cut(trajectory) if trajectory else iter(())
        self._leg = next(self._legs, None)
        self._arc: float | None = None
        self._pose: Pose | None = None
        self._has_turned = self._is_paced = False
        self._held_to = self._waiting_since = math.inf

    def halt(self) -> None:
        """Stop the robot. The next `step` takes the leg up where it was left."""
        if self._goal not in (_Goal.NONE, _Goal.CANCELLED):
            self._goal = _Goal.CANCELLED
            self._controller.cancel()

    def step(self, now: float, pose: Pose | None) -> None:
        """Send what is due. Without a `pose` the robot is taken to be on schedule."""
        if not (trajectory := self._trajectory) or self.failure:
            return
        self._locate(trajectory, now, pose)
        if self._goal is not _Goal.NONE and not self._controller.ready:
            self.finish('the controller has gone')
        elif self._goal is _Goal.LEG and self._leg:
            self._set_limit(self._speed_limit(trajectory, self._leg, now))
        elif self._goal is not _Goal.TURN:
            if leg := self._due_leg(trajectory, now):
                self._start(trajectory, leg, now)
            else:
                self.halt()

    def finish(self, failure: str = '') -> None:
        """Hear that the controller has ended its path: at the goal, or else with this cause."""
        goal, self._goal = self._goal, _Goal.NONE
        self.shortfall, self._held_to = 0.0, math.inf
        self._set_limit(math.inf)
        self._has_turned = goal is _Goal.TURN
        if goal in (_Goal.LEG, _Goal.TURN):
            self.failure = failure
        if goal is _Goal.LEG and self._leg and self._trajectory:
            if self._pose:
                end = self._trajectory.along(self._leg.end)
                self.shortfall = math.dist(self._pose.point, end)
            if not failure:
                self._arc, self._leg = self._leg.end, next(self._legs, None)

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

    def _due_leg(self, trajectory: Trajectory, now: float) -> Leg | None:
        """Pass over the turns that are done or too late. Return the next leg if it is due."""
        while (leg := self._leg) and now >= leg.departure:
            faced = self._pose and abs(wrap(self._pose.yaw - leg.yaw)) < FACED
            there = self._pose and math.dist(self._pose.point, trajectory.along(leg.end)) < AHEAD
            if leg.begin < leg.end or not ((faced and there) or now > leg.arrival):
                return leg
            self._leg = next(self._legs, None)
        return None

    def _start(self, trajectory: Trajectory, leg: Leg, now: float) -> None:
        # A path that is sent while another is being cancelled would be dropped with it.
        if self._goal is _Goal.CANCELLED or not self._controller.ready:
            self._waiting_since = min(self._waiting_since, now)
            if now > self._waiting_since + ANSWER:
                self.finish()
                self.failure = 'the controller does not answer'
            return
        self._waiting_since = math.inf
        poses = leg.poses(trajectory, self._arc or 0.0)
        if self._pose and self._must_turn(self._pose, poses):
            self._goal, poses = _Goal.TURN, on_the_spot(self._pose.point, poses[0, 2])
            self._set_limit(math.inf)
        else:
            self._goal = _Goal.LEG
            self._set_limit(self._speed_limit(trajectory, leg, now))
        self._controller.send(poses)

    def _must_turn(self, pose: Pose, poses: np.ndarray) -> bool:
        """A controller that may reverse goes by where the path lies, and not by its poses' yaw."""
        if self._has_turned or len(poses) <= 2:
            return False
        return bool(abs(wrap(pose.yaw - poses[0, 2])) > ASKEW)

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
        if not self._pose or lead <= 0:
            self._held_to = math.inf
        elif lead > AHEAD or self._held_to < math.inf:
            self._held_to = min(self._held_to, HELD_BACK * _pace(trajectory, moves))
        # A controller that has once been too fast keeps the plan's speed until it falls behind.
        self._is_paced = self._held_to < math.inf or (self._is_paced and lead > -AHEAD)
        if self._is_paced:
            limit = min(limit, trajectory.speeds.max())
        return float(min(limit, self._held_to))

    def _set_limit(self, speed: float) -> None:
        before, self._limit = self._limit, speed
        # DWB ignores a limit at or above its top speed, and would keep the lower one.
        if speed > before * 1.001:
            self._controller.limit_speed(math.inf)
        # MPPI forgets its limit whenever it resets itself, so the limit is repeated.
        if speed < math.inf:
            self._controller.limit_speed(speed)


def _pace(trajectory: Trajectory, moves: np.ndarray) -> float:
    """Return the mean speed of these moves: a single one may be a slow start, or no time."""
    length = trajectory.arc[moves[-1] + 1] - trajectory.arc[moves[0]]
    seconds = trajectory.times[moves[-1] + 1] - trajectory.times[moves[0]]
    return float(length / seconds) if seconds > 0 else math.inf

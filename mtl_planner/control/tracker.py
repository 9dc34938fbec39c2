"""Drive a differential-drive robot along a trajectory, on time.

Place comes first: the robot steers at a point just ahead on the polyline, and so neither cuts
a loop short nor leaves the path when it is late. Time only sets the speed, and
speed limits and what the laser sees cap it.
"""

from __future__ import annotations

import math

import numpy as np

from mtl_planner.control.safety import Surroundings, stopping_speed
from mtl_planner.perception.scan import Scan
from mtl_planner.perception.settings import SafetySettings
from mtl_planner.settings import DriveLimits
from mtl_planner.world.trajectory import Pose, Trajectory, wrap

LOOKAHEAD, LOOKAHEAD_TIME = 0.18, 0.4  # m, or s at the present speed if that is farther
LATENCY = 0.15  # s until a command takes effect. Steering that ignores it weaves.
ARRIVED = 0.005  # m short of a stop, along the path
LEEWAY = 0.08  # m that a blocked robot may stay short of a stop, and needs to set off again
ON_PATH = 0.1  # m beside it
SIDESTEP = 0.08  # m beside it, at most, to steer round what grazes it
SHARP = math.radians(55)  # stop and turn on the spot at a corner above this
AIMED, ASKEW = 0.12, 0.75  # heading errors (rad): set off below one, and stop above the other
HEAD_START = 0.55  # s before a turn on the spot ends, from which the robot may also set off
BEND = 0.47  # m of the path over which it turns through a lesser corner
LAG_GAIN, STEERING = 1.5, 6.0  # gains, 1/s
EXTRA_SPEED = 0.25  # m/s above the trajectory's fastest stretch, at most, to catch up
BRAKING = 0.7  # the share of each acceleration limit that is counted on
FACED, TURNED_AWAY = 0.02, 0.07  # errors from a heading to face (rad): rest below, turn above
ZONE_MARGIN = 0.1  # m before and after a speed limit in which it holds too
CREEP = 0.02  # m/s: with no room for more, the robot stands
IN_THE_WAY = 'an obstacle is in the way'


class Tracker:
    """Turns poses into (speed, turn rate) commands that stay within the limits.

    Attributes:
        hindrance: Why the scan holds the robot still. Empty while it does not.
        region_margin: How far the trajectory is known to be from every keep-out (m).
    """

    def __init__(self, limits: DriveLimits, safety: SafetySettings | None = None) -> None:
        self.limits = limits
        self.surroundings = Surroundings(safety or SafetySettings())
        self.trajectory: Trajectory | None = None
        self.hindrance = ''
        self.region_margin = self._arc = 0.0
        self.halt()

    def see(self, scan: Scan) -> None:
        """Take a scan in the base frame. From then on, the robot needs a fresh one."""
        self.surroundings.lookout.see(scan)

    def follow(self, trajectory: Trajectory | None) -> None:
        """Take a new trajectory. The robot keeps its momentum, and on the same one its place."""
        before, self.trajectory = self.trajectory, trajectory
        if before and trajectory and trajectory.has_stamps_of(before):
            return
        self._arc, self._placed = 0.0, False
        if trajectory is None:
            return
        # Corners are the distinct points; each has a turn, and a time to leave it.
        leaves = np.append(np.diff(trajectory.arc) > 1e-6, True)
        self._corners, self._departures = trajectory.arc[leaves], trajectory.times[leaves]
        self._waits = np.append(False, ~leaves[:-1])[leaves]
        self._headings = trajectory.headings(0.0)[leaves]
        self._turns = np.abs(wrap(np.diff(self._headings, prepend=self._headings[0])))
        self._stops = self._turns > SHARP
        self._stops[-1] = True
        self._pace = trajectory.speeds.max()
        self._passed = 0  # the corner at which the robot last stopped, or joined the trajectory

    def halt(self) -> tuple[float, float]:
        """Stop at once, whatever the limits."""
        self._speed = self._turn = 0.0
        self._aiming, self._faced = True, False
        return 0.0, 0.0

    def command(
        self, now: float, pose: Pose, period: float, measured_at: float | None = None
    ) -> tuple[float, float]:
        """Return the speed and turn rate to hold for the next `period` seconds.

        `pose` is in the trajectory's frame, and was measured at `measured_at`, or else `now`.
        """
        trajectory, limits, around = self.trajectory, self.limits, self.surroundings
        time = now if measured_at is None else measured_at
        around.update(time, pose, self._speed, self._reach)
        self._blocked = self.hindrance == IN_THE_WAY
        self.hindrance = around.lookout.problem(now, around.settings)
        if trajectory is None or self.hindrance:
            return self.halt()
        if not self._placed:  # the trajectory may have been under way for some time
            self._arc, _ = trajectory.project(pose.point, 0.0, trajectory.arc_at(now) + 0.05)
            self._passed = int(np.searchsorted(self._corners, self._arc, side='right')) - 1
            self._placed = True
        lead = now - time + LATENCY
        soon = pose.compose(Pose(self._speed * lead, 0.0, self._turn * lead))
        speed, error = self._wish(trajectory, now, soon)
        if speed and self._end - self._arc > LOOKAHEAD:
            distance = min(self._lookahead, self._end - self._arc)
            error = around.free_bearing(error, distance, min(SIDESTEP, 0.8 * self.region_margin))
        last_of_turn = BRAKING * limits.max_turn_acceleration * HEAD_START**2 / 2
        aimed = min(max(AIMED, last_of_turn), limits.max_turn_rate * HEAD_START / 2, 0.6 * ASKEW)
        self._aiming = abs(error) > (aimed if self._aiming else ASKEW)
        at_corners = around.speed_near_corners(BRAKING * limits.max_acceleration)
        speed = min(speed, limits.max_speed, self._zone_speed(trajectory), at_corners)
        speed = 0.0 if self._aiming else speed * (1 - (error / ASKEW) ** 2)
        if speed and (blind := around.lookout.problem_towards(0.0, now, around.settings)):
            self.hindrance = blind
            return self.halt()
        stoppable = math.sqrt(2 * BRAKING * limits.max_turn_acceleration * abs(error))
        turn = math.copysign(min(limits.max_turn_rate, stoppable, STEERING * abs(error)), error)
        if not around.clear:
            speed, turn = self._keep_clear(trajectory, pose, speed, turn, error)
        if self.hindrance:  # let the base brake as hard as it can
            self._speed = 0.0
        self._speed = approach(self._speed, speed, limits.max_acceleration * period)
        self._turn = approach(self._turn, turn, limits.max_turn_acceleration * period)
        return self._speed, self._turn

    @property
    def _lookahead(self) -> float:
        return max(LOOKAHEAD, LOOKAHEAD_TIME * self._speed)

    @property
    def _reach(self) -> float:
        """How far ahead an obstacle can matter: the braking distance, and some to spare."""
        around, speed = self.surroundings, self._speed + 0.2
        braking = speed**2 / (2 * BRAKING * self.limits.max_acceleration)
        return speed * around.settings.reaction_time + braking + around.standoff + 0.2

    def _keep_clear(
        self, trajectory: Trajectory, pose: Pose, speed: float, turn: float, error: float
    ) -> tuple[float, float]:
        """Cut a wished command down to one from which the robot can stop short of every hit."""
        around, braking = self.surroundings, BRAKING * self.limits.max_acceleration
        delay, rolling = around.settings.reaction_time, max(self._speed, 0.1)
        ahead = trajectory.between(self._arc, min(self._arc + self._reach, self._end))
        on_path = around.room_on_path(pose.to_inner(ahead))
        # The turn rate takes time to change, so the robot's arc lies between these two.
        wished = around.room_on_arc(turn / rolling, error)
        present = around.room_on_arc(self._turn / rolling, self._turn * delay)
        if wished < present and stopping_speed(wished, braking, delay) < self._speed:
            turn = 0.0  # brake first, and steer towards the obstacle only when slow enough
        people = around.speed_near_people(braking)
        room = min(min(on_path, wished) - LEEWAY * self._blocked, present)
        most = min(stopping_speed(room, braking, delay), people)
        if most < CREEP:
            most = 0.0
            cause = 'something is moving nearby' if people < CREEP else IN_THE_WAY
            kept_from_turning = people < CREEP and abs(error) > FACED
            self.hindrance = cause if speed or kept_from_turning else ''
        spin = max(abs(turn), abs(self._turn))
        sweep = spin * delay + spin**2 / (2 * BRAKING * self.limits.max_turn_acceleration)
        if turn and around.bars_turn(math.copysign(min(sweep, abs(error)), turn)):
            self.hindrance = 'an obstacle leaves no room to turn'
            return 0.0, 0.0
        stands = people < CREEP or (self.hindrance and abs(error) < AIMED / 2)
        return min(speed, most), 0.0 if stands else turn

    def _wish(self, trajectory: Trajectory, now: float, pose: Pose) -> tuple[float, float]:
        """Return the speed that the schedule and the path allow, and the heading error."""
        stop = self._next_stop(now)
        end = self._end = self._corners[stop]
        self._arc, gap = trajectory.project(pose.point, self._arc, min(end, self._arc + 0.6))
        if end - self._arc <= (LEEWAY if self._blocked else ARRIVED) and gap <= ON_PATH:
            if stop == len(self._corners) - 1:
                self._arc, self._aiming = end, True
                return 0.0, self._facing_error(trajectory, stop, now, pose) or 0.0
            self._passed, self._arc, self._aiming = stop, end, True
            return 0.0, 0.0
        # Off the path, head back to it more directly than along it.
        ahead = self._arc + max(0.0, self._lookahead - max(0.0, gap - ON_PATH / 2))
        target = trajectory.along(min(ahead, end))
        if ahead > end and stop and gap <= ON_PATH:  # aim through the stop, to arrive straight
            heading = self._headings[stop - 1]
            target += (ahead - end) * np.array([math.cos(heading), math.sin(heading)])
        dx, dy = target - pose.point
        error = wrap(math.atan2(dy, dx) - pose.yaw)
        if gap > ON_PATH:
            return min(self._pace + EXTRA_SPEED, self._stopping_speed(gap)), error
        if now < self._departures[self._passed] and self._arc < self._corners[self._passed] + 0.1:
            if (facing := self._facing_error(trajectory, self._passed, now, pose)) is not None:
                return 0.0, facing
            return 0.0, error if abs(error) > AIMED / 2 else 0.0
        due = trajectory.arc_at(now)
        if due >= end:  # the schedule may stand there, and the gain alone would creep up to it
            return self._safe_speed(stop), error
        pace = (trajectory.arc_at(now + 0.3) - due) / 0.3 + LAG_GAIN * (due - self._arc)
        return max(0.0, min(pace, self._safe_speed(stop))), error

    def _facing_error(
        self, trajectory: Trajectory, corner: int, now: float, pose: Pose
    ) -> float | None:
        """Return the turn that is left to the heading to face at a corner, if there is one."""
        if trajectory.facing is None:
            return None
        arc = self._corners[corner]
        first, after = np.searchsorted(trajectory.arc, [arc - 1e-6, arc + 1e-6])
        current = np.searchsorted(trajectory.times, now, side='right') - 1
        if math.isnan(heading := trajectory.facing[min(max(current, first), after - 1)]):
            return None
        error = wrap(heading - pose.yaw)
        self._faced = abs(error) < (TURNED_AWAY if self._faced else FACED)
        return 0.0 if self._faced else error

    def _zone_speed(self, trajectory: Trajectory) -> float:
        """Return the speed that keeps to the limit here, and can brake for those ahead."""
        if trajectory.speed_limits is None:
            return math.inf
        braking = BRAKING * self.limits.max_acceleration
        early = ZONE_MARGIN + self._speed * self.surroundings.settings.reaction_time
        moves = trajectory.moves_within(self._arc - early, self._arc + early + self._reach)
        room = np.maximum(trajectory.arc[moves] - self._arc - early, 0.0)
        speeds = np.sqrt(trajectory.speed_limits[moves] ** 2 + 2 * braking * room)
        return float(speeds.min(initial=math.inf))

    def _next_stop(self, now: float) -> int:
        """Return the next sharp corner, or wait that is not yet over, or the end."""
        stops = self._stops | (self._waits & (self._departures > now))
        first = min(self._passed + 1, len(stops) - 1)
        return first + int(stops[first:].argmax())

    def _safe_speed(self, stop: int) -> float:
        limits = self.limits
        speed = min(
            self._pace + EXTRA_SPEED, self._stopping_speed(self._corners[stop] - self._arc)
        )
        first, last = np.searchsorted(self._corners, [self._arc, self._arc + 2.0])
        for corner in range(max(first, self._passed + 1), min(last, stop)):
            if (turn := self._turns[corner]) > 0.05:
                seconds = max(
                    2 * math.sqrt(turn / limits.max_turn_acceleration), turn / limits.max_turn_rate
                )
                room = max(0.0, self._corners[corner] - self._arc - LOOKAHEAD)
                speed = min(speed, math.hypot(BEND / seconds, self._stopping_speed(room)))
        return speed

    def _stopping_speed(self, distance: float) -> float:
        return stopping_speed(distance, BRAKING * self.limits.max_acceleration, 0.0)


def approach(value: float, target: float, most: float) -> float:
    """Move a value towards its target by no more than `most`."""
    return float(min(max(target, value - most), value + most))

"""Drive a differential-drive robot along a trajectory, on time.

Place comes first: the robot goes from stop to stop, makes the turns at each, and so neither cuts a
loop short nor leaves the path when it is late. Time only sets the speed, and speed limits and what
the laser sees cap it. Each command is worked out for the pose and the time at which it will act.
"""

from __future__ import annotations

import math

import numpy as np

from mtl_planner.control.prediction import Predictor, approach
from mtl_planner.control.safety import BERTH, Surroundings, stopping_speed
from mtl_planner.control.steering import LOOKAHEAD, ON_PATH, Steering, turn_on_the_spot
from mtl_planner.control.stops import Stops, Turn
from mtl_planner.control.stretch import Stretch
from mtl_planner.perception.scan import Scan
from mtl_planner.perception.settings import SafetySettings
from mtl_planner.settings import DriveLimits
from mtl_planner.world.trajectory import Pose, Trajectory, wrap

ARRIVED = 0.005  # m short of a stop, along the path
LEEWAY = 0.08  # m that a blocked robot may stay short of a stop, and needs to set off again
SIDESTEP = 0.08  # m beside the path, at most, to steer round what grazes it
CLOSE = 0.019  # m from a hit, within which the robot looks for a better way
RELUCTANCE = 0.03  # to step aside, against crowding a hit. Without it, noise would steer.
AIMED, ASKEW = 0.12, 0.75  # heading errors (rad): set off below one, and stop above the other
STRAINED = 0.1  # rad of error, at which steering needs as much of the turning limits as a bend
HEAD_START = 0.55  # s before a turn on the spot ends, from which a disc may also set off
SWING = 0.015  # m that the rest of a turn may move the body, for the robot to set off
LAG_GAIN, STEERING = 1.5, 6.0  # gains, 1/s
EXTRA_SPEED = 0.25  # m/s above the trajectory's fastest stretch, at most, to catch up
REVERSE_SPEED = 0.3  # m/s, at most
BRAKING, ARRIVING = 0.7, 0.85  # shares of the acceleration limits: for obstacles, and for stops
FACED, TURNED_AWAY = 0.02, 0.07  # errors from a heading to face (rad): rest below, turn above
ZONE_MARGIN = 0.1  # m before and after a speed limit in which it holds too
CRAMPED = 0.3  # m/s of any corner of a body that has little room, as a quick one smears the scan
EASED = 40.0  # m/s more, for each metre of room beyond CLOSE
CREEP = 0.02  # m/s: with no room for more, the robot stands
IN_THE_WAY, NO_ROOM = 'an obstacle is in the way', 'an obstacle leaves no room to turn'
MOVING_NEARBY = 'something is moving nearby'
_SIDES = np.outer([0.08, 0.2, 0.5, 1], [1, -1]).ravel()  # changes to try, in sidesteps


class Tracker:
    """Turns poses into (speed, turn rate) commands that stay within the limits.

    Attributes:
        hindrance: Why the scan holds the robot still. Empty while it does not.
        region_margin: How far the trajectory is known to be from every keep-out (m).
    """

    def __init__(self, limits: DriveLimits, safety: SafetySettings | None = None) -> None:
        self.limits = limits
        self.surroundings = Surroundings(safety or SafetySettings())
        self.motion = Predictor()
        self.trajectory: Trajectory | None = None
        self.hindrance = ''
        self.region_margin = self._arc = self._farthest = 0.0
        self._stops: Stops | None = None
        self._passed = -1  # the place at which the robot last stopped or joined. -1: none yet.
        self._turns: list[Turn] = []  # what is left to do there
        self._aside = 0.0  # m left of the path at which it passes what grazes that
        self._stretch_key: object = None
        self._tight_until = -math.inf  # the arc length up to which the body has little room
        self.halt()

    def see(self, scan: Scan) -> None:
        """Take a scan in the base frame. From then on, the robot needs a fresh one."""
        self.surroundings.lookout.see(scan)

    def follow(self, trajectory: Trajectory | None) -> None:
        """Take a new trajectory. The robot keeps its momentum, and on the same one its place."""
        before, self.trajectory = self.trajectory, trajectory
        if not (before and trajectory and trajectory.has_stamps_of(before)):
            self._stops, self._passed, self._tight_until = None, -1, -math.inf
        elif not np.array_equal(before.orientations(0.0), trajectory.orientations(0.0)):
            self._stops = None

    def halt(self) -> tuple[float, float]:
        """Stop at once, whatever the limits."""
        self.motion.command = 0.0, 0.0
        self._aiming, self._faced = True, False
        return self.motion.command

    def command(
        self, now: float, pose: Pose, period: float, measured_at: float | None = None
    ) -> tuple[float, float]:
        """Return the speed and turn rate to hold for the next `period` seconds.

        `pose` is in the trajectory's frame, and was measured at `measured_at`, or else `now`.
        """
        limits, around, motion = self.limits, self.surroundings, self.motion
        time = now if measured_at is None else measured_at
        motion.update(now, time, pose, limits, around.settings.reaction_time)
        # Noise in the yaw would swing the hits of the last scan against the body.
        around.update(time, pose._replace(yaw=motion.here.yaw), motion.measured_speed, self._reach)
        self._blocked = self.hindrance in (IN_THE_WAY, NO_ROOM)
        self.hindrance = around.lookout.problem(now, around.settings)
        if self.trajectory is None or self.hindrance:
            return self.halt()
        self._now, self._period = now, max(period, 0.02)
        self._least_gap = math.inf  # of the way ahead, once the wish has looked at that
        speed, turn = self._wish(self.trajectory, now + motion.latency)
        last_speed, last_turn = motion.command
        if self.hindrance:  # let the base brake as hard as it can
            last_speed = 0.0
        turn = approach(0.0, turn, limits.max_turn_rate)
        motion.command = (
            approach(last_speed, speed, limits.max_acceleration * period),
            approach(last_turn, turn, limits.max_turn_acceleration * period),
        )
        return motion.command

    def _cramped(self, speed: float, turn: float) -> float:
        """Return the share of a motion that is left to a body that is no disc, for its room."""
        around = self.surroundings
        if not (overhang := around.sweep.overhang):
            return 1.0
        swing, allowed = overhang * abs(turn), CRAMPED + EASED * max(0.0, self._least_gap - CLOSE)
        share = 1 / max(1.0, (speed + swing) / allowed)
        return min(share, CRAMPED / max(swing, CRAMPED)) if around.is_someone_close else share

    @property
    def _reach(self) -> float:
        """How far ahead an obstacle can matter: the braking distance, and some to spare."""
        fastest = max(abs(self.motion.speed), abs(self.motion.measured_speed))
        return self._braking_distance(fastest + 0.2) + self.surroundings.standoff + 0.2

    @property
    def _unforeseen(self) -> float:
        """The seconds of the reaction time that the prediction does not already cover."""
        return max(self.surroundings.settings.reaction_time - self.motion.latency, self._period)

    def _braking_distance(self, speed: float) -> float:
        braking = BRAKING * self.limits.max_acceleration
        return speed * self.surroundings.settings.reaction_time + speed**2 / (2 * braking)

    def _wish(self, trajectory: Trajectory, time: float) -> tuple[float, float]:
        """Return the command that is wanted at `time`, before the acceleration limits."""
        stops, point = self._stops_of(trajectory, time), complex(*self.motion.soon[:2])
        stop = stops.after(self._passed, time)
        stretch = self._stretch_to(stops, stop)
        # It may slip back a little, or noise would push it along.
        least = min(max(stretch.start, self._farthest - 0.05), stretch.end)
        self._arc, gap = stretch.project(point, least, min(stretch.end, least + 0.65))
        self._farthest = max(self._farthest, self._arc)
        is_held = self._blocked and not self.motion.measured_speed
        has_arrived = stretch.end - self._arc <= (LEEWAY if is_held else ARRIVED)
        if has_arrived and gap <= ON_PATH and stop != self._passed and not self._turns:
            self._stop_at(stops, stop)
            return self._wish(trajectory, time)
        steering = Steering(stretch, self._arc, gap, self.motion, self.surroundings.sweep.overhang)
        if gap > ON_PATH:
            speed = stopping_speed(gap, BRAKING * self.limits.max_acceleration, 0.0)
            return self._drive(trajectory, stretch, steering, speed)
        if self._arc >= stretch.start + ON_PATH:
            self._turns = []
        elif (command := self._stand(stops, time)) is not None:
            return command
        return self._drive(trajectory, stretch, steering, self._pace(trajectory, stretch, time))

    def _stops_of(self, trajectory: Trajectory, time: float) -> Stops:
        # A stray orientation must not make a disc back up. The footprint may come after the path.
        has_outline = self.surroundings.settings.body.outline is not None
        if self._stops and self._stops.has_outline == has_outline:
            return self._stops
        stops = self._stops = Stops(trajectory, has_outline=has_outline)
        if self._passed < 0:  # the trajectory may have been under way for some time
            due = trajectory.arc_at(time)
            self._arc, _ = trajectory.project(self.motion.soon.point, 0.0, due + 0.05)
            # A robot that is at a stop may stand a little short of it, or a little past it.
            reached = min(self._arc + 0.02, due) if self._arc > 0.02 else 0.0
            self._passed = int(stops.arcs[1:].searchsorted(reached, 'right'))
            self._farthest, self._top_speed = self._arc, trajectory.speeds.max() + EXTRA_SPEED
        self._turns = stops.turns_at(self._passed)
        return stops

    def _stretch_to(self, stops: Stops, stop: int) -> Stretch:
        overhang = self.surroundings.sweep.overhang
        is_tight = overhang > 0 and self._arc < self._tight_until
        key = stops, self._passed, stop, self.limits, overhang, is_tight
        if key != self._stretch_key:
            self._stretch_key, self._stretch = key, Stretch(*key)
        self.surroundings.sense = self._stretch.sense
        return self._stretch

    def _stop_at(self, stops: Stops, stop: int) -> None:
        self._passed, self._turns = stop, stops.turns_at(stop)
        self._farthest, self._aiming, self._faced = float(stops.arcs[stop]), True, False

    def _stand(self, stops: Stops, time: float) -> tuple[float, float] | None:
        """Return the command at the stop that was last reached, or None once it is time to go."""
        turns, yaw = self._turns, self.motion.soon.yaw
        departure = math.inf if self._passed == stops.end else stops.departures[self._passed]
        while turns:
            turn, left = turns[0], turns[0].left(yaw)
            is_last = len(turns) == 1
            is_made = abs(left) < (self._aimed if is_last else TURNED_AWAY) or not turn.is_binding
            if not is_made or time < (departure if is_last else turns[1].times[0]):
                if time >= turn.times[-1]:
                    return self._face(left)
                rate = (turn.due(time + 0.1) - (due := turn.due(time))) / 0.1
                return self._turn_on_the_spot(rate + STEERING * (due - turn.yaw), left)
            del turns[0]
            self._aiming, self._faced = True, False
        return None if time >= departure else (0.0, 0.0)

    def _face(self, error: float) -> tuple[float, float]:
        self._faced = abs(error) < (min(TURNED_AWAY, self._aimed) if self._faced else self._exact)
        return (0.0, 0.0) if self._faced else self._turn_on_the_spot(STEERING * error, error)

    @property
    def _aimed(self) -> float:
        """The error in heading below which the robot sets off."""
        limits, overhang = self.limits, self.surroundings.sweep.overhang
        last_of_turn = BRAKING * limits.max_turn_acceleration * HEAD_START**2 / 2
        aimed = min(max(AIMED, last_of_turn), limits.max_turn_rate * HEAD_START / 2, 0.6 * ASKEW)
        return min(aimed, max(SWING / overhang, FACED)) if overhang else aimed

    @property
    def _exact(self) -> float:
        return min(FACED, self._aimed / 2)

    def _turn_on_the_spot(self, rate: float, left: float) -> tuple[float, float]:
        """Cut a turn rate down so as to stop when no angle is `left`, and short of every hit."""
        around, motion, limits = self.surroundings, self.motion, self.limits
        most = stopping_speed(abs(left), ARRIVING * limits.max_turn_acceleration, self._period / 2)
        people = around.speed_near_people(BRAKING * limits.max_acceleration)
        if people < CREEP:
            self.hindrance = MOVING_NEARBY if abs(left) > FACED else ''
            return 0.0, 0.0
        if (overhang := around.sweep.overhang) and not around.clear:
            braking = BRAKING * limits.max_turn_acceleration
            lead = wrap(motion.soon.yaw - motion.here.yaw)
            spin = abs(motion.turn) + limits.max_turn_acceleration * 0.2
            reach = spin * around.settings.reaction_time + spin**2 / (2 * braking)
            way = turn_on_the_spot(lead + approach(0.0, left, reach), overhang)
            room, self._least_gap = around.room(way)
            room -= abs(lead) + LEEWAY * self._blocked
            safe = stopping_speed(room, braking, self._unforeseen)
            if safe * overhang < CREEP:
                self.hindrance = NO_ROOM
                return 0.0, 0.0
            most = min(most * self._cramped(0.0, most), safe, people / overhang)
        return 0.0, approach(0.0, rate, most)

    def _pace(self, trajectory: Trajectory, stretch: Stretch, time: float) -> float:
        """Return the speed that keeps to the schedule, and can halt at the next stop."""
        braking, arc = ARRIVING * self.limits.max_acceleration, self._arc
        most = stopping_speed(stretch.end - arc, braking, self._period / 2)
        moments = time + np.array([-0.1, 0.0, 0.2])
        before, due, after = np.interp(moments, trajectory.times, trajectory.arc).tolist()
        if due >= stretch.end:  # the schedule may stand there, and the gain alone would creep up
            return most
        return max(0.0, min(most, (after - before) / 0.3 + LAG_GAIN * (due - arc)))

    def _drive(
        self, trajectory: Trajectory, stretch: Stretch, steering: Steering, speed: float
    ) -> tuple[float, float]:
        """Return the command that steers along a stretch, at up to `speed`."""
        around, motion, limits = self.surroundings, self.motion, self.limits
        braking = BRAKING * limits.max_acceleration
        error, room = self._course(steering)
        self._aiming = abs(error) > (self._aimed if self._aiming else ASKEW)
        if self._aiming:
            return self._turn_on_the_spot(STEERING * error, error)
        # A bend that takes all of the turn acceleration would leave none to steer an error out.
        share = 1 / math.hypot(1.0, error / STRAINED)
        bend = stretch.yaw(self._arc + self._reach) - stretch.yaw(self._arc)
        speed = min(
            speed,
            self._top_speed,
            stretch.top_speed(self._arc, ARRIVING * limits.max_acceleration, self._reach, share),
            limits.max_speed,
            math.inf if stretch.sense > 0 else REVERSE_SPEED,
            self._zone_speed(trajectory),
            around.speed_near_corners(braking, bend),
        ) * (1 - (error / ASKEW) ** 2)
        curvature = steering.curve_turn(1.0, 0.1)
        speed *= self._cramped(speed, speed * curvature)
        if speed and (
            blind := around.lookout.problem_towards(stretch.sense, self._now, around.settings)
        ):
            self.hindrance = blind
            return 0.0, 0.0
        people = around.speed_near_people(braking)
        most = min(stopping_speed(room, braking, self._unforeseen), people)
        if most < CREEP:
            _, turn = self._turn_on_the_spot(STEERING * error, error)
            cause = MOVING_NEARBY if people < CREEP else IN_THE_WAY
            self.hindrance, most = cause if speed else '', 0.0
            if not motion.speed:
                return 0.0, turn if abs(error) > min(AIMED, self._aimed) / 2 else 0.0
        speed = stretch.sense * min(speed, most)
        rolling = approach(motion.speed, speed, limits.max_acceleration * self._period)
        stoppable = math.sqrt(2 * BRAKING * limits.max_turn_acceleration * abs(error))
        turn = approach(0.0, STEERING * error, stoppable)
        turn *= self._cramped(0.0, turn)
        return speed, turn + steering.curve_turn(rolling, self._period)

    def _course(self, steering: Steering) -> tuple[float, float]:
        """Return the error in heading to steer out, and the metres that are free after `soon`."""
        around, motion, limits = self.surroundings, self.motion, self.limits
        sidestep = min(SIDESTEP, 0.8 * self.region_margin) * (steering.remaining > LOOKAHEAD)
        aside = approach(0.0, self._aside, sidestep)
        asides = np.append(aside, (aside + sidestep * _SIDES).clip(-sidestep, sidestep))
        errors = steering.errors(asides := asides if sidestep else asides[:1])
        self._aside = aside * math.exp(-abs(motion.speed) * self._period / LOOKAHEAD)
        if around.clear or (abs(errors[0]) > ASKEW and not motion.speed):
            return float(errors[0]), math.inf
        # What lies past the stop matters only to a robot that might overrun it.
        lead = math.dist(motion.here[:2], motion.soon[:2])
        needed = self._braking_distance(abs(motion.speed))
        length = min(self._reach - around.standoff, max(steering.remaining, needed - lead))
        turning = limits.max_turn_acceleration
        error = float(errors[0])
        room, gap = around.room(steering.ways(errors[:1], length, turning).first())
        self._least_gap = gap
        if gap < BERTH:
            self._aside, self._tight_until = aside, self._arc + self._reach
        if gap < CLOSE:
            # The last way holds the course, whatever the error.
            rooms, crowding = around.rooms(steering.ways(np.append(errors, 0.0), length, turning))
            is_barred, held = np.isfinite(rooms[:-1]), rooms[-1]
            costs = crowding[:-1] + RELUCTANCE * (asides**2 + (asides - aside) ** 2) + is_barred
            best = 0 if is_barred.all() else int(costs.argmin())
            error, room, self._aside = errors[best], rooms[best], asides[best]
            if room < held == math.inf and abs(error) < AIMED:
                error, room = 0.0, held
            elif room < needed and room <= held and motion.speed:  # brake first, and then steer
                error = 0.0
        on_path = around.room_on_path(steering.path(self._reach))
        return error, min(room, on_path) - lead - LEEWAY * self._blocked

    def _zone_speed(self, trajectory: Trajectory) -> float:
        """Return the speed that keeps to the limit here, and can brake for those ahead."""
        if trajectory.speed_limits is None:
            return math.inf
        braking = BRAKING * self.limits.max_acceleration
        early = ZONE_MARGIN + abs(self.motion.speed) * self.surroundings.settings.reaction_time
        moves = trajectory.moves_within(self._arc - early, self._arc + early + self._reach)
        room = np.maximum(trajectory.arc[moves] - self._arc - early, 0.0)
        speeds = np.sqrt(trajectory.speed_limits[moves] ** 2 + 2 * braking * room)
        return float(speeds.min(initial=math.inf))

"""Keep track of a robot on its plan, and predict whether that plan will still do."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mtl_planner.control.tracker import ON_PATH
from mtl_planner.dispatch.requests import Plan
from mtl_planner.execution.monitor import Monitor
from mtl_planner.execution.remainder import Concessions, owed, shortfall
from mtl_planner.world.footprint import Footprint
from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.one_way import runs_against
from mtl_planner.world.regions import Region
from mtl_planner.world.trajectory import Pose, Trajectory, wrap

WINDOW = 120.0  # s of an endless plan that are published, and of any plan that are forecast
UPDATE_PERIOD, FORECAST_PERIOD, CALM_FORECAST_PERIOD = 0.19, 0.5, 1.5  # s
ON_TIME = 0.3  # s of lag, up to which a plan is as good as when it was made
LOOKOUT = 30.0  # m of the way ahead that are checked against obstacles
SHIFT = 0.03  # m by which the localiser's error must change for the path to be published anew
TURNING = 4.0  # s that the robot is given at the end to face its heading


class Delay(NamedTuple):
    """How late a robot is, in seconds.

    Attributes:
        lag: Behind the path's stamps.
        shortfall: The head start that it would need for the path to do its part, even catching
            up as fast as it can. It is inf if no head start would do, as after a missed visit.
    """

    lag: float = 0.0
    shortfall: float = 0.0


class Departure(NamedTuple):
    """Where a course leaves a charger: a point of its trajectory, and the charge needed there."""

    point: int
    time: float
    arc: float
    charge: float


class Course:
    """Lays a plan out from the time `begin`.

    Attributes:
        trajectory: What is being driven: all of a finite plan, or a window on an endless one.
        published: The same, as the follower needs it: moved by the localiser's error.
            While the course `is_held`, it ends at the next `departure`.
        plan_offset: The time in the answer's whole plan at which this one begins (s).
        promised: The charge that the plan counts on, plus all that the gauge has seen drained.
        body: With the clearance that the plan has on `grid`, and should keep on later maps.
        arc, deviation: How far along `trajectory` the robot is, and how far beside it (m).
        time: When that was last worked out.
        concessions: What its plan does not try to meet.
        accepted: The part of the `delay` that a new plan would not mend.
    """

    def __init__(
        self,
        plan: Plan,
        begin: float,
        grid: OccupancyGrid,
        body: Footprint,
        now: float,
        pose: Pose,
    ) -> None:
        self.plan, self.begin, self.grid, self.body = plan, begin, grid, body
        self.start_gap = math.dist(plan.trajectory.points[0], pose[:2]) + 0.05
        self.arc = self.lag = self.deviation = 0.0
        self.time, self.accepted, self.concessions = -math.inf, Delay(), Concessions()
        self.is_held, self.promised, self.plan_offset = False, -math.inf, 0.0
        self._released = 0  # the points before this one need no charge, in the plan unrolled
        self._first = 0  # the index of the trajectory's first point, in the plan unrolled
        self._error, self._point = np.zeros(2), pose.point
        self._set_off, self._arrived_at = False, math.inf
        self._forecast_at, self._shortfalls = -math.inf, (0.0, 0.0)
        self._lay_out(now)

    @property
    def delay(self) -> Delay:
        """Noise can spoil one forecast, so the better of the last two counts."""
        return Delay(self.lag, min(self._shortfalls))

    def update(self, time: float, point: np.ndarray, error: np.ndarray) -> bool:
        """Take the robot's position and the localiser's error. Tell if the window moved on."""
        moved = math.dist(error, self._error) > SHIFT or (self._error.any() and not error.any())
        if abs(time - self.time) < UPDATE_PERIOD and not moved:
            return False
        trajectory, self.time, self._point = self.trajectory, time, point
        most = max(self.arc, trajectory.arc_at(time)) + 0.5
        self.arc, self.deviation = trajectory.project(point, self.arc, most)
        self.lag, ahead = 0.0, self.arc + 0.05
        if ahead < trajectory.arc[-1]:
            self.lag = max(0.0, time - float(np.interp(ahead, trajectory.arc, trajectory.times)))
        # A robot that has yet to set off would be given the same plan again.
        lag = min(self.accepted.lag, self.lag) if self._set_off else self.lag
        self.accepted = self.accepted._replace(lag=lag)
        self._set_off |= self.arc > 0.1
        rolls = self.plan.loop_start is not None and time > trajectory.times[-1] - WINDOW / 2
        if rolls or moved:
            self._error = error
            self._move_on(time)
        return rolls

    def departure(self) -> Departure | None:
        """Return the next departure from a charger that has not been released."""
        way, skipped = self.trajectory, max(0, self._released - self._first)
        if way.least_charges is None:
            return None
        if not len(ahead := np.flatnonzero(~np.isnan(way.least_charges[skipped:]))):
            return None
        i = skipped + int(ahead[0])
        return Departure(i, float(way.times[i]), float(way.arc[i]), float(way.least_charges[i]))

    def hold(self, time: float) -> None:
        """Keep the robot from going past the next departure, however late it gets."""
        if not self.is_held:
            self.is_held = True
            self._move_on(time)

    def release(self, time: float, *, postpone: bool) -> None:
        """Let the robot go past the next departure. To `postpone` is to forgive its lateness."""
        departure = self.departure()
        assert departure
        self._released = self._first + departure.point + 1
        if self.is_held:
            self.is_held = False
            if postpone:
                self.begin += time - departure.time
                self.lag, self.accepted = 0.0, self.accepted._replace(lag=0.0)
            self._move_on(time)

    def arrived(self, time: float, pose: Pose) -> bool:
        """Tell whether the robot is at the end of the plan, and has turned as it should there."""
        trajectory = self.trajectory
        stands = len(trajectory.times) == 1
        at_end = self.arc > trajectory.arc[-1] - 0.05 and time >= trajectory.times[-1]
        if self.plan.loop_start is not None or not (at_end or stands):
            return False
        heading = math.nan if trajectory.facing is None else trajectory.facing[-1]
        self._arrived_at = min(self._arrived_at, time)
        return not abs(wrap(heading - pose.yaw)) > 0.08 or time > self._arrived_at + TURNING

    @property
    def ends_facing(self) -> bool:
        facing = self.trajectory.facing
        return self.plan.loop_start is None and facing is not None and not np.isnan(facing[-1])

    def passed(self, time: float) -> int:
        """Count the plan's points that lie behind the robot."""
        return self._first + self._index(time)

    def rest(self, time: float) -> Trajectory:
        """Return the trajectory from the last point that the robot has passed."""
        return self.trajectory.part(np.arange(self._index(time), len(self.trajectory.times)))

    def lead(self, time: float, seconds: float) -> Trajectory:
        """Return what the robot will drive in the next `seconds`, and on to the next waypoint."""
        rest, until = self.rest(time), time - self.lag + seconds
        count = min(int(np.searchsorted(rest.times, until)) + 1, len(rest.times))
        lead = rest.part(np.append(np.arange(count), count - 1))
        times = np.append(lead.times[:-1], max(until, lead.times[-1]))
        if count > 1 and lead.arc[-1] == lead.arc[-3]:  # a wait need not be sat out
            times = np.minimum(times, max(until, times[-3]))
        return replace(lead, times=times + self.lag, least_charges=None)

    def blocked_on(self, grid: OccupancyGrid) -> bool:
        """Tell whether a map bars what is left of the trajectory, which its own map did not."""
        if grid is self.grid:
            return False
        way, body = self._poses_ahead(math.inf), self.body

        def bars(grid: OccupancyGrid, a: np.ndarray, b: np.ndarray) -> np.ndarray:
            return body.collides(grid, a, b) | grid.bars(a[:, :2], b[:, :2], 0.0)

        barred = bars(grid, way[:-1], way[1:])
        a, b = way[:-1][barred], way[1:][barred]
        if not bars(self.grid, a, b).all():
            return True
        # The way out of a tight spot starts with less clearance, and need only keep that.
        for _ in range(20):
            tight = body.collides(self.grid, a, b)
            if body.collides(grid, a[~tight], b[~tight]).any():
                return True
            a, b, body = a[tight], b[tight], body.shrunk(0.85)
        return False

    def lies_behind(self, regions: Iterable[Region]) -> bool:
        """Tell whether the way back onto the trajectory runs against a one-way region.

        The follower knows no regions. It would turn round for a stop that it has overshot.
        """
        if not (one_ways := [region for region in regions if region.one_way is not None]):
            return False
        trajectory = self.trajectory
        waits = (np.diff(trajectory.arc) < 1e-6) & (trajectory.times[1:] > self.time)
        place = trajectory.along(trajectory.arc[1:][waits].min(initial=self.arc))
        if math.dist(self._point, place) <= ON_PATH:
            return False
        return bool(runs_against(one_ways, self._point[None], place[None], 0.0, ON_PATH / 2)[0])

    def free_ahead(self, obstacles: np.ndarray) -> float:
        """Return how far the robot can drive on before it meets any of some points (n, 2)."""
        way = self._poses_ahead(LOOKOUT)
        a, b, here = way[:-1], way[1:], way[:1]
        # What the robot is too near to already bars only the moves that bring it nearer still.
        body, is_beside = self.body, np.hypot(*(obstacles - here[0, :2]).T) < self.body.radius
        met = body.meets(obstacles[~is_beside], a, b)
        for _ in range(20):
            if body.meets(obstacles[is_beside], here, here)[0]:
                body = body.shrunk(0.9)
        met |= body.meets(obstacles[is_beside], a, b)
        driven = np.append(0, np.hypot(*(b - a)[:, :2].T).cumsum())
        return float(driven[met.argmax()]) if met.any() else math.inf

    def _poses_ahead(self, distance: float) -> np.ndarray:
        """(n, 3) The robot's place on the trajectory, and those that follow for so many metres."""
        way = self.trajectory
        first, last = np.searchsorted(way.arc, [self.arc, self.arc + distance], side='right')
        poses = np.column_stack([way.points, way.orientations(math.nan)])[first - 1 : last + 1]
        poses[0, :2] = way.along(self.arc)
        return poses

    def shortfall(self, monitor: Monitor, top_speed: float) -> float:
        """Predict `Delay.shortfall`, for a robot that catches up at `top_speed`."""
        trajectory, now = self.trajectory, monitor.due
        arc = min(self.arc, trajectory.arc_at(now))  # noise must not carry it past a wait
        first = min(
            np.searchsorted(trajectory.arc, arc, 'right'),
            np.searchsorted(trajectory.times, now, 'right'),
        )
        after = np.searchsorted(trajectory.times, now + WINDOW) + 1
        speeds: np.ndarray | float = top_speed
        if trajectory.speed_limits is not None:
            speeds = np.minimum(np.roll(trajectory.speed_limits, 1)[first:after], top_speed)
        earliest = now + np.cumsum(np.diff(trajectory.arc[first:after], prepend=arc) / speeds)
        times = np.append(now, np.maximum(trajectory.times[first:after], earliest))
        points = np.vstack([trajectory.along(arc), trajectory.points[first:after]])
        completes = self.plan.completes and int(after) >= len(trajectory.times)
        facing = trajectory.facing
        if facing is not None:
            facing = np.append(monitor.presence.pose.yaw, facing[first:after])
        return shortfall(monitor, Trajectory(times, points, facing), self.concessions, completes)

    def forecast(self, now: float, monitor: Monitor, top_speed: float) -> None:
        """Bring `delay` up to date, if that is due."""
        if now < self._forecast_at:
            return
        if self.plan.completes and now > self.trajectory.times[-1] + 1.0 and not self.lag:
            self.accepted = Delay()  # the plan has had its chance
            rest = owed(monitor, monitor.accepted or monitor.rules, self.concessions)
            short = 0.0 if monitor.parked.meets(rest) else math.inf
        else:
            short = self.shortfall(monitor, top_speed)
        self._shortfalls = self._shortfalls[1], short
        calm = not short and self.lag < ON_TIME  # only a missed visit can change that
        self._forecast_at = now + (CALM_FORECAST_PERIOD if calm else FORECAST_PERIOD)

    def _index(self, time: float) -> int:
        """Return the last point that the robot has passed, in place and in time."""
        by_place = np.searchsorted(self.trajectory.arc, self.arc + 1e-6)
        return max(
            0, int(min(by_place, np.searchsorted(self.trajectory.times, time, 'right'))) - 1
        )

    def _move_on(self, time: float) -> None:
        """Lay the plan out from the last point passed, so that the follower finds its place."""
        index = self._index(time)
        if departure := self.departure():
            index = min(index, departure.point)
        self._first += index
        self.arc -= self.trajectory.arc[index]
        self._lay_out(time)

    def _lay_out(self, now: float) -> None:
        whole, loop = self.plan.trajectory, self.plan.loop_start
        index = np.arange(self._first, len(whole.times))
        times = self.begin + whole.times[index]
        if loop is not None:
            size, seconds = len(whole.times) - 1 - loop, whole.times[-1] - whole.times[loop]
            laps = max(0, math.ceil((now + WINDOW - self.begin - whole.times[loop]) / seconds))
            index = np.arange(self._first, loop + (laps + 1) * size + 1)
            lap = np.maximum(index - loop, 0) // size
            times = self.begin + lap * seconds + whole.times[index - lap * size]
            count = np.searchsorted(times, now + WINDOW) + 1
            index, times = (index - lap * size)[:count], times[:count]
        self.trajectory = self.published = whole.part(index, times)
        if self.is_held and (departure := self.departure()):
            self.published = self.trajectory.part(np.arange(departure.point + 1))
        if self._error.any():
            self.published = replace(self.published, points=self.published.points + self._error)


def spliced(lead: Trajectory, first: int, plan: Plan, begin: float) -> Plan:
    """Join `lead`, from its point `first` on, to a `plan` that starts at the time `begin`."""
    parts = lead, plan.trajectory
    kept = (lead.times < begin - 1e-6) & (np.arange(len(lead.times)) >= first)

    def joined(name: str, default: float) -> np.ndarray | None:
        if all(getattr(part, name) is None for part in parts):
            return None
        before, after = (
            np.full(len(part.times), default)
            if getattr(part, name) is None
            else getattr(part, name)
            for part in parts
        )
        return np.append(before[kept], after)

    trajectory = Trajectory(
        np.append(lead.times[kept], begin + plan.trajectory.times) - lead.times[first],
        np.vstack([lead.points[kept], plan.trajectory.points]),
        facing=joined('facing', math.nan),
        speed_limits=joined('speed_limits', math.inf),
        least_charges=joined('least_charges', math.nan),
    )
    loop_start = None if plan.loop_start is None else plan.loop_start + int(kept.sum())
    return replace(plan, trajectory=trajectory, loop_start=loop_start)

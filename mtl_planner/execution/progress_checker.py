"""Keep track of a robot on its plan, and tell when that plan will no longer do."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from mtl_planner.control.safety import free_distance
from mtl_planner.dispatch.requests import Plan
from mtl_planner.execution.monitor import Monitor
from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.trajectory import Pose, Trajectory, wrap

WINDOW = 120.0  # s of an endless plan that are published, and of any plan that are forecast
UPDATE_PERIOD, FORECAST_PERIOD, CALM_FORECAST_PERIOD = 0.19, 0.5, 1.5  # s
ON_TIME = 0.3  # s of lag, up to which a plan is as good as when it was made
LOOKOUT = 30.0  # m of the way ahead that are checked against obstacles
SHIFT = 0.03  # m by which the localiser's error must change for the path to be published anew
TURNING = 4.0  # s that the robot is given at the end to face its heading


class ProgressChecker:
    """Lays a plan out from the time `begin`.

    Attributes:
        trajectory: What is being driven: all of a finite plan, or a window on an endless one.
        published: The same, as the follower needs it: moved by the localiser's error.
        radius: The clearance that the plan has on `grid`, and should keep on later maps.
        arc: How far along `trajectory` the robot is (m).
        time: When that was last worked out.
        lag, deviation: How far it is behind the stamps (s), and beside the path (m).
        was_sound: Whether the plan is known to do its part between its steps too.
    """

    def __init__(
        self, plan: Plan, begin: float, grid: OccupancyGrid, radius: float, now: float, pose: Pose
    ) -> None:
        self.plan, self.begin, self.radius = plan, begin, radius
        self.start_gap = math.dist(plan.trajectory.points[0], pose[:2]) + 0.05
        self.arc = self.lag = self.deviation = 0.0
        self.time, self._grid = -math.inf, grid
        self._first = 0  # the index of the trajectory's first point, in the plan unrolled
        self._error = np.zeros(2)
        self._forgiven = max(0.0, now - begin)  # lag that calls for no replan
        self._set_off, self._arrived_at = False, math.inf
        self._forecast_at, self._doubts, self.was_sound = -math.inf, 0, False
        self._lay_out(now)

    def update(self, time: float, point: np.ndarray, error: np.ndarray) -> bool:
        """Take the robot's position and the localiser's error. Tell if the window moved on."""
        moved = math.dist(error, self._error) > SHIFT or (self._error.any() and not error.any())
        if abs(time - self.time) < UPDATE_PERIOD and not moved:
            return False
        trajectory, self.time = self.trajectory, time
        most = max(self.arc, trajectory.arc_at(time)) + 0.5
        self.arc, self.deviation = trajectory.project(point, self.arc, most)
        self.lag, ahead = 0.0, self.arc + 0.05
        if ahead < trajectory.arc[-1]:
            self.lag = max(0.0, time - float(np.interp(ahead, trajectory.arc, trajectory.times)))
        self._forgiven = min(self._forgiven, self.lag) if self._set_off else self.lag
        self._set_off |= self.arc > 0.1
        rolls = self.plan.loop_start is not None and time > trajectory.times[-1] - WINDOW / 2
        if rolls or moved:
            index = self._index(time)
            self._first, self._error = self._first + index, error
            self.arc -= trajectory.arc[index]
            self._lay_out(time)
        return rolls

    def arrived(self, time: float, pose: Pose) -> bool:
        """Tell whether the robot is at the end of the plan, and has turned as it should there."""
        trajectory = self.trajectory
        at_end = self.arc > trajectory.arc[-1] - 0.05 and time >= trajectory.times[-1]
        if self.plan.loop_start is not None or not at_end:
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
        return replace(lead, times=times + self.lag)

    def blocked_on(self, grid: OccupancyGrid) -> bool:
        """Tell whether a map bars what is left of the trajectory, which its own map did not."""
        if grid is self._grid:
            return False
        way = self.trajectory.between(self.arc, self.trajectory.arc[-1])
        barred = grid.bars(way[:-1], way[1:], self.radius)
        a, b = way[:-1][barred], way[1:][barred]
        if not self._grid.bars(a, b, self.radius).all():
            return True
        # The way out of a tight spot starts with less clearance, and need only keep that.
        radii = np.full(len(a), self.radius)
        for _ in range(20):
            radii[tight := self._grid.collides(a, b, radii)] *= 0.85
        return bool((grid.collides(a, b, radii) & ~tight).any())

    def free_ahead(self, obstacles: np.ndarray) -> float:
        """Return how far the robot can drive on before it meets any of some points (n, 2)."""
        way = self.trajectory.between(self.arc, min(self.arc + LOOKOUT, self.trajectory.arc[-1]))
        return free_distance(obstacles, way, self.radius)

    def forecast(self, monitor: Monitor, top_speed: float) -> bool:
        """Tell whether the plan still does its part, if the robot catches up at `top_speed`."""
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
        return monitor.would_meet(Trajectory(times, points), completes=completes)

    def delay(self, now: float, monitor: Monitor, max_lag: float, top_speed: float) -> str | None:
        """Return a reason to replan, if the robot is too late for this plan or missed a visit.

        Lag from before it set off is no reason by itself: a new plan would be the same one.
        """
        if self.lag > max_lag + self._forgiven:
            return f'the robot is {self.lag:.1f} s behind'
        over = self.plan.completes and now > self.trajectory.times[-1] + 1.0 and not self.lag
        if now >= self._forecast_at:
            first, self._forecast_at = self._forecast_at == -math.inf, now + FORECAST_PERIOD
            if over:
                sound = monitor.holds_if_parked(monitor.formula)
            else:
                sound = self.forecast(monitor, top_speed)
            self.was_sound |= sound and (first or self.lag >= ON_TIME)
            self._doubts = 0 if sound else self._doubts + 1
            if sound and self.lag < ON_TIME:  # only a visit that it has missed can change that
                self._forecast_at = now + CALM_FORECAST_PERIOD
        # A plan with no margin may be valid in steps only. It is driven to its end.
        if self._doubts > 1 and (self.was_sound or over):
            if self.lag < ON_TIME:
                return 'the rest of the path does not complete the mission'
            return 'the robot is too far behind for the path to complete the mission'
        return None

    def forgive(self) -> None:
        """Carry on with this plan, as no better one was found."""
        self._forgiven, self._doubts = self.lag, 0

    def _index(self, time: float) -> int:
        """Return the last point that the robot has passed, in place and in time."""
        by_place = np.searchsorted(self.trajectory.arc, self.arc + 1e-6)
        return max(
            0, int(min(by_place, np.searchsorted(self.trajectory.times, time, 'right'))) - 1
        )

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
        if self._error.any():
            self.published = replace(self.trajectory, points=self.trajectory.points + self._error)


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
    )
    loop_start = None if plan.loop_start is None else plan.loop_start + int(kept.sum())
    return replace(plan, trajectory=trajectory, loop_start=loop_start)

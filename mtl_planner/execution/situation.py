"""All that is known of the robot and its surroundings, whatever the mission."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from mtl_planner.dispatch.requests import Answer, Site, same_map
from mtl_planner.execution.gauge import Gauge
from mtl_planner.execution.modes import Pause
from mtl_planner.execution.monitor import Monitor
from mtl_planner.logic.normal import Literal
from mtl_planner.logic.signals import Signal, SignalChange, Signals
from mtl_planner.perception.motion import RECENT, Motion, Sighting
from mtl_planner.perception.overlay import Overlay
from mtl_planner.perception.presence import top_speed
from mtl_planner.perception.scan import Scan
from mtl_planner.perception.scan_fit import misses_walls
from mtl_planner.settings import PlannerSettings
from mtl_planner.world.footprint import LEAST_ROOM
from mtl_planner.world.lattice import Lattice
from mtl_planner.world.map_world import MapWorld
from mtl_planner.world.occupancy import OccupancyGrid, looks_inflated
from mtl_planner.world.regions import Region
from mtl_planner.world.trajectory import Pose

CATCH_UP = 1.3  # how much faster than `speed` a late robot is expected to drive
AHEAD_OF_POSE = 0.02  # s by which a scan may be newer than the pose that places it
UNSEEING = 0.3  # s for which a laser may miss the map's walls
HINDERING = 1.5  # m within which something that is not on the map may slow the robot
RESTLESS = 5.0  # s within which a signal that changes three times is taken to go on changing
KEPT_CHANGES = 1000  # of each signal, for the jobs that have come and are not yet watched
DRIVER_TIMEOUT = 2.5  # s after which whatever drives the robot has fallen silent
_SHAPING = (
    'cell_size',
    'robot_radius',
    'footprint',
    'may_reverse',
    'speed',
    'acceleration',
    'turn_rate',
    'timing',
    'obstacle_margin',
    'region_margin',
    'capacity',
    'battery_range',
    'battery_charge_time',
    'battery_reserve',
    'battery_margin',
)


class Situation:
    """The executive's inputs.

    Attributes:
        regions: The site's, and those of the jobs that are goals.
        wall_clock: Gives the time of day.
        anchor: A corner of the first map, by which the cells stay put as the map grows.
        signals: As they were declared, but with the values that were last heard.
        grid: `raw_grid`, read as the settings say.
        mission_settings: What the running mission has in place of some `settings`.
        slow_speed: The speed to plan with, once the base is known not to reach `speed`.
        driver_refuses_reverse: Whatever drives the robot has stood before a move in reverse.
        short_range: The range to plan with, once the battery is known to fall short of its own.
        obstructed_at: When an obstacle was last known of, or a new map last blocked the path.
        aboard: The loads of all the tasks that have been done, in any mission.
    """

    def __init__(self, settings: PlannerSettings) -> None:
        self.now = 0.0
        self.settings = settings
        self.mission_settings: Mapping[str, Any] = {}
        self.paused: Pause | None = None
        self.regions: Mapping[str, Region] = {}
        self.signals: dict[str, Signal] = {}
        self.rules: tuple[str, ...] = ()
        self.wall_clock: Callable[[], datetime] = datetime.now
        self.anchor: tuple[float, float] | None = None
        self.speed_mask: OccupancyGrid | None = None
        self.raw_grid: OccupancyGrid | None = None
        self.grid: OccupancyGrid | None = None
        self.motion: Motion | None = None
        self.overlay = Overlay()
        self.gauge, self.aboard = Gauge(settings.battery_level), 0.0
        self.slow_speed: float | None = None
        self.short_range: float | None = None
        self.driver_refuses_reverse = False
        self.obstructed_at = -math.inf
        self._scans: deque[Scan] = deque(maxlen=20)  # that wait for a pose
        self._sightings: list[Sighting] = []  # that the monitor has yet to see
        self._declared: Signals = {}
        self._site_regions: Mapping[str, Region] = self.regions
        self._goals: dict[str, Region] = {}
        self._changes: dict[str, deque[float]] = {}  # when each signal has changed
        self._driver: tuple[float, str] = -math.inf, ''
        self._has_laser = self._looks_astern = False
        self._unseeing_since = math.inf
        self._world: MapWorld | None = None
        self._hindered_at = self._expired_at = -math.inf

    @property
    def is_ready(self) -> bool:
        """Whether it has had the time, a map and a pose."""
        return bool(self.now and self.grid and self.motion)

    @property
    def laser_is_dead(self) -> bool:
        """Whether it misses the map's walls. The follower would take that for an open hall."""
        return self.now > self._unseeing_since + UNSEEING

    @property
    def planning(self) -> PlannerSettings:
        """The settings to plan with."""
        settings = self.settings
        if self.mission_settings:
            settings = replace(settings, **self.mission_settings)
        if self.slow_speed:
            settings = replace(settings, speed=self.slow_speed)
        if self.short_range:
            settings = replace(settings, battery_range=self.short_range)
        is_blind = settings.may_reverse is None and self._has_laser and not self._looks_astern
        if is_blind or self.driver_refuses_reverse:
            settings = replace(settings, may_reverse=False)
        return settings

    @property
    def reserve(self) -> float:
        """The seconds to keep in hand. Without a laser, nothing unforeseen holds the robot up."""
        return self.settings.time_reserve if self._has_laser else 0.0

    @property
    def site(self) -> Site:
        assert self.grid
        obstacles = self.overlay.points()
        signals = self.signals | {
            x: replace(self.signals[x], restless=True) for x in self.restless
        }
        site = Site(
            self.grid, self.regions, signals, self.speed_mask, obstacles, self.rules, self.anchor
        )
        body, yaw = self.settings.body, self.motion.pose.yaw if self.motion else math.nan
        site = replace(site, body=body, yaw=yaw, least_room=LEAST_ROOM * self._has_laser)
        return replace(site, charge=self.gauge.level, aboard=self.aboard)

    def site_for(self, monitor: Monitor) -> Site:
        """Return the site with the jobs' own copies of its tasks."""
        site = self.site
        # A task that no tick has seen done is still in the monitor's clauses, with its load.
        tasks = monitor.tasks
        unseen = sum(tasks[name].load for name in monitor.coming if name in tasks)
        aboard = max(0.0, self.aboard - unseen)
        return replace(site, signals={**site.signals, **tasks}, aboard=aboard)

    def carry(self, load: float) -> None:
        """Take note of a task's load."""
        self.aboard = max(0.0, round(self.aboard + load, 9))

    def reported_load(self, names: Iterable[str]) -> float:
        """Return the loads of those tasks of a mission that were reported ahead of it."""
        return sum(
            self.signals[x].load for x in self.signals.keys() & names if self.signals[x].value
        )

    @property
    def restless(self) -> frozenset[str]:
        """The signals that keep changing."""
        return frozenset(
            name
            for name, times in self._changes.items()
            if len(times) >= 3 and max(self.now - times[-1], times[-1] - times[-3]) < RESTLESS
        )

    @property
    def driver(self) -> str | None:
        """Why whatever drives the robot holds it still: '' if it does not, and None if silent."""
        time, hindrance = self._driver
        return hindrance if abs(self.now - time) < DRIVER_TIMEOUT else None

    @property
    def hindered(self) -> bool:
        """Whether the follower may just have slowed down for something."""
        return self.now < self._hindered_at + 1.0

    def wall_clock_at(self, time: float) -> datetime:
        """Return the time of day at a time on the robot's clock."""
        wall = self.wall_clock()
        return datetime.fromtimestamp(wall.timestamp() + time - self.now, wall.tzinfo)

    def label(self, literal: Literal) -> np.ndarray:
        """Label the map's cells as the planner does, which shows how the regions overlap."""
        assert self.grid
        size, body, world = self.settings.cell_size, self.settings.body, self._world
        lattice = world.lattice if world else None
        shape = lattice and (lattice.grid, lattice.cell_size, lattice.radius, lattice.body.text)
        if not lattice or shape != (self.grid, size, body.radius, body.text):
            world = None
            lattice = Lattice(
                self.grid, size, body.radius, anchor=self.anchor, outline=body.outline
            )
        if not (world and world.regions is self.regions):
            world = self._world = MapWorld(lattice, self.regions)
        return world.label(literal)

    def catch_up_speed(self, answer: Answer | None) -> float:
        """Return how fast a robot is expected to drive when it is late for an answer's plan."""
        if self.slow_speed:
            return 1.05 * self.slow_speed
        return CATCH_UP * self.settings.speed * (answer.haste if answer else 1.0)

    @property
    def haste(self) -> float:
        """The most that is allowed. A mask's limits are shares of `speed`, and would rise too."""
        able = self._has_laser and not (self.slow_speed or self.speed_mask)
        return self.settings.haste if able else 1.0

    def held_up_since(self, time: float) -> bool:
        """Tell whether the robot has met anything that the map did not show."""
        return max(self._hindered_at, self.obstructed_at) > time

    def configure(
        self,
        settings: PlannerSettings,
        regions: Mapping[str, Region],
        signals: Signals,
        speed_mask: OccupancyGrid | None,
        rules: tuple[str, ...],
    ) -> bool:
        """Take settings and a site, unless they are bad. Tell whether plans must change."""
        grid = self.raw_grid and read_as(self.raw_grid, settings)
        changed = any(getattr(settings, key) != getattr(self.settings, key) for key in _SHAPING)
        changed |= regions is not self._site_regions or (signals, rules) != (
            self._declared,
            self.rules,
        )
        changed |= not (same_map(speed_mask, self.speed_mask) and same_map(grid, self.grid))
        if settings.speed != self.settings.speed:
            self.slow_speed = None
        if settings.may_reverse != self.settings.may_reverse:
            self.driver_refuses_reverse = False
        if settings.battery_range != self.settings.battery_range:
            self.short_range = None
        if settings.battery_level != self.settings.battery_level:
            self.gauge.assume(settings.battery_level)
        self.settings, self.speed_mask, self.rules = settings, speed_mask, rules
        if regions is not self._site_regions:
            self._site_regions = regions
            self.set_goals(self._goals)
        self.grid = self.grid if same_map(grid, self.grid) else grid
        heard, self._declared = self.signals, signals
        self.signals = {k: replace(x, value=heard.get(k, x).value) for k, x in signals.items()}
        self._changes = {name: x for name, x in self._changes.items() if name in signals}
        return changed

    def set_goals(self, goals: dict[str, Region]) -> None:
        self._goals = goals
        self.regions = {**self._site_regions, **goals} if goals else self._site_regions

    def set_signal(self, name: str, value: bool) -> None:
        self.signals[name] = replace(self.signals[name], value=value)
        if not self.signals[name].is_task:
            self._changes.setdefault(name, deque(maxlen=KEPT_CHANGES)).append(self.now)

    def changes_since(self, since: float, names: Iterable[str]) -> list[SignalChange]:
        """Return the changes of some signals after a time, in the order in which they came."""
        changes = []
        for name in self._changes.keys() & names:
            times = [time for time in self._changes[name] if time > since]
            value = self.signals[name].value ^ bool(len(times) % 2)  # before the first
            for time in times:
                value = not value
                changes.append(SignalChange(time, name, value))
        return sorted(changes, key=lambda change: (change.time, change.name))

    def set_driver(self, hindrance: str) -> None:
        self._driver = self.now, hindrance

    def recall(self, values: Mapping[str, bool]) -> None:
        """Take the signals' values from before a restart. What has been heard since is newer."""
        for name in values.keys() & self.signals.keys():
            if self.signals[name].value == self._declared[name].value:
                self.signals[name] = replace(self.signals[name], value=values[name])

    def reset_tasks(self) -> None:
        """Forget the tasks that were reported ahead of a mission."""
        done = [name for name, signal in self.signals.items() if signal.is_task and signal.value]
        self.signals |= {name: replace(self.signals[name], value=False) for name in done}

    def set_map(self, grid: OccupancyGrid) -> OccupancyGrid:
        self.grid, self.raw_grid = read_as(grid, self.settings), grid
        if not self.anchor:
            self.anchor = self.grid.origin[0], self.grid.origin[1]
        return self.grid

    def set_clock(self, now: float, *, reset: bool) -> None:
        """Take the time. After a `reset`, drop what the old clock has stamped."""
        self.now = now
        if reset:
            self.motion, self._sightings, self._changes = None, [], {}
            self._hindered_at = self.obstructed_at = -math.inf
            self._unseeing_since = math.inf
        if abs(now - self._expired_at) > 1.0:
            self._expired_at = now
            self.overlay.expire(now, self.settings.obstacle_memory)

    def add_pose(self, time: float, pose: Pose) -> None:
        self.now, self.motion = max(time, self.now), self.motion or Motion(time, pose)
        self.motion.add(time, pose, top_speed(self.settings))
        if battery := self.planning.supplies.battery:
            self.gauge.follow(self.motion.history, battery, self.regions)
        self._place_scans()
        self._sightings += self.motion.take_sightings()

    def take_sightings(self) -> list[Sighting]:
        """Return what has been seen of the robot since the last call."""
        sightings, self._sightings = self._sightings, []
        return sightings

    def settle_doubt(self, at_stake: bool) -> None:
        """Believe a jump, if it is time to. That takes more while a mission is `at_stake`."""
        motion, grid, regions = self.motion, self.grid, self.regions.values()
        if motion and grid and motion.settle_doubt(self.now, grid, regions, at_stake=at_stake):
            self._sightings += motion.take_sightings()

    def add_scan(self, scan: Scan) -> None:
        self._has_laser = True
        self._looks_astern = self._looks_astern or scan.looks_astern
        self._scans.append(scan)
        if self.motion and self.grid:
            self.motion.note_scan(scan, self.grid)
        self._place_scans()

    def _place_scans(self) -> None:
        motion, scans = self.motion, self._scans
        while motion and self.grid and scans and scans[0].time <= motion.time + AHEAD_OF_POSE:
            recent = (scan := scans.popleft()).time > motion.time - RECENT
            if recent and (placed := motion.place(scan, self.grid)):
                if placed.zero_is_free and misses_walls(placed, self.grid):
                    self._unseeing_since = min(self._unseeing_since, self.now)
                    continue
                self._unseeing_since = math.inf
                self.overlay.update(placed, self.grid, self.settings)
                if self.overlay.nearest < HINDERING:
                    self._hindered_at = self.now
                if len(self.overlay.points()):
                    self.obstructed_at = self.now


def read_as(grid: OccupancyGrid, settings: PlannerSettings) -> OccupancyGrid:
    """Apply the settings that say what a map's values mean, and check its lattice's size."""
    Lattice(grid, settings.cell_size, settings.robot_radius)
    kind = settings.map_type
    inflated = looks_inflated(grid.data) if kind == 'auto' else kind == 'costmap'
    x, y, yaw = grid.origin
    return replace(
        grid,
        origin=(x, y, yaw if settings.origin_yaw == 'apply' else 0.0),
        threshold=settings.occupied_threshold,
        inflated=inflated,
        unknown_is_free=settings.allow_unknown,
        speckle=settings.speckle_size,
    )

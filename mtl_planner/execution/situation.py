"""All that is known of the robot and its surroundings, whatever the mission."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mtl_planner.dispatch.requests import Answer, Site, same_map
from mtl_planner.execution.monitor import Monitor
from mtl_planner.logic.normal import Literal
from mtl_planner.logic.signals import Signal, Signals
from mtl_planner.perception.motion import Motion
from mtl_planner.perception.overlay import Overlay
from mtl_planner.perception.scan import Scan
from mtl_planner.settings import PlannerSettings
from mtl_planner.world.lattice import Lattice
from mtl_planner.world.map_world import MapWorld
from mtl_planner.world.occupancy import OccupancyGrid, looks_inflated
from mtl_planner.world.regions import Region
from mtl_planner.world.trajectory import Pose

CATCH_UP = 1.3  # how much faster than `speed` a late robot is expected to drive
AHEAD_OF_POSE = 0.02  # s by which a scan may be newer than the pose that places it
HINDERING = 1.5  # m within which something that is not on the map may slow the robot
_SHAPING = ('cell_size', 'robot_radius', 'speed', 'timing', 'obstacle_margin', 'region_margin')


class Situation:
    """The executive's inputs.

    Attributes:
        signals: As they were declared, but with the values that were last heard.
        grid: `raw_grid`, read as the settings say.
        slow_speed: The speed to plan with, once the base is known not to reach `speed`.
        obstructed_at: When an obstacle was last known of, or a new map last blocked the path.
    """

    def __init__(self, settings: PlannerSettings) -> None:
        self.now = 0.0
        self.settings = settings
        self.regions: Mapping[str, Region] = {}
        self.signals: dict[str, Signal] = {}
        self.speed_mask: OccupancyGrid | None = None
        self.raw_grid: OccupancyGrid | None = None
        self.grid: OccupancyGrid | None = None
        self.motion: Motion | None = None
        self.overlay = Overlay()
        self.slow_speed: float | None = None
        self.obstructed_at = -math.inf
        self._scans: deque[Scan] = deque(maxlen=20)  # that wait for a pose
        self._poses: list[tuple[float, np.ndarray]] = []  # that the monitor has yet to see
        self._declared: Signals = {}
        self._has_laser = False
        self._world: tuple[tuple[object, ...], MapWorld] | None = None  # and what it was made of
        self._hindered_at = self._expired_at = -math.inf

    @property
    def planning(self) -> PlannerSettings:
        """The settings to plan with."""
        return replace(self.settings, speed=self.slow_speed) if self.slow_speed else self.settings

    @property
    def reserve(self) -> float:
        """The seconds to keep in hand. Without a laser, nothing unforeseen holds the robot up."""
        return self.settings.time_reserve if self._has_laser else 0.0

    @property
    def site(self) -> Site:
        assert self.grid
        obstacles = self.overlay.points()
        return Site(self.grid, self.regions, dict(self.signals), self.speed_mask, obstacles)

    def site_for(self, monitor: Monitor) -> Site:
        """Return the site with the jobs' own copies of its tasks."""
        return replace(self.site, signals={**self.signals, **monitor.tasks})

    @property
    def hindered(self) -> bool:
        """Whether the follower may just have slowed down for something."""
        return self.now < self._hindered_at + 1.0

    def label(self, literal: Literal) -> np.ndarray:
        """Label the map's cells as the planner does, which shows how the regions overlap."""
        assert self.grid
        shape = self.grid, self.settings.cell_size, self.settings.robot_radius
        if not self._world or self._world[0] != (*shape, self.regions):
            self._world = (*shape, self.regions), MapWorld(Lattice(*shape), self.regions)
        return self._world[1].label(literal)

    def top_speed(self, answer: Answer | None) -> float:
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
    ) -> bool:
        """Take settings and a site, unless they are bad. Tell whether plans must change."""
        grid = self.raw_grid and read_as(self.raw_grid, settings)
        changed = any(getattr(settings, key) != getattr(self.settings, key) for key in _SHAPING)
        changed |= regions is not self.regions or signals != self._declared
        changed |= not (same_map(speed_mask, self.speed_mask) and same_map(grid, self.grid))
        if settings.speed != self.settings.speed:
            self.slow_speed = None
        self.settings, self.regions, self.speed_mask = settings, regions, speed_mask
        self.grid = self.grid if same_map(grid, self.grid) else grid
        heard, self._declared = self.signals, signals
        self.signals = {k: replace(x, value=heard.get(k, x).value) for k, x in signals.items()}
        return changed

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
        return self.grid

    def set_clock(self, now: float, *, reset: bool) -> None:
        """Take the time. After a `reset`, drop what the old clock has stamped."""
        self.now = now
        if reset:
            self.motion, self._poses = None, []
            self._hindered_at = self.obstructed_at = -math.inf
        if abs(now - self._expired_at) > 1.0:
            self._expired_at = now
            self.overlay.expire(now, self.settings.obstacle_memory)

    def add_pose(self, time: float, pose: Pose) -> None:
        self.now, self.motion = max(time, self.now), self.motion or Motion(time, pose)
        self.motion.add(time, pose)
        self._place_scans()
        self._poses.append((time, self.motion.pose.point))

    def take_poses(self) -> list[tuple[float, np.ndarray]]:
        """Return the positions since the last call, each with its time."""
        poses, self._poses = self._poses, []
        return poses

    def add_scan(self, scan: Scan) -> None:
        self._has_laser = True
        self._scans.append(scan)
        self._place_scans()

    def _place_scans(self) -> None:
        motion, scans = self.motion, self._scans
        while motion and self.grid and scans and scans[0].time <= motion.time + AHEAD_OF_POSE:
            if (scan := scans.popleft()).time > motion.time - 1.0:
                self.overlay.update(motion.place(scan, self.grid), self.grid, self.settings)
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

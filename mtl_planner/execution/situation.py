"""All that is known of the robot and its surroundings, whatever the mission."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mtl_planner.dispatch.requests import Answer, Site
from mtl_planner.logic.normal import Literal
from mtl_planner.logic.signals import Signals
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


class Situation:
    """The supervisor's inputs.

    Attributes:
        signals: As they were declared. `values` has what each is now.
        grid: `raw_grid`, read as the settings say.
        slow_speed: The speed to plan with, once the base is known not to reach `speed`.
        obstructed_at: When an obstacle was last known of, or a new map last blocked the path.
    """

    def __init__(self, settings: PlannerSettings) -> None:
        self.now = 0.0
        self.settings = settings
        self.regions: Mapping[str, Region] = {}
        self.signals: Signals = {}
        self.values: dict[str, bool] = {}
        self.speed_mask: OccupancyGrid | None = None
        self.raw_grid: OccupancyGrid | None = None
        self.grid: OccupancyGrid | None = None
        self.motion: Motion | None = None
        self.overlay = Overlay()
        self.slow_speed: float | None = None
        self.obstructed_at = -math.inf
        self._scans: deque[Scan] = deque(maxlen=20)  # that wait for a pose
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
    def present_signals(self) -> Signals:
        return {name: replace(x, value=self.values[name]) for name, x in self.signals.items()}

    @property
    def site(self) -> Site:
        assert self.grid
        obstacles = self.overlay.points()
        return Site(self.grid, self.regions, self.present_signals, self.speed_mask, obstacles)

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

    def restart_clock(self) -> None:
        """Drop what is stamped by a clock that has since jumped back."""
        self.motion = None
        self._hindered_at = self.obstructed_at = -math.inf

    def add_pose(self, time: float, pose: Pose) -> Motion:
        self.motion = self.motion or Motion(time, pose)
        self.motion.add(time, pose)
        self._place_scans()
        return self.motion

    def add_scan(self, scan: Scan) -> None:
        self._has_laser = True
        self._scans.append(scan)
        self._place_scans()

    def forget_obstacles(self) -> None:
        """Drop those that have long been out of sight. This looks once a second."""
        if abs(self.now - self._expired_at) > 1.0:
            self._expired_at = self.now
            self.overlay.expire(self.now, self.settings.obstacle_memory)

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

"""A simulated robot's battery. It drains by the true way, and fills while the robot stands."""

from __future__ import annotations

import math
from collections.abc import Iterable

from mtl_planner.simulation.robot import Robot
from mtl_planner.world.regions import Region
from mtl_planner.world.supplies import Battery

STANDING = 0.02  # m/s, below which a charger has contact


class SimulatedBattery:
    """`level` is the true share of a full charge. Change it, or the `model`, at any time."""

    def __init__(self, model: Battery) -> None:
        self.model, self.level = model, model.level

    def advance(self, robot: Robot, seconds: float, regions: Iterable[Region]) -> None:
        """Let the robot drive for so long, unless the battery is empty."""
        before = robot.pose.point
        if not self.level:
            robot.command = 0.0, 0.0
        robot.advance(seconds)
        point = robot.pose.point
        self.level -= math.dist(before, point) / self.model.range
        chargers = (region for region in regions if region.charger)
        if abs(robot.speed) < STANDING and any(x.contains(point[None])[0] for x in chargers):
            self.level += seconds / self.model.charge_time
        self.level = min(max(self.level, 0.0), 1.0)

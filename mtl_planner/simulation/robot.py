"""A light model of a differential-drive robot, and of obstacles that turn up in its way."""

from __future__ import annotations

import math
import random
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mtl_planner.control.tracker import approach
from mtl_planner.settings import DriveLimits
from mtl_planner.world.occupancy import LETHAL, OccupancyGrid
from mtl_planner.world.trajectory import Pose

# Standard deviations at `noise` 1.
POSITION_NOISE, YAW_NOISE = 0.005, 0.01  # of each measured pose: m, rad
SLIP, VEER = 0.05, 0.1  # of the motion: a share of each velocity, and radians per metre


class Robot:
    """It holds its last command for ever, as Gazebo's differential drive does."""

    def __init__(self, pose: Pose, limits: DriveLimits, noise: float, seed: int) -> None:
        self.pose, self.limits, self.noise = pose, limits, noise
        self.command = 0.0, 0.0
        self.speed = self.turn = 0.0
        self._random = random.Random(seed)

    def advance(self, seconds: float) -> None:
        limits = self.limits
        speed = approach(0.0, self.command[0], limits.max_speed)
        turn = approach(0.0, self.command[1], limits.max_turn_rate)
        self.speed = approach(self.speed, speed, limits.max_acceleration * seconds)
        self.turn = approach(self.turn, turn, limits.max_turn_acceleration * seconds)
        distance = self.speed * (1 + self._error(SLIP)) * seconds
        angle = self.turn * (1 + self._error(SLIP)) * seconds + distance * self._error(VEER)
        move = Pose(distance * math.cos(angle / 2), distance * math.sin(angle / 2), angle)
        self.pose = self.pose.compose(move)

    def measure(self) -> Pose:
        """Return the pose as a localiser would see it."""
        errors = map(self._error, (POSITION_NOISE, POSITION_NOISE, YAW_NOISE))
        return self.pose.compose(Pose(*errors))

    def _error(self, deviation: float) -> float:
        return self._random.gauss(0.0, deviation * self.noise)


def with_box(grid: OccupancyGrid, box: Sequence[float]) -> OccupancyGrid:
    """Return a map on which the pixels with their centres in x0, y0, x1, y1 are occupied."""
    rows, columns = np.indices(grid.data.shape)
    centres = grid.to_map((np.stack([columns, rows], -1) + 0.5) * grid.resolution)
    corners = np.reshape(box, (2, 2))
    inside = ((centres >= corners.min(0)) & (centres <= corners.max(0))).all(-1)
    return replace(grid, data=np.where(inside, LETHAL, grid.data).astype(np.int8))

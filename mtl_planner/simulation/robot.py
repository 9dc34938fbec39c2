"""A light model of a differential-drive robot, and of obstacles that turn up in its way."""

from __future__ import annotations

import math
import random
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mtl_planner.control.prediction import approach
from mtl_planner.io.robot_file import SPEED
from mtl_planner.settings import DriveLimits
from mtl_planner.world.footprint import Footprint
from mtl_planner.world.occupancy import LETHAL, OccupancyGrid
from mtl_planner.world.timing import Agility
from mtl_planner.world.trajectory import Pose

# Standard deviations at `noise` 1.
POSITION_NOISE, YAW_NOISE = 0.005, 0.01  # of each measured pose: m, rad
SLIP, VEER = 0.05, 0.1  # of the motion: a share of each velocity, and radians per metre

_MOST = 100.0  # of any drive limit: the parameters go no higher
_ROOMIER = 0.02  # the steps in which room at the start is compared, in radii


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


def limits_for(speed: float, agility: Agility) -> dict[str, float]:
    """Return the `DriveLimits` with which a robot keeps up with its plans.

    The default limits suit the default plans. A brisker robot gets them in proportion.
    """
    faster = max(1.0, speed / SPEED)
    nimbler = max(1.0, agility.turn_rate / Agility.turn_rate)
    scales = {
        'max_speed': faster,
        'max_acceleration': max(faster, agility.acceleration / Agility.acceleration),
        'max_turn_rate': nimbler,
        'max_turn_acceleration': nimbler,
    }
    return {key: min(getattr(DriveLimits, key) * scale, _MOST) for key, scale in scales.items()}


def start_pose(start: Sequence[float], grid: OccupancyGrid, body: Footprint) -> Pose:
    """A start with no yaw gets 0, or if the body does not fit so, the yaw with most room."""
    given = Pose(*map(float, start))
    if len(start) > 2 or not body.outline:
        return given
    yaws = sorted(np.radians(np.arange(-179, 181)), key=abs)
    poses = np.array([given._replace(yaw=yaw) for yaw in yaws])
    fits = ~body.collides(grid, poses, poses)
    margin = 0.0
    while fits.any() and not fits[0]:
        given, margin = Pose(*poses[fits.argmax()].tolist()), margin + _ROOMIER * body.radius
        fits = ~body.collides(grid, poses, poses, margin)
    return given


def with_box(grid: OccupancyGrid, box: Sequence[float]) -> OccupancyGrid:
    """Return a map on which the pixels with their centres in x0, y0, x1, y1 are occupied."""
    rows, columns = np.indices(grid.data.shape)
    centres = grid.to_map((np.stack([columns, rows], -1) + 0.5) * grid.resolution)
    corners = np.reshape(box, (2, 2))
    inside = ((centres >= corners.min(0)) & (centres <= corners.max(0))).all(-1)
    return replace(grid, data=np.where(inside, LETHAL, grid.data).astype(np.int8))

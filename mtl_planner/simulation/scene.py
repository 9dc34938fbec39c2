"""What is really around the simulated robot: the map's walls, unmapped boxes, and people."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from mtl_planner.simulation.contact import gaps
from mtl_planner.world.footprint import Footprint
from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.trajectory import Pose, Trajectory

PERSONAL_SPACE = 0.05  # m that a person keeps from the robot
PATIENCE = 2.0  # s that a person stands before the robot, and then turns back


@dataclass(eq=False)
class Person:
    """A disc that walks a route, and leaves the scene at either end unless it `repeats`.

    It gives the robot no berth and will step right in front of it, but does not walk into it.

    Attributes:
        route: (n, 2) The points that it walks through, from the first on.
        speed: m/s.
        radius: m.
        repeats: Whether it walks to and fro for ever.
    """

    route: np.ndarray
    speed: float = 1.0
    radius: float = 0.2
    repeats: bool = False
    point: np.ndarray = field(init=False)
    gone: bool = field(init=False, default=False)

    def __post_init__(self) -> None:
        route = np.asarray(self.route, float)
        self._way, self.point = Trajectory(np.zeros(len(route)), route), route[0]
        self._arc, self._direction, self._waited = 0.0, 1, 0.0

    def advance(self, seconds: float, robot: Pose, body: Footprint) -> None:
        """Walk on for `seconds`, unless the robot's `body` is in the way."""
        arc = self._arc + self._direction * self.speed * seconds
        point = self._way.along(arc)
        before, after = _gaps(robot, body, [(*self.point, *self.point), (*point, *point)])
        if after < min(self.radius + PERSONAL_SPACE, before):
            self._waited += seconds
            if self._waited > PATIENCE:
                self._direction, self._waited = -self._direction, 0.0
            return
        self._arc, self.point, self._waited = arc, point, 0.0
        if not 0 <= arc <= self._way.arc[-1]:
            self._direction, self.gone = (1 if arc < 0 else -1), not self.repeats


class Scene:
    """Add to `boxes` (x0, y0, x1, y1) and `people`, or take from them, at any time."""

    def __init__(self, grid: OccupancyGrid) -> None:
        self.boxes: list[Sequence[float]] = []
        self.people: list[Person] = []
        self.set_map(grid)

    def set_map(self, grid: OccupancyGrid) -> None:
        """Put the walls where `grid` has occupied or unknown pixels."""
        self.grid, self._walls = grid, _outline(grid)

    def advance(self, seconds: float, robot: Pose, body: Footprint) -> None:
        """Let people walk for `seconds` around the robot's `body`."""
        for person in self.people:
            person.advance(seconds, robot, body)
        self.people = [person for person in self.people if not person.gone]

    def sides(self) -> np.ndarray:
        """(n, 2, 2) Both ends of each side of a wall or box. The free space is on its left."""
        rings = [
            [(x0, y0), (x0, y1), (x1, y1), (x1, y0), (x0, y0)]
            for x0, y0, x1, y1 in map(_ordered, self.boxes)
        ]
        sides = [np.stack([ring[:-1], ring[1:]], 1) for ring in np.array(rings)]
        return np.concatenate([self._walls, *sides]) if sides else self._walls

    def gap(self, robot: Pose, body: Footprint) -> float:
        """Return the gap from the robot to the nearest box or person. Below 0 is contact."""
        if not (self.people or self.boxes):
            return math.inf
        places = [*((*x.point, *x.point) for x in self.people), *self.boxes]
        radii = [x.radius for x in self.people] + [0.0] * len(self.boxes)
        return float((_gaps(robot, body, places) - radii).min())

    def touches(self, robot: Pose, body: Footprint) -> bool:
        """Tell whether the robot touches a wall, a box or a person."""
        at = np.array([robot])
        return self.gap(robot, body) < 0 or bool(body.collides(self.grid, at, at)[0])


def box_gap(robot: Pose, body: Footprint, box: Sequence[float]) -> float:
    """Return the gap from the robot to a box x0, y0, x1, y1. Below 0 is contact."""
    return float(_gaps(robot, body, [box])[0])


def _gaps(robot: Pose, body: Footprint, boxes: Sequence[Sequence[float]]) -> np.ndarray:
    return gaps(body, np.array([robot] * len(boxes)), np.array([*map(_ordered, boxes)]))


def _ordered(box: Sequence[float]) -> tuple[float, float, float, float]:
    x0, y0, x1, y1 = box
    return min(x0, x1), min(y0, y1), max(x0, x1), max(y0, y1)


def _outline(grid: OccupancyGrid) -> np.ndarray:
    """Return the borders of the blocked pixels as `Scene.sides` does, straight runs joined."""
    sides, blocked = [], np.pad(grid.blocked, 1).astype(np.int8)
    for transposed, pixels in enumerate((blocked, blocked.T)):
        change = np.diff(pixels, axis=0)  # -1 where a wall ends as y grows, 1 where one begins
        for sign in (-1, 1):
            y, x = np.nonzero(np.diff(change == sign, axis=1))  # where runs start and end, in turn
            runs = np.column_stack([x, y]).reshape(-1, 2, 2)[:, ::-sign]
            sides.append(runs[:, ::-1, ::-1] if transposed else runs)
    return grid.to_map(np.concatenate(sides) * grid.resolution)

"""Where and how a smooth path sets off."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mtl_planner.world.footprint import Footprint
from mtl_planner.world.lattice import Lattice

_TOUCHING, _CLEAR = 0.003, 0.01  # m from an obstacle: too near to set off, and far enough
_RINGS, _DIRECTIONS, _YAWS = 30, 16, 32  # that are tried


class Start(NamedTuple):
    """A `yaw` of NaN may be whichever suits the path."""

    point: np.ndarray
    yaw: float = math.nan
    speed: float = 0.0


def clear_of_obstacles(start: Start, lattice: Lattice) -> Start:
    """Return the start, or if the body is in an obstacle there, the nearest that is not.

    A real robot is never in a wall, so it is its pose that is wrong. One that is too far in for
    that is left where it is.
    """
    body, obstacles, yaws = lattice.body, lattice.obstacles, np.array([start.yaw])
    if math.isnan(start.yaw):
        yaws = lattice.grid.origin[2] + np.arange(_YAWS if body.outline else 1) * math.tau / _YAWS

    def fitting(points: np.ndarray, body: Footprint) -> np.ndarray:
        poses = np.column_stack([points.repeat(len(yaws), axis=0), np.tile(yaws, len(points))])
        hit = body.collides(lattice.grid, poses, poses) | body.meets(obstacles, poses, poses)
        return ~hit.reshape(len(points), -1).all(axis=1)

    # A disc can leave whatever it only touches. Any other body has to swing its tail.
    if fitting(start.point[None], body.grown(_TOUCHING if body.outline else 0.0))[0]:
        return start
    angles = lattice.grid.origin[2] + np.arange(_DIRECTIONS) * math.tau / _DIRECTIONS
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    here = np.tile(start.point, (_DIRECTIONS, 1))
    for reach in _CLEAR + (body.radius + lattice.cell_size) * np.linspace(0, 1, _RINGS) ** 2:
        points = start.point + reach * ring
        points = points[~lattice.grid.collides(here, points, 0.0)]
        if len(points) and (fits := fitting(points, body.grown(_CLEAR))).any():
            return start._replace(point=points[fits.argmax()])
    return start

"""Read a robot's body, and how it moves."""

import json

import numpy as np

from mtl_planner import limits
from mtl_planner.errors import shown
from mtl_planner.io.field import Field
from mtl_planner.world.footprint import Footprint
from mtl_planner.world.timing import Agility

ROBOT_RADIUS, SPEED = 0.22, 0.5  # where a scenario is silent
MAP_ROBOT_KEYS = ('radius', 'footprint', 'speed', 'acceleration', 'turn_rate', 'may_reverse')

_LARGEST = 100.0  # m from the base's origin


def read_body(robot: Field) -> Footprint:
    """Return the `footprint`, which as in Nav2 takes the place of the `radius`."""
    radius = robot['radius'].default(ROBOT_RADIUS).number(0)
    return read_footprint(robot['footprint'].default('')) or Footprint(radius)


def read_footprint(given: Field) -> Footprint | None:
    """Read a list of corners, or Nav2's text of one. None says that it is empty."""
    try:
        if isinstance(given.value, list):
            corners = np.array([corner.numbers(2) for corner in given.items()])
        else:
            corners = np.array(json.loads(given.text().strip() or '[]'), float)
    except (ValueError, TypeError, RecursionError, OverflowError):
        corners = np.zeros(1)
    if corners.shape == (0,):
        return None
    if corners.shape[1:] != (2,) or len(corners) < 3 or not np.isfinite(corners).all():
        raise given.error(
            'expected three points or more in metres, as "[[x, y], [x, y], [x, y]]", '
            f'found {shown(given.value)}'
        )
    if np.abs(corners).max() >= _LARGEST:
        raise given.error(f'a corner is {np.abs(corners).max():g} m from the base. Give metres')
    if np.linalg.matrix_rank(corners - corners[0], tol=1e-6) < 2:
        raise given.error('the corners lie on one line, so they enclose nothing')
    with given.blamed():
        limits.require(len(corners), limits.POLYGON_POINTS, 'corners')
    return Footprint.of(corners)


def read_agility(robot: Field) -> Agility:
    return Agility(
        robot['acceleration'].default(Agility.acceleration).number(0.01, 100),
        robot['turn_rate'].default(Agility.turn_rate).number(0.05, 1000),
    )

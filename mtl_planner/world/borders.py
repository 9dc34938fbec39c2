"""Obstacles and regions as their borders, which is how the compiled code sees them.

A table of borders has a row for each: ax, ay, bx, by and a radius. It is the segment a-b, or with
a radius the circle about a. What moves without crossing a border stays on its side of it.
"""

from __future__ import annotations

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.regions import Circle, Polygon, Shape

_OBSTACLES: WeakKeyDictionary[OccupancyGrid, np.ndarray] = WeakKeyDictionary()


def of_obstacles(grid: OccupancyGrid, points: np.ndarray) -> np.ndarray:
    """Return the borders of a map's obstacles, of the map itself, and of some points (n, 2)."""
    if grid not in _OBSTACLES:
        _OBSTACLES[grid] = of_pixels(grid, grid.blocked, outside=True)
    return np.vstack([_OBSTACLES[grid], _segments(points, points)])


def of_shape(shape: Shape) -> np.ndarray:
    if isinstance(shape, Circle):
        return np.array([[*shape.centre, *shape.centre, shape.radius]])
    if isinstance(shape, Polygon):
        return _segments(shape.corners, np.roll(shape.corners, -1, axis=0))
    return of_pixels(shape.grid, shape.pixels)


def of_pixels(grid: OccupancyGrid, pixels: np.ndarray, *, outside: bool = False) -> np.ndarray:
    """Return the borders of some of a grid's pixels, and of all beyond it if `outside`."""
    padded = np.pad(pixels, 1, constant_values=outside)
    height, width = padded.shape
    y, x = np.divmod(np.flatnonzero(padded[1:] != padded[:-1]), width)
    level = _joined(y, x - 1, width)[:, :, ::-1]
    y, x = np.divmod(np.flatnonzero(padded[:, 1:] != padded[:, :-1]), width - 1)
    upright = _joined(x, y - 1, height)
    ends = grid.to_map(np.concatenate([level, upright]) * grid.resolution)
    return _segments(ends[:, 0], ends[:, 1])


def numbered(tables: Sequence[np.ndarray]) -> np.ndarray:
    """Join some tables, with a sixth column that says which each row is from."""
    areas = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
    return np.column_stack([np.vstack(tables), areas])


def corners_of(grid: OccupancyGrid) -> np.ndarray:
    return grid.to_map(Polygon.box(0, 0, *grid.extent).corners)


def _joined(line: np.ndarray, along: np.ndarray, size: int) -> np.ndarray:
    """Join the sides of pixels that follow each other. Return [segment, end, (line, along)]."""
    keys = np.sort(line * size + along)
    first = keys[np.diff(keys, prepend=-2) != 1]
    after = keys[np.diff(keys, append=-2) != 1] + 1
    return np.stack(np.divmod(np.column_stack([first, after]), size), axis=-1)


def _segments(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.column_stack([a, b, np.zeros(len(a))])

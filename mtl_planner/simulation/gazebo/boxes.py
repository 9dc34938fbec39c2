"""Pixels and outlines as boxes on the floor.

Boxes are the rows of an array: the centre's x and y in the map's frame, yaw, length and width.
"""

from __future__ import annotations

from itertools import groupby, pairwise

import numpy as np

from mtl_planner import limits
from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.regions import Circle, Mask, Polygon, Shape

MOST_BOXES = 200_000  # in a world
STRIPS = 40  # in which a polygon is filled
LINE = 0.04  # m: the width of a region's outline

_BAND = 1_000_000  # pixels that are merged at a time, which bounds the memory


def require_room(count: int) -> None:
    advice = 'Clean the map of speckles, or use simulator:=builtin.'
    limits.require(count, MOST_BOXES, 'boxes in the Gazebo world', advice)


def cover(pixels: np.ndarray, grid: OccupancyGrid) -> np.ndarray:
    """Return boxes that cover exactly the chosen pixels of a grid, each of them once."""
    rows, bands = max(1, _BAND // pixels.shape[1]), []
    for first in range(0, len(pixels), rows):
        band = pixels[first : first + rows]
        bands.append(min(_merge(band), _merge(band.T)[..., ::-1], key=len) + np.array([0, first]))
        require_room(sum(map(len, bands)))
    low, high = np.concatenate(bands).transpose(1, 0, 2) * grid.resolution
    yaws = np.full(len(low), grid.origin[2])
    return np.column_stack([grid.to_map((low + high) / 2), yaws, high - low])


def _merge(pixels: np.ndarray) -> np.ndarray:
    """Stack equal runs of successive rows. Return each stack's [[x0, y0], [x1, y1]]."""
    y, x = np.nonzero(np.diff(np.pad(pixels, ((0, 0), (1, 1))), axis=1))
    runs = np.column_stack([x[::2], x[1::2], y[::2]])
    runs = runs[np.lexsort(runs.T[::-1])]
    first = np.ones(len(runs), bool)
    first[1:] = (np.diff(runs, axis=0) != (0, 0, 1)).any(axis=1)
    x0, x1, y0 = runs[first].T
    y1 = runs[np.roll(first, -1), 2] + 1
    return np.column_stack([x0, y0, x1, y1]).reshape(-1, 2, 2)


def drawing(shape: Shape) -> np.ndarray:
    """Return the boxes that show a shape: a mask's pixels, or any other's outline."""
    if isinstance(shape, Mask):
        return cover(shape.pixels, shape.grid)
    if isinstance(shape, Circle):
        angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
        points = shape.centre + shape.radius * np.column_stack([np.cos(angles), np.sin(angles)])
    else:
        points = shape.corners
    sides = np.roll(points, -1, axis=0) - points
    yaws, lengths = np.arctan2(sides[:, 1], sides[:, 0]), np.hypot(*sides.T)
    return np.column_stack([points + sides / 2, yaws, lengths + LINE, np.full(len(sides), LINE)])


def filling(polygon: Polygon) -> np.ndarray:
    """Return boxes that fill a polygon, in strips across x. A slanting side becomes stairs."""
    tails, heads = polygon.corners, np.roll(polygon.corners, -1, axis=0)
    cuts = np.union1d(tails[:, 0], np.linspace(tails[:, 0].min(), tails[:, 0].max(), STRIPS + 1))

    def stretches(strip: tuple[float, float]) -> list[list[float]]:
        x = sum(strip) / 2
        crosses = (tails[:, 0] < x) != (heads[:, 0] < x)
        (x0, y0), (x1, y1) = tails[crosses].T, heads[crosses].T
        return np.sort(y0 + (x - x0) / (x1 - x0) * (y1 - y0)).reshape(-1, 2).tolist()

    boxes = []
    for across, alike in groupby(pairwise(cuts), stretches):
        left, *_, right = np.ravel(list(alike))
        boxes += [((left + right) / 2, (a + b) / 2, 0, right - left, b - a) for a, b in across]
    return np.array([box for box in boxes if min(box[3:]) > 1e-6]).reshape(-1, 5)


def as_stl(boxes: np.ndarray, height: float) -> bytes:
    """Return boxes of one height as a binary STL mesh: the top and four sides of each."""
    x, y, yaw, length, width = boxes.T[..., None]
    along, across = length / 2 * np.array([-1, 1, 1, -1]), width / 2 * np.array([-1, -1, 1, 1])
    corners = np.zeros((len(boxes), 8, 3), np.float32)  # anticlockwise: below, then above
    corners[..., 0] = np.tile(x + along * np.cos(yaw) - across * np.sin(yaw), 2)
    corners[..., 1] = np.tile(y + along * np.sin(yaw) + across * np.cos(yaw), 2)
    corners[:, 4:, 2] = height
    faces = np.array([(4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)])
    triangles = corners[:, faces[:, [0, 1, 2, 0, 2, 3]]].reshape(-1, 3, 3)
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-30)
    records = np.zeros(len(triangles), [('normal', '<f4', 3), ('at', '<f4', (3, 3)), ('_', '<u2')])
    records['normal'], records['at'] = normals, triangles
    return b'binary STL'.ljust(80) + len(records).to_bytes(4, 'little') + records.tobytes()

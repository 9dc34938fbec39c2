"""Named areas of a map. Coordinates are metres in the map's frame, as arrays of shape (n, 2).

Every shape answers two questions. `contains`: is a point inside, at least `depth` from the
border? A negative depth reaches that far outside. `touches`: does a segment come within `margin`
of the shape, border included? Its `landmarks` are a point in each of its separate parts.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mtl_planner.world.bitmap import Bitmap
from mtl_planner.world.occupancy import OccupancyGrid

_EPSILON = 1e-9


@dataclass(frozen=True, eq=False)
class Circle:
    centre: np.ndarray
    radius: float
    convex = True

    @property
    def bounds(self) -> np.ndarray:
        return np.array([self.centre - self.radius, self.centre + self.radius])

    @property
    def outline(self) -> Hashable:
        return *self.centre.tolist(), self.radius

    @property
    def landmarks(self) -> np.ndarray:
        return self.centre[None]

    def contains(self, points: np.ndarray, depth: float = 0.0) -> np.ndarray:
        return np.hypot(*(points - self.centre).T) <= self.radius - depth + _EPSILON

    def touches(self, a: np.ndarray, b: np.ndarray, margin: float = 0.0) -> np.ndarray:
        return distance_to_segment(self.centre, a, b) <= self.radius + margin + _EPSILON


@dataclass(frozen=True, eq=False)
class Polygon:
    """Any simple polygon, in either winding, with or without its first corner repeated."""

    corners: np.ndarray

    @classmethod
    def box(cls, x0: float, y0: float, x1: float, y1: float) -> Polygon:
        return cls(np.array([(x0, y0), (x1, y0), (x1, y1), (x0, y1)], float))

    @cached_property
    def bounds(self) -> np.ndarray:
        return np.array([self.corners.min(axis=0), self.corners.max(axis=0)])

    @property
    def outline(self) -> Hashable:
        return self.corners.tobytes()

    @property
    def landmarks(self) -> np.ndarray:
        return self.corners[:1]

    @cached_property
    def convex(self) -> bool:
        """Whether its bends, to the left and to the right, add up to one full turn."""
        sides = (self._next_corners - self.corners) @ (1, 1j)
        sides = sides[sides != 0]
        return bool(np.abs(np.angle(np.roll(sides, -1) / sides)).sum() < 2 * np.pi + _EPSILON)

    def contains(self, points: np.ndarray, depth: float = 0.0) -> np.ndarray:
        gap = np.full(len(points), np.inf)
        winding = np.zeros(len(points), int)
        for p, q, level in self._sides(points[:, 1], abs(depth)):
            at = points[level]
            gap[level] = np.minimum(gap[level], distance_to_segment(at, p, q))
            rises = (p[1] <= at[:, 1]).astype(int) - (q[1] <= at[:, 1])
            winding[level] += rises * (rises * _turn(p, q, at) > 0)
        return np.where(winding != 0, gap, -gap) >= depth - _EPSILON

    def touches(self, a: np.ndarray, b: np.ndarray, margin: float = 0.0) -> np.ndarray:
        ends = self.contains(np.concatenate([a, b]), -margin)
        touch = ends[: len(a)] | ends[len(a) :]
        for p, q, level in self._sides(a[:, 1], margin + np.abs(b - a).max(initial=0)):
            u, v = a[level], b[level]
            crosses = (_turn(p, q, u) * _turn(p, q, v) < 0) & (_turn(u, v, p) * _turn(u, v, q) < 0)
            touch[level] |= crosses | (distance_to_segment(p, u, v) <= margin + _EPSILON)
        return touch

    def _sides(self, y: np.ndarray, pad: float) -> Iterator[tuple[np.ndarray, ...]]:
        """Yield each side's ends, and which points are level with it: it bears on no others."""
        starts, ends = self.corners, self._next_corners
        order, pad = np.argsort(y), pad + 2 * _EPSILON
        first = np.searchsorted(y[order], np.minimum(starts, ends)[:, 1] - pad)
        last = np.searchsorted(y[order], np.maximum(starts, ends)[:, 1] + pad, 'right')
        for i in np.flatnonzero(first < last):
            yield starts[i], ends[i], order[first[i] : last[i]]

    @cached_property
    def _next_corners(self) -> np.ndarray:
        return np.roll(self.corners, -1, axis=0)


@dataclass(frozen=True, eq=False)
class Mask:
    """The occupied pixels of a Nav2 filter mask, which has its own origin and resolution."""

    grid: OccupancyGrid
    convex = False

    @property
    def pixels(self) -> np.ndarray:
        return self.grid.data >= self.grid.threshold

    @property
    def bounds(self) -> np.ndarray:
        corners = self.grid.to_map(Polygon.box(0, 0, *self.grid.extent).corners)
        return Polygon(corners).bounds

    @property
    def outline(self) -> Hashable:
        return self.grid

    @cached_property
    def landmarks(self) -> np.ndarray:
        return self.grid.point_in_each(self.pixels)

    def contains(self, points: np.ndarray, depth: float = 0.0) -> np.ndarray:
        if depth <= 0:
            return self.touches(points, points, -depth)
        at = self.grid.to_pixels(points)
        return ~self._rest.hits(at, at, depth / self.grid.resolution)

    def touches(self, a: np.ndarray, b: np.ndarray, margin: float = 0.0) -> np.ndarray:
        a, b = self.grid.to_pixels(a), self.grid.to_pixels(b)
        return self._marked.hits(a, b, margin / self.grid.resolution)

    @cached_property
    def _marked(self) -> Bitmap:
        return Bitmap(self.pixels, outside=False)

    @cached_property
    def _rest(self) -> Bitmap:
        return Bitmap(~self.pixels, outside=True)


Shape = Circle | Polygon | Mask


@dataclass(frozen=True, eq=False)
class Region:
    """A union of shapes, and how the robot is to behave there."""

    shapes: tuple[Shape, ...]
    speed_limit: float | None = None  # m/s
    heading: float | None = None  # the yaw to face when stopped there, in radians
    one_way: float | None = None  # the yaw that no move there may run against
    charger: bool = False  # the robot charges while it stands there
    whole_body: bool = False  # to be clear of it, the robot's body must be, not only its centre

    @property
    def landmarks(self) -> np.ndarray:
        return np.vstack([np.zeros((0, 2)), *(shape.landmarks for shape in self.shapes)])

    def contains(self, points: np.ndarray, depth: float = 0.0) -> np.ndarray:
        inside = np.zeros(len(points), bool)
        for shape in self.shapes:
            if len(near := _near(shape, points, points, max(0.0, -depth))):
                inside[near] |= shape.contains(points[near], depth)
        return inside

    def touches(self, a: np.ndarray, b: np.ndarray, margin: float = 0.0) -> np.ndarray:
        touch = np.zeros(len(a), bool)
        for shape in self.shapes:
            if len(near := _near(shape, a, b, margin)):
                touch[near] |= shape.touches(a[near], b[near], margin)
        return touch


def distance_to_segment(point: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return the distance from points to segments a-b. The arguments broadcast."""
    dx, dy = (b - a).T
    x, y = (point - a).T
    along = np.clip((x * dx + y * dy) / np.maximum(dx * dx + dy * dy, 1e-300), 0, 1)
    return np.hypot(x - along * dx, y - along * dy)


def _turn(a: np.ndarray, b: np.ndarray, point: np.ndarray) -> np.ndarray:
    """Positive where the point is left of the line from a to b."""
    (dx, dy), (x, y) = (b - a).T, (point - a).T
    return dx * y - dy * x


def _near(shape: Shape, a: np.ndarray, b: np.ndarray, margin: float) -> np.ndarray:
    (x0, y0), (x1, y1) = shape.bounds + np.array([[-1], [1]]) * (margin + _EPSILON)
    (left, bottom), (right, top) = np.minimum(a, b).T, np.maximum(a, b).T
    return np.flatnonzero((right >= x0) & (left <= x1) & (top >= y0) & (bottom <= y1))

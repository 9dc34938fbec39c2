"""An occupancy grid as ROS has it, and what in it stops a robot."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mtl_planner import limits
from mtl_planner.errors import InputError
from mtl_planner.world.bitmap import Bitmap

FREE, UNKNOWN, INSCRIBED, LETHAL = 0, -1, 99, 100


@dataclass(frozen=True, eq=False)
class OccupancyGrid:
    """`data[y, x]` is -1 (unknown) or 0 to 100. Row 0 lies along the origin's x axis.

    A value of `threshold` or more is an obstacle. In an `inflated` grid, which is a Nav2
    costmap, only 100 is: 99 just bars the robot's centre, and lower values are free. Unknown
    space is too, unless `unknown_is_free`. An island of at most `speckle` pixels is none.
    """

    data: np.ndarray
    resolution: float
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)  # x, y, yaw of the corner
    threshold: int = 50
    inflated: bool = False
    warnings: tuple[str, ...] = ()  # about the file that it was read from
    unknown_is_free: bool = False
    speckle: int = 0

    def __post_init__(self) -> None:
        if self.data.ndim != 2 or not self.data.size:
            raise InputError('the occupancy grid is empty')
        limits.require(self.data.size, limits.MAP_PIXELS, 'pixels in the map')
        if not 1 / limits.MAGNITUDE <= self.resolution <= limits.MAGNITUDE:
            raise InputError(f"the map's resolution must be positive, found {self.resolution}")
        if not all(abs(value) <= limits.MAGNITUDE for value in self.origin):
            raise InputError(f"the map's origin must be finite, found {self.origin}")

    @property
    def extent(self) -> np.ndarray:
        """Width and height in metres."""
        return np.array(self.data.shape[::-1]) * self.resolution

    @cached_property
    def blocked(self) -> np.ndarray:
        """Which pixels stop the robot."""
        blocked = self.data >= (LETHAL if self.inflated else self.threshold)
        if not self.unknown_is_free:
            blocked |= self.data < 0
        return blocked & ~islands(blocked, self.speckle) if self.speckle else blocked

    def to_local(self, points: np.ndarray) -> np.ndarray:
        """Turn map coordinates into metres from the grid's corner, along its axes."""
        return (np.asarray(points, float) - self.origin[:2]) @ self._rotation

    def to_map(self, points: np.ndarray) -> np.ndarray:
        return np.asarray(points, float) @ self._rotation.T + self.origin[:2]

    def to_pixels(self, points: np.ndarray) -> np.ndarray:
        return self.to_local(points) / self.resolution

    def collides(self, a: np.ndarray, b: np.ndarray, radius: float | np.ndarray) -> np.ndarray:
        """Tell for each move a-b whether the robot's disc meets an obstacle or leaves the map."""
        a, b = self.to_pixels(a), self.to_pixels(b)
        return self._obstacles.hits(a, b, radius / self.resolution)

    def bars(self, a: np.ndarray, b: np.ndarray, radius: float) -> np.ndarray:
        """Tell for each move whether it collides, or crosses what a costmap has inflated."""
        barred = self.collides(a, b, radius)
        if self.inflated:
            barred |= self._inscribed.hits(self.to_pixels(a), self.to_pixels(b), 0.0)
        return barred

    def bars_boxes(self, x: np.ndarray, y: np.ndarray, *, surely: bool = False) -> np.ndarray:
        """Tell which boxes of a grid hold anything that could, or `surely` would, bar the disc.

        `x` and `y` hold the boxes' low and high ends, in metres from the grid's corner.
        """
        x, y = x / self.resolution, y / self.resolution
        barred = self._obstacles.hits_boxes(x, y)
        if self.inflated and not surely:
            barred |= self._inscribed.hits_boxes(x, y)
        return barred

    @cached_property
    def landmarks(self) -> np.ndarray:
        """(n, 2) A point in each separate obstacle."""
        return self.point_in_each(self.blocked)

    def point_in_each(self, pixels: np.ndarray) -> np.ndarray:
        """Return the centre of one pixel of each group of `pixels`, in map coordinates."""
        groups = _groups(pixels)
        one = np.zeros(groups.max(initial=0), np.intp)
        one[groups - 1] = np.flatnonzero(pixels)
        rows, columns = np.unravel_index(one, pixels.shape)
        return self.to_map((np.column_stack([columns, rows]) + 0.5) * self.resolution)

    @cached_property
    def _obstacles(self) -> Bitmap:
        return Bitmap(self.blocked, outside=True)

    @cached_property
    def _inscribed(self) -> Bitmap:
        return Bitmap(self.data == INSCRIBED, outside=False)

    @cached_property
    def _rotation(self) -> np.ndarray:
        cos, sin = math.cos(self.origin[2]), math.sin(self.origin[2])
        return np.array([[cos, -sin], [sin, cos]])


def islands(pixels: np.ndarray, largest: int) -> np.ndarray:
    """Return the pixels that lie in groups of at most `largest`."""
    groups = _groups(pixels)
    found = np.zeros_like(pixels)
    found[pixels] = np.bincount(groups)[groups] <= largest
    return found


def _groups(pixels: np.ndarray) -> np.ndarray:
    """Return the number of each marked pixel's group, from 1. A corner joins two pixels."""
    from scipy import ndimage  # slow to import, and seldom needed

    return ndimage.label(pixels, np.ones((3, 3)))[0][pixels]


def yaw_warning(yaw: float) -> str:
    return (
        f'the origin has a yaw of {yaw:g}, which turns the map here. AMCL and the Nav2 costmaps '
        'ignore it, so beside them set origin_yaw: ignore. origin_yaw: apply keeps the turn.'
    )


def looks_inflated(data: np.ndarray) -> bool:
    """Tell whether a grid is a costmap: there a band of exactly 99 lies along the walls.

    Keep-outs are added after inflation and have no band, so only a part of the border need show
    it. A map of probabilities has as many values just below 99 there.
    """
    lethal = data == LETHAL
    beside = np.zeros_like(lethal)
    beside[1:] |= lethal[:-1]
    beside[:-1] |= lethal[1:]
    beside[:, 1:] |= lethal[:, :-1]
    beside[:, :-1] |= lethal[:, 1:]
    values = data[beside & ~lethal & (data >= 0)]
    band = np.count_nonzero(values == INSCRIBED)
    just_below = np.count_nonzero((values >= 90) & (values < INSCRIBED))
    return bool(band > 0.05 * len(values) and band > 10 * just_below)

"""A planar laser scanner. Ranges are exact: each ray is cut with the sides that it can meet."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from mtl_planner.perception.scan import Mount, Scan
from mtl_planner.simulation.scene import Scene
from mtl_planner.world.footprint import Footprint
from mtl_planner.world.trajectory import Pose


@dataclass(eq=False)
class Laser:
    """Its rays are spread evenly over `field_of_view` (rad), about the mount's x axis.

    Attributes:
        noise: The standard deviation of a range (m).
        dropout: The share of rays that come back as NaN.
        seed: Seeds both.
    """

    rays: int = 360
    field_of_view: float = math.tau
    range_min: float = 0.05
    range_max: float = 8.0
    mount: Mount = field(default_factory=Mount)
    noise: float = 0.005
    dropout: float = 0.0
    seed: int = 0

    def __post_init__(self) -> None:
        self._random = np.random.default_rng(self.seed)

    @property
    def angle_increment(self) -> float:
        return self.field_of_view / self.rays

    @property
    def angle_min(self) -> float:
        return -self.angle_increment * (self.rays // 2)

    def ranges(self, scene: Scene, pose: Pose) -> np.ndarray:
        """(rays,) What a `LaserScan` would hold, with the robot truly at `pose`."""
        eye = pose.compose(Pose(self.mount.x, self.mount.y, self.mount.yaw))
        sides, people = eye.to_inner(scene.sides()), scene.people
        mirror = np.array([1, -1 if self.mount.upside_down else 1])
        if self.mount.upside_down:
            sides = sides[:, ::-1] * mirror
        angles = self.angle_min + self.angle_increment * np.arange(self.rays)
        cos, sin = np.cos(angles), np.sin(angles)
        ranges = self._to_sides(sides, cos, sin)
        for person in people:
            x, y = eye.to_inner(person.point) * mirror
            along, depth = x * cos + y * sin, person.radius**2 - (y * cos - x * sin) ** 2
            met = (along > 0) & (depth > 0)
            ranges[met] = np.minimum(ranges[met], along[met] - np.sqrt(depth[met]))
        ranges += self._random.normal(0.0, self.noise, self.rays)
        ranges[ranges > self.range_max] = math.inf
        ranges[ranges < self.range_min] = -math.inf
        ranges[self._random.random(self.rays) < self.dropout] = math.nan
        return ranges

    def scan(self, scene: Scene, pose: Pose, time: float, body: Footprint) -> Scan:
        """Return the `ranges` as a node with this `body` would read them, stamped `time`."""
        return Scan.from_ranges(
            time,
            self.ranges(scene, pose),
            angle_min=self.angle_min,
            angle_increment=self.angle_increment,
            range_min=self.range_min,
            range_max=self.range_max,
            mount=self.mount,
            body=body,
        )

    def _to_sides(self, sides: np.ndarray, cos: np.ndarray, sin: np.ndarray) -> np.ndarray:
        """Return each ray's range to the sides (n, 2, 2), which are in the laser's frame."""
        (ax, ay), (bx, by) = sides.transpose(1, 2, 0)
        area = ax * by - ay * bx  # positive where the side faces the laser
        ax, ay, bx, by, area = (each[area > 0] for each in (ax, ay, bx, by, area))
        start = (np.arctan2(ay, ax) - self.angle_min) % math.tau
        end = start + np.arctan2(area, ax * bx + ay * by)
        # Each side comes twice, since its span may run past a full turn and on from ray 0.
        spans = np.concatenate([[start, end], [start - math.tau, end - math.tau]], axis=1)
        spans = spans / self.angle_increment + [[-1e-9], [1e-9]]
        first, after = np.ceil(spans).clip(0, self.rays).astype(int)
        counts = after - first
        side = np.repeat(np.arange(len(counts)) % max(len(area), 1), counts)
        ray = np.arange(len(side)) + np.repeat(after - counts.cumsum(), counts)
        slant = cos[ray] * (by - ay)[side] - sin[ray] * (bx - ax)[side]
        ranges = np.full(self.rays, math.inf)
        np.minimum.at(ranges, ray, area[side] / np.maximum(slant, 1e-12))
        return ranges

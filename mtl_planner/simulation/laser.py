"""A planar laser scanner. Ranges are exact: each ray is cut with the sides that it can meet.

A laser that sweeps casts each ray from where the robot truly was at that ray's moment, and at
the people where they were then.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from mtl_planner.perception.convention import LONGEST_SWEEP, REP_117, Convention
from mtl_planner.perception.scan import Mount, Scan
from mtl_planner.simulation.scene import Person, Scene
from mtl_planner.world.footprint import Footprint
from mtl_planner.world.trajectory import Pose, wrap


class Past:
    """Where the robot and the people have truly been of late. `note` them at every step."""

    def __init__(self) -> None:
        self._rows: deque[tuple[float, Pose, dict[Person, np.ndarray]]] = deque()

    def note(self, time: float, pose: Pose, scene: Scene) -> None:
        self._rows.append((time, pose, {person: person.point for person in scene.people}))
        while self._rows[0][0] < time - LONGEST_SWEEP:
            self._rows.popleft()

    def robot(self, ages: np.ndarray) -> np.ndarray:
        """(3, n) Its x, y and yaw, so many seconds before the latest note."""
        x, y, yaw = np.array([pose for _, pose, _ in self._rows]).T
        return self._between(ages, np.array([x, y, np.unwrap(yaw)]))

    def person(self, person: Person, ages: np.ndarray) -> np.ndarray:
        """(2, n) The same for someone's x and y. Before they came, they are at their start."""
        start = np.asarray(person.route[0], float)
        return self._between(ages, np.array([row[2].get(person, start) for row in self._rows]).T)

    def _between(self, ages: np.ndarray, values: np.ndarray) -> np.ndarray:
        times = [row[0] for row in self._rows]
        return np.array([np.interp(times[-1] - ages, times, each) for each in values])


@dataclass(eq=False)
class Laser:
    """Its rays are spread evenly over `field_of_view` (rad), about the mount's x axis.

    Attributes:
        noise: The standard deviation of a range (m).
        dropout: The share of rays that fail. At 1, the laser is dead.
        seed: Seeds both.
        period: The seconds between two scans.
        sweeps: It turns once in a period. Otherwise it measures all rays at once.
        convention: How its driver stamps and orders the rays, and so how to read them.
        no_echo: What it writes for any ray that has no range. None: as REP 117 says.
        from_ahead: Its angles count from 0, and not from minus half the field of view.
    """

    rays: int = 360
    field_of_view: float = math.tau
    range_min: float = 0.05
    range_max: float = 8.0
    mount: Mount = field(default_factory=Mount)
    noise: float = 0.005
    dropout: float = 0.0
    seed: int = 0
    period: float = 0.1
    sweeps: bool = False
    convention: Convention = REP_117
    no_echo: float | None = None
    from_ahead: bool = False

    def __post_init__(self) -> None:
        self._random = np.random.default_rng(self.seed)

    @property
    def angle_increment(self) -> float:
        return self.field_of_view / self.rays

    @property
    def angle_min(self) -> float:
        return 0.0 if self.from_ahead else -self.angle_increment * (self.rays // 2)

    @property
    def time_increment(self) -> float:
        return self.period * self.angle_increment / math.tau if self.sweeps else 0.0

    def stamp(self, time: float) -> float:
        """Return the stamp of a sweep that ends at `time`."""
        return time - float(self.convention.delays(self.rays, self.time_increment).max())

    def ranges(self, scene: Scene, pose: Pose, past: Past | None = None) -> np.ndarray:
        """(rays,) What a `LaserScan` would hold, if its sweep ends with the robot truly at `pose`.

        The `past` must have been noted up to that moment. Without one, nothing has moved.
        """
        delays, mount = self.convention.delays(self.rays, self.time_increment), self.mount
        ages, past = delays.max() - delays, past if self.sweeps else None
        x, y, yaw = past.robot(ages) if past else np.outer(pose, np.ones(self.rays))
        cos, sin = np.cos(yaw), np.sin(yaw)
        x, y = x + cos * mount.x - sin * mount.y, y + sin * mount.x + cos * mount.y
        angles = self.angle_min + self.angle_increment * np.arange(self.rays)
        angles = yaw + mount.yaw + (-angles if mount.upside_down else angles)
        ranges = _to_sides(scene.sides(), x, y, angles)
        for person in scene.people:
            at_x, at_y = past.person(person, ages) if past else person.point
            ranges = np.minimum(ranges, _to_disc(at_x - x, at_y - y, person.radius, angles))
        ranges += self._random.normal(0.0, self.noise, self.rays)
        ranges[ranges > self.range_max] = math.inf
        ranges[ranges < self.range_min] = -math.inf
        ranges[self._random.random(self.rays) < self.dropout] = math.nan
        if self.no_echo is not None:
            ranges[~np.isfinite(ranges)] = self.no_echo
        return ranges

    def scan(
        self,
        scene: Scene,
        pose: Pose,
        time: float,
        body: Footprint,
        past: Past | None = None,
        read_as: Convention | None = None,
    ) -> Scan:
        """Return the `ranges` at `time` as a node would read them: rightly, unless `read_as`."""
        return Scan.from_ranges(
            self.stamp(time),
            self.ranges(scene, pose, past),
            angle_min=self.angle_min,
            angle_increment=self.angle_increment,
            range_min=self.range_min,
            range_max=self.range_max,
            mount=self.mount,
            body=body,
            time_increment=self.time_increment,
            convention=read_as or self.convention,
            received=time,
        )


def _to_disc(
    x: float | np.ndarray, y: float | np.ndarray, radius: float, angles: np.ndarray
) -> np.ndarray:
    """Return each ray's range to a disc that lies at x and y from the ray's start, or inf."""
    cos, sin = np.cos(angles), np.sin(angles)
    along, depth = x * cos + y * sin, radius**2 - (y * cos - x * sin) ** 2
    return np.where((along > 0) & (depth > 0), along - np.sqrt(np.abs(depth)), math.inf)


def _to_sides(sides: np.ndarray, x: np.ndarray, y: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """Return the range of each ray, from its own x and y, to the sides (n, 2, 2)."""
    centre = x.mean(), y.mean()
    x, y, sides = x - centre[0], y - centre[1], sides - centre
    side, ray = _candidates(sides, float(np.hypot(x, y).max()), angles)
    (ax, ay), (bx, by) = sides[side].transpose(1, 2, 0) - np.array([x[ray], y[ray]])
    cos, sin = np.cos(angles)[ray], np.sin(angles)[ray]
    right, left, area = ax * sin - ay * cos, by * cos - bx * sin, ax * by - ay * bx
    met = (right > -1e-9) & (left > -1e-9) & (area > 0)
    ranges = np.full(len(angles), math.inf)
    np.minimum.at(ranges, ray[met], area[met] / np.maximum((left + right)[met], 1e-12))
    return ranges


def _candidates(
    sides: np.ndarray, spread: float, angles: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Pair each side with the rays that may meet it, if they start within `spread` of 0, 0."""
    (ax, ay), (bx, by) = sides.transpose(1, 2, 0)
    area, lengths = ax * by - ay * bx, np.hypot(bx - ax, by - ay)
    facing = np.flatnonzero(area > -spread * lengths)  # the area is positive from its free side
    ax, ay, bx, by, area, lengths = (each[facing] for each in (ax, ay, bx, by, area, lengths))
    nearest = np.minimum(np.hypot(ax, ay), np.hypot(bx, by)) - lengths / 2
    nearest = np.maximum(nearest, np.abs(area) / lengths)  # no more than the distance to it
    parallax = np.arcsin(spread / np.maximum(nearest, spread + 1e-12)) + 1e-9
    span = np.arctan2(area, ax * bx + ay * by)
    middle = wrap(np.arctan2(ay, ax) + span / 2)
    half = np.where(nearest > spread, np.abs(span) / 2 + parallax, math.pi)
    order = np.argsort(angles := wrap(angles))
    laps = (angles[order] + math.tau * np.array([[-1], [0], [1]])).ravel()
    first, after = np.searchsorted(laps, [middle - half, middle + half])
    counts = after - first
    places = np.arange(counts.sum()) + np.repeat(after - counts.cumsum(), counts)
    return np.repeat(facing, counts), order[places % len(order)]

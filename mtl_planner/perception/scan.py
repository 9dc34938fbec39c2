"""A laser scan as geometry: what its rays hit, and the space that they saw to be free."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mtl_planner.errors import InputError
from mtl_planner.perception.convention import REP_117, Convention
from mtl_planner.world.footprint import Footprint
from mtl_planner.world.trajectory import Pose, wrap

FAR = 30.0  # m to which a ray with no return counts as free, whatever the laser's range
ASTERN = 0.3  # rad from straight behind, within which a ray looks astern
SILENT_RAYS = 6  # in a row, which have not all failed by chance
NEIGHBOURS = 2.5  # steps in angle, beyond which there is a gap in the fan of rays
KNOT = 0.1  # s between the poses by which a sweep is straightened, at most


class Mount(NamedTuple):
    """Where the laser is on the robot. An upside-down one counts its angles clockwise."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0
    upside_down: bool = False


@dataclass(frozen=True, eq=False)
class Scan:
    """Rays, counter-clockwise, in the base frame or where `placed` has put them.

    Attributes:
        time: When its last ray was measured (s).
        origin: (2,) The laser's position then.
        starts: (rays, 2) Where each ray starts.
        angles: (rays,) Each ray's direction (rad).
        step: The angle between two rays of a laser that stands still (rad).
        ranges: (rays,) How far each ray is free. NaN: it tells nothing.
        hit: (rays,) Whether it ends on an obstacle.
        on_body: (rays,) Whether it ends on the robot itself.
        ages: (rays,) How long before `time` it was measured (s).
        blind: The least range that the laser measures (m).
        is_order_known: If not, the `ages` may be in the wrong order.
        zero_is_free: Whether 0 was read as free space, though a dead laser writes it too.
    """

    time: float
    origin: np.ndarray
    starts: np.ndarray
    angles: np.ndarray
    step: float
    ranges: np.ndarray
    hit: np.ndarray
    on_body: np.ndarray
    ages: np.ndarray
    blind: float
    is_order_known: bool
    zero_is_free: bool

    @classmethod
    def from_ranges(
        cls,
        stamp: float,
        ranges: np.ndarray,
        *,
        angle_min: float,
        angle_increment: float,
        range_min: float,
        range_max: float,
        mount: Mount,
        body: Footprint,
        time_increment: float = 0.0,
        convention: Convention = REP_117,
        received: float = math.inf,
    ) -> Scan:
        """Read the fields of a `sensor_msgs/LaserScan`, leaving out hits on the `body`.

        Each ray is in the base frame of its own moment, until the scan is `straightened`.
        """
        if not (count := len(ranges)):
            raise InputError('the scan has no ranges')
        if not (math.isfinite(angle_min + angle_increment) and 0 <= range_min < range_max):
            raise InputError(
                'the scan needs finite angles, and 0 <= range_min < range_max; found angle_min '
                f'{angle_min:g}, angle_increment {angle_increment:g}, range_min {range_min:g} '
                f'and range_max {range_max:g}'
            )
        sense = -1 if mount.upside_down else 1
        angles = mount.yaw + sense * (angle_min + angle_increment * np.arange(count))
        ranges = convention.distances(ranges, range_min)
        delays = convention.delays(count, time_increment)
        ages = delays.max() - delays
        if sense * angle_increment < 0:
            angles, ranges, ages = angles[::-1], ranges[::-1], ages[::-1]
        hit = ranges < min(range_max, FAR)
        ranges = np.minimum(ranges, min(range_max, FAR))
        origin = np.array([mount.x, mount.y])
        scan = cls(
            # No sweep ends after its message has come, whichever end is said to be stamped.
            time=min(stamp + float(delays.max()), received),
            origin=origin,
            starts=np.broadcast_to(origin, (count, 2)),
            angles=angles,
            step=abs(angle_increment),
            ranges=ranges,
            hit=hit,
            on_body=np.zeros(count, bool),
            ages=ages,
            blind=range_min,
            is_order_known=convention.reversed is not None or not ages.any(),
            zero_is_free=bool(convention.no_return_is_free),
        )
        own = hit & body.covers(scan.ends)
        if not own.any():
            return scan
        return replace(scan, ranges=np.where(own, math.nan, ranges), hit=hit & ~own, on_body=own)

    @cached_property
    def ends(self) -> np.ndarray:
        """(rays, 2) Where each ray ends. NaN where it tells nothing."""
        return self.starts + (self.ranges * np.array([np.cos(self.angles), np.sin(self.angles)])).T

    @cached_property
    def hits(self) -> np.ndarray:
        """(hits, 2) The points on obstacles."""
        return self.ends[self.hit]

    def edges(self, depth: float) -> np.ndarray:
        """Return the hits (n, 2) beside which the next ray runs on for `depth` metres more.

        A few rays may fail anywhere. If many together tell nothing, they may have met nothing,
        unless the same surface goes on beyond them.
        """
        rays = np.flatnonzero(~np.isnan(self.ranges))
        before, after = np.roll(rays, 1), np.roll(rays, -1)
        beside = np.maximum(self.ranges[before], self.ranges[after])
        opens = (after - rays - 1) % len(self.ranges) >= SILENT_RAYS
        opens &= np.hypot(*(self.ends[after] - self.ends[rays]).T) > depth
        runs_on = (beside > self.ranges[rays] + depth) | opens | np.roll(opens, 1)
        return self.ends[rays[self.hit[rays] & runs_on]]

    def straightened(self, pose_at: Callable[[float], Pose]) -> Scan:
        """Return the scan in the base frame at its `time`, given the robot's way till then."""
        if not (sweep := float(self.ages.max())):
            return self
        knots = np.linspace(0.0, sweep, math.ceil(sweep / KNOT) + 1)
        poses = np.array([pose_at(self.time - age) for age in knots.tolist()])
        last = Pose(*poses[0])
        way = (*last.to_inner(poses[:, :2]).T, wrap(poses[:, 2] - last.yaw))
        x, y, yaw = (np.interp(self.ages, knots, each) for each in way)
        (ahead, aside), cos, sin = self.origin, np.cos(yaw), np.sin(yaw)
        starts = np.column_stack([x + cos * ahead - sin * aside, y + sin * ahead + cos * aside])
        return replace(self, starts=starts, angles=self.angles + yaw)

    def placed(self, pose: Pose) -> Scan:
        """Return the scan in the frame in which the robot had `pose` at the scan's `time`."""
        origin, starts = pose.to_outer(self.origin), pose.to_outer(self.starts)
        return replace(self, origin=origin, starts=starts, angles=self.angles + pose.yaw)

    def is_blank(self, bearing: float = 0.0, width: float = math.tau) -> bool:
        """Tell whether it has rays in a sector (rad), and none of them tells anything."""
        ranges = self.ranges[np.abs(wrap(self.angles - bearing)) < width / 2]
        return bool(len(ranges) and np.isnan(ranges).all())

    @cached_property
    def looks_astern(self) -> bool:
        """Whether some ray gets out behind the robot. The scan must be in the base frame."""
        return not self.on_body[np.abs(wrap(self.angles - math.pi)) < ASTERN].all()

    def faces(self, points: np.ndarray) -> np.ndarray:
        """Tell which points (n, 2) are in the field of view, whatever the rays there tell."""
        rays, (dx, dy) = self._rays_towards(points), (points - self.origin).T
        is_beside_a_ray = (
            np.abs(wrap(self.angles[rays] - np.arctan2(dy, dx))) <= NEIGHBOURS * self.step
        )
        return is_beside_a_ray & ~self.on_body[rays]

    def ages_at(self, points: np.ndarray) -> np.ndarray:
        """Return the age of the ray that passes each point, of shape (n, 2)."""
        return self.ages[self._rays_towards(points)]

    def looks_at(self, points: np.ndarray) -> np.ndarray:
        """Tell which points (n, 2) have a ray beside them that tells something."""
        return ~np.isnan(self._clearances(points, 0.0, 0.0))

    def sees_past(
        self, points: np.ndarray, margin: float | np.ndarray, slack: float = 0.0
    ) -> np.ndarray:
        """Tell which points, of shape (n, 2), the scan shows to be free.

        The rays on both sides of a point, and all that pass within `margin` metres and `slack`
        radians of it, must end more than `margin` behind it. Rays that tell nothing are left out.
        """
        return self._clearances(points, margin, slack) > margin

    def _clearances(
        self, points: np.ndarray, margin: float | np.ndarray, slack: float
    ) -> np.ndarray:
        """Return how far behind each point the shortest ray near it ends. NaN: out of view."""
        angles, _, ranges = self._fan
        dx, dy = (points - self.starts[self._rays_towards(points)]).T
        distance, bearing = np.hypot(dx, dy), np.arctan2(dy, dx)
        spread = np.minimum(np.arctan2(margin, distance) + slack, 3.0)
        first = np.searchsorted(angles, bearing - spread, 'right') - 1
        last = np.searchsorted(angles, bearing + spread)
        # Rays across a gap in the fan are no neighbours.
        step = NEIGHBOURS * self.step
        first += angles[first] < bearing - spread - step
        last -= angles[last] > bearing + spread + step
        least = np.fmin.reduceat(ranges, np.column_stack([first, last + 1]).ravel())[::2]
        after = np.searchsorted(angles, bearing)
        gap = angles[after] - angles[after - 1]
        in_view = ((gap <= step) | (angles[after] == bearing)) & (distance >= self.blind)
        return np.where(in_view, least - distance, math.nan)

    def _rays_towards(self, points: np.ndarray) -> np.ndarray:
        angles, rays, _ = self._fan
        dx, dy = (points - self.origin).T
        return rays[np.searchsorted(angles, np.arctan2(dy, dx))]

    @cached_property
    def _fan(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rays' angles in order, their indices, and their ranges.

        There are three laps, so that a window may run over either end. A robot that turns makes
        a sweep overlap itself, or leave a gap.
        """
        angles = wrap(self.angles)
        order = np.argsort(angles, kind='stable')
        laps = (angles[order] + math.tau * np.array([[-1], [0], [1]])).ravel()
        rays = np.concatenate([[0], order, order, order, [0, 0]])
        return np.concatenate([[-math.inf], laps, [math.inf]]), rays, self.ranges[rays]

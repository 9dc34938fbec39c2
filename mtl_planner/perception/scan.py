"""A laser scan as geometry: what its rays hit, and the space that they saw to be free."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mtl_planner.errors import InputError
from mtl_planner.world.footprint import Footprint
from mtl_planner.world.trajectory import Pose

FAR = 30.0  # m to which a ray with no return counts as free, whatever the laser's range


class Mount(NamedTuple):
    """Where the laser is on the robot. An upside-down one counts its angles clockwise."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0
    upside_down: bool = False


@dataclass(frozen=True, eq=False)
class Scan:
    """Evenly spaced rays, counter-clockwise, in the base frame or where `placed` has put them.

    Attributes:
        time: When it was taken (s).
        origin: (2,) The laser's position.
        first, step: The first ray's direction, and the angle between rays (rad).
        ranges: (rays,) How far each ray is free. NaN: it tells nothing.
        hit: (rays,) Whether it ends on an obstacle.
        blind: The least range that the laser measures (m).
    """

    time: float
    origin: np.ndarray
    first: float
    step: float
    ranges: np.ndarray
    hit: np.ndarray
    blind: float = 0.0

    @classmethod
    def from_ranges(
        cls,
        time: float,
        ranges: np.ndarray,
        *,
        angle_min: float,
        angle_increment: float,
        range_min: float,
        range_max: float,
        mount: Mount,
        body: Footprint,
    ) -> Scan:
        """Read the fields of a `sensor_msgs/LaserScan`, leaving out hits on the `body`.

        As REP 117 has it, -inf is too close to measure, +inf is no return and NaN is an error.
        So is a range below `range_min`, as many drivers write 0 for one.
        """
        if not len(ranges):
            raise InputError('the scan has no ranges')
        if not (math.isfinite(angle_min + angle_increment) and 0 <= range_min < range_max):
            raise InputError(
                'the scan needs finite angles, and 0 <= range_min < range_max; found angle_min '
                f'{angle_min:g}, angle_increment {angle_increment:g}, range_min {range_min:g} '
                f'and range_max {range_max:g}'
            )
        sense = -1 if mount.upside_down else 1
        first, step = mount.yaw + sense * angle_min, sense * angle_increment
        ranges = np.array(ranges, float)
        if step < 0:
            first, step, ranges = first + step * (len(ranges) - 1), -step, ranges[::-1]
        too_close = ranges == -math.inf
        ranges[(ranges < range_min) | (ranges == 0)] = math.nan
        ranges[too_close] = range_min
        hit = ranges < min(range_max, FAR)
        ranges = np.minimum(ranges, min(range_max, FAR))
        origin = np.array([mount.x, mount.y])
        scan = cls(time, origin, first, step, ranges, hit, range_min)
        own = hit & body.covers(scan.ends)
        if not own.any():
            return scan
        return replace(scan, ranges=np.where(own, math.nan, ranges), hit=hit & ~own)

    @cached_property
    def ends(self) -> np.ndarray:
        """(rays, 2) Where each ray ends. NaN where it tells nothing."""
        angles = self.first + self.step * np.arange(len(self.ranges))
        return self.origin + (self.ranges * np.array([np.cos(angles), np.sin(angles)])).T

    @cached_property
    def hits(self) -> np.ndarray:
        """(hits, 2) The points on obstacles."""
        return self.ends[self.hit]

    def edges(self, depth: float) -> np.ndarray:
        """Return the hits (n, 2) beside which the next ray runs on for `depth` metres more."""
        rays = np.flatnonzero(~np.isnan(self.ranges))
        before, after = np.roll(rays, 1), np.roll(rays, -1)
        beside = np.maximum(self.ranges[before], self.ranges[after])
        return self.ends[rays[self.hit[rays] & (beside > self.ranges[rays] + depth)]]

    def placed(self, pose: Pose) -> Scan:
        """Return the scan in the frame in which the robot had `pose`."""
        return replace(self, origin=pose.to_outer(self.origin), first=self.first + pose.yaw)

    def sees_past(
        self, points: np.ndarray, margin: float | np.ndarray, slack: float = 0.0
    ) -> np.ndarray:
        """Tell which points, of shape (n, 2), the scan shows to be free.

        The rays on both sides of a point, and all that pass within `margin` metres and `slack`
        radians of it, must end more than `margin` behind it. Rays that tell nothing are left out.
        """
        count, step = len(self.ranges), max(self.step, 1e-6)
        dx, dy = (points - self.origin).T
        distance = np.hypot(dx, dy)
        at = (np.arctan2(dy, dx) - self.first) % math.tau / step
        spread = np.minimum(np.arctan2(margin, distance) + slack, math.pi) / step
        around = count * step > math.tau - 1.5 * step
        # Three laps of rays, so that a window may run over either end.
        beside = self.ranges if around else np.full(count, math.nan)
        rays = np.concatenate([beside, self.ranges, beside, [math.nan]])
        windows = np.column_stack([np.floor(at - spread), np.ceil(at + spread) + 1]) + count
        least = np.fmin.reduceat(rays, windows.clip(0, 3 * count).astype(int).ravel())[::2]
        in_view = (around | (at <= count - 1)) & (distance >= self.blind)
        return in_view & (least > distance + margin)

"""Poses, and the timed polyline that a robot is to drive."""

from __future__ import annotations

import math
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mtl_planner.errors import InputError

_ASTERN = 0.35  # rad from straight behind the robot, within which a move is driven in reverse


class Pose(NamedTuple):
    x: float
    y: float
    yaw: float = 0.0

    @property
    def point(self) -> np.ndarray:
        return np.array([self.x, self.y])

    def compose(self, local: Pose) -> Pose:
        """Return a pose that is given relative to this one."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        x, y = cos * local.x - sin * local.y, sin * local.x + cos * local.y
        return Pose(self.x + x, self.y + y, wrap(self.yaw + local.yaw))

    def to_outer(self, points: np.ndarray) -> np.ndarray:
        """Turn points (..., 2) that are relative to this pose into the frame that it is in."""
        return points @ self._rotation.T + self[:2]

    def to_inner(self, points: np.ndarray) -> np.ndarray:
        """Return points (..., 2) as seen from this pose: x ahead, y to the left."""
        return (points - self.point) @ self._rotation

    @property
    def _rotation(self) -> np.ndarray:
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return np.array([[cos, -sin], [sin, cos]])


def wrap(angle: Any) -> Any:
    """Bring angles into [-pi, pi). NaN stays NaN."""
    # numpy 1.21 warns of NaN. Silencing it costs more than the sum, which a control loop notices.
    with nullcontext() if type(angle) is float else np.errstate(invalid='ignore'):
        return (angle + math.pi) % math.tau - math.pi


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Be at `points[i]` at `times[i]`. A repeated point is a wait, and the last one lasts.

    Attributes:
        times: (n,) Seconds.
        points: (n, 2) Metres.
        facing: (n,) The body's yaw at `times[i]`, to be held while waiting. NaN: that of the next
            move. Where a point is repeated with changing yaws, the robot turns on the spot through
            each of them. A move from a point that faces against it is driven in reverse.
        speed_limits: (n,) The top speed from point i to the next (m/s), however late. inf: none.
        least_charges: (n,) The charge without which not to leave point i, a charger. NaN: any.
    """

    times: np.ndarray
    points: np.ndarray
    facing: np.ndarray | None = None
    speed_limits: np.ndarray | None = None
    least_charges: np.ndarray | None = None

    def __post_init__(self) -> None:
        if not (np.abs(self.points) < 1e9).all():
            raise InputError('the path has a position that is not finite')
        if (np.diff(self.times) < 0).any():
            raise InputError("the path's stamps run backwards")

    @cached_property
    def arc(self) -> np.ndarray:
        """The distance driven up to each point."""
        return np.append(0, np.cumsum(np.hypot(*np.diff(self.points, axis=0).T)))

    @cached_property
    def speeds(self) -> np.ndarray:
        """(n,) The planned speed from each point to the next: 0 where no time passes."""
        seconds = np.diff(self.times)
        return np.append(np.diff(self.arc) / np.where(seconds > 0, seconds, math.inf), 0.0)

    def has_stamps_of(self, other: Trajectory) -> bool:
        """Tell whether it has the same points at the same times."""
        same_times = np.array_equal(self.times, other.times)
        return same_times and np.array_equal(self.points, other.points)

    def part(self, index: np.ndarray, times: np.ndarray | None = None) -> Trajectory:
        """Return the points with these indices, at their own times or at others."""
        return Trajectory(
            self.times[index] if times is None else times,
            self.points[index],
            facing=None if self.facing is None else self.facing[index],
            speed_limits=None if self.speed_limits is None else self.speed_limits[index],
            least_charges=None if self.least_charges is None else self.least_charges[index],
        )

    def at(self, times: np.ndarray | float) -> np.ndarray:
        return np.stack([np.interp(times, self.times, axis) for axis in self.points.T], -1)

    def along(self, arc: float) -> np.ndarray:
        return np.array([np.interp(arc, self.arc, axis) for axis in self.points.T])

    def arc_at(self, time: float) -> float:
        return float(np.interp(time, self.times, self.arc))

    @cached_property
    def reverses(self) -> np.ndarray:
        """(n,) Whether the move from each point is driven backwards."""
        if self.facing is None:
            return np.zeros(len(self.points), bool)
        dx, dy = np.diff(self.points, axis=0, append=self.points[-1:]).T
        behind = np.abs(wrap(np.arctan2(dy, dx) + math.pi - self.facing))
        return (np.hypot(dx, dy) > 1e-9) & (np.nan_to_num(behind, nan=math.pi) < _ASTERN)

    def headings(self, default: float) -> np.ndarray:
        """Return the body's yaw on the next move from each point, and on the last at the end."""
        dx, dy = np.diff(self.points, axis=0).T * np.where(self.reverses[:-1], -1, 1)
        moves = np.flatnonzero(np.hypot(dx, dy) > 1e-9)
        if not len(moves):
            return np.full(len(self.points), default)
        following = np.searchsorted(moves, np.arange(len(self.points))).clip(max=len(moves) - 1)
        return np.arctan2(dy, dx)[moves[following]]

    def orientations(self, default: float) -> np.ndarray:
        """Return the yaw at each point: `facing` where it is given, or else its heading."""
        headings = self.headings(default)
        if self.facing is None:
            return headings
        return np.where(np.isnan(self.facing), headings, self.facing)

    def poses_at(self, times: np.ndarray, default: float) -> np.ndarray:
        """(n, 3) x, y and yaw at some times. `default` is the yaw if nothing tells it."""
        yaws = self.orientations(default)
        turns = np.append(wrap(np.diff(yaws)), 0.0)
        given = np.zeros(len(yaws), bool) if self.facing is None else ~np.isnan(self.facing)
        # A move keeps its heading, unless it is told which yaw to end with.
        turns[:-1][(np.diff(self.arc) > 1e-9) & ~given[1:]] = 0.0
        place = np.interp(times, self.times, np.arange(len(yaws)))
        index = place.astype(np.intp)
        return np.column_stack([self.at(times), yaws[index] + (place - index) * turns[index]])

    def between(self, least: float, most: float) -> np.ndarray:
        """Return the polyline from one arc length to another."""
        first, last = np.searchsorted(self.arc, [least, most], side='right')
        return np.vstack([self.along(least), self.points[first:last], self.along(most)])

    def moves_within(self, least: float, most: float) -> np.ndarray:
        """Return the indices of the moves, waits aside, that overlap a stretch of arc length."""
        first = max(int(np.searchsorted(self.arc, least, side='right')) - 1, 0)
        moves = np.arange(first, min(int(np.searchsorted(self.arc, most)), len(self.arc) - 1))
        return moves[self.arc[moves + 1] > self.arc[moves] + 1e-6]

    def project(self, point: np.ndarray, least: float, most: float) -> tuple[float, float]:
        """Return the arc length in [least, most] that is nearest to a point, and the distance.

        Earlier stretches win near ties, so that a way back is not mistaken for the way out.
        """
        first, last = np.searchsorted(self.arc, [least, most], side='right')
        arcs = np.concatenate([[least], self.arc[first:last], [min(most, self.arc[-1])]])
        corners = self.between(least, most)
        moves, offsets = np.diff(corners, axis=0), point - corners[:-1]
        part = ((offsets * moves).sum(1) / np.maximum((moves**2).sum(1), 1e-18)).clip(0, 1)
        gaps = np.hypot(*(offsets - part[:, None] * moves).T)
        reached = arcs[:-1] + part * np.diff(arcs)
        best = np.argmin(gaps + 0.06 * (reached - least) / max(arcs[-1] - least, 1e-9))
        return float(reached[best]), float(gaps[best])


def yaws_along(points: np.ndarray) -> np.ndarray:
    """Return the direction of the next move from each of some points, or 0 if there is no move."""
    return Trajectory(np.zeros(len(points)), points).headings(0.0)

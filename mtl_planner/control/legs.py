"""Cut a trajectory into legs for a controller that knows nothing of time, such as Nav2's.

Such a controller skips waits, jumps to the nearest pose of its path, and stops when it is near
the last. So a leg has no wait, no sharp corner and no change between forward and reverse, and it
never comes back near itself.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mtl_planner.control.stops import SHARP
from mtl_planner.world.trajectory import Trajectory, wrap

# Two points of a leg lie APART, or else the line between them is at least DIRECT times the way.
APART = 1.0  # m
DIRECT = 0.68  # just enough for a right angle, however it is rounded
PASSING = 1.0  # s: a yaw that is held for no longer is a step of a turn
BRIEF = 0.2  # s: a shorter pause between two moves, as where plans are spliced, is no stop
WIDEST = 2.5  # rad of a turn in one goal: a controller turns the shorter way round
SPACING = 0.05  # m between poses at most: controllers expect a path as dense as their costmap


@dataclass(frozen=True, eq=False)
class Leg:
    """From arc length `begin` to `end` of a trajectory. With no length, it is a turn on the spot.

    It is due from `departure` until `arrival`, and ends facing `yaw`.
    """

    begin: float
    end: float
    departure: float
    arrival: float
    yaw: float
    reverses: bool = False

    def poses(self, trajectory: Trajectory, reached: float) -> np.ndarray:
        """(n, 3) x, y and the body's yaw along the leg, from the arc length `reached` on."""
        corners = trajectory.between(min(max(self.begin, reached), self.end), self.end)
        rows = []
        for start, move in zip(corners, np.diff(corners, axis=0), strict=False):
            count = math.ceil(np.hypot(*move) / SPACING - 1e-6)
            ahead = -move if self.reverses else move
            yaw = math.atan2(ahead[1], ahead[0])
            rows += [(*(start + move * part / count), yaw) for part in range(count)]
        if not rows:
            return on_the_spot(corners[-1], self.yaw)
        return np.array([*rows, (*corners[-1], self.yaw)])


def on_the_spot(point: np.ndarray, yaw: float) -> np.ndarray:
    """Return the poses of a turn. Some controllers refuse a single pose, or read past it."""
    return np.array([(*point, yaw)] * 2)


def cut(trajectory: Trajectory) -> Iterator[Leg]:
    """Yield the legs in order. Together they cover the trajectory."""
    trajectory = _without_brief_pauses(trajectory)
    times, arc, last = trajectory.times, trajectory.arc, len(trajectory.times) - 1
    moves = np.append(np.diff(arc) > 1e-6, False)  # whether the robot moves on from each point
    headings, yaws = trajectory.headings(math.nan), trajectory.orientations(math.nan)
    index, yaw = 0, math.nan
    while index <= last:
        first = index
        if moves[first]:
            index += 1
            while moves[index] and _extends(trajectory, headings, first, index):
                index += 1
            # Before a wait, the time is there to turn to what comes next.
            yaw = headings[index - 1] if moves[index] else yaws[index]
            reverses = bool(trajectory.reverses[first])
            yield Leg(arc[first], arc[index], times[first], times[index], yaw, reverses)
        else:
            index += 1
            if not (math.isnan(yaws[first]) or abs(wrap(yaws[first] - yaw)) < 1e-6):
                end = _end_of_turn(times, yaws, moves, first, yaw)
                index, yaw = (end if moves[end] else end + 1), yaws[end]
                until = times[index] if index <= last else math.inf
                yield Leg(arc[first], arc[first], times[first], until, yaw)


def _without_brief_pauses(trajectory: Trajectory) -> Trajectory:
    """Keep only the last point of each. The arc lengths stay as they are."""
    moves = np.flatnonzero(np.diff(trajectory.arc) > 1e-6)
    kept = np.ones(len(trajectory.times), bool)
    for arrival, departure in zip(moves[:-1] + 1, moves[1:], strict=True):
        if trajectory.times[departure] - trajectory.times[arrival] < BRIEF:
            kept[arrival:departure] = False
    return trajectory.part(np.flatnonzero(kept))


def _end_of_turn(
    times: np.ndarray, yaws: np.ndarray, moves: np.ndarray, index: int, start: float
) -> int:
    """Return the last point of a turn from the yaw `start`, whose first step is to `index`."""
    turned = wrap(yaws[index] - start)
    while not moves[index] and index + 1 < len(times):
        step = wrap(yaws[index + 1] - yaws[index])
        goes_on = step * turned > 0 and times[index + 1] - times[index] <= PASSING
        if not goes_on or abs(turned + step) > WIDEST:
            break
        index, turned = index + 1, turned + step
    return index


def _extends(trajectory: Trajectory, headings: np.ndarray, first: int, index: int) -> bool:
    """Tell whether the leg from `first` to `index` may take in the next move too."""
    if trajectory.reverses[index] != trajectory.reverses[first]:
        return False
    if abs(wrap(headings[index] - headings[index - 1])) > SHARP:
        return False
    lines = np.hypot(*(trajectory.points[first:index] - trajectory.points[index + 1]).T)
    ways = trajectory.arc[index + 1] - trajectory.arc[first:index]
    return bool((lines >= np.minimum(DIRECT * ways, APART)).all())

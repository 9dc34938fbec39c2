"""Where a trajectory makes the robot stop, and the turns on the spot that it asks for there."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from mtl_planner.world.trajectory import Trajectory, wrap

SHARP = math.radians(55)  # stop and turn on the spot at a corner above this
STEP = 0.25  # rad between two yaws at one place, up to which they spell out the way round
SLOWEST_STEP = 1.0  # s. With longer between such yaws, the first is held until the second is due.
_SAME = 1e-4  # rad


@dataclass
class Turn:
    """Face `yaws[i]` at `times[i]`. The yaws are not wrapped, and all rise or all fall.

    Attributes:
        is_binding: Whether it is made however late. Otherwise it is a heading to hold for a time.
        yaw: How far the robot has got, counted like `yaws`.
    """

    times: list[float]
    yaws: list[float]
    is_binding: bool = False
    yaw: float = math.nan

    def left(self, yaw: float) -> float:
        """Take the robot's yaw, and return the angle that is left, the way that the turn goes."""
        if math.isnan(self.yaw):  # it may join halfway
            half, most = (self.yaws[-1] - self.yaws[0]) / 2, math.pi - 2 * STEP
            self.yaw = self.yaws[0] + min(max(half, -most), most)
        self.yaw += wrap(yaw - self.yaw)
        return self.yaws[-1] - self.yaw

    def due(self, time: float) -> float:
        return float(np.interp(time, self.times, self.yaws))


class Stops:
    """A trajectory as its n places: the distinct points. Indices count those.

    Attributes:
        arcs, points: (n,) How far along each place is, and where, as x + iy.
        departures: (n,) Seconds.
        backwards: (n,) Whether the move from each is driven in reverse.
        headings: (n,) The body's yaw on that move. The last place has that of the last move.
        speeds: (n,) The planned speed on it.
    """

    def __init__(self, trajectory: Trajectory, *, has_outline: bool) -> None:
        self.has_outline = has_outline
        driven = trajectory if has_outline else replace(trajectory, facing=None)
        self._last = np.flatnonzero(np.append(np.diff(trajectory.arc) > 1e-6, True))
        self._first, self._times = np.append(0, self._last[:-1] + 1), trajectory.times
        self.arcs = trajectory.arc[self._last]
        self.points = trajectory.points[self._last] @ (1, 1j)
        self.departures = self._times[self._last]
        self.backwards, self.speeds = driven.reverses[self._last], trajectory.speeds[self._last]
        self.headings = driven.headings(0.0)[self._last]
        unset = np.full(len(self._times), math.nan)
        self._facing = unset if trajectory.facing is None else trajectory.facing
        place = np.searchsorted(self._last, np.arange(len(self._times)))
        self._yaws = np.where(np.isnan(self._facing), self.headings[place], self._facing)

        stops = np.append(False, np.abs(wrap(np.diff(self.headings))) > SHARP)
        stops[1:] |= self.backwards[1:] != self.backwards[:-1]
        steps = np.abs(wrap(np.diff(self._yaws)))
        stops[place[1:][(np.diff(place) == 0) & (steps > _SAME) & (steps <= STEP)]] = True
        stops[-1] = True
        self._always = np.flatnonzero(stops)
        self._waits = np.flatnonzero(stops | (self._last > self._first))

    @property
    def end(self) -> int:
        return len(self.arcs) - 1

    def after(self, place: int, time: float) -> int:
        """Return the next sharp corner, turn, change of direction or pending wait, or the end."""
        place = min(place + 1, self.end)
        pending = max(place, int(self.departures[:-1].searchsorted(time, 'right')))
        always = self._always[self._always.searchsorted(place)]
        return int(min(always, self._waits[self._waits.searchsorted(pending)]))

    def yaws_between(self, first: int, last: int) -> tuple[float, float]:
        """Return the yaws on leaving one place and on reaching another, where given, or NaN."""
        return self._facing[self._last[first]], self._facing[self._first[last]]

    def turns_at(self, place: int) -> list[Turn]:
        """Return what the robot is to do at a place, in order."""
        poses = list(range(self._first[place], self._last[place] + 1))
        if place == self.end:  # no move follows, so a yaw that is left out asks for nothing
            poses = [i for i in poses if not math.isnan(self._facing[i])]
        turns: list[Turn] = []
        before = math.nan
        for i in poses:
            time, yaw = float(self._times[i]), float(self._yaws[i])
            step = wrap(yaw - turns[-1].yaws[-1]) if turns else math.inf
            if abs(step) > STEP or (abs(step) > _SAME and time - before > SLOWEST_STEP):
                turns.append(Turn([time], [yaw], is_binding=abs(step) <= STEP))
            elif abs(step) > _SAME:
                times, yaws = turns[-1].times, turns[-1].yaws
                if times[-1] < before or (yaws[-1] - yaws[0]) * step <= 0:
                    turns.append(Turn([before], [yaws[-1]], is_binding=True))
                turns[-1].times.append(time)
                turns[-1].yaws.append(turns[-1].yaws[-1] + step)
            before = time
        return turns

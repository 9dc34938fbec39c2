"""What a `sensor_msgs/LaserScan` leaves unsaid, or what its driver does otherwise."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

LONGEST_SWEEP = 1.0  # s; a `time_increment` that makes for more is taken to be wrong


class Convention(NamedTuple):
    """How a driver fills the message in. The defaults are the message's definition and REP 117.

    Attributes:
        stamp_at_end: The stamp is that of the last ray to be measured, and not of the first.
        reversed: The sweep runs through the ranges from the last to the first. None: unknown.
        from_middle: The sweep begins in the middle of the ranges, and runs over their ends.
        no_return_is_free: True reads 0 as free space, and False reads +inf as no information.
    """

    stamp_at_end: bool = False
    reversed: bool | None = None
    from_middle: bool = False
    no_return_is_free: bool | None = None

    def delays(self, rays: int, time_increment: float) -> np.ndarray:
        """(rays,) The seconds from the stamp to each ray."""
        if not abs(time_increment) * (rays - 1) <= LONGEST_SWEEP:
            return np.zeros(rays)
        order = (np.arange(rays) - (rays // 2 if self.from_middle else 0)) % rays
        delays = time_increment * (rays - 1 - order if self.reversed else order)
        return delays - delays.max() if self.stamp_at_end else delays

    def distances(self, readings: np.ndarray, range_min: float) -> np.ndarray:
        """Return how far each ray is free: inf if it met nothing, and NaN if it tells nothing.

        By REP 117, -inf is too close to measure, +inf is no return and NaN is an error. So is a
        range below `range_min`, as many drivers write 0 for one.
        """
        readings = np.asarray(readings, float)
        distances = np.where((readings < range_min) | (readings == 0), math.nan, readings)
        distances[readings == -math.inf] = range_min
        if self.no_return_is_free:
            distances[_in_runs_of_three(readings == 0)] = math.inf  # fewer are rays that failed
        elif self.no_return_is_free is False:
            distances[readings == math.inf] = math.nan
        return distances


REP_117 = Convention()


def _in_runs_of_three(flags: np.ndarray) -> np.ndarray:
    middles = flags & np.roll(flags, 1) & np.roll(flags, -1)
    return middles | np.roll(middles, 1) | np.roll(middles, -1)

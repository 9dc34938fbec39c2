"""The battery's level: what it reports, carried on by what the robot has done since."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping
from statistics import median
from typing import NamedTuple

import numpy as np

from mtl_planner.perception.pose_history import PoseHistory
from mtl_planner.world.regions import Region
from mtl_planner.world.supplies import Battery

SMOOTHING = 2.0  # s of reports, whose median counts
MOST_REPORTS = 41
STRIDE = 0.2  # m between the points that the way is measured by, so that noise adds nothing
STRETCH = 0.05  # of a full charge: the driving over which the drain is measured once
LEAST_STRETCHES, MOST_STRETCHES = 3, 9
LONGEST_GAP = 2.0  # s between two poses, beyond which the robot is not known to have stood


class _Report(NamedTuple):
    """`undriven` is the level as it would be without any driving so far."""

    time: float
    undriven: float
    gained: float


class Gauge:
    """With no reports at all, the `level` is reckoned from the start.

    Attributes:
        drained: The charge that all driving so far should have taken.
        charger: The one in which the robot stands, if any.
    """

    def __init__(self, level: float) -> None:
        self.level, self.drained = level, 0.0
        self.charger: str | None = None
        self._gained = 0.0  # what all charging so far should have given
        self._reports: deque[_Report] = deque(maxlen=MOST_REPORTS)
        self._time, self._point = math.inf, np.empty(0)
        self._stretch: tuple[float, float] | None = None  # the level as it began, and its metres
        self._drains: deque[float] = deque(maxlen=MOST_STRETCHES)  # for a metre

    @property
    def has_reports(self) -> bool:
        return bool(self._reports)

    @property
    def measured_range(self) -> float:
        """How far a full charge has lately lasted, or infinity. One sudden drop does not count."""
        drain = median(self._drains) if len(self._drains) >= LEAST_STRETCHES else 0.0
        return 1 / drain if drain > 0 else math.inf

    def assume(self, level: float) -> None:
        """Take a level that was not measured. It counts only while there are no reports."""
        if not self._reports:
            self.level = level

    def report(self, time: float, level: float) -> None:
        """Believe a report as far as the recent ones bear it out."""
        reports = self._reports
        reports.append(_Report(time, level + self.drained, self._gained))
        while not 0 <= time - reports[0].time <= SMOOTHING:
            reports.popleft()
        # Since each of them, a charger has given anything from nothing to all that it should.
        least = median(each.undriven for each in reports) - self.drained
        most = median(x.undriven + self._gained - x.gained for x in reports) - self.drained
        self.level = min(max(level, least, 0.0), max(most, 0.0), 1.0)

    def follow(self, poses: PoseHistory, battery: Battery, regions: Mapping[str, Region]) -> None:
        """Take the robot's latest pose."""
        point, seconds = poses.pose.point, min(max(poses.time - self._time, 0.0), LONGEST_GAP)
        self._time = poses.time
        if not len(self._point):
            self._point = point
        if (way := math.dist(point, self._point)) > STRIDE:
            self._point = point
            self.drained += way / battery.range
            self.level = max(self.level - way / battery.range, 0.0)
            self._measure(way, battery)
        chargers = (k for k, x in regions.items() if x.charger and x.contains(point[None])[0])
        self.charger = next(chargers, None) if poses.still else None
        if self.charger:
            self._stretch = None
            self._gained += seconds / battery.charge_time
            self.level = min(self.level + seconds / battery.charge_time, 1.0)

    def _measure(self, way: float, battery: Battery) -> None:
        if not self._stretch:
            self._stretch = (self.level, 0.0) if self._reports else None
            return
        before, metres = self._stretch[0], self._stretch[1] + way
        self._stretch = before, metres
        if metres >= STRETCH * battery.range:
            self._drains.append((before - self.level) / metres)
            self._stretch = self.level, 0.0

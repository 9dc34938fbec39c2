"""Which regions the robot is in, going by poses that are noisy and come only now and then."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from mtl_planner.settings import PlannerSettings
from mtl_planner.world.map_world import WELL_INSIDE
from mtl_planner.world.regions import Region

TICK = 0.1  # s, at most, from one judgement of the monitor to the next
SETTLING = 1.0  # s after a border is crossed, in which noise may seem to take the robot back
DEPTH = 0.03  # m inside a region at which a visit begins
JUMP = 0.5  # m between two poses, beyond what can be driven, for the localiser to have jumped
OVERSPEED = 1.5  # how much faster than `speed` a robot may drive

Point = tuple[float, float]
Leg = tuple[float, float, float, float]  # x, y to x, y
Passage = tuple[list[str], frozenset[str], frozenset[str]]  # near, visited and touched


def ticks_per_step(step_seconds: float) -> int:
    return math.ceil(step_seconds / TICK)


def top_speed(settings: PlannerSettings) -> float:
    """Return a speed that the robot does not exceed, so that anything faster is a jump."""
    return max(OVERSPEED, settings.haste) * settings.speed


class Presence:
    """A visit begins `depth` metres inside a region, so that noise cannot fake one.

    It ends at the border.

    Attributes:
        inside: The regions that are being visited.
        avoided: The regions that some clause negates, which are tested all along the way.
        point: Where the robot was last measured, or judged.
        uncertainty: Of the poses that are coming in, in metres. A visit begins that much deeper.
    """

    def __init__(
        self, regions: Mapping[str, Region], settings: PlannerSettings, time: float, at: np.ndarray
    ) -> None:
        self.depth = min(DEPTH, WELL_INSIDE * settings.cell_size / 2)
        self.uncertainty = 0.0
        self.inside: frozenset[str] = frozenset()
        self.avoided = self._touched = self.inside
        self.point: Point = float(at[0]), float(at[1])
        self._time, self._top_speed = time, top_speed(settings)
        self._legs: tuple[Leg, ...] = ()  # driven since the last tick
        self.set_regions(regions)

    def set_regions(self, regions: Mapping[str, Region]) -> None:
        self.regions, self.inside = regions, self.inside & set(regions)
        self._last: tuple[tuple, Passage] = (), ([], frozenset(), frozenset())
        self._crossed: dict[str, float] = {}  # when, for the crossings that are settling
        self._names = list(regions)
        corners = [np.vstack([s.bounds for s in region.shapes]) for region in regions.values()]
        # (regions, 4): each box as low x, low y, -high x, -high y, so that one test serves all.
        self._boxes = np.reshape([[*c.min(0), *-c.max(0)] for c in corners], (-1, 4)) - 1e-6

    @property
    def regions_here(self) -> frozenset[str]:
        """The regions that hold `point`, to any depth."""
        return self._visited(self._near([(*self.point, *self.point)]), self.point, exactly=True)

    @property
    def fringe(self) -> frozenset[str]:
        """The regions that are being visited, though `point` is not deep enough to begin that."""
        at = np.array([self.point])
        return frozenset(x for x in self.inside if not self.regions[x].contains(at, self.depth))

    def jumps(self, time: float, point: np.ndarray) -> bool:
        """Tell whether the robot cannot have driven to a position since it was last seen."""
        return math.dist(self.point, point) > JUMP + self._top_speed * max(0.0, time - self._time)

    def way_to(self, time: float, point: np.ndarray) -> Callable[[float], Point]:
        """Return where the robot was at each time, on its way to a newly measured position."""
        (x0, y0), (x, y), since = self.point, point.tolist(), self._time
        seconds = math.inf if self.jumps(time, point) or time <= since else time - since
        return lambda t: (
            x0 + (t - since) / seconds * (x - x0),
            y0 + (t - since) / seconds * (y - y0),
        )

    def move(self, time: float, point: np.ndarray) -> None:
        """Take a measured position. A jump crosses nothing."""
        x, y = point.tolist()
        self._legs += ((x, y, x, y) if self.jumps(time, point) else (*self.point, x, y),)
        self._time, self.point = max(time, self._time), (x, y)

    def reappear(self, time: float, point: np.ndarray) -> frozenset[str]:
        """Find an unseen robot at a point. Return the regions that it was in before and after."""
        x, y = point.tolist()
        self._time, self.point, self._legs = time, (x, y), ()
        return self.inside & self._visited(self._near([(x, y, x, y)]), (x, y), exactly=True)

    def judge(self, at: Point, time: float, first: bool) -> tuple[frozenset[str], frozenset[str]]:
        """Return the regions that are visited at a tick, and the avoided ones that are touched.

        Both err on the safe side, but for the tick at which one literal ends. Another may take
        over there, as in `!a U a`, so the regions are then read exactly, with no gap between.
        """
        legs = tuple(dict.fromkeys([*self._legs, (*self.point, *at)]))
        near, inside, touched = self._along(legs, self.avoided, exactly=first)
        if self.inside - inside or touched - self._touched:
            inside = self._visited(near, at, exactly=True)
            touched -= self._touched - inside
        before = touched if first else self._touched
        inside, self._touched = self._steadied(inside, touched, before, legs, time)
        self._legs, self.point = (), at
        return inside, self._touched

    def _near(self, legs: Sequence[Leg]) -> list[str]:
        """Name the regions that some legs might touch."""
        xs, ys = [x for leg in legs for x in leg[::2]], [y for leg in legs for y in leg[1::2]]
        met = (self._boxes <= (max(xs), max(ys), -min(xs), -min(ys))).all(axis=1)
        return [self._names[i] for i in np.flatnonzero(met)]

    def _visited(self, names: Sequence[str], point: Sequence[float], exactly: bool) -> frozenset:
        """Return those of the regions that are visited at a point. `exactly` asks for no depth."""
        at, depth = np.array([point]), self.depth + self.uncertainty
        return frozenset(
            name
            for name in names
            if self.regions[name].contains(at, 0.0 if exactly or name in self.inside else depth)
        )

    def _along(self, legs: tuple[Leg, ...], avoided: frozenset[str], exactly: bool) -> Passage:
        """Judge some legs: visits at the end of the last, and `avoided` regions all the way."""
        question = legs, avoided, exactly, self.inside, self.uncertainty
        if question != self._last[0]:  # it is the same for as long as a pose stays the same
            near = self._near(legs)
            touched = frozenset(x for x in near if x in avoided and self._touches(x, legs))
            self._last = question, (near, self._visited(near, legs[-1][2:], exactly), touched)
        return self._last[1]

    def _steadied(
        self,
        inside: frozenset[str],
        touched: frozenset[str],
        before: frozenset[str],
        legs: Sequence[Leg],
        time: float,
    ) -> tuple[frozenset[str], frozenset[str]]:
        """Read one crossing of an avoided region's border as one, though the poses go to and fro.

        A crossing counts at once. While it settles, only going `depth` back undoes it. `before`
        is what was touched at the last tick. Return `inside` and `touched`, corrected.
        """
        settling = {name: at for name, at in self._crossed.items() if time - at < SETTLING}
        left = {x for x in settling if x not in before and not self._goes_deep(x, legs)}
        crossed = (touched - left).symmetric_difference(before) & self.regions.keys()
        end = np.array([legs[-1][2:]])
        entered = {
            name
            for name in (settling.keys() & before) | (crossed & touched)
            if self.regions[name].contains(end, -self.depth)
        }
        self._crossed = settling | dict.fromkeys(crossed - (entered & before), time)
        return (inside - left) | entered, (touched - left) | entered

    def _goes_deep(self, name: str, legs: Sequence[Leg]) -> bool:
        ends = np.array(legs)
        points = np.linspace(ends[:, :2], ends[:, 2:], 9).reshape(-1, 2)
        return bool(self.regions[name].contains(points, self.depth).any())

    def _touches(self, name: str, legs: Sequence[Leg]) -> bool:
        ends = np.array(legs)
        return bool(self.regions[name].touches(ends[:, :2], ends[:, 2:]).any())

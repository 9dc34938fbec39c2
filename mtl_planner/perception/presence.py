"""Which regions the robot is in, going by poses that are noisy and come only now and then."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from mtl_planner.world.regions import Region

TICK = 0.1  # s, at most, from one judgement of the monitor to the next
SETTLING = 1.0  # s after a border is crossed, in which noise may seem to take the robot back

Leg = tuple[float, float, float, float]  # x, y to x, y
Sighting = tuple[list[str], frozenset[str], frozenset[str]]  # near, visited and touched


def ticks_per_step(step_seconds: float) -> int:
    return math.ceil(step_seconds / TICK)


class Presence:
    """A visit begins `depth` metres inside a region, so that noise cannot fake one.

    It ends at the border. `inside` names the regions that are being visited.
    """

    def __init__(self, regions: Mapping[str, Region], depth: float) -> None:
        self.regions, self.depth = regions, depth
        self.inside: frozenset[str] = frozenset()
        self._last: tuple[tuple, Sighting] = (), ([], frozenset(), frozenset())
        self._crossed: dict[str, float] = {}  # when, for the crossings that are settling
        self._names = list(regions)
        corners = [np.vstack([s.bounds for s in region.shapes]) for region in regions.values()]
        # (regions, 4): each box as low x, low y, -high x, -high y, so that one test serves all.
        self._boxes = np.reshape([[*c.min(0), *-c.max(0)] for c in corners], (-1, 4)) - 1e-6

    def near(self, legs: Sequence[Leg]) -> list[str]:
        """Name the regions that some legs might touch."""
        xs, ys = [x for leg in legs for x in leg[::2]], [y for leg in legs for y in leg[1::2]]
        met = (self._boxes <= (max(xs), max(ys), -min(xs), -min(ys))).all(axis=1)
        return [self._names[i] for i in np.flatnonzero(met)]

    def visited(self, names: Sequence[str], point: Sequence[float], exactly: bool) -> frozenset:
        """Return those of the regions that are visited at a point. `exactly` asks for no depth."""
        at = np.array([point])
        return frozenset(
            name
            for name in names
            if self.regions[name].contains(
                at, 0.0 if exactly or name in self.inside else self.depth
            )
        )

    def along(self, legs: tuple[Leg, ...], avoided: frozenset[str], exactly: bool) -> Sighting:
        """Judge some legs: visits at the end of the last, and `avoided` regions all the way."""
        question = legs, avoided, exactly, self.inside
        if question != self._last[0]:  # it is the same for as long as a pose stays the same
            near = self.near(legs)
            touched = frozenset(x for x in near if x in avoided and self._touches(x, legs))
            self._last = question, (near, self.visited(near, legs[-1][2:], exactly), touched)
        return self._last[1]

    def steadied(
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

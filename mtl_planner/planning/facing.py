"""A stay in a region with a `heading` is spent facing it.

The mission counts a stay from the moment that the robot is inside, when it has yet to stop and
turn. So the time that it has faced the heading is counted too, and what that lacks is made up.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from mtl_planner.logic import normal, patterns
from mtl_planner.logic.normal import FOREVER, Node
from mtl_planner.planning.places import Places
from mtl_planner.world.regions import Region

FACING = 0.15  # rad from a heading
LONGEST_TURN = 15.0  # s by which a stay is drawn out at most, as the robot may be unable to turn
_SETTLING = 0.5  # s by which a turn to a heading may outlast its pause


class Stay(NamedTuple):
    """The stays that a job asks for in a region, and the visit that is under way. In seconds."""

    region: str
    lengths: tuple[float, ...]
    lasted: float = 0.0
    faced: float = 0.0

    @property
    def owed(self) -> float:
        """How much longer the robot is to face the heading, now that the stay itself is over."""
        length = self.served_by(self.lasted)
        return max(0.0, length - self.faced) if self.lasted < length + LONGEST_TURN else 0.0

    def served_by(self, seconds: float) -> float:
        """Return the longest of the stays that fits into a visit, or 0."""
        return max((length for length in self.lengths if length <= seconds + 1e-6), default=0.0)

    def after(self, seconds: float, *, inside: bool, faces: bool) -> Stay:
        if not inside:
            return Stay(self.region, self.lengths)
        return self._replace(lasted=self.lasted + seconds, faced=self.faced + seconds * faces)


def stays_in(formula: Node, regions: Mapping[str, Region], tick: float) -> tuple[Stay, ...]:
    """Return what a formula asks for in the regions that have a heading."""
    lengths: dict[str, set[float]] = {}
    for node in normal.subformulas(formula):
        if patterns.is_always(node) and node.hi < FOREVER:
            for x in patterns.holding(node.right):
                if x.positive and x.name in regions and regions[x.name].heading is not None:
                    lengths.setdefault(x.name, set()).add((node.hi - node.lo) * tick)
    return tuple(Stay(name, tuple(sorted(lengths[name]))) for name in sorted(lengths))


def facing_lacked(
    places: Places, regions: Mapping[str, Region], stays: Iterable[Stay], tick: float
) -> np.ndarray:
    """Return the ticks to add to each wait, so that the robot stands for all of each stay.

    A plan may count the way across a region towards a stay there. The visit in which a plan
    ends needs nothing, as it lasts.
    """
    lacking, count = np.zeros(len(places.points), int), len(places.points)
    for stay in (stay for stay in stays if stay.region in regions):
        inside = regions[stay.region].contains(places.points)
        ends = np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2)
        stops = places.waits[inside].any() or (inside[-1] and places.loop is None)
        for first, after in ends[ends[:, 1] < count].tolist():
            waits, is_under_way = places.waits[first:after], not first
            ticks = waits.sum() + places.moves[first:after].sum()
            length = stay.served_by(ticks * tick + stay.lasted * is_under_way)
            left = length - stay.faced * is_under_way
            # Once the robot stops for a stay, its other crossings are only on its way.
            if left > 0 and (waits.any() or not stops or (is_under_way and stay.owed)):
                place, stops = first + waits.argmax(), True
                short = math.ceil((left + _SETTLING) / tick) - waits.sum()
                lacking[place] = max(lacking[place], short)
    return lacking

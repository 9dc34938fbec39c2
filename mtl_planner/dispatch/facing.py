"""A stay in a region with a `heading` is spent facing it.

The mission counts a stay from the moment that the robot is inside, when it has yet to stop and
turn. So the time that it has faced the heading is counted too, and what that lacks is made up.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from mtl_planner.logic import normal, patterns
from mtl_planner.logic.normal import FOREVER, Node
from mtl_planner.world.regions import Region

FACING = 0.15  # rad from a heading
LONGEST_TURN = 15.0  # s by which a stay is drawn out at most, as the robot may be unable to turn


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

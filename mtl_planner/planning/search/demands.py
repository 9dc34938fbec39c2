"""What a formula still demands, as a set of duties: the untils and releases under way.

The set is a plain conjunction, so two of them are easy to compare. `now` is always the next
step to be taken.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from mtl_planner.logic.normal import FOREVER


class Duty(NamedTuple):
    """An operator with a window: in absolute steps if `anchored`, else counted from now."""

    op: int
    until: bool
    anchored: bool
    lo: int
    hi: int

    def window(self, now: int) -> tuple[int, int]:
        if self.anchored:
            return max(self.lo, now), self.hi
        return now + self.lo, min(now + self.hi, FOREVER)

    def implies(self, other: Duty, first: int, last: int) -> bool:
        """Compare duties of one operator for every `now` from first to last.

        The gap between two windows' ends is monotone in `now`, so the two extremes decide.
        """
        inner, outer = (self, other) if self.until else (other, self)
        for now in (first,) if self.anchored == other.anchored else (first, last):
            (a, b), (c, d) = inner.window(now), outer.window(now)
            if a < c or b > d:
                return False
        return True


@dataclass(eq=False)
class Demands:
    """A conjunction of duties. Equal ones are shared, so identity is equality."""

    duties: frozenset[Duty]
    by_op: dict[int, list[Duty]]
    mask: int  # the bits of a letter that can ever matter to it
    events: list[int]  # the values of `now` at which a step starts to act differently
    owed: frozenset[int]  # its untils
    lapses: int  # the last step of its first anchored release to end
    mixed: bool  # some operator has both an anchored and a floating duty
    results: dict[tuple[int, int], list[Demands]] = field(default_factory=dict)

    def weaker(self, other: Demands, first: int, last: int) -> bool:
        """Tell whether `other` implies it for every `now` from first to last."""
        for duty in self.duties - other.duties:
            if duty.anchored and duty.hi < first:
                continue
            if not any(d.implies(duty, first, last) for d in other.by_op.get(duty.op, ())):
                return False
        return True


def tidy(duties: Iterable[Duty]) -> frozenset[Duty]:
    """Among like duties keep the narrowest untils, and join releases whose windows meet."""
    kept: list[Duty] = []
    for duty in sorted(duties, key=lambda d: (d[:4], -d.hi)):
        if duty.until:
            while kept and kept[-1][:3] == duty[:3] and kept[-1].hi >= duty.hi:
                kept.pop()
        elif kept and kept[-1][:3] == duty[:3] and duty.lo <= kept[-1].hi + 1:
            before = kept.pop()
            duty = before._replace(hi=max(before.hi, duty.hi))
        kept.append(duty)
    return frozenset(kept)

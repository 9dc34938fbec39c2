"""An automaton state q is what a formula still demands. It is a set of obligations, which are
the untils and releases under way, and the states of the tasks that these read.

The set is a plain conjunction, so two of them are easy to compare. `now` is always the next
tick to be taken.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from mtl_planner.logic.normal import FOREVER


class Obligation(NamedTuple):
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

    def implies(self, other: Obligation, first: int, last: int) -> bool:
        """Compare obligations of one operator for every `now` from first to last.

        The gap between two windows' ends is monotone in `now`, so the two extremes decide.
        """
        inner, outer = (self, other) if self.until else (other, self)
        for now in (first,) if self.anchored == other.anchored else (first, last):
            (a, b), (c, d) = inner.window(now), outer.window(now)
            if a < c or b > d:
                return False
        return True


@dataclass(eq=False)
class AutomatonState:
    """A conjunction of obligations. Equal ones are shared, so identity is equality."""

    obligations: frozenset[Obligation]
    by_op: dict[int, list[Obligation]]
    mask: int  # the bits of a letter that can ever matter to it
    events: list[int]  # the values of `now` at which a step starts to act differently
    owed: frozenset[int]  # its untils
    lapses: int  # the last step of its first anchored release to end
    mixed: bool  # some operator has both an anchored and a floating obligation
    tasks: int = 0  # the bit of each task's state that it reads, set if that was last true
    results: dict[tuple[int, int], list[AutomatonState]] = field(default_factory=dict)

    def weaker(self, other: AutomatonState, first: int, last: int) -> bool:
        """Tell whether `other` implies it for every `now` from first to last."""
        if self.tasks != other.tasks & self.mask:
            return False
        for obligation in self.obligations - other.obligations:
            if obligation.anchored and obligation.hi < first:
                continue
            if not any(
                d.implies(obligation, first, last) for d in other.by_op.get(obligation.op, ())
            ):
                return False
        return True


def merged(obligations: Iterable[Obligation]) -> frozenset[Obligation]:
    """Among like obligations keep the narrowest untils, and join releases whose windows meet."""
    kept: list[Obligation] = []
    for obligation in sorted(obligations, key=lambda d: (d.op, d.anchored, d.lo, -d.hi)):
        if obligation.until:
            while kept and _alike(kept[-1], obligation) and kept[-1].hi >= obligation.hi:
                kept.pop()
        elif kept and _alike(kept[-1], obligation) and obligation.lo <= kept[-1].hi + 1:
            before = kept.pop()
            obligation = before._replace(hi=max(before.hi, obligation.hi))
        kept.append(obligation)
    return frozenset(kept)


def _alike(a: Obligation, b: Obligation) -> bool:
    return a.op == b.op and a.anchored == b.anchored

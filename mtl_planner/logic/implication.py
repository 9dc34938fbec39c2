"""Tell whether one formula plainly implies another. A no may only mean that it is not plain."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from mtl_planner.logic import normal
from mtl_planner.logic.lowering import bounded_lookahead
from mtl_planner.logic.normal import FOREVER, TRUE, And, Junction, Node, Or, Release, Until


class Implication:
    """Compares formulas part by part. `within` does so for two with no temporal operator."""

    def __init__(self, within: Callable[[Node, Node], bool] = lambda p, q: False) -> None:
        self._within = within
        self._known: dict[tuple[Node, Node], bool] = {}

    def __call__(self, p: Node, q: Node) -> bool:
        """Tell whether q holds at every tick at which p does."""
        if p is q or q is TRUE:
            return True
        if (p, q) not in self._known:
            self._known[p, q] = self._compare(p, q)
        return self._known[p, q]

    def _compare(self, p: Node, q: Node) -> bool:
        if p.propositional and q.propositional and self._within(p, q):
            return True
        if isinstance(q, And):
            return all(self(p, part) for part in q.parts)
        if isinstance(p, Or):
            return all(self(part, q) for part in p.parts)
        if isinstance(p, And) and any(self(part, q) for part in p.parts):
            return True
        if isinstance(q, Or):
            return any(self(p, part) for part in q.parts)
        if isinstance(p, Until) and isinstance(q, Until) and q.lo <= p.lo and p.hi <= q.hi:
            left_over = q.hi if q.hi == FOREVER else q.hi - p.hi
            rest = normal.temporal(Until, q.left, q.right, 0, left_over)
            if self(p.left, q.left) and (p.right is q.right or self(p.right, rest)):
                return True
        if isinstance(p, Release) and isinstance(q, Release) and p.end == q.end == FOREVER:
            covers = p.lo <= q.lo and q.hi <= p.hi
            if covers and self(p.left, q.left) and self(p.right, q.right):
                return True
        if isinstance(q, Until) and not q.lo and self(p, q.right):
            return True
        return isinstance(p, Release) and not p.lo and self(p.right, q)


class Guarantee:
    """Tells what some demands that hold at every tick, as those of patrols do, see through."""

    def __init__(self, standing: Sequence[Node], implies: Implication) -> None:
        self._standing, self._implies = standing, implies
        self._known: dict[Node, int] = {TRUE: 0}

    @classmethod
    def of_fewest(cls, standing: Sequence[Node], implies: Implication) -> Guarantee:
        """Leave out each demand that the others see through, the farthest-looking first."""
        kept = sorted(dict.fromkeys(standing), key=bounded_lookahead)
        for demand in kept[::-1]:
            others = [other for other in kept if other is not demand]
            if cls(others, implies).within(demand) < FOREVER:
                kept = others
        return cls(kept, implies)

    def within(self, formula: Node) -> int:
        """Return within how many ticks a formula is sure to be met, or FOREVER if it is not.

        `G F[0,10] a & G F[0,20] b` sees `F (a & F b)` through within 30.
        """
        if formula not in self._known:
            ticks = self._by_one(formula)
            self._known[formula] = min(
                ticks if ticks < FOREVER else self._by_parts(formula), FOREVER
            )
        return self._known[formula]

    def _by_one(self, node: Node) -> int:
        enough = (demand for demand in self._standing if self._implies(demand, node))
        return max(map(bounded_lookahead, enough), default=FOREVER)

    def _by_parts(self, node: Node) -> int:
        if node.propositional:
            return FOREVER
        if isinstance(node, Junction):
            return (max if isinstance(node, And) else min)(map(self.within, node.parts))
        if isinstance(node, Release):
            return node.hi + self.within(node.right)
        if not isinstance(node, Until):
            return FOREVER
        only_waits = node.left is TRUE or (not node.lo and node.left is normal.negated(node.right))
        if not only_waits:
            return FOREVER
        # Some parts of the goal hold at every tick, so only the others must be reached.
        parts = normal.conjuncts(node.right)
        given = [part for part in parts if self.within(part) < FOREVER]
        goal = normal.all_of(part for part in parts if part not in given)
        width = FOREVER if node.hi == FOREVER else node.hi - node.lo
        reached = 0 if goal is TRUE else self._by_one(normal.eventually(goal, 0, width))
        return node.lo + reached + max(map(self.within, given), default=0)

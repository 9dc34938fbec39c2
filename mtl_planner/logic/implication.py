"""Tell whether one formula plainly implies another. A no may only mean that it is not plain."""

from __future__ import annotations

from collections.abc import Callable

from mtl_planner.logic import normal
from mtl_planner.logic.normal import FOREVER, TRUE, And, Node, Or, Release, Until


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

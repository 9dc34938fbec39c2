"""When a mission has been *served*: from then on it asks nothing more of the robot.

It has been served by a tick if it would hold though the robot were in no region after that tick.
So a stay must be sat out, and an appointment waited for, though the robot is parked meanwhile.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from mtl_planner.logic import normal, patterns
from mtl_planner.logic.evaluate import verdicts
from mtl_planner.logic.normal import (
    FALSE,
    FOREVER,
    TRUE,
    And,
    Node,
    Or,
    Release,
    Since,
    Temporal,
    Until,
)
from mtl_planner.logic.places import holds_when_idle

_NO_TIME = -FOREVER  # is needed for what holds in no region


def without_last_stays(mission: Node) -> Node:
    """Cut each stay that has no end down to its first tick, as parking serves it."""

    def cut(node: Temporal, left: Node, right: Node) -> Node:
        endless = isinstance(node, Release) and node.hi == node.end == FOREVER
        hi = node.lo if endless and not holds_when_idle(right) else node.hi
        return normal.temporal(type(node), left, right, node.lo, hi, node.end)

    return normal.rewrite(mission, cut)


def is_served(mission: Node, sets: Callable[[Node], np.ndarray], tick: int) -> bool:
    """Tell whether a mission has been served by a tick, on a trace whose last tick lasts."""

    def gone_away(node: Node) -> np.ndarray:
        truth = sets(node)[: tick + 1]
        return np.append(np.pad(truth, (0, tick + 1 - len(truth)), 'edge'), holds_when_idle(node))

    return verdicts([mission], gone_away)[0]


def served_by(mission: Node, tick: int, *, parks: bool) -> Node:
    """Return deadlines that every trace meets which has served a mission by a tick.

    If the robot `parks` by then in any case, a visit that takes no time needs no deadline.
    """

    @cache
    def needs(node: Node) -> int:
        """Return the ticks for which a formula needs the robot at least, once it is judged."""
        if node.propositional:
            return _NO_TIME if holds_when_idle(node) else 0
        if isinstance(node, And | Or):
            return (max if isinstance(node, And) else min)(map(needs, node.parts))
        if node in patterns.certain(node) and isinstance(node, Temporal):
            held = patterns.is_always(node) and node.hi < FOREVER
            return needs(node.right) + (node.hi if held else node.lo)
        return _NO_TIME

    def latest(visit: Until) -> int:
        # A task's state outlasts the robot, but the task itself must have been done.
        is_task = isinstance(visit.right, Since) and visit.right.positive
        return tick if is_task else tick - needs(visit.right)

    def later_visits(node: Node) -> Iterator[Node]:
        for visit in (x for x in patterns.certain(node) if isinstance(x, Until)):
            if inner := list(later_visits(visit.right)):
                yield from inner
            elif latest(visit) < tick + (not parks):
                yield normal.eventually(visit.right, 0, max(0, latest(visit)))

    def deadlines(node: Node) -> Node:
        if needs(node) > tick:
            return FALSE
        if isinstance(node, And | Or) and not node.propositional:
            return normal.with_children(node, map(deadlines, node.parts))
        if not isinstance(node, Until) or latest(node) > tick:
            return TRUE
        hi = max(node.lo, min(node.hi, latest(node)))
        own = normal.temporal(Until, node.left, node.right, node.lo, hi)
        return normal.all_of([own, *later_visits(node.right)])

    return deadlines(mission)

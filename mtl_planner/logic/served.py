"""When a mission has been *served*: from then on it asks nothing more of the robot.

It has been served by a tick if it holds though no region and no task counts after that tick. So a
dwell must be sat out, and an appointment waited for, even if the robot is parked meanwhile.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, lru_cache

from mtl_planner.logic import evaluate, normal, patterns
from mtl_planner.logic.circuit import Circuit
from mtl_planner.logic.normal import FALSE, FOREVER, TRUE, And, Junction, Node, Since, Until
from mtl_planner.logic.places import holds_when_idle
from mtl_planner.logic.runs import RunTable

_COUNTS = normal.literal('\0counts')  # true up to the tick in question


def is_served(mission: Node, trace: Callable[[tuple[Node, ...]], RunTable], tick: int) -> bool:
    """Tell whether a mission has been served by a tick.

    `trace` gives the ticks at which each of some propositional formulas holds.
    """

    @cache
    def with_lapsing_tasks(node: Node) -> Node:
        if isinstance(node, Since) and node.positive and node.lasts is TRUE:
            return normal.since(_COUNTS, node.event, True, node.before)
        return normal.mapped(node, with_lapsing_tasks)

    circuit = Circuit.of([_without_last_stays(with_lapsing_tasks(mission))], whole_sets=True)
    whole = trace(tuple(TRUE if node is _COUNTS else node for node in circuit.inputs))
    counted = whole.cut((not holds_when_idle(node) for node in circuit.inputs), tick)
    return evaluate.outputs(circuit, counted).at_start()[0]


def deadlines(mission: Node, tick: int) -> Node:
    """Return deadlines that every trace meets which has served a mission by a tick."""

    def implied(node: Node) -> Node:
        if _needs(node) > tick:
            return FALSE
        if isinstance(node, Junction) and not node.propositional:
            return normal.mapped(node, implied)
        if not isinstance(node, Until) or _needs(node) < 0:
            return TRUE
        hi = min(node.hi, tick - _needs(node.right))
        own = normal.temporal(Until, node.left, node.right, node.lo, hi)
        return normal.all_of([own, *(implied(normal.eventually(x.right)) for x in _next(node))])

    return implied(_without_last_stays(mission))


def rationed(node: Node, ticks: int) -> Node:
    """Return a stricter mission, in which the visits of a sequence share so many ticks evenly."""

    def length(visit: Until) -> int:
        return 1 + max(map(length, _next(visit)), default=0)

    if isinstance(node, Junction):
        return normal.mapped(node, lambda part: rationed(part, ticks))
    if not isinstance(node, Until) or _needs(node) < 0:
        return node
    hi = min(node.hi, node.lo + max(0, ticks - _needs(node)) // length(node))
    return normal.temporal(Until, node.left, rationed(node.right, ticks - hi), node.lo, hi)


def _next(visit: Until) -> list[Until]:
    return [x for x in patterns.certain(visit.right) if isinstance(x, Until)]


@lru_cache(4096)
def _needs(node: Node) -> int:
    """Return for how many ticks a formula needs the robot at least. It is negative if none."""
    if node.propositional:
        return -FOREVER if holds_when_idle(node) else 0
    if isinstance(node, Junction):
        return (max if isinstance(node, And) else min)(map(_needs, node.parts))
    if isinstance(node, Until):
        return node.lo + _needs(node.right)
    if patterns.is_always(node):
        return (node.hi if node.hi < FOREVER else node.lo) + _needs(node.right)
    return 0 if isinstance(node, Since) and node.positive else -FOREVER


def _without_last_stays(mission: Node) -> Node:
    """Cut each stay that has no end down to its first tick, as parking serves it."""

    def cut(node: normal.Temporal, left: Node, right: Node) -> Node:
        endless = not isinstance(node, Until) and node.hi == node.end == FOREVER
        hi = node.lo if endless and not holds_when_idle(right) else node.hi
        return normal.temporal(type(node), left, right, node.lo, hi, node.end)

    return normal.rewrite(mission, cut)

"""The end of a mission: which of its demands stop at the horizon.

After the horizon the robot is parked, and owes all that it was ever asked for. The exception is
an open-ended `G` that would never let it park. That stops asking at the last tick from which its
deadlines fit the horizon, but it is owed the first time that it asks. There are two kinds:

- a *patrol*, which asks for a visit wherever the robot is, so that time alone raises it;
- a *ring* of responses, in which every way to answer one sets off another.

`logic.patrols` finds them.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

from mtl_planner.logic import normal
from mtl_planner.logic.normal import (
    FALSE,
    FOREVER,
    TRUE,
    Junction,
    Node,
    Release,
    Temporal,
    Until,
)
from mtl_planner.logic.patrols import Analysis, Cutoff, is_open, rules_of
from mtl_planner.logic.places import Label
from mtl_planner.logic.signals import Signals


def ended(
    clauses: Sequence[Node],
    horizon: int,
    label: Label,
    signals: Signals,
    *,
    values_last: bool = True,
    outermost: bool = True,
) -> list[Node]:
    """Return a mission's clauses, with its patrols and rings stopped at the horizon.

    Args:
        values_last: whether each signal is taken to keep its value. If not, a demand that a
            signal raises is a response, as the signal may yet end it.
        outermost: if not, the clauses are parts of a mission, and may be judged at any tick.
    """
    if horizon >= FOREVER:
        return list(clauses)
    plain = [normal.rewrite(clause, _undelayed) for clause in clauses]
    stops = Analysis(plain, label, signals, values_last).stopping()

    def stopped(node: Temporal, left: Node, right: Node) -> Node:
        rules = rules_of(node) if is_open(node) else []
        found = [stops.get((node, rule)) for rule in rules]
        if len(set(found)) < 2:
            whole = normal.temporal(type(node), left, right, node.lo, node.hi, node.end)
            return _until_stop(right, node.lo, found[0], horizon) if any(found) else whole
        return normal.all_of(
            _until_stop(normal.rewrite(rule.body, stopped), node.lo, stop, horizon)
            for rule, stop in zip(rules, found, strict=True)
        )

    if not stops:
        return list(clauses)
    parts = [normal.rewrite(clause, stopped) for clause in plain]
    return [_with_outer_windows(part) for part in parts] if outermost else parts


def _until_stop(body: Node, lo: int, stop: Cutoff | None, horizon: int) -> Node:
    """Return `G[lo,inf] body`, as far as it is owed."""
    if not stop:
        return normal.always(body, lo)
    in_time = normal.temporal(Release, FALSE, body, lo, FOREVER, max(0, horizon - stop.early))
    if stop.first is TRUE:  # every G is owed at its first tick
        return in_time
    first_time = normal.temporal(Release, stop.first, body, 0, FOREVER)
    return normal.all_of([in_time, normal.eventually(first_time, lo, lo)])


def _undelayed(node: Temporal, left: Node, right: Node) -> Node:
    """Write `G X p` as `G[1,inf] p`, and `p U[0,d] p` as p, since neither has a deadline."""
    if left is right and not node.lo:
        return right
    if is_open(node) and isinstance(right, Until) and right.left is TRUE and right.lo == right.hi:
        return normal.always(right.right, node.lo + right.lo)
    return normal.temporal(type(node), left, right, node.lo, node.hi, node.end)


def _with_outer_windows(formula: Node) -> Node:
    """An outermost operator is judged at tick 0, so its `end` is simply its window's end."""

    @cache
    def visit(node: Node) -> Node:
        if isinstance(node, Temporal) and node.end < FOREVER:
            return normal.always(node.right, node.lo, max(node.lo, node.end))
        if isinstance(node, Junction) and node.has_end:
            return normal.with_children(node, map(visit, node.parts))
        return node

    return visit(formula)

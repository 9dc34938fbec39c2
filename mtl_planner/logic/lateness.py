"""Deadlines that may be missed. The goal is then still owed, and is *overdue*.

As the window of `p U[a,b] q` is about to close, `extended` adds the alternative `p U (q & LATE)`.
LATE is true at every tick, and only marks the goal. So `on_time`, which makes it false, gives back
the formula with its deadlines.
"""

from __future__ import annotations

from mtl_planner.logic import normal
from mtl_planner.logic.normal import FALSE, FOREVER, TRUE, Junction, Node, Temporal, Until

LATE = normal.literal('\0late')  # no region or signal has that name


def extended(residual: Node, within: int = 1) -> Node:
    """Let each goal that is due within so many ticks be reached late instead."""
    if isinstance(residual, Junction) and not residual.propositional:
        return normal.mapped(residual, lambda part: extended(part, within))
    if isinstance(residual, Until) and residual.hi <= within:
        return normal.any_of(
            [residual, overdue(residual.right, residual.left, max(1, residual.lo))]
        )
    return residual


def overdue(goal: Node, left: Node = TRUE, lo: int = 0) -> Node:
    return normal.temporal(Until, left, normal.all_of([LATE, goal]), lo, FOREVER)


def expired(residual: Node) -> Node:
    """Make overdue each goal that has no deadline but the horizon."""
    if isinstance(residual, Until) and residual.hi == FOREVER:
        return overdue(residual.right, residual.left, residual.lo)
    return normal.mapped(residual, expired) if isinstance(residual, Junction) else residual


def on_time(formula: Node) -> Node:
    """Return the formula without the ways to meet it late. It is FALSE if there are no others."""
    return normal.substitute(formula, lambda x: FALSE if x is LATE else x)


def unmarked(formula: Node) -> Node:
    return normal.substitute(formula, lambda x: TRUE if x is LATE else x)


def postponed(formula: Node, grace: int) -> Node:
    """Put each deadline off by `grace` ticks, and give that many for each goal that is overdue."""

    def later(node: Temporal, left: Node, right: Node) -> Node:
        hi = node.hi
        if isinstance(node, Until):
            hi = max(node.lo, grace) if LATE in normal.factors(node.right) else hi + grace
        return normal.temporal(type(node), left, right, node.lo, hi, node.end)

    return unmarked(normal.rewrite(formula, later)) if grace else on_time(formula)

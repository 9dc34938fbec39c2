"""Move a mission's time windows: to the monitor's ticks, back to steps, and in by a margin."""

import math
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal

from mtl_planner.logic import normal
from mtl_planner.logic.normal import FOREVER, TRUE, And, Node, Release, Temporal, Until
from mtl_planner.logic.syntax import Formula, Interval, Name, Op, Time


def in_ticks(formula: Formula, ticks: int) -> Formula:
    """Rewrite bare numbers and `X` for a clock with so many ticks to a step."""
    if isinstance(formula, Name):
        return formula

    def scaled(time: Time) -> Time:
        return time if time.unit else Time(time.value * ticks)

    op, window = formula.op, formula.interval
    if op is Op.NEXT:
        op, window = Op.EVENTUALLY, Interval(Time(Decimal(1)), Time(Decimal(1)))
    window = Interval(scaled(window.lo), window.hi and scaled(window.hi))
    args = tuple(in_ticks(arg, ticks) for arg in formula.args)
    return replace(formula, op=op, args=args, interval=window)


def in_steps(formula: Node, ticks: float) -> Node:
    """Round a formula in ticks to steps of so many ticks. Rounding only ever strengthens."""

    def rounded(node: Temporal, left: Node, right: Node) -> Node:
        lo, hi = round(node.lo / ticks, 6), round(node.hi / ticks, 6)
        endless = node.hi == FOREVER
        outer = math.floor(lo), FOREVER if endless else math.ceil(hi)
        inner = math.ceil(lo), FOREVER if endless else math.floor(hi)
        if isinstance(node, Release):
            return normal.temporal(Release, left, right, *outer)
        windows = [inner] if inner[0] <= inner[1] else [(step, step) for step in outer]
        return normal.all_of(normal.temporal(Until, left, right, *each) for each in windows)

    return _rewrite(formula, rounded)


def tightened(formula: Node, steps: int) -> Node:
    """Return a stronger formula, whose plans survive a robot that runs `steps` late.

    The window of an `F` or `U` shrinks, but keeps at least a third of its width. The window of
    a `G` or `R` grows. An appointment too narrow to shrink is kept by arriving early.
    """

    def moved(node: Temporal, left: Node, right: Node) -> Node:
        lo, hi = node.lo, node.hi
        if isinstance(node, Release):
            return normal.temporal(Release, left, right, max(lo - steps, min(lo, 1)), hi + steps)
        if hi - lo < steps < lo and left is TRUE and right.propositional:
            return normal.always(right, hi - steps, hi)
        cut = min(steps, (hi - lo) // (3 if lo else 2))
        end = hi if hi == FOREVER else hi - cut
        return normal.temporal(Until, left, right, lo and lo + cut, end)

    return _rewrite(formula, moved)


def _rewrite(root: Node, rule: Callable[[Temporal, Node, Node], Node]) -> Node:
    new: dict[Node, Node] = {}
    for node in normal.subformulas(root, whole_sets=True):
        if node.propositional:
            new[node] = node
        elif isinstance(node, Temporal):
            new[node] = rule(node, new[node.left], new[node.right])
        else:
            join = normal.all_of if isinstance(node, And) else normal.any_of
            new[node] = join(new[part] for part in node.children)
    return new[root]

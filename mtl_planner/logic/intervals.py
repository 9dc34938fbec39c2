"""Every rounding and tightening of a time window. Each only ever strengthens a mission.

A window is *awaited* if something must happen in it (`F`, `U`), and *held* if something must last
through it (`G`, `R`). An awaited window shrinks to whole ticks, and a held one grows.
"""

from fractions import Fraction
from functools import cache
from math import ceil, floor

from mtl_planner.errors import InputError
from mtl_planner.logic import normal
from mtl_planner.logic.normal import FOREVER, TRUE, Node, Release, Temporal, Until
from mtl_planner.logic.syntax import Interval

Ticks = Fraction | float  # not yet rounded


def window_of(
    interval: Interval, step_seconds: float, ticks_per_step: int = 1
) -> tuple[Fraction, Fraction]:
    """Return an interval's ends in ticks, exactly. An open end is FOREVER."""
    lo = interval.lo.ticks(step_seconds, ticks_per_step)
    hi = interval.hi.ticks(step_seconds, ticks_per_step) if interval.hi else Fraction(FOREVER)
    if lo > hi:
        raise InputError(
            f'the interval {interval} ends before it starts: a bare number counts steps, '
            f'and a step lasts {step_seconds:.3g} s'
        )
    return lo, hi


def awaited(lo: Ticks, hi: Ticks) -> tuple[int, int]:
    """Round inwards. If the window lies between two ticks, the result's ends are reversed."""
    return ceil(lo), floor(hi)


def held(lo: Ticks, hi: Ticks) -> tuple[int, int]:
    """Round outwards."""
    return floor(lo), ceil(hi)


def rounded(
    kind: type[Temporal], left: Node, right: Node, lo: Ticks, hi: Ticks, end: int = FOREVER
) -> Node:
    """Return an until or a release over a window that need not be whole."""
    if kind is Release:
        return normal.temporal(Release, left, right, *held(lo, hi), end)
    first, last = awaited(lo, hi)
    # A window that lies between two ticks is met at both.
    windows = [(first, last)] if first <= last else [(last, last), (first, first)]
    return normal.all_of(normal.temporal(Until, left, right, *window) for window in windows)


def rescaled(formula: Node, ratio: float) -> Node:
    """Return a formula for a clock whose ticks are `ratio` times as long."""

    def scaled(ticks: int) -> float:
        return ticks if ticks == FOREVER else round(ticks / ratio, 6)

    def rule(node: Temporal, left: Node, right: Node) -> Node:
        end = ceil(scaled(node.end))
        return rounded(type(node), left, right, scaled(node.lo), scaled(node.hi), end)

    return normal.rewrite(formula, rule)


def tightened(formula: Node, ticks: int) -> Node:
    """Return a stronger formula, whose plans survive a robot that runs `ticks` late.

    The window of an `F` or `U` shrinks, but keeps at least a third of its width. The window of
    a `G` or `R` grows. An appointment too narrow to shrink is kept by arriving early.
    """

    def moved(node: Temporal, left: Node, right: Node) -> Node:
        lo, hi = node.lo, node.hi
        if isinstance(node, Release):
            return normal.temporal(
                Release, left, right, max(lo - ticks, min(lo, 1)), hi + ticks, node.end
            )
        if hi - lo < ticks < lo and left is TRUE and right.propositional:
            return normal.always(right, hi - ticks, hi)
        cut = min(ticks, (hi - lo) // (3 if lo else 2))
        end = hi if hi == FOREVER else hi - cut
        return normal.temporal(Until, left, right, lo and lo + cut, end)

    return normal.rewrite(formula, moved)


def brought_forward(formula: Node, ticks: int) -> Node:
    """Return a formula whose deadlines are `ticks` earlier, but keep half of their windows.

    Those under a `G` or `R` with no window stay, or a patrol would go round more often for good.
    """

    @cache
    def visit(node: Node) -> Node:
        if node.propositional or (isinstance(node, Release) and node.hi == FOREVER):
            return node
        if not isinstance(node, Temporal):
            return normal.with_children(node, map(visit, node.children))
        lo, hi = node.lo, node.hi
        cut = min(ticks, (hi - lo) // 2) if isinstance(node, Until) and hi < FOREVER else 0
        return normal.temporal(type(node), node.left, visit(node.right), lo, hi - cut, node.end)

    return visit(formula)

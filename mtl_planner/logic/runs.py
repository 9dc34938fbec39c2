"""Truth over time as runs of ticks, so that its cost grows with the visits and not the hours.

A set of ticks is a sorted list of closed (first, last) runs that do not touch. The last may end
at ALWAYS.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Iterable
from operator import itemgetter

from mtl_planner.logic.normal import (
    FOREVER,
    And,
    Literal,
    Node,
    Since,
    Temporal,
    Until,
    subformulas,
)

Runs = list[tuple[int, int]]

ALWAYS = 1000 * FOREVER


def union(runs: Iterable[tuple[int, int]]) -> Runs:
    """Sort, clip and merge any runs. One that reaches FOREVER lasts for good."""
    merged: Runs = []
    for first, last in sorted(runs):
        first, last = max(first, 0), ALWAYS if last >= FOREVER else last
        if first > last or first >= FOREVER:
            continue
        if merged and first <= merged[-1][1] + 1:
            merged[-1] = merged[-1][0], max(merged[-1][1], last)
        else:
            merged.append((first, last))
    return merged


def complement(runs: Runs) -> Runs:
    gaps = zip(
        [-1, *(last for _, last in runs)], [*(first for first, _ in runs), ALWAYS], strict=True
    )
    return union((after + 1, before - 1) for after, before in gaps)


def clipped(runs: Runs, first: int, last: int) -> Runs:
    found, i = [], bisect_left(runs, first, key=itemgetter(1))
    while i < len(runs) and runs[i][0] <= last:
        found.append((max(first, runs[i][0]), min(last, runs[i][1])))
        i += 1
    return found


def intersection(one: Runs, other: Runs) -> Runs:
    return [run for first, last in one for run in clipped(other, first, last)]


def first_from(runs: Runs, tick: int) -> int:
    """Return the first tick of a set from `tick` on, or ALWAYS."""
    i = bisect_left(runs, tick, key=itemgetter(1))
    return max(tick, runs[i][0]) if i < len(runs) else ALWAYS


def until(left: Runs, right: Runs, lo: int, hi: int) -> Runs:
    """Return the ticks t with `right` at some t' in [t+lo, t+hi], and `left` on all of [t, t')."""
    found = [] if lo else list(right)
    for first, last in left:
        goals = clipped(right, first, last + 1)
        found += [(max(first, a - hi), min(last, b - lo)) for a, b in goals]
    return union(found)


def since(lasts: Runs, events: Runs, before: bool) -> Runs:
    """Return the ticks from each event on, and from the start if `before`, while `lasts` holds."""
    lapses, starts = complement(lasts), [(0, -1)] if before else []
    return union((first, first_from(lapses, last + 1) - 1) for first, last in starts + events)


def truth(root: Node, label: Callable[[Literal], Runs], known: dict[Node, Runs]) -> Runs:
    """Return the ticks at which a formula holds. `known` keeps those of its parts."""
    for node in subformulas(root):
        if node not in known:
            operands = [known[child] for child in node.children]
            known[node] = label(node) if isinstance(node, Literal) else _apply(node, operands)
    return known[root]


def _apply(node: Node, operands: list[Runs]) -> Runs:
    if isinstance(node, And):
        return complement(union(run for runs in operands for run in complement(runs)))
    if isinstance(node, Since):
        if node.positive:
            return since(operands[0], operands[1], node.before)
        return complement(since(complement(operands[0]), complement(operands[1]), not node.before))
    if not isinstance(node, Temporal):
        return union(run for runs in operands for run in runs)
    if isinstance(node, Until):
        return until(operands[0], operands[1], node.lo, node.hi)
    not_left, broken = map(complement, operands)
    if node.end == FOREVER:
        return complement(until(not_left, broken, node.lo, node.hi))
    at_once = until(not_left, broken, node.lo, node.lo)
    before_the_end = until(not_left, clipped(broken, 0, node.end), node.lo, node.hi)
    return complement(union([*at_once, *before_the_end]))

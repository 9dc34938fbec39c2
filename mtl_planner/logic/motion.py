"""Rewrite a mission for a robot that moves through space, and not only from cell to cell.

Four things happen between cells. The robot passes a region's fringe, where it is neither well
inside nor clear. A move may cut a region's corner, or cross a gap between two regions. And a move
may last several ticks.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable
from functools import cache

from mtl_planner.logic import normal
from mtl_planner.logic.normal import (
    TRUE,
    Junction,
    Literal,
    Node,
    Or,
    Reading,
    Release,
    Temporal,
    Until,
)

MOVING = normal.literal('', reading=Reading.MOVING)


def with_one_name_each(formula: Node, outline: Callable[[str], Hashable]) -> Node:
    """Call a region that has several names by the one that is negated, so that it hands over."""
    literals = normal.literals(formula)
    negated = {outline(x.name): x.name for x in literals if not x.positive}

    def renamed(x: Literal) -> Node:
        return normal.literal(negated.get(outline(x.name), x.name), x.positive, x.reading)

    return normal.substitute(formula, renamed) if negated else formula


def with_handovers(formula: Node, signals: Collection[str] = ()) -> Node:
    """Where `a` takes over from `!a`, or gives way to it, read `a` at the region's true border.

    Neither holds on the fringe, so `!a U a` and `G (a -> G[0,5] a)` could otherwise never be met.
    The goal of an until must still be reached well inside, and in time. `signals` have no fringe.
    """

    def negated_now(part: Node) -> set[str]:
        return _negated_now(part).difference(signals)

    new: dict[Node, Node] = {}
    for node in normal.subformulas(formula):
        parts = [new[child] for child in node.children]
        extra = TRUE
        if isinstance(node, Or):
            negated = {name for part in parts for name in negated_now(part)}
            parts = [_at_border(part, negated - negated_now(part)) for part in parts]
        elif isinstance(node, Until) and node.left is not TRUE:
            left, right = parts
            parts = [_at_border(left, negated_now(right)), _at_border(right, negated_now(left))]
            if parts[1] is not right:
                extra = normal.eventually(right, node.lo, node.hi)
        same = tuple(parts) == node.children
        new[node] = node if same else normal.all_of([normal.with_children(node, parts), extra])
    return new[formula]


def without_gaps(formula: Node, gap_in: Callable[[Node], Literal | None]) -> Node:
    """Keep the robot out of the gaps in each area that it must stay within.

    Under `!room U shelf` that area is all but the part of room that is not shelf. The part may be
    too thin to hold a cell, and is then kept out of like a thin region. `gap_in` returns the
    negated literal of such gaps, if some move crosses one.
    """

    @cache
    def area(node: Node) -> Node:
        """Return the regions in which a formula can hold, as far as the present tick shows."""
        if isinstance(node, Literal):
            return TRUE if node.reading is Reading.DONE else node
        if isinstance(node, Junction):
            return normal.mapped(node, area)
        if isinstance(node, Until):
            return normal.any_of(map(area, node.children))
        return area(node.right) if isinstance(node, Release) and not node.lo else TRUE

    new: dict[Node, Node] = {}
    for node in normal.subformulas(formula, whole_sets=True):
        parts = [new.get(child, child) for child in node.children]
        if isinstance(node, Until) and (gap := gap_in(area(node))):
            parts[0] = normal.all_of([parts[0], gap])
        elif isinstance(node, Release) and (gap := gap_in(area(node.right))):
            parts[1] = normal.all_of([parts[1], gap])
        new[node] = node if tuple(parts) == node.children else normal.with_children(node, parts)
    return new[formula]


def along_moves(formula: Node, crossed: Collection[str], *, unit_durations: bool) -> Node:
    """Make what a mission holds through a window hold on the moves inside that window too.

    `crossed` names the regions that some move cuts across. If moves last several ticks, the
    ticks within a move see that by themselves. If each lasts one, the tick after it must ask.
    """

    def swept(node: Node) -> Node:
        return _substitute(node, lambda x: normal.all_of([x, _uncut(x, crossed)]), deep=False)

    def rule(node: Temporal, left: Node, right: Node, outermost: bool = False) -> Node:
        if isinstance(node, Until):
            uncut = normal.all_of(_uncut(part, crossed) for part in normal.factors(left))
            if unit_durations:
                left, right = swept(left), normal.all_of([right, uncut])
            else:  # the left side lasts until the robot has arrived where the right side holds
                on_the_way = normal.all_of([MOVING, uncut])
                left = normal.all_of(
                    normal.any_of([part, on_the_way]) if part.propositional else part
                    for part in normal.conjuncts(left)
                )
        elif unit_durations and swept(right) is not right:
            if outermost and node.lo == 0:  # no move leads to tick 0
                return normal.temporal(Release, left, swept(right), 0, node.hi, node.end)
            first = normal.temporal(Release, left, right, node.lo, node.lo)
            if node.lo == node.hi:
                return first
            rest = normal.temporal(Release, left, swept(right), node.lo + 1, node.hi, node.end)
            return normal.all_of([first, rest])
        return normal.temporal(type(node), left, right, node.lo, node.hi, node.end)

    @cache
    def from_the_top(node: Node) -> Node:
        if isinstance(node, Temporal):
            left, right = (normal.rewrite(child, rule) for child in node.children)
            return rule(node, left, right, outermost=True)
        return (
            node
            if node.propositional
            else normal.with_children(node, map(from_the_top, node.children))
        )

    return from_the_top(formula) if crossed or not unit_durations else formula


def _uncut(node: Node, crossed: Collection[str]) -> Node:
    if isinstance(node, Literal) and not node.positive and node.name in crossed:
        return normal.literal(node.name, False, Reading.MOVE)
    return TRUE


def _at_border(formula: Node, names: set[str]) -> Node:
    def relaxed(x: Literal) -> Node:
        return (
            normal.literal(x.name, True, Reading.BORDER) if x.positive and x.name in names else x
        )

    return _substitute(formula, relaxed, deep=True) if names else formula


def _negated_now(formula: Node) -> set[str]:
    names = set()

    def note(x: Literal) -> Node:
        if not x.positive:
            names.add(x.name)
        return x

    _substitute(formula, note, deep=True)
    return names


def _substitute(formula: Node, change: Callable[[Literal], Node], *, deep: bool) -> Node:
    """Change the literals that are judged at the same tick as the formula.

    Those are under `&` and `|`, and if `deep`, in what an operator holds from its first tick on.
    """
    done: dict[Node, Node] = {}

    def visit(node: Node) -> Node:
        if isinstance(node, Literal):
            return change(node)
        if node not in done:
            parts = list(node.children)
            if isinstance(node, Junction):
                parts = [visit(part) for part in parts]
            elif deep and isinstance(node, Until):
                parts[0] = visit(node.left)
            elif deep and isinstance(node, Release) and node.lo == 0:
                parts[1] = visit(node.right)
            same = tuple(parts) == node.children
            done[node] = node if same else normal.with_children(node, parts)
        return done[node]

    return visit(formula)

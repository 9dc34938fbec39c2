"""Progression: what a formula still demands once one more step is known."""

from collections.abc import Callable

from mtl_planner.logic import normal
from mtl_planner.logic.normal import FOREVER, And, Literal, Node, Temporal, Until

# Gives a literal's truth at one step.
Letter = Callable[[Literal], bool]


def progress(formula: Node, letter: Letter) -> Node:
    """Return the formula that the trace must meet from the next step on.

    p U[a,b] q  =  p & X (p U[a-1,b-1] q)          if a > 0
    p U[0,b] q  =  q | (p & X (p U[0,b-1] q))      and dually for R
    """
    rest: dict[Node, Node] = {}

    def visit(node: Node) -> Node:
        if node not in rest:
            rest[node] = unroll(node)
        return rest[node]

    def unroll(node: Node) -> Node:
        if isinstance(node, Literal):
            return normal.TRUE if letter(node) else normal.FALSE
        both, either = normal.all_of, normal.any_of
        if not isinstance(node, Temporal):
            return (both if isinstance(node, And) else either)(map(visit, node.children))
        if not isinstance(node, Until):
            both, either = either, both
        hi = node.hi if node.hi == FOREVER else node.hi - 1
        if node.end < FOREVER and node.lo == 0:  # it is under way, so its end is a plain window
            if node.end == 0:
                return visit(node.right)
            later = normal.always(_one_tick_on(node.right), 0, node.end - 1)
        else:
            left, right = map(_one_tick_on, node.children)
            lo = max(node.lo - 1, 0)
            later = normal.temporal(type(node), left, right, lo, hi, _nearer(node.end))
        put_off = both([visit(node.left), later])
        return put_off if node.lo > 0 else either([visit(node.right), put_off])

    return visit(formula)


def _one_tick_on(formula: Node) -> Node:
    """Bring nearer the ends of the patrols that have yet to begin."""

    def moved(node: Temporal, left: Node, right: Node) -> Node:
        return normal.temporal(type(node), left, right, node.lo, node.hi, _nearer(node.end))

    return normal.rewrite(formula, moved) if formula.has_end else formula


def _nearer(end: int) -> int:
    return end if end == FOREVER else max(end - 1, 0)
